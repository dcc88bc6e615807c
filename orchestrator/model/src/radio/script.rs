//! What events, traces and changes by hand do to links and nodes, as a function of time.

use std::ops::Range;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, OnceLock, PoisonError, RwLock};
use std::time::Duration;

use node_agent_core::{BitRate, Position, Time};
use rustc_hash::FxHashMap;
use testbed_input::units::Db;

use crate::mobility::Track;
use crate::node::{InterfaceId, Interfaces, LinkEnd, NodeId};

/// What is set of one direction of a link. What is left out stays as it was.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct LinkSettings {
    pub up: Option<bool>,
    pub loss: Option<f64>,
    pub attenuation: Option<Db>,
    /// The delay replaces a declared link's own, and is added to a radio's.
    pub delay: Option<Duration>,
    pub jitter: Option<Duration>,
    pub rate: Option<BitRate>,
}

impl LinkSettings {
    pub fn over(self, before: Self) -> Self {
        Self {
            up: self.up.or(before.up),
            loss: self.loss.or(before.loss),
            attenuation: self.attenuation.or(before.attenuation),
            delay: self.delay.or(before.delay),
            jitter: self.jitter.or(before.jitter),
            rate: self.rate.or(before.rate),
        }
    }

    /// Whether both set something, and set it differently.
    pub fn contradicts(&self, other: &Self) -> bool {
        self.over(*other) != other.over(*self)
    }

    /// What the signal is multiplied by.
    #[inline]
    pub fn gain(&self) -> f64 {
        if self.up == Some(false) { 0.0 } else { self.attenuation.map_or(1.0, |loss| 1.0 / loss.ratio()) }
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct LinkChange {
    pub at: Time,
    pub from: InterfaceId,
    pub to: InterfaceId,
    pub settings: LinkSettings,
}

impl LinkChange {
    pub fn reversed(self) -> Self {
        Self { from: self.to, to: self.from, ..self }
    }
}

/// A node is on the air only while all of these are on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Switch {
    Radio,
    /// This switch is off while the node is stopped or crashed.
    Power,
    /// This switch is off while the node's trace has it outside the network.
    Presence,
    /// This switch goes off for good when the node's battery is empty.
    Battery,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct NodeChange {
    pub at: Time,
    pub node: NodeId,
    pub switch: Switch,
    pub is_on: bool,
}

/// One interface goes down or comes up, whatever its node does.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct InterfaceChange {
    pub at: Time,
    pub interface: InterfaceId,
    pub is_up: bool,
}

/// For each node, the side that it is on. The list is empty once the network is healed.
pub type Partition = Vec<usize>;

/// Anything that happens to the world, whether it was planned or is done by hand during a run.
#[derive(Clone, Debug)]
pub enum Change {
    Link(LinkChange),
    Node(NodeChange),
    Interface(InterfaceChange),
    Partition {
        at: Time,
        sides: Partition,
    },
    /// The node leaves its track, and stays at `position`.
    Move {
        at: Time,
        node: NodeId,
        position: Position,
    },
}

impl Change {
    fn at(&self) -> Time {
        match *self {
            Self::Link(LinkChange { at, .. })
            | Self::Node(NodeChange { at, .. })
            | Self::Interface(InterfaceChange { at, .. })
            | Self::Partition { at, .. }
            | Self::Move { at, .. } => at,
        }
    }
}

/// How many changes by hand someone has taken into account.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Revision(u64);

type History<T> = Vec<(Time, T)>;

fn count_until<T>(history: &History<T>, time: Time) -> usize {
    history.partition_point(|(at, _)| *at <= time)
}

fn value_at<T>(history: &History<T>, time: Time) -> Option<&T> {
    history[..count_until(history, time)].last().map(|(_, value)| value)
}

/// The periods in which a history's value `holds`, in order. The time before the first change counts as such a period.
fn periods<T>(history: Option<&History<T>>, holds: impl Fn(&T) -> bool) -> Vec<Range<Time>> {
    let (mut periods, mut since) = (Vec::new(), Some(Time::ZERO));
    for (at, value) in history.into_iter().flatten() {
        match holds(value) {
            true => since = since.or(Some(*at)),
            false => periods.extend(since.take().filter(|since| since < at).map(|since| since..*at)),
        }
    }
    periods.extend(since.map(|since| since..Time::NEVER));
    periods
}

#[derive(Clone, Debug, Default)]
struct Histories {
    /// For each directed link, each change together with all the settings that are in force after it.
    links: FxHashMap<(InterfaceId, InterfaceId), History<(LinkSettings, LinkSettings)>>,
    /// Each entry of a node's history says which switch changed, and how all its switches stood afterwards.
    switches: FxHashMap<NodeId, History<(Switch, [bool; 4])>>,
    interfaces: FxHashMap<InterfaceId, History<bool>>,
    partitions: History<Partition>,
    /// The tracks of the nodes that were moved by hand.
    moved: FxHashMap<NodeId, Track>,
    /// When anything changes, in order.
    moments: Vec<Time>,
}

impl Histories {
    fn add(&mut self, change: Change, tracks: &[Option<Track>]) {
        if let Err(place) = self.moments.binary_search(&change.at()) {
            self.moments.insert(place, change.at());
        }
        match change {
            Change::Link(change) => self.add_link(change),
            Change::Node(change) => self.add_switch(change),
            Change::Interface(InterfaceChange { at, interface, is_up }) => {
                let history = self.interfaces.entry(interface).or_default();
                history.insert(count_until(history, at), (at, is_up));
            }
            Change::Partition { at, sides } => self.partitions.insert(count_until(&self.partitions, at), (at, sides)),
            Change::Move { at, node, position } => {
                let Some(planned) = &tracks[node.index()] else { return };
                let track = self.moved.entry(node).or_insert_with(|| planned.since(0.0));
                track.cut_at(at.as_secs_f64());
                track.push(at.as_secs_f64(), position);
            }
        }
    }

