//! The files that a document names, and the comments in which `resolved.yaml` lists them.

use std::path::{Path, PathBuf};

use sha2::{Digest, Sha256};

/// The start of the comment in `resolved.yaml` that names the original scenario.
pub const ORIGIN: &str = "# Its paths are relative to this file if they are found there, and otherwise to ";

#[derive(Clone, PartialEq, Eq, Hash)]
pub struct NamedFile {
    pub name: String,
    digest: [u8; 32],
    /// Whether a flag named the file, so that the name is relative to the current folder and not to the scenario.
    pub is_from_flag: bool,
}

impl NamedFile {
    pub fn new(name: &str, text: &str, is_from_flag: bool) -> Self {
        Self { name: name.to_owned(), digest: Sha256::digest(text).into(), is_from_flag }
    }

    /// The comment line that lists this file in `resolved.yaml`.
    pub fn line(&self) -> String {
        format!(
            "#   {}  {}",
            String::from_iter(self.digest.map(|byte| format!("{byte:02x}"))),
            self.name.escape_debug()
        )
    }
}

/// The path of the scenario from which the resolved scenario at `path` came. This is `None` if the files that it names
/// have been put beside it.
pub fn origin(text: &str, path: &Path) -> Option<PathBuf> {
    let origin = text.lines().find_map(|line| line.strip_prefix(ORIGIN))?;
    let mut names = listed_files(text).map(|(_, name)| name);
    let is_beside = |name: &str| Path::new(name).is_relative() && path.with_file_name(name).exists();
    (!names.any(is_beside)).then(|| origin.into())
}

/// The lines in which a resolved scenario lists its files, each with the file's name.
pub fn listed_files(text: &str) -> impl Iterator<Item = (&str, &str)> {
    let lines = text.lines().skip_while(|line| !line.starts_with(ORIGIN)).skip(2);
    lines.map_while(|line| Some((line, line.strip_prefix("#   ")?.split_once("  ")?.1)))
}
