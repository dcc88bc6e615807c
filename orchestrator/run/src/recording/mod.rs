//! Watches a run on any clock, and turns what it saw into results.

mod capture;
mod flow_stats;
mod fragments;
mod goodput;
mod limits;
mod link_history;
mod outages;
mod packet_log;
mod packet_rows;
mod paths;
mod recorder;
mod recovery;
mod replay;
mod routes;
pub mod signals;
mod summary;
mod tables;
mod transfers;
mod verdicts;

use std::path::PathBuf;

use nix::sys::signal::{SigSet, Signal};
use node_agent_core::Time;
pub use recorder::Recorder;
pub use routes::{NextHop, RouteLog};
use serde::{Deserialize, Serialize};
use testbed_model::node::PerInterface;
use testbed_model::radio::Activity;
use testbed_results::{Crash, ExecResult, Fidelity, Timing};
pub use transfers::TransferLog;

/// The options of a run that are not part of its scenario.
#[derive(Clone, Debug, Default)]
pub struct RunOptions {
    /// Where logs, captures and programs' output go.
    pub folder: PathBuf,
    pub capture: bool,
    /// Whether to keep what the report's replay and plot need.
    pub replay: bool,
    /// Whether the virtual clock writes the agents' logs. On the other clocks the agents always do.
    pub logs: bool,
    /// The signals that end a run on the virtual clock early. The other clocks always catch those of the user.
    pub stop_signals: Option<SigSet>,
}

/// What the simulation or the emulation reports about a run that is over.
#[derive(Clone, Debug, Default)]
pub struct RunEnd {
    pub at: Time,
    pub stop: Option<Stop>,
    pub execs: Vec<ExecResult>,
    pub crashes: Vec<Crash>,
    /// A log for each of the scenario's transfers.
    pub transfers: Vec<TransferLog>,
    pub activity: Option<PerInterface<Activity>>,
    pub routes: Option<RouteLog>,
    pub fidelity: Option<Fidelity>,
    pub timing: Option<Timing>,
}

/// Why a run ended early.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Stop {
    #[serde(with = "by_name")]
    Signal(Signal),
    Fault(String),
    /// A program did what the lockstep clock can follow only on the guest kernel. The text names both.
    NeedsGuest(String),
    /// The user took a live network down.
    Down,
    /// The results were read while the run was under way.
    Unfinished,
}

mod by_name {
    use nix::sys::signal::Signal;
    use serde::{Deserialize, Deserializer, Serializer};

    pub fn serialize<S: Serializer>(signal: &Signal, to: S) -> Result<S::Ok, S::Error> {
        to.serialize_str(signal.as_str())
    }

    pub fn deserialize<'a, D: Deserializer<'a>>(from: D) -> Result<Signal, D::Error> {
        String::deserialize(from)?.parse().map_err(serde::de::Error::custom)
    }
}

impl From<anyhow::Error> for Stop {
    fn from(error: anyhow::Error) -> Self {
        error.downcast().unwrap_or_else(|fault| Self::Fault(format!("{fault:#}")))
    }
}

impl std::fmt::Display for Stop {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Signal(signal) => write!(f, "interrupted by {signal}"),
            Self::Down => f.write_str("taken down before its workloads had finished"),
            Self::Unfinished => f.write_str("still under way"),
            Self::Fault(fault) => f.write_str(fault),
            Self::NeedsGuest(cause) => write!(
                f,
                "on the host's kernel, the lockstep clock cannot follow {cause}\n  remedy: use `--kernel guest` or `--clock real`"
            ),
        }
    }
}
