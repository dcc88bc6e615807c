//! Which of a study's stored runs can be used again.

use std::collections::{HashSet, VecDeque};
use std::fs;
use std::path::Path;

use anyhow::{Context, Result};
use indexmap::IndexSet;
use testbed_results::study::Plan;
use testbed_results::{Clock, Kernel, Results};

use super::{print_stderr, warn};
use crate::study::{Present, shards};

pub struct StoredRuns<'a> {
    plan: &'a Plan,
    present: Present,
}

impl<'a> StoredRuns<'a> {
    pub fn new(plan: &'a Plan) -> Self {
        Self { plan, present: Present::new(plan.commands.clone()) }
    }

    /// Moves the runs whose programs would now find other files out of the folder's study, and into an earlier one.
    pub fn set_aside_outdated(&mut self, folder: &Path) -> Result<()> {
        let outdated = self.plan.runs.iter().filter_map(|run| {
            let change = self.present.change_since(&run.read(folder).ok()??)?;
            Some((run.path(folder), change))
        });
        let outdated = indexmap::IndexMap::<_, _>::from_iter(outdated);
        let Some((_, change)) = outdated.first() else { return Ok(()) };
        let archive = self.plan.archive(folder)?;
        for path in outdated.keys() {
            fs::remove_file(path).with_context(|| format!("cannot remove {}", path.display()))?;
        }
        warn(&format!(
            "{} of the stored runs no longer count, since their programs would now find something else: {change}. \
             They are kept in {}",
            outdated.len(),
            archive.display()
        ));
        Ok(())
    }

    /// Takes the runs that still stand from the shards inside a study's folder.
    pub fn take_from_shards(&mut self, folder: &Path) -> Result<()> {
        let mut changes = IndexSet::new();
        let stands = |run: &Results| self.present.change_since(run).map(|change| changes.insert(change)).is_none();
        shards::merge_runs(self.plan, &shards::under(folder), folder, stands, warn)?;
        changes.first().inspect(|change| warn(&format!("some runs of the shards no longer count: {change}")));
        Ok(())
    }

    /// The numbers of the runs that have no result that counts. Of runs with the same id, only the first is listed.
    pub fn still_to_run(&mut self, numbers: impl Iterator<Item = usize>, folders: &[&Path]) -> VecDeque<usize> {
        let mut gaps = IndexSet::new();
        let (done, mut waiting): (VecDeque<usize>, _) = numbers.partition(|number| {
            let mut stored = counted(self.plan, *number, folders);
            let standing = stored.find(|run| self.present.change_since(run).is_none());
            standing.map(|run| gaps.extend(run.inputs.and_then(|inputs| inputs.gap))).is_some()
        });
        if !done.is_empty() {
            print_stderr(&format!("{} of {} runs are done already", done.len(), done.len() + waiting.len()));
            if (self.plan.clock == Clock::Real || self.plan.kernel == Kernel::Guest) && !self.plan.commands.is_empty() {
                print_stderr(
                    "note: on the real clock and on the guest kernel, a file that a program only tested for, as with `[ -f FILE ]`, is not checked",
                );
            }
            tracing::info!(done = done.len(), waiting = waiting.len(), "resuming the study");
        }
        if let Some(gap) = gaps.first() {
            warn(&format!(
                "the stored runs are used UNCHECKED, since {gap}. If a program or its files have changed, choose another --out"
            ));
        }
        let mut ids = HashSet::new();
        waiting.retain(|number| ids.insert(&self.plan.runs[*number].id));
        waiting
    }
}

/// The results of a run that the folders have, and that are sound enough to count.
pub fn counted(plan: &Plan, number: usize, folders: &[&Path]) -> impl Iterator<Item = Results> {
    let read = move |folder: &&Path| {
        plan.runs[number].read(folder).inspect_err(|error| warn(&format!("{error}; that run is done again"))).ok()?
    };
    folders.iter().filter_map(read).filter(|results| plan.counts(results))
}
