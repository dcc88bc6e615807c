//! The medium that both clocks drive: frames in, and what became of them out.

use std::collections::{BTreeMap, VecDeque};
use std::time::Duration;

use node_agent::hosting::RadioStatus;
use node_agent::{BitRate, Dbm, Random, Time};

use super::dcf::Dcf;
use super::pipe::Pipes;
use super::{Frame, Link, Milliwatts, World};
use crate::node::NodeId;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum FrameLoss {
    QueueFull,
    QueueTimeout,
    RetryLimit,
    /// A link's configured loss.
    LinkLoss,
    NodeDown,
}

#[derive(Debug)]
pub enum Outcome {
    Delivered {
        at: Time,
        from: NodeId,
        to: NodeId,
        frame: Frame,
        signal: Milliwatts,
    },
    Lost {
        at: Time,
        node: NodeId,
        frame: Frame,
        cause: FrameLoss,
    },
    /// What the sender's driver is told of a unicast that got through, or that a configured loss took.
    Acknowledged {
        node: NodeId,
        frame: Frame,
        attempts: u8,
    },
    /// What the sender's driver is told after the last retry. If only the ACKs were lost, no `Lost` comes with it.
    Unacknowledged {
        at: Time,
        node: NodeId,
        frame: Frame,
    },
}

pub struct Medium<'a> {
    world: &'a World,
    dcf: Dcf<'a>,
    pipes: Pipes<'a>,
    outbox: Outbox<'a>,
}

impl<'a> Medium<'a> {
    pub fn new(world: &'a World) -> Self {
        let random = Random::new(world.seed, "link loss", 0);
        let has_slow_nodes = world.radios.iter().any(|radio| !radio.processing_delay.is_zero());
        let outbox = Outbox {
            world,
            ready: VecDeque::new(),
            delayed: BTreeMap::new(),
            delayed_count: 0,
            random,
            has_slow_nodes,
        };
        Self { world, dcf: Dcf::new(world), pipes: Pipes::new(world), outbox }
    }

    /// Takes a frame from a node. Every outcome up to `now` must have been polled.
    pub fn send(&mut self, now: Time, from: NodeId, frame: Frame) {
        let (world, outbox) = (self.world, &mut self.outbox);
        if !world.script.is_on(from, now) {
            return outbox.lose(now, from, frame, FrameLoss::NodeDown);
        }
        let has_radio = world.tracks[from.index()].is_some();
        let Some(address) = frame.unicast_receiver() else {
            for link in &world.links[from.index()] {
                if let Some(delays) = self.pipes.send(now, from, link, frame.clone(), outbox) {
                    self.dcf.add_delays(now, from, delays);
                }
            }
            if has_radio {
                self.dcf.enqueue(now, from, frame, outbox);
            }
            return;
        };
        match NodeId::with_mac(address, world.node_count()).and_then(|to| world.link(from, to)) {
            Some(link) => {
                if let Some(delays) = self.pipes.send(now, from, link, frame, outbox) {
                    self.dcf.add_delays(now, from, delays);
                }
            }
            None if has_radio => self.dcf.enqueue(now, from, frame, outbox),
            None => outbox.give_up(now, from, frame, false),
        }
    }

    /// No outcome comes before this, once [`poll`](Self::poll) has given `None`.
    pub fn next_outcome_bound(&self) -> Time {
        self.dcf.next_event().min(self.outbox.next_delayed())
    }

    /// Runs until the next outcome, but not past `until`.
    pub fn poll(&mut self, until: Time) -> Option<Outcome> {
        loop {
            if let Some(outcome) = self.outbox.ready.pop_front() {
                return Some(outcome);
            }
            let (on_air, delayed) = (self.dcf.next_event(), self.outbox.next_delayed());
            if on_air.min(delayed) > until {
                return None;
            }
            if delayed < on_air {
                return self.outbox.delayed.pop_first().map(|(_, outcome)| outcome);
            }
            self.dcf.step(&mut self.outbox);
        }
    }

    pub fn status(&mut self, node: NodeId, now: Time) -> RadioStatus {
        self.dcf.status(node, now)
    }

    /// How long recent frames took on a declared link.
    pub fn link_delay(&self, now: Time, from: NodeId, link: &Link) -> Duration {
        self.pipes.recent_delay(now, from, link)
    }

    /// The rate at which `node` now sends such a frame, in kbit/s.
    pub fn rate_of(&self, node: NodeId, frame: &Frame) -> u32 {
        self.dcf.rate_of(node, frame).kbps
    }

    pub fn set_power(&mut self, node: NodeId, power: Dbm) {
        self.dcf.set_power(node, power.into());
    }

    pub fn set_rate(&mut self, node: NodeId, rate: BitRate) {
        self.dcf.set_rate(node, rate);
    }
}

/// Outcomes that wait to be polled.
pub(super) struct Outbox<'a> {
    world: &'a World,
    ready: VecDeque<Outcome>,
    delayed: BTreeMap<(Time, u64), Outcome>,
    delayed_count: u64,
    random: Random,
    /// Spares a look at each listener's radio, which in a large network is not in the cache.
    has_slow_nodes: bool,
}

impl Outbox<'_> {
    fn next_delayed(&self) -> Time {
        self.delayed.first_key_value().map_or(Time::NEVER, |((at, _), _)| *at)
    }

    /// A scripted loss applies after the retries, so that `loss: 10%` loses one packet in ten on any kind of link.
    pub fn deliver_by_radio(&mut self, now: Time, from: NodeId, to: NodeId, frame: &Frame, signal: Milliwatts) {
        let scripted = self.world.script.link(from, to, now);
        if scripted.loss.is_some_and(|loss| self.random.chance(loss)) {
            self.lose(now, from, frame.clone(), FrameLoss::LinkLoss);
        } else {
            self.deliver(now, now + scripted.delay.unwrap_or_default(), (from, to), frame.clone(), signal);
        }
    }

    pub fn deliver(
        &mut self,
        now: Time,
        arrival: Time,
        (from, to): (NodeId, NodeId),
        frame: Frame,
        signal: Milliwatts,
    ) {
        let at = if self.has_slow_nodes { arrival + self.world.radios[to.index()].processing_delay } else { arrival };
        let outcome = Outcome::Delivered { at, from, to, frame, signal };
        if at == now {
            self.ready.push_back(outcome);
        } else {
            self.delayed_count += 1;
            self.delayed.insert((at, self.delayed_count), outcome);
        }
    }

    pub fn lose(&mut self, at: Time, node: NodeId, frame: Frame, cause: FrameLoss) {
        self.ready.push_back(Outcome::Lost { at, node, frame, cause });
    }

    pub fn acknowledge(&mut self, node: NodeId, frame: Frame, attempts: u8) {
        if frame.unicast_receiver().is_some() {
            self.ready.push_back(Outcome::Acknowledged { node, frame, attempts });
        }
    }

    pub fn give_up(&mut self, at: Time, node: NodeId, frame: Frame, had_arrived: bool) {
        if !had_arrived {
            self.lose(at, node, frame.clone(), FrameLoss::RetryLimit);
        }
        self.ready.push_back(Outcome::Unacknowledged { at, node, frame });
    }
}
