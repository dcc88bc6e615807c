//! Finding a node by its name, or by its id in a graph or a trace.

use std::collections::HashSet;

use indexmap::IndexMap;
use node_agent_core::hosting::unknown_word;
use testbed_input::InputError;
use testbed_input::ids::whole_number;
use testbed_model::node::{Destination, InterfaceId, Interfaces, LinkEnd, NodeId};

use crate::yaml::At;
use crate::yaml::values::Text;

/// The nodes' names in order. Like host names, they match in any letter case.
#[derive(Clone, Debug, Default)]
pub struct Names {
    names: IndexMap<String, String>,
    /// The nodes' ids in a graph or a trace. An id is accepted in place of a name.
    ids: IndexMap<String, NodeId>,
}

impl Names {
    pub fn count(&self) -> usize {
        self.names.len()
    }

    pub fn get(&self, index: usize) -> &str {
        &self.names[index]
    }

    pub fn id_of(&self, node: NodeId) -> Option<&str> {
        self.ids.iter().find(|(_, known)| **known == node).map(|(id, _)| id.as_str())
    }

    pub fn by_name(&self, name: &str) -> Option<NodeId> {
        self.names.get_index_of(&name.to_ascii_lowercase()).map(NodeId::new)
    }

    fn by_name_or_id(&self, word: &str) -> Option<NodeId> {
        self.by_name(word).or_else(|| self.ids.get(word).or_else(|| self.ids.get(whole_number(word)?)).copied())
    }

    pub fn find(&self, name: &str) -> Result<NodeId, String> {
        self.by_name_or_id(name).ok_or_else(|| unknown_word("node", name, self.names.values().map(String::as_str)))
    }

    /// Adds the next node's name, or returns the existing name that differs from it at most in case.
    pub fn push(&mut self, name: &str) -> Result<(), String> {
        self.names.insert(name.to_ascii_lowercase(), name.to_owned()).map_or(Ok(()), Err)
    }

    /// Makes a file's ids stand for `nodes`, unless there are ids already or one of them is a node's name.
    pub fn add_ids(&mut self, ids: &[&str], nodes: &[NodeId]) {
        if self.ids.is_empty() && ids.iter().all(|id| self.by_name(id).is_none()) {
            self.ids.extend(ids.iter().map(|id| (*id).to_owned()).zip(nodes.iter().copied()));
        }
    }

    /// Finds the node for each of a file's ids: by name, or else in natural order, or else by numbers that count from
    /// 0.
    pub fn match_ids(&mut self, ids: &[&str]) -> Result<Vec<NodeId>, String> {
        let by_number = |id: &&str| id.parse().ok().filter(|index| *index < self.count()).map(NodeId::new);
        let in_order = || {
            let mut places = Vec::from_iter(0..ids.len());
            places.sort_by(|a, b| alphanumeric_sort::compare_str(ids[*a], ids[*b]));
            let mut nodes = vec![NodeId::new(0); ids.len()];
            places.into_iter().enumerate().for_each(|(rank, place)| nodes[place] = NodeId::new(rank));
            nodes
        };
        let are_distinct = |nodes: &Vec<NodeId>| HashSet::<&NodeId>::from_iter(nodes).len() == ids.len();
        let by_keys: Option<Vec<NodeId>> =
            ids.iter().map(|id| self.ids.get(*id).copied().or(self.by_name(id))).collect();
        let nodes = by_keys
            .filter(are_distinct)
            .or_else(|| (ids.len() == self.count()).then(in_order))
            .or_else(|| ids.iter().map(by_number).collect::<Option<_>>().filter(are_distinct));
        let nodes = nodes.ok_or_else(|| {
            format!(
                "the file has {} nodes and the scenario {}: make them agree, or leave `nodes` out",
                ids.len(),
                self.count()
            )
        })?;
        self.add_ids(ids, &nodes);
        Ok(nodes)
    }

    pub fn find_at(&self, name: &Text, at: &At<'_>) -> Result<NodeId, InputError> {
        self.find(&name.0).map_err(|cause| at.error(cause))
    }

    /// Finds a node, or one interface as `NODE:INTERFACE`. A node's id may itself have colons.
    pub fn find_end(&self, word: &str, interfaces: &Interfaces) -> Result<LinkEnd, String> {
        let Some((node, name)) = word.rsplit_once(':').filter(|_| self.by_name_or_id(word).is_none()) else {
            return self.find(word).map(LinkEnd::Node);
        };
        let node = self.find(node).or_else(|cause| if node.contains(':') { self.find(word) } else { Err(cause) })?;
        let found = interfaces.of(node).find(|interface| interfaces.name(*interface).eq_ignore_ascii_case(name));
        found.map(LinkEnd::Interface).ok_or_else(|| {
            let own = Vec::from_iter(interfaces.of(node).map(|interface| interfaces.name(interface))).join(", ");
            format!("{} has no interface `{name}`: its `interfaces` are {own}", self.get(node.index()))
        })
    }

    /// Finds the two ends of a link, which must be on different nodes. Each word comes with its place.
    pub fn find_ends(&self, ends: [(&Text, At<'_>); 2], interfaces: &Interfaces) -> Result<[LinkEnd; 2], InputError> {
        let [from, to] =
            ends.each_ref().map(|(word, at)| self.find_end(&word.0, interfaces).map_err(|cause| at.error(cause)));
        let (from, to) = (from?, to?);
        if from.node() == to.node() { Err(ends[1].1.error("needs two different nodes")) } else { Ok([from, to]) }
    }

    /// A destination as users write it: a node's name, or an address behind a gateway.
    pub fn of_destination(&self, to: &Destination) -> String {
        let other = || if to.is_broadcast() { "broadcast".to_owned() } else { to.address.to_string() };
        to.as_node().map_or_else(other, |node| self.get(node.index()).to_owned())
    }

    pub fn of_end(&self, end: LinkEnd, interfaces: &Interfaces) -> String {
        match end {
            LinkEnd::Node(node) => self.get(node.index()).to_owned(),
            LinkEnd::Interface(interface) => self.label(interface, interfaces),
        }
    }

    /// An interface as users write it. A node's only interface goes by the node's name.
    pub fn label(&self, interface: InterfaceId, interfaces: &Interfaces) -> String {
        let node = self.get(interface.node().index());
        if interfaces.has_several(interface.node()) {
            format!("{node}:{}", interfaces.name(interface))
        } else {
            node.to_owned()
        }
    }
}
