//! The hashes of what a run depends on. Its id is the hash of all that is known before it starts, and a stored result is
//! used again only under the same id.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt::{self, Write};
use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use sha2::{Digest, Sha256};
use testbed_model::program::Program;
use testbed_results::folder::holds_results;
use testbed_results::{Clock, Kernel};
use testbed_scenario::Scenario;

struct Hasher(Sha256);

impl Write for Hasher {
    fn write_str(&mut self, text: &str) -> fmt::Result {
        self.0.update(text);
        Ok(())
    }
}

impl Hasher {
    fn add_file(&mut self, path: &Path) -> std::io::Result<()> {
        let (mut file, mut buffer) = (File::open(path)?, vec![0; 1 << 16]);
        while let length @ 1.. = file.read(&mut buffer)? {
            self.0.update(&buffer[..length]);
        }
        Ok(())
    }

    fn finish(self) -> String {
        self.0.finalize()[..12].iter().map(|byte| format!("{byte:02x}")).collect()
    }
}

/// The hash of this program, which holds the protocols, the model and the profiles that ship.
pub fn program_digest() -> Result<String> {
    let mut hasher = Hasher(Sha256::new());
    crate::this_program::files()
        .iter()
        .try_for_each(|file| hasher.add_file(file))
        .context("cannot read this program")?;
    Ok(hasher.finish())
}

pub fn file_digest(path: &Path) -> std::io::Result<String> {
    // Opening a pipe would wait for its writer.
    if !path.metadata()?.is_file() {
        return Err(std::io::ErrorKind::InvalidInput.into());
    }
    let mut hasher = Hasher(Sha256::new());
    hasher.add_file(path)?;
    Ok(hasher.finish())
}

pub fn bytes_digest(bytes: &[u8]) -> String {
    Hasher(Sha256::new_with_prefix(bytes)).finish()
}

pub fn scenario_digest(scenario: &Scenario) -> String {
    text_digest(scenario.substance())
}

fn text_digest(text: impl fmt::Debug) -> String {
    let mut hasher = Hasher(Sha256::new());
    let _ = write!(hasher, "{text:?}");
    hasher.finish()
}

/// The hash of the names in a folder, or of those with one of these extensions. Hidden names and results do not count.
pub fn names_digest(folder: &Path, extensions: Option<&BTreeSet<String>>) -> String {
    let entries = folder.read_dir().into_iter().flatten().flatten().filter(|entry| {
        let name = entry.file_name();
        let is_wanted = |extensions: &BTreeSet<String>| {
            extensions.contains(&extension_of(Path::new(&name))) && !entry.path().is_dir()
        };
        !name.as_encoded_bytes().starts_with(b".")
            && name != "__pycache__"
            && extensions.is_none_or(is_wanted)
            && !holds_results(&entry.path())
    });
    text_digest(BTreeSet::from_iter(entries.map(|entry| entry.file_name())))
}

/// A hash of each variable of the environment, but for those that describe the terminal, the login or the batch job.
/// It is too short to give a secret away.
pub fn environment() -> BTreeMap<String, String> {
    const OF_THE_SESSION: [&str; 16] = [
        "_",
        "PWD",
        "OLDPWD",
        "SHLVL",
        "COLUMNS",
        "LINES",
        "DISPLAY",
        "WINDOWID",
        "STY",
        "HOSTNAME",
        "TMPDIR",
        "MAIL",
        "COLORTERM",
        "LS_COLORS",
        "ENVIRONMENT",
        "TERM",
    ];
    const PREFIXES: [&str; 7] = ["TERM_", "TMUX", "SSH_", "XDG_", "DBUS_", "SLURM", "SUDO_"];
    let variables = std::env::vars_os().map(|(name, value)| (name.to_string_lossy().into_owned(), value));
    variables
        .filter(|(name, _)| !OF_THE_SESSION.contains(&&**name) && !PREFIXES.iter().any(|it| name.starts_with(it)))
        .map(|(name, value)| (name, text_digest(value)[..4].to_owned()))
        .collect()
}

/// A changed trace or profile changes the id, and a changed comment does not.
pub fn run_id(scenario: &Scenario, clock: Clock, kernel: Kernel, program: &str) -> String {
    let mut hasher = Hasher(Sha256::new());
    let _ = write!(hasher, "{program}{clock:?}{kernel:?}{:?}", scenario.substance());
    for file in BTreeSet::from_iter(scenario.programs().flat_map(files_of)) {
        let _ = hasher.add_file(&file);
    }
    hasher.finish()
}

/// The program's executable, and each of its arguments that is a file beside the scenario.
fn files_of(program: &Program) -> Vec<PathBuf> {
    let is_local = |(index, word): &(usize, &String)| *index == 0 || Path::new(word).is_relative();
    let named = program.argv.iter().enumerate().filter(is_local).map(|(_, word)| program.folder.join(word));
    named.filter(|path| path.is_file()).chain(program.executable()).collect()
}

pub fn extension_of(path: &Path) -> String {
    path.extension().unwrap_or_default().to_string_lossy().into_owned()
}
