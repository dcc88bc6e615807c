//! Packets that wait for a route.

use std::collections::VecDeque;
use std::net::Ipv4Addr;
use std::time::Duration;

use crate::{Packet, Time};

pub struct Held {
    expiry: Time,
    pub packet: Packet,
    /// Whether the packet waits for the protocol to take it back, so that setting a route does not release it.
    pub is_held_back: bool,
}

/// A first-in, first-out buffer of packets that is bounded in count and in time.
pub struct HoldBuffer {
    packets: VecDeque<Held>,
    capacity: usize,
    timeout: Duration,
}

impl HoldBuffer {
    pub fn new(capacity: usize, timeout: Duration) -> Self {
        Self { packets: VecDeque::new(), capacity, timeout }
    }

    /// Adds a packet. If the buffer was full, returns the oldest packet, which was evicted.
    pub fn push(&mut self, now: Time, packet: Packet, held_back_for: Option<Duration>) -> Option<Packet> {
        let expiry = now + held_back_for.unwrap_or(Duration::MAX).min(self.timeout);
        self.packets.push_back(Held { expiry, packet, is_held_back: held_back_for.is_some() });
        if self.packets.len() > self.capacity { self.packets.pop_front().map(|oldest| oldest.packet) } else { None }
    }

    pub fn take(&mut self, is_wanted: impl Fn(&Held) -> bool) -> Vec<Packet> {
        if !self.packets.iter().any(&is_wanted) {
            return Vec::new();
        }
        let (taken, kept): (VecDeque<_>, _) = self.packets.drain(..).partition(is_wanted);
        self.packets = kept;
        taken.into_iter().map(|held| held.packet).collect()
    }

    pub fn has_packet_for(&self, destination: Ipv4Addr) -> bool {
        self.packets.iter().any(|held| held.packet.destination() == destination)
    }

    #[inline]
    pub fn next_expiry(&self) -> Option<Time> {
        self.packets.iter().map(|held| held.expiry).min()
    }

    pub fn take_expired(&mut self, now: Time) -> Vec<Packet> {
        self.take(|held| held.expiry <= now)
    }
}
