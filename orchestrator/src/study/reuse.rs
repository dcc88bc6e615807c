//! Decides whether a stored run still stands, by comparing what its programs executed and read with what is there now.

use std::collections::{BTreeMap, HashMap};
use std::fs;
use std::path::Path;

use testbed_emulation::digests::{environment, file_digest, names_digest};
use testbed_results::Results;
use testbed_results::inputs::{Found, Inputs};

/// The state of this host's files and environment. Each file is read at most once for each question.
pub struct Present {
    environment: BTreeMap<String, String>,
    digests: HashMap<String, Option<String>>,
    /// Whether a file holds the name of a variable.
    mentions: HashMap<(String, String), bool>,
    /// The text in which the commands that the testbed starts are written.
    commands: String,
}

impl Present {
    pub fn new(commands: String) -> Self {
        Self { environment: environment(), digests: HashMap::new(), mentions: HashMap::new(), commands }
    }

    /// Says what has changed of all that a run's programs used, if anything has.
    pub fn change_since(&mut self, run: &Results) -> Option<String> {
        let inputs = run.inputs.as_ref()?;
        let of_file =
            inputs.files.iter().find_map(|(path, found)| Some(format!("{path} {}", self.change_of(path, found)?)));
        of_file.or_else(|| Some(format!("the variable {} has changed", self.changed_variable(inputs)?)))
    }

    fn change_of(&mut self, path: &str, found: &Found) -> Option<&'static str> {
        let is_same = match found {
            Found::Changing => return Some("changed during a run"),
            Found::Nothing => return Path::new(path).exists().then_some("is new"),
            _ if !Path::new(path).exists() => return Some("is gone"),
            Found::Something => true,
            Found::Size(bytes) => fs::metadata(path).is_ok_and(|about| about.len() == *bytes),
            Found::Folder { names, extensions } => names_digest(Path::new(path), extensions.as_ref()) == *names,
            Found::File(digest) => {
                let now = self.digests.entry(path.to_owned()).or_insert_with(|| file_digest(Path::new(path)).ok());
                now.as_ref() == Some(digest)
            }
        };
        (!is_same).then_some("has changed")
    }

    /// No call shows that a program reads a variable. So a variable counts if a command or a file that was read names it.
    fn changed_variable(&mut self, inputs: &Inputs) -> Option<String> {
        let Self { environment, mentions, commands, .. } = self;
        let names = inputs.environment.keys().chain(environment.keys());
        let mut changed = names.filter(|name| inputs.environment.get(*name) != environment.get(*name));
        let is_named = |name: &&String| {
            let mut files = inputs.files.iter().filter(|(_, found)| matches!(found, Found::File(_)));
            has_word(commands.as_bytes(), name)
                || files.any(|(path, _)| {
                    let search = || fs::read(path).is_ok_and(|bytes| has_word(&bytes, name));
                    *mentions.entry((path.clone(), (*name).clone())).or_insert_with(search)
                })
        };
        changed.find(is_named).cloned()
    }
}

/// The strings of a compiled program may follow each other with no gap, so only capitals continue a name.
fn has_word(text: &[u8], word: &str) -> bool {
    let is_joined = |byte: Option<&u8>| byte.is_some_and(|byte| byte.is_ascii_uppercase() || *byte == b'_');
    let mut starts = (0..text.len()).filter(|start| Some(&text[*start]) == word.as_bytes().first());
    starts.any(|start| {
        text[start..].starts_with(word.as_bytes())
            && !is_joined(text[..start].last())
            && !is_joined(text.get(start + word.len()))
    })
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_variable_is_named_only_as_a_whole() {
        let texts = ["$RATE", "${RATE:-1}", "\0RATE\0", "failedRATEhello", "BIT_RATE", "RATES", "rate"];
        assert_eq!(
            texts.map(|text| super::has_word(text.as_bytes(), "RATE")),
            [true, true, true, true, false, false, false]
        );
    }
}
