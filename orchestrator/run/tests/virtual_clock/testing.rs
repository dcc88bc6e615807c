//! Scenarios from text, for the tests of every module.

use std::path::{Path, PathBuf};

use node_agent_core::Registry;

use testbed_input::InputError;
use testbed_results::Results;
use testbed_run::recording::RunOptions;
use testbed_scenario::{Override, Scenario};

fn overrides(changes: &[&str]) -> Vec<Override> {
    changes.iter().map(|change| Override::parse(change).unwrap()).collect()
}

pub fn parse(text: &str, changes: &[&str]) -> Result<Scenario, InputError> {
    Scenario::parse(text.to_owned(), Path::new("t.yaml"), &overrides(changes), &Registry::standard())
}

pub fn topologies() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../../topologies")
}

pub fn shipped(name: &str, changes: &[&str]) -> Scenario {
    Scenario::load(&topologies().join(format!("{name}.yaml")), &overrides(changes), &Registry::standard()).unwrap()
}

pub fn simulate(scenario: &Scenario) -> Results {
    testbed_run::simulation::simulate(scenario, &RunOptions::default(), |_| None).unwrap().0.results
}
