//! The outcome of several scenarios that one `testbed up` ran.

use std::path::Path;

use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};
use testbed_input::InputError;

use super::format::Results;
pub use super::over_seeds::OverSeeds;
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

#[derive(Serialize)]
pub struct SuiteResults {
    pub passed: bool,
    /// What was left out of the suite.
    pub warnings: Vec<String>,
    pub scenarios: Vec<SuiteEntry>,
    /// A summary of each file that ran with several seeds.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub seeds: Vec<OverSeeds>,
}

#[derive(Serialize)]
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
        Self {
            file,
            name,
            seed,
            is_allowed_to_fail: false,
            warnings: Vec::new(),
            exit_code: None,
            error,
            results: None,
        }
    }

    pub fn passed(&self) -> bool {
        self.exit_code == Some(0)
    }
}

impl SuiteResults {
    /// `may_fail` is the share of a file's seeds that may fail. `repeat` gives the command that repeats a run.
    pub fn new(
        mut scenarios: Vec<SuiteEntry>,
        warnings: Vec<String>,
        may_fail: f64,
        repeat: &dyn Fn(&SuiteEntry) -> String,
    ) -> Self {
        let files = scenarios.chunk_by_mut(|one, other| one.file == other.file).filter(|runs| runs[0].seed.is_some());
        let seeds = files.map(|runs| OverSeeds::judge(runs, may_fail, repeat)).collect();
        let passed = scenarios.iter().all(|entry| entry.passed() || entry.is_allowed_to_fail);
        Self { passed, warnings, scenarios, seeds }
    }

    /// The highest of the scenarios' codes.
    pub fn exit_code(&self) -> u8 {
        self.scenarios
            .iter()
            .filter(|entry| !entry.is_allowed_to_fail)
            .filter_map(|entry| entry.exit_code)
            .max()
            .unwrap_or_default()
    }
}
