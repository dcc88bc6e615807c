//! The context that is passed to every section.

use std::collections::HashMap;

use node_agent_core::Time;
use testbed_input::InputError;
use testbed_model::node::{Gateways, NodeId};

use super::in_effect::{InEffect, abbreviated_list};
use super::names::Names;
use crate::yaml::At;

/// The facts about the whole scenario that every section needs.
pub struct Context<'a> {
    pub root: At<'a>,
    pub names: Names,
    pub gateways: Gateways,
    pub seed: u64,
    pub end: Time,
    pub is_live: bool,
    /// The node that follows each id of a movement trace.
    pub traced: HashMap<String, NodeId>,
    pub in_effect: InEffect,
}

impl<'a> Context<'a> {
    pub fn node_at(&self, index: usize) -> At<'a> {
        self.root.key("nodes").key(self.names.get(index))
    }

    /// Finds the node for each id of the file that `key` names, and writes the pairs down.
    pub fn match_ids(&mut self, key: &str, ids: &[&str]) -> Result<Vec<NodeId>, InputError> {
        let at = self.root.key(key);
        let nodes = self.names.match_ids(ids).map_err(|cause| at.error(cause))?;
        let pairs = Vec::from_iter(ids.iter().copied().zip(nodes.iter().copied()));
        self.in_effect.add(&format!("The nodes of `{key}`"), &vec![("map", self.map_text(&pairs))]);
        let is_by_place = pairs.iter().all(|(id, node)| id.parse() == Ok(node.index()));
        let could_count_from_one = is_by_place && !ids.contains(&"0") && ids.len() < self.names.count();
        let by_place =
            could_count_from_one.then(|| format!("its ids are read as counting from 0: {}", self.map_text(&pairs)));
        at.add_warnings(self.warning_of_crossed_names(&pairs).or(by_place).map(|cause| at.warning(cause)));
        Ok(nodes)
    }

    /// The first few of a file's ids with their nodes, such as `{0: a, 1: b}`.
    pub fn map_text(&self, pairs: &[(&str, NodeId)]) -> String {
        let pairs = pairs.iter().map(|(id, node)| format!("{}: {}", id.escape_debug(), self.names.get(node.index())));
        format!("{{{}}}", abbreviated_list(&Vec::from_iter(pairs)))
    }

    /// Warns if ids went to the nodes in order, and one of them is the name of another node.
    pub fn warning_of_crossed_names(&self, pairs: &[(&str, NodeId)]) -> Option<String> {
        let (id, _) = pairs.iter().find(|(id, node)| self.names.by_name(id).is_some_and(|named| named != *node))?;
        let map = self.map_text(pairs);
        Some(format!("the file's `{id}` is not the node of that name, since the ids go to the nodes in order: {map}"))
    }
}
