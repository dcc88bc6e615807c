//! The `faults:` section: cuts, loss, crashes and partitions that the seed draws, and that become ordinary events.

use std::time::Duration;

use node_agent_core::{Random, Time};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use testbed_input::InputError;
use testbed_model::node::{LinkEnd, MTU, NodeId};
use testbed_model::radio::{Change, Topology, World};

use super::context::Context;
use super::events::EventKeys;
use super::in_effect::span;
use crate::yaml::values::{Count, Text, TimePoint, choose};

/// The name of the event that mends the last fault.
pub const MENDED: &str = "mended";
const MAX_COUNT: usize = 1000;

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, expecting = "faults, such as {kinds: [link, crash], count: 10, start: 2s, stop: 30s}")]
pub struct FaultKeys {
    /// The kinds to draw from: link, loss, crash and partition. The default is all.
    kinds: Option<Vec<Text>>,
    /// The number of faults. The default is 5.
    count: Option<Count>,
    /// No fault begins before this time. The default is a tenth of the duration.
    start: Option<TimePoint>,
    /// Every fault has been mended by this time. The default is half of the duration.
    stop: Option<TimePoint>,
}

#[derive(Clone, Copy, PartialEq)]
enum Kind {
    Link,
    Loss,
    Crash,
    Partition,
}

const KINDS: [(&str, Kind); 4] =
    [("link", Kind::Link), ("loss", Kind::Loss), ("crash", Kind::Crash), ("partition", Kind::Partition)];

/// Two events, of which the second undoes the first.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Fault {
    pub start_ms: u64,
    /// This is `None` if the fault is never mended.
    pub end_ms: Option<u64>,
    /// The keys of each event, but for `at`.
    keys: [String; 2],
}

impl Fault {
    /// The events of some faults as a scenario has them, in the order of time. The last that mends is named `mended`.
    pub fn events(faults: &[Self]) -> Vec<String> {
        let of_fault = |fault: &Self| {
            let mend = fault.end_ms.map(|end| (end, false, fault.keys[1].clone()));
            mend.into_iter().chain([(fault.start_ms, true, fault.keys[0].clone())])
        };
        let mut events = Vec::from_iter(faults.iter().flat_map(of_fault));
        events.sort_by_key(|(at, is_start, _)| (*at, *is_start));
        let last = events.iter().rposition(|(_, is_start, _)| !is_start);
        let text = |(index, (at, _, keys)): (usize, &(u64, bool, String))| {
            let name = if Some(index) == last { format!(", name: {MENDED}") } else { String::new() };
            format!("{{at: {}s, {keys}{name}}}", *at as f64 / 1e3)
        };
        events.iter().enumerate().map(text).collect()
    }

    /// Whether both are of one thing at one time, so that the end of one would end the other.
    pub fn clashes_with(&self, other: &Self) -> bool {
        let thing = |fault: &Self| fault.keys[1].split("loss:").next().map(str::to_owned);
        let ends_before = |one: &Self, other: &Self| one.end_ms.is_some_and(|end| end < other.start_ms);
        thing(self) == thing(other) && !ends_before(self, other) && !ends_before(other, self)
    }
}

impl FaultKeys {
    /// Draws the faults. `world` has the script of the scenario's own events and traces, and `changes` are those.
    pub fn draw(
        &self,
        world: &World,
        changes: &[Change],
        context: &Context<'_>,
    ) -> Result<(Vec<Fault>, Vec<EventKeys>), InputError> {
        const TRIES: usize = 200;
        let at = context.root.key("faults");
        let kinds = self.kinds(changes, context)?;
        let count = self.count.as_ref().map_or(5, |count| count.0);
        let duration = context.end - Time::ZERO;
        let [start, stop] = [(&self.start, duration / 10), (&self.stop, duration / 2)]
            .map(|(given, default)| given.as_ref().map_or(default, |time| time.0 - Time::ZERO));
        let (first_ms, last_ms) = (start.as_nanos().div_ceil(1_000_000) as u64, stop.as_millis() as u64);
        if count > MAX_COUNT {
            return Err(at.key("count").error(format!("may be at most {MAX_COUNT}")));
        } else if first_ms >= last_ms {
            return Err(at.error(format!(
                "`stop` ({}) must be 1 ms or more after `start` ({})",
                span(stop),
                span(start)
            )));
        } else if stop >= duration {
            return Err(at.key("stop").error("must come before the end of the run, so that the network can recover"));
        }
        let random = Random::new(context.seed, "faults", 0);
        let mut drawing = Drawing { world, context, topology: Topology::new(world), random };
        let mut faults: Vec<Fault> = Vec::new();
        for _ in 0..count {
            let kind = kinds[drawing.random.below(kinds.len() as u64) as usize].1;
            let mut tries = (0..TRIES).filter_map(|_| drawing.fault(kind, first_ms, last_ms));
            faults.extend(tries.find(|fault| !faults.iter().any(|other| fault.clashes_with(other))));
        }
        const NO_ROOM: &str = "a fault needs a running node or a two-way link with no other fault at the time, and `loss` needs one loss in both directions";
        match faults.len() {
            0 => return Err(at.error(format!("none can be drawn: {NO_ROOM}"))),
            drawn if drawn < count => at.warn(format!("only {drawn} of {count} were drawn: {NO_ROOM}")),
            _ => {}
        }
        let texts = Fault::events(&faults);
        let names = Vec::from_iter(kinds.iter().map(|(name, _)| *name)).join(", ");
        let keys = [("kinds", names), ("count", count.to_string()), ("start", span(start)), ("stop", span(stop))];
        let events = texts.iter().map(|text| ("event", text.clone()));
        context.in_effect.add("The faults, and the events that were drawn", &keys.into_iter().chain(events).collect());
        let events = texts.iter().map(|text| serde_yaml::from_str(text).map_err(|error| at.error(error.to_string())));
        Ok((faults, events.collect::<Result<_, _>>()?))
    }

