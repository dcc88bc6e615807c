//! This process's command line, in the form in which it is parsed and passed on to other processes.

use std::ffi::OsString;

use clap::builder::{PossibleValue, PossibleValuesParser};

/// Parses an argument that is one of a few words. Each choice has its word with any aliases, and its help.
pub fn one_of(choices: &'static [(&[&str], &str)]) -> PossibleValuesParser {
    choices.iter().map(|&(words, help)| PossibleValue::new(words[0]).aliases(&words[1..]).help(help)).into()
}

/// The words of the command line, with any `-v` before the command moved behind it. The program is then always the
/// first word and the command the second, and flags on both sides of the command add up.
pub fn words() -> Vec<OsString> {
    with_command_first(testbed_emulation::this_program::arguments())
}

/// The words after the command, for a process that runs the same command again. They have no `--`, so that more flags
/// can follow them.
pub fn after_command() -> impl Iterator<Item = OsString> {
    let mut words = words().into_iter().skip(2);
    let flags = Vec::from_iter(words.by_ref().take_while(|word| word != "--"));
    let as_path = |word: OsString| match word.as_encoded_bytes().starts_with(b"-") {
        true => std::path::Path::new(".").join(word).into(),
        false => word,
    };
    flags.into_iter().chain(words.map(as_path))
}

fn with_command_first(mut words: Vec<OsString>) -> Vec<OsString> {
    let is_verbose = |word: &str| word == "--verbose" || word.starts_with("-v") && word[1..].bytes().all(|b| b == b'v');
    let command = 1 + words.iter().skip(1).take_while(|word| word.to_str().is_some_and(is_verbose)).count();
    // `testbed help` takes no flags.
    if words.get(command).is_some_and(|word| word != "help" && !word.as_encoded_bytes().starts_with(b"-")) {
        words[1..=command].rotate_right(1);
    }
    words
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_verbosity_moves_behind_the_command() {
        for (given, wanted) in [
            ("testbed -vv --verbose up a -v", "testbed up -vv --verbose a -v"),
            ("testbed exec a -- ping -v", "testbed exec a -- ping -v"),
            ("testbed -v help up", "testbed -v help up"),
            ("testbed -v --help", "testbed -v --help"),
            ("testbed -vx up", "testbed -vx up"),
            ("testbed -v", "testbed -v"),
            ("testbed", "testbed"),
        ] {
            let words = with_command_first(given.split(' ').map(OsString::from).collect());
            assert_eq!(words.join(" ".as_ref()), wanted);
        }
    }
}
