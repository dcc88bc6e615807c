//! Which links and paths exist at a moment, whatever any protocol makes of them.

use node_agent_core::Time;
use rustc_hash::FxHashMap;
use testbed_input::units::Milliwatts;

use super::uniform::UniformRadios;
use crate::node::{Hop, InterfaceId, LinkEnd, NodeId};
use crate::radio::channel::Channel;
use crate::radio::world::World;

pub struct Topology<'a> {
    world: &'a World,
    pub(super) channel: Channel<'a>,
    uniform: Option<UniformRadios>,
    /// The last path found for each pair. Paths outlive many packets, and checking one beats a search.
    pub(super) paths: FxHashMap<(NodeId, NodeId), Vec<NodeId>>,
}

impl<'a> Topology<'a> {
    pub fn new(world: &'a World) -> Self {
        Self { world, channel: Channel::new(world), uniform: UniformRadios::of(world), paths: FxHashMap::default() }
    }

    /// Whether an IP packet of `bytes`, alone on the channel, would cross at least half the time in each direction.
    pub fn is_usable(&mut self, Hop { from, to }: Hop, time: Time, bytes: usize) -> bool {
        self.crossing_chance(from, to, time, bytes) >= 0.5 && self.crossing_chance(to, from, time, bytes) >= 0.5
    }

    /// Whether any hop between two nodes [is usable](Self::is_usable).
    #[inline]
    pub fn has_link(&mut self, a: NodeId, b: NodeId, time: Time, bytes: usize) -> bool {
        // A link may have been changed by hand since the radios were found to be alike.
        match self.uniform.as_mut().filter(|_| self.world.script.is_empty()) {
            Some(radios) => {
                self.channel.distance_squared(a, b, time).is_some_and(|it| radios.has_link(self.world, it, bytes))
            }
            None => self.has_usable_hop(a, b, time, bytes),
        }
    }

    /// The chance to cross a hop in its worse direction.
    #[inline]
    pub fn two_way_chance(&mut self, Hop { from, to }: Hop, time: Time, bytes: usize) -> f64 {
        if let Some(radios) = self.uniform.as_ref().filter(|_| self.world.script.is_empty()) {
            let distance_squared = self.channel.distance_squared(from.node(), to.node(), time);
            return distance_squared.map_or(0.0, |it| radios.chance(self.world, it, bytes));
        }
        match self.crossing_chance(from, to, time, bytes) {
            0.0 => 0.0,
            there => there.min(self.crossing_chance(to, from, time, bytes)),
        }
    }

    fn has_usable_hop(&mut self, a: NodeId, b: NodeId, time: Time, bytes: usize) -> bool {
        let world = self.world;
        if !world.interfaces.are_several() {
            return self.is_usable(Hop { from: a.first_interface(), to: b.first_interface() }, time, bytes);
        }
        world.possible_hops(LinkEnd::Node(a), LinkEnd::Node(b)).any(|hop| self.is_usable(hop, time, bytes))
    }

    pub fn crossing_chance(&mut self, from: InterfaceId, to: InterfaceId, time: Time, bytes: usize) -> f64 {
        let world = self.world;
        if let Some(link) = world.link(from, to) {
            return world.link_at(from, link, time).map_or(0.0, |link| 1.0 - link.loss);
        }
        let Some(signal) = self.channel.signal(from, to, time).filter(|_| world.link(to, from).is_none()) else {
            return 0.0;
        };
        let survival = world.reception_chance(to, signal, world.slowest_data_rate(from), bytes);
        survival * (1.0 - world.script.link(from, to, time).loss.unwrap_or(0.0))
    }

