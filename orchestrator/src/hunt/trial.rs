//! One run of a hunt, and the ways in which it failed.

use anyhow::{Result, anyhow};
use serde::{Deserialize, Serialize};
use serde_yaml::Value;
use testbed_results::Results;
use testbed_scenario::{Fault, Override, Scenario};

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Trial {
    pub seed: u64,
    /// What takes the place of the faults that the seed draws.
    pub plain: Option<Plain>,
}

/// A run with plain events, which looks for one failure.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Plain {
    pub faults: Vec<Fault>,
    pub duration_ms: u64,
    /// The one expectation that is kept, unless the failure is a program's.
    pub expect: Option<String>,
}

impl Trial {
    /// The changes that turn `scenario` into this run.
    pub fn overrides(&self, scenario: &Scenario) -> Result<Vec<Override>> {
        let mut changes = vec![format!("seed={}", self.seed)];
        if let Some(Plain { faults, duration_ms, expect }) = &self.plain {
            let keys: Value = serde_yaml::from_str(&scenario.resolved)?;
            let own = keys["events"].as_sequence().into_iter().flatten().map(serde_json::to_string);
            let events = [own.collect::<Result<_, _>>()?, Fault::events(faults)].concat();
            changes.extend([
                "faults=null".to_owned(),
                format!("events=[{}]", events.join(", ")),
                format!("duration={}s", *duration_ms as f64 / 1e3),
                format!("expect={}", serde_json::to_string(expect.as_slice())?),
            ]);
        }
        changes.iter().map(|change| Override::parse(change).map_err(|cause| anyhow!(cause))).collect()
    }
}

/// The failures of a run, or else why it has no results.
pub type Outcome = Result<Vec<Failure>, String>;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Failure {
    /// What failed, in words that are the same in every run: an expectation, or a crash.
    pub what: String,
    pub measured: String,
    pub has_value: bool,
    pub is_crash: bool,
}

impl Failure {
    pub fn all_of(results: &Results) -> Outcome {
        let crashes = results.crashes.iter().map(|crash| Self {
            what: crash.describe(""),
            measured: format!("a crash in {}", crash.node),
            has_value: true,
            is_crash: true,
        });
        let failed = results.expectations.iter().filter(|it| !it.passed).map(|verdict| Self {
            what: verdict.expectation.clone(),
            measured: verdict.measured.clone(),
            has_value: verdict.value.is_some(),
            is_crash: false,
        });
        match (results.bug(), &results.stopped_by) {
            (Some(bug), _) => Err(bug),
            (None, None) => Ok(crashes.chain(failed).collect()),
            // The expectations of a run that was cut short say nothing.
            (None, Some(_)) if results.crashes.iter().any(|crash| !crash.was_stopping) => Ok(crashes.collect()),
            (None, Some(cause)) => Err(cause.clone()),
        }
    }

    /// A measure that has lost its value, as when the run ends before it, fails in another way.
    pub fn is_like(&self, other: &Self) -> bool {
        self.what == other.what && self.has_value == other.has_value
    }
}
