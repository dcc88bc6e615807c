//! The routing table, and the rules that keep it free of loops (RFC 3561, 6.1 and 6.2).

use std::net::Ipv4Addr;
use std::time::Duration;

use rustc_hash::FxHashMap;

use crate::protocols::shared::{Deadlines, HasDeadline, Precursors, SequenceNumber};
use crate::{Node, RouteEntry, Time};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum State {
    Valid,
    Invalid,
    /// The route is broken, and no RERR has been sent yet. The next packet starts a local repair (6.12).
    Repairable,
    Repairing,
}

#[derive(Clone, Debug)]
pub struct Route {
    pub state: State,
    pub next_hop: Ipv4Addr,
    pub hops: u8,
    /// The sequence number that messages carry. While the route is broken, this is the least
    /// that a new route must have.
    pub sequence: Option<SequenceNumber>,
    /// The newest sequence number that this route has had while valid. Other nodes may hold that number through this
    /// node, so a break must go past it even if a late HELLO has since lowered `sequence`.
    newest_held: Option<SequenceNumber>,
    /// When a valid route expires, or when an invalid route is deleted (6.11).
    pub lifetime: Time,
    /// Whether the route may be advertised. This is false once only packets from the destination have kept the route
    /// alive. Those packets may come by another path, so the next hop may have forgotten the destination, and
    /// advertising this route to the next hop would make a loop.
    pub proven: bool,
    pub precursors: Precursors,
    queued_for: Time,
}

impl HasDeadline for Route {
    fn deadline(&self) -> Time {
        self.lifetime
    }

    fn queued_for(&mut self) -> &mut Time {
        &mut self.queued_for
    }
}

impl Route {
    pub fn is_valid(&self) -> bool {
        self.state == State::Valid
    }

    pub fn extend_lifetime(&mut self, time: Time) {
        self.lifetime = self.lifetime.max(time);
    }

    /// The least sequence number that a reply must have for this node to pass it on. An unproven route can neither be
    /// advertised in the reply's place nor give way to a longer route with the same number.
    pub fn least_useful_sequence(&self) -> Option<SequenceNumber> {
        self.sequence.map(|sequence| if self.is_valid() && !self.proven { sequence.next() } else { sequence })
    }

    /// Whether an advertised route through another node should replace this route (6.2 and 6.7).
    fn prefers(&self, advertisement: &Advertisement) -> bool {
        match (self.state, self.newest_held) {
            (State::Valid, Some(held)) if advertisement.sequence == held => {
                advertisement.hops < self.hops
                    || (advertisement.hops == self.hops && (advertisement.next_hop == self.next_hop || !self.proven))
            }
            (State::Valid, Some(held)) => advertisement.sequence.is_newer_than(held),
            _ => self.sequence.is_none_or(|least| advertisement.sequence.is_at_least(least)),
        }
    }
}

/// A route that a message describes.
pub struct Advertisement {
    pub destination: Ipv4Addr,
    pub next_hop: Ipv4Addr,
    pub hops: u8,
    pub sequence: SequenceNumber,
    pub lifetime: Time,
}

pub struct Table {
    routes: FxHashMap<Ipv4Addr, Route>,
    /// The next hop of each valid route that has more than one hop. In a dense network these routes are few.
    relayed: FxHashMap<Ipv4Addr, Ipv4Addr>,
    deadlines: Deadlines,
    active_route_timeout: Duration,
    delete_period: Duration,
    /// A lower bound on every route's lifetime. Extending a lifetime leaves the bound valid.
    next_check: Time,
}

impl Table {
    const CAPACITY: usize = 16_384;

    pub fn new(active_route_timeout: Duration, delete_period: Duration) -> Self {
        Self {
            routes: FxHashMap::default(),
            relayed: FxHashMap::default(),
            deadlines: Deadlines::default(),
            active_route_timeout,
            delete_period,
            next_check: Time::NEVER,
        }
    }

    pub fn get(&self, destination: Ipv4Addr) -> Option<&Route> {
        self.routes.get(&destination)
    }

    pub fn get_mut(&mut self, destination: Ipv4Addr) -> Option<&mut Route> {
        self.routes.get_mut(&destination)
    }

    pub fn valid(&mut self, destination: Ipv4Addr) -> Option<&mut Route> {
        self.get_mut(destination).filter(|route| route.is_valid())
    }

