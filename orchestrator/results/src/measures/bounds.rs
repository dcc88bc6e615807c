//! The bounds that a measure keeps whatever the scenario.

use super::MEASURES;
use super::definition::Measure;
use super::unit::Unit;

/// What the scenario allows for a run, a workload, a flow or a node. A limit that is not known is `None`.
#[derive(Clone, Copy, Debug, Default)]
pub struct Limits {
    /// The time that there was for anything to take.
    pub run_ms: f64,
    pub flows: usize,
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
    fn bounds(self) -> impl Iterator<Item = Bound> {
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

impl Measure {
    pub fn all_bounds(&self) -> impl Iterator<Item = Bound> {
        self.unit.bounds().chain(self.bounds.iter().copied())
    }

    /// Describes each bound that `value` breaks. `read` gives the other measures of the same flows.
    pub fn broken_bounds(&self, value: f64, limits: &Limits, read: impl Fn(&Self) -> Option<f64>) -> Vec<String> {
        if !value.is_finite() {
            return vec![format!("{} is {value}", self.field)];
        }
        let broken = |bound: Bound| {
            let (Bound::AtLeast(limit) | Bound::AtMost(limit)) = bound;
            let (limit, what) = match limit {
                Limit::Fixed(limit) => (limit, "what is possible"),
                Limit::Field(field) => (read(MEASURES.iter().find(|other| other.field == field)?)?, field),
                Limit::Given(what, read) => (read(limits)?, what),
            };
            let side = match bound {
                Bound::AtLeast(_) => exceeds(limit, value).then_some("below"),
                Bound::AtMost(_) => exceeds(value, limit).then_some("above"),
            }?;
            Some(format!("{} is {}, {side} {what} ({})", self.field, self.unit.show(value), self.unit.show(limit)))
        };
        self.all_bounds().filter_map(broken).collect()
    }
}
