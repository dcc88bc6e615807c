//! The RERR message (RFC 3561, 5.3), and the choice of its recipients (6.11).

use std::net::Ipv4Addr;

use super::{Reader, SequenceNumber, encode};

const NO_DELETE: u8 = 0x80;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct RouteError {
    pub no_delete: bool,
    pub unreachable: Vec<(Ipv4Addr, SequenceNumber)>,
}

impl RouteError {
    pub const TYPE: u8 = 3;
    /// The most destinations that fit in an unfragmented packet on any usual link.
    pub const MAX_DESTINATIONS: usize = 150;

    /// Reads what follows the first four bytes.
    pub fn decode(flags: u8, count: u8, reader: &mut Reader<'_>) -> Option<Self> {
        let unreachable = reader.list(count).filter(|_| count > 0)?;
        Some(Self { no_delete: flags & NO_DELETE != 0, unreachable })
    }

    pub fn encode(&self) -> Vec<u8> {
        encode!(
            [Self::TYPE, if self.no_delete { NO_DELETE } else { 0 }, 0, self.unreachable.len() as u8],
            self.unreachable
        )
    }

    pub fn destinations(&self) -> Vec<Ipv4Addr> {
        self.unreachable.iter().map(|(destination, _)| *destination).collect()
    }
}

/// The neighbours that send through this node to one destination.
#[derive(Clone, Debug, Default)]
pub struct Precursors(pub Vec<Ipv4Addr>);

impl Precursors {
    /// The most precursors that are kept. Beyond two precursors, a RERR is broadcast whoever they are.
    const CAPACITY: usize = 32;

    pub fn add(&mut self, neighbour: Ipv4Addr) {
        if self.0.len() < Self::CAPACITY && !self.0.contains(&neighbour) {
            self.0.push(neighbour);
        }
    }
}

/// The routes that one event broke.
#[derive(Default)]
pub struct BrokenRoutes {
    unreachable: Vec<(Ipv4Addr, SequenceNumber)>,
    recipients: Vec<Ipv4Addr>,
}

impl BrokenRoutes {
    pub fn add(
        &mut self,
        destination: Ipv4Addr,
        sequence: SequenceNumber,
        next_hop: Ipv4Addr,
        precursors: &Precursors,
    ) {
        // The neighbour on the far side of the break cannot be told, and a neighbour that sent a RERR knows already.
        let mut users = precursors.0.iter().filter(|precursor| **precursor != next_hop).peekable();
        if users.peek().is_some() {
            self.recipients.extend(users);
            self.unreachable.push((destination, sequence));
        }
    }

    /// The RERRs to send, each with the only neighbour that needs it, or with `None` if several neighbours do.
    pub fn errors(&self, no_delete: bool) -> impl Iterator<Item = (Option<Ipv4Addr>, RouteError)> {
        let sole = self.recipients.first().copied().filter(|first| self.recipients.iter().all(|other| other == first));
        let parts = self.unreachable.chunks(RouteError::MAX_DESTINATIONS);
        parts.map(move |part| (sole, RouteError { no_delete, unreachable: part.to_vec() }))
    }
}
