//! The `events:` section: timed changes to links and nodes, and partitions.

use std::collections::{HashMap, HashSet};
use std::time::Duration;

use node_agent_core::Time;
use schemars::JsonSchema;
use serde::Deserialize;
use serde_yaml::Value;
use testbed_input::InputError;
use testbed_model::node::{Hop, LinkEnd, NodeId};
use testbed_model::program::Daemon;
use testbed_model::radio::{
    self, Change, InterfaceChange, LinkSettings, NodeChange, Partition, Script, Topology, World,
};
use testbed_model::workload::Workload;
use testbed_results::MeasureNames;

use super::context::Context;
use super::links::WrittenChange;
use super::names::Names;
use super::routing::{Node, Routing};
use crate::yaml::At;
use crate::yaml::values::{
    Attenuation, Fraction, Pair, Rate, Switch, Text, TimePoint, TimeSpan, check_name, choose, scalar_text,
};

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, expecting = "an event, such as {at: 20s, link: [node1, node2], state: down}")]
pub struct EventKeys {
    /// The name under which results and expectations give the time to recover from the event.
    name: Option<Text>,
    at: TimePoint,
    /// The two ends of the links to change. An end is a node, or NODE:INTERFACE.
    link: Option<Pair<Text>>,
    /// A node, or NODE:INTERFACE.
    node: Option<Text>,
    /// The nodes that are cut off from the rest, a list of such lists, or `heal`.
    #[schemars(with = "Option<serde_json::Value>")]
    partition: Option<Value>,
    /// The new state. A link or an interface takes up or down. A node takes up, down, stop, crash or restart.
    #[schemars(extend("enum" = ["up", "down", "stop", "crash", "restart", "start"]))]
    state: Option<Text>,
    loss: Option<Fraction>,
    attenuation: Option<Attenuation>,
    delay: Option<TimeSpan>,
    jitter: Option<TimeSpan>,
    rate: Option<Rate>,
    /// Whether the change applies only from the link's first node to its second.
    one_way: Option<Switch>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Transition {
    Stop,
    Crash,
    Restart,
}

impl Transition {
    /// How long the node stays on the air, so that a daemon can take its leave.
    pub fn lasts(self, node: &Node) -> Duration {
        if self == Self::Stop && node.daemon().is_some() { Daemon::SHUTDOWN_GRACE } else { Duration::ZERO }
    }

    /// What happens to the world after that time.
    pub fn change(self, at: Time, node: NodeId) -> Change {
        Change::Node(NodeChange { at, node, switch: radio::Switch::Power, is_on: self == Self::Restart })
    }
}

/// What one event does.
#[derive(Default)]
pub struct Effect {
    pub changes: Vec<Change>,
    /// What happens to a node's processes.
    pub transition: Option<(NodeId, Transition)>,
    /// The node or the interface that the event names, or the two ends of its link.
    pub ends: Vec<LinkEnd>,
}

/// An item of `events:`, as the results describe it.
#[derive(Clone, Debug)]
pub struct Event {
    pub name: Option<String>,
    pub at: Time,
    /// The time from which the event affects every packet.
    pub in_force: Time,
    pub description: String,
}

#[derive(Clone, Default)]
pub struct Timeline {
    pub changes: Vec<Change>,
    pub transitions: Vec<(Time, NodeId, Transition)>,
    pub events: Vec<Event>,
}

impl EventKeys {
    pub fn describe(&self) -> String {
        let words = [
            self.name.as_ref().map(|name| format!("{}:", name.0)),
            self.link.as_ref().map(|Pair([a, b])| format!("{}–{}", a.0, b.0)),
            self.node.as_ref().map(|node| node.0.clone()),
            self.partition.as_ref().map(|sides| if sides.is_string() { "heal" } else { "partition" }.to_owned()),
            self.state.as_ref().map(|state| state.0.to_lowercase()),
            self.loss.map(|loss| format!("loss {}%", (loss.0 * 1e4).round() / 100.0)),
            self.attenuation.map(|db| format!("{} dB weaker", db.0.0)),
            self.delay.map(|span| format!("delay {:?}", span.0)),
            self.jitter.map(|span| format!("jitter {:?}", span.0)),
            self.rate.map(|rate| format!("{} kbit/s", rate.0.0 / 1e3)),
        ];
        Vec::from_iter(words.into_iter().flatten()).join(" ")
    }

    fn is_two_way(&self) -> bool {
        self.one_way.is_none_or(|one_way| !one_way.0)
    }

