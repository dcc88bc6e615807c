//! When a flow's packets are due, whatever carries them.

use std::time::Duration;

use node_agent_core::Time;

/// Packets at a constant interval, from `start` until before `stop`.
#[derive(Clone, Copy, Debug)]
pub struct Arrivals {
    pub start: Time,
    pub stop: Time,
    /// The interval in nanoseconds. It is not a `Duration`, whose rounding would add up over the packets.
    pub interval_nanos: f64,
}

impl Arrivals {
    /// The time at which packet number `index` is due, if there are that many packets.
    pub fn due(&self, index: u32) -> Option<Time> {
        let due = self.start + Duration::from_nanos((f64::from(index) * self.interval_nanos).round() as u64);
        (due < self.stop).then_some(due)
    }

    /// The number of packets that are due before `end`, to within one packet.
    pub fn count_until(&self, end: Time) -> f64 {
        (self.stop.min(end) - self.start).as_nanos() as f64 / self.interval_nanos
    }

    pub fn period(&self) -> std::ops::Range<Time> {
        self.start..self.stop
    }
}
