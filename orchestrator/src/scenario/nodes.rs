//! `nodes:`, and finding a node by its name.

use std::fmt;

use indexmap::IndexMap;
use node_agent::hosting::unknown_word;
use serde::de::value::{MapAccessDeserializer, SeqAccessDeserializer};
use serde::de::{self, MapAccess, SeqAccess, Visitor};
use serde::{Deserialize, Deserializer};

use super::document::At;
use super::radio::RadioKeys;
use super::routing::RoutingKeys;
use super::values::{NameOr, Pair, Point, Text, check_name};
use crate::input::InputError;
use crate::node::NodeId;

#[derive(Clone, Default, Deserialize)]
#[serde(deny_unknown_fields, expecting = "a node's keys, such as {position: [0, 0]}")]
pub struct NodeKeys {
    pub position: Option<Point>,
    pub radio: Option<NameOr<RadioKeys>>,
    pub routing: Option<NameOr<RoutingKeys>>,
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
                let names = Vec::<Text>::deserialize(SeqAccessDeserializer::new(names))?;
                Ok(NodesKeys::Named(names.into_iter().map(|name| (name, NodeKeys::default())).collect()))
            }

            fn visit_map<A: MapAccess<'de>>(self, map: A) -> Result<NodesKeys, A::Error> {
                let nodes = IndexMap::<Text, Option<NodeKeys>>::deserialize(MapAccessDeserializer::new(map))?;
                Ok(NodesKeys::Named(nodes.into_iter().map(|(name, keys)| (name, keys.unwrap_or_default())).collect()))
            }
        }

        deserializer.deserialize_any(AnyForm)
    }
}

impl NodesKeys {
    pub fn resolve(&self, at: &At<'_>) -> Result<(Names, Vec<NodeKeys>), InputError> {
        let count = match self {
            Self::Count(count) => usize::try_from(*count).unwrap_or(usize::MAX),
            Self::Named(nodes) => nodes.len(),
        };
        if !(1..=NodeId::MOST_NODES).contains(&count) {
            return Err(at.error(format!("a scenario has from 1 to {} nodes, not {count}", NodeId::MOST_NODES)));
        }
        let nodes = match self {
            Self::Count(_) => (1..=count).map(|number| (Text(format!("node{number}")), NodeKeys::default())).collect(),
            Self::Named(nodes) => nodes.clone(),
        };
        let mut names = Names(IndexMap::new());
        for (Text(name), _) in &nodes {
            check_name(name).map_err(|cause| at.key(name).error(cause))?;
            if let Some(twin) = names.0.insert(name.to_ascii_lowercase(), name.clone()) {
                return Err(at.key(name).error(format!("there is already a node `{twin}`")));
            }
        }
        Ok((names, nodes.into_iter().map(|(_, keys)| keys).collect()))
    }
}

/// The nodes' names in order. Like host names, they are found in any letter case.
pub struct Names(IndexMap<String, String>);

impl Names {
    pub fn count(&self) -> usize {
        self.0.len()
    }

    pub fn get(&self, index: usize) -> &str {
        &self.0[index]
    }

    pub fn find(&self, name: &str) -> Result<NodeId, String> {
        let index = self.0.get_index_of(&name.to_ascii_lowercase());
        index.map(NodeId::new).ok_or_else(|| unknown_word("node", name, self.0.values().map(String::as_str)))
    }

    pub fn find_at(&self, name: &Text, at: &At<'_>) -> Result<NodeId, InputError> {
        self.find(&name.0).map_err(|cause| at.error(cause))
    }

    /// The two different nodes of a list.
    pub fn find_pair(&self, Pair([a, b]): &Pair<Text>, at: &At<'_>) -> Result<(NodeId, NodeId), InputError> {
        different((self.find_at(a, &at.item(0))?, self.find_at(b, &at.item(1))?), at)
    }

    /// The two different nodes of the keys `from` and `to`.
    pub fn find_ends(&self, from: &Text, to: &Text, at: &At<'_>) -> Result<(NodeId, NodeId), InputError> {
        different((self.find_at(from, &at.key("from"))?, self.find_at(to, &at.key("to"))?), &at.key("to"))
    }
}

fn different(pair: (NodeId, NodeId), at: &At<'_>) -> Result<(NodeId, NodeId), InputError> {
    if pair.0 == pair.1 { Err(at.error("needs two different nodes")) } else { Ok(pair) }
}
