//! When the forwarding tables lead, hop by hop, between all nodes that a path joins.

use std::time::Duration;

use node_agent_core::Time;
use rustc_hash::FxHashMap;
use testbed_model::node::{Destination, Hop, InterfaceId, NodeId};
use testbed_model::radio::Topology;
use testbed_results::LastRoute;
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

/// A period in which the tables had not converged.
struct Wait {
    since: Time,
    /// This is `None` if the run ended first.
    until: Option<Time>,
    last_gap: Gap,
    /// Whether a change to the network ended it, and no change of route.
    is_ended_by_script: bool,
}

pub struct Convergence<'a> {
    scenario: &'a Scenario,
    targets: Vec<Destination>,
    waits: Vec<Wait>,
    end: Time,
}

impl<'a> Convergence<'a> {
    /// Follows the tables through the run. Links that drift are also looked at at each of `starts`.
    pub fn of(log: &RouteLog, scenario: &'a Scenario, starts: &[Time], end: Time) -> Self {
        let (world, targets) = (&scenario.world, targets(log, scenario));
        let mut judge = Judge {
            tables: Tables::new(log, scenario, &targets),
            topology: Topology::new(world),
            packet_bytes: scenario.largest_packet(),
            now: Time::ZERO,
            usable: FxHashMap::default(),
            leads: Vec::new(),
        };
        let (mut waits, mut gap, mut changed) = (Vec::<Wait>::new(), None::<Gap>, Vec::new());
        let (mut next_look, mut scripted, drifts) = (Time::ZERO, Time::NEVER, world.drifts());
        while judge.now < end {
            let (now, before) = (judge.now, gap);
            changed.clear();
            judge.usable.clear();
            judge.tables.play_until(now, |from, target| changed.push(Gap { from, target }));
            let is_touched = before.is_some_and(|gap| changed.iter().any(|change| change.target == gap.target));
            if now == next_look || is_touched {
                gap = judge.find_gap(before);
            } else if before.is_none() {
                // A route that still leads there spoils none that go through its node.
                gap = changed.iter().copied().find(|suspect| judge.is_gap(*suspect));
            }
            match (waits.last_mut().filter(|_| before.is_some()), gap) {
                (Some(wait), Some(gap)) => wait.last_gap = gap,
                (Some(wait), None) => {
                    (wait.until, wait.is_ended_by_script) = (Some(now), now == scripted && !is_touched)
                }
                (None, Some(last_gap)) => {
                    waits.push(Wait { since: now, until: None, last_gap, is_ended_by_script: false })
                }
                (None, None) => {}
            }
            if now == next_look {
                scripted = world.script.next_change(now);
                let by_drift = starts.iter().copied().filter(|start| *start > now).fold(now + DRIFT_STEP, Time::min);
                next_look = if drifts { scripted.min(by_drift) } else { scripted };
            }
            judge.now = judge.tables.next_change().min(next_look);
        }
        Self { scenario, targets, waits, end }
    }

    /// The first time from `start` on at which the tables had converged and what that waited for, or else why there is none.
    pub fn after(&self, start: Time) -> Result<(Time, Option<LastRoute>), String> {
        if start >= self.end {
            return Err("the run ended first".to_owned());
        }
        let Some(wait) = self.waits.iter().find(|it| (it.since..it.until.unwrap_or(Time::NEVER)).contains(&start))
        else {
            return Ok((start, None));
        };
        let from = self.scenario.node(wait.last_gap.from).name.clone();
        let to = self.scenario.name_of_target(&self.targets[wait.last_gap.target]);
        let never = || format!("the routes never converged; at the end they did not lead from {from} to {to}");
        let until = wait.until.ok_or_else(never)?;
        let event =
            self.scenario.events.iter().find(|event| event.at > start && [event.at, event.in_force].contains(&until));
        let death = || {
            let node = self.scenario.node_ids().find(|it| self.scenario.world.script.emptied_at(*it) == Some(until))?;
            Some(format!("{} runs out of charge", self.scenario.node(node).name))
        };
        let ended_by = event.map(|event| event.description.clone()).or_else(death).filter(|_| wait.is_ended_by_script);
        Ok((until, Some(LastRoute { from, to, ended_by })))
    }

    pub fn time_unconverged(&self) -> Duration {
        self.waits.iter().map(|wait| wait.until.unwrap_or(self.end) - wait.since).sum()
    }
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
    fn is_gap(&mut self, Gap { from, target }: Gap) -> bool {
        self.leads = vec![None; self.tables.world.node_count()];
        let mut owners = self.tables.targets[target].owners.iter();
        !self.leads_to(from, target) && owners.any(|to| self.topology.has_path(from, *to, self.now, self.packet_bytes))
    }

    /// Finds a gap, if there is one. The `last` one usually still is, which spares a look at all pairs.
    fn find_gap(&mut self, last: Option<Gap>) -> Option<Gap> {
        if last.is_some_and(|last| self.is_gap(last)) {
            return last;
        }
        let (targets, count) = (self.tables.targets, self.tables.world.node_count());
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
