//! Means, their intervals, and quantiles.

use std::time::Duration;

use serde::{Deserialize, Serialize};
use statrs::distribution::{ContinuousCDF, StudentsT};

pub fn mean(values: impl IntoIterator<Item = f64>) -> Option<f64> {
    let (sum, count) = values.into_iter().fold((0.0, 0u64), |(sum, count), value| (sum + value, count + 1));
    (count > 0).then(|| sum / count as f64)
}

/// The mean of independent values.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub struct Estimate {
    pub mean: f64,
    /// Half the width of the mean's 95% confidence interval, by Student's t. A single value has no interval.
    pub ci95: Option<f64>,
    pub n: usize,
}

impl Estimate {
    pub fn of(values: &[f64]) -> Option<Self> {
        let (mean, n) = (mean(values.iter().copied())?, values.len() as f64);
        let variance = values.iter().map(|value| (value - mean).powi(2)).sum::<f64>() / (n - 1.0);
        let t = StudentsT::new(0.0, 1.0, n - 1.0).ok().map(|distribution| distribution.inverse_cdf(0.975));
        Some(Self { mean, ci95: t.map(|t| t * (variance / n).sqrt()), n: values.len() })
    }

    /// The ends of the interval, cut off at the least and the most that the value can be.
    pub fn interval_within(self, [least, most]: [f64; 2]) -> Option<[f64; 2]> {
        self.ci95.map(|half| [(self.mean - half).max(least), (self.mean + half).min(most)])
    }

    pub fn excludes_zero(self) -> bool {
        self.ci95.is_some_and(|half| self.mean.abs() > half)
    }
}

/// The runs, or the pairs of runs, that a mean leaves out because they have no value.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct NoValue {
    pub count: usize,
    pub out_of: usize,
}

impl NoValue {
    pub fn share(self) -> f64 {
        self.count as f64 / self.out_of.max(1) as f64
    }

    /// The share as a whole percentage, which is 0 only for none and 100 only for all.
    pub fn percent(self) -> f64 {
        let percent = (100.0 * self.share()).round();
        if self.is_some_but_not_all() { percent.clamp(1.0, 99.0) } else { percent }
    }

    pub fn is_some_but_not_all(self) -> bool {
        (1..self.out_of).contains(&self.count)
    }
}

impl std::iter::Sum for NoValue {
    fn sum<I: Iterator<Item = Self>>(parts: I) -> Self {
        parts
            .fold(Self::default(), |sum, part| Self { count: sum.count + part.count, out_of: sum.out_of + part.out_of })
    }
}

impl Serialize for NoValue {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_f64(self.share())
    }
}

/// The quantile by nearest rank, which is always one of the values.
pub fn quantile(sorted: &[f64], share: f64) -> Option<f64> {
    sorted.get(rank(sorted.len() as u64, share) as usize - 1).copied()
}

fn rank(count: u64, share: f64) -> u64 {
    // 0.95 times 20 must be 19, though in floating point it may come out a hair above.
    ((share * count as f64 - 1e-9).ceil() as u64).max(1)
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Lateness {
    pub p50: f64,
    pub p99: f64,
    pub max: f64,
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
    fn intervals_follow_the_table_of_students_t() {
        let half = |values: &[f64]| Estimate::of(values).unwrap().ci95;
        assert!((half(&[1.0, 3.0]).unwrap() - 12.706).abs() < 1e-3);
        assert!((half(&[1.0, 2.0, 3.0, 4.0, 5.0]).unwrap() - 2.7764 * 0.5f64.sqrt()).abs() < 1e-3);
        assert!((half(&[[-1.0, 1.0]; 30].concat()).unwrap() - 2.0010 / 59f64.sqrt()).abs() < 1e-4);
        assert_eq!((half(&[7.0]), half(&[7.0, 7.0]), Estimate::of(&[])), (None, Some(0.0), None));
    }

    #[test]
    fn a_share_without_a_value_is_never_rounded_to_none_or_all() {
        assert_eq!(
            [0, 1, 400, 999, 1000].map(|count| NoValue { count, out_of: 1000 }.percent()),
            [0., 1., 40., 99., 100.]
        );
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
