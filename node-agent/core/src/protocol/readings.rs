//! What a node can measure about itself.

use std::net::Ipv4Addr;
use std::time::Duration;

use crate::{Dbm, Position, Time};

/// What a protocol needs beyond messages and routes. A protocol is given only what it asks for.
///
/// Start from `Needs::default()` and set fields.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Needs {
    /// Asks for the strength of each received frame.
    pub signal: bool,
    /// Asks for [`Event::LinkFailed`](crate::Event::LinkFailed).
    pub link_failures: bool,
    /// Asks for [`Node::queue_delay`](crate::Node::queue_delay), [`Node::access_delay`](crate::Node::access_delay) and
    /// [`Node::delay_to`](crate::Node::delay_to).
    pub delay: bool,
    /// Asks for [`Node::channel_busy_time`](crate::Node::channel_busy_time).
    pub busy_time: bool,
    /// Asks for [`Node::position`](crate::Node::position).
    pub position: bool,
    /// Asks for each of this node's own packets as [`Event::NoRoute`](crate::Event::NoRoute), to admit the packet or
    /// choose its path. Routes then serve only the packets that the node relays, which stay in the kernel.
    pub own_packets: bool,
    /// The longest header that the protocol will give [`Node::carry`](crate::Node::carry), in bytes. Packets without a
    /// kernel route get an MTU that is smaller by this length and by the 30 bytes of the encapsulation.
    pub header_room: Option<u16>,
    /// Asks for [`Event::Overheard`](crate::Event::Overheard), which makes the radio promiscuous.
    pub overhearing: bool,
    /// Asks for [`Node::position_of`](crate::Node::position_of), which only the testbed can give.
    pub locations: bool,
    /// Asks for [`Node::charge`](crate::Node::charge), which only the testbed can give.
    pub battery: bool,
}

/// The state of a node's battery.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Charge {
    /// The joules that are left.
    pub left_j: f64,
    /// The joules that it held at the start.
    pub full_j: f64,
}

impl Charge {
    #[doc(hidden)]
    pub fn new(left_j: f64, full_j: f64) -> Self {
        Self { left_j, full_j }
    }
}

/// The last frame of any kind that the radio received from a neighbour.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Heard {
    /// When the frame arrived.
    pub at: Time,
    /// The frame's strength. This reading needs [`Needs::signal`].
    pub signal: Option<Dbm>,
}

/// A radio's counters and position.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct RadioStatus {
    /// How long the channel has been busy in all.
    pub busy_time: Duration,
    /// How long recent frames waited to reach the head of the queue.
    pub queue_delay: Duration,
    /// How long recent frames took from the head of the queue until they were sent.
    pub access_delay: Duration,
    /// The node's position, if the node has one.
    pub position: Option<Position>,
    /// The node's battery, if the node has one.
    pub battery: Option<Charge>,
}

/// The measurements behind [`Node`](crate::Node), which each clock takes in its own way.
pub trait Readings {
    /// When a data packet for `destination` last left this node.
    fn last_sent_to(&mut self, destination: Ipv4Addr) -> Option<Time>;
    /// When a data packet from `source` last reached this node.
    fn last_received_from(&mut self, source: Ipv4Addr) -> Option<Time>;
    /// When any data packet last left or reached this node.
    fn last_data(&mut self) -> Option<Time>;
    /// When the last frame from `neighbour` arrived, and how strongly.
    fn last_frame(&mut self, neighbour: Ipv4Addr) -> Option<(Time, Dbm)>;
    /// The strength of the last control message from `neighbour`.
    fn message_signal(&mut self, neighbour: Ipv4Addr) -> Option<Dbm>;
    /// How long recent frames took to reach `neighbour`, if that link has a queue of its own.
    fn link_delay(&mut self, _neighbour: Ipv4Addr) -> Option<Duration> {
        None
    }
    /// The wall clock's time, if the nodes do not count time from a common start.
    fn shared_time(&mut self) -> Option<Time> {
        None
    }
    /// Where another node is.
    fn position_of(&mut self, _peer: Ipv4Addr) -> Option<Position> {
        None
    }
    /// The radio's counters.
    fn radio(&mut self) -> Option<RadioStatus>;
}
