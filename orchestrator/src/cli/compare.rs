//! `testbed compare`.

use std::collections::VecDeque;
use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};
use std::time::Instant;

use anyhow::{Context, Result};
use clap::Args;
use nix::sys::signal::Signal;
use node_agent::Registry;
use serde_yaml::{Mapping, Value};
use testbed_emulation::digests::program_digest;
use testbed_emulation::guest::Image;
use testbed_input::InputError;
use testbed_results::folder::{self, OutputFolder, OutputSpec};
use testbed_results::study::{Plan, PlannedRun};
use testbed_results::{Clock, Kernel};
use testbed_run::recording::Stop;
use testbed_scenario::Override;
use tracing::info;

use super::cluster::{Cluster, Scheduler};
use super::progress::ProgressDisplay;
use super::scenario_arguments::ScenarioArguments;
use super::stale_verdicts::{self, Kind};
use super::stored_runs::{StoredRuns, counted};
use super::study_folder::{check_bounds, folder_name, install_plan, publish_study};
use super::study_runs::{self, StudyRuns};
use super::{COULD_NOT_RUN, PASSED, exit_code_of, print, print_stderr, warn};
use crate::pool;
use crate::study::{Grid, Shard};

/// Run protocols by values by seeds, and plot them against each other. The defaults are the file's `compare:`
#[derive(Args)]
#[command(after_help = "Examples:\n  testbed compare qmrs-80\n  \
                        testbed compare qmrs-80 --protocols aodv,qmrs --vary mobility.max_speed=1,20 --seeds 10\n  \
                        testbed compare qmrs-80 --shard 2/8\n  \
                        testbed compare qmrs-80 --on slurm --shards 32 --sbatch=--time=30")]
pub struct Compare {
    #[command(flatten)]
    scenario: ScenarioArguments,
    /// The protocols or routing profiles to compare
    #[arg(long, value_name = "A,B", value_delimiter = ',')]
    protocols: Vec<String>,
    /// A key of the file and the values that it takes in turn. Several keys give every combination
    #[arg(long, value_name = "KEY.PATH=V1,V2", value_parser = parse_axis)]
    vary: Vec<VariedKey>,
    /// The number of seeds, counted up from the scenario's seed [default: 10]
    #[arg(long, value_name = "N")]
    seeds: Option<String>,
    /// The clock that drives the runs [default: virtual, unless a run needs a kernel]
    #[arg(long, value_name = "real|lockstep|virtual")]
    clock: Option<String>,
    /// The kernel of the lockstep clock [default: auto, which is the guest for all runs if the scenario of any needs it]
    #[arg(long, value_name = "auto|host|guest")]
    kernel: Option<String>,
    /// The most runs at once [default: one for each core. The real clock starts with one, and rises to two a core]
    #[arg(long, value_name = "N")]
    jobs: Option<NonZeroUsize>,
    /// Count the runs in which the host did not keep up, and say so on every table and plot
    #[arg(long)]
    include_unsound: bool,
    /// Exit with 1 if any run fails the scenario's `expect`
    #[arg(long)]
    fail_on_expect: bool,
    /// Where the study goes, and is resumed from [default: results/NAME-study]
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    /// Print summary.json in place of the tables
    #[arg(long)]
    json: bool,
    /// Marks this process as a study's worker: the run's number, the run's id, this program's hash, and a folder
    #[arg(long, hide = true, num_args = 4)]
    worker: Vec<std::ffi::OsString>,
    #[command(flatten)]
    cluster: Cluster,
}

/// One `--vary` flag.
#[derive(Clone)]
struct VariedKey {
    /// The flag's value as the user wrote it, for messages.
    text: String,
    key: String,
    values: Value,
}

fn parse_axis(text: &str) -> Result<VariedKey, String> {
    let (key, values) = text.split_once('=').ok_or("expected key.path=v1,v2, such as mobility.max_speed=2,10")?;
    Ok(VariedKey { text: text.to_owned(), key: key.trim().to_owned(), values: Override::parse_list(values)? })
}

