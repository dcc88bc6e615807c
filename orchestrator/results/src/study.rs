//! A study as files: its plan, and the results of each run that has finished.

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use indexmap::IndexMap;
use serde::{Deserialize, Serialize};
use testbed_input::{InputError, LineNote};

use super::format::{Clock, Kernel, Results, Verdict};
use super::plot_options::PlotOptions;
use super::replayed::{Replayed, ReplayedInput};
use super::store::{read_json, write_atomically};

pub const STUDY: &str = "study.json";
pub const RUNS: &str = "runs";
pub const EARLIER: &str = "earlier";
pub const RUNS_CSV: &str = "runs.csv";
pub const SUMMARY: &str = "summary.json";

/// The content of `study.json`. Like the results, the plan only ever gains fields.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Plan {
    pub format: u32,
    pub version: String,
    pub scenario: String,
    pub clock: Clock,
    /// The kernel that was chosen, or that some run is known to need.
    #[serde(default)]
    pub kernel: Kernel,
    pub backend: String,
    pub protocols: Vec<String>,
    /// The protocol that differences are from, if the study names one.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub baseline: Option<String>,
    /// The keys that are varied.
    pub keys: Vec<String>,
    /// Whether runs in which the host did not keep up count like the others.
    pub includes_unsound: bool,
    /// Whether a run that fails an expectation fails the study.
    #[serde(default)]
    pub fails_on_expect: bool,
    pub runs: Vec<PlannedRun>,
    /// The scenario as YAML, with the flags applied.
    pub resolved: Option<String>,
    /// The varied key whose values are the protocols, as with `--vary routing=a,b`.
    pub protocol_key: Option<String>,
    /// What each protocol ran as at each set of values. Daemons, `ideal` and `none` have no settings to give.
    #[serde(default)]
    pub routings: Vec<EntryRouting>,
    /// The settings in which the protocols differ. It is `None` if the study has fewer than two protocols with
    /// settings, or is older than this field.
    pub differing_settings: Option<Vec<DifferingSetting>>,
    /// The scenario's `plots`.
    pub plots: Option<PlotOptions>,
    /// The inputs that are the same in every seed. It is `None` if the study is older than this field.
    pub replayed: Option<Vec<Replayed>>,
    /// The words and the files' texts of the programs that the runs start. Only a plan that was just made has them.
    #[serde(skip)]
    pub commands: String,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct EntryRouting {
    pub protocol: String,
    pub values: Vec<String>,
    /// The value for `testbed up --routing` that repeats the protocol's runs at these values.
    pub routing: String,
}

/// A setting that is not the same in all of a study's protocols.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct DifferingSetting {
    pub setting: String,
    /// The values of the varied keys at which the setting differs in this way, or `None` for all values.
    pub at: Option<Vec<String>>,
    /// The setting's value in each protocol. It is `None` for a protocol that lacks the setting or has no use for it.
    pub values: IndexMap<String, Option<String>>,
    pub why: String,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct PlannedRun {
    /// A hash of the program and of all the run's inputs.
    pub id: String,
    pub protocol: String,
    /// The value of each varied key.
    pub values: Vec<String>,
    pub seed: u64,
}

impl PlannedRun {
    pub fn path(&self, folder: &Path) -> PathBuf {
        folder.join(RUNS).join(format!("{}.json", self.id))
    }

    /// Reads the run's results, or returns `None` if they have not been stored.
    pub fn read(&self, folder: &Path) -> Result<Option<Results>, InputError> {
        self.path(folder).exists().then(|| read_json(&self.path(folder))).transpose()
    }
}

impl Plan {
    /// Whether a run is sound enough to count.
    pub fn counts(&self, run: &Results) -> bool {
        self.includes_unsound || run.is_sound()
    }

