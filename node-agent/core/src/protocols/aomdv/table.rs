//! The paths to each destination, and the rule that keeps them disjoint and free of loops.
//!
//! A node's own sequence numbers are even. The odd number after one marks the loss of all paths of that number.

use std::collections::BTreeMap;
use std::net::Ipv4Addr;
use std::time::Duration;

use super::Config;
use super::packet::Advertisement;
use crate::protocols::shared::SequenceNumber;
use crate::{Node, RouteEntry, Time};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Path {
    pub next_hop: Ipv4Addr,
    pub last_hop: Ipv4Addr,
    pub hops: u8,
    pub expires: Time,
}

#[derive(Default)]
pub struct Route {
    pub sequence: SequenceNumber,
    /// The hop count that this node gives for this sequence number. It never changes once it has been given.
    advertised_hops: Option<u8>,
    /// The shortest path is first, and carries the data.
    pub paths: Vec<Path>,
    pub last_known_hops: u8,
    /// Whether a neighbour has been sent a reply about this route, and so needs to hear of its loss.
    pub has_users: bool,
    /// When the route is forgotten, if it has no paths.
    forgotten: Time,
}

impl Route {
    /// Offers the route with one of its paths. The advertised hop count is that of the longest.
    pub fn advertise(&mut self, destination: Ipv4Addr, path: &Path) -> Advertisement {
        let longest = self.paths.last().map_or(path.hops, |longest| longest.hops);
        let hops = *self.advertised_hops.get_or_insert(longest);
        Advertisement { destination, sequence: self.sequence, hops, last_hop: path.last_hop }
    }
}

pub struct Table {
    routes: BTreeMap<Ipv4Addr, Route>,
    max_paths: usize,
    max_extra_hops: u8,
    active_route_timeout: Duration,
    delete_period: Duration,
    pub next_check: Time,
}

impl Table {
    const CAPACITY: usize = 8192;
    /// A walk through the table for each path that expires would take longer than all else. So walks are this far apart.
    const CHECK_INTERVAL: Duration = Duration::from_millis(100);

    pub fn new(config: &Config) -> Self {
        Self {
            routes: BTreeMap::new(),
            max_paths: config.max_paths,
            max_extra_hops: config.max_extra_hops,
            active_route_timeout: config.base.active_route_timeout,
            delete_period: config.base.delete_period,
            next_check: Time::NEVER,
        }
    }

    pub fn get(&mut self, destination: Ipv4Addr) -> Option<&mut Route> {
        self.routes.get_mut(&destination)
    }

    pub fn next_hop(&self, destination: Ipv4Addr) -> Option<Ipv4Addr> {
        Some(self.routes.get(&destination)?.paths.first()?.next_hop)
    }

    /// The route update rule. Returns the path that the advertisement stands for, unless that could form a loop. The
    /// path is kept if it is also disjoint from the others, short enough, and there is room.
    pub fn consider(
        &mut self,
        node: &mut Node<'_>,
        from: Ipv4Addr,
        offer: &Advertisement,
        expires: Time,
    ) -> Option<Path> {
        let destination = offer.destination;
        let last_hop = if from == destination { node.address() } else { offer.last_hop };
        let path = Path { next_hop: from, last_hop, hops: offer.hops.checked_add(1)?, expires };
        let is_known = self.routes.contains_key(&destination);
        if !node.is_peer(destination) || offer.sequence.0 % 2 == 1 || (!is_known && self.routes.len() >= Self::CAPACITY)
        {
            return None;
        }
        self.refresh_from_traffic(node, destination);
        let route = self.routes.entry(destination).or_default();
        if !is_known || offer.sequence.is_newer_than(route.sequence) {
            *route = Route { sequence: offer.sequence, has_users: route.has_users, ..Route::default() };
        } else if offer.sequence != route.sequence || route.advertised_hops.is_some_and(|own| own <= offer.hops) {
            return None;
        }
        let paths = &mut route.paths;
        let shortest = paths.first().map_or(path.hops, |first| first.hops);
        if let Some(same) = paths.iter_mut().find(|it| (it.next_hop, it.last_hop) == (from, last_hop)) {
            same.expires = same.expires.max(expires);
        } else if path.hops > shortest.saturating_add(self.max_extra_hops) {
            return None;
        } else if paths.len() < self.max_paths && paths.iter().all(|it| it.next_hop != from && it.last_hop != last_hop)
        {
            paths.insert(paths.partition_point(|it| it.hops <= path.hops), path);
        }
        route.last_known_hops = paths[0].hops;
        self.next_check = self.next_check.min(expires);
        node.set_route(destination, paths[0].next_hop);
        Some(path)
    }

