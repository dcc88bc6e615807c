//! The flags that spread a study over machines.

use std::collections::{BTreeMap, VecDeque};
use std::ffi::OsString;
use std::num::NonZeroUsize;

use anyhow::Result;
use clap::{Args, ValueEnum};
use nix::sys::signal::Signal;
use testbed_input::InputError;
use testbed_results::folder::OutputFolder;
use testbed_results::study::{Plan, STUDY};

use super::progress::ProgressDisplay;
use super::{command_line, print_stderr, warn};
use crate::study::{JobArray, Shard, shards};

const DEFAULT_SHARDS: usize = 16;

#[derive(Clone, Copy, ValueEnum)]
pub enum Scheduler {
    Slurm,
}

#[derive(Args)]
#[command(next_help_heading = "On several machines")]
pub struct Cluster {
    /// Run only shard K of N, counted from 1. `testbed report` merges the shards
    #[arg(long, value_name = "K/N", value_parser = Shard::parse)]
    shard: Option<Shard>,
    /// Submit the shards as a job array, wait, and merge them
    #[arg(long, value_name = "SCHEDULER")]
    pub on: Option<Scheduler>,
    /// The number of jobs [default: 16]
    #[arg(long, value_name = "N", requires = "on")]
    shards: Option<NonZeroUsize>,
    /// An option for sbatch, such as --sbatch=--partition=short
    #[arg(long, value_name = "OPTION", allow_hyphen_values = true, requires = "on")]
    sbatch: Vec<OsString>,
    /// Marks this process as a job of the array, with this many cores
    #[arg(long, hide = true)]
    in_job: Option<NonZeroUsize>,
}

impl Cluster {
    pub fn shard(&self) -> Result<Option<Shard>, InputError> {
        match self.shard.is_some() && self.on.is_some() && self.in_job.is_none() {
            true => Err(InputError::new("--on makes its own shards: give --shards N, not --shard")),
            false => Ok(self.shard),
        }
    }

    pub fn warn_of_idle_shards(&self, plan: &Plan) {
        let most = Shard::max_count(plan);
        let why = format!("the study has work for at most {most} shards, one for each seed and set of values");
        match (self.shard, self.shards) {
            (Some(shard), _) if shard.number > most => warn(&format!("--shard {shard} has no runs: {why}")),
            (None, Some(count)) if count.get() > most => warn(&format!("--shards {count} is too many: {why}")),
            _ => {}
        }
    }

    pub fn cores_given(&self) -> Option<NonZeroUsize> {
        self.in_job
    }

    /// Runs the waiting runs as jobs, each of which is this same command with its shard. Returns the signal that
    /// stopped the study early, if any.
    pub fn run(
        &self,
        plan: &Plan,
        waiting: &VecDeque<usize>,
        folder: &OutputFolder,
        names_folder: bool,
    ) -> Result<Option<Signal>> {
        let mut command = Vec::from_iter(command_line::after_command());
        if !names_folder {
            command.splice(0..0, ["--out".into(), folder.path().into()]);
        }
        let count = self.shards.map_or(DEFAULT_SHARDS, NonZeroUsize::get).min(Shard::max_count(plan));
        let mut jobs = Vec::from_iter(waiting.iter().map(|number| (Shard::of(*number, plan, count), *number)));
        jobs.sort_unstable();
        let mut needed = Vec::from_iter(jobs.iter().map(|(shard, _)| *shard));
        needed.dedup();
        // Until its job has started, a shard's folder may hold runs that no longer count.
        let plan_written = |shard: &Shard| shard.folder_in(folder.path()).join(STUDY).metadata().ok()?.modified().ok();
        let before = BTreeMap::from_iter(needed.iter().map(|shard| (*shard, plan_written(shard))));
        let has_started = |shard: &Shard| plan_written(shard) != before[shard];
        let array = JobArray::submit(&needed, &command, &self.sbatch, folder, warn)?;
        print_stderr(&format!("Slurm has {} shards as job {}", needed.len(), array.id));
        let display = ProgressDisplay::of_runs(&plan.scenario, waiting.len());
        let is_done = |(shard, number): &&(Shard, usize)| {
            plan.runs[*number].path(&shard.folder_in(folder.path())).exists() && has_started(shard)
        };
        let stop = array.wait(|| display.show_runs(jobs.iter().filter(is_done).count() as u64))?;
        drop(display);
        // The jobs have checked their runs against their own machines' files, which need not be this machine's.
        let started = needed.iter().filter(|shard| has_started(shard)).map(|shard| shard.folder_in(folder.path()));
        shards::merge_runs(plan, &Vec::from_iter(started), folder.path(), |_| true, warn)?;
        if let Some((shard, _)) = jobs.iter().find(|job| !is_done(job)).filter(|_| stop.is_none()) {
            warn(&format!("shard {shard} did not finish. {}", JobArray::log_tail(*shard, folder.path())));
        }
        Ok(stop)
    }
}
