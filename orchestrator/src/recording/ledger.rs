//! The fate of every workload packet.

use std::time::Duration;

use node_agent::Time;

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
pub struct Ledger(Vec<Record>);

impl Ledger {
    pub fn records(&self) -> &[Record] {
        &self.0
    }

    pub fn open(&mut self, due: Due, now: Time, source: NodeId, cause: DropCause) -> PacketId {
        self.0.push(Record {
            flow: due.flow as u32,
            due: due.at,
            sent: now,
            fate: Fate::LastSeen { at: now, node: source, cause },
        });
        PacketId(self.0.len() as u32 - 1)
    }

    /// What the testbed sees for itself, in the order in which it sees it.
    pub fn note(&mut self, id: PacketId, at: Time, node: NodeId, cause: DropCause) {
        if let Some(record) = self.0.get_mut(id.0 as usize).filter(|record| record.delay().is_none()) {
            record.fate = Fate::LastSeen { at, node, cause };
        }
    }

    /// What an agent reports, which on the real clock may arrive after the packet has been seen again.
    pub fn note_reported(&mut self, id: PacketId, at: Time, node: NodeId, cause: DropCause) {
        let fate = self.0.get(id.0 as usize).map(|record| record.fate);
        if matches!(fate, Some(Fate::LastSeen { at: before, .. }) if before <= at) {
            self.note(id, at, node, cause);
        }
    }

    /// A duplicate changes nothing.
    pub fn receive(&mut self, id: PacketId, at: Time, ttl: u8) {
        if let Some(record) = self.0.get_mut(id.0 as usize).filter(|record| record.delay().is_none()) {
            record.fate = Fate::Received { at, hops: INITIAL_TTL.saturating_sub(ttl) + 1 };
        }
    }

    /// Settles the packets that were on their way at `end`: what arrived later is lost,
    /// and what a node had only just been handed is not the host's fault.
    pub fn close(&mut self, end: Time, receiver_of: impl Fn(&Record) -> NodeId) {
        const TIME_TO_RELAY: Duration = Duration::from_millis(50);
        for record in &mut self.0 {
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
        self.0.iter().filter(|record| matches!(record.fate, Fate::LastSeen { cause, .. } if cause == wanted)).count()
            as u64
    }
}
