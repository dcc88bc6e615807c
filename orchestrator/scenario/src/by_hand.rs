//! Events and moves that come during a run, from a program or from the user of a live network.

use std::path::Path;

use node_agent_core::{Position, Time};
use serde_json::json;
use testbed_input::InputError;
use testbed_model::node::{Hop, LinkEnd, NodeId};
use testbed_model::program::Daemon;
use testbed_model::radio::{Change, LinkChange, NodeChange, Switch, Topology, World};
use testbed_results::Applied;

use crate::Scenario;
use crate::sections::events::{Effect, EventKeys, Transition};
use crate::yaml::Document;
use crate::yaml::values::parse_coordinate;

impl Scenario {
    /// Reads an item of `events:` that has no `at`, and happens `now`.
    pub fn read_event(&self, text: &str, now: Time) -> Result<(Effect, Applied), InputError> {
        let document = Document::parse(text.to_owned(), Path::new("event"), &[])?;
        let root = document.root();
        let mut value = document.value().clone();
        if let Some(key) = ["at", "name"].into_iter().find(|key| value.get(key).is_some()) {
            return Err(root.key(key).error("would have no effect on an event that is applied during the run"));
        }
        value["at"] = "0s".into();
        let keys: EventKeys = root.read(value)?;
        let mut effect = keys.effect(now, &root, &self.world, &self.names)?;
        self.check_by_hand(&effect, now).map_err(|cause| root.error(cause))?;
        effect.changes.extend(effect.transition.iter().flat_map(|(node, kind)| self.changes_of(*kind, *node, now)));
        let mut event = serde_json::to_value(document.value()).unwrap_or_default();
        event.as_object_mut().into_iter().for_each(|keys| keys.retain(|_, value| !value.is_null()));
        Ok((effect, Applied { at_s: now.as_secs_f64(), description: keys.describe(), event }))
    }

    /// Reads again the `event` of an [`Applied`].
    pub fn read_applied(&self, event: &serde_json::Value, now: Time) -> Result<(Effect, Applied), InputError> {
        match (event["move"].as_str(), serde_json::from_value::<[f64; 3]>(event["to"].clone())) {
            (Some(node), Ok([x, y, z])) => self.read_move(node, Position { x, y, z }, now),
            _ => self.read_event(&event.to_string(), now),
        }
    }

    /// What a transition does to its node's radio, until the next transition that is planned.
    fn changes_of(&self, transition: Transition, node: NodeId, now: Time) -> Vec<Change> {
        let planned = self.transitions.iter().find(|(at, other, _)| *at > now && *other == node);
        let first = now + transition.lasts(self.node(node));
        // A daemon that was told to stop a moment ago is still due to go off the air, which a restart must undo.
        let last = if transition == Transition::Restart { now + Daemon::SHUTDOWN_GRACE } else { first };
        let times = std::iter::successors(Some(first), |at| Some(self.world.script.next_change(*at)));
        let times = times.take_while(|at| *at <= last && planned.is_none_or(|(next, ..)| at < next));
        times.map(|at| transition.change(at, node)).collect()
    }

    fn check_by_hand(&self, effect: &Effect, now: Time) -> Result<(), String> {
        let script = &self.world.script;
        match effect.changes.first() {
            Some(&Change::Node(NodeChange { node, is_on: true, .. })) if !script.has(Switch::Power, node, now) => {
                Err(format!("{} is stopped: `restart` undoes `stop` and `crash`", self.node(node).name))
            }
            Some(Change::Link(LinkChange { settings, .. })) => {
                settings.jitter.map_or(Ok(()), |jitter| self.backend.check_jitter(jitter))?;
                let (hops, pair) = self.link_of(effect);
                let is_cut = |Hop { from, to }| script.link(from, to, now).up == Some(false);
                let is_futile =
                    |hop: &Hop| !is_cut(*hop) && !is_cut(hop.reversed()) && self.world.is_out_of_range(*hop, now);
                match settings.up == Some(true) && hops.iter().all(is_futile) {
                    true => Err(format!(
                        "{pair} are out of each other's range, and `up` only undoes `down`: move one of them"
                    )),
                    false => Ok(()),
                }
            }
            _ => Ok(()),
        }
    }

