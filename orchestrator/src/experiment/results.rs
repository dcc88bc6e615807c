//! The results that programs get.

use std::sync::Arc;

use testbed_input::InputError;
use testbed_results::store;
use testbed_scenario::Scenario;

use super::Error;

/// What a run has measured.
#[derive(Clone)]
pub struct Results {
    results: testbed_results::Results,
    scenario: Arc<Scenario>,
}

impl Results {
    pub(super) fn new(results: testbed_results::Results, scenario: Arc<Scenario>) -> Self {
        Self { results, scenario }
    }

    /// A measure by its name in `expect`, such as `delivery`, `probe.delay.p95` or `drops.no_route`. The unit is that
    /// of `results.json`: a share is from 0 to 1, and a delay is in milliseconds. With nothing to go on, it is `None`.
    ///
    /// This fails if there is no such measure, or if the results broke one of their bounds, which is a bug of ours.
    pub fn measure(&self, name: &str) -> Result<Option<f64>, Error> {
        self.results.bug().map_or(Ok(()), |bug| Err(anyhow::anyhow!(bug)))?;
        Ok(self.scenario.measure_names().find(name).map_err(InputError::new)?.read_as_stored(&self.results))
    }

    /// Whether the run reached its end and met every expectation.
    pub fn passed(&self) -> bool {
        self.results.passed
    }

    /// The text of `results.json`.
    pub fn json(&self) -> Result<String, Error> {
        Ok(store::results_text(&self.results)?)
    }
}

/// The tables that `testbed up` prints, and its warning if the run is unsound.
impl std::fmt::Display for Results {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(&testbed_report::summary_with_warning(&self.results))
    }
}
