//! When a flow's packets are due, whatever carries them.

use std::sync::Arc;
use std::time::Duration;

use node_agent_core::{Random, Time};

/// Packets from `start` until before `stop`.
#[derive(Clone, Debug)]
pub struct Arrivals {
    pub start: Time,
    pub stop: Time,
    /// The interval in nanoseconds. It is not a `Duration`, whose rounding would add up over the packets.
    pub interval_nanos: f64,
    /// The time of each packet, unless they come at a constant interval.
    pub times: Option<Arc<[Time]>>,
}

#[derive(Clone, Copy, Debug)]
pub enum Pattern {
    /// The interval is the mean of exponential gaps.
    Poisson,
    /// Packets come at the interval while the source is on, and it starts on. Random periods are exponential, as in ns-2.
    OnOff { on: Duration, off: Duration, is_random: bool },
}

impl Arrivals {
    /// The time at which packet number `index` is due, if there are that many packets.
    pub fn due(&self, index: u32) -> Option<Time> {
        let Some(times) = &self.times else {
            let due = self.start + Duration::from_nanos((f64::from(index) * self.interval_nanos).round() as u64);
            return (due < self.stop).then_some(due);
        };
        times.get(index as usize).copied()
    }

    /// The number of packets that are due before `end`, to within one packet.
    pub fn count_until(&self, end: Time) -> f64 {
        match &self.times {
            Some(times) => times.partition_point(|due| *due < end) as f64,
            None => (self.stop.min(end) - self.start).as_nanos() as f64 / self.interval_nanos,
        }
    }

    pub fn period(&self) -> std::ops::Range<Time> {
        self.start..self.stop
    }

    /// Draws at most `count` packets in a pattern. If that many come, the flow stops when the next would.
    pub fn in_pattern(self, pattern: Pattern, count: usize, mut random: Random) -> Self {
        let mut draw =
            |mean: f64, is_random: bool| if is_random { -mean * libm::log(1.0 - random.fraction()) } else { mean };
        let whole = (self.stop - self.start).as_nanos() as f64;
        // These are nanoseconds since the start: the time that the source has been off, and when it next goes off.
        let (mut time_off, mut on_until, mut offset) = (0.0, 0.0, 0.0);
        let mut times = Vec::new();
        let stop = loop {
            match pattern {
                Pattern::Poisson => offset += draw(self.interval_nanos, true),
                Pattern::OnOff { on, off, is_random } => {
                    let time_on = (times.len() as f64 * self.interval_nanos).round();
                    while time_on >= on_until && on_until + time_off < whole {
                        time_off += if on_until > 0.0 { draw(off.as_nanos() as f64, is_random) } else { 0.0 };
                        on_until += draw(on.as_nanos() as f64, is_random);
                    }
                    offset = time_on + time_off;
                }
            }
            let due = self.start + Duration::from_nanos(offset as u64);
            if due >= self.stop || times.len() == count {
                break due.min(self.stop);
            }
            times.push(due);
        };
        Self { stop, times: Some(times.into()), ..self }
    }
}
