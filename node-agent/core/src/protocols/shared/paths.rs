//! A routing table with several paths to a destination. Each path has a quality of type `Q`.
//!
//! Paths are free of loops: for each sequence number a node advertises one hop count, and from then on takes only paths
//! whose next hops advertised less. Paths are also disjoint: a node relays by one path only, so paths that meet stay
//! together to the end, and paths with different last hops share no node.

use std::net::Ipv4Addr;
use std::time::Duration;

use rustc_hash::FxHashMap;

use super::{BrokenRoutes, Precursors, RouteError, SequenceNumber};
use crate::{Node, RouteEntry, Time};

#[derive(Clone, Copy, Debug)]
pub struct Path<Q> {
    pub next_hop: Ipv4Addr,
    /// The destination's neighbour, which is this node if the path is one link.
    pub last_hop: Ipv4Addr,
    /// The path's length, which is one more than the next hop advertised.
    pub hops: u8,
    pub quality: Q,
    pub expires: Time,
}

#[derive(Debug)]
pub struct Route<Q> {
    pub sequence: Option<SequenceNumber>,
    /// The hop count that this node has advertised. It outlives the paths, since other nodes may still rely on it.
    advertised_hops: Option<u8>,
    /// The stored paths. Relayed packets take the first path.
    pub paths: Vec<Path<Q>>,
    pub precursors: Precursors,
    /// The length of the first path, which is kept after that path is gone.
    pub last_hops: Option<u8>,
    /// When the route is deleted, if it then has no paths.
    delete_at: Time,
}

impl<Q: Copy> Route<Q> {
    /// The hop count to advertise to other nodes, which is at least `hops`.
    pub fn advertise(&mut self, hops: u8) -> u8 {
        let longest = self.paths.iter().map(|path| path.hops).fold(hops, u8::max);
        hops.max(*self.advertised_hops.get_or_insert(longest))
    }

    /// Adds a path, or refreshes the stored path through the same next hop. Returns false if the path is refused.
    fn store(&mut self, path: Path<Q>, max_paths: usize) -> bool {
        let known = self.paths.iter().position(|known| known.next_hop == path.next_hop);
        let Some(index) = known else {
            let is_new = self.paths.len() < max_paths && self.paths.iter().all(|known| known.last_hop != path.last_hop);
            self.paths.extend(is_new.then_some(path));
            return is_new;
        };
        // Other nodes may count on the lifetime that this node has advertised, so the lifetime never shrinks.
        self.paths[index] = Path { expires: path.expires.max(self.paths[index].expires), ..path };
        // Two paths that have merged downstream count as one path.
        let mut duplicates = (0..self.paths.len()).filter(|index| self.paths[*index].last_hop == path.last_hop);
        if let Some(later) = duplicates.nth(1) {
            self.paths.remove(later);
        }
        true
    }

    fn next_expiry(&self) -> Time {
        self.paths.iter().map(|path| path.expires).min().unwrap_or(self.delete_at)
    }
}

pub struct PathTable<Q> {
    routes: FxHashMap<Ipv4Addr, Route<Q>>,
    max_paths: usize,
    delete_period: Duration,
    /// A lower bound on the expiry of every path and route.
    next_check: Time,
}

impl<Q: Copy> PathTable<Q> {
    const CAPACITY: usize = 16_384;

    pub fn new(max_paths: usize, delete_period: Duration) -> Self {
        Self { routes: FxHashMap::default(), max_paths, delete_period, next_check: Time::NEVER }
    }

    pub fn get(&mut self, destination: Ipv4Addr) -> Option<&mut Route<Q>> {
        self.routes.get_mut(&destination)
    }

    pub fn paths(&self, destination: Ipv4Addr) -> &[Path<Q>] {
        self.routes.get(&destination).map_or(&[], |route| &route.paths)
    }

    /// The next hop of each destination's first path.
    pub fn relay_hops(&self) -> impl Iterator<Item = (Ipv4Addr, Ipv4Addr)> {
        self.routes.iter().filter_map(|(destination, route)| Some((*destination, route.paths.first()?.next_hop)))
    }

