//! What a scenario's forwarding tables are expected to lead to, and whether that can be judged.

use testbed_model::node::{Destination, IpVersion};
use testbed_model::program::Readiness;
use testbed_results::Expectation;

use super::Scenario;
use super::sections::routing::Routing;
use super::yaml::At;

/// The tables of a larger network would take too much memory.
const MAX_NODES: usize = 1000;

impl Scenario {
    /// The versions of IP in which routes are expected. Where a daemon does not say which it routes, they are those of
    /// the workloads.
    pub fn routed_versions(&self) -> Vec<IpVersion> {
        let is_routed = |version: &IpVersion| self.nodes.iter().all(|node| node.routing.routes(*version));
        let mut versions = Vec::from_iter(
            IpVersion::BOTH.into_iter().filter(|it| self.ipv6 || *it == IpVersion::V4).filter(is_routed),
        );
        if self.daemons().any(|(_, daemon)| daemon.ip.is_none()) && self.destinations().next().is_some() {
            versions.retain(|version| self.destinations().any(|(_, to)| to.version() == *version));
        }
        versions
    }

    /// Every address that routes are expected to lead to: each node's own, and one in each announced prefix.
    pub fn route_targets(&self) -> Vec<Destination> {
        let versions = self.routed_versions();
        let nodes = versions.iter().flat_map(|version| self.node_ids().map(|node| Destination::node(node, *version)));
        let is_announced = |to: &Destination| {
            versions.contains(&to.version())
                && to.owners.iter().any(|owner| self.node(*owner).routing.announces(to.version()))
        };
        nodes.chain(self.gateways.samples().map(|(_, sample)| sample).filter(is_announced)).collect()
    }

    /// The reason why convergence and loops are not measured, if they are not.
    pub fn why_no_convergence(&self) -> Option<String> {
        let reason = |routing: &Routing| {
            let why = match routing {
                Routing::None => "makes no routes",
                Routing::Agent(agent) if !agent.definition.is_proactive() => "routes on demand",
                Routing::Command(daemon) if daemon.data_interface.is_some() => "forwards by tables of its own",
                // Routes to every node take time to work out, and no workload needs them.
                Routing::Ideal if !self.expectations.iter().any(Expectation::is_of_routes) => {
                    "is judged only if `expect` asks"
                }
                _ => return None,
            };
            Some(format!("`{}` {why}", routing.name()))
        };
        let of_size = || (self.nodes.len() > MAX_NODES).then(|| format!("there are more than {MAX_NODES} nodes"));
        let of_versions =
            || self.routed_versions().is_empty().then(|| "no version of IP is routed by all nodes".to_owned());
        self.nodes.iter().find_map(|node| reason(&node.routing)).or_else(of_size).or_else(of_versions)
    }

    /// Whether a run keeps a log of the nodes' routes: to measure them, or to show a small network's in the replay.
    pub fn logs_routes(&self, keeps_replay: bool) -> bool {
        const MAX_SHOWN: usize = 200;
        (keeps_replay && self.nodes.len() <= MAX_SHOWN) || self.why_no_convergence().is_none()
    }
}

/// Warns where an expectation of convergence, or a daemon's readiness, would not mean what it seems to.
pub fn warn(scenario: &Scenario, root: &At<'_>) {
    let waiting = scenario.daemons().find(|(_, daemon)| daemon.ready.is_some() || !daemon.settle.is_zero());
    for (index, expectation) in scenario.expectations.iter().enumerate().filter(|(_, it)| it.is_of_routes()) {
        let cause = match (scenario.why_no_convergence(), waiting) {
            (Some(why), _) => format!("has no value, and so fails: {why}"),
            (None, Some((_, daemon))) if expectation.is_of_first_convergence() => format!(
                "counts from time zero, which waits until `{}` is ready: to time its start, give it `ready: none`",
                daemon.name
            ),
            _ => continue,
        };
        root.key("expect").item(index).warn(cause);
    }
    let is_judged = scenario.expectations.iter().any(Expectation::is_of_routes)
        || scenario.daemons().any(|(_, daemon)| matches!(daemon.ready, Some(Readiness::Routes)));
    if is_judged
        && scenario.routed_versions().len() > 1
        && scenario.destinations().next().is_none()
        && let Some((_, daemon)) = scenario.daemons().find(|(_, daemon)| daemon.ip.is_none())
    {
        let cause = format!("routes are expected in both versions of IP, since `{}` has no `ip` key", daemon.name);
        root.key("routing").warn(cause);
    }
}