    /// The destinations of the valid routes through `neighbour`, in order.
    pub fn through(&self, neighbour: Ipv4Addr) -> Vec<Ipv4Addr> {
        let is_direct = self.get(neighbour).is_some_and(|route| route.is_valid() && route.next_hop == neighbour);
        let beyond = self.relayed.iter().filter(|(_, next_hop)| **next_hop == neighbour);
        let mut destinations: Vec<Ipv4Addr> = beyond.map(|(destination, _)| *destination).collect();
        destinations.extend(is_direct.then_some(neighbour));
        destinations.sort();
        destinations
    }

    /// The next hops that were sent data at or after `since`.
    pub fn next_hops_used(&self, node: &mut Node<'_>, since: Time) -> Vec<Ipv4Addr> {
        let is_used = |(destination, route): &(&Ipv4Addr, &Route)| {
            route.is_valid() && node.last_sent_to(**destination).is_some_and(|sent| sent >= since)
        };
        self.routes.iter().filter(is_used).map(|(_, route)| route.next_hop).collect()
    }

    /// Takes the advertised route if it is better than what the table has.
    pub fn consider(&mut self, node: &mut Node<'_>, advertisement: &Advertisement) -> bool {
        if advertisement.next_hop == advertisement.destination {
            return self.link(node, advertisement.destination, Some(advertisement.sequence), advertisement.lifetime);
        }
        if self.get(advertisement.destination).is_some_and(|route| !route.prefers(advertisement)) {
            return false;
        }
        let Some((route, _)) = self.activate(
            node,
            advertisement.destination,
            advertisement.next_hop,
            advertisement.hops,
            advertisement.lifetime,
        ) else {
            return false;
        };
        (route.sequence, route.newest_held) = (Some(advertisement.sequence), Some(advertisement.sequence));
        true
    }

    /// Routes straight to a neighbour that was just heard. One hop cannot loop, so no sequence
    /// number forbids the route.
    pub fn link(
        &mut self,
        node: &mut Node<'_>,
        neighbour: Ipv4Addr,
        told: Option<SequenceNumber>,
        until: Time,
    ) -> bool {
        let Some((route, was_valid)) = self.activate(node, neighbour, neighbour, 1, until) else { return false };
        if let Some(told) = told {
            (route.sequence, route.newest_held) = (Some(told), Some(told.or_newer(route.newest_held)));
        } else if !was_valid {
            // The break raised the sequence number past any that the neighbour has issued.
            route.sequence = route.newest_held;
        }
        true
    }

    /// Keeps an advertisement's sequence number and hop count, without making the route valid (6.13).
    pub fn remember(&mut self, now: Time, advertisement: &Advertisement) {
        if let Some(route) = Self::entry(&mut self.routes, advertisement.destination) {
            let newest = Some(advertisement.sequence.or_newer(route.sequence));
            (route.next_hop, route.hops, route.sequence, route.newest_held) =
                (advertisement.next_hop, advertisement.hops, newest, newest);
            self.set_state(advertisement.destination, State::Invalid, now + self.delete_period);
        }
    }

    /// Finds or creates the entry for `destination`. Returns `None` if there is no entry and the table is full.
    #[inline(always)]
    fn entry(routes: &mut FxHashMap<Ipv4Addr, Route>, destination: Ipv4Addr) -> Option<&mut Route> {
        if routes.len() >= Self::CAPACITY && !routes.contains_key(&destination) {
            return None;
        }
        Some(routes.entry(destination).or_insert_with(|| Route {
            state: State::Invalid,
            next_hop: destination,
            hops: 1,
            sequence: None,
            newest_held: None,
            lifetime: Time::ZERO,
            proven: true,
            precursors: Precursors::default(),
            queued_for: Time::NEVER,
        }))
    }

    /// Also returns whether the route was valid before.
    #[inline(always)]
    fn activate(
        &mut self,
        node: &mut Node<'_>,
        destination: Ipv4Addr,
        next_hop: Ipv4Addr,
        hops: u8,
        until: Time,
    ) -> Option<(&mut Route, bool)> {
        self.deadlines.trim(&mut self.routes);
        let route = Self::entry(&mut self.routes, destination)?;
        let was_valid = route.is_valid();
        if !was_valid || route.next_hop != next_hop {
            node.set_route(destination, next_hop);
            if next_hop != destination {
                self.relayed.insert(destination, next_hop);
            } else if was_valid {
                self.relayed.remove(&destination);
            }
        }
        // Other nodes may count on the lifetime that this node has advertised, so the lifetime never shrinks.
        route.lifetime = if route.is_valid() { route.lifetime.max(until) } else { until };
        (route.state, route.next_hop, route.hops, route.proven) = (State::Valid, next_hop, hops, true);
        self.next_check = self.next_check.min(route.lifetime);
        self.deadlines.watch(destination, route);
        Some((route, was_valid))
    }