    /// Changes a route, creating it if there is room, and keeps the kernel's route and the timer in step.
    ///
    /// `change` returns false if it refused. The route then lives no longer than before: otherwise a rebooted node's
    /// own requests would keep its old sequence number alive, and that number would go on refusing the requests.
    fn change(
        &mut self,
        node: &mut Node<'_>,
        destination: Ipv4Addr,
        change: impl FnOnce(&mut Route<Q>) -> bool,
    ) -> bool {
        if self.routes.len() >= Self::CAPACITY && !self.routes.contains_key(&destination) {
            return false;
        }
        let route = self.routes.entry(destination).or_insert_with(|| Route {
            sequence: None,
            advertised_hops: None,
            paths: Vec::new(),
            precursors: Precursors::default(),
            last_hops: None,
            delete_at: Time::ZERO,
        });
        let relay_hop = |route: &Route<Q>| route.paths.first().map(|path| path.next_hop);
        let before = relay_hop(route);
        let outcome = change(route);
        match relay_hop(route) {
            same if same == before => {}
            Some(next_hop) => node.set_route(destination, next_hop),
            None => node.delete_route(destination),
        }
        route.last_hops = route.paths.first().map(|path| path.hops).or(route.last_hops);
        if outcome {
            route.delete_at = node.now() + self.delete_period;
        }
        self.next_check = self.next_check.min(route.next_expiry());
        outcome
    }

    /// Takes a path that a neighbour advertises, if the rules allow. A path with no `sequence` must be a single link.
    /// With `replaces_others`, it becomes the only path.
    pub fn consider(
        &mut self,
        node: &mut Node<'_>,
        destination: Ipv4Addr,
        sequence: Option<SequenceNumber>,
        path: Path<Q>,
        replaces_others: bool,
    ) -> bool {
        let max_paths = self.max_paths;
        self.change(node, destination, |route| {
            if sequence.is_some_and(|offered| route.sequence.is_none_or(|known| offered.is_newer_than(known))) {
                (route.sequence, route.advertised_hops) = (sequence, None);
                // A single link cannot be part of a loop, so no sequence number outdates it.
                route.paths.retain(|known| known.next_hop == destination && max_paths > 1);
                if path.next_hop != destination {
                    route.paths.insert(0, path);
                }
            }
            let is_safe = path.next_hop == destination
                || (sequence == route.sequence && route.advertised_hops.is_none_or(|own| path.hops <= own));
            if is_safe && replaces_others {
                route.paths.retain(|known| known.next_hop == path.next_hop);
            }
            is_safe && route.store(path, max_paths)
        })
    }

    /// Updates the path through `measured.next_hop` with a new measurement. Returns false if there is no such path.
    pub fn renew(&mut self, node: &mut Node<'_>, destination: Ipv4Addr, measured: Path<Q>) -> bool {
        let known = self.paths(destination).iter().find(|path| path.next_hop == measured.next_hop);
        let Some(&Path { hops, .. }) = known else { return false };
        let max_paths = self.max_paths;
        self.change(node, destination, |route| route.store(Path { hops, ..measured }, max_paths))
    }

    /// Makes the path through `next_hop` the first path.
    pub fn promote(&mut self, node: &mut Node<'_>, destination: Ipv4Addr, next_hop: Ipv4Addr) {
        self.change(node, destination, |route| {
            route.paths.sort_by_key(|path| path.next_hop != next_hop);
            true
        });
    }

    /// Lengthens the life of each first path that is due to expire, to `timeout` after its last packet.
    pub fn refresh_from_traffic(&mut self, node: &mut Node<'_>, timeout: Duration) {
        let now = node.now();
        for (destination, route) in self.routes.iter_mut().filter(|_| self.next_check <= now) {
            if let Some(path) = route.paths.first_mut().filter(|path| path.expires <= now) {
                path.expires =
                    node.last_sent_to(*destination).map_or(path.expires, |sent| path.expires.max(sent + timeout));
            }
        }
    }

    /// The sequence number to ask for, so that a reply is sure to be accepted whatever this node has held.
    pub fn next_sequence(&self, destination: Ipv4Addr) -> Option<SequenceNumber> {
        self.routes.get(&destination)?.sequence.map(SequenceNumber::next)
    }

