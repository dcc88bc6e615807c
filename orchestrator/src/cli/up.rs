//! `testbed up`.

use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use anyhow::Result;
use clap::Args;
use clap::builder::TypedValueParser;
use node_agent::Registry;
use node_agent::hosting::parse_duration;
use testbed_input::InputError;
use testbed_results::{Clock, Kernel, folder, suite};
use testbed_scenario::{Scenario, examples};

use super::baseline::BaselineArguments;
use super::command_line::one_of;
use super::detach::DetachArguments;
use super::pause::Pause;
use super::scenario_arguments::ScenarioArguments;
use super::single_run::{OutputArguments, SingleRun, conclude};
use super::stale_verdicts::{self, Kind};
use super::suite::SuiteArguments;

pub const CLOCKS: &[(&[&str], &str)] = &[
    (&["real"], "Real namespaces, processes and sockets, in real time"),
    (&["virtual"], "One event queue and no kernel: fast and repeatable"),
    (&["lockstep"], "Real namespaces and processes on a clock that waits for them: fast and repeatable"),
];

pub const KERNELS: &[(&[&str], &str)] = &[
    (&["auto"], "The host's, unless the scenario or one of its programs needs the guest"),
    (&["host"], "Faster, but only for `air`, and for dynamically linked programs that use none of the kernel's timers"),
    (&["guest"], "Linux as a program, which runs anything on virtual time. See `testbed kernel`"),
];

/// Build a network, run its workloads, judge and report them, and tear it down
#[derive(Args)]
#[command(after_help = "Examples:\n  testbed up topology.yaml\n  \
                        testbed up qmrs-80 --clock virtual --seed 7 --set mobility.max_speed=2\n  \
                        testbed up topology.yaml --baseline main.json --margin 10%\n  \
                        testbed up tests/mesh --clock lockstep --out results\n  \
                        testbed up topology.yaml --clock lockstep --seeds 50 --allow-failures 4%\n  \
                        testbed up diamond --detach\n\n\
                        Exit codes: 0 passed, 1 an expectation failed, 2 bad input, 3 this host could not run it or a process died.")]
pub struct Up {
    #[command(flatten)]
    scenario: ScenarioArguments,
    /// More scenarios. Any of these, and FILE too, may be a folder of scenarios. All of them run, and get one verdict
    #[arg(value_name = "MORE")]
    more: Vec<PathBuf>,
    /// The clock that drives the run
    #[arg(long, default_value = "real", value_parser = one_of(CLOCKS).try_map(|word| serde_json::from_value::<Clock>(word.into())))]
    clock: Clock,
    /// The kernel on which the lockstep clock runs the nodes
    #[arg(long, default_value = "auto", value_parser = one_of(KERNELS).try_map(|word| serde_json::from_value::<Kernel>(word.into())))]
    kernel: Kernel,
    /// Where the results go [default: results/NAME, or results/suite for several scenarios]
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    #[command(flatten)]
    output: OutputArguments,
    /// Write a capture for each node
    #[arg(long)]
    pcap: bool,
    /// Stop the lockstep clock at this time, so that `testbed exec` can look into the nodes, until `testbed resume`
    #[arg(long, value_name = "TIME", value_parser = parse_duration, conflicts_with_all = ["detach", "seeds"])]
    pause_at: Option<Duration>,
    #[command(flatten)]
    baseline: BaselineArguments,
    #[command(flatten)]
    detach: DetachArguments,
    #[command(flatten)]
    suite: SuiteArguments,
}

impl Up {
    pub fn run(mut self, registry: &Registry, started: Instant) -> Result<u8> {
        if let Some((file, out, seed)) = self.suite.become_member()? {
            self.scenario.file = file;
            self.scenario.seed = seed.map(|seed| seed.to_string()).or(self.scenario.seed);
            self.out = Some(out);
            self.baseline.narrow_to(&self.scenario.file, seed)?;
        } else if !self.more.is_empty() || examples::is_folder(&self.scenario.file) || self.suite.has_seeds() {
            return self.run_suite(registry).inspect_err(|error| {
                stale_verdicts::invalidate(Kind::Suite, suite::NAME, self.out.as_deref(), &format!("{error:#}"));
            });
        } else if !self.detach.is_in_background() {
            self.suite.warn_of_no_suite();
        }
        if let Some(code) = self.detach.spawn_background()? {
            return Ok(code);
        }
        self.load_and_run(registry, started).inspect_err(|error| {
            stale_verdicts::invalidate(Kind::Run, &self.scenario.name(), self.out.as_deref(), &format!("{error:#}"));
        })
    }

    fn run_suite(&self, registry: &Registry) -> Result<u8> {
        if self.detach.is_wanted() || self.pause_at.is_some() {
            let flag = if self.detach.is_wanted() { "--detach" } else { "--pause-at" };
            return Err(InputError::new(format!("`{flag}` takes one scenario and one seed")).into());
        }
        self.baseline.check_fits_suite(&self.out.clone().unwrap_or_else(|| folder::default_path(suite::NAME)))?;
        let paths = [std::slice::from_ref(&self.scenario.file), &self.more].concat();
        let seed_of = |file: &Path| Some(Scenario::load(file, &self.scenario.overrides(), registry).ok()?.world.seed);
        self.suite.run(&paths, &seed_of, self.clock, self.out.as_deref(), self.output.json)
    }

    fn load_and_run(&mut self, registry: &Registry, started: Instant) -> Result<u8> {
        self.baseline.narrow_to(&self.scenario.file, None)?;
        let mut scenario = self.scenario.load(self.detach.purpose(), registry)?;
        scenario.check_clock(self.clock, self.kernel)?.iter().for_each(|warning| super::warn(warning));
        self.scenario.warn_of_unused(&["compare"], "only `testbed compare` runs a study");
        if self.pause_at.is_none() {
            self.detach.warn_of_unused_name();
        }
        self.baseline.add_expectations(&mut scenario, self.clock)?;
        let live = self.detach.claim(&scenario)?;
        let name = self.detach.network.as_deref();
        let pause = self.pause_at.map(|at| Pause::claim(at, name, &scenario, self.clock, self.kernel)).transpose()?;
        let run = SingleRun {
            clock: self.clock,
            // Nobody can enter a node of the guest.
            kernel: if pause.is_some() { Kernel::Host } else { self.kernel },
            pause: pause.as_ref(),
            out: self.out.as_deref(),
            pcap: self.pcap,
            output: &self.output,
            check_folder: &|folder| Ok(self.baseline.check_not_replaced(folder)?),
            on_results: &|_| {},
        };
        let outcome = run.execute(scenario, live.as_ref(), started);
        live.iter().for_each(|live| live.close(&outcome));
        pause.iter().filter(|_| outcome.is_err()).for_each(|pause| pause.listing.close(None));
        outcome.map(conclude)
    }
}
