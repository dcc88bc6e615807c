//! When each node last heard each other, and how strongly.

use node_agent::Time;
use rustc_hash::FxHashMap;

use crate::node::NodeId;
use crate::units::Milliwatts;

type Heard = (Time, Milliwatts);

/// In a large network each entry is a miss of the cache. They are written in batches, whose misses overlap.
pub struct LastFrames {
    by_sender: Vec<FxHashMap<NodeId, Heard>>,
    unwritten: Vec<((NodeId, NodeId), Heard)>,
}

impl LastFrames {
    pub fn new(nodes: usize) -> Self {
        Self { by_sender: vec![FxHashMap::default(); nodes], unwritten: Vec::new() }
    }

    pub fn note(&mut self, from: NodeId, to: NodeId, heard: Heard) {
        const BATCH: usize = 64;
        if self.unwritten.len() == BATCH {
            for ((from, to), heard) in self.unwritten.drain(..) {
                self.by_sender[from.index()].insert(to, heard);
            }
        }
        self.unwritten.push(((from, to), heard));
    }

    pub fn get(&self, from: NodeId, to: NodeId) -> Option<Heard> {
        let recent = self.unwritten.iter().rfind(|(pair, _)| *pair == (from, to)).map(|(_, heard)| heard);
        recent.or_else(|| self.by_sender[from.index()].get(&to)).copied()
    }
}
