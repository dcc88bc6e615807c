//! `routing: ideal`: shortest paths from the testbed's own knowledge of the links, with no control traffic.

use std::cmp::Reverse;
use std::collections::VecDeque;
use std::net::IpAddr;
use std::time::Duration;

use ipnet::IpNet;
use node_agent_core::Time;
use rustc_hash::FxHashMap;

use crate::node::{Hop, LinkEnd, NodeId, Target};
use crate::radio::{Revision, Topology, World};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct RouteChange {
    pub node: NodeId,
    pub destination: IpNet,
    pub next_hop: Option<Hop>,
}

/// Each node's next hop to one target.
struct Tree {
    target: Target,
    next_hops: Vec<Option<Hop>>,
}

pub struct IdealRoutes<'a> {
    world: &'a World,
    topology: Topology<'a>,
    /// Only nodes that route ideally get routes, or relay.
    is_ideal: Vec<bool>,
    packet_bytes: usize,
    /// The trees, with the longest prefix first.
    trees: Vec<Tree>,
    /// The place of the tree for each single address. These come before all others.
    hosts: FxHashMap<IpAddr, usize>,
    /// The hops that end at each node.
    hops_into: Vec<Vec<Hop>>,
    period: Duration,
    next_update: Time,
    seen: Revision,
}

impl<'a> IdealRoutes<'a> {
    pub fn new(world: &'a World, is_ideal: Vec<bool>, mut targets: Vec<Target>, packet_bytes: usize) -> Self {
        const WHILE_LINKS_DRIFT: Duration = Duration::from_millis(100);
        let is_used = is_ideal.contains(&true);
        let host_bits = |target: &Target| target.prefix.max_prefix_len() - target.prefix.prefix_len();
        targets.retain(|_| is_used);
        targets.sort_by_key(|target| (host_bits(target), target.prefix));
        targets.dedup();
        let hosts = targets.iter().take_while(|target| host_bits(target) == 0).map(|target| target.prefix.addr());
        let hosts = hosts.zip(0..).collect();
        let tree = |target: Target| Tree { target, next_hops: vec![None; world.node_count()] };
        Self {
            world,
            topology: Topology::new(world),
            packet_bytes,
            trees: targets.into_iter().map(tree).collect(),
            hosts,
            hops_into: Vec::new(),
            period: if world.drifts() { WHILE_LINKS_DRIFT } else { Duration::from_secs(86_400) },
            next_update: if is_used { Time::ZERO } else { Time::NEVER },
            seen: Revision::default(),
            is_ideal,
        }
    }

    /// The route that a node's kernel would choose for an address.
    pub fn route(&self, node: NodeId, address: IpAddr) -> Option<(IpNet, Hop)> {
        let of_host = self.hosts.get(&address).map(|place| &self.trees[*place]);
        // A node's address is never sent towards a gateway.
        let networks = self.trees[self.hosts.len()..]
            .iter()
            .filter(|tree| tree.target.prefix.contains(&address) && self.world.interfaces.with_ip(address).is_none());
        // A gateway passes on nothing for its own network.
        let mut trees = of_host.into_iter().chain(networks).take_while(|tree| !tree.target.owners.contains(&node));
        trees.find_map(|tree| Some((tree.target.prefix, tree.next_hops[node.index()]?)))
    }

    #[inline]
    pub fn next_update(&self) -> Time {
        self.next_update
    }

    /// The routes that a node has.
    pub fn of(&self, node: NodeId) -> impl Iterator<Item = (IpNet, Hop)> {
        self.trees.iter().filter_map(move |tree| Some((tree.target.prefix, tree.next_hops[node.index()]?)))
    }

    /// Makes the routes due again if the world has been changed by hand.
    pub fn catch_up(&mut self, now: Time) {
        if self.world.script.has_changed(&mut self.seen) && !self.trees.is_empty() {
            self.next_update = self.next_update.min(now);
        }
    }

    /// Makes the routes for the period that starts at [`next_update`](Self::next_update).
    pub fn update(&mut self) -> Vec<RouteChange> {
        let start = self.next_update;
        self.next_update = (start + self.period).min(self.world.script.next_change(start));
        let hops_into = self.lasting_hops(start, self.next_update - Duration::from_nanos(1));
        let mut changes = Vec::new();
        if hops_into == self.hops_into {
            return changes;
        }
        self.hops_into = hops_into;
        for place in 0..self.trees.len() {
            let found = self.shortest_paths(&self.trees[place].target.owners);
            let Tree { target, next_hops } = &mut self.trees[place];
            let changed = NodeId::all(found.len()).filter(|node| found[node.index()] != next_hops[node.index()]);
            let destination = target.prefix;
            changes.extend(changed.map(|node| RouteChange { node, destination, next_hop: found[node.index()] }));
            *next_hops = found;
        }
        changes
    }

    /// Finds each node's next hop to the nearest of `owners`.
    fn shortest_paths(&self, owners: &[NodeId]) -> Vec<Option<Hop>> {
        let mut found: Vec<Option<Hop>> = vec![None; self.hops_into.len()];
        let mut queue = VecDeque::from_iter(owners.iter().copied());
        while let Some(nearer) = queue.pop_front() {
            // A relay that receives and sends on one radio carries half as much, so it does that only if it must.
            let onward =
                found[nearer.index()].map(|hop| hop.from).filter(|from| !self.world.interfaces.is_wired(*from));
            for on_one_radio in [false, true] {
                for &hop in self.hops_into[nearer.index()].iter().filter(|hop| (Some(hop.to) == onward) == on_one_radio)
                {
                    let node = hop.from.node();
                    if found[node.index()].is_none() && self.is_ideal[node.index()] && !owners.contains(&node) {
                        found[node.index()] = Some(hop);
                        queue.push_back(node);
                    }
                }
            }
        }
        found
    }

    /// The hops that exist at both ends of the period, so that none breaks under a route. Wires come first.
    fn lasting_hops(&mut self, start: Time, end: Time) -> Vec<Vec<Hop>> {
        let world = self.world;
        let (mut hops_into, mut candidates) = (vec![Vec::new(); world.node_count()], Vec::new());
        for node in NodeId::all(world.node_count()) {
            self.topology.candidates(node, start, &mut candidates);
            for &other in candidates.iter().filter(|other| **other > node) {
                for hop in world.possible_hops(LinkEnd::Node(node), LinkEnd::Node(other)) {
                    if [start, end].into_iter().all(|time| self.topology.is_usable(hop, time, self.packet_bytes)) {
                        hops_into[node.index()].push(hop.reversed());
                        hops_into[other.index()].push(hop);
                    }
                }
            }
        }
        hops_into.iter_mut().for_each(|hops| hops.sort_by_key(|hop| Reverse(world.interfaces.is_wired(hop.to))));
        hops_into
    }
}
