//! Which neighbours have fallen silent (RFC 3561, 6.9 and 6.10).

use std::net::Ipv4Addr;
use std::time::Duration;

use rustc_hash::FxHashMap;

use super::deadlines::{Deadlines, HasDeadline};
use crate::{Node, Time};

struct Neighbour {
    last_heard: Time,
    /// The end of the watch. Later silence is no sign of a break, since the neighbour was not sending HELLOs anyway.
    watched_until: Time,
    last_expected: Option<Time>,
    allowed_silence: Duration,
    hellos: u32,
    queued_for: Time,
}

impl HasDeadline for Neighbour {
    fn queued_for(&mut self) -> &mut Time {
        &mut self.queued_for
    }

    /// When the neighbour counts as silent. The RFC says "more than" the allowed silence, hence the nanosecond.
    fn deadline(&self) -> Time {
        self.last_heard + self.allowed_silence + Duration::from_nanos(1)
    }
}

/// The neighbours from which HELLOs are expected.
pub struct Neighbours {
    table: FxHashMap<Ipv4Addr, Neighbour>,
    deadlines: Deadlines,
    watch_period: Duration,
    /// A lower bound on all deadlines. Hearing a neighbour only moves its deadline later, so the bound stays valid.
    next_check: Time,
}

impl Neighbours {
    const CAPACITY: usize = 4096;

    /// A neighbour is watched for `watch_period` after each HELLO.
    pub fn new(watch_period: Duration) -> Self {
        Self { table: FxHashMap::default(), deadlines: Deadlines::default(), watch_period, next_check: Time::NEVER }
    }

    /// Records any message from `address`.
    pub fn heard(&mut self, now: Time, address: Ipv4Addr) {
        if let Some(neighbour) = self.table.get_mut(&address) {
            neighbour.last_heard = now;
        }
    }

    /// Records a HELLO, and returns how many HELLOs have come since the link was last lost.
    pub fn hello(&mut self, now: Time, address: Ipv4Addr, allowed_silence: Duration) -> u32 {
        self.deadlines.trim(&mut self.table);
        let Some(neighbour) = Self::watch(&mut self.table, now, address, allowed_silence) else { return 0 };
        neighbour.watched_until = now + self.watch_period;
        neighbour.last_heard = now;
        neighbour.allowed_silence = allowed_silence;
        neighbour.hellos = neighbour.hellos.saturating_add(1);
        let (hellos, deadline) = (neighbour.hellos, neighbour.deadline());
        self.deadlines.watch(address, neighbour);
        self.next_check = self.next_check.min(deadline);
        hellos
    }

    /// Expects to hear from a next hop that is being sent data, even if that neighbour has sent no HELLO yet.
    ///
    /// If neighbours are `silent_when_idle`, the earlier silence of a neighbour that has had no
    /// data for a while does not count.
    pub fn expect(&mut self, now: Time, address: Ipv4Addr, allowed_silence: Duration, silent_when_idle: bool) {
        self.deadlines.trim(&mut self.table);
        let Some(neighbour) = Self::watch(&mut self.table, now, address, allowed_silence) else { return };
        neighbour.watched_until = now + self.watch_period;
        let was_idle = neighbour.last_expected.replace(now).is_none_or(|last| now - last > allowed_silence);
        if silent_when_idle && was_idle {
            neighbour.last_heard = now;
        }
        let deadline = neighbour.deadline();
        self.deadlines.watch(address, neighbour);
        self.next_check = self.next_check.min(deadline);
    }

    fn watch(
        table: &mut FxHashMap<Ipv4Addr, Neighbour>,
        now: Time,
        address: Ipv4Addr,
        allowed_silence: Duration,
    ) -> Option<&mut Neighbour> {
        if table.len() >= Self::CAPACITY && !table.contains_key(&address) {
            return None;
        }
        let neighbour = table.entry(address).or_insert(Neighbour {
            last_heard: now,
            watched_until: now,
            last_expected: None,
            allowed_silence,
            hellos: 0,
            queued_for: Time::NEVER,
        });
        Some(neighbour)
    }

    pub fn hellos_from(&self, address: Ipv4Addr) -> u32 {
        self.table.get(&address).map_or(0, |neighbour| neighbour.hellos)
    }

    pub fn forget(&mut self, address: Ipv4Addr) {
        self.table.remove(&address);
    }

    pub fn next_check(&self) -> Time {
        self.next_check
    }

    /// Forgets the neighbours that have been silent too long, and returns the neighbours whose links count as lost.
    pub fn take_lost(&mut self, node: &mut Node<'_>) -> Vec<Ipv4Addr> {
        let now = node.now();
        let mut lost = Vec::new();
        if self.next_check > now {
            return lost;
        }
        for address in self.deadlines.take_due(now, &mut self.table) {
            let Some(neighbour) = self.table.get_mut(&address) else { continue };
            // Data counts as well as messages, and only the radio knows which neighbour a data frame came from.
            if let Some(frame) = node.heard(address) {
                neighbour.last_heard = neighbour.last_heard.max(frame.at);
            }
            if neighbour.deadline() > now {
                self.deadlines.watch(address, neighbour);
            } else {
                lost.extend((neighbour.last_heard <= neighbour.watched_until).then_some(address));
                self.table.remove(&address);
            }
        }
        self.next_check = self.deadlines.earliest(&mut self.table);
        lost
    }
}
