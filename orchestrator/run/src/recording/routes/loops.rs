//! How long the forwarding tables of nodes that are on the air pointed at each other in a circle.

use std::collections::BTreeMap;
use std::time::Duration;

use node_agent_core::Time;
use testbed_model::node::NodeId;
use testbed_results::Loop;
use testbed_scenario::Scenario;

use super::log::RouteLog;
use super::tables::{Tables, targets};

/// The longest loop and the time for which it lasted. A loop that is still there counts until `end`.
pub fn longest_loop(log: &RouteLog, scenario: &Scenario, end: Time) -> Option<(Duration, Loop)> {
    let (script, targets) = (&scenario.world.script, targets(log, scenario));
    let mut walk = Walk {
        tables: Tables::new(log, scenario, &targets),
        visits: vec![0; scenario.nodes.len()],
        count: 0,
        circle: Vec::new(),
    };
    // Each loop is known by its target and by the node that closed it.
    let mut loops: BTreeMap<(usize, NodeId), (Time, Vec<NodeId>)> = BTreeMap::new();
    let (mut now, mut longest, mut suspects) = (Time::ZERO, None::<(Duration, Loop)>, Vec::new());
    let mut note = |target: usize, (since, circle): &(Time, Vec<NodeId>), until: Time| {
        if until - *since > longest.as_ref().map_or(Duration::ZERO, |(length, _)| *length) {
            let nodes = circle.iter().rev().map(|node| scenario.node(*node).name.clone()).collect();
            let destination = scenario.name_of_target(&targets[target]);
            longest = Some((until - *since, Loop { at_s: since.as_secs_f64(), destination, nodes }));
        }
    };
    let mut changed_at = vec![Time::NEVER; targets.len()];
    let mut scripted = script.next_change(now);
    while now < end {
        walk.tables.play_until(now, |node, target| suspects.push((target, node)));
        let is_scripted = now == scripted;
        if is_scripted {
            let is_back =
                |node: &NodeId| script.is_on(*node, now) && !script.is_on(*node, now - Duration::from_nanos(1));
            let back = scenario.node_ids().filter(is_back);
            suspects.extend(back.flat_map(|node| (0..targets.len()).map(move |target| (target, node))));
            scripted = script.next_change(now);
        }
        suspects.iter().for_each(|(target, _)| changed_at[*target] = now);
        loops.retain(|(target, node), known| {
            let goes_on = !is_scripted && changed_at[*target] != now || walk.comes_back(*node, *target, now);
            if !goes_on {
                note(*target, known, now);
            }
            goes_on
        });
        for (target, node) in suspects.drain(..) {
            if walk.comes_back(node, target, now) {
                loops.entry((target, node)).or_insert_with(|| (now, walk.circle.clone()));
            }
        }
        now = walk.tables.next_change().min(scripted);
    }
    loops.iter().for_each(|((target, _), known)| note(*target, known, end));
    longest
}

struct Walk<'a> {
    tables: Tables<'a>,
    /// The number of the last walk that passed each node.
    visits: Vec<u64>,
    count: u64,
    /// The nodes of the last walk that came back, from its last to its first.
    circle: Vec<NodeId>,
}

impl Walk<'_> {
    /// Whether a packet for `target` that leaves `start` may come back to it.
    fn comes_back(&mut self, start: NodeId, target: usize, now: Time) -> bool {
        self.count += 1;
        self.circle.clear();
        self.reaches(start, start, target, now)
    }

    fn reaches(&mut self, node: NodeId, start: NodeId, target: usize, now: Time) -> bool {
        let relays = !self.tables.targets[target].is_at(node) && self.tables.world.script.is_on(node, now);
        let reaches = relays
            && std::mem::replace(&mut self.visits[node.index()], self.count) != self.count
            && self
                .tables
                .hops(node, target)
                .flatten()
                .map(|hop| hop.to.node())
                .any(|next| next != node && (next == start || self.reaches(next, start, target, now)));
        self.circle.extend(reaches.then_some(node));
        reaches
    }
}