    /// Whether two ends have no declared link, and distance or a wall keeps their radios from hearing each other.
    pub fn is_out_of_reach(&mut self, hop: Hop, time: Time) -> bool {
        const SMALL_PACKET: usize = 28;
        if self.world.link_between(hop.from, hop.to).is_some() {
            return false;
        }
        let [there, back] =
            [hop, hop.reversed()].map(|Hop { from, to }| self.crossing_chance(from, to, time, SMALL_PACKET));
        // With fading, a frame has some chance at any distance.
        there.max(back) == 0.0 || (there.max(back) < 0.5 && self.world.is_out_of_range(hop, time))
    }

    /// The strength at `to` of a frame sent at full power, or `None` where nothing at all gets there.
    pub fn signal(&mut self, from: InterfaceId, to: InterfaceId, time: Time) -> Option<Milliwatts> {
        match (self.world.link(from, to), self.world.link(to, from)) {
            (Some(link), _) => Some(self.world.link_at(from, link, time)?.signal),
            (None, Some(_)) => None,
            (None, None) => self.channel.signal(from, to, time),
        }
    }

    /// Replaces `candidates` with the nodes that `node` might have a link to around `time`.
    pub fn candidates(&mut self, node: NodeId, time: Time, candidates: &mut Vec<NodeId>) {
        candidates.clear();
        if self.uniform.is_some() {
            return candidates.extend(self.channel.candidates(node.first_interface(), time).iter().map(|it| it.node()));
        }
        for interface in self.world.interfaces.of(node) {
            candidates.extend(self.channel.candidates(interface, time).iter().map(|other| other.node()));
            candidates.extend(self.world.links[interface].iter().map(|link| link.to.node()));
        }
        if self.world.interfaces.are_several() {
            candidates.retain(|other| *other != node);
            candidates.sort_unstable();
            candidates.dedup();
        }
    }

    /// The interfaces that could get a frame from `from`, with its strength there.
    pub fn receivers(&mut self, from: InterfaceId, time: Time) -> Vec<(InterfaceId, Milliwatts)> {
        let (world, mut receivers) = (self.world, Vec::new());
        self.channel.listeners(from, world.radios[from].tx_power, time, &mut receivers);
        receivers.retain(|(to, signal)| {
            to.node() != from.node() && *signal >= world.radios[*to].sensitivity && world.script.is_up(from, time)
        });
        let declared = world.links[from].iter();
        receivers.extend(declared.filter_map(|link| Some((link.to, world.link_at(from, link, time)?.signal))));
        receivers
    }

    pub fn has_path(&mut self, from: NodeId, to: NodeId, time: Time, bytes: usize) -> bool {
        let known = self.paths.remove(&(from, to));
        let known = known.filter(|path| path.windows(2).all(|hop| self.has_link(hop[0], hop[1], time, bytes)));
        let Some(path) = known.or_else(|| self.search(from, to, time, bytes)) else { return false };
        self.paths.insert((from, to), path);
        true
    }

    /// Breadth first from both ends in turn, so that the smaller side of a partition ends the search.
    fn search(&mut self, from: NodeId, to: NodeId, time: Time, bytes: usize) -> Option<Vec<NodeId>> {
        let mut reached = FxHashMap::with_capacity_and_hasher(100, Default::default());
        reached.extend([(from, (0, from)), (to, (1, to))]);
        let (mut queues, mut candidates) = ([vec![from], vec![to]], Vec::new());
        for step in 0.. {
            let side = step % 2;
            let node = *queues[side].get(step / 2)?;
            self.candidates(node, time, &mut candidates);
            for &other in &candidates {
                let other_side = reached.get(&other).map(|(side, _)| *side);
                if other_side == Some(side) || !self.has_link(node, other, time, bytes) {
                    continue;
                }
                if other_side.is_some() {
                    let trail = |end| {
                        std::iter::successors(Some(end), |node| Some(reached[node].1).filter(|parent| parent != node))
                    };
                    let mut path: Vec<NodeId> = trail(node).collect();
                    path.reverse();
                    path.extend(trail(other));
                    return Some(path);
                }
                reached.insert(other, (side, node));
                queues[side].push(other);
            }
        }
        None
    }
}
