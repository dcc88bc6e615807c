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

    /// The two-sided p-value of the true mean's being zero, by Student's t. Values that are all the same have no t, and
    /// get the sign test.
    pub fn p_value(self) -> Option<f64> {
        if self.mean != 0.0 && self.ci95? <= 1e-9 * self.mean.abs() {
            return Some(0.5f64.powi(self.n as i32 - 1));
        }
        let distribution = StudentsT::new(0.0, 1.0, self.n as f64 - 1.0).ok()?;
        let t = self.mean.abs() / self.ci95? * distribution.inverse_cdf(0.975);
        Some(if self.mean == 0.0 { 1.0 } else { 2.0 * distribution.sf(t) })
    }

    pub fn excludes_zero(self) -> bool {
        self.ci95.is_some_and(|half| self.mean.abs() > half)
    }
}

/// Corrects the p-values of a family of tests, by Holm's method (1979). The order is kept.
pub fn holm(p_values: &[f64]) -> Vec<f64> {
    let mut order = Vec::from_iter(0..p_values.len());
    order.sort_by(|a, b| p_values[*a].total_cmp(&p_values[*b]));
    let (mut corrected, mut highest) = (vec![0.0; p_values.len()], 0.0_f64);
    for (rank, index) in order.into_iter().enumerate() {
        highest = highest.max((p_values.len() - rank) as f64 * p_values[index]).min(1.0);
        corrected[index] = highest;
    }
    corrected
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
    fn p_values_are_those_of_students_sleep_data_and_of_holms_steps() {
        let p = |values: &[f64]| Estimate::of(values).unwrap().p_value();
        assert!((p(&[1.2, 2.4, 1.3, 1.3, 0.0, 1.0, 1.8, 0.8, 4.6, 1.4]).unwrap() - 0.002833).abs() < 1e-6);
        assert_eq!((p(&[3.0]), p(&[0.0, 0.0])), (None, Some(1.0)));
        assert_eq!((p(&[2.0, 2.0]), p(&[0.1; 6])), (Some(0.5), Some(0.03125)));
        assert_eq!(holm(&[0.25, 0.0625, 0.3125, 0.9375]), [0.75, 0.25, 0.75, 0.9375]);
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
