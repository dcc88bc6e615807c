//! The `nodes:` section: the nodes' names, and each node's own keys.

use std::collections::{BTreeMap, HashSet};
use std::fmt;

use indexmap::IndexSet;
use schemars::JsonSchema;
use serde::de::value::{MapAccessDeserializer, SeqAccessDeserializer};
use serde::de::{self, MapAccess, SeqAccess, Visitor};
use serde::{Deserialize, Deserializer};
use testbed_input::InputError;
use testbed_model::mobility::Track;
use testbed_model::node::NodeId;

use super::behaviour::BehaviourKeys;
use super::names::Names;
use super::radio_keys::RadioKeys;
use super::routing::RoutingKeys;
use crate::yaml::At;
use crate::yaml::values::{Energy, NameOr, Named, OrNone, Point, Prefix, Text, TimedPoint, check_name};

#[derive(Clone, Default, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, expecting = "a node's keys, such as {position: [0, 0]}")]
pub struct NodeKeys {
    position: Option<Point>,
    /// The node's path, as a list of `[time, x, y]` or `[time, x, y, z]`. The node moves in a straight line from each
    /// waypoint to the next.
    waypoints: Option<Vec<TimedPoint>>,
    radio: Option<NameOr<RadioKeys>>,
    routing: Option<NameOr<RoutingKeys>>,
    /// The node's interfaces: a list of names, or a map from names to their keys. The default is wlan0 alone.
    pub interfaces: Option<Named<InterfaceKeys>>,
    /// The networks behind the node, such as 192.168.5.0/24 or 0.0.0.0/0.
    #[serde(default)]
    pub prefixes: Vec<Prefix>,
    /// What the node's battery holds, in J or Wh, or `none` for a node on mains power.
    pub battery: Option<OrNone<Energy>>,
    /// How the node misbehaves: blackhole, selfish, or {greyhole: SHARE}.
    pub behaviour: Option<NameOr<BehaviourKeys>>,
    /// Static routes, for a node with `routing: none`: a map from a node, a prefix or `default` to the next hop.
    pub routes: Option<BTreeMap<Text, Text>>,
}

#[derive(Clone, Default, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, expecting = "an interface's keys, such as {radio: {channel: 6}}")]
pub struct InterfaceKeys {
    /// What differs from the node's radio.
    radio: Option<NameOr<RadioKeys>>,
}

impl InterfaceKeys {
    pub fn radio(&self) -> Option<&RadioKeys> {
        self.radio.as_ref().map(|keys| &keys.0)
    }
}

impl NodeKeys {
    pub fn radio(&self) -> Option<&RadioKeys> {
        self.radio.as_ref().map(|keys| &keys.0)
    }

    pub fn routing(&self) -> Option<&RoutingKeys> {
        self.routing.as_ref().map(|keys| &keys.0)
    }

    pub fn interfaces(&self) -> &[(Text, InterfaceKeys)] {
        self.interfaces.as_ref().map_or(&[], |named| &named.0)
    }

    /// Whether the keys could be meant to adjust one of the nodes of a graph or a trace.
    fn only_adjusts(&self) -> bool {
        let Self { position: _, waypoints: _, radio, routing, interfaces, prefixes, battery, behaviour, routes } = self;
        let is_equipped = radio.is_some() || interfaces.is_some() || battery.is_some();
        let is_adjusted =
            is_equipped || routing.is_some() || !prefixes.is_empty() || behaviour.is_some() || routes.is_some();
        is_adjusted && self.position.is_none() && self.waypoints.is_none()
    }

    /// The track that the node's own `position` or `waypoints` give it, if it has either.
    pub fn track(&self, at: &At<'_>) -> Result<Option<Track>, InputError> {
        let at = at.key("waypoints");
        let (first, rest) = match (self.position, &self.waypoints) {
            (position, None) => return Ok(position.map(|point| Track::fixed(point.0))),
            (None, Some(points)) => points.split_first().ok_or_else(|| at.error("the list is empty"))?,
            (Some(_), Some(_)) => return Err(at.error("give either `position` or `waypoints`")),
        };
        let mut track = Track::starting(first.0);
        for (TimedPoint(next), index) in rest.iter().zip(1..) {
            if next.seconds < track.end().seconds {
                return Err(at.item(index).error(format!(
                    "time runs back from {} s to {} s",
                    track.end().seconds,
                    next.seconds
                )));
            }
            track.push(next.seconds, next.position);
        }
        Ok(Some(track))
    }
}

pub enum NodesKeys {
    Count(u64),
    Named(Vec<(Text, NodeKeys)>),
}

impl<'de> Deserialize<'de> for NodesKeys {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        struct AnyForm;

        impl<'de> Visitor<'de> for AnyForm {
            type Value = NodesKeys;

            fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.write_str("a number of nodes, a list of names, or a map from names to nodes")
            }

            fn visit_u64<E: de::Error>(self, count: u64) -> Result<NodesKeys, E> {
                Ok(NodesKeys::Count(count))
            }

            fn visit_seq<A: SeqAccess<'de>>(self, names: A) -> Result<NodesKeys, A::Error> {
                Named::deserialize(SeqAccessDeserializer::new(names)).map(|Named(nodes)| NodesKeys::Named(nodes))
            }

            fn visit_map<A: MapAccess<'de>>(self, map: A) -> Result<NodesKeys, A::Error> {
                Named::deserialize(MapAccessDeserializer::new(map)).map(|Named(nodes)| NodesKeys::Named(nodes))
            }
        }

        deserializer.deserialize_any(AnyForm)
    }
}

/// The nodes that a scenario has apart from those that `nodes` places itself.
#[derive(Clone, Copy, PartialEq)]
pub enum Others {
    None,
    OfMovementTrace,
    /// A model or a layout adds this many.
    Added(usize),
}

/// Names the nodes, and returns each node's keys. `ids` come from a graph or a trace, and define the nodes unless
/// `keys` lists the nodes in full.
pub fn resolve(
    keys: Option<&NodesKeys>,
    ids: Option<&[&str]>,
    others: Others,
    at: &At<'_>,
) -> Result<(Names, Vec<NodeKeys>), InputError> {
    let listed = if let Some(NodesKeys::Named(nodes)) = keys { &nodes[..] } else { &[] };
    // A node that has a place of its own stands beside those of a trace or a model, and comes after them.
    let is_beside = |node: &NodeKeys| others != Others::None && (node.position.is_some() || node.waypoints.is_some());
    let (beside, among): (Vec<_>, Vec<_>) = listed.iter().partition(|(_, node)| is_beside(node));
    // A link trace may name the interfaces of a listed node.
    let has_interfaces =
        |word: &&str| listed.iter().any(|(name, node)| node.interfaces.is_some() && name.0.eq_ignore_ascii_case(word));
    let ids = ids.map(|ids| {
        let nodes = ids.iter().map(|id| id.rsplit_once(':').map(|(node, _)| node).filter(has_interfaces).unwrap_or(id));
        Vec::from_iter(IndexSet::<&str>::from_iter(nodes))
    });
    let is_partial = |ids: &&[&str]| {
        keys.is_none()
            || (!listed.is_empty() && among.len() < ids.len() && among.iter().all(|(_, node)| node.only_adjusts()))
    };
    let (ids, numbered, named) = match (ids.as_deref().filter(is_partial), keys, others) {
        (_, Some(NodesKeys::Count(_)), Others::Added(_)) => {
            return Err(at.error("is a number, and so is `nodes` under `mobility` or `layout`: give one of them"));
        }
        (_, _, Others::Added(count)) => (&[][..], count, beside),
        (Some(ids), ..) => (ids, ids.len(), beside),
        (None, Some(NodesKeys::Count(count)), _) => {
            (&[][..], usize::try_from(*count).unwrap_or(usize::MAX), Vec::new())
        }
        (None, Some(NodesKeys::Named(nodes)), _) => (&[][..], 0, Vec::from_iter(nodes)),
        (None, None, _) => return Err(at.error("is missing, and no graph or trace stands in for it")),
    };
    let count = numbered.saturating_add(named.len());
    if !(1..=NodeId::MAX_NODES).contains(&count) {
        return Err(at.error(format!("a scenario has from 1 to {} nodes, not {count}", NodeId::MAX_NODES)));
    }
    // A resolver would take an id such as `7` for an address.
    let is_host_name = |id: &&str| id.starts_with(|c: char| c.is_ascii_alphabetic()) && check_name(id).is_ok();
    let distinct = HashSet::<String>::from_iter(ids.iter().copied().filter(is_host_name).map(str::to_ascii_lowercase));
    let mut names = Names::default();
    for index in 0..count {
        let name = match index.checked_sub(numbered) {
            Some(place) => named[place].0.0.clone(),
            None => ids
                .get(index)
                .filter(|_| distinct.len() == numbered)
                .map_or_else(|| format!("node{}", index + 1), |id| (*id).to_owned()),
        };
        check_name(&name).map_err(|cause| at.key(&name).error(cause))?;
        names.push(&name).map_err(|twin| at.key(&name).error(format!("there is already a node `{twin}`")))?;
    }
    names.add_ids(ids, &Vec::from_iter(NodeId::all(ids.len())));
    let mut nodes = vec![NodeKeys::default(); count];
    for (name, node) in listed {
        nodes[names.find_at(name, &at.key(&name.0))?.index()] = node.clone();
    }
    Ok((names, nodes))
}