    /// The RERR that tells a neighbour not to send through this node to `destination`.
    pub fn route_error_for(&mut self, node: &mut Node<'_>, destination: Ipv4Addr) -> RouteError {
        self.remember(node, destination);
        let sequence = self.get(destination).and_then(|route| route.sequence).unwrap_or_default();
        RouteError { no_delete: false, unreachable: vec![(destination, sequence)] }
    }

    /// The destinations whose paths through `from` are ended by that neighbour's RERR.
    pub fn affected_by(&self, node: &mut Node<'_>, from: Ipv4Addr, error: &RouteError) -> Vec<Ipv4Addr> {
        let mut affected = Vec::new();
        for &(destination, reported) in &error.unreachable {
            let Some(route) = self.routes.get(&destination) else { continue };
            // A sender that knows no sequence number writes 0.
            let is_stale = reported.0 != 0 && route.sequence.is_some_and(|known| known.is_newer_than(reported));
            if !is_stale && route.paths.iter().any(|path| path.next_hop == from) {
                node.log(format_args!("RERR from {from}: its path to {destination} is gone"));
                affected.push(destination);
            }
        }
        affected
    }

    /// Keeps a destination's sequence number for another delete period, since a neighbour still
    /// routes through this node.
    fn remember(&mut self, node: &mut Node<'_>, destination: Ipv4Addr) {
        if self.routes.contains_key(&destination) {
            self.change(node, destination, |_| true);
        }
    }

    /// The destinations that have a path through `neighbour`, in order.
    pub fn through(&self, neighbour: Ipv4Addr) -> Vec<Ipv4Addr> {
        let routes = self.routes.iter().filter(|(_, route)| route.paths.iter().any(|path| path.next_hop == neighbour));
        let mut destinations: Vec<Ipv4Addr> = routes.map(|(destination, _)| *destination).collect();
        destinations.sort();
        destinations
    }

    /// Removes a path. If relayed packets took the path, adds the route to `lost` so that its precursors are told.
    pub fn remove(&mut self, node: &mut Node<'_>, destination: Ipv4Addr, next_hop: Ipv4Addr, lost: &mut BrokenRoutes) {
        self.change(node, destination, |route| {
            if route.paths.first().is_some_and(|path| path.next_hop == next_hop) {
                let precursors = std::mem::take(&mut route.precursors);
                lost.add(destination, route.sequence.unwrap_or_default(), next_hop, &precursors);
            }
            route.paths.retain(|path| path.next_hop != next_hop);
            true
        });
    }

    pub fn next_check(&self) -> Time {
        self.next_check
    }

    /// Expires paths and deletes routes, and returns the destinations that lost a path.
    pub fn expire(&mut self, node: &mut Node<'_>, is_in_discovery: impl Fn(Ipv4Addr) -> bool) -> Vec<Ipv4Addr> {
        let now = node.now();
        if self.next_check > now {
            return Vec::new();
        }
        let due = self.routes.iter().filter(|(_, route)| route.next_expiry() <= now);
        let mut due: Vec<Ipv4Addr> = due.map(|(destination, _)| *destination).collect();
        due.sort();
        due.retain(|&destination| {
            if self.paths(destination).is_empty() && !is_in_discovery(destination) {
                self.routes.remove(&destination);
                return false;
            }
            self.change(node, destination, |route| {
                if route.paths.first().is_some_and(|path| path.expires <= now) {
                    route.precursors.0.clear();
                }
                route.paths.retain(|path| path.expires > now);
                true
            })
        });
        self.next_check = self.routes.values().map(Route::next_expiry).min().unwrap_or(Time::NEVER);
        due
    }

    /// A table entry for each path. The flag is `A` for a path that this node's own packets take.
    pub fn entries(&self, is_active: impl Fn(Ipv4Addr, Ipv4Addr) -> bool) -> Vec<RouteEntry> {
        let mut entries = Vec::new();
        for (&destination, route) in &self.routes {
            entries.extend(route.paths.iter().enumerate().map(|(index, path)| RouteEntry {
                hops: Some(path.hops),
                sequence: route.sequence.map(|sequence| sequence.0),
                expires: Some(path.expires),
                flags: if is_active(destination, path.next_hop) { "A" } else { "" },
                precursors: if index == 0 { route.precursors.0.clone() } else { Vec::new() },
                ..RouteEntry::new(destination, path.next_hop)
            }));
        }
        entries
    }
}