    fn add_link(&mut self, change: LinkChange) {
        let history = self.links.entry((change.from, change.to)).or_default();
        let place = count_until(history, change.at);
        let mut in_force = history[..place].last().map(|(_, (_, all))| *all).unwrap_or_default();
        history.insert(place, (change.at, (change.settings, in_force)));
        for (_, (own, all)) in &mut history[place..] {
            in_force = own.over(in_force);
            *all = in_force;
        }
    }

    /// Adds a change, which holds until the next change of the same switch.
    fn add_switch(&mut self, NodeChange { at, node, switch, is_on }: NodeChange) {
        let history = self.switches.entry(node).or_default();
        let place = count_until(history, at);
        history.insert(place, (at, (switch, history[..place].last().map_or([true; 4], |(_, (_, all))| *all))));
        let until = history[place + 1..].iter().take_while(|(_, (own, _))| *own != switch).count();
        history[place..=place + until].iter_mut().for_each(|(_, (_, all))| all[switch as usize] = is_on);
    }
}

struct Edited {
    histories: RwLock<Histories>,
    revision: AtomicU64,
}

#[derive(Clone, Default)]
pub struct Script {
    planned: Histories,
    /// A copy that takes the place of the plan at the first change by hand, so that other runs take no lock.
    edited: OnceLock<Arc<Edited>>,
}

// The text identifies a scenario, so what a run has done to it must not show.
impl std::fmt::Debug for Script {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.planned.fmt(f)
    }
}

impl Script {
    /// If two changes have the same time, the one that comes later in the list takes effect last.
    pub fn new(mut changes: Vec<Change>, tracks: &[Option<Track>]) -> Self {
        changes.sort_by_key(Change::at);
        let mut planned = Histories::default();
        changes.into_iter().for_each(|change| planned.add(change, tracks));
        Self { planned, edited: OnceLock::new() }
    }

    /// Makes a script in which things stay as they are at time zero.
    pub fn at_start(&self) -> Self {
        let mut planned = self.planned.clone();
        planned.moments.retain(|at| *at == Time::ZERO);
        planned.links.values_mut().for_each(|history| history.retain(|(at, _)| *at == Time::ZERO));
        planned.switches.values_mut().for_each(|history| history.retain(|(at, _)| *at == Time::ZERO));
        planned.interfaces.values_mut().for_each(|history| history.retain(|(at, _)| *at == Time::ZERO));
        planned.partitions.retain(|(at, _)| *at == Time::ZERO);
        Self { planned, edited: OnceLock::new() }
    }

    #[inline]
    fn read<T>(&self, look: impl FnOnce(&Histories) -> T) -> T {
        match self.edited.get() {
            None => look(&self.planned),
            Some(edited) => look(&edited.histories.read().unwrap_or_else(PoisonError::into_inner)),
        }
    }

    pub(super) fn apply(&self, change: Change, tracks: &[Option<Track>]) {
        let copy = || Arc::new(Edited { histories: RwLock::new(self.planned.clone()), revision: AtomicU64::new(0) });
        let edited = self.edited.get_or_init(copy);
        edited.histories.write().unwrap_or_else(PoisonError::into_inner).add(change, tracks);
        edited.revision.fetch_add(1, Ordering::Release);
    }

    /// Whether there has been a change by hand since the last call with `seen`. Whatever works ahead of the time asks
    /// this before it trusts its work.
    #[inline]
    pub fn has_changed(&self, seen: &mut Revision) -> bool {
        self.edited.get().is_some_and(|edited| {
            let revision = Revision(edited.revision.load(Ordering::Acquire));
            std::mem::replace(seen, revision) != revision
        })
    }

