//! The fate of every workload packet.

use std::time::Duration;

use node_agent_core::Time;
use rustc_hash::FxHashMap;
use testbed_model::node::{Hop, NodeId};
use testbed_model::workload::wire::{PacketId, hops_by_ttl};
use testbed_model::workload::{Due, Flow};
use testbed_results::DropCause;

use super::paths::{PathId, PathTable};

#[derive(Clone, Copy, Debug)]
pub struct Record {
    pub flow: u32,
    pub due: Time,
    pub sent: Time,
    pub fate: Fate,
    pub path: PathId,
    /// The hop that the packet was last sent on, until the packet gets there.
    pub next_hop: Option<Hop>,
    /// When the source last began to hold the packet for a route, and when it then sent it.
    pub held: Option<Time>,
    pub left: Option<Time>,
    source: NodeId,
}

#[derive(Clone, Copy, Debug)]
pub enum Fate {
    Received {
        at: Time,
        hops: u8,
    },
    /// Where and when the packet was last seen, and the cause of its loss if it is not seen again.
    LastSeen {
        at: Time,
        node: NodeId,
        cause: DropCause,
    },
}

impl Record {
    /// When the packet found that its source had no route, and when it then left the source.
    pub fn wait_for_route(&self) -> (Option<Time>, Option<Time>) {
        match self.fate {
            Fate::LastSeen { node, cause: DropCause::NoRoute, .. } if node == self.source && self.held.is_none() => {
                (Some(self.sent), None)
            }
            _ => (self.held, self.left),
        }
    }

    pub fn delay(&self) -> Option<Duration> {
        match self.fate {
            Fate::Received { at, .. } => Some(at - self.sent),
            Fate::LastSeen { .. } => None,
        }
    }
}

/// A record for each workload packet. Each has exactly one fate, so the sent always equal the received plus the drops.
#[derive(Clone, Default)]
pub struct PacketLog {
    records: Vec<Record>,
    pub paths: PathTable,
    /// The paths of a packet's other copies, by the packet's id. Few packets have other copies.
    other_copies: FxHashMap<u32, Vec<PathId>>,
}

impl PacketLog {
    pub fn records(&self) -> &[Record] {
        &self.records
    }

    pub fn open(&mut self, due: Due, now: Time, source: NodeId, cause: DropCause) -> PacketId {
        self.records.push(Record {
            flow: due.flow as u32,
            due: due.at,
            sent: now,
            fate: Fate::LastSeen { at: now, node: source, cause },
            path: self.paths.start(source),
            next_hop: None,
            held: None,
            left: None,
            source,
        });
        PacketId(self.records.len() as u32 - 1)
    }

    /// Records where the testbed itself saw a packet. The calls must come in the order of the sightings.
    pub fn record_sighting(&mut self, id: PacketId, at: Time, node: NodeId, cause: DropCause) {
        if let Some(record) = self.records.get_mut(id.0 as usize).filter(|record| record.delay().is_none()) {
            record.fate = Fate::LastSeen { at, node, cause };
        }
    }

    pub fn record_sending(&mut self, id: PacketId, at: Time, node: NodeId, next_hop: Option<Hop>) {
        self.record_sighting(id, at, node, DropCause::InFlight);
        if let Some(record) = self.records.get_mut(id.0 as usize) {
            (record.next_hop, record.left) = (next_hop, record.left.or((node == record.source).then_some(at)));
        }
    }

