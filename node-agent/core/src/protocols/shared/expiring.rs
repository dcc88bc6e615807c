//! A map whose entries expire, for requests that were already seen and for blacklisted neighbours.

use std::collections::VecDeque;
use std::collections::hash_map::Entry;
use std::hash::Hash;
use std::time::Duration;

use rustc_hash::FxHashMap;

use crate::Time;

/// A map that keeps each key for a fixed time from its insertion. A full map evicts its oldest key early.
pub struct ExpiringMap<K, V = ()> {
    members: FxHashMap<K, V>,
    by_age: VecDeque<(Time, K)>,
    lifetime: Duration,
}

impl<K: Copy + Eq + Hash, V: Default> ExpiringMap<K, V> {
    const CAPACITY: usize = 16_384;

    pub fn new(lifetime: Duration) -> Self {
        Self { members: FxHashMap::default(), by_age: VecDeque::new(), lifetime }
    }

    /// Inserts `key`. Returns false if the key was already present.
    pub fn insert(&mut self, now: Time, key: K) -> bool {
        self.entry(now, key).1
    }

    /// The key's value, which is inserted if it is missing, and whether the key is new.
    pub fn entry(&mut self, now: Time, key: K) -> (&mut V, bool) {
        self.forget(now);
        match self.members.entry(key) {
            Entry::Occupied(known) => (known.into_mut(), false),
            Entry::Vacant(new) => {
                self.by_age.push_back((now + self.lifetime, key));
                (new.insert(V::default()), true)
            }
        }
    }

    pub fn get(&mut self, now: Time, key: K) -> Option<&mut V> {
        self.forget(now);
        self.members.get_mut(&key)
    }

    pub fn contains(&mut self, now: Time, key: K) -> bool {
        !self.by_age.is_empty() && self.get(now, key).is_some()
    }

    #[inline]
    fn forget(&mut self, now: Time) {
        while let Some(&(expiry, key)) = self.by_age.front() {
            if expiry > now && self.by_age.len() < Self::CAPACITY {
                break;
            }
            self.by_age.pop_front();
            self.members.remove(&key);
        }
    }
}
