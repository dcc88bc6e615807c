//! The packets that ping and CBR send, their schedule, and how they are recognised on the way.

mod arrivals;
pub mod cbrgen;
pub mod fragments;
mod schedule;
mod transport;
pub mod wire;

use std::time::Duration;

pub use arrivals::{Arrivals, Pattern};
use etherparse::IcmpEchoHeader;
use node_agent_core::Time;
use regex_lite::Regex;
pub use schedule::{Due, Schedule};
pub use transport::Transport;
use wire::{INITIAL_TTL, IpBuilder, PacketId};

use crate::node::{Destination, NodeId};
use crate::program::{Environment, Program};

/// A named line of the results: one flow or transfer, or several of the same kind.
#[derive(Clone, Debug)]
pub struct Workload {
    pub name: String,
    pub kind: Kind,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    /// It has a [`Flow`] for each pair of ends, and the testbed follows each packet.
    Flows(Transport),
    /// It has a [`Transfer`] for each pair of ends.
    Transfers,
}

impl Kind {
    /// The `type` in the results.
    pub fn name(self) -> &'static str {
        match self {
            Self::Flows(Transport::Echo) => "ping",
            Self::Flows(Transport::Udp) => "cbr",
            Self::Transfers => "tcp",
        }
    }
}

/// Packets of one size from one node to another.
#[derive(Clone, Debug)]
pub struct Flow {
    /// The index of the flow's workload in the scenario.
    pub workload: usize,
    pub transport: Transport,
    pub from: NodeId,
    pub to: Destination,
    /// The size of the UDP payload, or of the ICMP message.
    pub size: usize,
    /// The longest IP packet that leaves the source whole. A longer one is sent in fragments.
    pub mtu: usize,
    /// The type-of-service byte, by which the protocols learn of `max_delay`.
    pub tos: u8,
    pub max_delay: Option<Duration>,
    /// A ping's reply that takes longer than this counts as lost.
    pub timeout: Option<Duration>,
    pub arrivals: Arrivals,
}

impl Flow {
    /// The node at which a packet counts as received. Of several gateways, this is the first.
    pub fn receiver(&self) -> NodeId {
        if self.transport.is_round_trip() { self.from } else { *self.to.owners.first().unwrap_or(&self.from) }
    }

    /// The bytes of a packet, or of its first fragment.
    pub fn ip_bytes(&self) -> usize {
        (self.size + self.transport.header_bytes(self.to.version())).min(self.mtu)
    }

    pub fn is_fragmented(&self) -> bool {
        self.size + self.transport.header_bytes(self.to.version()) > self.mtu
    }

    /// The bytes of one packet that are written to a socket.
    pub fn message(&self, due: Due, id: PacketId) -> Vec<u8> {
        let echo = IcmpEchoHeader { id: due.flow as u16, seq: due.index.wrapping_add(1) as u16 };
        self.transport.message(&self.envelope(), self.size, id, echo)
    }

    /// The whole IP packet, as it leaves the source.
    pub fn packet(&self, due: Due, id: PacketId) -> Vec<u8> {
        self.transport.packet(&self.envelope(), &self.message(due, id))
    }

    fn envelope(&self) -> IpBuilder {
        let source = self.from.address(self.to.version());
        IpBuilder { source, destination: self.to.address, ttl: INITIAL_TTL, tos: self.tos }
    }
}

/// A bulk transfer by the kernel's TCP.
#[derive(Clone, Debug)]
pub struct Transfer {
    /// The index of the transfer's workload in the scenario.
    pub workload: usize,
    pub from: NodeId,
    pub to: Destination,
    /// The bytes to send. Without a size the transfer goes on until its stop.
    pub size: Option<u64>,
    pub tos: u8,
    pub congestion_control: String,
    pub start: Time,
    pub stop: Time,
}

impl Transfer {
    pub const MAX_COUNT: usize = 1000;
    /// This is below the ports that Linux picks for clients.
    const FIRST_PORT: u16 = 20_000;

    /// The port on which the transfer at this place in the scenario is received.
    pub fn port(index: usize) -> u16 {
        Self::FIRST_PORT + index as u16
    }

    /// The place in the scenario of the transfer that would be received on `port`.
    pub fn index_at(port: u16) -> Option<usize> {
        port.checked_sub(Self::FIRST_PORT).map(usize::from)
    }
}

/// A program that runs in a node for part of the run.
#[derive(Clone, Debug)]
pub struct Exec {
    pub name: String,
    pub node: NodeId,
    pub program: Program,
    pub env: Environment,
    pub start: Time,
    /// The time at which the program is killed if it has not ended.
    pub deadline: Time,
    /// The exit code that the program must return, or `None` for a server, which should still be running at its
    /// deadline.
    pub expected_exit_code: Option<i32>,
    /// A pattern that the program's output must contain.
    pub expected_output: Option<Regex>,
}

impl Exec {
    /// Whether the program needs its node's own folder.
    pub fn uses_dir(&self) -> bool {
        self.templates().any(|text| text.contains("{dir}"))
    }

    /// Every text of the program's that may hold placeholders.
    pub fn templates(&self) -> impl Iterator<Item = &str> {
        self.program.argv.iter().chain(self.env.values()).map(String::as_str)
    }
}
