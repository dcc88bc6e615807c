//! The Local Route Set, and the rules that keep it free of loops (5.5, 7.7 and 7.10.1).
//!
//! No loop can form because a route's distance only ever improves, and a node never advertises a better distance than
//! that of the route that it would forward by.

use std::collections::BTreeMap;
use std::net::Ipv4Addr;
use std::time::Duration;

use super::config::Config;
use super::packet::Unreachable;
use super::sequence::{Distance, SequenceNumber};
use crate::{Node, RouteEntry, Time};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum State {
    Unconfirmed,
    /// The route is Idle or Active. The kernel forwards the data, so only [`RouteSet::is_active`] can say which.
    Valid,
    Invalid,
}

#[derive(Clone, Copy, Debug)]
pub struct Route {
    pub state: State,
    pub next_hop: Ipv4Addr,
    pub hops: u8,
    /// This is `None` once MAX_SEQNUM_LIFETIME has passed, which only a valid route outlives.
    pub sequence: Option<SequenceNumber>,
    last_used: Time,
    last_sequence_update: Time,
}

impl Route {
    /// The route that a message from `next_hop` advertises.
    pub fn advertised(now: Time, next_hop: Ipv4Addr, distance: Distance, is_confirmed: bool) -> Self {
        Self {
            state: if is_confirmed { State::Valid } else { State::Unconfirmed },
            next_hop,
            hops: distance.hops,
            sequence: Some(distance.sequence),
            last_used: now,
            last_sequence_update: now,
        }
    }

    pub fn is_valid(&self) -> bool {
        self.state == State::Valid
    }

    fn distance(&self) -> Option<Distance> {
        Some(Distance { sequence: self.sequence?, hops: self.hops })
    }

    fn is_better_than(&self, other: &Self) -> bool {
        self.distance().is_some_and(|own| other.distance().is_none_or(|other| own.is_better_than(other)))
    }

    /// Whether this advertised route is to be used in place of `stored` (7.7.1).
    fn replaces(&self, stored: &Self) -> bool {
        let repairs = stored.state == State::Invalid || (stored.state == State::Unconfirmed && self.is_valid());
        self.is_better_than(stored) || (repairs && self.distance() == stored.distance())
    }

    /// Whether a RERR that gives this number is too old to concern the route.
    fn is_newer_than(&self, reported: Option<SequenceNumber>) -> bool {
        self.sequence.zip(reported).is_some_and(|(own, reported)| own.is_newer_than(reported))
    }
}

struct Entry {
    route: Route,
    /// A better route that is Unconfirmed, kept beside a valid one (7.7.2).
    candidate: Option<Route>,
}

impl Entry {
    /// Puts `route` in place, in the kernel too.
    fn replace(&mut self, node: &mut Node<'_>, destination: Ipv4Addr, route: Route) {
        self.route = route;
        self.candidate = self.candidate.filter(|candidate| candidate.is_better_than(&route));
        if route.is_valid() { node.set_route(destination, route.next_hop) } else { node.delete_route(destination) }
    }

    fn invalidate(&mut self, node: &mut Node<'_>, destination: Ipv4Addr) {
        self.replace(node, destination, self.candidate.unwrap_or(Route { state: State::Invalid, ..self.route }));
    }
}

/// A valid route that has become Invalid.
pub struct Lost {
    pub route: Unreachable,
    pub was_active: bool,
}

#[derive(Clone, Copy)]
struct Lifetimes {
    active: Duration,
    /// From a route's last use until it becomes Invalid.
    unused: Duration,
    sequence: Duration,
}

impl Lifetimes {
    fn is_active(self, node: &mut Node<'_>, destination: Ipv4Addr) -> bool {
        node.last_sent_to(destination).is_some_and(|used| node.now() - used < self.active)
    }

    fn next_timeout(self, route: &Route) -> Time {
        let sequence = route.sequence.map_or(Time::NEVER, |_| route.last_sequence_update + self.sequence);
        if route.is_valid() { sequence.min(route.last_used + self.unused) } else { sequence }
    }
}

