//! Fits each node's protocol and its radio to each other.

use std::collections::HashMap;

use node_agent_core::hosting::{Router, SettingRole};
use testbed_model::mobility::Track;
use testbed_model::node::NodeId;
use testbed_model::radio::World;

use super::sections::in_effect::abbreviated_list;
use super::sections::routing::{Node, Routing};
use super::yaml::At;

/// Puts a radio into promiscuous mode if its node's protocol asks to overhear.
pub fn make_promiscuous(world: &mut World, nodes: &[Node]) {
    for (id, node) in NodeId::all(nodes.len()).zip(nodes) {
        world.radios[id.first_interface()].is_promiscuous = node.agent().is_some_and(|agent| agent.needs.overhearing);
    }
}

/// Warns of nodes that have no position, under a protocol that forwards by positions.
pub fn warning_of_no_position(world: &World, nodes: &[Node], root: &At<'_>) -> Option<String> {
    let is_lost = |(node, track): &(&Node, &Option<Track>)| {
        track.is_none() && node.agent().is_some_and(|agent| agent.needs.locations)
    };
    let lost = Vec::from_iter(nodes.iter().zip(&world.tracks).filter(is_lost).map(|(node, _)| node));
    let (routing, names) = (lost.first()?.routing.name(), Vec::from_iter(lost.iter().map(|node| &node.name)));
    Some(
        root.key("routing")
            .warning(format!("`{routing}` needs positions, and these have none: {}", abbreviated_list(&names))),
    )
}

/// Fills in the settings in which a protocol describes its node's radio. On a device the user must give these settings.
/// Here the testbed supplies any that the user left out, since a default would be right for only one radio.
pub fn fill_in(world: &World, nodes: &mut [Node]) {
    let on_air = || NodeId::all(world.node_count()).filter(|node| world.is_on_air(node.first_interface()));
    let mut keys_of: HashMap<&str, Vec<&str>> = HashMap::new();
    let mut longest_range = None;
    for id in on_air() {
        let Routing::Agent(agent) = &mut nodes[id.index()].routing else { continue };
        let keys = keys_of.entry(agent.definition.name()).or_insert_with(|| {
            let settings = Router::describe_settings(&agent.definition, &agent.settings).into_iter();
            settings.filter(|setting| setting.role == SettingRole::Radio).map(|setting| setting.key).collect()
        });
        let radio = &world.radios[id.first_interface()];
        for key in keys.iter().copied() {
            let value = match key {
                "channel_rate" => format!("{}Mbit/s", f64::from(radio.data_rate.kbps) / 1e3),
                "frame_overhead" => format!("{:?}", world.frame_overhead(id.first_interface())),
                // All nodes must draw the same cells, and the stronger kind of node sets their size.
                "range" => {
                    let longest = || on_air().map(|node| world.data_range(node.first_interface())).fold(0.1, f64::max);
                    format!("{}m", (*longest_range.get_or_insert_with(longest) * 10.0).floor() / 10.0)
                }
                _ => continue,
            };
            agent.settings.entry(key.to_owned()).or_insert(value);
        }
    }
}
