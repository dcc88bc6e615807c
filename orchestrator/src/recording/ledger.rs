//! The fate of every workload packet.

use std::time::Duration;

use node_agent::Time;

use super::trails::{Trail, Trails};
use crate::node::NodeId;
use crate::results::DropCause;
use crate::workload::Due;
use crate::workload::wire::{INITIAL_TTL, PacketId};

#[derive(Clone, Copy, Debug)]
pub struct Record {
    pub flow: u32,
    pub due: Time,
    pub sent: Time,
    pub fate: Fate,
    pub trail: Trail,
    /// The neighbour that it was last sent to, until it gets there.
    pub next_hop: Option<NodeId>,
}

#[derive(Clone, Copy, Debug)]
pub enum Fate {
    Received {
        at: Time,
        hops: u8,
    },
    /// The last that was seen of it, and what it is lost to if nothing more is.
    LastSeen {
        at: Time,
        node: NodeId,
        cause: DropCause,
    },
}

impl Record {
    pub fn delay(&self) -> Option<Duration> {
        match self.fate {
            Fate::Received { at, .. } => Some(at - self.sent),
            Fate::LastSeen { .. } => None,
        }
    }
}

/// Each packet has exactly one fate, so the sent always equal the received plus the drops.
#[derive(Default)]
pub struct Ledger {
    records: Vec<Record>,
    pub trails: Trails,
}

impl Ledger {
    pub fn records(&self) -> &[Record] {
        &self.records
    }

    pub fn open(&mut self, due: Due, now: Time, source: NodeId, cause: DropCause) -> PacketId {
        self.records.push(Record {
            flow: due.flow as u32,
            due: due.at,
            sent: now,
            fate: Fate::LastSeen { at: now, node: source, cause },
            trail: self.trails.start(source),
            next_hop: None,
        });
        PacketId(self.records.len() as u32 - 1)
    }

    /// What the testbed sees for itself, in the order in which it sees it.
    pub fn note(&mut self, id: PacketId, at: Time, node: NodeId, cause: DropCause) {
        if let Some(record) = self.records.get_mut(id.0 as usize).filter(|record| record.delay().is_none()) {
            record.fate = Fate::LastSeen { at, node, cause };
        }
    }

    pub fn note_sending(&mut self, id: PacketId, at: Time, node: NodeId, next_hop: Option<NodeId>) {
        self.note(id, at, node, DropCause::InFlight);
        self.records.get_mut(id.0 as usize).into_iter().for_each(|record| record.next_hop = next_hop);
    }

    /// On netem the last hop may be seen after the packet has been received.
    pub fn note_hop(&mut self, id: PacketId, from: NodeId, to: NodeId) {
        if let Some(record) = self.records.get_mut(id.0 as usize) {
            let is_home = record.delay().is_some() && self.trails.nodes(record.trail).next() != Some(from);
            if !is_home {
                (record.trail, record.next_hop) = (self.trails.extend(record.trail, from, to), None);
            }
        }
    }

    /// What an agent reports, which on the real clock may arrive after the packet has been seen again.
    pub fn note_reported(&mut self, id: PacketId, at: Time, node: NodeId, cause: DropCause) {
        let fate = self.records.get(id.0 as usize).map(|record| record.fate);
        if matches!(fate, Some(Fate::LastSeen { at: before, .. }) if before <= at) {
            self.note(id, at, node, cause);
        }
    }

    /// A duplicate changes nothing.
    pub fn receive(&mut self, id: PacketId, at: Time, ttl: u8) {
        if let Some(record) = self.records.get_mut(id.0 as usize).filter(|record| record.delay().is_none()) {
            record.fate = Fate::Received { at, hops: INITIAL_TTL.saturating_sub(ttl) + 1 };
        }
    }

    /// Settles the packets that were on their way at `end`: what arrived later is lost,
    /// and what a node had only just been handed is not the host's fault.
    pub fn close(&mut self, end: Time, receiver_of: impl Fn(&Record) -> NodeId) {
        const TIME_TO_RELAY: Duration = Duration::from_millis(50);
        for record in &mut self.records {
            record.fate = match record.fate {
                Fate::Received { at, .. } if at > end => {
                    Fate::LastSeen { at: end, node: receiver_of(record), cause: DropCause::InFlight }
                }
                Fate::LastSeen { at, node, cause: DropCause::Host } if at + TIME_TO_RELAY > end => {
                    Fate::LastSeen { at, node, cause: DropCause::InFlight }
                }
                fate => fate,
            };
        }
    }

    pub fn count_lost_to(&self, wanted: DropCause) -> u64 {
        self.records
            .iter()
            .filter(|record| matches!(record.fate, Fate::LastSeen { cause, .. } if cause == wanted))
            .count() as u64
    }
}
