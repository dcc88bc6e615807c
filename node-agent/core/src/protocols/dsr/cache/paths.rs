//! A path cache in two generations, with the sizes of ns-2's. Routes that were only seen in passing cannot push out
//! the routes that this node has asked for or used.

use std::collections::{BTreeSet, VecDeque};
use std::net::Ipv4Addr;
use std::time::Duration;

use super::Origin;
use crate::Time;

const PRIMARY_PATHS: usize = 30;
const SECONDARY_PATHS: usize = 64;

struct Path {
    nodes: Vec<Ipv4Addr>,
    expires: Time,
}

pub struct PathCache {
    primary: VecDeque<Path>,
    secondary: VecDeque<Path>,
    timeout: Duration,
    /// ns-2 forgets only the broken direction of a link, and prefers the oldest of equal routes.
    is_like_ns2: bool,
}

impl PathCache {
    pub fn new(timeout: Duration, is_like_ns2: bool) -> Self {
        Self { primary: VecDeque::new(), secondary: VecDeque::new(), timeout, is_like_ns2 }
    }

    /// Returns whether the route is new to its generation. A full generation loses its oldest path.
    pub fn add(&mut self, now: Time, route: &[Ipv4Addr], origin: Origin) -> bool {
        let (paths, capacity) = match origin {
            Origin::Reply => (&mut self.primary, PRIMARY_PATHS),
            Origin::Passing => (&mut self.secondary, SECONDARY_PATHS),
        };
        paths.retain(|path| path.expires > now);
        let new = || Path { nodes: route.to_vec(), expires: now + self.timeout };
        if let Some(longer) = paths.iter_mut().find(|path| path.nodes.starts_with(route)) {
            longer.expires = now + self.timeout;
            return false;
        }
        match paths.iter_mut().find(|path| route.starts_with(&path.nodes)) {
            Some(shorter) => *shorter = new(),
            None => paths.push_back(new()),
        }
        paths.drain(..paths.len().saturating_sub(capacity));
        true
    }

    /// Cuts each path short before the link (8.3.5).
    pub fn remove(&mut self, a: Ipv4Addr, b: Ipv4Addr) {
        let is_broken = |link: &[Ipv4Addr]| link == [a, b] || (link == [b, a] && !self.is_like_ns2);
        for paths in [&mut self.primary, &mut self.secondary] {
            paths.retain_mut(|path| {
                if let Some(index) = path.nodes.windows(2).position(is_broken) {
                    path.nodes.truncate(index + 1);
                }
                path.nodes.len() > 1
            });
        }
    }

    /// Of the shortest routes, a primary one wins, and then the newest.
    pub fn find(&self, now: Time, to: Ipv4Addr, avoided: &[Ipv4Addr]) -> Option<Vec<Ipv4Addr>> {
        let best_of = |paths: &VecDeque<Path>| {
            let paths = paths.iter().filter(|path| path.expires > now);
            let routes = paths.filter_map(|path| Some(&path.nodes[..=path.nodes.iter().position(|node| *node == to)?]));
            let allowed = routes.filter(|route| !route.iter().any(|node| avoided.contains(node)));
            let hops = |route: &&[Ipv4Addr]| route.len();
            if self.is_like_ns2 { allowed.min_by_key(hops) } else { allowed.rev().min_by_key(hops) }.map(<[_]>::to_vec)
        };
        [&self.primary, &self.secondary].into_iter().filter_map(best_of).min_by_key(Vec::len)
    }

    pub fn nodes(&self) -> BTreeSet<Ipv4Addr> {
        self.primary.iter().chain(&self.secondary).flat_map(|path| &path.nodes[1..]).copied().collect()
    }
}
