//! The trait that every routing protocol implements, and the services that a protocol calls through [`Node`].

mod action;
mod classes;
mod conduct;
mod definition;
pub mod encapsulation;
mod hold;
mod message_kind;
mod node;
mod packet;
mod python;
mod readings;
mod services;
mod table;

use std::net::Ipv4Addr;

pub use action::{Action, PacketFate, Purge};
pub use classes::{DSCP_MASK, ServiceClasses};
pub use conduct::Conduct;
pub use definition::Definition;
pub use encapsulation::{encapsulation_port, inner_packet};
pub use hold::HoldBuffer;
pub use message_kind::MessageKind;
pub use node::Node;
pub use packet::Packet;
pub use python::{PythonClass, PythonFile, PythonLoader};
pub use readings::{Charge, Heard, Needs, RadioStatus, Readings};
pub use services::Identity;
pub(crate) use services::Services;
pub use table::{RouteEntry, RoutingTable};

use crate::{Dbm, Time};

/// One node's routing protocol. It must do no I/O and read no clock: [`Node`] is all that it sees.
pub trait Protocol {
    /// Reacts to an event by calling `node`.
    fn handle(&mut self, event: Event<'_>, node: &mut Node<'_>);

    /// When [`Event::Timer`] is next wanted. The framework calls this after every event, so keep it cheap.
    fn next_timer(&self) -> Option<Time>;

    /// What the protocol needs beyond messages and routes. The framework calls this once, before the start.
    fn needs(&self) -> Needs {
        Needs::default()
    }

    /// The routing table for the log. With `None`, the log shows the routes that were set.
    fn routing_table(&self) -> Option<RoutingTable> {
        None
    }
}

/// Something that happened to a node.
#[derive(Debug)]
#[non_exhaustive]
pub enum Event<'a> {
    /// The first event.
    #[non_exhaustive]
    Start {
        /// Whether neighbours may still hold routes through this node from before its reboot.
        rebooted: bool,
    },
    /// The time from [`Protocol::next_timer`] has come.
    Timer,
    /// A neighbour's message arrived on the protocol's port. Its bytes may be anything.
    Message(Message<'a>),
    /// A packet that this node sent or must relay has no route. Hold, forward, carry or discard it.
    NoRoute(Packet),
    /// A neighbour passed on a packet with [`Node::carry`]. Deliver, forward, carry or discard it.
    #[non_exhaustive]
    Carried {
        /// The neighbour that passed the packet on.
        from: Ipv4Addr,
        /// The header that the neighbour put before the packet. Its bytes may be anything.
        header: &'a [u8],
        /// The packet, with its TTL already lowered if this node is not its destination.
        packet: Packet,
    },
    /// The radio gave up on a unicast after its last retry. This event needs [`Needs::link_failures`].
    #[non_exhaustive]
    LinkFailed {
        /// The neighbour that did not answer.
        neighbour: Ipv4Addr,
        /// The lost packet, if it was data and the radio reports it.
        packet: Option<&'a Packet>,
        /// The lost message, if it was one of the protocol's messages and the radio reports it.
        message: Option<&'a [u8]>,
        /// The header before the lost packet, if that was sent with [`Node::carry`].
        header: Option<&'a [u8]>,
    },
    /// The radio received a message or a carried packet that a neighbour sent to another node. Each of the neighbour's
    /// retries may be heard again. This event needs [`Needs::overhearing`].
    #[non_exhaustive]
    Overheard {
        /// The neighbour that sent it.
        from: Ipv4Addr,
        /// The node that it was sent to.
        to: Ipv4Addr,
        /// The message, if it was one. Its bytes may be anything.
        message: Option<&'a [u8]>,
        /// The packet, if it was a carried one.
        packet: Option<&'a Packet>,
        /// The header before that packet. Its bytes may be anything.
        header: Option<&'a [u8]>,
    },
}

/// A control message from a neighbour.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Message<'a> {
    /// The neighbour that sent the message, which is always another node of the subnet.
    pub from: Ipv4Addr,
    /// Whether the message was broadcast.
    pub broadcast: bool,
    /// The TTL in the message's IP header.
    pub ttl: u8,
    /// The strength at which the message arrived. This reading needs [`Needs::signal`].
    pub signal: Option<Dbm>,
    /// The UDP payload.
    pub bytes: &'a [u8],
}
