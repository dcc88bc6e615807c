//! When to send each route request, and how far (RFC 3561, 6.3 and 6.4).

use std::collections::BTreeMap;
use std::net::Ipv4Addr;
use std::ops::RangeInclusive;
use std::time::Duration;

use super::RateLimit;
use crate::Time;

/// The constants of an expanding ring search, named as in RFC 3561, section 10.
#[derive(Clone, Debug)]
pub struct RingSearch {
    pub enabled: bool,
    pub ttl_start: u8,
    pub ttl_increment: u8,
    pub ttl_threshold: u8,
    pub net_diameter: u8,
    pub timeout_buffer: u8,
    pub rreq_retries: u8,
    pub node_traversal_time: Duration,
    pub net_traversal_time: Duration,
}

impl RingSearch {
    /// The wait stops doubling here, so that no number of retries parks a destination for hours.
    const MAX_DOUBLINGS: u8 = 4;
    /// ns-2 waits at most 10 s. It asks again only with the next packet, or at a check that comes every half second,
    /// and so here no wait is shorter than the mean time to that check.
    const PACED_WAIT: RangeInclusive<Duration> = Duration::from_millis(250)..=Duration::from_secs(10);

    /// The lifetime of the reverse route to a request's originator that is `hops` away (6.5).
    pub fn reverse_lifetime(&self, hops: u8) -> Duration {
        let lifetime = (self.net_traversal_time * 2).saturating_sub(self.node_traversal_time * 2 * hops.into());
        lifetime.max(self.node_traversal_time * 2)
    }

    fn first_ttl(&self, last_known_hops: Option<u8>) -> u8 {
        let ttl = last_known_hops.map_or(self.ttl_start, |hops| hops.saturating_add(self.ttl_increment));
        if self.enabled { ttl.min(self.net_diameter) } else { self.net_diameter }
    }

    fn ttl_after(&self, ttl: u8) -> u8 {
        match ttl.saturating_add(self.ttl_increment) {
            wider if wider <= self.ttl_threshold => wider.min(self.net_diameter),
            _ => self.net_diameter,
        }
    }

    fn ring_traversal_time(&self, ttl: u8) -> Duration {
        self.node_traversal_time * 2 * (u32::from(ttl) + u32::from(self.timeout_buffer))
    }
}

struct Search {
    due: Time,
    /// The TTL of the next request, or `None` once the last request has been sent.
    next_ttl: Option<u8>,
    floods: u8,
    single_attempt: bool,
    /// The time for each hop that earlier replies took there and back, if the waits follow from that.
    hop_time: Option<Duration>,
}

impl Search {
    /// When the next step may be taken. A request also waits for the rate limit, but giving up does not.
    fn ready_at(&self, limit_free_at: Time) -> Time {
        if self.next_ttl.is_some() { self.due.max(limit_free_at) } else { self.due }
    }
}

/// The step that a search needs to take now.
#[derive(Debug, PartialEq, Eq)]
pub enum Step<K = Ipv4Addr> {
    Request { destination: K, ttl: u8 },
    GiveUp { destination: K },
}

/// The route discoveries under way. Each destination or flow has one search, however many packets wait for it.
pub struct Discoveries<K = Ipv4Addr> {
    ring: RingSearch,
    limit: RateLimit,
    searches: BTreeMap<K, Search>,
}

impl<K: Copy + Ord> Discoveries<K> {
    const CAPACITY: usize = 1024;

    pub fn new(ring: RingSearch, limit: RateLimit) -> Self {
        Self { ring, limit, searches: BTreeMap::new() }
    }

    pub fn is_pending(&self, destination: K) -> bool {
        self.searches.contains_key(&destination)
    }

    pub fn is_full(&self) -> bool {
        self.searches.len() >= Self::CAPACITY
    }

    /// Starts a whole search, whose first request is due at `due`.
    pub fn start(&mut self, due: Time, destination: K, last_known_hops: Option<u8>) {
        let next_ttl = Some(self.ring.first_ttl(last_known_hops));
        self.searches.insert(destination, Search { due, next_ttl, floods: 0, single_attempt: false, hop_time: None });
    }

    /// Starts a search of one request, as for a local repair.
    pub fn start_single(&mut self, due: Time, destination: K, ttl: u8) {
        let next_ttl = Some(ttl.min(self.ring.net_diameter));
        self.searches.insert(destination, Search { due, next_ttl, floods: 0, single_attempt: true, hop_time: None });
    }

    /// Makes a search wait as ns-2's does: twice `hop_time` for each hop of the TTL, and longer with each flood.
    pub fn pace(&mut self, destination: K, hop_time: Duration) {
        self.searches.entry(destination).and_modify(|search| search.hop_time = Some(hop_time));
    }

    /// Ends the search for `destination`. Returns false if there was no search.
    pub fn finish(&mut self, destination: K) -> bool {
        self.searches.remove(&destination).is_some()
    }

    /// Delays every search's next step until at least `time`.
    pub fn postpone_until(&mut self, time: Time) {
        self.searches.values_mut().for_each(|search| search.due = search.due.max(time));
    }

    #[inline]
    pub fn next_due(&self) -> Time {
        if self.searches.is_empty() {
            return Time::NEVER;
        }
        self.searches.values().map(|search| search.ready_at(self.limit.free_at())).min().unwrap_or(Time::NEVER)
    }

    /// Takes the next step that is due. The most overdue search goes first, so the rate limit starves no search.
    pub fn poll(&mut self, now: Time) -> Option<Step<K>> {
        let free_at = self.limit.free_at();
        let ready = self.searches.iter_mut().filter(|(_, search)| search.ready_at(free_at) <= now);
        let (&destination, search) = ready.min_by_key(|(_, search)| search.due)?;
        let Some(ttl) = search.next_ttl else {
            self.searches.remove(&destination);
            return Some(Step::GiveUp { destination });
        };
        self.limit.admit(now);
        let ring = &self.ring;
        if search.single_attempt {
            (search.due, search.next_ttl) = (now + ring.ring_traversal_time(ttl), None);
        } else if ttl < ring.net_diameter {
            (search.due, search.next_ttl) = (now + ring.ring_traversal_time(ttl), Some(ring.ttl_after(ttl)));
        } else {
            search.due = now + ring.net_traversal_time * (1 << search.floods.min(RingSearch::MAX_DOUBLINGS));
            search.next_ttl = (search.floods < ring.rreq_retries).then_some(ttl);
            search.floods = search.floods.saturating_add(1);
        }
        if let Some(hop_time) = search.hop_time {
            let wait = hop_time * 2 * ttl.into() * search.floods.max(1).into();
            search.due = now + wait.clamp(*RingSearch::PACED_WAIT.start(), *RingSearch::PACED_WAIT.end());
        }
        Some(Step::Request { destination, ttl })
    }
}