    /// Takes a route out of use and raises its sequence number (6.11), to `reported` if that is newer still.
    pub fn invalidate(&mut self, node: &mut Node<'_>, destination: Ipv4Addr, reported: Option<SequenceNumber>) {
        let Some(route) = self.routes.get_mut(&destination) else { return };
        // The raise starts from the newest number held, not from the last raise: the
        // destination only catches up by one.
        let raised = route.newest_held.map(SequenceNumber::next);
        route.sequence = [raised, route.sequence, reported].into_iter().flatten().reduce(|a, b| a.or_newer(Some(b)));
        node.delete_route(destination);
        self.set_state(destination, State::Invalid, node.now() + self.delete_period);
    }

    pub fn set_state(&mut self, destination: Ipv4Addr, state: State, until: Time) {
        if let Some(route) = self.routes.get_mut(&destination) {
            debug_assert!(state != State::Valid, "only `activate` makes a route valid");
            if route.is_valid() {
                self.relayed.remove(&destination);
            }
            (route.state, route.lifetime) = (state, until);
            self.deadlines.watch(destination, route);
            self.next_check = self.next_check.min(until);
        }
    }

    /// Lengthens a valid route's life for the data that the kernel has forwarded (6.2).
    pub fn refresh_from_traffic(&mut self, node: &mut Node<'_>, destination: Ipv4Addr) {
        let (now, timeout) = (node.now(), self.active_route_timeout);
        let Some(route) = self.valid(destination) else { return };
        route.extend_lifetime(node.last_sent_to(destination).map_or(Time::ZERO, |sent| sent + timeout));
        if route.lifetime > now {
            return;
        }
        let is_neighbour = route.next_hop == destination;
        route.proven = is_neighbour;
        let mut last_use = node.last_received_from(destination);
        if is_neighbour {
            // A neighbour is also the next hop, or the previous hop, of every route through it.
            for beyond in self.through(destination) {
                last_use = last_use.max(node.last_sent_to(beyond)).max(node.last_received_from(beyond));
            }
        }
        if let (Some(route), Some(last_use)) = (self.valid(destination), last_use) {
            route.extend_lifetime(last_use + timeout);
        }
    }

    pub fn next_check(&self) -> Time {
        self.next_check
    }

    /// Expires and deletes routes, and returns the destinations of the repairable routes for which no packet came.
    pub fn expire(&mut self, node: &mut Node<'_>, is_in_discovery: impl Fn(Ipv4Addr) -> bool) -> Vec<Ipv4Addr> {
        let now = node.now();
        let mut unrepaired = Vec::new();
        if self.next_check > now {
            return unrepaired;
        }
        for destination in self.deadlines.take_due(now, &mut self.routes) {
            let Some(state) = self.get(destination).map(|route| route.state) else { continue };
            match state {
                State::Valid => self.expire_unless_used(node, destination),
                State::Repairable => unrepaired.push(destination),
                // An entry that waits for a RREP stays (6.4).
                _ if is_in_discovery(destination) => self.set_state(destination, state, now + self.delete_period),
                _ => drop(self.routes.remove(&destination)),
            }
        }
        self.next_check = self.deadlines.earliest(&mut self.routes);
        for &destination in &unrepaired {
            self.routes.get_mut(&destination).into_iter().for_each(|route| self.deadlines.watch(destination, route));
        }
        unrepaired
    }

    fn expire_unless_used(&mut self, node: &mut Node<'_>, destination: Ipv4Addr) {
        self.refresh_from_traffic(node, destination);
        let Some(route) = self.routes.get_mut(&destination) else { return };
        if route.lifetime > node.now() {
            self.deadlines.watch(destination, route);
        } else {
            route.precursors.0.clear();
            self.invalidate(node, destination, None);
        }
    }

    pub fn entries(&self) -> Vec<RouteEntry> {
        let entry = |(destination, route): (&Ipv4Addr, &Route)| RouteEntry {
            hops: Some(route.hops),
            valid: route.is_valid(),
            sequence: route.sequence.map(|sequence| sequence.0),
            expires: Some(route.lifetime),
            flags: if matches!(route.state, State::Repairable | State::Repairing) { "R" } else { "" },
            precursors: route.precursors.0.clone(),
            ..RouteEntry::new(*destination, route.next_hop)
        };
        self.routes.iter().map(entry).collect()
    }
}
