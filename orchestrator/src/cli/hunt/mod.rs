//! `testbed hunt`.

mod findings;
mod runs;

use std::num::{NonZeroU64, NonZeroUsize};
use std::path::{Path, PathBuf};
use std::process::Stdio;
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail, ensure};
use clap::Args;
use clap::builder::TypedValueParser;
use findings::{Finding, Findings};
use indexmap::IndexMap;
use node_agent::Registry;
use node_agent::hosting::parse_duration;
use runs::HuntRuns;
use testbed_emulation::Caller;
use testbed_emulation::digests::{program_digest, run_id};
use testbed_emulation::sandbox::{self, Side};
use testbed_emulation::this_program;
use testbed_input::InputError;
use testbed_results::folder::{OTHER_FAILURES, OutputFolder, OutputSpec, SMALLEST, SMALLEST_RUN};
use testbed_results::study::SUMMARY;
use testbed_results::{Clock, Kernel, store};
use testbed_run::Watch;
use testbed_run::recording::{RunOptions, Stop};
use testbed_scenario::{Fault, Purpose, Scenario};

use super::command_line::one_of;
use super::progress::ProgressDisplay;
use super::scenario_arguments::ScenarioArguments;
use super::up::{CLOCKS, KERNELS};
use super::{COULD_NOT_RUN, EXPECTATION_FAILED, PASSED, print, print_stderr, warn};
use crate::experiment::Experiment;
use crate::hunt::{Failure, Plain, Trial, smaller_than};
use crate::pool::{self, Report};
use crate::study::Present;

const DEFAULT_RUNS: u64 = 100;

/// Run a scenario's `faults` with many seeds, and shrink each kind of failure to a small scenario
#[derive(Args)]
#[command(
    after_help = "Examples:\n  testbed hunt topology.yaml --runs 300\n  testbed hunt topology.yaml --time 1h --out hunt\n\n\
                        Exit codes: 0 no run failed, 1 one did, 2 bad input, 3 some runs gave no verdict."
)]
pub struct Hunt {
    #[command(flatten)]
    scenario: ScenarioArguments,
    /// The most seeds to try, counted up from the scenario's [default: 100, unless --time is given]
    #[arg(long, value_name = "N")]
    runs: Option<NonZeroU64>,
    /// Try no new seeds after this long, such as 10min. Shrinking comes on top
    #[arg(long, value_name = "TIME", value_parser = parse_duration)]
    time: Option<Duration>,
    /// The clock, which must be one that repeats [default: virtual, unless the scenario needs a kernel]
    #[arg(long, value_parser = one_of(&CLOCKS[1..]).try_map(|word| serde_json::from_value::<Clock>(word.into())))]
    clock: Option<Clock>,
    /// The kernel on which the lockstep clock runs the nodes
    #[arg(long, default_value = "auto", value_parser = one_of(KERNELS).try_map(|word| serde_json::from_value::<Kernel>(word.into())))]
    kernel: Kernel,
    /// The most runs at once [default: one for each core]
    #[arg(long, value_name = "N")]
    jobs: Option<NonZeroUsize>,
    /// Where the hunt goes, and is resumed from [default: results/NAME-hunt]
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    /// Print summary.json in place of the text
    #[arg(long)]
    json: bool,
    /// Marks this process as a hunt's worker: the run as JSON, and a folder
    #[arg(long, hide = true, num_args = 2)]
    worker: Vec<std::ffi::OsString>,
    #[arg(long, hide = true)]
    watch_files: bool,
}

/// A hunt that is under way.
struct Hunting<'a> {
    flags: &'a Hunt,
    registry: &'a Registry,
    scenario: &'a Scenario,
    clock: Clock,
}

struct Failing {
    seed: u64,
    plain: Plain,
    failure: Failure,
}

