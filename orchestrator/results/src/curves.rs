//! The distribution of a run's delay, and its delivery and goodput over time, small enough to keep for every run of a
//! study.

use serde::{Deserialize, Serialize};

use super::statistics::{mean, quantile};

const QUANTILES: usize = 200;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Curves {
    /// The delays at the middles of equal shares of the received packets, in ascending order.
    pub delay_ms: Vec<f64>,
    pub duration_s: f64,
    pub step_s: f64,
    /// The run is cut into steps of `step_s`. Each entry is the delivery ratio of the packets sent during one step.
    pub delivery: Vec<Option<f64>>,
    /// Each entry is the rate at which payload arrived during one step. The list is empty for older results, which
    /// lack the packets' sizes.
    pub goodput_kbps: Vec<Option<f64>>,
    /// Each entry is the number of nodes alive in the middle of one step. With no batteries, the list is empty.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub alive: Vec<Option<f64>>,
    /// The time and the name or description of each event.
    pub events: Vec<(f64, String)>,
}

pub(super) fn quantiles(mut values: Vec<f64>) -> Vec<f64> {
    values.sort_by(f64::total_cmp);
    (0..QUANTILES).filter_map(|part| quantile(&values, (part as f64 + 0.5) / QUANTILES as f64)).collect()
}

impl Curves {
    pub fn middle_s(&self, step: usize) -> f64 {
        f64::midpoint(step as f64 * self.step_s, ((step + 1) as f64 * self.step_s).min(self.duration_s))
    }

    /// The mean curves of several runs of one scenario, in which each run weighs the same.
    pub fn mean_of(runs: &[&Self]) -> Option<Self> {
        let first = runs.first()?;
        let over_time = |values: fn(&Self) -> &[Option<f64>]| {
            let at =
                |time_s: f64| mean(runs.iter().filter_map(|run| *values(run).get((time_s / run.step_s) as usize)?));
            (0..values(first).len()).map(|step| at((step as f64 + 0.5) * first.step_s)).collect()
        };
        Some(Self {
            delay_ms: quantiles(runs.iter().flat_map(|run| &run.delay_ms).copied().collect()),
            duration_s: first.duration_s,
            step_s: first.step_s,
            delivery: over_time(|run| &run.delivery),
            goodput_kbps: over_time(|run| &run.goodput_kbps),
            alive: over_time(|run| &run.alive),
            events: first.events.clone(),
        })
    }
}
