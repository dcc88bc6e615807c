//! What a run asks of the clock that drives it.

use std::fs::File;
use std::os::fd::BorrowedFd;

use anyhow::{Result, bail};
use ipnet::IpNet;
use node_agent_core::Time;
use testbed_model::node::NodeId;
use testbed_results::Run;
use testbed_scenario::Transition;

use crate::recording::{NextHop, Stop};

/// A run that has been set up. It starts at time zero, and [`finish`](Self::finish) may come at any time.
pub trait Driver {
    fn now(&self) -> Time;

    /// Does all that comes before `end`, or before the run's end. After an error, only reading and finishing are left.
    fn run_until(&mut self, end: Time, watch: &mut Watch<'_>) -> Result<(), Stop>;

    /// Takes note that the world has just been changed.
    fn notice_change(&mut self) {}

    /// Stops, crashes or restarts a node's processes now.
    fn apply_transition(&mut self, node: NodeId, transition: Transition) -> Result<()>;

    fn routes(&mut self, node: NodeId) -> Result<Vec<Route>>;

    /// A node's namespaces, in the order in which they must be entered.
    fn namespaces(&mut self, _node: NodeId) -> Result<Vec<File>> {
        bail!("the nodes have no namespaces on this clock")
    }

    /// What [`finish`](Self::finish) would give now, with no replay and no verdict on the host.
    fn results_so_far(&mut self) -> Result<Run>;

    /// Takes the network down. `stop` is the reason why that is early, if it is. Returns the reason that was recorded.
    fn finish(self: Box<Self>, stop: Option<Stop>) -> Result<(Run, Option<Stop>)>;
}

/// Whoever waits for a run.
#[derive(Default)]
pub struct Watch<'a> {
    /// A function that is told the time now and then.
    pub on_progress: Option<&'a dyn Fn(Time)>,
    /// On the real clock, the wait ends early once this can be read.
    pub input: Option<BorrowedFd<'a>>,
}

impl Watch<'_> {
    pub fn tell(&self, now: Time) {
        self.on_progress.inspect(|on_progress| on_progress(now));
    }
}

/// One way to a prefix.
pub struct Route {
    pub prefix: IpNet,
    pub next_hop: NextHop,
}