impl Hunt {
    pub fn run(self, registry: &Registry, started: Instant) -> Result<u8> {
        if !self.worker.is_empty() {
            pool::become_worker()?;
        }
        let scenario = &self.scenario.load(Purpose::Run, registry)?;
        let is_virtual = self.kernel == Kernel::Auto && scenario.can_run_on(Clock::Virtual);
        let clock = self.clock.unwrap_or(if is_virtual { Clock::Virtual } else { Clock::Lockstep });
        let hunting = Hunting { flags: &self, registry, scenario, clock };
        if let [trial, folder] = &self.worker[..] {
            return hunting.work(&serde_json::from_str(&trial.to_string_lossy())?, folder.as_ref(), started);
        }
        scenario.check_clock(clock, self.kernel)?.iter().for_each(|warning| warn(warning));
        self.scenario.warn_of_unused(&["compare"], "only `testbed compare` runs a study");
        if scenario.expectations.is_empty() && !scenario.needs_kernel() && !scenario.has_python() {
            bail!(InputError::in_file(&self.scenario.file, "no run of this can fail: give it an `expect`"));
        } else if let Some(why) =
            scenario.why_no_convergence().filter(|_| scenario.expectations.iter().any(|it| it.is_of_routes()))
        {
            bail!(InputError::in_file(&self.scenario.file, format!("every run would fail, since {why}")));
        } else if scenario.faults.is_empty() {
            warn("the scenario has no `faults`, so only its seed changes from run to run");
        }
        let name = format!("{}-hunt", scenario.name);
        let folder = OutputFolder::claim(self.out.as_deref(), &name, OutputSpec::HUNT, warn)?;
        // What an earlier hunt found must not pass for this one's.
        folder.publish().and_then(|()| Ok(std::fs::create_dir(folder.staging())?))?;
        let findings = hunting.hunt(&folder, started).inspect_err(|error| {
            folder.discard();
            if let Some(Stop::Signal(_)) = error.downcast_ref() {
                print_stderr("the same command resumes the hunt");
            }
        })?;
        let json = serde_json::to_string_pretty(&findings)? + "\n";
        print(&if self.json { json.clone() } else { findings.to_string() })?;
        store::write_file(&folder.staging().join(SUMMARY), json).and_then(|()| folder.publish())?;
        Ok(match (findings.failures.is_empty(), findings.errors.is_empty()) {
            (false, _) => EXPECTATION_FAILED,
            (true, false) => COULD_NOT_RUN,
            (true, true) => PASSED,
        })
    }
}

