//! The actions that a protocol's calls leave for the host to carry out.

use std::net::Ipv4Addr;

use serde::{Deserialize, Serialize};

use crate::Ipv4Net;
use crate::{BitRate, Dbm, Packet};

/// An action that the host must carry out.
#[derive(Debug)]
#[allow(missing_docs)]
pub enum Action {
    /// Sends a UDP payload on the protocol's port, straight to a neighbour or to a broadcast address.
    Message {
        to: Ipv4Addr,
        ttl: u8,
        bytes: Vec<u8>,
    },
    /// Sends a UDP payload on the carry port, straight to a neighbour.
    Carry {
        next_hop: Ipv4Addr,
        bytes: Vec<u8>,
    },
    Forward {
        packet: Packet,
        next_hop: Ipv4Addr,
    },
    /// Delivers a packet to this node's own applications.
    Deliver(Packet),
    /// Adds or changes a route, or deletes it if there is no next hop.
    Route {
        destination: Ipv4Net,
        next_hop: Option<Ipv4Addr>,
    },
    /// Reports what became of the IP packet that starts with `head`.
    Report {
        head: Vec<u8>,
        fate: PacketFate,
    },
    SetPower(Dbm),
    SetRate(BitRate),
    /// Takes the frames for a neighbour out of the interface queue.
    PurgeQueue {
        neighbour: Ipv4Addr,
        purge: Purge,
    },
    /// Writes whole lines to the log.
    Log(String),
    /// Writes whole lines to the routing table's log.
    LogTable(String),
    /// The protocol has raised an exception, and can do nothing more. This is the traceback.
    Fail(String),
}

/// What becomes of the frames that a protocol takes out of its interface queue.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Purge {
    /// They are dropped for want of a route.
    Drop,
    /// Each comes back as [`Event::LinkFailed`](crate::Event::LinkFailed), as if its last retry had failed.
    Fail,
}

/// What an agent did with a packet that it did not send on.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[allow(missing_docs)]
pub enum PacketFate {
    Held,
    NoRoute,
    HoldOverflow,
    HoldTimeout,
    TtlExpired,
    /// The protocol has kept the packet itself, or has dropped it without a word.
    Kept,
}
