//! What a run asks of the clock that drives it.

use std::fs::File;
use std::os::fd::BorrowedFd;

use anyhow::{Result, bail};
use ipnet::IpNet;
use node_agent_core::Time;
use serde::{Deserialize, Serialize};
use testbed_model::node::NodeId;
use testbed_results::{Applied, Run};
use testbed_scenario::{Effect, Scenario};

use crate::recording::{NextHop, Stop};

/// A run that has been set up. It starts at time zero, and [`finish`](Self::finish) may come at any time.
pub trait Driver {
    fn now(&self) -> Time;

    /// Does all that comes before `end`, or before the run's end. After an error, only reading and finishing are left.
    fn run_until(&mut self, end: Time, watch: &mut Watch<'_>) -> Result<(), Stop>;

    /// Takes note that an effect has just changed the world, and stops, crashes or restarts a node if it says so.
    fn apply(&mut self, effect: &Effect, applied: &Applied) -> Result<()>;

    fn routes(&mut self, node: NodeId) -> Result<Vec<Route>>;

    /// A node's namespaces, in the order in which they must be entered.
    fn namespaces(&mut self, _node: NodeId) -> Result<Vec<File>> {
        bail!("the nodes have no namespaces on this clock")
    }

    /// Lets the nodes' programs answer whoever has entered their nodes, while the time stands still.
    fn answer_visitors(&mut self) -> Result<(), Stop> {
        Ok(())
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

/// One of a node's routes. A node is given by its name, and anything else by its address.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Route {
    /// The destination.
    pub to: String,
    /// The next hop.
    pub via: String,
    /// The way out, unless that is a device which a program has made.
    pub interface: Option<String>,
}

impl Route {
    #[doc(hidden)]
    pub fn named(scenario: &Scenario, prefix: IpNet, next_hop: NextHop) -> Self {
        Self {
            to: scenario.name_of_prefix(prefix),
            via: scenario.name_of_address(next_hop.gateway.unwrap_or(prefix.addr())),
            interface: next_hop.interface.map(|interface| scenario.world.interfaces.name(interface).to_owned()),
        }
    }
}
