//! `testbed man`.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use clap::{Args, CommandFactory};
use testbed_results::store;

use super::{Arguments, PASSED, print_stderr};

/// Write a man page for each command
#[derive(Args)]
#[command(after_help = "Examples:\n  testbed man ~/.local/share/man/man1\n  man testbed-up")]
pub struct Man {
    /// The folder that gets testbed.1, testbed-up.1 and the rest
    #[arg(value_name = "DIR")]
    folder: PathBuf,
}

impl Man {
    pub fn run(self) -> Result<u8> {
        std::fs::create_dir_all(&self.folder).with_context(|| format!("cannot write to {}", self.folder.display()))?;
        let mut command = examples_as_blocks(Arguments::command()).disable_help_subcommand(true);
        command.build();
        write_pages(&command, &self.folder)?;
        print_stderr(&format!("the man pages are in {}", self.folder.display()));
        Ok(PASSED)
    }
}

fn write_pages(command: &clap::Command, folder: &Path) -> Result<()> {
    let page = clap_mangen::Man::new(command.clone());
    let mut text = Vec::new();
    page.render(&mut text)?;
    store::write_file(&folder.join(page.get_filename()), text)?;
    command.get_subcommands().try_for_each(|command| write_pages(command, folder))
}

/// roff joins the lines of a paragraph, so each example becomes a paragraph.
fn examples_as_blocks(command: clap::Command) -> clap::Command {
    let examples = command.get_after_help().map(|text| text.to_string().replace("\n  ", "\n\n  "));
    command.after_help(examples.unwrap_or_default()).mut_subcommands(examples_as_blocks)
}
