//! Link hysteresis (14.3): a link must prove itself before it is used, and is dropped when it fades.

use std::time::Duration;

use super::numbers::Sequence;
use crate::Time;

#[derive(Clone, Copy, Debug)]
pub struct Hysteresis {
    pub high: f64,
    pub low: f64,
    pub scaling: f64,
}

/// A moving average of the share of one neighbour's packets that arrive.
pub struct LinkQuality {
    rules: Hysteresis,
    quality: f64,
    is_pending: bool,
    last_packet: Sequence,
    /// The losses since the last packet that silence has shown. The next sequence number shows them again.
    silences: u16,
    hello_interval: Duration,
    silent_at: Time,
}

/// Where a link's quality stands against the two thresholds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Level {
    Low,
    Between,
    High,
}

impl LinkQuality {
    /// A longer gap in the sequence numbers is taken for a restart of the neighbour, and counts as this many losses.
    const MAX_GAP: u16 = 64;

    /// The quality of a link over which only the packet `first` has come.
    pub fn new(rules: Hysteresis, first: Sequence) -> Self {
        Self {
            rules,
            quality: rules.scaling,
            is_pending: true,
            last_packet: first,
            silences: 0,
            hello_interval: Duration::MAX,
            silent_at: Time::NEVER,
        }
    }

    pub fn is_pending(&self) -> bool {
        self.is_pending
    }

    /// When silence will next count as a lost packet.
    pub fn silent_at(&self) -> Time {
        self.silent_at
    }

    pub fn on_hello(&mut self, now: Time, hello_interval: Duration) {
        self.hello_interval = hello_interval;
        self.silent_at = now + hello_interval;
    }

    /// Counts the packets that were lost before `packet`, if any were. Call this before [`on_packet`](Self::on_packet).
    pub fn count_losses_before(&mut self, packet: Sequence) -> Option<Level> {
        let lost = packet.skipped_since(self.last_packet).saturating_sub(self.silences);
        (0..lost.min(Self::MAX_GAP)).fold(None, |_, _| Some(self.update(false)))
    }

    pub fn on_packet(&mut self, now: Time, packet: Sequence) -> Level {
        (self.last_packet, self.silences, self.silent_at) = (packet, 0, now + self.hello_interval);
        self.update(true)
    }

    pub fn on_silence(&mut self, now: Time) -> Level {
        (self.silences, self.silent_at) = (self.silences.saturating_add(1), now + self.hello_interval);
        self.update(false)
    }

    /// Applies the stability rule to a packet that has arrived, and the instability rule to one that is lost.
    fn update(&mut self, has_arrived: bool) -> Level {
        let sample = if has_arrived { 1.0 } else { 0.0 };
        self.quality = (1.0 - self.rules.scaling) * self.quality + self.rules.scaling * sample;
        // A loss that leaves the quality high must not bring back a link that the link layer has reported broken.
        if self.quality > self.rules.high && has_arrived {
            self.is_pending = false;
            Level::High
        } else if self.quality < self.rules.low {
            self.is_pending = true;
            Level::Low
        } else {
            Level::Between
        }
    }
}
