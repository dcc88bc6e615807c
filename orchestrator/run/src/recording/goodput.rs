//! The goodput of any set of flows and transfers: the payload that arrived, over the time in which any was under way.

use std::ops::Range;
use std::time::Duration;

use node_agent_core::Time;

/// What arrived of one flow or transfer.
pub struct Delivered {
    /// The time in which it was sending.
    pub period: Range<Time>,
    /// The payload that arrived within the period.
    pub bits: f64,
    /// When each packet that came after the period arrived, and its payload.
    pub late: Vec<(Time, f64)>,
}

/// Periods that overlap are joined, so that their time counts once and the pauses between them do not count.
pub fn kbps(all: impl Iterator<Item = Delivered>) -> Option<f64> {
    let mut all = Vec::from_iter(all);
    all.sort_by_key(|one| one.period.start);
    let mut joined: Vec<Delivered> = Vec::new();
    for one in all {
        match joined.last_mut().filter(|last| one.period.start <= last.period.end) {
            Some(last) => {
                last.period.end = last.period.end.max(one.period.end);
                last.bits += one.bits;
                last.late.extend(one.late);
            }
            None => joined.push(one),
        }
    }
    let (mut bits, mut time, mut counted_until) = (0.0, Duration::ZERO, Time::ZERO);
    for (period, own_bits) in joined.into_iter().map(Delivered::with_backlog) {
        bits += own_bits;
        time += period.end - period.start.max(counted_until);
        counted_until = counted_until.max(period.end);
    }
    (!time.is_zero()).then(|| bits / time.as_secs_f64() / 1e3)
}

impl Delivered {
    /// Lengthens the period up to the late arrival that gives the highest rate. A queue that drains then counts with
    /// the time that it took, and a straggler, which would add much time and little payload, does not count.
    /// At least half of the payload counts, or a burst would read the rate of its luckiest first packets.
    fn with_backlog(mut self) -> (Range<Time>, f64) {
        self.late.sort_by_key(|(at, _)| *at);
        let rate = |(end, bits): (Time, f64)| bits / (end - self.period.start).as_secs_f64();
        let (mut best, mut bits) = ((self.period.end, self.bits), self.bits);
        let half = (bits + self.late.iter().map(|(_, payload)| payload).sum::<f64>()) / 2.0;
        for (at, payload) in self.late {
            bits += payload;
            let longer = (at.max(self.period.end), bits);
            if best.1 < half || rate(longer) >= rate(best) {
                best = longer;
            }
        }
        (self.period.start..best.0, best.1)
    }
}
