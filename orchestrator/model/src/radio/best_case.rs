//! The least time that a packet can take over a hop, at any moment of the run and with nothing else on the way.

use std::time::Duration;

use super::phy::{FRAME_OVERHEAD, Radio};
use super::script::LinkSettings;
use super::world::World;
use crate::node::Hop;

#[derive(Clone, Copy, Debug, Default)]
pub struct BestCase {
    /// The time for which the packet keeps the link from carrying another.
    pub sending: Duration,
    /// The fixed delay of the link and of the receiver, during which the link is free.
    pub latency: Duration,
}

impl World {
    /// The time that an IP packet is on the air at a radio's fastest rate.
    pub fn least_air_time(&self, radio: &Radio, ip_bytes: usize) -> Duration {
        self.environment.standard.air_time(radio.data_rate, ip_bytes + FRAME_OVERHEAD)
    }

    pub fn best_case(&self, Hop { from, to }: Hop, ip_bytes: usize) -> BestCase {
        let under = |set: LinkSettings| match self.link(from, to) {
            Some(link) => BestCase {
                sending: Duration::from_secs_f64(
                    set.rate.or(link.rate).map_or(0.0, |rate| ip_bytes as f64 * 8.0 / rate.0),
                ),
                latency: set.delay.unwrap_or(link.delay).saturating_sub(set.jitter.unwrap_or(link.jitter)),
            },
            None => BestCase {
                sending: self.least_air_time(&self.radios[from], ip_bytes),
                latency: set.delay.unwrap_or_default(),
            },
        };
        let best = self.script.every_setting(from, to).into_iter().map(under).reduce(BestCase::or).unwrap_or_default();
        BestCase { latency: best.latency + self.radios[to].processing_delay, ..best }
    }
}

impl BestCase {
    /// The better of two cases in each respect.
    pub fn or(self, other: Self) -> Self {
        Self { sending: self.sending.min(other.sending), latency: self.latency.min(other.latency) }
    }
}
