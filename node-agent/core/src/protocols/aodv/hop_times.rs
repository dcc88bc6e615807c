//! How long route discoveries have taken, for `adaptive_timeouts`.

use std::collections::VecDeque;
use std::net::Ipv4Addr;
use std::time::Duration;

use crate::Time;
use crate::protocols::shared::ExpiringMap;

/// ns-2 averages over this many replies.
const HISTORY: usize = 3;

/// Keeps the round trip of each destination's latest replies, divided by the hops that each reply took.
pub struct HopTimes(ExpiringMap<Ipv4Addr, VecDeque<Duration>>);

impl HopTimes {
    pub fn new() -> Self {
        Self(ExpiringMap::new(Duration::from_secs(3600)))
    }

    pub fn add(&mut self, now: Time, destination: Ipv4Addr, hop_time: Duration) {
        let (latest, _) = self.0.entry(now, destination);
        latest.push_front(hop_time);
        latest.truncate(HISTORY);
    }

    pub fn mean(&mut self, now: Time, destination: Ipv4Addr) -> Option<Duration> {
        self.0.get(now, destination).and_then(|latest| latest.iter().sum::<Duration>().checked_div(latest.len() as u32))
    }
}
