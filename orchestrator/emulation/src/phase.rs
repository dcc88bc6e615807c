//! What a clock's driver is given to run. A run has up to two phases: the daemons' warm-up, and the scenario itself.

use node_agent::Time;
use tokio::runtime::Runtime;
use tokio::sync::mpsc::UnboundedReceiver;

use super::backend::Links;
use super::control::Server;
use super::engine::{EventSink, NetlinkRequest};
use super::process::Agents;
use super::supervisor::Supervisor;
use super::timing::RunClock;
use super::traffic::TrafficSockets;

/// The engine's half of a phase.
pub struct Phase<'a, 'l, 'w> {
    pub clock: RunClock,
    pub end: Time,
    pub links: &'l mut dyn Links<'w>,
    pub traffic: &'l TrafficSockets,
    pub sink: EventSink<'a>,
}

/// The supervisor's half of a phase.
pub struct Supervision<'r, 'a> {
    pub supervisor: &'r mut Supervisor<'a>,
    pub runtime: &'r Runtime,
    pub requests: UnboundedReceiver<NetlinkRequest>,
    pub goal: Goal<'r>,
}

/// What a phase is for.
pub enum Goal<'r> {
    /// The phase starts the daemons, and ends when they have settled.
    WarmUp,
    Scenario {
        agents: &'r Agents,
        /// The control socket, if the network is a live one.
        server: Option<&'r Server>,
        on_progress: &'r mut dyn FnMut(Time),
    },
}
