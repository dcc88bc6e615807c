//! A destination's settling time: how long after the first route with a new sequence number the best one comes.

use std::time::Duration;

use crate::Time;

pub struct SettlingTime {
    average: Duration,
    first_heard: Time,
    best_heard: Time,
}

impl SettlingTime {
    pub fn new(now: Time, initial: Duration) -> Self {
        Self { average: initial, first_heard: now, best_heard: now }
    }

    /// Ends the measurement for the old number, and takes it into the average.
    pub fn on_new_sequence(&mut self, now: Time, weight_permille: u32) {
        let measured = self.best_heard - self.first_heard;
        self.average = self.average / 1000 * weight_permille + measured / 1000 * (1000 - weight_permille);
        (self.first_heard, self.best_heard) = (now, now);
    }

    pub fn on_shorter_route(&mut self, now: Time) {
        self.best_heard = now;
    }

    /// How long a route waits before it is advertised, so that a better one can overtake it.
    pub fn wait(&self) -> Duration {
        self.average * 2
    }
}
