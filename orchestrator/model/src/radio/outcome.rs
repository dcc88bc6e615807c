//! What becomes of a frame, and the queue in which that waits to be polled.

use std::collections::{BTreeMap, VecDeque};

use node_agent_core::{Random, Time};
use testbed_input::units::Milliwatts;

use super::frame::Frame;
use super::world::World;
use crate::node::{Hop, InterfaceId};

/// Why a frame was lost.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum FrameLoss {
    QueueFull,
    QueueTimeout,
    RetryLimit,
    /// Its node's protocol took it out of the queue, since its route had broken.
    Purged,
    /// A link's configured loss.
    LinkLoss,
    NodeDown,
}

/// What became of a frame.
#[derive(Debug)]
pub enum Outcome {
    Delivered {
        at: Time,
        from: InterfaceId,
        to: InterfaceId,
        frame: Frame,
        signal: Milliwatts,
    },
    /// A promiscuous radio received a unicast for another node.
    Overheard {
        at: Time,
        from: InterfaceId,
        to: InterfaceId,
        frame: Frame,
        signal: Milliwatts,
    },
    Lost {
        at: Time,
        from: InterfaceId,
        frame: Frame,
        cause: FrameLoss,
    },
    /// What the sender's driver is told of a unicast that got through, or that a configured loss took.
    Acknowledged {
        from: InterfaceId,
        frame: Frame,
        attempts: u8,
    },
    /// What the sender's driver is told after the last retry. If only the ACKs were lost, no `Lost` comes with it.
    Unacknowledged {
        at: Time,
        from: InterfaceId,
        frame: Frame,
    },
}

impl Outcome {
    pub fn frame(&self) -> &Frame {
        match self {
            Self::Delivered { frame, .. }
            | Self::Overheard { frame, .. }
            | Self::Lost { frame, .. }
            | Self::Acknowledged { frame, .. }
            | Self::Unacknowledged { frame, .. } => frame,
        }
    }
}

/// Outcomes that wait to be polled.
pub struct Outbox<'a> {
    world: &'a World,
    ready: VecDeque<Outcome>,
    delayed: BTreeMap<(Time, u64), Outcome>,
    delayed_count: u64,
    random: Random,
    /// Whether any node has a processing delay. If none has, that spares a look at each listener's radio,
    /// which in a large network is not in the cache.
    has_slow_nodes: bool,
    /// The same, for promiscuous radios.
    has_promiscuous_nodes: bool,
}

impl<'a> Outbox<'a> {
    pub fn new(world: &'a World) -> Self {
        let random = Random::new(world.seed, "link loss", 0);
        let has_slow_nodes = world.radios.iter().any(|radio| !radio.processing_delay.is_zero());
        let has_promiscuous_nodes = world.radios.iter().any(|radio| radio.is_promiscuous);
        Self {
            world,
            ready: VecDeque::new(),
            delayed: BTreeMap::new(),
            delayed_count: 0,
            random,
            has_slow_nodes,
            has_promiscuous_nodes,
        }
    }

    /// Takes the oldest outcome of the present moment.
    #[inline]
    pub fn pop_ready(&mut self) -> Option<Outcome> {
        self.ready.pop_front()
    }

    /// Takes that outcome only if it is a delivery of `frame`.
    #[inline]
    pub fn pop_delivery_of(&mut self, frame: &Frame) -> Option<Outcome> {
        match self.ready.front()? {
            Outcome::Delivered { frame: next, .. } if next.identity() == frame.identity() => self.ready.pop_front(),
            _ => None,
        }
    }

    /// Takes the outcome that is due at [`next_delayed`](Self::next_delayed).
    pub fn pop_delayed(&mut self) -> Option<Outcome> {
        self.delayed.pop_first().map(|(_, outcome)| outcome)
    }

    #[inline]
    pub fn next_delayed(&self) -> Time {
        self.delayed.first_key_value().map_or(Time::NEVER, |((at, _), _)| *at)
    }

    /// A scripted loss applies after the retries, so that `loss: 10%` loses one packet in ten on any kind of link.
    #[inline(always)]
    pub fn deliver_by_radio(&mut self, now: Time, hop @ Hop { from, to }: Hop, frame: &Frame, signal: Milliwatts) {
        // Two radios of one node on one channel contend with each other, but have no link.
        if from.node() == to.node() {
            return;
        }
        if self.world.script.is_empty() && !self.has_slow_nodes {
            self.ready.push_back(Outcome::Delivered { at: now, from, to, frame: frame.clone(), signal });
        } else {
            self.deliver_as_scripted(now, hop, frame, signal);
        }
    }

    fn deliver_as_scripted(&mut self, now: Time, hop @ Hop { from, to }: Hop, frame: &Frame, signal: Milliwatts) {
        let scripted = self.world.script.link(from, to, now);
        if scripted.loss.is_some_and(|loss| self.random.chance(loss)) {
            self.lose(now, from, frame.clone(), FrameLoss::LinkLoss);
        } else {
            self.deliver(now, now + scripted.delay.unwrap_or_default(), hop, frame.clone(), signal);
        }
    }

    pub fn deliver(&mut self, now: Time, arrival: Time, Hop { from, to }: Hop, frame: Frame, signal: Milliwatts) {
        let at = if self.has_slow_nodes { arrival + self.world.radios[to].processing_delay } else { arrival };
        self.push(now, at, Outcome::Delivered { at, from, to, frame, signal });
    }

    /// Gives a listener a unicast for another node, if its radio is promiscuous.
    #[inline]
    pub fn overhear(&mut self, now: Time, from: InterfaceId, to: InterfaceId, frame: &Frame, signal: Milliwatts) {
        if !self.has_promiscuous_nodes || !self.world.radios[to].is_promiscuous {
            return;
        }
        let scripted = self.world.script.link(from, to, now);
        if !scripted.loss.is_some_and(|loss| self.random.chance(loss)) {
            let at = now + scripted.delay.unwrap_or_default() + self.world.radios[to].processing_delay;
            self.push(now, at, Outcome::Overheard { at, from, to, frame: frame.clone(), signal });
        }
    }

    /// Adds an outcome that is due `at` a time, now or later.
    pub fn push(&mut self, now: Time, at: Time, outcome: Outcome) {
        if at == now {
            self.ready.push_back(outcome);
        } else {
            self.delayed_count += 1;
            self.delayed.insert((at, self.delayed_count), outcome);
        }
    }

    pub fn lose(&mut self, at: Time, from: InterfaceId, frame: Frame, cause: FrameLoss) {
        self.ready.push_back(Outcome::Lost { at, from, frame, cause });
    }

    pub fn acknowledge(&mut self, from: InterfaceId, frame: Frame, attempts: u8) {
        if frame.unicast_receiver().is_some() {
            self.ready.push_back(Outcome::Acknowledged { from, frame, attempts });
        }
    }

    pub fn give_up(&mut self, at: Time, from: InterfaceId, frame: Frame, had_arrived: bool) {
        if !had_arrived {
            self.lose(at, from, frame.clone(), FrameLoss::RetryLimit);
        }
        self.ready.push_back(Outcome::Unacknowledged { at, from, frame });
    }
}