pub struct RouteSet {
    entries: BTreeMap<Ipv4Addr, Entry>,
    lifetimes: Lifetimes,
    /// A lower bound on every timeout.
    next_check: Time,
}

impl RouteSet {
    const CAPACITY: usize = 16_384;

    pub fn new(config: &Config) -> Self {
        let lifetimes = Lifetimes {
            active: config.active_interval,
            unused: config.active_interval + config.max_idletime,
            sequence: config.max_seqnum_lifetime,
        };
        Self { entries: BTreeMap::new(), lifetimes, next_check: Time::NEVER }
    }

    pub fn get(&self, destination: Ipv4Addr) -> Option<&Route> {
        self.entries.get(&destination).map(|entry| &entry.route)
    }

    pub fn valid(&self, destination: Ipv4Addr) -> Option<&Route> {
        self.get(destination).filter(|route| route.is_valid())
    }

    /// The best route that is valid or Unconfirmed, which is the one that a RREP follows (8.2.1).
    pub fn best(&self, destination: Ipv4Addr) -> Option<Route> {
        let entry = self.entries.get(&destination)?;
        Some(entry.candidate.unwrap_or(entry.route)).filter(|route| route.state != State::Invalid)
    }

    /// The number of an Invalid route, for a RREQ or a RERR to carry.
    pub fn invalid_sequence(&self, destination: Ipv4Addr) -> Option<SequenceNumber> {
        self.get(destination).filter(|route| route.state == State::Invalid)?.sequence
    }

    pub fn is_active(&self, node: &mut Node<'_>, destination: Ipv4Addr) -> bool {
        self.valid(destination).is_some() && self.lifetimes.is_active(node, destination)
    }

    /// Whether an advertised route is better than the one that this node forwards by, or would once it is confirmed.
    pub fn is_outdone_by(&self, destination: Ipv4Addr, advertised: &Route) -> bool {
        self.get(destination).is_some_and(|route| advertised.is_better_than(route))
    }

    /// Takes an advertised route if it is safe and an improvement (7.7).
    pub fn consider(&mut self, node: &mut Node<'_>, destination: Ipv4Addr, advertised: Route) {
        if self.entries.len() >= Self::CAPACITY && !self.entries.contains_key(&destination) {
            return;
        }
        let blank = Route { state: State::Invalid, sequence: None, ..advertised };
        let entry = self.entries.entry(destination).or_insert(Entry { route: blank, candidate: None });
        if !advertised.replaces(&entry.route) {
            return;
        }
        if advertised.is_valid() || !entry.route.is_valid() {
            entry.replace(node, destination, advertised);
        } else if entry.candidate.is_none_or(|candidate| advertised.replaces(&candidate)) {
            entry.candidate = Some(advertised);
        }
        self.next_check = self.next_check.min(self.lifetimes.next_timeout(&advertised));
    }

    /// Gives up a valid route for the better, Unconfirmed one beside it.
    pub fn yield_to_candidate(&mut self, node: &mut Node<'_>, destination: Ipv4Addr) {
        if let Some(entry) = self.entries.get_mut(&destination) {
            entry.invalidate(node, destination);
        }
    }

    /// Makes the Unconfirmed routes through a neighbour valid, and returns their destinations.
    pub fn confirm(&mut self, node: &mut Node<'_>, neighbour: Ipv4Addr) -> Vec<Ipv4Addr> {
        let mut confirmed = Vec::new();
        for (&destination, entry) in &mut self.entries {
            let best = entry.candidate.unwrap_or(entry.route);
            let is_fresh = node.now() - best.last_used < self.lifetimes.unused;
            if best.state == State::Unconfirmed && best.next_hop == neighbour && is_fresh {
                entry.replace(node, destination, Route { state: State::Valid, ..best });
                self.next_check = self.next_check.min(self.lifetimes.next_timeout(&entry.route));
                confirmed.push(destination);
            }
        }
        confirmed
    }

