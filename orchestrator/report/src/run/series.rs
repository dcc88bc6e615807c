//! A run's packets in intervals of time, for plotting.

use testbed_input::units::round_step;
use testbed_results::{Packets, quantile};

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Bin {
    pub from_s: f64,
    pub until_s: f64,
    pub sent: u32,
    pub lost_without_path: u32,
    pub lost_with_path: u32,
    /// The delays of the packets that arrived, in ascending order.
    delays_ms: Vec<f64>,
}

impl Bin {
    pub fn middle_s(&self) -> f64 {
        (self.from_s + self.until_s) / 2.0
    }

    pub fn delay_ms(&self, share: f64) -> Option<f64> {
        quantile(&self.delays_ms, share)
    }
}

/// A round width that gives at most 200 bins, with about one packet or more in each bin.
pub fn bin_width_s(duration_s: f64, packets: usize) -> f64 {
    round_step((duration_s / (packets as f64 * 1.25).clamp(1.0, 200.0)).max(1e-6))
}

pub fn bins(packets: &Packets, duration_s: f64, width_s: f64) -> Vec<Bin> {
    let count = ((duration_s / width_s).ceil() as usize).max(1);
    let bin = |index: usize| Bin {
        from_s: index as f64 * width_s,
        until_s: ((index + 1) as f64 * width_s).min(duration_s),
        ..Bin::default()
    };
    let mut bins: Vec<Bin> = (0..count).map(bin).collect();
    for packet in packets.iter() {
        // A packet due exactly on an edge belongs after it, whichever way the division rounds.
        let bin = &mut bins[((packet.sent_s / width_s + 1e-9) as usize).min(count - 1)];
        bin.sent += 1;
        match packet.delay_ms {
            Some(delay) => bin.delays_ms.push(delay),
            None if packet.reachable => bin.lost_with_path += 1,
            None => bin.lost_without_path += 1,
        }
    }
    bins.iter_mut().for_each(|bin| bin.delays_ms.sort_by(f64::total_cmp));
    bins
}
