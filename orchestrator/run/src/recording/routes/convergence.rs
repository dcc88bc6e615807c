//! When the forwarding tables first lead, hop by hop, between all nodes that a path joins.

use std::time::Duration;

use node_agent_core::Time;
use rustc_hash::FxHashMap;
use testbed_model::node::{Hop, InterfaceId, NodeId};
use testbed_model::radio::Topology;
use testbed_scenario::Scenario;

use super::log::RouteLog;
use super::tables::{Tables, targets};

/// How often the links are looked at while nodes move or signals fade.
const DRIFT_STEP: Duration = Duration::from_millis(100);

/// A node that a path joins to a target, and whose routes do not lead there.
#[derive(Clone, Copy)]
struct Gap {
    from: NodeId,
    target: usize,
}

/// For each of `starts`, the first time from then on at which the tables had converged, or else why there is none.
pub fn convergence(log: &RouteLog, scenario: &Scenario, starts: &[Time], end: Time) -> Vec<Result<Time, String>> {
    let (world, targets) = (&scenario.world, targets(log, scenario));
    let mut judge = Judge {
        tables: Tables::new(log, scenario, &targets),
        topology: Topology::new(world),
        packet_bytes: scenario.largest_packet(),
        now: Time::ZERO,
        usable: FxHashMap::default(),
        leads: Vec::new(),
    };
    let (mut times, mut gap, drifts) = (vec![None; starts.len()], None, world.drifts());
    let first_waiting = |times: &[Option<Time>]| {
        starts
            .iter()
            .zip(times)
            .filter(|(_, time)| time.is_none())
            .map(|(start, _)| *start)
            .min()
            .unwrap_or(Time::NEVER)
    };
    let mut now = first_waiting(&times);
    while now < end {
        gap = judge.find_gap(now, gap);
        now = if gap.is_some() {
            let next_look = if drifts { now + DRIFT_STEP } else { Time::NEVER };
            judge.tables.next_change().min(world.script.next_change(now)).min(next_look)
        } else {
            for (time, _) in times.iter_mut().zip(starts).filter(|(_, start)| **start <= now) {
                time.get_or_insert(now);
            }
            first_waiting(&times)
        };
    }
    let why = |start: Time| match gap.filter(|_| start < end) {
        Some(Gap { from, target }) => format!(
            "the routes never converged; at the end they did not lead from {} to {}",
            scenario.node(from).name,
            scenario.name_of_target(&targets[target])
        ),
        None => "the run ended first".to_owned(),
    };
    times.into_iter().zip(starts).map(|(time, start)| time.ok_or_else(|| why(*start))).collect()
}

struct Judge<'a> {
    tables: Tables<'a>,
    topology: Topology<'a>,
    packet_bytes: usize,
    now: Time,
    /// What is known of the hops at `now`.
    usable: FxHashMap<(InterfaceId, InterfaceId), bool>,
    /// What is known of whether each node's routes lead to the target at hand.
    leads: Vec<Option<bool>>,
}

impl Judge<'_> {
    /// Finds a gap, if there is one. The `last` one usually still is, which spares a look at all pairs.
    fn find_gap(&mut self, now: Time, last: Option<Gap>) -> Option<Gap> {
        self.now = now;
        self.usable.clear();
        self.tables.play_until(now, |_, _| {});
        let (targets, count) = (self.tables.targets, self.tables.world.node_count());
        if let Some(Gap { from, target }) = last {
            self.leads = vec![None; count];
            let owners = &targets[target].owners;
            if !self.leads_to(from, target)
                && owners.iter().any(|to| self.topology.has_path(from, *to, now, self.packet_bytes))
            {
                return last;
            }
        }
        let (parts, first) = (self.parts(), last.map_or(0, |gap| gap.target));
        (first..targets.len()).chain(0..first).find_map(|target| {
            self.leads = vec![None; count];
            let is_joined =
                |node: &NodeId| targets[target].owners.iter().any(|to| parts[to.index()] == parts[node.index()]);
            NodeId::all(count)
                .filter(is_joined)
                .find(|from| !self.leads_to(*from, target))
                .map(|from| Gap { from, target })
        })
    }

    /// Whether a packet gets there, whichever of several next hops each node takes.
    fn leads_to(&mut self, node: NodeId, target: usize) -> bool {
        if self.tables.targets[target].is_at(node) {
            return true;
        } else if let Some(known) = self.leads[node.index()] {
            return known;
        }
        // A walk that comes back here has found a loop.
        self.leads[node.index()] = Some(false);
        let mut hops = self.tables.hops(node, target).peekable();
        let leads = hops.peek().is_some()
            && hops.all(|hop| hop.is_some_and(|hop| self.is_usable(hop) && self.leads_to(hop.to.node(), target)));
        *self.leads[node.index()].insert(leads)
    }

    fn is_usable(&mut self, hop: Hop) -> bool {
        let is_usable =
            || hop.from.node() != hop.to.node() && self.topology.is_usable(hop, self.now, self.packet_bytes);
        *self.usable.entry((hop.from, hop.to)).or_insert_with(is_usable)
    }

    /// For each node, the first node of the connected part of the network that it is in.
    fn parts(&mut self) -> Vec<Option<NodeId>> {
        let (mut parts, mut candidates) = (vec![None; self.tables.world.node_count()], Vec::new());
        for first in NodeId::all(parts.len()) {
            let mut waiting = Vec::from_iter(parts[first.index()].is_none().then_some(first));
            parts[first.index()].get_or_insert(first);
            while let Some(node) = waiting.pop() {
                self.topology.candidates(node, self.now, &mut candidates);
                for &other in &candidates {
                    if parts[other.index()].is_none()
                        && self.topology.has_link(node, other, self.now, self.packet_bytes)
                    {
                        parts[other.index()] = Some(first);
                        waiting.push(other);
                    }
                }
            }
        }
        parts
    }
}
