//! A node's `routes:` key.

use std::collections::BTreeMap;

use ipnet::IpNet;
use testbed_input::InputError;
use testbed_model::node::{Hop, IpVersion, LinkEnd, NodeId};
use testbed_model::radio::World;

use super::context::Context;
use super::nodes::NodeKeys;
use super::routing::{Node, Routing};
use crate::yaml::values::Text;

/// Gives each node its static routes, in both versions of IP and with the longest prefix first.
pub fn resolve(keys: &[NodeKeys], nodes: &mut [Node], world: &World, context: &Context<'_>) -> Result<(), InputError> {
    for (id, (keys, node)) in NodeId::all(keys.len()).zip(keys.iter().zip(nodes)) {
        let Some(given) = &keys.routes else { continue };
        let at = context.node_at(id.index()).key("routes");
        let (mut routes, mut default) = (BTreeMap::new(), None);
        for (Text(to), Text(via)) in given {
            let error = |cause: String| at.key(to).error(cause);
            let hop = next_hop(id, via, world, context).map_err(error)?;
            if to.eq_ignore_ascii_case("default") && context.names.by_name(to).is_none() {
                default = Some(hop);
                continue;
            }
            for prefix in destination(id, to, context).map_err(error)? {
                routes.insert(prefix, hop).map_or(Ok(()), |_| Err(error("has a route already".to_owned())))?;
            }
        }
        if let Some(hop) = default {
            let others = NodeId::all(world.node_count()).filter(|other| *other != id).flat_map(addresses);
            let networks = context.gateways.all().iter().filter(|it| !it.owners.contains(&id)).map(|it| it.prefix);
            others.chain(networks).for_each(|prefix| _ = routes.entry(prefix).or_insert(hop));
        }
        if matches!(node.routing, Routing::None) {
            node.routes = routes.into_iter().collect();
            node.routes.sort_by_key(|(prefix, _)| std::cmp::Reverse(prefix.prefix_len()));
        } else {
            let cause = format!("have no effect under `{}`, only with `routing: none`", node.routing.name());
            at.warn(cause);
        }
    }
    Ok(())
}

fn addresses(node: NodeId) -> [IpNet; 2] {
    IpVersion::BOTH.map(|version| node.address(version).into())
}

fn next_hop(node: NodeId, via: &str, world: &World, context: &Context<'_>) -> Result<Hop, String> {
    let end = context.names.find_end(via, &world.interfaces)?;
    let hop = world.possible_hops(LinkEnd::Node(node), end).next();
    hop.ok_or_else(|| {
        format!("`{via}` is no next hop: that is another node, on a declared link or on the same channel")
    })
}

fn destination(node: NodeId, word: &str, context: &Context<'_>) -> Result<Vec<IpNet>, String> {
    let Ok(prefix) = word.parse::<IpNet>() else {
        let other = Some(context.names.find(word)?).filter(|other| *other != node);
        return Ok(addresses(other.ok_or("is the node itself")?).to_vec());
    };
    match context.gateways.all().iter().find(|target| target.prefix == prefix) {
        Some(target) if !target.owners.contains(&node) => Ok(vec![prefix]),
        _ => Err("is not one of another node's `prefixes`. A route to a node takes the node's name".to_owned()),
    }
}