    pub fn effect(&self, time: Time, at: &At<'_>, world: &World, names: &Names) -> Result<Effect, InputError> {
        match (&self.link, &self.node, &self.partition) {
            (Some(Pair([a, b])), None, None) => {
                let ends = [(a, at.key("link").item(0)), (b, at.key("link").item(1))];
                let [from, to] = names.find_ends(ends, &world.interfaces)?;
                let change = WrittenChange { at: time, from, to, settings: self.link_settings(at)? };
                let there = change.for_each_link(world, names).map_err(|cause| at.key("link").error(cause))?;
                let back = there.iter().map(|change| change.reversed()).filter(|_| self.is_two_way());
                let changes = there.iter().copied().chain(back).map(Change::Link).collect();
                Ok(Effect { changes, transition: None, ends: vec![from, to] })
            }
            (None, Some(name), None) => {
                at.allow_only(&["name", "at", "node", "state"], "a node")?;
                let end = names.find_end(&name.0, &world.interfaces).map_err(|cause| at.key("node").error(cause))?;
                let Text(state) = self.state.as_ref().ok_or_else(|| at.error("`state` is missing"))?;
                effect_of_state(time, end, state).map_err(|cause| at.key("state").error(cause))
            }
            (None, None, Some(sides)) => {
                at.allow_only(&["name", "at", "partition"], "a partition")?;
                let sides = partition(sides, &at.key("partition"), names)?;
                Ok(Effect { changes: vec![Change::Partition { at: time, sides }], ..Effect::default() })
            }
            _ => Err(at.error("give one of `link`, `node` and `partition`")),
        }
    }

