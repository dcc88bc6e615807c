//! `testbed up --detach`. It runs the same command again in a session of its own, which reports back at time zero.

use std::cell::Cell;
use std::fs::File;
use std::io::{Read, Write};
use std::process::Stdio;
use std::time::Duration;

use anyhow::{Context, Result};
use clap::Args;
use nix::sys::signal::{Signal, raise};
use nix::unistd::{dup2_stderr, dup2_stdout, setsid};
use node_agent::hosting::parse_duration;
use testbed_emulation::this_program;
use testbed_scenario::{Purpose, Scenario};

use super::network_arguments::NETWORK_VARIABLE;
use super::outcome::Outcome;
use super::{COULD_NOT_RUN, PASSED, command_line, exit_code_for, print, warn};
use crate::live::{ExitRecord, Listing};

#[derive(Args)]
#[command(next_help_heading = "A live network")]
pub struct DetachArguments {
    /// Leave the network up, for `status`, `exec`, `link`, `move`, `node`, `capture` and `down`
    #[arg(long, conflicts_with_all = ["json", "signals"])]
    detach: bool,
    /// The name by which those commands know the network [default: the scenario's name]
    #[arg(long, value_name = "NAME", env = NETWORK_VARIABLE)]
    pub network: Option<String>,
    /// The time after which the network goes down by itself [default: 24h, or its duration if that is longer]
    #[arg(long, value_name = "TIME", value_parser = parse_duration, requires = "detach")]
    lifetime: Option<Duration>,
    /// Marks this process as the one that stays in the background
    #[arg(long, hide = true)]
    in_background: bool,
}

pub struct DetachedNetwork {
    pub listing: Listing,
    pub lifetime: Duration,
    is_announced: Cell<bool>,
}

impl DetachArguments {
    pub fn is_wanted(&self) -> bool {
        self.detach
    }

    pub fn is_in_background(&self) -> bool {
        self.in_background
    }

    /// A name in the environment is meant for other commands too.
    pub fn warn_of_unused_name(&self) {
        let is_from_flag = |name: &&String| std::env::var(NETWORK_VARIABLE).as_ref() != Ok(name);
        if let Some(name) = self.network.as_ref().filter(is_from_flag).filter(|_| !self.detach) {
            warn(&format!("--network {name} has no effect without --detach"));
        }
    }

    pub fn purpose(&self) -> Purpose {
        if self.detach { Purpose::Live } else { Purpose::Run }
    }

    /// Starts the background process, and returns the exit code once that process has brought the network up or has
    /// failed. Returns `None` if this process is to run the network itself.
    pub fn spawn_background(&self) -> Result<Option<u8>> {
        if !self.detach || self.in_background {
            return Ok(None);
        }
        let mut command = this_program::command();
        command.args(["up", "--in-background"]).args(command_line::after_command());
        tracing::info!("starting the network's process in the background");
        let child = command.stdin(Stdio::null()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn();
        let (mut child, mut announcement) = (child.context("cannot start the network's process")?, String::new());
        child.stderr.iter_mut().for_each(|warnings| drop(std::io::copy(warnings, &mut std::io::stderr())));
        child.stdout.iter_mut().try_for_each(|output| output.read_to_string(&mut announcement).map(drop))?;
        print(&announcement)?;
        if announcement.starts_with(ANNOUNCEMENT) {
            return Ok(Some(PASSED));
        }
        Ok(Some(child.wait()?.code().and_then(|code| code.try_into().ok()).unwrap_or(COULD_NOT_RUN)))
    }

    pub fn claim(&self, scenario: &Scenario) -> Result<Option<DetachedNetwork>> {
        const DAY: Duration = Duration::from_secs(86_400);
        if !self.detach {
            return Ok(None);
        }
        setsid().context("cannot leave the terminal")?;
        let listing = Listing::claim(self.network.as_deref().unwrap_or(&scenario.name))?;
        Ok(Some(DetachedNetwork {
            listing,
            lifetime: self.lifetime.unwrap_or(scenario.duration.max(DAY)),
            is_announced: Cell::new(false),
        }))
    }
}

const ANNOUNCEMENT: &str = "The network ";

impl DetachedNetwork {
    /// Tells the user's command that the network is up.
    pub fn announce(&self, scenario: &Scenario) {
        self.is_announced.set(true);
        let (first, last) = (&scenario.nodes[0].name, &scenario.nodes[scenario.nodes.len() - 1].name);
        let text = format!(
            "{ANNOUNCEMENT}`{}` is up: {} nodes, {}. Try:\n  testbed status\n  testbed exec {first} -- ping -c 3 {last}\n  testbed down\n",
            self.listing.entry.name,
            scenario.nodes.len(),
            scenario.routing_name
        );
        // A user who gave up waiting does not expect a network.
        if std::io::stdout().write_all(text.as_bytes()).is_err() {
            let _ = raise(Signal::SIGTERM);
        }
        close_output();
    }

    pub fn close(&self, outcome: &Result<Outcome>) {
        let exit_record = match outcome {
            Ok(Outcome::Elsewhere(_)) => return,
            Ok(Outcome::Stored { folder, exit_code, fault }) => {
                ExitRecord { results: Some(folder.clone()), exit_code: *exit_code, fault: fault.clone() }
            }
            Err(error) => {
                ExitRecord { results: None, exit_code: exit_code_for(error), fault: Some(format!("{error:#}")) }
            }
        };
        self.listing.close(self.is_announced.get().then_some(exit_record));
    }
}

/// Redirects standard output and error to `/dev/null`. The user's command ends when every process has closed its pipes.
pub fn close_output() {
    if let Ok(nowhere) = File::options().write(true).open("/dev/null") {
        let _ = (dup2_stdout(&nowhere), dup2_stderr(&nowhere));
    }
}
