//! `testbed validate`.

use std::path::PathBuf;

use anyhow::Result;
use clap::Args;
use indexmap::IndexMap;
use node_agent::Registry;
use testbed_model::radio::Connectivity;
use testbed_scenario::{Purpose, Scenario, abbreviated_list};

use super::scenario_arguments::ScenarioArguments;
use super::suite::members;

/// Check a scenario and the files that it names, and say how far its radios reach. It starts nothing
#[derive(Args)]
#[command(after_help = "Examples:\n  testbed validate topology.yaml\n  testbed validate topology.yaml --routing qmrs")]
pub struct Validate {
    #[command(flatten)]
    scenario: ScenarioArguments,
    /// More scenarios. Any of these, and FILE too, may be a folder of scenarios
    #[arg(value_name = "MORE")]
    more: Vec<PathBuf>,
}

impl Validate {
    pub fn run(mut self, registry: &Registry) -> Result<u8> {
        let paths = [std::slice::from_ref(&self.scenario.file), &self.more].concat();
        let mut code = super::PASSED;
        for found in members::find(&paths, &mut super::warn)? {
            self.scenario.file = found.file;
            if let Err(error) = self.check(registry) {
                super::show_error(&format!("{error:#}"));
                code = code.max(super::exit_code_for(&error));
            }
        }
        Ok(code)
    }

    fn check(&self, registry: &Registry) -> Result<()> {
        let scenario = self.scenario.load(Purpose::Run, registry)?;
        let counts = [
            (scenario.nodes.len(), "node"),
            (scenario.flows.len() + scenario.transfers.len(), "flow"),
            (scenario.expectations.len(), "expectation"),
        ];
        let counts =
            counts.map(|(count, noun)| format!("{count} {noun}{}", if count == 1 { "" } else { "s" })).join(", ");
        super::print(&format!(
            "{} is valid: {counts}, {}, {:?}\n",
            scenario.name, scenario.routing_name, scenario.duration
        ))?;
        super::print(&(ranges(&scenario) + &connectivity(&scenario).unwrap_or_default()))
    }
}

/// A line with the ranges of each kind of radio, among the nodes that have a position.
fn ranges(scenario: &Scenario) -> String {
    /// The ratio of broadcast range to data range above which routes over links that carry no data become likely.
    const GRAY_ZONE: f64 = 1.25;
    let (world, mut kinds) = (&scenario.world, IndexMap::<String, Vec<_>>::new());
    for interface in world.interfaces.all().filter(|interface| world.is_on_air(*interface)) {
        kinds.entry(format!("{:?}", world.radios[interface])).or_default().push(interface);
    }
    let mut text = String::new();
    for interfaces in kinds.values() {
        let (data, broadcast) = (world.data_range(interfaces[0]), world.broadcast_range(interfaces[0]));
        let names =
            Vec::from_iter(interfaces.iter().map(|interface| scenario.names.label(*interface, &world.interfaces)));
        let whose = if interfaces.len() == world.interfaces.all().count() {
            String::new()
        } else {
            format!(" ({})", abbreviated_list(&names))
        };
        text += &format!("range: {data:.0} m for data, {broadcast:.0} m for broadcasts{whose}\n");
        if broadcast > GRAY_ZONE * data {
            text += "  between the two, a protocol can find routes that carry no data: lower `data_rate`, or raise `broadcast_rate`\n";
        }
    }
    text
}

fn connectivity(scenario: &Scenario) -> Option<String> {
    let Connectivity { nodes, neighbours, joined_pairs } =
        Connectivity::of(&scenario.world, scenario.duration, scenario.largest_packet())?;
    let all = scenario.nodes.len();
    let present = match nodes < all as f64 {
        true => format!("  only the nodes that are on the air count: {nodes:.1} of {all}, as a mean\n"),
        false => String::new(),
    };
    Some(format!(
        "connectivity: {neighbours:.1} neighbours a node, and a path between {:.1}% of pairs, as means over the run\n{present}",
        100.0 * joined_pairs
    ))
}