    fn link_settings(&self, at: &At<'_>) -> Result<LinkSettings, InputError> {
        let settings = LinkSettings {
            up: at.choose("state", &self.state, &[("up", true), ("down", false)])?,
            loss: self.loss.map(|loss| loss.0),
            attenuation: self.attenuation.map(|db| db.0),
            delay: self.delay.map(|span| span.0),
            jitter: self.jitter.map(|span| span.0),
            rate: self.rate.map(|rate| rate.0),
        };
        match settings == LinkSettings::default() {
            true => Err(at.error("changes nothing: give `state`, `loss`, `attenuation`, `delay`, `jitter` or `rate`")),
            false => Ok(settings),
        }
    }
}

fn effect_of_state(at: Time, end: LinkEnd, state: &str) -> Result<Effect, String> {
    let states = [
        ("up", (None, true)),
        ("down", (None, false)),
        ("stop", (Some(Transition::Stop), false)),
        ("crash", (Some(Transition::Crash), false)),
        ("restart", (Some(Transition::Restart), true)),
        ("start", (Some(Transition::Restart), true)),
    ];
    let mut effect = Effect { ends: vec![end], ..Effect::default() };
    match (end, choose("state", state, &states)?) {
        (LinkEnd::Node(node), (Some(transition), _)) => effect.transition = Some((node, transition)),
        (LinkEnd::Node(node), (None, is_on)) => {
            effect.changes.push(Change::Node(NodeChange { at, node, switch: radio::Switch::Radio, is_on }))
        }
        (LinkEnd::Interface(interface), (None, is_up)) => {
            effect.changes.push(Change::Interface(InterfaceChange { at, interface, is_up }))
        }
        (LinkEnd::Interface(_), _) => return Err(format!("an interface goes `up` or `down`: `{state}` is for a node")),
    }
    Ok(effect)
}

impl Timeline {
    pub fn add(
        &mut self,
        events: &[EventKeys],
        world: &World,
        nodes: &[Node],
        context: &Context<'_>,
    ) -> Result<(), InputError> {
        let mut latest = HashMap::new();
        for (index, event) in events.iter().enumerate() {
            let (at, time) = (context.root.key("events").item(index), event.at.0);
            if time >= context.end && !context.is_live {
                at.key("at").warn("comes after the end of the run, so it does not happen");
            }
            let Effect { changes, transition, .. } = event.effect(time, &at, world, &context.names)?;
            let links =
                changes.iter().filter_map(|change| if let Change::Link(own) = change { Some(own) } else { None });
            let clashes = links.filter_map(|own| {
                let (other, settings) = latest.insert((own.at, own.from, own.to), (index, own.settings))?;
                settings.contradicts(&own.settings).then_some(other)
            });
            if let Some(other) = Vec::from_iter(clashes).first().filter(|_| event.is_two_way()) {
                let cause = "which is at the same time: add `one_way: true` for one direction";
                at.warn(format!("replaces events[{other}], {cause}"));
            }
            self.changes.extend(changes);
            self.transitions.extend(transition.map(|(node, transition)| (time, node, transition)));
            // A process takes a moment to stop, and packets pass meanwhile.
            let is_gradual = transition.is_some_and(|(node, kind)| {
                kind != Transition::Crash
                    && matches!(nodes[node.index()].routing, Routing::Agent(_) | Routing::Command(_))
            });
            self.events.push(Event {
                name: event.name.as_ref().map(|name| name.0.clone()),
                at: time,
                in_force: if is_gradual { time + Daemon::SHUTDOWN_GRACE } else { time },
                description: event.describe(),
            });
        }
        self.transitions.sort_by_key(|(time, ..)| *time);
        for (index, &(time, node, transition)) in self.transitions.iter().enumerate() {
            let next = self.transitions[index + 1..].iter().find(|(_, other, _)| *other == node);
            let at = next.map_or(Time::NEVER, |(time, ..)| *time).min(time + transition.lasts(&nodes[node.index()]));
            self.changes.push(transition.change(at, node));
        }
        Ok(())
    }
}

/// Refuses an event whose name is taken.
pub fn check_names(events: &[Event], workloads: &[Workload], root: &At<'_>) -> Result<(), InputError> {
    let mut taken: HashSet<String> = workloads.iter().map(|workload| workload.name.to_lowercase()).collect();
    for (index, name) in events.iter().enumerate().filter_map(|(index, event)| Some((index, event.name.as_ref()?))) {
        let own = root.key("events").item(index).key("name");
        // Only the event that `faults` names is not in the file.
        let at = if own.value().is_some() { own } else { root.key("faults") };
        check_name(name).map_err(|cause| at.error(cause))?;
        if MeasureNames::is_reserved(name) || !taken.insert(name.to_lowercase()) {
            return Err(at.error(format!("`{name}` already names an event, a workload or a measure")));
        }
    }
    Ok(())
}

/// Warns of each event that cannot do what it seems meant to do. `world` has no script yet.
pub fn warnings_of_no_effect(
    events: &[EventKeys],
    world: &World,
    script: &Script,
    context: &Context<'_>,
) -> Vec<String> {
    const SMALL_PACKET: usize = 28;
    if events.is_empty() {
        return Vec::new();
    }
    let is_fixed = !context.is_live && !world.drifts();
    let mut links = Topology::new(world);
    let mut cause = |event: &EventKeys| {
        let (at, state) = (event.at.0, event.state.as_ref().map(|state| state.0.to_lowercase()).unwrap_or_default());
        if let Some(Pair([a, b])) = &event.link {
            let [a, b] = [a, b].map(|word| context.names.find_end(&word.0, &world.interfaces).ok());
            let hops = Vec::from_iter(world.possible_hops(a?, b?));
            let is_out_of_range = is_fixed
                && hops.iter().flat_map(|hop| [*hop, hop.reversed()]).all(|Hop { from, to }| {
                    world.link_between(from, to).is_none() && links.crossing_chance(from, to, at, SMALL_PACKET) == 0.0
                });
            let makes_no_link = state == "up" && hops.iter().all(|hop| links.is_out_of_reach(*hop, at));
            let &Hop { from, to } = hops.first()?;
            let stays_cut =
                state == "up" && [at, context.end].iter().all(|at| script.link(from, to, *at).up == Some(false));
            let is_off = |hop: &Hop, at: Time| !script.is_up(hop.from, at) || !script.is_up(hop.to, at);
            let has_end_off = state == "up" && hops.iter().all(|hop| is_off(hop, at) && is_off(hop, context.end));
            let delay = |&Hop { from, to }: &Hop| {
                script.link(from, to, at).delay.or(world.link(from, to).map(|link| link.delay))
            };
            if event.jitter.zip(hops.iter().filter_map(delay).min()).is_some_and(|(jitter, delay)| jitter.0 > delay) {
                return Some("has more `jitter` than the link has `delay`, so the jitter is cut to the delay");
            }
            return (is_out_of_range.then_some("changes nothing: these nodes are out of each other's range"))
                .or(makes_no_link.then_some(
                    "makes no link: these nodes are out of each other's range then, and `up` only undoes `down`",
                ))
                .or(stays_cut.then_some("leaves the link cut, by another event at the same time or by a partition, which only `partition: heal` ends"))
                .or(has_end_off.then_some("makes no link, since one of its ends is down, stopped or absent"));
        }
        let end = context.names.find_end(&event.node.as_ref()?.0, &world.interfaces).ok()?;
        let [now, finally] = [at, context.end].map(|at| script.left_off(end, &world.interfaces, at));
        now.into_iter().find(|cause| finally.contains(cause) && ["up", "start", "restart"].contains(&state.as_str()))
    };
    let warning = |(index, event)| Some(context.root.key("events").item(index).warning(cause(event)?));
    events.iter().enumerate().filter_map(warning).collect()
}

/// Reads the sides of a partition. The nodes that no list names form one more side.
fn partition(value: &Value, at: &At<'_>, nodes: &Names) -> Result<Partition, InputError> {
    let lists: Vec<(&Value, At<'_>)> = match value {
        Value::String(word) if word.eq_ignore_ascii_case("heal") => return Ok(Partition::new()),
        Value::Sequence(lists) if lists.iter().any(Value::is_sequence) => {
            lists.iter().enumerate().map(|(index, list)| (list, at.item(index))).collect()
        }
        _ => vec![(value, at.clone())],
    };
    let mut sides = vec![0; nodes.count()];
    for ((list, at), side) in lists.into_iter().zip(1..) {
        let names =
            list.as_sequence().ok_or_else(|| at.error("expected a list of nodes, a list of such lists, or `heal`"))?;
        for (index, name) in names.iter().enumerate() {
            let name = scalar_text(name).map_err(|cause| at.item(index).error(cause))?;
            let node = nodes.find(&name).map_err(|cause| at.item(index).error(cause))?;
            if std::mem::replace(&mut sides[node.index()], side) != 0 {
                return Err(at.item(index).error(format!("{name} is named twice")));
            }
        }
    }
    if sides.iter().all(|side| *side == sides[0]) { Err(at.error("leaves every node on one side")) } else { Ok(sides) }
}
