//! Means and quantiles.

use std::time::Duration;

use super::Lateness;

pub fn mean(values: impl IntoIterator<Item = f64>) -> Option<f64> {
    let (sum, count) = values.into_iter().fold((0.0, 0u64), |(sum, count), value| (sum + value, count + 1));
    (count > 0).then(|| sum / count as f64)
}

/// By nearest rank, so it is always one of the values.
pub fn quantile(sorted: &[f64], share: f64) -> Option<f64> {
    sorted.get(rank(sorted.len() as u64, share) as usize - 1).copied()
}

fn rank(count: u64, share: f64) -> u64 {
    // 0.95 times 20 must be 19, though in floating point it may come out a hair above.
    ((share * count as f64 - 1e-9).ceil() as u64).max(1)
}

/// Counts spans in buckets that are 1 µs wide up to 64 µs and then under 2% wide, in constant memory.
#[derive(Clone, Debug)]
pub struct Histogram {
    buckets: Vec<u64>,
    longest: Duration,
}

impl Default for Histogram {
    fn default() -> Self {
        Self { buckets: vec![0; 64 * Self::PER_DOUBLING], longest: Duration::ZERO }
    }
}

impl Histogram {
    const PER_DOUBLING: usize = 64;

    pub fn record(&mut self, span: Duration) {
        let micros = span.as_micros() as u64;
        let shift = (micros / Self::PER_DOUBLING as u64).checked_ilog2().unwrap_or(0);
        self.buckets[shift as usize * Self::PER_DOUBLING + (micros >> shift) as usize] += 1;
        self.longest = self.longest.max(span);
    }

    pub fn summary(&self) -> Lateness {
        let total = self.buckets.iter().sum();
        let at = |share: f64| {
            let mut seen = 0;
            let index = self.buckets.iter().position(|count| {
                seen += count;
                seen >= rank(total, share)
            });
            let index = index.unwrap_or(0);
            let shift = (index / Self::PER_DOUBLING).saturating_sub(1);
            ((index - shift * Self::PER_DOUBLING) << shift) as f64
        };
        Lateness { p50: at(0.5), p99: at(0.99), max: self.longest.as_micros() as f64 }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn quantiles_are_by_nearest_rank() {
        let values: Vec<f64> = (1..=20).map(f64::from).collect();
        assert_eq!(
            [0.0, 0.5, 0.95, 0.96, 1.0].map(|share| quantile(&values, share).unwrap()),
            [1.0, 10.0, 19.0, 20.0, 20.0]
        );
        assert_eq!((quantile(&[], 0.5), mean([])), (None, None));
    }

    #[test]
    fn a_histogram_is_within_two_percent_at_every_scale() {
        for step in [1, 37, 1000, 250_000] {
            let mut histogram = Histogram::default();
            (1..=100).for_each(|n| histogram.record(Duration::from_micros(n * step)));
            let Lateness { p50, p99, max } = histogram.summary();
            let step = step as f64;
            assert!(
                (p50 / (50.0 * step) - 0.99).abs() <= 0.011 && (p99 / (99.0 * step) - 0.99).abs() <= 0.011,
                "{p50} {p99}"
            );
            assert_eq!(max, 100.0 * step);
        }
    }
}
