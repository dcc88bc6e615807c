//! `testbed compare`.

use std::collections::{HashSet, VecDeque};
use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::Instant;

use anyhow::{Result, bail};
use clap::Args;
use nix::sys::signal::{SigSet, Signal};
use node_agent::Registry;
use serde_yaml::{Mapping, Value};

use super::meter::Meter;
use super::scenario_arguments::ScenarioArguments;
use super::{COULD_NOT_RUN, PASSED, exit_code_of, print, tell, warn};
use crate::emulation::Caller;
use crate::emulation::sandbox::{self, Side};
use crate::input::InputError;
use crate::recording::{RunOptions, Stop};
use crate::results::folder::{OF_A_STUDY, OutputFolder};
use crate::results::study::{Plan, STUDY};
use crate::results::{Clock, Comparison, store};
use crate::scenario::Override;
use crate::study::{Grid, Pool, program_digest};
use crate::{emulation, report, simulation};

/// Run protocols by values by seeds, and plot them against each other. The defaults are the file's `compare:`
#[derive(Args)]
#[command(after_help = "Examples:\n  testbed compare topologies/qmrs-80.yaml\n  \
                        testbed compare topologies/qmrs-80.yaml --protocols aodv,qmrs --vary mobility.max_speed=1,20 --seeds 10")]
pub struct Compare {
    #[command(flatten)]
    scenario: ScenarioArguments,
    /// Protocols or routing profiles
    #[arg(long, value_name = "A,B", value_delimiter = ',')]
    protocols: Vec<String>,
    /// A value of the file and what it takes in turn. Several give every combination
    #[arg(long, value_name = "KEY.PATH=V1,V2", value_parser = parse_axis)]
    vary: Vec<(String, String, Value)>,
    /// How many seeds, from the scenario's on [default: 10]
    #[arg(long, value_name = "N")]
    seeds: Option<String>,
    /// What drives the runs [default: virtual, unless a run needs a kernel]
    #[arg(long, value_name = "real|virtual")]
    clock: Option<String>,
    /// The most runs at once [default: one for each core, or two on the real clock]
    #[arg(long, value_name = "N")]
    jobs: Option<NonZeroUsize>,
    /// Count the runs in which the host did not keep up, and say so on every table and plot
    #[arg(long)]
    include_unsound: bool,
    /// Where the study goes, and is resumed from [default: results/NAME-study]
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    /// Print summary.json in place of the tables
    #[arg(long)]
    json: bool,
    /// How a study starts one of its runs: its number, its id, this program's digest, and a folder
    #[arg(long, hide = true, num_args = 4)]
    worker: Vec<std::ffi::OsString>,
}

/// The text, the key and the values.
fn parse_axis(text: &str) -> Result<(String, String, Value), String> {
    let (key, values) = text.split_once('=').ok_or("expected key.path=v1,v2, such as mobility.max_speed=2,10")?;
    let values =
        serde_yaml::from_str(&format!("[{values}]")).map_err(|error| format!("the values are not YAML: {error}"))?;
    Ok((text.to_owned(), key.trim().to_owned(), values))
}

impl Compare {
    pub fn run(self, registry: &Registry, started: Instant) -> Result<u8> {
        let grid = Grid::load(&self.scenario.file, [self.scenario.overrides(), self.overrides()?].concat(), registry)?;
        if let [number, id, program, folder] = &self.worker[..] {
            let [number, id, program] = [number, id, program].map(|word| word.to_string_lossy());
            return carry_out(&grid, (number.parse()?, &id, &program), Path::new(folder), started);
        }
        let program = program_digest()?;
        let (plan, warnings) = grid.plan(&program, self.include_unsound)?;
        warnings.iter().for_each(|warning| warn(warning));
        let folder = OutputFolder::claim(self.out.as_deref(), &format!("{}-study", plan.scenario), &OF_A_STUDY, warn)?;
        self.study(&plan, &program, &folder).inspect_err(|_| folder.abandon())
    }

    fn overrides(&self) -> Result<Vec<Override>, InputError> {
        let single = [("seeds", &self.seeds), ("clock", &self.clock)].into_iter();
        let single = single.filter_map(|(key, text)| {
            text.as_ref().map(|text| Override::of_study(key, format!("--{key} {text}"), text.as_str().into()))
        });
        let mut overrides: Vec<Override> = single.collect();
        if !self.protocols.is_empty() {
            let names = self.protocols.iter().map(|name| name.trim()).collect();
            overrides.push(Override::of_study("protocols", format!("--protocols {}", self.protocols.join(",")), names));
        }
        if !self.vary.is_empty() {
            let label = Vec::from_iter(self.vary.iter().map(|(text, ..)| format!("--vary {text}"))).join(" ");
            let axes: Mapping =
                self.vary.iter().map(|(_, key, values)| (key.as_str().into(), values.clone())).collect();
            if axes.len() < self.vary.len() {
                return Err(InputError(format!("{label}: a key comes twice")));
            }
            overrides.push(Override::of_study("vary", label, axes.into()));
        }
        Ok(overrides)
    }

