//! The link cache Link-MaxLife (appendix A), in which a link lasts as long as its nodes have proved stable.

use std::collections::BTreeMap;
use std::collections::hash_map::Entry;
use std::net::Ipv4Addr;
use std::time::Duration;

use rustc_hash::FxHashMap;

use crate::Time;

const INIT_STABILITY: Duration = Duration::from_secs(25);
const STABILITY_INCR_FACTOR: u32 = 4;
/// The inverse of StabilityDecrFactor.
const STABILITY_DIVISOR: u32 = 2;
const MIN_LIFETIME: Duration = Duration::from_secs(1);
const USE_EXTENDS: Duration = Duration::from_secs(120);

const MAX_LINKS: usize = 16_384;
const SWEEP_INTERVAL: Duration = Duration::from_secs(5);

#[derive(Clone, Copy)]
struct Link {
    expires: Time,
    last_used: Time,
}

/// How a search has reached a node.
#[derive(Clone, Copy)]
struct Reached {
    previous: Option<Ipv4Addr>,
    hops: usize,
    /// When the first link on the way expires.
    expires: Time,
}

pub struct LinkCache {
    /// This node, which is known once a route has been added.
    root: Ipv4Addr,
    /// Each link is here under both its directions.
    links: BTreeMap<(Ipv4Addr, Ipv4Addr), Link>,
    stability: FxHashMap<Ipv4Addr, Duration>,
    longest_life: Duration,
    next_sweep: Time,
}

impl LinkCache {
    pub fn new(longest_life: Duration) -> Self {
        let (links, stability) = Default::default();
        Self { root: Ipv4Addr::UNSPECIFIED, links, stability, longest_life, next_sweep: Time::ZERO }
    }

    /// Returns whether any link of the route is new.
    pub fn add(&mut self, now: Time, route: &[Ipv4Addr]) -> bool {
        self.root = route[0];
        if self.next_sweep <= now {
            self.links.retain(|_, link| link.expires > now);
            self.next_sweep = now + SWEEP_INTERVAL;
        }
        let mut has_new = false;
        for (&a, &b) in route.iter().zip(&route[1..]) {
            let stability = |node| self.stability.get(&node).copied().unwrap_or(INIT_STABILITY);
            let expires = now + stability(a).min(stability(b)).max(MIN_LIFETIME).min(self.longest_life);
            match self.links.get(&(a, b)).filter(|link| link.expires > now) {
                Some(known) if known.expires >= expires => {}
                Some(known) => self.set(a, b, Link { expires, ..*known }),
                None if self.links.len() < 2 * MAX_LINKS => {
                    self.set(a, b, Link { expires, last_used: now });
                    has_new = true;
                }
                None => {}
            }
        }
        has_new
    }

    fn set(&mut self, a: Ipv4Addr, b: Ipv4Addr, link: Link) {
        self.links.extend([((a, b), link), ((b, a), link)]);
    }

    fn change_stability(&mut self, ends: [Ipv4Addr; 2], change: impl Fn(Duration) -> Duration) {
        if self.stability.len() >= MAX_LINKS {
            self.stability.clear();
        }
        for node in ends {
            let stability = self.stability.entry(node).or_insert(INIT_STABILITY);
            *stability = change(*stability);
        }
    }

    pub fn on_use(&mut self, now: Time, route: &[Ipv4Addr]) {
        for (&a, &b) in route.iter().zip(&route[1..]) {
            let Some(&Link { expires, last_used }) = self.links.get(&(a, b)) else { continue };
            self.change_stability([a, b], |stability| stability + (now - last_used) * STABILITY_INCR_FACTOR);
            let expires = expires.max(now + USE_EXTENDS.min(self.longest_life));
            self.set(a, b, Link { expires, last_used: now });
        }
    }

    pub fn remove(&mut self, a: Ipv4Addr, b: Ipv4Addr) {
        if self.links.remove(&(a, b)).is_some() {
            self.links.remove(&(b, a));
            self.change_stability([a, b], |stability| stability / STABILITY_DIVISOR);
        }
    }

    pub fn find(&self, now: Time, to: Ipv4Addr, avoided: &[Ipv4Addr], max_hops: usize) -> Option<Vec<Ipv4Addr>> {
        // Most searches for a node that no link leads to end here.
        self.links_from(now, to).next()?;
        let reached = self.search(now, Some(to), avoided, max_hops);
        reached.contains_key(&to).then(|| route_to(&reached, to))
    }

    pub fn all_routes(&self, now: Time, max_hops: usize) -> Vec<Vec<Ipv4Addr>> {
        let reached = self.search(now, None, &[], max_hops);
        reached.keys().filter(|node| **node != self.root).map(|node| route_to(&reached, *node)).collect()
    }

    fn links_from(&self, now: Time, node: Ipv4Addr) -> impl Iterator<Item = (Ipv4Addr, Time)> {
        let links = self.links.range((node, Ipv4Addr::UNSPECIFIED)..=(node, Ipv4Addr::BROADCAST));
        links.map(|((_, to), link)| (*to, link.expires)).filter(move |(_, expires)| *expires > now)
    }

    /// Searches breadth first. Of the shortest routes to a node, the one that is expected to last longest wins.
    fn search(
        &self,
        now: Time,
        goal: Option<Ipv4Addr>,
        avoided: &[Ipv4Addr],
        max_hops: usize,
    ) -> FxHashMap<Ipv4Addr, Reached> {
        let start = Reached { previous: None, hops: 0, expires: Time::NEVER };
        let (mut reached, mut rim) = (FxHashMap::from_iter([(self.root, start)]), vec![self.root]);
        for hops in 1..=max_hops {
            for from in std::mem::take(&mut rim) {
                let so_far = reached[&from].expires;
                for (to, expires) in self.links_from(now, from).filter(|(to, _)| !avoided.contains(to)) {
                    let way = Reached { previous: Some(from), hops, expires: expires.min(so_far) };
                    match reached.entry(to) {
                        Entry::Vacant(new) => {
                            new.insert(way);
                            rim.push(to);
                        }
                        Entry::Occupied(mut known) if known.get().hops == hops && known.get().expires < way.expires => {
                            known.insert(way);
                        }
                        Entry::Occupied(_) => {}
                    }
                }
            }
            if rim.is_empty() || goal.is_some_and(|goal| reached.contains_key(&goal)) {
                break;
            }
        }
        reached
    }
}

fn route_to(reached: &FxHashMap<Ipv4Addr, Reached>, node: Ipv4Addr) -> Vec<Ipv4Addr> {
    let mut route = Vec::from_iter(std::iter::successors(Some(node), |node| reached[node].previous));
    route.reverse();
    route
}
