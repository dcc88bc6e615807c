//! What the engine asks of a backend, and what a backend reports to the engine.

use std::net::Ipv4Addr;
use std::os::fd::AsFd;
use std::time::Duration;

use anyhow::Result;
use node_agent::hosting::{Purge, RadioStatus};
use node_agent::{BitRate, Dbm, Time};
use testbed_input::units::Milliwatts;
use testbed_model::node::{InterfaceId, PerInterface};
use testbed_model::radio::{Activity, Frame, FrameKind, Link, Outcome, World};

use crate::netns::{NeighbourQuery, Network};
use crate::timing::RunClock;

/// The links of a run. Its descriptor is readable when a node has sent something.
///
/// Call [`attach`](Self::attach) for each interface and then [`bring_up`](Self::bring_up). After that, call
/// [`advance`](Self::advance) whenever the descriptor is readable or [`next_due`](Self::next_due) has come.
pub trait Links<'w>: AsFd + Send {
    /// Makes an interface in its node's namespace, which exists.
    fn attach(&mut self, interface: InterfaceId, network: &mut Network) -> Result<()>;
    /// Makes the links of time zero.
    fn bring_up(&mut self) -> Result<()>;
    /// Starts again from time zero, in another world of the same nodes. This ends the daemons' warm-up.
    fn restart_in(&mut self, world: &'w World);
    /// When [`advance`](Self::advance) is next needed, if no node sends anything.
    fn next_due(&self) -> Time;
    /// Reads what the nodes have sent, carries frames until `now`, and tells `events` what became of them.
    fn advance(&mut self, now: Time, is_readable: bool, events: &mut dyn LinkEvents) -> Result<()>;
    /// The counters of a node's radio, for an agent that reads them.
    fn status(&mut self, interface: InterfaceId) -> RadioStatus;
    /// How long each radio has sent and received, if the backend knows.
    fn activity(&self) -> Option<PerInterface<Activity>>;
    /// How long recent frames took on a declared link.
    fn link_delay(&self, from: InterfaceId, link: &Link) -> Duration;
    fn set_power(&mut self, interface: InterfaceId, power: Dbm);
    fn set_rate(&mut self, interface: InterfaceId, rate: BitRate);
    /// Takes the frames for `neighbour` out of an interface's queue, if the backend keeps the queue itself.
    fn purge_queue(&mut self, _interface: InterfaceId, _neighbour: Ipv4Addr, _purge: Purge) {}
    /// Counts the frames that the host has lost on their way to or from the backend, since the last call.
    fn take_drops(&mut self) -> Result<u64>;
}

/// What a backend reports while it advances.
pub trait LinkEvents {
    /// The clock by which the backend measures how late it is.
    fn clock(&self) -> RunClock;
    /// The backend has read one item from the kernel, whether or not it was a frame for the air.
    fn item_read(&mut self);
    /// Whether a frame that a node has sent goes on the air. The lockstep clock holds some back.
    fn admits(&mut self, from: InterfaceId, frame: &Frame) -> bool;
    /// A node has handed a frame to its interface. Returns what the frame holds.
    fn frame_sent(&mut self, at: Time, from: InterfaceId, frame: &Frame) -> FrameKind;
    /// Whether the outcome is a delivery that a misbehaving node drops. That is then recorded, and goes no further.
    fn is_dropped_on_purpose(&mut self, outcome: &Outcome) -> bool;
    /// A frame was delivered, lost or acknowledged.
    fn outcome(&mut self, outcome: &Outcome);
    /// A node needs a neighbour entry.
    fn neighbour_query(&mut self, query: NeighbourQuery);
    /// The next frames from `from` will reach `to` at this strength, perhaps before the backend sees them.
    fn expect_signal(&mut self, from: InterfaceId, to: InterfaceId, signal: Milliwatts);
    /// The backend did something this much later than it was due.
    fn ran_late(&mut self, lateness: Duration);
    /// A frame went into a link that had no reason to lose it, and did not come out.
    fn host_lost(&mut self, at: Time, from: InterfaceId, frame: &Frame);
}
