//! Scenarios from text, for the tests of every module.

use std::path::{Path, PathBuf};

use node_agent_core::{Registry, Time};
use testbed_input::InputError;
use testbed_results::{Results, Run};
use testbed_run::recording::{RunOptions, Stop};
use testbed_run::simulation::Simulation;
use testbed_run::{Driver, Watch};
use testbed_scenario::{Override, Scenario};

fn overrides(changes: &[&str]) -> Vec<Override> {
    changes.iter().map(|change| Override::parse(change).unwrap()).collect()
}

pub fn parse(text: &str, changes: &[&str]) -> Result<Scenario, InputError> {
    Scenario::parse(text.to_owned(), Path::new("t.yaml"), &overrides(changes), &Registry::standard())
}

pub fn topologies() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../topologies")
}

pub fn shipped(name: &str, changes: &[&str]) -> Scenario {
    Scenario::load(&topologies().join(format!("{name}.yaml")), &overrides(changes), &Registry::standard()).unwrap()
}

pub fn run_until(scenario: &Scenario, options: &RunOptions, stop: Time) -> anyhow::Result<Run> {
    let mut simulation = Box::new(Simulation::open(scenario, options)?);
    simulation.run_until(stop, &mut Watch::default()).unwrap();
    Ok(simulation.finish((stop < scenario.end()).then_some(Stop::Down))?.0)
}

pub fn run(scenario: &Scenario) -> Run {
    run_until(scenario, &RunOptions::default(), Time::NEVER).unwrap()
}

pub fn simulate(scenario: &Scenario) -> Results {
    run(scenario).results
}
