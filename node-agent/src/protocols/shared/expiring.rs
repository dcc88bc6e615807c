//! A set that forgets: requests already seen, and blacklisted neighbours.

use std::collections::VecDeque;
use std::hash::Hash;
use std::time::Duration;

use rustc_hash::FxHashSet;

use crate::Time;

/// Keeps each member for a fixed time from when it came. When full, it forgets the oldest early.
pub struct ExpiringSet<K> {
    members: FxHashSet<K>,
    by_age: VecDeque<(Time, K)>,
    lifetime: Duration,
}

impl<K: Copy + Eq + Hash> ExpiringSet<K> {
    const CAPACITY: usize = 16_384;

    pub fn new(lifetime: Duration) -> Self {
        Self { members: FxHashSet::default(), by_age: VecDeque::new(), lifetime }
    }

    /// False if `key` was a member already.
    pub fn insert(&mut self, now: Time, key: K) -> bool {
        self.forget(now);
        let is_new = self.members.insert(key);
        if is_new {
            self.by_age.push_back((now + self.lifetime, key));
        }
        is_new
    }

    pub fn contains(&mut self, now: Time, key: K) -> bool {
        self.forget(now);
        self.members.contains(&key)
    }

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
