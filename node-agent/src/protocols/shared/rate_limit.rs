//! At most so many messages in any one second.

use std::collections::VecDeque;
use std::time::Duration;

use crate::Time;

pub struct RateLimit {
    per_second: Option<usize>,
    recent: VecDeque<Time>,
}

impl RateLimit {
    /// With `None` there is no limit.
    pub fn new(per_second: Option<usize>) -> Self {
        Self { per_second, recent: VecDeque::new() }
    }

    /// When the next message may go.
    pub fn free_at(&self) -> Time {
        match self.recent.front() {
            Some(oldest) if Some(self.recent.len()) == self.per_second => *oldest + Duration::from_secs(1),
            _ => Time::ZERO,
        }
    }

    /// Counts one message, if it may go now.
    pub fn admit(&mut self, now: Time) -> bool {
        let is_free = self.free_at() <= now;
        if let Some(limit) = self.per_second.filter(|_| is_free) {
            self.recent.push_back(now);
            self.recent.drain(..self.recent.len().saturating_sub(limit));
        }
        is_free
    }
}
