//! Splits a study into shards that run apart, and merges their results.

use std::fmt;
use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use testbed_results::Results;
use testbed_results::store::write_atomically;
use testbed_results::study::{Plan, STUDY};

pub const SHARDS: &str = "shards";

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Shard {
    /// The shard's number, counted from 1.
    pub number: usize,
    pub count: usize,
}

impl fmt::Display for Shard {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}/{}", self.number, self.count)
    }
}

impl Shard {
    pub fn parse(text: &str) -> Result<Self, String> {
        let parts = text
            .split_once('/')
            .and_then(|(number, count)| Some((number.trim().parse().ok()?, count.trim().parse().ok()?)));
        match parts {
            Some((number @ 1.., count)) if number <= count => Ok(Self { number, count }),
            _ => Err("expected K/N with K from 1 to N, such as 2/8".to_owned()),
        }
    }

    /// The shard that a run belongs to. The protocols' runs at one seed and value stay together, so that a paired
    /// difference comes from one machine.
    pub fn of(run: usize, plan: &Plan, count: usize) -> Self {
        Self { number: run / plan.protocols.len() % count + 1, count }
    }

    /// The largest number of shards at which every shard has a run.
    pub fn max_count(plan: &Plan) -> usize {
        plan.runs.len() / plan.protocols.len()
    }

    /// The numbers of this shard's runs.
    pub fn numbers(self, plan: &Plan) -> impl Iterator<Item = usize> {
        (0..plan.runs.len()).filter(move |run| Self::of(*run, plan, self.count) == self)
    }

    pub fn folder_in(self, study: &Path) -> PathBuf {
        study.join(SHARDS).join(format!("{}-of-{}", self.number, self.count))
    }
}

/// The subfolders of a folder, sorted by name.
pub fn subfolders(folder: &Path) -> Vec<PathBuf> {
    let entries = folder.read_dir().into_iter().flatten().flatten();
    let mut folders: Vec<PathBuf> = entries.map(|entry| entry.path()).filter(|path| path.is_dir()).collect();
    folders.sort();
    folders
}

/// The folders of the shards inside a study's folder.
pub fn under(study: &Path) -> Vec<PathBuf> {
    subfolders(&study.join(SHARDS)).into_iter().filter(|folder| folder.join(STUDY).exists()).collect()
}

/// Copies to `target` the runs that it lacks, or of which a source has a better version that `stands`. A run's id is
/// the hash of its scenario and of the testbed, so a source with another plan can add nothing wrong.
pub fn merge_runs(
    plan: &Plan,
    sources: &[PathBuf],
    target: &Path,
    mut stands: impl FnMut(&Results) -> bool,
    warn: impl Fn(&str),
) -> Result<()> {
    for run in plan.runs.iter().filter(|_| !sources.is_empty()) {
        let mut best = run.read(target).ok().flatten();
        for source in sources {
            if best.as_ref().is_some_and(|best| best.is_sound() && best.inputs.is_none()) {
                break;
            }
            let found = run.read(source).inspect_err(|error| warn(&format!("{error}; that run is left out")));
            let is_wanted = |found: &Results| best.as_ref().is_none_or(|best| is_better(found, best)) && stands(found);
            if let Some(found) = found.ok().flatten().filter(is_wanted) {
                let path = run.path(source);
                tracing::debug!(?path, "copying a run from a shard");
                write_atomically(
                    &run.path(target),
                    fs::read(&path).with_context(|| format!("cannot read {}", path.display()))?,
                )?;
                best = Some(found);
            }
        }
    }
    Ok(())
}

/// Whether `run` should replace `other`. If their programs found different files, the later run wins. Otherwise a sound
/// run wins over an unsound one.
fn is_better(run: &Results, other: &Results) -> bool {
    match run.inputs.as_ref().zip(other.inputs.as_ref()) {
        Some((own, other)) if own.files != other.files || own.environment != other.environment => {
            own.recorded_ms > other.recorded_ms
        }
        _ => run.is_sound() && !other.is_sound(),
    }
}
