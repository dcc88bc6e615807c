//! The routes that `ready: routes` waits for.

use std::collections::BTreeMap;
use std::rc::Rc;

use node_agent::Time;
use testbed_model::node::{Destination, NodeId};
use testbed_model::program::Readiness;
use testbed_model::radio::Topology;
use testbed_scenario::Scenario;

use crate::netns::routes::Route;

/// The destinations that a daemon could have a route to at time zero, and has none to yet.
#[derive(Default)]
pub struct AwaitedRoutes {
    /// Each destination, and whether the subnet's own route reaches it.
    missing: Vec<(Rc<Destination>, bool)>,
}

impl AwaitedRoutes {
    /// What each node waits for. `warm_up` is the scenario as it stands until the daemons are ready.
    pub fn of_all(scenario: &Scenario, warm_up: &Scenario) -> BTreeMap<NodeId, Self> {
        let targets = Vec::from_iter(scenario.route_targets().into_iter().map(Rc::new));
        let (mut topology, bytes, mut all) =
            (Topology::new(&warm_up.world), scenario.largest_packet(), BTreeMap::new());
        for mut island in islands(warm_up) {
            island.sort_unstable();
            let is_within = |to: &&Rc<Destination>| to.owners.iter().any(|owner| island.binary_search(owner).is_ok());
            let within = Vec::from_iter(targets.iter().filter(is_within));
            for &node in &island {
                let daemon = scenario.node(node).daemon().filter(|it| matches!(it.ready, Some(Readiness::Routes)));
                let Some(is_on_subnet) = daemon.map(|daemon| daemon.reaches_neighbours_without_routes()) else {
                    continue;
                };
                let missing = within.iter().filter(|to| !to.is_at(node)).map(|to| {
                    let is_neighbour = is_on_subnet
                        && to.as_node().is_some_and(|other| topology.has_link(node, other, Time::ZERO, bytes));
                    (Rc::clone(to), is_neighbour)
                });
                all.insert(node, Self { missing: missing.collect() });
            }
        }
        all
    }

    pub fn first(&self) -> Option<&Destination> {
        self.missing.first().map(|(to, _)| &**to)
    }

    /// Stops waiting for what these routes lead to.
    pub fn strike_off(&mut self, routes: &[Route], has_subnet_route: bool, scenario: &Scenario) {
        let leads_to = |route: &Route, to: &Destination| {
            let network = scenario.gateways.find(to.address).map(|network| network.prefix);
            let is_for_other_gateway =
                || Some(route.prefix) != network && scenario.gateways.all().iter().any(|it| it.prefix == route.prefix);
            // The subnet's own route would win over a default route.
            let is_outdone =
                has_subnet_route && network.is_none() && route.prefix.prefix_len() < to.version().subnet().prefix_len();
            route.prefix.contains(&to.address) && !is_outdone && !is_for_other_gateway()
        };
        self.missing.retain(|(to, _)| !routes.iter().any(|route| leads_to(route, to)));
    }

    pub fn strike_off_neighbours(&mut self) {
        self.missing.retain(|(_, is_neighbour)| !is_neighbour);
    }
}

/// The sets of nodes that run one daemon and are linked through each other.
fn islands(scenario: &Scenario) -> Vec<Vec<NodeId>> {
    let mut waiting: BTreeMap<NodeId, &str> = scenario.daemons().map(|(node, daemon)| (node, &*daemon.name)).collect();
    let (mut topology, mut islands, mut candidates) = (Topology::new(&scenario.world), Vec::new(), Vec::new());
    while let Some((first, name)) = waiting.pop_first() {
        let (mut island, mut next) = (vec![first], 0);
        while let Some(&node) = island.get(next) {
            topology.candidates(node, Time::ZERO, &mut candidates);
            for &other in &candidates {
                if waiting.get(&other) == Some(&name)
                    && topology.has_link(node, other, Time::ZERO, scenario.largest_packet())
                {
                    waiting.remove(&other);
                    island.push(other);
                }
            }
            next += 1;
        }
        islands.push(island);
    }
    islands
}
