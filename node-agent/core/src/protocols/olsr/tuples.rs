//! A set of tuples that each expire at a time of their own (section 4).

use std::collections::BTreeMap;
use std::net::Ipv4Addr;

use crate::Time;

/// A directed link between two nodes' main addresses, which section 10 calls an arc.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Edge {
    pub from: Ipv4Addr,
    pub to: Ipv4Addr,
}

/// A full set takes no new tuple, so that a flood cannot push out the tuples that are being refreshed.
pub struct TupleSet<K, V = ()> {
    tuples: BTreeMap<K, (Time, V)>,
    capacity: usize,
    /// No tuple expires before this time. A refresh leaves it early, which costs one idle sweep.
    next_expiry: Time,
}

impl<K: Copy + Ord, V: Copy> TupleSet<K, V> {
    pub fn new(capacity: usize) -> Self {
        Self { tuples: BTreeMap::new(), capacity, next_expiry: Time::NEVER }
    }

    /// Adds or replaces a tuple. Returns true if its key was added.
    pub fn refresh(&mut self, key: K, value: V, expires: Time) -> bool {
        self.next_expiry = self.next_expiry.min(expires);
        let has_room = self.tuples.len() < self.capacity || self.contains(key);
        has_room && self.tuples.insert(key, (expires, value)).is_none()
    }

    /// Returns true if there was such a tuple.
    pub fn remove(&mut self, key: K) -> bool {
        self.tuples.remove(&key).is_some()
    }

    pub fn contains(&self, key: K) -> bool {
        self.tuples.contains_key(&key)
    }

    pub fn get(&self, key: K) -> Option<V> {
        self.tuples.get(&key).map(|(_, value)| *value)
    }

    pub fn iter(&self) -> impl Iterator<Item = (K, V)> {
        self.tuples.iter().map(|(key, (_, value))| (*key, *value))
    }

    pub fn next_expiry(&self) -> Time {
        self.next_expiry
    }

    /// Removes the tuples whose time has come, and tells `on_removed` of each.
    pub fn expire(&mut self, now: Time, mut on_removed: impl FnMut(K)) {
        if now < self.next_expiry {
            return;
        }
        self.next_expiry = Time::NEVER;
        self.tuples.retain(|key, (expires, _)| {
            if *expires <= now {
                on_removed(*key);
            } else {
                self.next_expiry = self.next_expiry.min(*expires);
            }
            *expires > now
        });
    }
}

impl<V: Copy> TupleSet<Edge, V> {
    pub fn edges_from(&self, from: Ipv4Addr) -> impl Iterator<Item = (Edge, V)> {
        let onwards = self.tuples.range(Edge { from, to: Ipv4Addr::UNSPECIFIED }..);
        onwards.take_while(move |(edge, _)| edge.from == from).map(|(edge, (_, value))| (*edge, *value))
    }
}
