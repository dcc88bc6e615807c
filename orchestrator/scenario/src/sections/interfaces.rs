//! A node's `interfaces:` key.

use std::collections::{HashMap, HashSet};

use testbed_input::InputError;
use testbed_model::node::{InterfaceId, Interfaces, NodeId};
use testbed_model::program::template;
use testbed_model::radio::{ChannelNumber, World};

use super::context::Context;
use super::nodes::NodeKeys;
use super::routing::{Node, Routing};
use crate::yaml::At;
use crate::yaml::values::Text;

const MAX_PER_NODE: usize = 64;

/// Makes the table of interfaces, in which none is wired yet.
pub fn resolve(nodes: &[NodeKeys], context: &Context<'_>) -> Result<Interfaces, InputError> {
    let mut count = nodes.len();
    for (index, node) in nodes.iter().enumerate().filter(|(_, node)| node.interfaces.is_some()) {
        let (at, mut seen) = (context.node_at(index).key("interfaces"), HashSet::new());
        if !(1..=MAX_PER_NODE).contains(&node.interfaces().len()) {
            return Err(at.error(format!("a node has from 1 to {MAX_PER_NODE} interfaces")));
        }
        for (Text(name), _) in node.interfaces() {
            check_name(name).map_err(|cause| at.key(name).error(cause))?;
            if !seen.insert(name.to_lowercase()) {
                return Err(at.error(format!("`{name}` is named twice")));
            }
        }
        count += seen.len() - 1;
        at.refuse_if(count > Interfaces::MAX, format!("a scenario has at most {} interfaces", Interfaces::MAX))?;
    }
    let names = nodes.iter().map(|node| node.interfaces().iter().map(|(name, _)| name.0.as_str()).collect());
    Ok(Interfaces::new(&Vec::from_iter(names)))
}

fn check_name(name: &str) -> Result<(), String> {
    const MAX_LENGTH: usize = 15;
    let is_plain = name.starts_with(|c: char| c.is_ascii_alphabetic())
        && name.chars().all(|c| c.is_ascii_alphanumeric() || "-_.".contains(c));
    match name {
        _ if !is_plain || name.len() > MAX_LENGTH => Err(format!(
            "`{name}` cannot name an interface: use up to {MAX_LENGTH} letters, digits, `-`, `_` and `.`, and start with a letter"
        )),
        _ if ["lo", "all", "default"].contains(&name) || name.starts_with("odrm") => {
            Err(format!("`{name}` is a name that Linux or the routing agent uses"))
        }
        _ => Ok(()),
    }
}

fn place<'a>(interface: InterfaceId, interfaces: &Interfaces, context: &Context<'a>) -> At<'a> {
    context.node_at(interface.node().index()).key("interfaces").key(interfaces.name(interface))
}

/// Refuses a routing that cannot have its node's interfaces, and warns of one that seems to leave some out.
pub fn check_routing(interfaces: &Interfaces, nodes: &[Node], context: &Context<'_>) -> Result<(), InputError> {
    let mut told = HashSet::new();
    for (id, node) in NodeId::all(nodes.len()).zip(nodes) {
        let made = node.daemon().and_then(|daemon| daemon.data_interface.as_deref());
        if let Some(twin) = interfaces.of(id).find(|interface| Some(interfaces.name(*interface)) == made) {
            return Err(place(twin, interfaces, context).error("is also the `data_interface` that the daemon makes"));
        }
        let Some(second) = interfaces.of(id).nth(1) else { continue };
        let (at, name) = (place(second, interfaces, context), interfaces.name(second));
        match &node.routing {
            Routing::Agent(agent) => {
                return Err(at.error(format!(
                    "`{}` routes on one interface, and {} has a second, `{name}`: use `ideal`, or a daemon such as `babeld`",
                    agent.definition.name(),
                    node.name
                )));
            }
            Routing::Command(daemon)
                if daemon.templates().any(|text| template::always_uses(text, "interface"))
                    && !daemon.templates().any(|text| template::has_all_interfaces(text) || text.contains(name))
                    && told.insert(&daemon.name) =>
            {
                let cause = "is told only of `{interface}`, the first: use `{interfaces}` or `{for interface}`";
                at.warn(format!("`{}` {cause}", daemon.name));
            }
            _ => {}
        }
    }
    Ok(())
}

/// Warns of each interface that does not do what it seems meant to do.
pub fn warnings(world: &World, nodes: &[NodeKeys], context: &Context<'_>) -> Vec<String> {
    let interfaces = &world.interfaces;
    let mut users: HashMap<ChannelNumber, HashSet<NodeId>> = HashMap::new();
    let mut peers: HashMap<InterfaceId, HashSet<InterfaceId>> = HashMap::new();
    for from in interfaces.all() {
        if world.is_on_air(from) {
            users.entry(world.radios[from].channel).or_default().insert(from.node());
        }
        for to in world.links[from].iter().map(|link| link.to) {
            peers.entry(from).or_default().insert(to);
            peers.entry(to).or_default().insert(from);
        }
    }
    let warning = |interface: InterfaceId| {
        let (node, name, channel) = (interface.node(), interfaces.name(interface), world.radios[interface].channel);
        let is_listed = nodes[node.index()].interfaces.is_some();
        let twin = interfaces
            .of(node)
            .take_while(|other| *other != interface)
            .find(|other| world.share_channel(*other, interface));
        let cause = match (peers.get(&interface), world.is_on_air(interface), twin) {
            (Some(peers), ..) if interfaces.is_wired(interface) => {
                let first = *peers.iter().min()?;
                let apart = peers.iter().filter(|other| **other != first && !world.could_link(first, **other)).min()?;
                let [first, apart] = [first, *apart].map(|end| context.names.label(end, interfaces));
                format!(
                    "is wired to {first} and {apart}, which have no link. A daemon takes a wire for one segment, and may \
                     not relay between them: link them too, or give each wire an interface"
                )
            }
            (None, true, _) if name.starts_with("eth") => "is a radio, since no item of `links` names it".to_owned(),
            (_, _, Some(twin)) => format!(
                "is on channel {} like `{}`, so the two contend: give it a `radio: {{channel: N}}`",
                channel.0,
                interfaces.name(twin)
            ),
            (None, true, _) if users.len() > 1 && users[&channel].len() == 1 => {
                format!("no other node has a radio on channel {}", channel.0)
            }
            (None, false, _) if is_listed => {
                "joins nothing: name it in `links`, or give the node a position".to_owned()
            }
            _ => return None,
        };
        let at = if is_listed { place(interface, interfaces, context) } else { context.node_at(node.index()) };
        Some(at.warning(cause))
    };
    interfaces.all().filter_map(warning).collect()
}
