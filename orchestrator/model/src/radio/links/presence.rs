//! When each node is part of the network.

use std::ops::Range;
use std::time::Duration;

use node_agent_core::Time;

use crate::node::NodeId;
use crate::radio::script::Switch;
use crate::radio::world::World;

type Periods = Vec<Range<Time>>;

pub struct Presence(Vec<NodePresence>);

struct NodePresence {
    /// The periods in which the node's trace has it in the network, from the moment it is first switched on. A later
    /// crash does not end a stay, since a failure is what a run measures.
    stays: Periods,
    on_air: Periods,
    /// The periods in which each of the node's links is up, in no order, if it has only declared links.
    linked: Option<Periods>,
}

fn overlap(one: &Range<Time>, other: &Range<Time>) -> Option<Range<Time>> {
    Some(one.start.max(other.start)..one.end.min(other.end)).filter(|common| !common.is_empty())
}

/// The parts of `window` that lie in both lists of periods.
fn common<'a>(one: &'a Periods, other: &'a Periods, window: &'a Range<Time>) -> impl Iterator<Item = Range<Time>> {
    let within = one.iter().filter_map(|period| overlap(period, window));
    within.flat_map(|own| other.iter().filter_map(move |period| overlap(period, &own)))
}

impl Presence {
    /// `stops` are the times at which nodes are told to stop. A daemon stays on the air a little longer, and that must
    /// not count, or else the protocols of a study would get different flows.
    pub fn of(world: &World, stops: &[(Time, NodeId)]) -> Self {
        let script = &world.script;
        let until_stopped = |switches: &[Switch], node: NodeId| {
            let own = || stops.iter().filter(move |(_, stopped)| *stopped == node).map(|(at, _)| *at);
            let cut = |on: Range<Time>| on.start..own().filter(|at| on.contains(at)).min().unwrap_or(on.end);
            Vec::from_iter(script.periods_with(switches, node).into_iter().map(cut).filter(|on| !on.is_empty()))
        };
        let of_node = |node| {
            let switched_on = until_stopped(&[Switch::Power, Switch::Radio], node);
            let started = switched_on.first().map_or(Time::NEVER, |first| first.start)..Time::NEVER;
            // A trace's node leaves a nanosecond after its last sample, which is too late for a packet to arrive.
            let until_last_sample = |stay: Range<Time>| match stay.end {
                Time::NEVER => stay,
                end => stay.start..end - Duration::from_nanos(1),
            };
            let traced = script.periods_with(&[Switch::Presence], node).into_iter().map(until_last_sample);
            NodePresence {
                stays: traced.filter_map(|stay| overlap(&stay, &started)).collect(),
                on_air: until_stopped(&[Switch::Power, Switch::Radio, Switch::Presence], node),
                linked: None,
            }
        };
        let mut nodes = Vec::from_iter(NodeId::all(world.node_count()).map(of_node));
        for from in world.interfaces.all() {
            for link in &world.links[from] {
                let ends = [from, link.to].map(|end| end.node().index());
                for index in ends.into_iter().filter(|index| world.tracks[*index].is_none()) {
                    nodes[index].linked.get_or_insert_default().extend(script.periods_up(from, link.to));
                }
            }
        }
        Self(nodes)
    }

    /// Whether a node is on the air at some time in `window`. A contact trace does not say when its nodes come and go,
    /// so a node that has only declared links counts if any of them is up at some time in the window.
    pub fn takes_part(&self, node: NodeId, window: &Range<Time>) -> bool {
        let NodePresence { on_air, linked, .. } = &self.0[node.index()];
        let meets = |periods: &Periods| periods.iter().any(|period| overlap(period, window).is_some());
        meets(on_air) && linked.as_ref().is_none_or(meets)
    }

    /// Whether two nodes are on the air at the same time, at some time in `window`.
    pub fn are_on_together(&self, ends: [NodeId; 2], window: &Range<Time>) -> bool {
        let [one, other] = ends.map(|node| &self.0[node.index()].on_air);
        common(one, other, window).next().is_some()
    }

    /// The longest part of `window` throughout which both nodes are in the network.
    pub fn longest_common_stay(&self, ends: [NodeId; 2], window: &Range<Time>) -> Option<Range<Time>> {
        let [one, other] = ends.map(|node| &self.0[node.index()].stays);
        common(one, other, window).min_by_key(|stay| std::cmp::Reverse(stay.end - stay.start))
    }
}