    fn kinds(&self, changes: &[Change], context: &Context<'_>) -> Result<Vec<(&'static str, Kind)>, InputError> {
        let at = context.root.key("faults").key("kinds");
        let read =
            |(index, word): (usize, &Text)| choose("kind", &word.0, &KINDS).map_err(|it| at.item(index).error(it));
        let given = self.kinds.iter().flatten().enumerate().map(read).collect::<Result<Vec<_>, _>>()?;
        let kinds = Vec::from_iter(KINDS.into_iter().filter(|(_, kind)| self.kinds.is_none() || given.contains(kind)));
        let has_partitions = changes.iter().any(|change| matches!(change, Change::Partition { .. }));
        if kinds.is_empty() {
            Err(at.error("the list is empty"))
        } else if kinds.len() < given.len() {
            Err(at.error("has a kind twice, but each is drawn as often as the others"))
        } else if has_partitions && kinds.iter().any(|(_, kind)| *kind == Kind::Partition) {
            Err(at.error("a drawn partition would replace that of `events`: list the kinds without `partition`"))
        } else {
            Ok(kinds)
        }
    }
}

struct Drawing<'a> {
    world: &'a World,
    context: &'a Context<'a>,
    topology: Topology<'a>,
    random: Random,
}

impl Drawing<'_> {
    /// Draws one fault, unless the draw hits something that does not work at the time.
    fn fault(&mut self, kind: Kind, first_ms: u64, last_ms: u64) -> Option<Fault> {
        let start_ms = first_ms + self.random.below(last_ms - first_ms);
        let end_ms = start_ms + 1 + self.random.below(last_ms - start_ms);
        let [start, end] = [start_ms, end_ms].map(|ms| Time::ZERO + Duration::from_millis(ms));
        let (world, count) = (self.world, self.world.node_count());
        let keys = match kind {
            Kind::Crash => {
                let node = NodeId::new(self.random.below(count as u64) as usize);
                [start, end].iter().all(|time| world.script.is_running(node, *time)).then_some(())?;
                ["crash", "restart"].map(|state| format!("node: {}, state: {state}", self.name(node)))
            }
            Kind::Partition => {
                let side = Vec::from_iter(NodeId::all(count).filter(|_| self.random.chance(0.5)));
                (1..count).contains(&side.len()).then_some(())?;
                let names = Vec::from_iter(side.into_iter().map(|node| self.name(node))).join(", ");
                [format!("partition: [{names}]"), "partition: heal".to_owned()]
            }
            Kind::Link | Kind::Loss => {
                let [a, b] = self.link(start)?;
                let hops = Vec::from_iter(world.possible_hops(LinkEnd::Node(a), LinkEnd::Node(b)));
                let mut later = hops.iter().flat_map(|hop| [*hop, hop.reversed()]).map(|hop| {
                    let (scripted, declared) = (world.script.link(hop.from, hop.to, end), world.link(hop.from, hop.to));
                    (scripted.up, scripted.loss.or(declared.map(|link| link.loss)).unwrap_or(0.0))
                });
                // One event must be able to put back what the scenario itself has at the end.
                let values = match kind {
                    Kind::Link => later
                        .all(|(up, _)| up != Some(false))
                        .then(|| ["state: down", "state: up"].map(str::to_owned))?,
                    _ => {
                        let (_, loss) = later.next().filter(|first| later.all(|other| other.1 == first.1))?;
                        let percent = Some(10 * (1 + self.random.below(9))).filter(|it| *it as f64 > 100.0 * loss)?;
                        [format!("loss: {percent}%"), format!("loss: {loss}")]
                    }
                };
                values.map(|value| format!("link: [{}, {}], {value}", self.name(a), self.name(b)))
            }
        };
        Some(Fault { start_ms, end_ms: Some(end_ms), keys })
    }

    /// Draws evenly among the links that work at `time`.
    fn link(&mut self, time: Time) -> Option<[NodeId; 2]> {
        let (mut links, mut others) = (Vec::new(), Vec::new());
        for node in NodeId::all(self.world.node_count()) {
            self.topology.candidates(node, time, &mut others);
            others.sort();
            others.dedup();
            let linked =
                others.iter().filter(|it| **it > node && self.topology.has_link(node, **it, time, MTU as usize));
            links.extend(linked.map(|other| [node, *other]));
        }
        links.get(self.random.below(links.len().max(1) as u64) as usize).copied()
    }

    /// A node's name as YAML, in which one such as `1.0` needs quotes.
    fn name(&self, node: NodeId) -> String {
        serde_yaml::to_string(self.context.names.get(node.index())).unwrap_or_default().trim_end().to_owned()
    }
}