    fn study(&self, plan: &Plan, program: &str, folder: &OutputFolder) -> Result<u8> {
        let path = folder.path();
        if path.join(STUDY).exists()
            && let Some(aside) = Plan::read(path)?.set_aside_for(plan, path)?
        {
            warn(&format!(
                "the folder held runs of another scenario, trace, program or plan. They do not count here, and are kept in {}",
                aside.display()
            ));
        }
        plan.write(path)?;
        let waiting = still_to_run(plan, path);
        if waiting.len() < plan.runs.len() {
            tell(&format!("{} of {} runs are done already", plan.runs.len() - waiting.len(), plan.runs.len()));
        }
        let cores = std::thread::available_parallelism().map_or(1, NonZeroUsize::get);
        let most_at_once =
            self.jobs.map_or(if plan.clock == Clock::Real { 2 * cores } else { cores }, NonZeroUsize::get);
        let command = |number: usize, scratch: &Path| {
            let mut command = Command::new("/proc/self/exe");
            command.args(["compare", "--worker", &number.to_string(), &plan.runs[number].id, program]).arg(scratch);
            command.args(std::env::args_os().skip(2));
            // Or each would work out again which clock the study needs.
            command.args([
                "--set",
                if plan.clock == Clock::Real { "compare.clock=real" } else { "compare.clock=virtual" },
            ]);
            command
        };
        let mut meter = Meter::new(plan, waiting.len());
        let stop =
            Pool { plan, folder, most_at_once, command: &command }.run(waiting, |progress| meter.note(progress))?;
        drop(meter);

        let results = plan.read_runs(path)?;
        let comparison = Comparison::new(plan, &results);
        print(&if self.json { report::comparison_text(&comparison)? } else { report::tables(&comparison) })?;
        report::write_study(plan, &results, &comparison, &folder.staging())?;
        folder.publish()?;
        tell(&format!("results are in {}", path.display()));
        Ok(match stop.map(Stop::Signal) {
            Some(stop) => {
                tell(&format!("error: {stop}: the same command resumes the study"));
                exit_code_of(&stop)
            }
            None if comparison.is_whole() => PASSED,
            None => {
                tell("error: some runs failed or were unsound: the same command tries them again");
                COULD_NOT_RUN
            }
        })
    }
}

/// The numbers of the runs that have no stored result that counts, each id once.
fn still_to_run(plan: &Plan, folder: &Path) -> VecDeque<usize> {
    let mut ids = HashSet::new();
    let is_needed = |number: &usize| {
        let run = &plan.runs[*number];
        let stored = run.read(folder).inspect_err(|error| warn(&format!("{error}; that run is done again")));
        !stored.ok().flatten().is_some_and(|results| plan.includes_unsound || results.is_sound()) && ids.insert(&run.id)
    };
    (0..plan.runs.len()).filter(is_needed).collect()
}

/// One run, in the process that the study started for it.
fn carry_out(
    grid: &Grid<'_>,
    (number, id, program): (usize, &str, &str),
    folder: &Path,
    started: Instant,
) -> Result<u8> {
    nix::sys::prctl::set_pdeathsig(Signal::SIGKILL)?;
    SigSet::all().thread_unblock()?;
    let (scenario, run) = grid.run(number, program)?;
    if run.id != id {
        bail!("the scenario, or a file that it names, has changed since the study began");
    }
    let options = RunOptions { folder: folder.to_owned(), capture: false };
    let run = match grid.clock() {
        Clock::Virtual => simulation::simulate(&scenario, &options, |_| None)?.0,
        Clock::Real => match sandbox::enter(|| {})? {
            Side::Outside(code) => return Ok(code),
            Side::Inside(sandbox) => match emulation::run(
                &scenario,
                &options,
                &sandbox,
                Caller { started, live: None, on_progress: &mut |_| {} },
            )? {
                (_, Some(stop)) => bail!(stop),
                (run, None) => run,
            },
        },
    };
    store::write_atomically(&folder.join(store::RESULTS), &store::results_text(&run.results)?)?;
    Ok(PASSED)
}
