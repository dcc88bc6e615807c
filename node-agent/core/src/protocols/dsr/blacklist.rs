//! The neighbours whose links may work one way only (4.6).

use std::collections::BTreeMap;
use std::net::Ipv4Addr;
use std::time::Duration;

use super::packet::DsrPacket;
use crate::Time;

const CAPACITY: usize = 1024;
/// How long an entry stays questionable before it is forgotten.
const QUESTIONABLE_TIME: Duration = Duration::from_secs(60);
/// How long a Route Request waits while its sender's link is tested.
const TEST_TIME: Duration = Duration::from_millis(250);

/// How likely it is that a link works one way only.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Doubt {
    Probable,
    Questionable,
}

/// A Route Request that has been put off.
pub struct PutOff {
    since: Time,
    pub ttl: u8,
    pub request: DsrPacket,
}

#[derive(Default)]
struct Entry {
    /// When any unicast to the neighbour last failed.
    failed_at: Time,
    /// When a Route Reply or a test last failed. Only those show that a link which brought a request is one-way.
    listed_at: Option<Time>,
    waiting: Option<PutOff>,
}

pub struct Blacklist {
    entries: BTreeMap<Ipv4Addr, Entry>,
    timeout: Duration,
}

impl Blacklist {
    /// With a `timeout` of zero, no neighbour is ever listed.
    pub fn new(timeout: Duration) -> Self {
        Self { entries: BTreeMap::new(), timeout }
    }

    pub fn on_failure(&mut self, now: Time, neighbour: Ipv4Addr, was_in_discovery: bool) {
        self.entries.retain(|_, entry| now - entry.failed_at < self.timeout + QUESTIONABLE_TIME);
        if !self.timeout.is_zero() && (self.entries.len() < CAPACITY || self.entries.contains_key(&neighbour)) {
            let entry = self.entries.entry(neighbour).or_default();
            entry.failed_at = now;
            entry.listed_at = was_in_discovery.then_some(now).or(entry.listed_at);
        }
    }

    /// Whether a unicast to the neighbour has just failed, so that hearing it does not prove a link.
    pub fn has_failed(&self, now: Time, neighbour: Ipv4Addr) -> bool {
        self.entries.get(&neighbour).is_some_and(|entry| now - entry.failed_at < self.timeout)
    }

    pub fn doubt(&self, now: Time, neighbour: Ipv4Addr) -> Option<Doubt> {
        match now - self.entries.get(&neighbour)?.listed_at? {
            age if age < self.timeout => Some(Doubt::Probable),
            age if age < self.timeout + QUESTIONABLE_TIME => Some(Doubt::Questionable),
            _ => None,
        }
    }

    /// Keeps a request until the link is confirmed. Returns false, and drops it, if a test is already under way.
    pub fn put_off(&mut self, now: Time, neighbour: Ipv4Addr, ttl: u8, request: DsrPacket) -> bool {
        let Some(entry) = self.entries.get_mut(&neighbour) else { return false };
        let is_free = entry.waiting.as_ref().is_none_or(|waiting| now - waiting.since >= TEST_TIME);
        if is_free {
            entry.waiting = Some(PutOff { since: now, ttl, request });
        }
        is_free
    }

    /// Forgets a neighbour whose link has worked both ways, and returns the request that waited for that.
    pub fn confirm(&mut self, now: Time, neighbour: Ipv4Addr) -> Option<PutOff> {
        self.entries.remove(&neighbour)?.waiting.filter(|waiting| now - waiting.since < TEST_TIME)
    }
}
