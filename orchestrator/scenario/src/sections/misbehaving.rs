//! The `misbehaving:` section, which draws the nodes that misbehave.

use indexmap::IndexMap;
use node_agent_core::Random;
use node_agent_core::hosting::Conduct;
use schemars::JsonSchema;
use serde::Deserialize;
use testbed_input::InputError;
use testbed_model::node::NodeId;

use super::backend::Backend;
use super::behaviour::{Behaviour, BehaviourKeys};
use super::context::Context;
use super::in_effect::abbreviated_list;
use super::nodes::NodeKeys;
use super::routing::{Node, Routing};
use crate::Scenario;
use crate::yaml::At;
use crate::yaml::values::{Fraction, NameOr};

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, expecting = "{behaviour: BEHAVIOUR, share: SHARE}")]
pub struct MisbehavingKeys {
    /// How they misbehave: blackhole, selfish, or {greyhole: SHARE}.
    behaviour: NameOr<BehaviourKeys>,
    /// Their share of all the nodes, which is rounded to whole nodes.
    share: Fraction,
}

/// Gives each node its behaviour. The workloads must be known, since their ends are drawn last.
pub fn resolve(
    drawn: Option<&MisbehavingKeys>,
    keys: &[NodeKeys],
    scenario: &mut Scenario,
    context: &Context<'_>,
) -> Result<(), InputError> {
    let mut first_at = None;
    for (index, own) in keys.iter().enumerate().filter_map(|(index, keys)| Some((index, keys.behaviour.as_ref()?))) {
        let at = context.node_at(index).key("behaviour");
        scenario.nodes[index].behaviour = own.0.read(&at)?;
        first_at.get_or_insert(at);
    }
    if let Some(drawn) = drawn {
        let at = first_at.insert(context.root.key("misbehaving"));
        let behaviour = drawn.behaviour.0.read(&at.key("behaviour"))?;
        for node in draw(drawn.share.0, keys, scenario, &at.key("share"))? {
            scenario.nodes[node.index()].behaviour = behaviour;
        }
    }
    let mut names: IndexMap<String, Vec<&str>> = IndexMap::new();
    for Node { name, routing, behaviour, .. } in &mut scenario.nodes {
        if let Routing::Agent(agent) = routing {
            agent.conduct = behaviour.conduct();
        }
        if *behaviour != Behaviour::Honest {
            names.entry(behaviour.to_string()).or_default().push(name);
        }
    }
    let Some(at) = first_at.filter(|_| !names.is_empty()) else { return Ok(()) };
    let lists = names.iter().map(|(behaviour, names)| ("nodes", format!("{behaviour}: {}", names.join(", "))));
    context.in_effect.add("The nodes that misbehave", &lists.collect());
    if scenario.backend == Backend::Netem {
        return Err(at.error("needs the testbed to carry the frames, which on netem the kernel does: use air"));
    }
    context.root.add_warnings(shortfalls(&scenario.nodes).into_iter().map(|cause| at.warning(cause)));
    Ok(())
}

/// Takes nodes in an order that depends on the seed and not on the share, so that a larger share only adds nodes.
fn draw(share: f64, keys: &[NodeKeys], scenario: &Scenario, at: &At<'_>) -> Result<Vec<NodeId>, InputError> {
    let mut flows_at = vec![0; keys.len()];
    for (from, to) in scenario.destinations() {
        [from].iter().chain(&to.owners).for_each(|end| flows_at[end.index()] += 1);
    }
    let rank = |node: NodeId| Random::new(scenario.world.seed, "misbehaving", node.index() as u64).below(u64::MAX);
    let mut nodes = Vec::from_iter(scenario.node_ids().filter(|node| keys[node.index()].behaviour.is_none()));
    nodes.sort_by_cached_key(|node| (flows_at[node.index()], rank(*node)));
    let wanted = share * keys.len() as f64;
    let count = (wanted + 1e-9).round() as usize;
    if count > nodes.len() {
        return Err(at.error(format!("is {count} nodes, and only {} have no `behaviour` of their own", nodes.len())));
    }
    nodes.truncate(count);
    if (count as f64 - wanted).abs() > wanted / 10.0 {
        at.warn(format!("is rounded to {count} of the {} nodes", keys.len()));
    }
    let ends = nodes.iter().filter(|node| flows_at[node.index()] > 0).count();
    if ends > 0 && flows_at.contains(&0) {
        at.warn(format!("takes all the nodes that have no flow, and {ends} that have one"));
    }
    Ok(nodes)
}

/// Says where a routing cannot misbehave in full.
fn shortfalls(nodes: &[Node]) -> Vec<String> {
    let mut found: IndexMap<String, Vec<&str>> = IndexMap::new();
    for node in nodes.iter().filter(|node| node.behaviour != Behaviour::Honest) {
        let routing = node.routing.name();
        let is_heeded = node.agent().is_some_and(|agent| agent.definition.heeds_conduct());
        if node.behaviour.conduct() != Conduct::Honest && !is_heeded {
            let cause = format!("`{routing}` routes honestly in a {} node, which only drops data", node.behaviour);
            found.entry(cause).or_default().push(&node.name);
        }
        if node.daemon().is_some_and(|daemon| daemon.data_interface.is_some()) {
            let cause = format!("`{routing}` wraps packets, and a node drops only those that it does not encrypt");
            found.entry(cause).or_default().push(&node.name);
        }
    }
    found.into_iter().map(|(cause, names)| format!("{cause}: {}", abbreviated_list(&names))).collect()
}
