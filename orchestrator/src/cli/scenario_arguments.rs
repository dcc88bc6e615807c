//! A scenario file and the flags that change it.

use std::path::PathBuf;

use clap::Args;
use node_agent::Registry;
use testbed_input::InputError;
use testbed_scenario::{Override, Purpose, Scenario};

#[derive(Args)]
pub struct ScenarioArguments {
    /// The scenario, in YAML, or the name of an example
    pub file: PathBuf,
    /// The backend that links the nodes: air, netem or hwsim
    #[arg(long, value_name = "NAME")]
    backend: Option<String>,
    /// A protocol or a routing profile, in place of the file's
    #[arg(long, value_name = "NAME")]
    routing: Option<String>,
    /// The random seed, in place of the file's
    #[arg(long, value_name = "N")]
    pub seed: Option<String>,
    /// The duration, in place of the file's, such as 30s
    #[arg(long, value_name = "TIME")]
    duration: Option<String>,
    /// Any other value of the file, such as mobility.max_speed=5 or workloads.0.size=512
    #[arg(long, value_name = "KEY.PATH=VALUE", value_parser = Override::parse)]
    set: Vec<Override>,
}

impl ScenarioArguments {
    pub fn overrides(&self) -> Vec<Override> {
        let flags = [
            ("backend", &self.backend),
            ("routing", &self.routing),
            ("seed", &self.seed),
            ("duration", &self.duration),
        ];
        let flags = flags.into_iter().filter_map(|(key, value)| Some(Override::flag(key, value.as_ref()?)));
        flags.chain(self.set.iter().cloned()).collect()
    }

    /// The scenario's name, as far as it can be told even if the scenario is not valid.
    pub fn name(&self) -> String {
        Scenario::name_in(&self.file, &self.overrides())
    }

    /// Warns of each flag that changes one of these top-level keys, which the command has no use for.
    pub fn warn_of_unused(&self, keys: &[&str], why: &str) {
        for flag in self.overrides().iter().filter_map(|change| change.label_if_under(keys)) {
            super::warn(&format!("{flag} has no effect: {why}"));
        }
    }

    /// Reads the scenario and shows its warnings.
    pub fn load(&self, purpose: Purpose, registry: &Registry) -> Result<Scenario, InputError> {
        let scenario = Scenario::load_for(purpose, &self.file, &self.overrides(), registry)?;
        let (nodes, flows) = (scenario.nodes.len(), scenario.flows.len());
        tracing::info!(file = ?self.file, nodes, flows, routing = scenario.routing_name, "read the scenario");
        Override::warnings_of_repeats(&self.overrides()).for_each(|warning| super::warn(&warning));
        scenario.warnings.iter().for_each(|warning| super::warn(warning));
        Ok(scenario)
    }
}
