//! The paths that packets took. Most packets follow a few routes, so each prefix of a path is stored once.

use rustc_hash::FxHashMap;
use testbed_model::node::NodeId;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct PathId(u32);

#[derive(Clone, Default)]
pub struct PathTable {
    /// Each path's last node, and the path up to the node before.
    steps: Vec<(NodeId, Option<PathId>)>,
    known: FxHashMap<(NodeId, Option<PathId>), PathId>,
}

impl PathTable {
    fn intern(&mut self, step: (NodeId, Option<PathId>)) -> PathId {
        *self.known.entry(step).or_insert_with(|| {
            self.steps.push(step);
            PathId(self.steps.len() as u32 - 1)
        })
    }

    pub fn start(&mut self, source: NodeId) -> PathId {
        self.intern((source, None))
    }

    pub fn extend(&mut self, path: PathId, to: NodeId) -> PathId {
        self.intern((to, Some(path)))
    }

    /// The longest prefix of `path` that ends at `node` and that `fits` accepts.
    pub fn up_to(&self, path: PathId, node: NodeId, fits: impl Fn(PathId) -> bool) -> Option<PathId> {
        self.backward(path).find(|step| self.steps[step.0 as usize].0 == node && fits(*step))
    }

    fn backward(&self, path: PathId) -> impl Iterator<Item = PathId> {
        std::iter::successors(Some(path), |step| self.steps[step.0 as usize].1)
    }

    /// The nodes of a path, from the last to the first.
    pub fn nodes(&self, path: PathId) -> impl Iterator<Item = NodeId> {
        self.backward(path).map(|step| self.steps[step.0 as usize].0)
    }
}
