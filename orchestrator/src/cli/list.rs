//! `testbed list`.

use std::fmt::Write;

use anyhow::Result;
use clap::Args;
use indexmap::IndexMap;
use node_agent::Registry;
use testbed_scenario::{ProfileKind, examples};

use super::{PASSED, print};

/// Show the protocols, the profiles and the examples
#[derive(Args)]
#[command(after_help = "Examples:\n  testbed list\n  testbed list --json")]
pub struct List {
    /// Print JSON
    #[arg(long)]
    json: bool,
}

type Entries = IndexMap<&'static str, String>;

impl List {
    pub fn run(self, registry: &Registry) -> Result<u8> {
        let protocols = registry.names().map(|name| (name, registry.find(name).map_or("", |found| found.summary())));
        let baselines =
            [("ideal", "Shortest paths from the testbed's own knowledge, with no messages"), ("none", "No routes")];
        let groups: [(&str, &str, Entries); 4] = [
            (
                "protocols",
                "Protocols, for `routing:`",
                protocols.chain(baselines).map(|(name, text)| (name, text.to_owned())).collect(),
            ),
            ("routing_profiles", "Routing profiles, for `routing:`", described(ProfileKind::Routing.shipped())),
            ("radio_profiles", "Radio profiles, for `radio:`", described(ProfileKind::Radio.shipped())),
            ("examples", "Examples, for `testbed up`, `compare` and `init`", described(examples::all())),
        ];
        if self.json {
            let groups: IndexMap<&str, Entries> = groups.into_iter().map(|(key, _, entries)| (key, entries)).collect();
            return print(&(serde_json::to_string_pretty(&groups)? + "\n")).map(|()| PASSED);
        }
        let mut text = String::new();
        for (_, heading, entries) in groups {
            let _ = writeln!(text, "\n{heading}");
            text.extend(
                entries.iter().map(|(name, summary)| format!("  {name:<17} {summary}").trim_end().to_owned() + "\n"),
            );
        }
        print(text.trim_start()).map(|()| PASSED)
    }
}

/// Describes each file by the first sentence of its opening comment.
fn described(files: impl Iterator<Item = (&'static str, &'static str)>) -> Entries {
    let summary = |text: &str| {
        let comment = Vec::from_iter(text.lines().map_while(|line| line.strip_prefix("# "))).join(" ") + " ";
        let ends = comment.match_indices(". ").map(|(index, _)| index);
        let end = ends.into_iter().find(|end| !comment[..*end].ends_with(".N"));
        comment[..end.unwrap_or(comment.len())].trim().to_owned()
    };
    let mut entries: Entries = files.map(|(name, text)| (name, summary(text))).collect();
    entries.sort_keys();
    entries
}
