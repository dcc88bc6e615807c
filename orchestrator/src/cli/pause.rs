//! `testbed up --pause-at`, and `testbed resume`.

use std::time::Duration;

use anyhow::{Result, bail};
use clap::Args;
use node_agent::Time;
use testbed_input::InputError;
use testbed_results::{Clock, Kernel};
use testbed_run::Watch;
use testbed_scenario::Scenario;

use super::network_arguments::NetworkArguments;
use super::{PASSED, print_stderr};
use crate::experiment::Experiment;
use crate::live::{self, Listing};

/// Let a run that `up --pause-at` has paused go on
#[derive(Args)]
#[command(after_help = "Examples:\n  testbed resume")]
pub struct Resume {
    #[command(flatten)]
    network: NetworkArguments,
}

impl Resume {
    pub fn run(self) -> Result<u8> {
        self.network.client()?.resume().map(|()| PASSED)
    }
}

pub struct Pause {
    at: Duration,
    pub listing: Listing,
}

impl Pause {
    /// Refuses a run that cannot be entered at that time.
    pub fn claim(at: Duration, name: Option<&str>, scenario: &Scenario, clock: Clock, kernel: Kernel) -> Result<Self> {
        if clock != Clock::Lockstep || scenario.starts_on_guest(clock, kernel) {
            bail!(InputError::new(
                "--pause-at needs `--clock lockstep`, and a scenario that runs on the host's kernel"
            ));
        } else if at >= scenario.duration {
            bail!(InputError::new(format!(
                "--pause-at {at:?} is not before the end of the run, at {:?}",
                scenario.duration
            )));
        }
        let listing = Listing::claim(name.unwrap_or(&scenario.name))?;
        Ok(Self { at, listing })
    }

    /// Runs until the pause, and returns once that is over.
    pub fn hold(&self, experiment: &mut Experiment, watch: &mut Watch<'_>, make_room: impl FnOnce()) {
        if experiment.advance(Time::ZERO + self.at, watch) {
            let (at, name, node) = (self.at, &self.listing.entry.name, &experiment.scenario().nodes[0].name);
            make_room();
            print_stderr(&format!(
                "`{name}` is paused at {at:?}. In another terminal, try:\n  testbed status\n  testbed exec {node} -- ip route\n  testbed resume"
            ));
            live::serve_pause(experiment, &self.listing);
        }
        self.listing.close(None);
    }
}
