//! Packets that wait for a route.

use std::collections::VecDeque;
use std::time::Duration;

use crate::{Packet, Time};

/// First in, first out, and bounded in count and in time.
pub struct HoldBuffer {
    packets: VecDeque<(Time, Packet)>,
    capacity: usize,
    timeout: Duration,
}

impl HoldBuffer {
    pub fn new(capacity: usize, timeout: Duration) -> Self {
        Self { packets: VecDeque::new(), capacity, timeout }
    }

    /// Returns the packet that had to make room.
    pub fn push(&mut self, now: Time, packet: Packet) -> Option<Packet> {
        self.packets.push_back((now + self.timeout, packet));
        if self.packets.len() > self.capacity { self.packets.pop_front().map(|(_, oldest)| oldest) } else { None }
    }

    pub fn take(&mut self, is_wanted: impl Fn(&Packet) -> bool) -> Vec<Packet> {
        let is_wanted = |(_, packet): &(Time, Packet)| is_wanted(packet);
        if !self.packets.iter().any(is_wanted) {
            return Vec::new();
        }
        let (taken, kept): (VecDeque<_>, _) = self.packets.drain(..).partition(is_wanted);
        self.packets = kept;
        taken.into_iter().map(|(_, packet)| packet).collect()
    }

    pub fn next_expiry(&self) -> Option<Time> {
        self.packets.front().map(|(expiry, _)| *expiry)
    }

    pub fn pop_expired(&mut self, now: Time) -> Option<Packet> {
        self.next_expiry().filter(|expiry| *expiry <= now)?;
        self.packets.pop_front().map(|(_, packet)| packet)
    }
}