    /// Adds a hop to a packet's route. `is_reply` says that a ping is on its way back.
    ///
    /// A packet whose ACK was lost may be sent again from further back, and then has two copies under way. Each hop
    /// continues the route of its own copy, and the route of the copy that arrives first is kept.
    pub fn record_hop(&mut self, id: PacketId, flow: &Flow, from: NodeId, to: NodeId, is_reply: bool) {
        let Some(record) = self.records.get_mut(id.0 as usize) else { return };
        let paths = &self.paths;
        let has_turned = |path: PathId| paths.nodes(path).any(|node| flow.to.is_at(node));
        // On netem the last hops may be seen after the packet has been received.
        let is_receiver =
            |node: NodeId| if flow.transport.is_round_trip() { node == flow.from } else { flow.to.is_at(node) };
        if record.delay().is_some()
            && paths.nodes(record.path).next().is_some_and(is_receiver)
            && has_turned(record.path)
        {
            return;
        }
        let is_on_leg = |path: PathId| !flow.transport.is_round_trip() || has_turned(path) == is_reply;
        let continues = |path: &PathId| paths.nodes(*path).next() == Some(from) && is_on_leg(*path);
        let mut before = record.path;
        if !continues(&before) {
            let copies = self.other_copies.entry(id.0).or_default();
            copies.push(record.path);
            let resent = || copies.iter().rev().find_map(|path| paths.up_to(*path, from, is_on_leg));
            before = copies.iter().copied().rfind(continues).or_else(resent).unwrap_or(before);
            copies.retain(|path| *path != before);
        }
        (record.path, record.next_hop) = (self.paths.extend(before, to), None);
    }

    /// Records an agent's report of a packet. On the real clock the report may arrive after the packet has been seen
    /// again.
    pub fn record_agent_report(&mut self, id: PacketId, at: Time, node: NodeId, cause: DropCause) {
        let Some(record) = self.records.get_mut(id.0 as usize) else { return };
        if cause == DropCause::AwaitingRoute
            && node == record.source
            && (record.held.is_none() || record.left.is_some())
        {
            (record.held, record.left) = (Some(at), record.left.filter(|left| *left > at));
        }
        if matches!(record.fate, Fate::LastSeen { at: before, .. } if before <= at) {
            self.record_sighting(id, at, node, cause);
        }
    }

    /// Records a packet's arrival. A duplicate changes nothing.
    pub fn record_arrival(&mut self, id: PacketId, at: Time, ttl: u8) {
        if let Some(record) = self.records.get_mut(id.0 as usize).filter(|record| record.delay().is_none()) {
            record.fate = Fate::Received { at, hops: hops_by_ttl(ttl) };
        }
    }

    /// Gives a packet that was last seen entering a node the fate of one of its fragments that never arrived.
    pub fn record_missing_fragment(&mut self, id: PacketId, fate: Fate) {
        let has_vanished = |record: &&mut Record| {
            matches!(record.fate, Fate::LastSeen { cause: DropCause::Host | DropCause::InsideNode, .. })
        };
        if let Some(record) = self.records.get_mut(id.0 as usize).filter(has_vanished) {
            record.fate = fate;
        }
    }

    /// Decides the fate of the packets that were under way at `end`. A packet that arrived later is lost, and so is a
    /// reply that came after its ping's timeout. A packet that a node had only just received is not counted against the
    /// host. A second call changes nothing.
    pub fn close(&mut self, end: Time, flows: &[Flow]) {
        const TIME_TO_RELAY: Duration = Duration::from_millis(50);
        const TIME_TO_BROADCAST: Duration = Duration::from_secs(1);
        for record in &mut self.records {
            let flow = &flows[record.flow as usize];
            record.fate = match record.fate {
                Fate::Received { at, .. } if at > end => {
                    Fate::LastSeen { at: end, node: flow.receiver(), cause: DropCause::InFlight }
                }
                Fate::Received { at, .. } if flow.timeout.is_some_and(|timeout| at - record.sent > timeout) => {
                    Fate::LastSeen { at, node: flow.receiver(), cause: DropCause::PingTimeout }
                }
                Fate::LastSeen { at, node, cause: DropCause::Host } if at + TIME_TO_RELAY > end => {
                    Fate::LastSeen { at, node, cause: DropCause::InFlight }
                }
                // Nothing tells the sender of a broadcast that nobody has heard it.
                Fate::LastSeen { at, node, cause: DropCause::InFlight }
                    if flow.to.is_broadcast() && at + TIME_TO_BROADCAST <= end =>
                {
                    Fate::LastSeen { at, node, cause: DropCause::LinkLoss }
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
