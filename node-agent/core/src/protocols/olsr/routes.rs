//! The routing table (10), with the routes to attached networks (12.6).

use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::collections::hash_map::Entry;
use std::net::Ipv4Addr;

use rustc_hash::FxHashMap;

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
}

#[derive(Debug, Default, PartialEq, Eq)]
pub struct Routes {
    /// The routes that the search for shortest paths has found.
    nodes: FxHashMap<Ipv4Addr, Route>,
    /// The routes to the other interfaces of those nodes.
    interfaces: BTreeMap<Ipv4Addr, Route>,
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

    /// Calculates the table that follows this one.
    pub fn recalculated(&self, config: &Config, neighbourhood: &Neighbourhood, topology: &Topology) -> Self {
        let nodes = shortest_paths(neighbourhood, topology, self.nodes.len());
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
        Self { nodes, interfaces, networks }
    }

    /// Makes the kernel's routes follow this table, where they have followed `former`.
    pub fn install(&self, node: &mut Node<'_>, config: &Config, former: &Self) {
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

/// Searches breadth first, over the 2-hop tuples for the second hop and over the topology tuples from there on.
fn shortest_paths(neighbourhood: &Neighbourhood, topology: &Topology, expected: usize) -> FxHashMap<Ipv4Addr, Route> {
    let mut routes = FxHashMap::with_capacity_and_hasher(expected, Default::default());
    routes.extend(neighbourhood.symmetric_interfaces().map(|next_hop| (next_hop, Route { next_hop, hops: 1 })));
    // The search keeps this order, so among equally short paths the one through the earliest neighbour wins (3.2 of 10).
    let mut neighbours = Vec::from_iter(neighbourhood.neighbours());
    neighbours.sort_by_key(|(main, neighbour)| Reverse((neighbour.willingness, neighbourhood.is_selector(*main))));
    let mut reached = Vec::with_capacity(expected);
    for (main, neighbour) in neighbours {
        let route = *routes.entry(main).or_insert(Route { next_hop: neighbour.interface, hops: 1 });
        reached.extend((neighbour.willingness != Willingness::NEVER).then_some((main, route)));
    }
    let mut searched = 0;
    while let Some(&(last, Route { next_hop, hops })) = reached.get(searched)
        && hops < u8::MAX
    {
        searched += 1;
        let reach = |destination| {
            if let Entry::Vacant(new) = routes.entry(destination) {
                reached.push((destination, *new.insert(Route { next_hop, hops: hops + 1 })));
            }
        };
        match hops {
            1 => neighbourhood.behind(last).for_each(reach),
            _ => topology.advertised_by(last).for_each(reach),
        }
    }
    routes
}