    /// Invalidates every route through a neighbour, and returns those that were valid.
    pub fn lose_link(&mut self, node: &mut Node<'_>, neighbour: Ipv4Addr) -> Vec<Lost> {
        let uses_link = |entry: &Entry| entry.candidate.iter().chain([&entry.route]).any(|r| r.next_hop == neighbour);
        let affected = Vec::from_iter(self.entries.iter().filter(|(_, entry)| uses_link(entry)).map(|(to, _)| *to));
        let lose = |address| self.invalidate(node, Unreachable { address, sequence: None }, Some(neighbour));
        affected.into_iter().filter_map(lose).collect()
    }

    /// Invalidates the routes to an address that are no newer than reported and go `through` the given neighbour, or
    /// through any if that is `None` (8.4.2). Returns the one that was valid.
    pub fn invalidate(&mut self, node: &mut Node<'_>, report: Unreachable, through: Option<Ipv4Addr>) -> Option<Lost> {
        let Unreachable { address, sequence } = report;
        let entry = self.entries.get_mut(&address)?;
        let is_meant = |route: &Route| {
            through.is_none_or(|neighbour| neighbour == route.next_hop) && !route.is_newer_than(sequence)
        };
        entry.candidate = entry.candidate.filter(|candidate| !is_meant(candidate));
        if entry.route.state == State::Invalid || !is_meant(&entry.route) {
            return None;
        }
        let was_valid = entry.route.is_valid();
        // A number that has lapsed is not learnt again, or it could outlast the wait after its owner's reboot.
        entry.route.sequence = entry.route.sequence.map(|own| sequence.unwrap_or(own));
        let route = Unreachable { address, sequence: entry.route.sequence };
        entry.invalidate(node, address);
        if entry.route.sequence.is_none() {
            self.entries.remove(&address);
        }
        was_valid.then(|| Lost { route, was_active: self.lifetimes.is_active(node, address) })
    }

    /// The next hops that were sent data at or after `since`.
    pub fn next_hops_used(&self, node: &mut Node<'_>, since: Time) -> Vec<Ipv4Addr> {
        let is_used = |(destination, entry): &(&Ipv4Addr, &Entry)| {
            entry.route.is_valid() && node.last_sent_to(**destination).is_some_and(|sent| sent >= since)
        };
        self.entries.iter().filter(is_used).map(|(_, entry)| entry.route.next_hop).collect()
    }

    pub fn next_check(&self) -> Time {
        self.next_check
    }

    /// Applies the timeouts of 7.10.1.
    pub fn expire(&mut self, node: &mut Node<'_>) {
        let (now, lifetimes) = (node.now(), self.lifetimes);
        if self.next_check > now {
            return;
        }
        self.entries.retain(|&destination, entry| {
            entry.candidate = entry.candidate.filter(|candidate| lifetimes.next_timeout(candidate) > now);
            let route = &mut entry.route;
            if route.last_sequence_update + lifetimes.sequence <= now {
                route.sequence = None;
            }
            if route.is_valid() && route.last_used + lifetimes.unused <= now {
                route.last_used = route.last_used.max(node.last_sent_to(destination).unwrap_or(Time::ZERO));
                if route.last_used + lifetimes.unused <= now {
                    entry.invalidate(node, destination);
                }
            }
            entry.route.is_valid() || entry.route.sequence.is_some()
        });
        let routes = self.entries.values().flat_map(|entry| entry.candidate.iter().chain([&entry.route]));
        self.next_check = routes.map(|route| lifetimes.next_timeout(route)).min().unwrap_or(Time::NEVER);
    }

    pub fn table_entries(&self) -> Vec<RouteEntry> {
        let line = |destination: Ipv4Addr, route: &Route| RouteEntry {
            hops: Some(route.hops),
            valid: route.is_valid(),
            sequence: route.sequence.map(|sequence| sequence.get().into()),
            expires: Some(self.lifetimes.next_timeout(route)),
            flags: if route.state == State::Unconfirmed { "U" } else { "" },
            ..RouteEntry::new(destination, route.next_hop)
        };
        let lines = self.entries.iter().flat_map(|(destination, entry)| {
            [&entry.route].into_iter().chain(&entry.candidate).map(|route| line(*destination, route))
        });
        lines.collect()
    }
}