    /// The hops between the two ends of an event's link, and the names of those ends.
    fn link_of(&self, effect: &Effect) -> (Vec<Hop>, String) {
        let name = |end: &LinkEnd| self.names.of_end(*end, &self.world.interfaces);
        let hops = self.world.possible_hops(effect.ends[0], effect.ends[1]).collect();
        (hops, Vec::from_iter(effect.ends.iter().map(name)).join(" and "))
    }

    /// Makes a node leave its track `now`, and stay at a position.
    pub fn read_move(&self, name: &str, position: Position, now: Time) -> Result<(Effect, Applied), InputError> {
        let node = self.names.find(name).map_err(InputError::new)?;
        let Position { x, y, z } = position;
        if self.world.tracks[node.index()].is_none() {
            return Err(InputError::new(format!("{} has no position, only links: change those", self.node(node).name)));
        }
        [x, y, z]
            .iter()
            .try_for_each(|metres| parse_coordinate(&format!("{metres:?}")).map(drop))
            .map_err(InputError::new)?;
        let changes = vec![Change::Move { at: now, node, position }];
        let description = format!("{} moves to {x}, {y}, {z}", self.node(node).name);
        let applied = Applied { at_s: now.as_secs_f64(), description, event: json!({"move": name, "to": [x, y, z]}) };
        Ok((Effect { changes, transition: None, ends: vec![LinkEnd::Node(node)] }, applied))
    }

    /// The ways in which an effect that has just been applied did less than it seems to.
    pub fn shortfalls(&self, effect: &Effect, now: Time) -> Vec<String> {
        let world = &self.world;
        let is_back = match effect.changes.first() {
            Some(Change::Link(LinkChange { settings, .. })) => {
                let (hops, pair) = self.link_of(effect);
                let cause = match settings.up {
                    Some(true) => why_no_link(world, &hops, now),
                    None if hops.iter().all(|hop| world.is_out_of_range(*hop, now)) => {
                        Some("they are out of each other's range. The change holds once they meet")
                    }
                    _ => None,
                };
                return Vec::from_iter(cause.map(|cause| format!("{pair} have no link, since {cause}")));
            }
            Some(&Change::Move { node, .. }) => {
                let stays = world.script.periods_with(&[Switch::Presence], node);
                let is_cut_short = !stays.iter().any(|stay| stay.contains(&now) && stay.end >= self.end());
                let cause = "its trace has it outside the network now or later, and a move does not change that";
                return Vec::from_iter(is_cut_short.then(|| format!("{}: {cause}", self.node(node).name)));
            }
            Some(Change::Node(change)) => change.is_on,
            Some(Change::Interface(change)) => change.is_up,
            _ => false,
        };
        let Some(&end) = effect.ends.first().filter(|_| is_back) else { return Vec::new() };
        let is_absent = !world.script.has(Switch::Presence, end.node(), now);
        let absent = is_absent.then_some("leaves the node off the air, since its trace has it outside the network now");
        let causes = world.script.left_off(end, &world.interfaces, now).into_iter().chain(absent);
        causes.map(|cause| format!("{}: this {cause}", self.node(end.node()).name)).collect()
    }
}

/// The reason why none of the `hops` between two nodes carries anything, just after they were set up.
fn why_no_link(world: &World, hops: &[Hop], now: Time) -> Option<&'static str> {
    let mut topology = Topology::new(world);
    let mut cause = |&hop: &Hop| {
        let set = world.script.link(hop.from, hop.to, now);
        if !world.script.is_up(hop.from, now) || !world.script.is_up(hop.to, now) {
            Some("one of its ends is down, stopped or absent")
        } else if set.up == Some(false) {
            Some("a partition separates them")
        } else if set.loss == Some(1.0) {
            Some("its loss is 100%: change that with `--loss`")
        } else if !topology.is_out_of_reach(hop, now) {
            None
        } else if set.gain() < 1.0 && !world.is_out_of_range(hop, now) {
            Some("its signal is too weak: change that with `--attenuation`")
        } else {
            Some("they are out of each other's range: bring them together with `testbed move`")
        }
    };
    hops.iter().map(&mut cause).collect::<Option<Vec<_>>>()?.first().copied()
}