impl Compare {
    /// Whether a study started this process to carry out one run.
    fn is_worker(&self) -> bool {
        !self.worker.is_empty()
    }

    pub fn run(self, registry: &Registry, started: Instant) -> Result<u8> {
        if self.is_worker() {
            pool::become_worker()?;
        }
        self.load_and_run(registry, started).inspect_err(|error| {
            if !self.is_worker() && self.cluster.shard().is_ok_and(|shard| shard.is_none()) {
                stale_verdicts::invalidate(
                    Kind::Study,
                    &self.scenario.name(),
                    self.out.as_deref(),
                    &format!("{error:#}"),
                );
            }
        })
    }

    fn load_and_run(&self, registry: &Registry, started: Instant) -> Result<u8> {
        let overrides = [self.scenario.overrides(), self.overrides()?].concat();
        let grid = Grid::load(&self.scenario.file, overrides.clone(), registry)?;
        if let [number, id, program, folder] = &self.worker[..] {
            let [number, id, program] = [number, id, program].map(|word| word.to_string_lossy());
            return study_runs::work(&grid, number.parse()?, &id, &program, Path::new(folder), started);
        }
        info!(file = ?self.scenario.file, "read the scenario");
        let program = program_digest()?;
        let (plan, warnings) = grid.plan(&program, self.include_unsound)?;
        let plan = Plan { fails_on_expect: self.fail_on_expect, ..plan };
        info!(runs = plan.runs.len(), protocols = ?plan.protocols, keys = ?plan.keys, clock = ?plan.clock, "planned the study");
        warnings.into_iter().chain(Override::warnings_of_repeats(&overrides)).for_each(|warning| warn(&warning));
        if self.include_unsound && plan.clock == Clock::Virtual {
            warn("--include-unsound has no effect: no run on the virtual clock is unsound");
        }
        if self.fail_on_expect && !grid.can_fail_a_verdict()? {
            warn("--fail-on-expect has no effect: the scenario has no `expect`");
        }
        self.cluster.warn_of_idle_shards(&plan);
        if grid.could_use_lockstep() {
            super::print_stderr(
                "note: with `--clock lockstep` these runs would be faster than real time, and repeatable",
            );
        }
        if let Some(shard) = self.cluster.shard()? {
            return self.shard(shard, &plan, &program);
        }
        let folder = OutputFolder::claim(self.out.as_deref(), &folder_name(&plan.scenario), OutputSpec::STUDY, warn)?;
        self.study(&plan, &program, &folder).inspect_err(|_| folder.discard())
    }

    fn overrides(&self) -> Result<Vec<Override>, InputError> {
        let single = [("seeds", &self.seeds), ("clock", &self.clock), ("kernel", &self.kernel)].into_iter();
        let single = single.filter_map(|(key, text)| {
            text.as_ref().map(|text| Override::of_study(key, format!("--{key} {text}"), text.as_str().into()))
        });
        let mut overrides: Vec<Override> = single.collect();
        if !self.protocols.is_empty() {
            let names = self.protocols.iter().map(|name| name.trim()).collect();
            overrides.push(Override::of_study("protocols", format!("--protocols {}", self.protocols.join(",")), names));
        }
        if !self.vary.is_empty() {
            let label = Vec::from_iter(self.vary.iter().map(|axis| format!("--vary {}", axis.text))).join(" ");
            let axes: Mapping = self.vary.iter().map(|axis| (axis.key.as_str().into(), axis.values.clone())).collect();
            if axes.len() < self.vary.len() {
                return Err(InputError::new(format!("{label}: a key comes twice")));
            }
            overrides.push(Override::of_study("vary", label, axes.into()));
        }
        Ok(overrides)
    }

