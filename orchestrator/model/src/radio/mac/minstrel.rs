//! Rate adaptation after Linux's Minstrel. It knows only which attempts were acknowledged, and never the signal.

use std::time::Duration;

use node_agent_core::{Random, Time};

use crate::radio::phy::Rate;

const UPDATE_INTERVAL: Duration = Duration::from_millis(100);
/// The weight of the past in each update of a rate's chance of success.
const HISTORY_WEIGHT: f64 = 0.75;
/// The share of frames that try another rate than the best.
const SAMPLED_SHARE: f64 = 0.1;
/// A rate with a smaller chance counts as carrying nothing.
const MIN_USEFUL_CHANCE: f64 = 0.1;
/// Among the rates with at least this chance, the fastest counts as the most reliable.
const RELIABLE_CHANCE: f64 = 0.95;

struct Record {
    rate: &'static Rate,
    /// How long one attempt takes.
    time: Duration,
    /// The attempts and successes since the last update.
    attempts: u32,
    successes: u32,
    chance: Option<f64>,
}

impl Record {
    fn chance(&self) -> f64 {
        self.chance.unwrap_or_default()
    }

    fn throughput(&self) -> f64 {
        if self.chance() < MIN_USEFUL_CHANCE { 0.0 } else { self.chance() / self.time.as_secs_f64() }
    }
}

/// The rates for one frame's attempts.
#[derive(Clone, Copy)]
pub struct RetryChain {
    first: &'static Rate,
    /// Each of these has a quarter of the attempts.
    stages: [&'static Rate; 4],
}

impl RetryChain {
    /// The rate for an attempt, which counts from zero, where a frame may have `limit` of them.
    pub fn rate(&self, attempt: u8, limit: u8) -> &'static Rate {
        let stage = usize::from(attempt) * self.stages.len() / usize::from(limit);
        if attempt == 0 { self.first } else { self.stages[stage.min(self.stages.len() - 1)] }
    }
}

/// What a sender has learnt about the rates to one neighbour.
pub struct Minstrel {
    /// The slowest rate comes first.
    records: Vec<Record>,
    next_update: Time,
}

impl Minstrel {
    pub fn new(rates: &'static [Rate], time_of: impl Fn(&Rate) -> Duration) -> Self {
        let record = |rate| Record { rate, time: time_of(rate), attempts: 0, successes: 0, chance: None };
        Self { records: rates.iter().map(record).collect(), next_update: Time::ZERO }
    }

    pub fn record(&mut self, rate: &Rate, succeeded: bool) {
        for record in self.records.iter_mut().filter(|record| record.rate.kbps == rate.kbps) {
            record.attempts += 1;
            record.successes += u32::from(succeeded);
        }
    }

    /// Picks a frame's rates: the best throughput, the second best, the most reliable, and the slowest.
    pub fn plan(&mut self, now: Time, limit: &Rate, random: &mut Random) -> RetryChain {
        self.update(now);
        let allowed = &self.records[..self.records.partition_point(|record| record.rate.kbps <= limit.kbps)];
        // Of two rates that are equally good, the slower wins.
        let best_by = |merit: &dyn Fn(&Record) -> f64| {
            allowed
                .iter()
                .rev()
                .max_by(|one, other| merit(one).total_cmp(&merit(other)))
                .map_or(allowed[0].rate, |record| record.rate)
        };
        let best = best_by(&Record::throughput);
        let second = best_by(&|record| if record.rate.kbps == best.kbps { 0.0 } else { record.throughput() });
        // A throughput in frames a second outranks every chance.
        let reliable =
            best_by(&|record| if record.chance() >= RELIABLE_CHANCE { record.throughput() } else { record.chance() });
        let chain = |first, second| RetryChain { first, stages: [best, second, reliable, allowed[0].rate] };
        match random.chance(SAMPLED_SHARE).then(|| allowed[random.below(allowed.len() as u64) as usize].rate) {
            Some(sample) if sample.kbps > best.kbps => chain(sample, best),
            // A slower sample would waste time, so it is tried only if the best rate fails.
            Some(sample) => chain(best, sample),
            None => chain(best, second),
        }
    }

    fn update(&mut self, now: Time) {
        if now < self.next_update {
            return;
        }
        self.next_update = now + UPDATE_INTERVAL;
        for record in self.records.iter_mut().filter(|record| record.attempts > 0) {
            let lately = f64::from(record.successes) / f64::from(record.attempts);
            let chance = record.chance.map_or(lately, |past| HISTORY_WEIGHT * past + (1.0 - HISTORY_WEIGHT) * lately);
            (record.chance, record.attempts, record.successes) = (Some(chance), 0, 0);
        }
    }
}
