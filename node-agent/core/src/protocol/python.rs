//! What a protocol in Python needs of this crate, which itself knows no Python.

use std::panic::RefUnwindSafe;
use std::path::{Path, PathBuf};

use crate::{Definition, Protocol, SettingError, Settings};

/// A class that the Python package has loaded.
pub trait PythonClass: Sync + RefUnwindSafe {
    /// Makes an instance.
    fn build(&self, settings: &mut Settings) -> Result<Box<dyn Protocol>, SettingError>;
    /// The type of the message with this UDP payload.
    fn message_type(&self, bytes: &[u8]) -> &'static str;
    /// Its file, unless the user's program gave the class itself.
    fn file(&self) -> Option<&PythonFile>;
}

/// The file that defines a protocol.
#[derive(Clone, Debug, PartialEq, Eq, Hash, serde::Serialize, serde::Deserialize)]
pub struct PythonFile {
    /// The absolute path.
    pub path: PathBuf,
    /// The hash of its text.
    pub digest: String,
}

/// Runs a file, and defines its protocol under a name. The error is a traceback, or else a cause.
pub type PythonLoader = fn(name: &str, path: &Path) -> Result<Definition, String>;