    fn study(&self, plan: &Plan, program: &str, folder: &OutputFolder) -> Result<u8> {
        let path = folder.path();
        install_plan(plan, path)?;
        stale_verdicts::invalidate_until_done(folder, &plan.scenario);
        let mut stored = StoredRuns::new(plan);
        stored.set_aside_outdated(path)?;
        stored.take_from_shards(path)?;
        let waiting = stored.still_to_run(0..plan.runs.len(), &[path]);
        let stop = match self.cluster.on {
            Some(Scheduler::Slurm) if !waiting.is_empty() => {
                self.cluster.run(plan, &waiting, folder, self.out.is_some())?
            }
            _ => self.run_here(plan, waiting, program, folder)?,
        };
        let code = publish_study(plan, folder, self.json, None)?;
        Ok(exit_code(stop, code != COULD_NOT_RUN).max(code))
    }

    /// Runs one shard. Each shard has its own folder, so that any number of shards can run at once in a study's folder.
    fn shard(&self, shard: Shard, plan: &Plan, program: &str) -> Result<u8> {
        let study = self.out.clone().unwrap_or_else(|| folder::default_path(&folder_name(&plan.scenario)));
        let folder = OutputFolder::claim(Some(&shard.folder_in(&study)), "", OutputSpec::STUDY, warn)?;
        info!(%shard, "running one shard");
        let (share, folders) = (|| shard.numbers(plan), [study.as_path(), folder.path()]);
        let mut stored = StoredRuns::new(plan);
        // A new plan in a shard's folder tells the waiting study that the runs beside it have been checked.
        let waiting = stored.set_aside_outdated(folder.path()).and_then(|()| install_plan(plan, folder.path()));
        let waiting = waiting.map(|()| stored.still_to_run(share(), &folders)).inspect_err(|_| folder.discard())?;
        let stop = self.run_here(plan, waiting.clone(), program, &folder).inspect_err(|_| folder.discard())?;
        folder.publish()?;
        let left = waiting.iter().filter(|number| counted(plan, **number, &[folder.path()]).next().is_none()).count();
        let (shard, runs) = (shard.to_string(), share().count());
        print(&match self.json {
            true => format!("{}\n", serde_json::json!({"shard": shard, "runs": runs, "missing": left})),
            false => format!("shard {shard}: {} of its {runs} runs are done\n", runs - left),
        })?;
        print_stderr(&format!("when all shards have ended, merge them with: testbed report {}", study.display()));
        let stored = |run: &PlannedRun| folders.iter().find_map(|folder| run.read(folder).ok()?);
        check_bounds(plan, &Vec::from_iter(plan.runs.iter().map(stored)))?;
        Ok(exit_code(stop, left == 0))
    }

    /// Carries out the waiting runs on this machine. Returns the signal that stopped the study early, if any.
    fn run_here(
        &self,
        plan: &Plan,
        waiting: VecDeque<usize>,
        program: &str,
        folder: &OutputFolder,
    ) -> Result<Option<Signal>> {
        if plan.clock == Clock::Lockstep && plan.kernel == Kernel::Guest && !waiting.is_empty() {
            Image::find().context("this study needs the guest kernel")?;
        }
        let display = ProgressDisplay::of_runs(&plan.scenario, waiting.len());
        pool::run(
            waiting,
            self.jobs.or(self.cluster.cores_given()),
            plan.clock,
            &mut StudyRuns { plan, folder, program, display, has_moved: false },
        )
    }
}

fn exit_code(stop: Option<Signal>, is_complete: bool) -> u8 {
    match stop.map(Stop::Signal) {
        Some(stop) => {
            super::show_error(&format!("{stop}: the same command resumes the study"));
            exit_code_of(&stop)
        }
        None if is_complete => PASSED,
        None => {
            super::show_error(
                "some runs failed, were unsound or read files that changed: the same command tries them again",
            );
            COULD_NOT_RUN
        }
    }
}