    /// Pairs the runs that have results with those. `results` are in the order of the runs.
    pub fn stored<'a>(&'a self, results: &'a [Option<Results>]) -> impl Iterator<Item = (&'a PlannedRun, &'a Results)> {
        self.runs.iter().zip(results).filter_map(|(run, results)| Some((run, results.as_ref()?)))
    }

    /// The expectations that counted runs have failed, if those fail the study. `results` are in the order of the runs.
    pub fn failures<'a>(
        &'a self,
        results: &'a [Option<Results>],
    ) -> impl Iterator<Item = (&'a PlannedRun, &'a Verdict)> {
        let counted = self.stored(results).filter(|(_, results)| self.fails_on_expect && self.counts(results));
        counted.flat_map(|(run, results)| results.expectations.iter().filter(|it| !it.passed).map(move |it| (run, it)))
    }

    pub fn read(folder: &Path) -> Result<Self, InputError> {
        let path = folder.join(STUDY);
        let plan: Self = read_json(&path)?;
        let is_invalid = |run: &&PlannedRun| {
            !run.id.bytes().all(|byte| byte.is_ascii_hexdigit())
                || run.values.len() != plan.keys.len()
                || !plan.protocols.contains(&run.protocol)
        };
        match plan.runs.iter().find(is_invalid) {
            Some(run) => {
                Err(LineNote::new(1, format!("the run `{}` does not fit the study's protocols and keys", run.id))
                    .in_file(&path))
            }
            None => Ok(plan),
        }
    }

    pub fn write(&self, folder: &Path) -> Result<()> {
        fs::create_dir_all(folder.join(RUNS)).with_context(|| format!("cannot write to {}", folder.display()))?;
        write_atomically(&folder.join(STUDY), serde_json::to_string(self)? + "\n")
    }

    /// Describes a run by its protocol, its varied values and its seed.
    pub fn describe(&self, run: &PlannedRun) -> String {
        let values = self.point(&self.keys).into_iter().zip(self.point(&run.values));
        let values: String = values.map(|(key, value)| format!(", {key}={value}")).collect();
        format!("{}{values}, seed {}", run.protocol, run.seed)
    }

    /// Takes a list with an item for each varied key, and leaves out the item that names the protocol.
    pub fn point(&self, by_key: &[String]) -> Vec<String> {
        let items = self.keys.iter().zip(by_key).filter(|(key, _)| Some(*key) != self.protocol_key.as_ref());
        items.map(|(_, item)| item.clone()).collect()
    }

    /// The inputs that the intervals take no account of. A study with one seed has no intervals.
    pub fn replayed(&self) -> Vec<Replayed> {
        if self.runs.iter().all(|run| run.seed == self.runs[0].seed) {
            return Vec::new();
        }
        self.replayed.clone().unwrap_or_else(|| {
            let inputs = ReplayedInput::all_in(self.resolved.as_deref().unwrap_or_default(), &self.keys);
            inputs.into_iter().map(|input| Replayed { input, at: None }).collect()
        })
    }

    /// The results of each run, in the plan's order.
    pub fn read_runs(&self, folder: &Path) -> Result<Vec<Option<Results>>, InputError> {
        tracing::info!(?folder, planned = self.runs.len(), "reading the study's stored runs");
        self.runs.iter().map(|run| run.read(folder)).collect()
    }

    /// Copies the study in `folder` to a new subfolder, if the study has results that `next` would not show.
    pub fn archive_for(&self, next: &Self, folder: &Path) -> Result<Option<PathBuf>> {
        let wanted: std::collections::HashSet<&str> = next.runs.iter().map(|run| run.id.as_str()).collect();
        let is_lost = |run: &PlannedRun| !wanted.contains(run.id.as_str()) && run.path(folder).exists();
        self.runs.iter().any(is_lost).then(|| self.archive(folder)).transpose()
    }

    /// Copies the study in `folder` to a new subfolder, which it returns. A failure leaves no part of the copy.
    pub fn archive(&self, folder: &Path) -> Result<PathBuf> {
        let free = (1u32..).map(|number| folder.join(EARLIER).join(number.to_string())).find(|path| !path.exists());
        let archive = free.context("there are too many earlier studies")?;
        // A stored run is never changed in place, so a link is as good as a copy, and needs no space.
        let copy = |run: &PlannedRun| {
            let [from, to] = [folder, &archive].map(|folder| run.path(folder));
            if !from.exists() || to.exists() {
                return Ok(());
            }
            let copied = fs::hard_link(&from, &to).or_else(|_| fs::copy(&from, &to).map(drop));
            copied.with_context(|| format!("cannot write to {}", archive.display()))
        };
        let copied = self.write(&archive).and_then(|()| self.runs.iter().try_for_each(copy));
        copied.inspect_err(|_| drop(fs::remove_dir_all(&archive)))?;
        Ok(archive)
    }
}
