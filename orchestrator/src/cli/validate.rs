//! `testbed validate`.

use anyhow::Result;
use clap::Args;
use node_agent::Registry;

use super::scenario_arguments::ScenarioArguments;
use crate::scenario::Purpose;

/// Check a scenario and the files that it names, and start nothing
#[derive(Args)]
#[command(after_help = "Examples:\n  testbed validate topology.yaml\n  testbed validate topology.yaml --routing qmrs")]
pub struct Validate {
    #[command(flatten)]
    scenario: ScenarioArguments,
}

impl Validate {
    pub fn run(self, registry: &Registry) -> Result<u8> {
        let scenario = self.scenario.load(Purpose::Run, registry)?;
        let counts = [
            (scenario.nodes.len(), "node"),
            (scenario.flows.len(), "flow"),
            (scenario.expectations.len(), "expectation"),
        ];
        let counts =
            counts.map(|(count, noun)| format!("{count} {noun}{}", if count == 1 { "" } else { "s" })).join(", ");
        super::print(&format!(
            "{} is valid: {counts}, {}, {:?}\n",
            scenario.name, scenario.routing_name, scenario.duration
        ))?;
        Ok(super::PASSED)
    }
}
