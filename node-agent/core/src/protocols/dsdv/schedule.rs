//! When updates are sent.

use std::time::Duration;

use super::config::Config;
use super::packet::UpdateKind;
use crate::{Node, Time};

/// The first full dump comes within this time, so that nodes that start together do not send together.
const STARTUP_JITTER: Duration = Duration::from_secs(2);

pub struct Schedule {
    period: Duration,
    min_interval: Duration,
    next_full_dump: Time,
    next_incremental: Time,
    /// The earliest time for the next triggered update.
    free_at: Time,
}

impl Schedule {
    pub fn new(config: &Config) -> Self {
        Self {
            period: config.periodic_update_interval,
            min_interval: config.min_trigger_interval,
            next_full_dump: Time::NEVER,
            next_incremental: Time::NEVER,
            free_at: Time::ZERO,
        }
    }

    pub fn start(&mut self, node: &mut Node<'_>) {
        self.next_full_dump = node.now() + node.random().duration_up_to(STARTUP_JITTER.min(self.period));
    }

    /// Asks for an update at `time`, or as soon after it as the last one is long enough ago.
    pub fn trigger(&mut self, time: Time, kind: UpdateKind) {
        let next = if kind == UpdateKind::FullDump { &mut self.next_full_dump } else { &mut self.next_incremental };
        *next = time.max(self.free_at).min(*next);
    }

    pub fn next_due(&self) -> Time {
        self.next_full_dump.min(self.next_incremental)
    }

    /// The update that is due, which is then no longer asked for. A full dump serves for an incremental update too.
    pub fn take_due(&mut self, now: Time) -> Option<UpdateKind> {
        if self.next_due() > now {
            return None;
        }
        self.next_incremental = Time::NEVER;
        Some(if self.next_full_dump <= now { UpdateKind::FullDump } else { UpdateKind::Incremental })
    }

    pub fn on_sent(&mut self, node: &mut Node<'_>, kind: UpdateKind) {
        self.free_at = node.now() + self.min_interval;
        if kind == UpdateKind::FullDump {
            // Jitter only shortens the period, so that one lost dump never looks like two.
            self.next_full_dump = node.now() + (self.period - node.random().duration_up_to(self.period / 4));
        }
    }
}
