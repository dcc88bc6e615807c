//! The scenarios that one `testbed up` ran, and the outcome of each.

use std::path::Path;

use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};
use testbed_input::InputError;

use super::format::Results;
use super::store::read_json;

/// What a suite is called in its verdicts, and the name of its default folder.
pub const NAME: &str = "suite";
/// The file that says which folder has which scenario's results.
pub const INDEX: &str = "suite.json";

#[derive(Serialize, Deserialize)]
pub struct SuiteIndex {
    pub format: u32,
    pub scenarios: Vec<Member>,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Member {
    /// The scenario's path, from the current folder if it lies below that.
    pub file: String,
    /// The name of its folder inside the suite's.
    pub name: String,
    /// Its seed, if the suite ran several of each file.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub seed: Option<u64>,
    /// The [`digest_of`] the results that this suite got, or an empty text if it got none. An older index lacks it.
    pub results_digest: Option<String>,
}

/// The hash of a `results.json`, whatever its white space.
pub fn digest_of(results: &str) -> String {
    let words = String::from_iter(results.split_whitespace());
    Sha256::digest(words)[..12].iter().map(|byte| format!("{byte:02x}")).collect()
}

impl SuiteIndex {
    pub fn read(folder: &Path) -> Result<Self, InputError> {
        read_json(&folder.join(INDEX))
    }
}

/// Spells a path in one way, so that two suites can tell that they ran the same file.
pub fn path_in_index(file: &Path) -> String {
    let (absolute, here) = (std::path::absolute(file).unwrap_or_default(), std::env::current_dir().unwrap_or_default());
    absolute.strip_prefix(here).unwrap_or(&absolute).display().to_string()
}

#[derive(Default, Serialize)]
pub struct SuiteEntry {
    pub file: String,
    pub name: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub seed: Option<u64>,
    /// Whether it failed, but among no more of its file's seeds than may.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub is_allowed_to_fail: bool,
    /// This is `None` if the suite was stopped before the scenario's turn.
    pub exit_code: Option<u8>,
    pub error: Option<String>,
    pub warnings: Vec<String>,
    pub results: Option<Results>,
}

impl SuiteEntry {
    pub fn not_run(Member { file, name, seed, .. }: Member) -> Self {
        let error = Some("the suite was stopped before its turn".to_owned());
        Self { file, name, seed, error, ..Self::default() }
    }

    pub fn passed(&self) -> bool {
        self.exit_code == Some(0)
    }
}
