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

    /// Counts one message, or says when the next may go.
    pub fn admit(&mut self, now: Time) -> Result<(), Time> {
        let Some(limit) = self.per_second else { return Ok(()) };
        if self.recent.len() >= limit {
            let free_at = self.recent.front().map_or(Time::NEVER, |oldest| *oldest + Duration::from_secs(1));
            if free_at > now {
                return Err(free_at);
            }
            self.recent.pop_front();
        }
        self.recent.push_back(now);
        Ok(())
    }
}
