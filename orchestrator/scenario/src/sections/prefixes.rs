//! A node's `prefixes:` key: the networks behind it.

use std::collections::HashSet;

use ipnet::IpNet;
use node_agent_core::hosting::Router;
use testbed_input::InputError;
use testbed_model::node::{Gateways, IpVersion, NodeId};

use super::context::Context;
use super::nodes::NodeKeys;
use super::routing::{Node, Routing};
use crate::yaml::values::Prefix;

/// The setting in which a protocol takes the networks that its node announces.
pub const SETTING: &str = "hna_networks";
const MAX_COUNT: usize = 1000;

pub fn resolve(nodes: &[NodeKeys], context: &Context<'_>) -> Result<Gateways, InputError> {
    let mut all = Vec::new();
    for (node, keys) in NodeId::all(nodes.len()).zip(nodes) {
        let mut seen = HashSet::new();
        for (index, Prefix(prefix)) in keys.prefixes.iter().enumerate() {
            let at = context.node_at(node.index()).key("prefixes").item(index);
            let cause = match Gateways::reserved().find(|block| block.contains(prefix)) {
                Some(block) if Gateways::UNROUTABLE.contains(&block) => format!("no router forwards to {block}"),
                Some(block) => format!("lies within {block}, which has the nodes' own addresses"),
                None if !seen.insert(prefix) => "is named twice".to_owned(),
                None if all.len() == MAX_COUNT => format!("a scenario has at most {MAX_COUNT} prefixes"),
                None => {
                    all.push((node, *prefix));
                    continue;
                }
            };
            return Err(at.error(cause));
        }
    }
    Ok(Gateways::new(all))
}

/// Gives each agent its node's prefixes, and warns where the routing cannot announce one.
pub fn announce(nodes: &mut [Node], context: &Context<'_>) {
    let routed = HashSet::<IpNet>::from_iter(nodes.iter().flat_map(|node| &node.routes).map(|(prefix, _)| *prefix));
    for (id, node) in NodeId::all(nodes.len()).zip(nodes) {
        let own = Vec::from_iter(context.gateways.prefixes_of(id));
        let (announced, ignored): (Vec<IpNet>, Vec<IpNet>) =
            own.iter().partition(|prefix| node.routing.announces(IpVersion::of(prefix.addr())));
        let at = || context.node_at(id.index()).key("prefixes");
        if let Some(prefix) = ignored.iter().find(|prefix| !routed.contains(prefix)) {
            let cause =
                format!("`{}` does not announce {prefix}, so no other node gets a route to it", node.routing.name());
            at().warn(cause);
        }
        let is_second =
            |prefix: &&IpNet| context.gateways.all().iter().any(|it| it.prefix == **prefix && it.owners[0] != id);
        match &mut node.routing {
            Routing::Agent(agent) if !announced.is_empty() => {
                let words = agent.settings.remove(SETTING).into_iter().chain(announced.iter().map(IpNet::to_string));
                agent.settings.insert(SETTING.to_owned(), Vec::from_iter(words).join(","));
            }
            Routing::Command(daemon) if daemon.routes_in_kernel() => {
                let cause = |prefix| {
                    format!("`{}` has no IP routes, so all nodes use the first gateway of {prefix}", daemon.name)
                };
                context.root.add_warnings(announced.iter().find(is_second).map(|prefix| at().warning(cause(prefix))));
            }
            _ => {}
        }
    }
}

impl Routing {
    /// Whether this routing may tell other nodes of a prefix.
    pub fn announces(&self, version: IpVersion) -> bool {
        self.routes(version)
            && match self {
                Self::None => false,
                Self::Ideal | Self::Command(_) => true,
                Self::Agent(agent) => Router::describe_settings(&agent.definition, &agent.settings)
                    .iter()
                    .any(|known| known.key == SETTING),
            }
    }
}
