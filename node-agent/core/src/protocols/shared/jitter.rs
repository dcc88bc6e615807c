//! Broadcasts that are delayed by a random jitter (RFC 5148).
//!
//! Without jitter, the neighbours that hear a broadcast would all relay it in the same slot,
//! and their frames would collide.

use std::collections::VecDeque;
use std::time::Duration;

use crate::{Node, Time};

struct Waiting {
    due: Time,
    ttl: u8,
    bytes: Vec<u8>,
}

pub struct JitteredBroadcasts {
    by_due: VecDeque<Waiting>,
    longest_wait: Duration,
}

impl JitteredBroadcasts {
    const CAPACITY: usize = 256;

    pub fn new(longest_wait: Duration) -> Self {
        Self { by_due: VecDeque::new(), longest_wait }
    }

    /// Queues a broadcast. `encode` is told how long the message will wait.
    pub fn broadcast(&mut self, node: &mut Node<'_>, ttl: u8, encode: impl FnOnce(Duration) -> Vec<u8>) {
        if self.longest_wait.is_zero() || self.by_due.len() >= Self::CAPACITY {
            return node.broadcast(ttl, encode(Duration::ZERO));
        }
        let wait = node.random().duration_up_to(self.longest_wait);
        let (due, bytes) = (node.now() + wait, encode(wait));
        let place = self.by_due.partition_point(|waiting| waiting.due <= due);
        self.by_due.insert(place, Waiting { due, ttl, bytes });
    }

    pub fn next_due(&self) -> Time {
        self.by_due.front().map_or(Time::NEVER, |waiting| waiting.due)
    }

    pub fn send_due(&mut self, node: &mut Node<'_>) {
        while self.next_due() <= node.now()
            && let Some(waiting) = self.by_due.pop_front()
        {
            node.broadcast(waiting.ttl, waiting.bytes);
        }
    }
}
