//! The bounds that a measure keeps whatever the scenario.

use super::unit::Unit;

/// What the scenario allows for a run, a workload, a flow or a node. A limit that is not known is `None`.
#[derive(Clone, Copy, Debug, Default)]
pub struct Limits {
    /// The time that there was for anything to take.
    pub run_ms: f64,
    pub flows: usize,
    pub nodes: Option<f64>,
    pub offered_kbps: Option<f64>,
    pub carried_kbps: Option<f64>,
    pub least_delay_ms: Option<f64>,
    pub least_energy_j: Option<f64>,
    pub most_energy_j: Option<f64>,
    /// The run's length, times the number of radios.
    pub radio_s: Option<f64>,
}

#[derive(Clone, Copy, Debug)]
pub enum Limit {
    Fixed(f64),
    /// Another measure of the same flows, by its field's name.
    Field(&'static str),
    /// A limit from the scenario, and what it is in words.
    Given(&'static str, fn(&Limits) -> Option<f64>),
}

#[derive(Clone, Copy, Debug)]
pub enum Bound {
    AtLeast(Limit),
    AtMost(Limit),
}

impl Unit {
    /// The bounds of every measure in this unit.
    pub(super) fn bounds(self) -> impl Iterator<Item = Bound> {
        let most = match self {
            Self::Share => Some(Limit::Fixed(1.0)),
            Self::Milliseconds => Some(Limit::Given("the time that the run had for it", |limits| Some(limits.run_ms))),
            _ => None,
        };
        [Bound::AtLeast(Limit::Fixed(0.0))].into_iter().chain(most.map(Bound::AtMost))
    }
}

/// Whether `value` is above `limit` by more than rounding explains.
pub fn exceeds(value: f64, limit: f64) -> bool {
    value - limit > 1e-6 * value.abs().max(limit.abs()) + 1e-9
}
