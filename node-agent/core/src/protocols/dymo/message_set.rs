//! The Multicast Route Message Set, which tells new RREQs and RREPs from redundant ones (5.6 and 7.8).

use std::net::Ipv4Addr;
use std::time::Duration;

use rustc_hash::FxHashMap;

use super::config::Config;
use super::packet::{Reply, Request};
use super::sequence::Distance;
use crate::Time;

struct Entry {
    request: Distance,
    reply: Option<Distance>,
    timestamp: Time,
}

pub struct MessageSet {
    /// The key is the originator and the target.
    entries: FxHashMap<(Ipv4Addr, Ipv4Addr), Entry>,
    lifetime: Duration,
    reply_window: Duration,
    next_sweep: Time,
}

impl MessageSet {
    const CAPACITY: usize = 16_384;

    pub fn new(config: &Config) -> Self {
        let lifetime = config.rtemsg_entry_time.min(config.max_seqnum_lifetime);
        let reply_window = config.rreq_wait_time.min(lifetime);
        Self { entries: FxHashMap::default(), lifetime, reply_window, next_sweep: Time::ZERO }
    }

    /// Records a RREQ. Returns false if it is redundant, or if the set is full.
    pub fn admit_request(&mut self, now: Time, request: &Request) -> bool {
        if self.next_sweep <= now {
            self.entries.retain(|_, entry| now - entry.timestamp < self.lifetime);
            self.next_sweep = now + self.lifetime;
        }
        let (key, is_full) = ((request.originator, request.target), self.entries.len() >= Self::CAPACITY);
        match self.entries.get_mut(&key).filter(|entry| now - entry.timestamp < self.lifetime) {
            Some(entry) => {
                let is_new = request.distance.is_better_than(entry.request);
                if is_new {
                    entry.request = request.distance;
                }
                // Older numbers renew nothing, or a rebooted node's own retries would keep it shut out.
                if request.distance.sequence == entry.request.sequence {
                    entry.timestamp = now;
                }
                is_new
            }
            None if is_full => false,
            None => {
                self.entries.insert(key, Entry { request: request.distance, reply: None, timestamp: now });
                true
            }
        }
    }

    /// Whether a RREP answers a recent RREQ (8.2.2).
    pub fn expects(&self, now: Time, reply: &Reply) -> bool {
        let entry = self.entries.get(&(reply.originator, reply.target));
        entry.is_some_and(|entry| now - entry.timestamp < self.reply_window)
    }

    /// Records a RREP. Returns false if it is redundant.
    pub fn admit_reply(&mut self, reply: &Reply) -> bool {
        let Some(entry) = self.entries.get_mut(&(reply.originator, reply.target)) else { return false };
        // An older number is let through, since it may be that of a target that has rebooted.
        let is_new =
            entry.reply.is_none_or(|seen| seen.sequence != reply.distance.sequence || reply.distance.hops < seen.hops);
        if is_new {
            entry.reply = Some(reply.distance);
        }
        is_new
    }
}
