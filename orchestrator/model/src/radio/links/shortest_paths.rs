//! The length of the shortest path between two nodes, at a cost that allows it for every packet.

use node_agent_core::Time;
use rustc_hash::FxHashMap;

use super::topology::Topology;
use crate::node::NodeId;
use crate::radio::script::Revision;
use crate::radio::world::World;

/// The two ends of a path, and the size of the packet.
type Query = (NodeId, NodeId, usize);

pub struct ShortestPaths<'a> {
    world: &'a World,
    pub topology: Topology<'a>,
    /// No link is longer than this, in metres.
    longest_link: f64,
    /// If links change only by the script: each answer so far, and the time until which it holds.
    lasting: Option<FxHashMap<Query, (Time, Option<usize>)>>,
    /// Each node's entry holds the number of the last search that visited the node, and its predecessor in that search.
    /// Numbering the searches saves clearing this list before each one.
    reached: Vec<(u64, NodeId)>,
    searches: u64,
}

impl<'a> ShortestPaths<'a> {
    pub fn new(world: &'a World) -> Self {
        let topology = Topology::new(world);
        let has_declared_links = world.links.iter().any(|links| !links.is_empty());
        Self {
            world,
            longest_link: if has_declared_links { f64::INFINITY } else { topology.channel.longest_link() },
            topology,
            lasting: (!world.drifts() && !world.script.has_changed(&mut Revision::default())).then(FxHashMap::default),
            reached: vec![(0, NodeId::new(0)); world.node_count()],
            searches: 0,
        }
    }

    /// The fewest hops in which a packet of `bytes` could get there. The times of the calls must not go back.
    pub fn hops(&mut self, from: NodeId, to: NodeId, time: Time, bytes: usize) -> Option<usize> {
        let known = self.lasting.as_ref().and_then(|lasting| lasting.get(&(from, to, bytes)));
        if let Some((_, hops)) = known.filter(|(until, _)| time < *until) {
            return *hops;
        }
        let hops = self.topology.has_path(from, to, time, bytes).then(|| {
            let known_hops = self.topology.paths[&(from, to)].len() - 1;
            let Some(shorter) = self.search(from, to, time, bytes, known_hops - 1) else { return known_hops };
            let hops = shorter.len() - 1;
            self.topology.paths.insert((from, to), shorter);
            hops
        });
        if let Some(lasting) = &mut self.lasting {
            lasting.insert((from, to, bytes), (self.world.script.next_change(time), hops));
        }
        hops
    }

    /// Searches breadth first for a path of at most `max_hops`, and leaves out the nodes that are too far away for one.
    fn search(&mut self, from: NodeId, to: NodeId, time: Time, bytes: usize, max_hops: usize) -> Option<Vec<NodeId>> {
        const ROUNDING: f64 = 1.000_001;
        let (goal, longest_link) = (self.topology.channel.position(to, time), self.longest_link);
        let is_within = |topology: &mut Topology<'_>, node: NodeId, hops: usize| match topology
            .channel
            .position(node, time)
            .zip(goal)
        {
            _ if hops == 0 => node == to,
            Some((place, goal)) => place.distance_squared(goal) <= (hops as f64 * longest_link * ROUNDING).powi(2),
            None => true,
        };
        self.searches += 1;
        self.reached[from.index()] = (self.searches, from);
        let (mut level, mut candidates) =
            (Vec::from_iter(is_within(&mut self.topology, from, max_hops).then_some(from)), Vec::new());
        for hops_left in (0..max_hops).rev() {
            for node in std::mem::take(&mut level) {
                self.topology.candidates(node, time, &mut candidates);
                for &other in &candidates {
                    if self.reached[other.index()].0 == self.searches
                        || !is_within(&mut self.topology, other, hops_left)
                        || !self.topology.has_link(node, other, time, bytes)
                    {
                        continue;
                    }
                    self.reached[other.index()] = (self.searches, node);
                    if other == to {
                        let before = |node: &NodeId| (*node != from).then(|| self.reached[node.index()].1);
                        return Some(std::iter::successors(Some(to), before).collect());
                    }
                    level.push(other);
                }
            }
        }
        None
    }
}
