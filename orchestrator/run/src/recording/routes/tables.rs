//! The nodes' forwarding tables at one moment, played back from the log.

use std::cmp::Reverse;

use node_agent_core::Time;
use testbed_model::node::{Destination, Gateways, Hop, NodeId};
use testbed_model::radio::World;
use testbed_scenario::Scenario;

use super::log::{Change, RouteLog};

/// The addresses to follow: the scenario's, and more where routes treat the parts of a prefix differently.
pub fn targets(log: &RouteLog, scenario: &Scenario) -> Vec<Destination> {
    let (mut targets, gateways) = (scenario.route_targets(), &scenario.gateways);
    for part in log.prefixes.iter().flat_map(|prefix| gateways.samples_around(*prefix)) {
        let is_alike = |known: &Destination| gateways.find(known.address) == gateways.find(part.address);
        if targets.iter().any(is_alike) && !targets.contains(&part) {
            targets.push(part);
        }
    }
    targets
}

pub struct Tables<'a> {
    pub world: &'a World,
    pub targets: &'a [Destination],
    gateways: &'a Gateways,
    log: &'a RouteLog,
    unplayed: &'a [Change],
    /// The next hops are indexed by prefix and then by node, so that a walk towards one target stays in the cache.
    routes: Vec<Vec<Option<u32>>>,
    /// The prefixes that hold each target, with the longest first.
    covering: Vec<Vec<u32>>,
    /// The targets that each prefix holds.
    covered: Vec<Vec<usize>>,
}

impl<'a> Tables<'a> {
    pub fn new(log: &'a RouteLog, scenario: &'a Scenario, targets: &'a [Destination]) -> Self {
        let (world, gateways) = (&scenario.world, &scenario.gateways);
        let (mut covering, mut covered) = (vec![Vec::new(); targets.len()], vec![Vec::new(); log.prefixes.len()]);
        for (index, prefix) in log.prefixes.iter().enumerate() {
            for (target, _) in targets.iter().enumerate().filter(|(_, target)| prefix.contains(&target.address)) {
                covering[target].push(index as u32);
                covered[index].push(target);
            }
        }
        covering
            .iter_mut()
            .for_each(|all| all.sort_by_key(|index| Reverse(log.prefixes[*index as usize].prefix_len())));
        let routes =
            covered.iter().map(|held| vec![None; if held.is_empty() { 0 } else { world.node_count() }]).collect();
        Self { world, targets, gateways, log, unplayed: &log.changes, routes, covering, covered }
    }

    pub fn next_change(&self) -> Time {
        self.unplayed.first().map_or(Time::NEVER, |change| change.at)
    }

    /// Applies the changes up to `time`. `on_change` gets the node and each target that a change may affect.
    pub fn play_until(&mut self, time: Time, mut on_change: impl FnMut(NodeId, usize)) {
        while let Some((change, rest)) = self.unplayed.split_first().filter(|(change, _)| change.at <= time) {
            if let Some(route) = self.routes[change.prefix as usize].get_mut(change.node.index()) {
                *route = change.next_hops;
            }
            self.covered[change.prefix as usize].iter().for_each(|target| on_change(change.node, *target));
            self.unplayed = rest;
        }
    }

    /// Each hop on which a node may send a packet for a target, or `None` for one that leads to no node.
    pub fn hops(&self, node: NodeId, target: usize) -> impl Iterator<Item = Option<Hop>> + use<'a> {
        let (world, log, address) = (self.world, self.log, self.targets[target].address);
        let route = self.covering[target]
            .iter()
            .find_map(|prefix| Some((prefix, self.routes[*prefix as usize][node.index()].as_ref()?)));
        let is_discarded =
            |prefix: u32| self.gateways.discards(node, address, log.prefixes[prefix as usize].prefix_len());
        let route = route.filter(|(prefix, _)| !is_discarded(**prefix)).map(|(_, next_hops)| next_hops);
        route.map_or(&[][..], |index| &log.next_hops[*index as usize]).iter().map(move |next_hop| {
            let (from, wanted) = (next_hop.interface?, world.interfaces.with_ip(next_hop.gateway.unwrap_or(address))?);
            Some(Hop { from, to: world.answering(from, wanted) })
        })
    }
}
