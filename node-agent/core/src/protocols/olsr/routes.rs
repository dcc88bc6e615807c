//! The routing table (10), with the routes to attached networks (12.6).

use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::collections::hash_map::Entry;
use std::net::Ipv4Addr;

use rustc_hash::{FxHashMap, FxHashSet};

use super::changes::Changes;
use super::config::Config;
use super::neighbourhood::Neighbourhood;
use super::numbers::Willingness;
use super::topology::{Association, Topology};
use super::tuples::Edge;
use crate::Ipv4Net;
use crate::{Node, RouteEntry};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
struct Route {
    next_hop: Ipv4Addr,
    hops: u8,
    /// The place of the first hop among the neighbours that relay. Of equally short paths the earliest wins (3.2 of 10).
    /// It is `None` for a destination that relays nothing.
    rank: Option<u16>,
    /// The node before the destination.
    last_hop: Ipv4Addr,
}

#[derive(Default)]
pub struct Routes {
    /// The routes of one hop that the search started from.
    first_hops: Vec<(Ipv4Addr, Route)>,
    /// The routes that the search for shortest paths has found.
    nodes: FxHashMap<Ipv4Addr, Route>,
    /// The routes to the other interfaces of those nodes.
    interfaces: FxHashMap<Ipv4Addr, Route>,
    networks: BTreeMap<Ipv4Net, Route>,
}

impl Routes {
    /// Whether a new calculation could give another table than this one.
    pub fn is_affected_by(&self, changes: &Changes) -> bool {
        // Only an edge that leads away from this node is on a shortest path, or makes a shorter one.
        let leads_away = |edge: &Edge| {
            let [from, to] = [edge.from, edge.to].map(|end| self.nodes.get(&end));
            from.is_some_and(|from| to.is_none_or(|to| to.hops > from.hops))
        };
        changes.affects_routes || changes.edges.iter().any(leads_away)
    }

    /// Brings the table and the kernel's routes up to date.
    pub fn update(&mut self, node: &mut Node<'_>, config: &Config, graph: Graph<'_>, changes: &Changes) {
        // Most changes leave every path in use as short as it was, and the search can then go on from where they are.
        if changes.lost_neighbours.is_empty()
            && graph.first_hops() == self.first_hops
            && (graph.topology.has_only_links() && self.interfaces.is_empty() && self.networks.is_empty())
            && changes.edges.iter().all(|edge| self.survives(*edge, graph))
        {
            let mut starts = Vec::from_iter(changes.edges.iter().map(|edge| edge.from));
            starts.dedup();
            for destination in graph.search(&mut self.nodes, starts) {
                let next_hop = self.nodes[&destination].next_hop;
                node.set_route(destination, next_hop);
                if config.external_routes && !node.is_peer(destination) {
                    node.set_external_route(destination.into(), next_hop);
                }
            }
            return;
        }
        let routes = self.recalculated(config, graph);
        routes.install(node, config, self);
        *self = routes;
    }

    /// Whether the route to the end of an edge that has changed still stands, or can take an equal last hop in its place.
    fn survives(&mut self, edge: Edge, graph: Graph<'_>) -> bool {
        let Some(&route) = self.nodes.get(&edge.to).filter(|it| it.hops > 1 && it.last_hop == edge.from) else {
            return true;
        };
        let is_last_hop = |from: &Ipv4Addr| {
            let before = self.nodes.get(from).filter(|it| (it.hops, it.rank) == (route.hops - 1, route.rank));
            before.is_some_and(|before| graph.leads(Edge { from: *from, ..edge }, before))
        };
        // Most links are advertised from both ends, so the destination's own neighbours are the likely ones.
        let last_hop = [edge.from].into_iter().chain(graph.topology.advertised_by(edge.to)).find(is_last_hop);
        last_hop.inspect(|&last_hop| _ = self.nodes.insert(edge.to, Route { last_hop, ..route })).is_some()
    }

    /// Calculates the table that follows this one.
    pub fn recalculated(&self, config: &Config, graph: Graph<'_>) -> Self {
        let (topology, first_hops) = (graph.topology, graph.first_hops());
        let mut nodes = FxHashMap::with_capacity_and_hasher(self.nodes.len(), Default::default());
        nodes.extend(first_hops.iter().copied());
        graph.search(
            &mut nodes,
            first_hops.iter().filter_map(|(address, route)| route.rank.and(Some(*address))).collect(),
        );
        let others = topology.interfaces().filter(|(interface, _)| !nodes.contains_key(interface));
        let interfaces = others.filter_map(|(interface, main)| Some((interface, *nodes.get(&main)?))).collect();
        let mut networks = BTreeMap::new();
        for Association { network, gateway } in topology.associations() {
            // Two gateways of one network would otherwise send its packets to each other.
            if let Some(route) = nodes.get(&gateway).filter(|_| !config.hna_networks.contains(&network)) {
                let nearest = networks.entry(network).or_insert(*route);
                if route.hops < nearest.hops {
                    *nearest = *route;
                }
            }
        }
        Self { first_hops, nodes, interfaces, networks }
    }

