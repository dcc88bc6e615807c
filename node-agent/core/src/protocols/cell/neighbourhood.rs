//! What a node learns from HELLOs: which neighbours are B-nodes, which links work both ways,
//! and so which node could substitute for which.
//!
//! A B-node is heard from farther than it hears a G-node, so hearing a B-node does not show that the link works.

use std::collections::BTreeMap;
use std::net::Ipv4Addr;

use super::packet::{CellId, Hello, MAX_NODES};

/// The most neighbours that a HELLO can list.
const MAX_NEIGHBOURS: usize = 255;

pub struct Neighbourhood {
    me: Ipv4Addr,
    /// Each neighbour's last HELLO, and whether that HELLO listed this node.
    hellos: BTreeMap<Ipv4Addr, (Hello, bool)>,
}

impl Neighbourhood {
    pub fn new(me: Ipv4Addr) -> Self {
        Self { me, hellos: BTreeMap::new() }
    }

    pub fn hear(&mut self, from: Ipv4Addr, hello: Hello) {
        if self.hellos.len() < MAX_NEIGHBOURS || self.hellos.contains_key(&from) {
            let is_mutual = hello.neighbours.iter().any(|(heard, _)| *heard == self.me);
            self.hellos.insert(from, (hello, is_mutual));
        }
    }

    pub fn hear_claim(&mut self, from: Ipv4Addr, cell: CellId) {
        let known = self.hellos.get(&from).map(|(hello, _)| hello.clone()).unwrap_or_default();
        self.hear(from, Hello { is_backbone: true, cell: Some(cell), own_backbone: None, ..known });
    }

    /// Treats a cell as having no B-node, until a node claims the role.
    pub fn vacate(&mut self, cell: CellId) {
        self.hellos
            .values_mut()
            .filter(|(hello, _)| hello.cell == Some(cell))
            .for_each(|(hello, _)| hello.is_backbone = false);
    }

    pub fn retain(&mut self, is_neighbour: impl Fn(Ipv4Addr) -> bool) {
        self.hellos.retain(|address, _| is_neighbour(*address));
    }

    pub fn list(&self) -> Vec<(Ipv4Addr, bool)> {
        self.hellos.iter().map(|(address, (_, is_mutual))| (*address, *is_mutual)).collect()
    }

    /// The last HELLO of a neighbour whose link works both ways.
    pub fn mutual(&self, address: Ipv4Addr) -> Option<&Hello> {
        self.hellos.get(&address).filter(|(_, is_mutual)| *is_mutual).map(|(hello, _)| hello)
    }

    /// The B-node with the lowest address that is heard in a cell.
    pub fn backbone_of(&self, cell: CellId) -> Option<Ipv4Addr> {
        self.hellos
            .iter()
            .find(|(_, (hello, _))| hello.is_backbone && hello.cell == Some(cell))
            .map(|(address, _)| *address)
    }

    /// The B-nodes that this node can exchange packets with.
    pub fn backbones(&self) -> impl Iterator<Item = (Ipv4Addr, &Hello)> {
        let backbones = self.hellos.iter().filter(|(_, (hello, is_mutual))| *is_mutual && hello.is_backbone);
        backbones.map(|(address, (hello, _))| (*address, hello))
    }

    /// The B-node of this node's own cell, or else any B-node that it can reach.
    pub fn own_backbone(&self, cell: Option<CellId>) -> Option<Ipv4Addr> {
        self.backbones().min_by_key(|(_, hello)| hello.cell != cell).map(|(address, _)| address)
    }

    pub fn are_linked(&self, a: Ipv4Addr, b: Ipv4Addr) -> bool {
        let says_so = |one: Ipv4Addr, other: Ipv4Addr| {
            self.hellos.get(&one).is_some_and(|(hello, _)| hello.neighbours.contains(&(other, true)))
        };
        match (a == self.me, b == self.me) {
            (true, _) => self.mutual(b).is_some(),
            (_, true) => self.mutual(a).is_some(),
            _ => says_so(a, b) || says_so(b, a),
        }
    }

    /// Returns `route` with a detour round the link after `last_good`. The detour skips the failed node, or replaces it
    /// with another node, or else reaches it through another node. B-nodes are tried first.
    pub fn repair(&self, route: &[Ipv4Addr], last_good: Ipv4Addr) -> Option<Vec<Ipv4Addr>> {
        let (before, after) = route.split_at(route.iter().position(|node| *node == last_good)? + 1);
        let mut others: Vec<Ipv4Addr> =
            self.hellos.keys().copied().filter(|node| self.mutual(*node).is_some()).collect();
        others.sort_by_key(|node| !self.hellos[node].0.is_backbone);
        let through = |rest: &[Ipv4Addr]| {
            let (next, candidates) = (*rest.first()?, [self.me].into_iter().chain(others.iter().copied()));
            let substitute = candidates
                .filter(|node| !route.contains(node))
                .find(|node| self.are_linked(last_good, *node) && self.are_linked(*node, next))?;
            Some([before, &[substitute], rest].concat())
        };
        let beyond = after.get(1..)?;
        let direct =
            beyond.first().filter(|next| self.are_linked(last_good, **next)).map(|_| [before, beyond].concat());
        direct.or_else(|| through(beyond)).or_else(|| through(after)).filter(|repaired| repaired.len() <= MAX_NODES)
    }
}