    /// The kernel forwards the data, so the use of a path shows only in when a packet last left.
    pub fn refresh_from_traffic(&mut self, node: &mut Node<'_>, destination: Ipv4Addr) {
        if let Some(path) = self.routes.get_mut(&destination).and_then(|route| route.paths.first_mut())
            && let Some(used) = node.last_sent_to(destination)
        {
            path.expires = path.expires.max(used + self.active_route_timeout);
        }
    }

    /// Removes the paths that `is_lost` picks. Returns true if that leaves none, and a neighbour needs to hear of it.
    pub fn remove(&mut self, node: &mut Node<'_>, destination: Ipv4Addr, is_lost: impl Fn(&Path) -> bool) -> bool {
        let Some(route) = self.routes.get_mut(&destination).filter(|route| route.paths.iter().any(&is_lost)) else {
            return false;
        };
        route.paths.retain(|path| !is_lost(path));
        if let Some(next) = route.paths.first() {
            node.set_route(destination, next.next_hop);
            return false;
        }
        node.delete_route(destination);
        route.sequence = route.sequence.next();
        route.forgotten = node.now() + self.delete_period;
        self.next_check = self.next_check.min(route.forgotten);
        // A neighbour may also have learnt the route from a request, which shows only in its data.
        let is_in_use =
            node.last_sent_to(destination).is_some_and(|used| node.now() - used < self.active_route_timeout);
        std::mem::take(&mut route.has_users) || (is_in_use && route.advertised_hops.is_some())
    }

    pub fn destinations(&self) -> Vec<Ipv4Addr> {
        self.routes.keys().copied().collect()
    }

    pub fn expire(&mut self, node: &mut Node<'_>) {
        let now = node.now();
        if self.next_check > now {
            return;
        }
        let has_expired = |path: &Path| path.expires <= now;
        let due = self.routes.iter().filter(|(_, route)| route.paths.iter().any(has_expired));
        for destination in Vec::from_iter(due.map(|(destination, _)| *destination)) {
            self.refresh_from_traffic(node, destination);
            self.remove(node, destination, has_expired);
        }
        self.routes.retain(|_, route| !route.paths.is_empty() || route.forgotten > now);
        let deadline = |route: &Route| route.paths.iter().map(|path| path.expires).min().unwrap_or(route.forgotten);
        self.next_check =
            self.routes.values().map(deadline).min().unwrap_or(Time::NEVER).max(now + Self::CHECK_INTERVAL);
    }

    pub fn next_hops_used(&self, node: &mut Node<'_>, since: Time) -> Vec<Ipv4Addr> {
        let used = self.routes.keys().filter(|destination| node.last_sent_to(**destination) >= Some(since));
        used.filter_map(|destination| self.next_hop(*destination)).collect()
    }

    /// A line for each path. The flag `P` marks the one in use.
    pub fn entries(&self) -> Vec<RouteEntry> {
        let of_route = |(destination, route): (&Ipv4Addr, &Route)| {
            Vec::from_iter(route.paths.iter().enumerate().map(|(place, path)| RouteEntry {
                hops: Some(path.hops),
                sequence: Some(route.sequence.0),
                expires: Some(path.expires),
                flags: if place == 0 { "P" } else { "" },
                ..RouteEntry::new(*destination, path.next_hop)
            }))
        };
        self.routes.iter().flat_map(of_route).collect()
    }
}
