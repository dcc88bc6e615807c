//! The Route Cache (4.1). Every route begins with this node, and every link works both ways, as 802.11 demands.

mod links;
mod paths;

use std::net::Ipv4Addr;

use links::LinkCache;
use paths::PathCache;

use super::config::{CacheKind, Config};
use crate::Time;

/// How a route became known.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Origin {
    /// This node was sent it in a Route Reply.
    Reply,
    /// It was in another node's packet.
    Passing,
}

enum Store {
    Links(LinkCache),
    Paths(PathCache),
}

pub struct RouteCache {
    store: Store,
    max_hops: usize,
    has_grown: bool,
}

impl RouteCache {
    pub fn new(config: &Config) -> Self {
        let store = match config.route_cache {
            CacheKind::Links => Store::Links(LinkCache::new(config.route_cache_timeout)),
            CacheKind::Paths => Store::Paths(PathCache::new(config.route_cache_timeout, config.is_like_ns2())),
        };
        Self { store, max_hops: config.discovery_hop_limit.into(), has_grown: false }
    }

    pub fn add(&mut self, now: Time, route: &[Ipv4Addr], origin: Origin) {
        let route = &route[..route.len().min(self.max_hops + 1)];
        self.has_grown |= route.len() > 1
            && match &mut self.store {
                Store::Links(links) => links.add(now, route),
                Store::Paths(paths) => paths.add(now, route, origin),
            };
    }

    /// Whether the cache has learnt anything new since the last call.
    pub fn take_has_grown(&mut self) -> bool {
        std::mem::take(&mut self.has_grown)
    }

    pub fn remove_link(&mut self, a: Ipv4Addr, b: Ipv4Addr) {
        match &mut self.store {
            Store::Links(links) => links.remove(a, b),
            Store::Paths(paths) => paths.remove(a, b),
        }
    }

    /// The best route that can follow the nodes `before` this one, without one of them and within the limit on hops.
    pub fn find(&self, now: Time, destination: Ipv4Addr, before: &[Ipv4Addr]) -> Option<Vec<Ipv4Addr>> {
        let max_hops = self.max_hops.checked_sub(before.len())?;
        let route = match &self.store {
            Store::Links(links) => links.find(now, destination, before, max_hops),
            Store::Paths(paths) => paths.find(now, destination, before),
        };
        route.filter(|route| (2..=max_hops + 1).contains(&route.len()))
    }

    /// The best route for a packet that this node originates or salvages. The route then counts as used.
    pub fn choose(&mut self, now: Time, destination: Ipv4Addr) -> Option<Vec<Ipv4Addr>> {
        let route = self.find(now, destination, &[])?;
        match &mut self.store {
            Store::Links(links) => links.on_use(now, &route),
            Store::Paths(paths) => drop(paths.add(now, &route, Origin::Reply)),
        }
        Some(route)
    }

    /// The best route to each node that there is one to.
    pub fn all_routes(&self, now: Time) -> Vec<Vec<Ipv4Addr>> {
        match &self.store {
            Store::Links(links) => links.all_routes(now, self.max_hops),
            Store::Paths(paths) => paths.nodes().into_iter().filter_map(|node| self.find(now, node, &[])).collect(),
        }
    }
}