    #[inline]
    pub(super) fn with_track<T>(&self, node: NodeId, planned: &Track, look: impl FnOnce(&Track) -> T) -> T {
        self.read(|histories| look(histories.moved.get(&node).unwrap_or(planned)))
    }

    /// Whether every link and node is left alone, so that there is nothing to look up.
    #[inline]
    pub fn is_empty(&self) -> bool {
        self.planned.moments.is_empty() && self.edited.get().is_none()
    }

    #[inline]
    pub fn link(&self, from: InterfaceId, to: InterfaceId, time: Time) -> LinkSettings {
        if self.is_empty() {
            return LinkSettings::default();
        }
        self.read(|histories| {
            let changes = histories.links.get(&(from, to)).and_then(|history| value_at(history, time));
            let settings = changes.map(|(_, all)| *all).unwrap_or_default();
            let sides = value_at(&histories.partitions, time);
            let is_split = sides.is_some_and(|sides| sides.get(from.node().index()) != sides.get(to.node().index()));
            LinkSettings { up: if is_split { Some(false) } else { settings.up }, ..settings }
        })
    }

    /// All the settings that a link has at some time, apart from partitions.
    pub fn every_setting(&self, from: InterfaceId, to: InterfaceId) -> Vec<LinkSettings> {
        let mut settings = vec![self.link(from, to, Time::ZERO)];
        self.read(|histories| {
            let changes = histories.links.get(&(from, to)).into_iter().flatten();
            settings.extend(changes.filter(|(at, _)| *at > Time::ZERO).map(|(_, (_, all))| *all));
        });
        settings
    }

    fn switches(&self, node: NodeId, time: Time) -> [bool; 4] {
        self.read(|histories| value_at(histories.switches.get(&node)?, time).map(|(_, all)| *all)).unwrap_or([true; 4])
    }

    /// Whether the node is on the air.
    #[inline]
    pub fn is_on(&self, node: NodeId, time: Time) -> bool {
        self.is_empty() || self.switches(node, time) == [true; 4]
    }

    /// Whether an interface can send and receive, which needs its node to be on too.
    #[inline]
    pub fn is_up(&self, interface: InterfaceId, time: Time) -> bool {
        self.is_empty() || self.is_left_up(interface, time)
    }

    #[inline(never)]
    fn is_left_up(&self, interface: InterfaceId, time: Time) -> bool {
        let own = |histories: &Histories| value_at(histories.interfaces.get(&interface)?, time).copied();
        self.is_on(interface.node(), time) && self.read(own).unwrap_or(true)
    }

    #[inline]
    pub fn has(&self, switch: Switch, node: NodeId, time: Time) -> bool {
        self.is_empty() || self.switches(node, time)[switch as usize]
    }

    /// Whether the node is neither stopped, absent nor out of charge, though its radio may be off.
    pub fn is_running(&self, node: NodeId, time: Time) -> bool {
        [Switch::Power, Switch::Presence, Switch::Battery].into_iter().all(|switch| self.has(switch, node, time))
    }

    /// When a node's battery ran out, if it has.
    pub fn emptied_at(&self, node: NodeId) -> Option<Time> {
        let is_death = |(_, (switch, _)): &&(Time, (Switch, [bool; 4]))| *switch == Switch::Battery;
        self.read(|histories| histories.switches.get(&node)?.iter().find(is_death).map(|(at, _)| *at))
    }

    /// The first and last second of each time for which a node is on the air.
    pub fn stays(&self, node: NodeId) -> Vec<(f64, f64)> {
        let mut stays = vec![(f64::NEG_INFINITY, f64::INFINITY)];
        for (at, (_, switches)) in self.read(|histories| histories.switches.get(&node).cloned()).unwrap_or_default() {
            match (stays.last_mut().filter(|(_, last)| last.is_infinite()), switches == [true; 4]) {
                (Some((_, last)), false) => *last = (at.as_nanos() as f64 - 1.0) / 1e9,
                (None, true) => stays.push((at.as_secs_f64(), f64::INFINITY)),
                _ => {}
            }
        }
        stays
    }

    /// The periods in which all of a node's `switches` are on.
    pub fn periods_with(&self, switches: &[Switch], node: NodeId) -> Vec<Range<Time>> {
        let are_on = |(_, all): &(Switch, [bool; 4])| switches.iter().all(|switch| all[*switch as usize]);
        self.read(|histories| periods(histories.switches.get(&node), are_on))
    }

    /// The periods in which one direction of a link is not set down. Partitions do not count.
    pub fn periods_up(&self, from: InterfaceId, to: InterfaceId) -> Vec<Range<Time>> {
        self.read(|histories| periods(histories.links.get(&(from, to)), |(_, all)| all.up != Some(false)))
    }

