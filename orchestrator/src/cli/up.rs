//! `testbed up`.

use std::path::PathBuf;
use std::time::Instant;

use anyhow::Result;
use clap::Args;
use indicatif::ProgressBar;
use nix::sys::signal::{SigSet, Signal};
use nix::sys::signalfd::{SfdFlags, SignalFd};
use node_agent::{Registry, Time};

use super::detach::{self, Detachment, Live};
use super::scenario_arguments::ScenarioArguments;
use super::{EXPECTATION_FAILED, PASSED, exit_code_of, print, progress_bar, tell, warn};
use crate::emulation::Caller;
use crate::emulation::sandbox::{self, STOP_SIGNALS, Side};
use crate::recording::{RunOptions, Stop};
use crate::results::folder::{OF_A_RUN, OutputFolder};
use crate::results::{Clock, Run, store};
use crate::scenario::Scenario;
use crate::{emulation, report, simulation};

/// Build a network, run its workloads, judge and report them, and tear it down
#[derive(Args)]
#[command(after_help = "Examples:\n  testbed up topologies/ipaq-chain.yaml\n  \
                        testbed up topologies/qmrs-80.yaml --clock virtual --seed 7 --set mobility.max_speed=2\n  \
                        testbed up topologies/diamond.yaml --detach")]
pub struct Up {
    #[command(flatten)]
    scenario: ScenarioArguments,
    /// What drives the run
    #[arg(long, value_enum, default_value_t = Clock::Real)]
    clock: Clock,
    /// Where the results go [default: results/NAME]
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    /// Print results.json in place of the table
    #[arg(long)]
    json: bool,
    /// Write a capture for each node
    #[arg(long)]
    pcap: bool,
    #[command(flatten)]
    detachment: Detachment,
}

pub enum Outcome {
    /// The process in the sandbox has seen to everything, and ended with this code.
    Elsewhere(u8),
    Stored {
        folder: PathBuf,
        exit_code: u8,
        fault: Option<String>,
    },
}

impl Up {
    pub fn run(self, registry: &Registry, started: Instant) -> Result<u8> {
        if let Some(code) = self.detachment.hand_off(self.clock)? {
            return Ok(code);
        }
        let scenario = self.scenario.load(self.detachment.purpose(), registry)?;
        if let Some(refusal) = scenario.needs_kernel.clone().filter(|_| self.clock == Clock::Virtual) {
            return Err(refusal.into());
        }
        let live = self.detachment.claim(&scenario)?;
        let outcome = self.carry_out(&scenario, live.as_ref(), started);
        live.iter().for_each(|live| live.close(&outcome));
        Ok(match outcome? {
            Outcome::Elsewhere(code) => code,
            Outcome::Stored { exit_code, fault, .. } => {
                fault.inspect(|fault| tell(&format!("error: {fault}")));
                exit_code
            }
        })
    }

    fn carry_out(&self, scenario: &Scenario, live: Option<&Live>, started: Instant) -> Result<Outcome> {
        let folder = OutputFolder::claim(self.out.as_deref(), &scenario.name, &OF_A_RUN, warn)?;
        let options = RunOptions { folder: folder.staging(), capture: self.pcap };
        let outcome = match self.clock {
            Clock::Virtual => simulate(scenario, &options),
            Clock::Real => match sandbox::enter(|| live.into_iter().for_each(|_| detach::let_go_of_output())) {
                Ok(Side::Outside(code)) => return Ok(Outcome::Elsewhere(code)),
                Ok(Side::Inside(sandbox)) => {
                    let progress = bar_for(scenario);
                    let on_progress =
                        &mut |now| live.map_or_else(|| show(&progress, now), |live| live.announce(scenario));
                    let live = live.map(|live| (&live.listing, live.lifetime));
                    emulation::run(scenario, &options, &sandbox, Caller { started, live, on_progress })
                }
                Err(error) => Err(error),
            },
        };
        let stored = outcome.and_then(|(run, stop)| self.store_and_show(&run, &folder).map(|()| (run.results, stop)));
        let (results, stop) = stored.inspect_err(|_| folder.abandon())?;
        let stop = stop.filter(|stop| !matches!(stop, Stop::Down));
        let verdict =
            if results.expectations.iter().all(|verdict| verdict.passed) { PASSED } else { EXPECTATION_FAILED };
        Ok(Outcome::Stored {
            folder: std::path::absolute(folder.path())?,
            exit_code: stop.as_ref().map_or(verdict, exit_code_of),
            fault: stop.map(|stop| stop.to_string()),
        })
    }

    /// The numbers are shown even if they cannot be stored.
    fn store_and_show(&self, run: &Run, folder: &OutputFolder) -> Result<()> {
        let staging = folder.staging();
        let stored = report::write_plots(run, &staging)
            .and_then(|()| store::write(run, &staging))
            .and_then(|()| folder.publish());
        print(&if self.json { store::results_text(&run.results)? } else { report::summary(&run.results) })?;
        report::unsoundness(&run.results).inspect(|warning| warn(warning));
        stored.inspect(|()| tell(&format!("results are in {}", folder.path().display())))
    }
}

fn simulate(scenario: &Scenario, options: &RunOptions) -> Result<(Run, Option<Stop>)> {
    let signals = SigSet::from_iter(STOP_SIGNALS);
    signals.thread_block()?;
    let (pending, progress) = (SignalFd::with_flags(&signals, SfdFlags::SFD_NONBLOCK)?, bar_for(scenario));
    simulation::run(scenario, options, |now| {
        show(&progress, now);
        let signal = pending.read_signal().ok()??;
        Signal::try_from(signal.ssi_signo.cast_signed()).ok().map(Stop::Signal)
    })
}

fn bar_for(scenario: &Scenario) -> ProgressBar {
    progress_bar(&scenario.name, scenario.duration.as_millis() as u64, "setting up".to_owned())
}

fn show(progress: &ProgressBar, now: Time) {
    progress.set_position(now.as_nanos() / 1_000_000);
    progress.set_message(format!("{:.0} of {} s", now.as_secs_f64(), progress.length().unwrap_or(0) as f64 / 1000.0));
}
