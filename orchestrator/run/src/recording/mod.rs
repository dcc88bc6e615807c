//! Watches a run on either clock, and turns what it saw into results.

mod capture;
mod flow_stats;
mod goodput;
mod limits;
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

use node_agent_core::Time;
pub use recorder::Recorder;
pub use routes::{NextHop, RouteLog};
pub use transfers::TransferLog;

use testbed_model::node::PerInterface;
use testbed_model::radio::ActiveTime;
use testbed_results::{Clock, ExecResult, Fidelity, Timing};

/// The options of a run that are not part of its scenario.
#[derive(Clone, Debug, Default)]
pub struct RunOptions {
    /// Where logs, captures and programs' output go.
    pub folder: PathBuf,
    pub capture: bool,
    /// Whether to keep what the report's replay and plot need.
    pub replay: bool,
}

/// What the simulation or the emulation reports about a run that is over.
#[derive(Clone, Debug)]
pub struct RunEnd {
    pub clock: Clock,
    pub at: Time,
    pub stop: Option<Stop>,
    pub execs: Vec<ExecResult>,
    /// A log for each of the scenario's transfers.
    pub transfers: Vec<TransferLog>,
    pub active_times: Option<PerInterface<ActiveTime>>,
    pub routes: Option<RouteLog>,
    pub fidelity: Option<Fidelity>,
    pub timing: Option<Timing>,
}

/// Why a run ended early.
#[derive(Clone, Debug)]
pub enum Stop {
    Signal(nix::sys::signal::Signal),
    Fault(String),
    /// The user took a live network down.
    Down,
}

impl std::fmt::Display for Stop {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Signal(signal) => write!(f, "interrupted by {signal}"),
            Self::Down => f.write_str("taken down before its workloads had finished"),
            Self::Fault(fault) => f.write_str(fault),
        }
    }
}