    /// Whether any change gives one direction of a link a rate.
    pub fn sets_rate(&self, from: InterfaceId, to: InterfaceId) -> bool {
        self.read(|histories| histories.links.get(&(from, to))?.last()?.1.1.rate).is_some()
    }

    /// What keeps a node or an interface off the air at `time`, in words that follow the name of an action which was
    /// meant to bring it back.
    pub fn left_off(&self, end: LinkEnd, interfaces: &Interfaces, time: Time) -> Vec<&'static str> {
        let is_off = |switch| !self.has(switch, end.node(), time);
        let is_down =
            |own| self.read(|histories| value_at(histories.interfaces.get(&own)?, time).copied()) == Some(false);
        let causes = [
            (is_off(Switch::Battery), "leaves the node off, since its battery is empty"),
            (is_off(Switch::Power), "leaves the node stopped: `restart` undoes `stop` and `crash`"),
            (
                is_off(Switch::Radio),
                match end {
                    LinkEnd::Node(_) => "leaves the radio off: `up` undoes `down`",
                    LinkEnd::Interface(_) => "leaves the interface down, since its whole node is down",
                },
            ),
            (
                interfaces.of(end.node()).any(|own| end.includes(own) && is_down(own)),
                "leaves an interface down: only `up` for that NODE:INTERFACE undoes its `down`",
            ),
        ];
        causes.into_iter().filter(|(applies, _)| *applies).map(|(_, cause)| cause).collect()
    }

    /// Returns the total time for which an interface was up between time zero and `end`.
    pub fn time_up(&self, interface: InterfaceId, end: Time) -> Duration {
        let mut edges = self.read(|histories| {
            let of_node = histories.switches.get(&interface.node()).into_iter().flatten().map(|(at, _)| *at);
            let own = histories.interfaces.get(&interface).into_iter().flatten().map(|(at, _)| *at);
            Vec::from_iter(of_node.chain(own).filter(|at| *at < end).chain([Time::ZERO, end]))
        });
        edges.sort();
        edges.windows(2).filter(|span| self.is_up(interface, span[0])).map(|span| span[1] - span[0]).sum()
    }

    /// The first change after `time`.
    pub fn next_change(&self, time: Time) -> Time {
        self.read(|Histories { moments, .. }| moments.get(moments.partition_point(|at| *at <= time)).copied())
            .unwrap_or(Time::NEVER)
    }

    /// The pairs whose link ever changes by itself, each once and in order.
    pub fn pairs(&self) -> Vec<(NodeId, NodeId)> {
        let mut pairs: Vec<(NodeId, NodeId)> = self.read(|histories| {
            histories.links.keys().map(|(from, to)| (from.node().min(to.node()), from.node().max(to.node()))).collect()
        });
        pairs.sort();
        pairs.dedup();
        pairs
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_node_that_is_stopped_by_hand_stays_so_through_planned_changes_of_its_radio() {
        let (node, at) = (NodeId::new(0), Time::from_secs_f64);
        let change = |seconds, switch, is_on| Change::Node(NodeChange { at: at(seconds), node, switch, is_on });
        let script = Script::new(vec![change(5.0, Switch::Radio, true), change(9.0, Switch::Power, true)], &[]);
        script.apply(change(2.0, Switch::Power, false), &[]);
        assert_eq!([1.0, 2.0, 5.0, 9.0].map(|seconds| script.is_on(node, at(seconds))), [true, false, false, true]);
    }

    #[test]
    fn a_change_by_hand_lasts_until_the_next_planned_one_of_its_kind() {
        let (from, to, at) = (NodeId::new(0).first_interface(), NodeId::new(1).first_interface(), Time::from_secs_f64);
        let change = |seconds, up, loss| {
            let settings = LinkSettings { up, loss, ..LinkSettings::default() };
            Change::Link(LinkChange { at: at(seconds), from, to, settings })
        };
        let script = Script::new(vec![change(5.0, None, Some(0.1)), change(9.0, Some(true), None)], &[]);
        script.apply(change(2.0, Some(false), Some(0.5)), &[]);
        let states = [1.0, 2.0, 5.0, 9.0].map(|seconds| script.link(from, to, at(seconds)));
        assert_eq!(states.map(|state| state.gain()), [1.0, 0.0, 0.0, 1.0]);
        assert_eq!(states.map(|state| state.loss), [None, Some(0.5), Some(0.1), Some(0.1)]);
        assert_eq!(script.next_change(Time::ZERO), at(2.0));
        let mut seen = Revision::default();
        assert!(script.has_changed(&mut seen) && !script.has_changed(&mut seen));
    }
}
