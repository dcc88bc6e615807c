//! The update message. docs/protocols/dsdv.md has its layout.

use std::net::Ipv4Addr;

use super::distance::Distance;
use crate::protocols::shared::{Reader, SequenceNumber, encode};

const FULL_DUMP: u8 = 1;
const INCREMENTAL: u8 = 2;
const LISTS_NEIGHBOURS: u8 = 0x80;

const MAX_BYTES: usize = 1400;
const HEADER_BYTES: usize = 8;
const ADDRESS_BYTES: usize = 4;
const ROUTE_BYTES: usize = 12;

/// The number by which a sender says that it has rebooted and has no routes.
pub const REBOOTED: SequenceNumber = SequenceNumber(0);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum UpdateKind {
    FullDump,
    Incremental,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Advertisement {
    pub destination: Ipv4Addr,
    pub distance: Distance,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Update {
    pub kind: UpdateKind,
    /// The sender's own number, which makes every update a route to its sender.
    pub sequence: SequenceNumber,
    /// The neighbours that the sender hears, if it lists them: at most [`Self::MAX_NEIGHBOURS`].
    pub neighbours: Option<Vec<Ipv4Addr>>,
    pub routes: Vec<Advertisement>,
}

impl Update {
    pub const MAX_NEIGHBOURS: usize = u8::MAX as usize;

    /// How many routes fit in one packet beside the neighbours.
    pub fn room(&self) -> usize {
        (MAX_BYTES - HEADER_BYTES - ADDRESS_BYTES * self.neighbours.as_ref().map_or(0, Vec::len)) / ROUTE_BYTES
    }

    /// As many packets as the routes need, each of which is a whole update.
    pub fn encode(&self) -> Vec<Vec<u8>> {
        let kind = if self.kind == UpdateKind::FullDump { FULL_DUMP } else { INCREMENTAL };
        let flags = if self.neighbours.is_some() { LISTS_NEIGHBOURS } else { 0 };
        let neighbours = self.neighbours.clone().unwrap_or_default();
        let header = encode!([kind, flags, 0, neighbours.len() as u8], self.sequence, neighbours);
        let packet = |routes: &[Advertisement]| {
            let fields = routes.iter().flat_map(|Advertisement { destination, distance }| {
                let metric = distance.hops.unwrap_or(Distance::INFINITE_METRIC);
                [destination.octets(), distance.sequence.0.to_be_bytes(), [0, 0, 0, metric]]
            });
            header.iter().copied().chain(fields.flatten()).collect()
        };
        if self.routes.is_empty() { vec![packet(&[])] } else { self.routes.chunks(self.room()).map(packet).collect() }
    }

    pub fn decode(bytes: &[u8]) -> Option<Self> {
        let mut reader = Reader(bytes);
        let [kind, flags, _, count] = reader.array()?;
        let kind = match kind {
            FULL_DUMP => UpdateKind::FullDump,
            INCREMENTAL => UpdateKind::Incremental,
            _ => return None,
        };
        let sequence = Distance::new(SequenceNumber(reader.read::<u32>()?), 0)?.sequence;
        let neighbours = Some(reader.list(count)?).filter(|_| flags & LISTS_NEIGHBOURS != 0);
        let mut routes = Vec::with_capacity(reader.0.len() / ROUTE_BYTES);
        while !reader.0.is_empty() {
            let (destination, sequence, [_, _, _, metric]) = (reader.read()?, reader.read::<u32>()?, reader.array()?);
            routes.push(Advertisement { destination, distance: Distance::new(SequenceNumber(sequence), metric)? });
        }
        Some(Self { kind, sequence, neighbours, routes })
    }
}

pub const MESSAGE_TYPES: &[&str] = &["full_dump", "incremental"];

pub fn message_type(bytes: &[u8]) -> &'static str {
    match Update::decode(bytes).map(|update| update.kind) {
        Some(UpdateKind::FullDump) => "full_dump",
        Some(UpdateKind::Incremental) => "incremental",
        None => "malformed",
    }
}
