//! How long the forwarding tables of nodes that are on the air pointed at each other in a circle.

use std::collections::BTreeMap;
use std::time::Duration;

use node_agent_core::Time;
use testbed_model::node::NodeId;
use testbed_scenario::Scenario;

use super::log::RouteLog;
use super::tables::{Tables, targets};

/// The time for which the longest loop lasted. A loop that is still there counts until `end`.
pub fn longest_loop(log: &RouteLog, scenario: &Scenario, end: Time) -> Duration {
    let (script, targets) = (&scenario.world.script, targets(log, scenario));
    let mut walk =
        Walk { tables: Tables::new(log, scenario, &targets), visits: vec![0; scenario.nodes.len()], count: 0 };
    // Each loop is known by its target and by the node that closed it.
    let mut loops: BTreeMap<(usize, NodeId), Time> = BTreeMap::new();
    let (mut now, mut longest, mut suspects) = (Time::ZERO, Duration::ZERO, Vec::new());
    let mut scripted = script.next_change(now);
    while now < end {
        walk.tables.play_until(now, |node, target| suspects.push((target, node)));
        if now == scripted {
            let is_back =
                |node: &NodeId| script.is_on(*node, now) && !script.is_on(*node, now - Duration::from_nanos(1));
            let back = scenario.node_ids().filter(is_back);
            suspects.extend(back.flat_map(|node| (0..targets.len()).map(move |target| (target, node))));
            scripted = script.next_change(now);
        }
        loops.retain(|(target, node), since| {
            longest = longest.max(now - *since);
            walk.comes_back(*node, *target, now)
        });
        for suspect in suspects.drain(..).filter(|(target, node)| walk.comes_back(*node, *target, now)) {
            loops.entry(suspect).or_insert(now);
        }
        now = walk.tables.next_change().min(scripted);
    }
    loops.values().map(|since| end - *since).fold(longest, Duration::max)
}

struct Walk<'a> {
    tables: Tables<'a>,
    /// The number of the last walk that passed each node.
    visits: Vec<u64>,
    count: u64,
}

impl Walk<'_> {
    /// Whether a packet for `target` that leaves `start` may come back to it.
    fn comes_back(&mut self, start: NodeId, target: usize, now: Time) -> bool {
        self.count += 1;
        self.reaches(start, start, target, now)
    }

    fn reaches(&mut self, node: NodeId, start: NodeId, target: usize, now: Time) -> bool {
        let relays = !self.tables.targets[target].is_at(node) && self.tables.world.script.is_on(node, now);
        relays
            && std::mem::replace(&mut self.visits[node.index()], self.count) != self.count
            && self
                .tables
                .hops(node, target)
                .flatten()
                .map(|hop| hop.to.node())
                .any(|next| next != node && (next == start || self.reaches(next, start, target, now)))
    }
}