impl Hunting<'_> {
    fn scenario_of(&self, trial: &Trial) -> Result<Scenario> {
        let mut overrides = self.flags.scenario.overrides();
        // A plain run has these sections from the scenario as the flags have made it.
        overrides.retain(|it| trial.plain.is_none() || it.label_if_under(&["faults", "events", "expect"]).is_none());
        overrides.extend(trial.overrides(self.scenario)?);
        Ok(Scenario::load(&self.flags.scenario.file, &overrides, self.registry)?)
    }

    /// Carries out one run, in the process that the pool has started for it.
    fn work(&self, trial: &Trial, folder: &Path, started: Instant) -> Result<u8> {
        let (scenario, kernel) = (Arc::new(self.scenario_of(trial)?), self.flags.kernel);
        let options = RunOptions { folder: folder.to_owned(), ..RunOptions::default() };
        if let Side::Outside(code) = sandbox::enter_for(&scenario, self.clock, kernel, &options, || {})? {
            return Ok(code);
        }
        let caller = Caller { watches_files: self.flags.watch_files, kernel, ..Caller::new(started, scenario.end()) };
        let (run, _) = Experiment::start(scenario, self.clock, &options, caller)?.run_to_end(&mut Watch::default())?;
        pool::report(&Report::Results(serde_json::to_string(&run.results)?));
        Ok(PASSED)
    }

    fn hunt(&self, folder: &OutputFolder, started: Instant) -> Result<Findings> {
        let Self { flags, scenario, clock, .. } = *self;
        let most = flags.runs.map_or(flags.time.map_or(DEFAULT_RUNS, |_| u64::MAX), NonZeroU64::get);
        let id = run_id(scenario, clock, flags.kernel, &(program_digest()? + &scenario.resolved));
        let display = ProgressDisplay::new(&scenario.name, most, String::new());
        let present = Present::new(Vec::from_iter(scenario.command_texts()).join("\n"));
        let mut runs = HuntRuns::open(folder, id, present, (clock, flags.jobs), display)?;
        let mut findings = Findings {
            scenario: scenario.name.clone(),
            first_seed: scenario.world.seed,
            runs: 0,
            faults: 0,
            network_time_s: 0.0,
            failures: Vec::new(),
            errors: Vec::new(),
        };
        let mut failed = IndexMap::<String, IndexMap<u64, Failure>>::new();
        let mut seeds = (0..most).map(|index| scenario.world.seed.wrapping_add(index)).peekable();
        while seeds.peek().is_some() && (findings.runs == 0 || flags.time.is_none_or(|time| started.elapsed() < time)) {
            let trials = Vec::from_iter(seeds.by_ref().take(4 * runs.width()).map(|seed| Trial { seed, plain: None }));
            for (trial, outcome) in trials.iter().zip(runs.outcomes(&trials)?) {
                let Ok(failures) = outcome.map_err(|cause| findings.errors.push((trial.seed, cause))) else { continue };
                findings.runs += 1;
                findings.faults += self.scenario_of(trial)?.faults.len();
                for failure in failures {
                    failed.entry(failure.what.clone()).or_default().insert(trial.seed, failure);
                }
            }
            if let Some((_, cause)) = findings.errors.first().filter(|_| findings.runs == 0) {
                bail!("no run gives a verdict: {cause}");
            }
            runs.display.show(
                findings.runs,
                format!("{} runs, {} failures", findings.runs, failed.values().map(IndexMap::len).sum::<usize>()),
            );
        }
        findings.network_time_s = findings.runs as f64 * scenario.duration.as_secs_f64();
        for (index, by_seed) in failed.into_values().enumerate() {
            let place =
                if index == 0 { PathBuf::new() } else { Path::new(OTHER_FAILURES).join((index + 1).to_string()) };
            let smallest = self.smallest(&by_seed, &mut runs)?;
            findings.failures.push(self.store(smallest, by_seed.into_keys().collect(), folder, &place)?);
        }
        Ok(findings)
    }

    /// Shrinks the first few runs that failed in one way, and rounds the times of the one that has the fewest events left.
    fn smallest(&self, by_seed: &IndexMap<u64, Failure>, runs: &mut HuntRuns<'_>) -> Result<Failing> {
        const SEEDS: usize = 4;
        const FEW_EVENTS: usize = 3;
        let events = |failing: &Failing| Fault::events(&failing.plain.faults).len();
        let mut shrunk = Vec::new();
        for (&seed, failure) in by_seed.iter().take(SEEDS) {
            let is_expected = self.scenario.expectations.iter().any(|it| it.text() == failure.what);
            let plain = Plain {
                faults: self.scenario_of(&Trial { seed, plain: None })?.faults,
                duration_ms: self.scenario.duration.as_millis() as u64,
                expect: is_expected
                    .then(|| failure.what.clone())
                    .or(failure.is_crash.then(|| "crashes == 0".to_owned())),
            };
            shrunk.push(self.shrink(Failing { seed, plain, failure: failure.clone() }, false, runs)?);
            if shrunk.iter().any(|failing| events(failing) <= FEW_EVENTS) {
                break;
            }
        }
        self.shrink(shrunk.into_iter().min_by_key(events).context("no run failed")?, true, runs)
    }

    /// Takes the first smaller run that fails in the same way, until there is none.
    fn shrink(&self, mut best: Failing, moves_events: bool, runs: &mut HuntRuns<'_>) -> Result<Failing> {
        'smaller: loop {
            let Failing { seed, ref plain, ref failure } = best;
            let (faults, seconds) = (plain.faults.len(), plain.duration_ms / 1000);
            runs.display.show(0, format!("shrinking seed {seed}: {faults} faults in {seconds} s"));
            for step in smaller_than(plain, failure, self.scenario, moves_events).chunks(runs.width()) {
                let trials = Vec::from_iter(step.iter().map(|plain| Trial { seed, plain: Some(plain.clone()) }));
                for (plain, outcome) in step.iter().zip(runs.outcomes(&trials)?) {
                    if let Some(failure) = outcome.into_iter().flatten().find(|other| other.is_like(failure)) {
                        best = Failing { seed, plain: plain.clone(), failure };
                        continue 'smaller;
                    }
                }
            }
            return Ok(best);
        }
    }

    /// Writes the smallest scenario, and runs it as the user would, for its report.
    fn store(
        &self,
        Failing { seed, plain, failure }: Failing,
        seeds: Vec<u64>,
        folder: &OutputFolder,
        place: &Path,
    ) -> Result<Finding> {
        let (events, duration_s) = (Fault::events(&plain.faults), plain.duration_ms as f64 / 1e3);
        let text = self.scenario_of(&Trial { seed, plain: Some(plain) })?.plain_text();
        let (staged, file) = (folder.staging().join(place), folder.path().join(place).join(SMALLEST));
        std::fs::create_dir_all(&staged)?;
        store::write_file(
            &staged.join(SMALLEST),
            format!("# This fails with: {}\n{text}", failure.what.escape_debug()),
        )?;
        let kernel = (self.flags.kernel != Kernel::Auto).then(|| ["--kernel", self.flags.kernel.name()]);
        let flags = Vec::from_iter(["--clock", self.clock.name()].into_iter().chain(kernel.into_iter().flatten()));
        let mut up = this_program::command();
        up.arg("up").arg(staged.join(SMALLEST)).args(&flags).arg("--out").arg(staged.join(SMALLEST_RUN));
        let output = up.stdin(Stdio::null()).output().context("cannot run the smallest scenario")?;
        let results = std::fs::read_to_string(staged.join(SMALLEST_RUN).join(store::RESULTS));
        ensure!(
            results.is_ok(),
            "the smallest scenario did not run: {}",
            String::from_utf8_lossy(&output.stderr).trim()
        );
        let again = Failure::all_of(&serde_json::from_str(&results?)?);
        if !again.iter().flatten().any(|other| other.is_like(&failure)) {
            warn(&format!(
                "{} did not fail when it ran again, so something in its programs does not repeat",
                file.display()
            ));
        }
        let command = format!("testbed up {} {}", file.display(), flags.join(" "));
        Ok(Finding { what: failure.what, seeds, file, measured: failure.measured, events, duration_s, command })
    }
}
