//! What events and link traces do to links and radios, as a function of time.

use node_agent::Time;
use rustc_hash::FxHashMap;

use super::Db;
use crate::node::NodeId;

/// A change to one direction of a link. What it leaves out stays as it was.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct LinkChange {
    pub at: Time,
    pub from: NodeId,
    pub to: NodeId,
    pub up: Option<bool>,
    pub loss: Option<f64>,
    pub attenuation: Option<Db>,
}

impl LinkChange {
    pub fn reversed(self) -> Self {
        Self { from: self.to, to: self.from, ..self }
    }
}

#[derive(Clone, Copy, Debug)]
pub struct LinkState {
    up: bool,
    gain: f64,
    /// In place of the link's own loss.
    pub loss: Option<f64>,
}

impl LinkState {
    const UNTOUCHED: Self = Self { up: true, gain: 1.0, loss: None };

    /// What the signal is multiplied by.
    pub fn gain(&self) -> f64 {
        if self.up { self.gain } else { 0.0 }
    }
}

type History<T> = Vec<(Time, T)>;

fn value_at<T: Copy>(history: &History<T>, time: Time) -> Option<T> {
    history[..history.partition_point(|(at, _)| *at <= time)].last().map(|(_, value)| *value)
}

#[derive(Clone, Debug, Default)]
pub struct Script {
    links: FxHashMap<(NodeId, NodeId), History<LinkState>>,
    radios: FxHashMap<NodeId, History<bool>>,
    /// When anything changes, in order.
    moments: Vec<Time>,
}

impl Script {
    /// Of two changes at one time, the later in its list wins.
    pub fn new(mut link_changes: Vec<LinkChange>, mut radio_switches: Vec<(Time, NodeId, bool)>) -> Self {
        let mut script = Self::default();
        link_changes.sort_by_key(|change| change.at);
        radio_switches.sort_by_key(|(at, ..)| *at);
        for change in link_changes {
            let history = script.links.entry((change.from, change.to)).or_default();
            let before = history.last().map_or(LinkState::UNTOUCHED, |(_, state)| *state);
            let gain = change.attenuation.map_or(before.gain, |attenuation| 1.0 / attenuation.ratio());
            history.push((
                change.at,
                LinkState { up: change.up.unwrap_or(before.up), gain, loss: change.loss.or(before.loss) },
            ));
            script.moments.push(change.at);
        }
        for (at, node, is_on) in radio_switches {
            script.radios.entry(node).or_default().push((at, is_on));
            script.moments.push(at);
        }
        script.moments.sort();
        script.moments.dedup();
        script
    }

    #[inline]
    pub fn link(&self, from: NodeId, to: NodeId, time: Time) -> LinkState {
        if self.links.is_empty() {
            return LinkState::UNTOUCHED;
        }
        self.links.get(&(from, to)).and_then(|history| value_at(history, time)).unwrap_or(LinkState::UNTOUCHED)
    }

    #[inline]
    pub fn is_on(&self, node: NodeId, time: Time) -> bool {
        self.radios.is_empty() || self.radios.get(&node).and_then(|history| value_at(history, time)).unwrap_or(true)
    }

    /// The first change after `time`.
    pub fn next_change(&self, time: Time) -> Time {
        self.moments.get(self.moments.partition_point(|at| *at <= time)).copied().unwrap_or(Time::NEVER)
    }

    /// The pairs whose link ever changes, each once and in order.
    pub fn pairs(&self) -> Vec<(NodeId, NodeId)> {
        let mut pairs: Vec<(NodeId, NodeId)> =
            self.links.keys().map(|&(from, to)| (from.min(to), from.max(to))).collect();
        pairs.sort();
        pairs.dedup();
        pairs
    }
}
