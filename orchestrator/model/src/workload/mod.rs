//! The packets that ping and CBR send, their schedule, and how they are recognised on the way.

pub mod cbrgen;
mod schedule;
pub mod wire;

use std::time::Duration;

use node_agent_core::Time;
use regex_lite::Regex;
pub use schedule::{Due, Schedule};

use crate::node::{Destination, IpVersion, NodeId};
use crate::program::{Environment, Program};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Traffic {
    Ping,
    Cbr,
}

impl Traffic {
    pub fn name(self) -> &'static str {
        match self {
            Self::Ping => "ping",
            Self::Cbr => "cbr",
        }
    }

    /// The bytes of an IP packet that a workload's `size` does not count.
    pub fn header_bytes(self, version: IpVersion) -> usize {
        version.header_bytes() + if self == Self::Cbr { wire::TRANSPORT_HEADER } else { 0 }
    }
}

/// A named line of the results: one flow or several of the same kind, or TCP transfers.
#[derive(Clone, Debug)]
pub struct Workload {
    pub name: String,
    /// The kind of its flows, or `None` if it has transfers.
    pub traffic: Option<Traffic>,
}

/// Packets of one size, at a constant interval, from one node to another.
#[derive(Clone, Debug)]
pub struct Flow {
    /// The index of the flow's workload in the scenario.
    pub workload: usize,
    pub traffic: Traffic,
    pub from: NodeId,
    pub to: Destination,
    /// The size of the UDP payload, or of the ICMP message.
    pub size: usize,
    /// The type-of-service byte, by which the protocols learn of `max_delay`.
    pub tos: u8,
    pub max_delay: Option<Duration>,
    /// A ping's reply that takes longer than this counts as lost.
    pub timeout: Option<Duration>,
    pub start: Time,
    pub stop: Time,
    /// The interval in nanoseconds. It is not a `Duration`, whose rounding would add up over the packets.
    pub interval_nanos: f64,
}

impl Flow {
    /// The node at which a packet counts as received. Of several gateways, this is the first.
    pub fn receiver(&self) -> NodeId {
        if self.traffic == Traffic::Ping { self.from } else { self.to.owners[0] }
    }

    pub fn ip_bytes(&self) -> usize {
        self.size + self.traffic.header_bytes(self.to.version())
    }

    /// The rate at which the flow sends payload.
    pub fn offered_kbps(&self) -> f64 {
        self.size as f64 * 8e6 / self.interval_nanos
    }

    /// The number of packets that the flow sends, to within one packet.
    pub fn packets(&self) -> u64 {
        ((self.stop - self.start).as_nanos() as f64 / self.interval_nanos) as u64
    }

    /// The time at which packet number `index` is due, if the flow has that many packets.
    pub fn due(&self, index: u32) -> Option<Time> {
        let due = self.start + Duration::from_nanos((f64::from(index) * self.interval_nanos).round() as u64);
        (due < self.stop).then_some(due)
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
