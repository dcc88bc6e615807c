//! `testbed init`.

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};
use clap::Args;
use clap::builder::PossibleValuesParser;
use testbed_input::InputError;
use testbed_results::store;
use testbed_scenario::{examples, schema};

use super::{PASSED, print};

const SCENARIO: &str = "topology.yaml";
const SCHEMA: &str = "topology.schema.json";

/// Write a topology.yaml to start from, with its traces and a schema for editors
#[derive(Args)]
#[command(after_help = "Examples:\n  testbed init\n  testbed init iron-door --out door")]
pub struct Init {
    /// The example to start from. `testbed list` describes the examples
    #[arg(default_value = "starter", value_parser = PossibleValuesParser::new(examples::all().map(|(name, _)| name)))]
    example: String,
    /// The folder to write in [default: the current folder]
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
}

impl Init {
    pub fn run(self) -> Result<u8> {
        let (_, text) = examples::all().find(|(name, _)| *name == self.example).context("there is no such example")?;
        let (scenario, schema) = (format!("# yaml-language-server: $schema={SCHEMA}\n{text}"), schema());
        let folder = self.out.unwrap_or_default();
        testbed_results::folder::check_is_no_file(&folder)?;
        let files =
            [(SCENARIO, scenario.as_str())].into_iter().chain(examples::traces_of(text)).chain([(SCHEMA, &*schema)]);
        let files: Vec<(PathBuf, &str)> = files.map(|(name, text)| (folder.join(name), text)).collect();
        let exists = |path: &Path| path.symlink_metadata().is_ok();
        let is_in_the_way = |path: &Path, text: &str| {
            exists(path)
                && (path.ends_with(SCENARIO)
                    || !path.ends_with(SCHEMA) && fs::read(path).ok().as_deref() != Some(text.as_bytes()))
        };
        if let Some((path, _)) = files.iter().find(|(path, text)| is_in_the_way(path, text)) {
            bail!(InputError::new(format!(
                "{} is there already: move it, or choose a folder with --out",
                path.display()
            )));
        }
        let missing = Vec::from_iter(files.iter().filter(|(path, _)| !exists(path)));
        let write = |(path, text): &&(PathBuf, &str)| {
            let parent = path.parent().unwrap_or(&folder);
            fs::create_dir_all(parent).with_context(|| format!("cannot write to {}", parent.display()))?;
            store::write_file(path, text)
        };
        // A scenario without its traces would be in the way of the next attempt.
        let undo = |_: &anyhow::Error| missing.iter().for_each(|(path, _)| drop(fs::remove_file(path)));
        missing.iter().try_for_each(write).inspect_err(undo)?;
        for (path, _) in &missing {
            print(&format!("wrote {}\n", path.display()))?;
        }
        print(&format!("Now try: testbed up {}\n", files[0].0.display())).map(|()| PASSED)
    }
}