    /// Makes the kernel's routes follow this table, where they have followed `former`.
    fn install(&self, node: &mut Node<'_>, config: &Config, former: &Self) {
        for (destination, route) in self.hosts() {
            if former.host(destination).is_none_or(|former| former.next_hop != route.next_hop) {
                node.set_route(destination, route.next_hop);
            }
        }
        for (gone, _) in former.hosts().filter(|(destination, _)| self.host(*destination).is_none()) {
            node.delete_route(gone);
        }
        if config.external_routes {
            let (present, former) = (self.external(node), former.external(node));
            present.iter().for_each(|(destination, route)| node.set_external_route(*destination, route.next_hop));
            for gone in former.into_keys().filter(|destination| !present.contains_key(destination)) {
                node.delete_external_route(gone);
            }
        }
    }

    pub fn entries(&self) -> Vec<RouteEntry> {
        let entry = |(destination, route): (Ipv4Addr, Route)| RouteEntry {
            hops: Some(route.hops),
            ..RouteEntry::new(destination, route.next_hop)
        };
        self.hosts().map(entry).collect()
    }

    /// Each destination's next hop and hops. Which of several equal paths lies behind those is left out.
    #[cfg(test)]
    pub fn choices(&self) -> BTreeMap<Ipv4Net, (Ipv4Addr, u8)> {
        let routes = self.hosts().map(|(address, route)| (address.into(), route)).chain(self.networks.clone());
        routes.map(|(destination, route)| (destination, (route.next_hop, route.hops))).collect()
    }

    fn host(&self, destination: Ipv4Addr) -> Option<&Route> {
        self.nodes.get(&destination).or_else(|| self.interfaces.get(&destination))
    }

    fn hosts(&self) -> impl Iterator<Item = (Ipv4Addr, Route)> {
        self.nodes.iter().chain(&self.interfaces).map(|(destination, route)| (*destination, *route))
    }

    /// The routes that lead out of the subnet. A node with several interfaces may have addresses there.
    fn external(&self, node: &Node<'_>) -> BTreeMap<Ipv4Net, Route> {
        let mut external = self.networks.clone();
        let outside = self.hosts().filter(|(destination, _)| !node.is_peer(*destination));
        external.extend(outside.map(|(destination, route)| (Ipv4Net::from(destination), route)));
        external
    }
}

/// The links that a node knows: its 2-hop tuples for the second hop, and its topology tuples from there on.
#[derive(Clone, Copy)]
pub struct Graph<'a> {
    pub neighbourhood: &'a Neighbourhood,
    pub topology: &'a Topology,
}

impl Graph<'_> {
    /// The routes of one hop. Where an address comes twice, the later one counts.
    fn first_hops(self) -> Vec<(Ipv4Addr, Route)> {
        let direct = |next_hop, rank| Route { next_hop, hops: 1, rank, last_hop: Ipv4Addr::UNSPECIFIED };
        let mut routes = Vec::from_iter(self.neighbourhood.symmetric_interfaces().map(|it| (it, direct(it, None))));
        let interfaces = FxHashSet::from_iter(routes.iter().map(|(interface, _)| *interface));
        let mut neighbours = Vec::from_iter(self.neighbourhood.neighbours());
        neighbours.sort_by_cached_key(|(main, it)| Reverse((it.willingness, self.neighbourhood.is_selector(*main))));
        routes.extend(neighbours.into_iter().zip(0..).map(|((main, neighbour), rank)| {
            let next_hop = if interfaces.contains(&main) { main } else { neighbour.interface };
            (main, direct(next_hop, (neighbour.willingness != Willingness::NEVER).then_some(rank)))
        }));
        routes
    }

    /// Whether an edge leads on from the node that has the route `from`.
    fn leads(self, edge: Edge, from: &Route) -> bool {
        match from.hops {
            1 => self.neighbourhood.behind(edge.from).any(|to| to == edge.to),
            _ => self.topology.advertised_by(edge.from).any(|to| to == edge.to),
        }
    }

    /// Goes breadth first from the nodes that are `reached`, improves each route that it can, and returns the
    /// destinations of those.
    fn search(self, routes: &mut FxHashMap<Ipv4Addr, Route>, mut reached: Vec<Ipv4Addr>) -> Vec<Ipv4Addr> {
        let (starts, mut searched) = (reached.len(), 0);
        while let Some(&last_hop) = reached.get(searched) {
            searched += 1;
            let Some(&from) = routes.get(&last_hop).filter(|it| it.rank.is_some() && it.hops < u8::MAX) else {
                continue;
            };
            let route = Route { hops: from.hops + 1, last_hop, ..from };
            let reach = |destination| {
                match routes.entry(destination) {
                    Entry::Occupied(known) if (known.get().hops, known.get().rank) <= (route.hops, route.rank) => {
                        return;
                    }
                    entry => entry.insert_entry(route),
                };
                reached.push(destination);
            };
            match from.hops {
                1 => self.neighbourhood.behind(last_hop).for_each(reach),
                _ => self.topology.advertised_by(last_hop).for_each(reach),
            }
        }
        reached.split_off(starts)
    }
}
