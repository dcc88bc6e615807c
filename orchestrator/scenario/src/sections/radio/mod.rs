//! The `radio:` section, and radio profiles.

mod builder;
mod no_effect;

use builder::{MODELS, Model, RadioBuilder};
use indexmap::IndexMap;
pub use no_effect::warnings_of_no_effect;
use serde_yaml::Value;
use testbed_input::InputError;
use testbed_model::node::{InterfaceId, Interfaces, NodeId, PerInterface};
use testbed_model::radio::{Environment, PowerDraw, Radio, World};

use super::backend::Backend;
use super::context::Context;
use super::in_effect::{Values, abbreviated_list};
use super::nodes::NodeKeys;
pub use super::radio_keys::RadioKeys;
use crate::yaml::At;
use crate::yaml::values::{Text, choose};

pub const DEFAULT_PROFILE: &str = "disk-160m";

/// Returns the environment that all nodes share, and each interface's radio.
pub fn resolve(
    keys: Option<&RadioKeys>,
    nodes: &[NodeKeys],
    interfaces: &Interfaces,
    context: &Context<'_>,
) -> Result<(Environment, PerInterface<Radio>), InputError> {
    let mut keys = keys.cloned().unwrap_or_default();
    // The default profile is a unit disk, whose range has no place in another model.
    if keys.propagation.as_ref().is_none_or(|word| choose("", &word.0, &MODELS) == Ok(Model::UnitDisk)) {
        keys.profile.get_or_insert_with(|| Text(DEFAULT_PROFILE.to_owned()));
    }
    let at = context.root.key("radio");
    let common = RadioBuilder::new().with(&keys, &at, 0)?;
    let (environment, values) = (common.environment(&at)?, common.values());
    context.in_effect.add("The radio", &values);
    let mut others: IndexMap<Values, Vec<String>> = IndexMap::new();
    let radios = interfaces.all().map(|interface| {
        let (mut own, mut is_changed) = (common.clone(), false);
        let [of_node, of_interface] = keys_of(interface, nodes, interfaces, context);
        if let Some((_, at)) = of_interface.as_ref().filter(|(keys, _)| keys.battery.is_some()) {
            return Err(at.key("battery").error("a node's radios share one battery: give it to the node"));
        }
        let index = interface.node().index();
        let battery = nodes[index].battery.map(|given| RadioKeys { battery: Some(given), ..RadioKeys::default() });
        if let Some((_, at)) = of_node.as_ref().filter(|(keys, _)| keys.battery.is_some() && battery.is_some()) {
            return Err(at.key("battery").error("the node has a `battery` too: give one of them"));
        }
        let battery = battery.as_ref().map(|keys| (keys, context.node_at(index)));
        for (keys, at) in [of_node, of_interface, battery].into_iter().flatten() {
            (own, is_changed) = (own.with(keys, &at, 0)?, true);
            if own.environment(&at)? != environment {
                return Err(at.error("the standard, the propagation and the fading are the same for all nodes: set them in the scenario's `radio`"));
            }
        }
        if is_changed {
            let differing = own.values().into_iter().filter(|value| !values.contains(value));
            others.entry(differing.collect()).or_default().push(context.names.label(interface, interfaces));
        }
        Ok(own.radio)
    });
    let radios = radios.collect::<Result<_, _>>()?;
    context.root.add_warnings(
        NodeId::all(nodes.len()).filter_map(|node| warning_of_replaced_key(node, nodes, interfaces, context)),
    );
    for (values, names) in others.iter().filter(|(values, _)| !values.is_empty()) {
        context.in_effect.add(&format!("What differs in the radio of {}", abbreviated_list(names)), values);
    }
    Ok((environment, radios))
}

/// Refuses batteries on a backend that does not count energy, and warns of those that no radio draws on.
pub fn check_batteries(world: &World, backend: Backend, context: &Context<'_>) -> Result<Option<String>, InputError> {
    if world.has_batteries() && backend == Backend::Netem {
        return Err(context
            .root
            .key("backend")
            .error("netem counts no energy, so no `battery` would run out: use air"));
    }
    let draws = |radio: InterfaceId| {
        let PowerDraw { sending, receiving, idle } = world.radios[radio].power_draw;
        world.is_on_air(radio) && sending.0 + receiving.0 + idle.0 > 0.0
    };
    let is_unused = |node: &NodeId| world.battery(*node).is_some() && !world.interfaces.of(*node).any(draws);
    let names =
        Vec::from_iter(NodeId::all(world.node_count()).filter(is_unused).map(|it| context.names.get(it.index())));
    let cause =
        || format!("no radio on the air draws on the `battery` of {}, so it never runs out", abbreviated_list(&names));
    Ok((!names.is_empty()).then(|| context.root.key("nodes").warning(cause())))
}

/// The radio keys of an interface's node and of the interface itself, each with its place.
pub fn keys_of<'k, 'a>(
    interface: InterfaceId,
    nodes: &'k [NodeKeys],
    interfaces: &Interfaces,
    context: &Context<'a>,
) -> [Option<(&'k RadioKeys, At<'a>)>; 2] {
    let (index, name) = (interface.node().index(), interfaces.name(interface));
    let own = nodes[index].interfaces().iter().find(|(own, _)| own.0 == name).and_then(|(_, keys)| keys.radio());
    [
        nodes[index].radio().map(|keys| (keys, context.node_at(index).key("radio"))),
        own.map(|keys| (keys, context.node_at(index).key("interfaces").key(name).key("radio"))),
    ]
}

/// Warns of a key of a node's radio that each of its interfaces replaces.
fn warning_of_replaced_key(
    node: NodeId,
    nodes: &[NodeKeys],
    interfaces: &Interfaces,
    context: &Context<'_>,
) -> Option<String> {
    let (_, at) = keys_of(node.first_interface(), nodes, interfaces, context).into_iter().next()??;
    let of_interfaces =
        interfaces.of(node).map(|it| keys_of(it, nodes, interfaces, context).into_iter().nth(1).flatten());
    let of_interfaces: Vec<Vec<String>> =
        of_interfaces.map(|own| Some(written_keys(&own?.1))).collect::<Option<_>>()?;
    let replaces = |own: &Vec<String>, key: &str| own.iter().any(|own| own == key || own == "profile");
    let key = written_keys(&at).into_iter().find(|key| of_interfaces.iter().all(|own| replaces(own, key)))?;
    Some(at.warning(format!("its `{key}` has no effect, since each interface has that key or a profile of its own")))
}

/// The keys that are written in a `radio`, such as `range` and `queue.packets`.
fn written_keys(at: &At<'_>) -> Vec<String> {
    let names =
        |value: &Value| Some(Vec::from_iter(value.as_mapping()?.keys().filter_map(Value::as_str).map(str::to_owned)));
    let Some((keys, value)) = at.value().and_then(names).zip(at.value()) else { return vec!["profile".to_owned()] };
    let paths = |key: String| match names(&value[&key]) {
        Some(inner) => inner.iter().map(|inner| format!("{key}.{inner}")).collect(),
        None => vec![key],
    };
    keys.into_iter().flat_map(paths).collect()
}
