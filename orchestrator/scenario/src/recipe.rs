//! What another process needs to make the same scenario.

use node_agent_core::Registry;
use serde::{Deserialize, Serialize};
use testbed_input::InputError;
use testbed_results::{BaselineBound, Expectation};

use crate::yaml::{Document, DocumentSource};
use crate::{Purpose, Scenario, build};

/// The files that the scenario names are not in it, and are read again.
#[derive(Serialize, Deserialize)]
pub struct Recipe {
    source: (DocumentSource, Purpose),
    bounds: Vec<BaselineBound>,
}

impl Scenario {
    pub fn recipe(&self) -> Recipe {
        let bounds = self.expectations.iter().filter_map(Expectation::baseline_bound).collect();
        Recipe { source: self.source.clone(), bounds }
    }

    pub fn from_recipe(recipe: &Recipe, registry: &Registry) -> Result<Self, InputError> {
        let (source, purpose) = &recipe.source;
        let mut scenario = build::build(&Document::from_source(source)?, *purpose, registry)?;
        for bound in &recipe.bounds {
            scenario.expectations.push(bound.expectation(&scenario.measure_names()).map_err(InputError::new)?);
        }
        Ok(scenario)
    }
}
