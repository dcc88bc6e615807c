//! A limit on the number of messages in any one second.

use std::collections::VecDeque;
use std::time::Duration;

use crate::Time;

pub struct RateLimit {
    per_second: Option<usize>,
    recent: VecDeque<Time>,
}

impl RateLimit {
    /// Creates a limit of `per_second` messages, or no limit if that is `None`.
    pub fn new(per_second: Option<usize>) -> Self {
        Self { per_second, recent: VecDeque::new() }
    }

    /// When the next message may be sent.
    pub fn free_at(&self) -> Time {
        match self.recent.front() {
            Some(oldest) if Some(self.recent.len()) == self.per_second => *oldest + Duration::from_secs(1),
            _ => Time::ZERO,
        }
    }

    /// Returns whether a message may be sent now, and counts the message if so.
    pub fn admit(&mut self, now: Time) -> bool {
        let is_free = self.free_at() <= now;
        if let Some(limit) = self.per_second.filter(|_| is_free) {
            self.recent.push_back(now);
            self.recent.drain(..self.recent.len().saturating_sub(limit));
        }
        is_free
    }
}
