//! Tracks which neighbours answer inspections. A HELLO shows only that a link works toward this node, so the direct
//! path to a neighbour must also pass its inspections, like any other path (3.4).

use std::net::Ipv4Addr;
use std::time::Duration;

use rustc_hash::FxHashMap;

use crate::Time;

#[derive(Default)]
struct ProbeState {
    inspections: u8,
    last_inspection: Time,
    /// Whether the radio gave up on a unicast to this neighbour.
    has_failed: bool,
    /// When the record is dropped, unless the neighbour is inspected again.
    expires: Time,
}

/// The neighbours that have not answered since they were last inspected, or since a unicast to them failed.
pub struct LinkProbes {
    awaited: FxHashMap<Ipv4Addr, ProbeState>,
    inspect_interval: Duration,
    lifetime: Duration,
}

impl LinkProbes {
    const CAPACITY: usize = 4096;
    /// The most inspections that a neighbour may miss, so that one lost inspection never ends a path.
    const MAX_MISSED: u8 = 1;

    pub fn new(inspect_interval: Duration, lifetime: Duration) -> Self {
        Self { awaited: FxHashMap::default(), inspect_interval, lifetime }
    }

    fn get(&self, now: Time, neighbour: Ipv4Addr) -> Option<&ProbeState> {
        self.awaited.get(&neighbour).filter(|record| record.expires > now)
    }

    fn entry(&mut self, now: Time, neighbour: Ipv4Addr) -> Option<&mut ProbeState> {
        if self.get(now, neighbour).is_none() {
            self.awaited.retain(|_, record| record.expires > now);
            if self.awaited.len() >= Self::CAPACITY {
                return None;
            }
        }
        let record = self.awaited.entry(neighbour).or_default();
        record.expires = now + self.lifetime;
        Some(record)
    }

    /// Whether the last inspection is so recent that its answer may still come.
    fn is_pending(&self, now: Time, neighbour: Ipv4Addr) -> bool {
        self.get(now, neighbour)
            .is_some_and(|record| record.inspections > 0 && now - record.last_inspection < self.inspect_interval / 2)
    }

    /// Records an inspection. Inspections that pass close together, for several sources, count as one.
    pub fn record_inspection(&mut self, now: Time, neighbour: Ipv4Addr) {
        if !self.is_pending(now, neighbour)
            && let Some(record) = self.entry(now, neighbour)
        {
            (record.inspections, record.last_inspection) = (record.inspections.saturating_add(1), now);
        }
    }

    pub fn record_failure(&mut self, now: Time, neighbour: Ipv4Addr) {
        if let Some(record) = self.entry(now, neighbour) {
            record.has_failed = true;
        }
    }

    /// Stops waiting for a neighbour, because it has answered or is no longer heard at all.
    pub fn forget(&mut self, neighbour: Ipv4Addr) {
        self.awaited.remove(&neighbour);
    }

    /// Whether the neighbour has missed so many inspections that its link counts as one-way.
    pub fn is_one_way(&self, now: Time, neighbour: Ipv4Addr) -> bool {
        self.get(now, neighbour)
            .is_some_and(|record| record.inspections - u8::from(self.is_pending(now, neighbour)) > Self::MAX_MISSED)
    }

    /// Whether hearing the neighbour is not enough for a path to it.
    pub fn is_suspect(&self, now: Time, neighbour: Ipv4Addr) -> bool {
        self.get(now, neighbour).is_some_and(|record| record.has_failed) || self.is_one_way(now, neighbour)
    }

    /// Whether a suspect neighbour should be inspected now, to learn if its link works again.
    pub fn is_probe_due(&self, now: Time, neighbour: Ipv4Addr) -> bool {
        self.is_suspect(now, neighbour) && !self.is_pending(now, neighbour)
    }
}
