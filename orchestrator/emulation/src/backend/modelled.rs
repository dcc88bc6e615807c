//! The backends in which the radio model decides each frame's fate.

use std::collections::VecDeque;
use std::io;
use std::net::Ipv4Addr;
use std::os::fd::{AsFd, BorrowedFd};
use std::time::Duration;

use anyhow::Result;
use node_agent::hosting::{Purge, RadioStatus};
use node_agent::{BitRate, Dbm, Random, Time};
use testbed_model::node::{InterfaceId, PerInterface};
use testbed_model::radio::{Activity, Frame, Link, Medium, Outcome, Revision, World};

use super::arrival::Arrival;
use super::links::{LinkEvents, Links};
use crate::netns::Network;
use crate::timing::BATCH_SIZE;

const DELIVERIES_AT_ONCE: usize = 32;

/// How frames get from the nodes to the model and back.
pub trait FrameIo<'w>: AsFd + Send {
    /// Makes an interface in its node's namespace, which exists.
    fn attach(&mut self, interface: InterfaceId, network: &mut Network) -> Result<()>;
    /// Reads the next item that the nodes have sent, if one is waiting.
    fn receive(&mut self) -> io::Result<Option<Arrival>>;
    /// Gives a delivered frame to its receiver, or a frame's status to its sender.
    fn deliver(&mut self, outcome: &Outcome, medium: &Medium<'_>);
    /// See [`Links::take_drops`].
    fn take_drops(&mut self) -> Result<u64>;

    /// Completes every [`deliver`](Self::deliver) so far.
    fn flush(&mut self) {}

    /// The span over which frames of this kind must be spread, since all nodes send them in the same instant.
    fn spread(&self, _frame: &Frame) -> Duration {
        Duration::ZERO
    }

    /// See [`Links::bring_up`].
    fn bring_up(&mut self) -> Result<()> {
        Ok(())
    }

    /// See [`Links::restart_in`].
    fn restart_in(&mut self, _world: &'w World) {}

    /// Does any work of its own that is due, which may leave something to receive, and says when there is more.
    fn poll_timers(&mut self, _now: Time) -> Time {
        Time::NEVER
    }
}

pub struct Modelled<'a, A> {
    io: A,
    next_timer: Time,
    medium: Medium<'a>,
    /// How far the medium has run.
    time: Time,
    /// When each delivery since the last flush was due.
    unflushed: Vec<Time>,
    seen: Revision,
    wake_up_latency: Duration,
    /// The frames that a timer shared by all nodes has sent, by the time at which the node's own would have fired.
    held: VecDeque<(Time, InterfaceId, Frame)>,
}

impl<'a, A: FrameIo<'a>> Modelled<'a, A> {
    pub fn new(world: &'a World, wake_up_latency: Duration, io: A) -> Self {
        let (medium, seen) = (Medium::new(world), Revision::default());
        let (unflushed, held) = Default::default();
        Self { io, next_timer: Time::ZERO, medium, time: Time::ZERO, unflushed, seen, wake_up_latency, held }
    }

    /// Nodes whose timers fire together would otherwise send together, skip their back-off and collide.
    fn hold(&mut self, sent: Time, spread: Duration, from: InterfaceId, frame: Frame) {
        let stream = sent.as_nanos().wrapping_mul(1 << 16) ^ from.node().index() as u64;
        let due = sent
            + Duration::from_nanos(Random::new(self.medium.world.seed, "tick", stream).below(spread.as_nanos() as u64));
        self.held.insert(self.held.partition_point(|(other, ..)| *other <= due), (due, from, frame));
    }

    fn send(&mut self, at: Time, from: InterfaceId, frame: Frame, events: &mut dyn LinkEvents) {
        self.run_medium(at, events);
        let kind = events.frame_sent(self.time, from, &frame);
        self.medium.send(self.time, from, frame, kind);
    }

    /// A frame enters the medium at the moment when its node sent it, however late it is read.
    fn take_frames(&mut self, now: Time, events: &mut dyn LinkEvents) -> Result<()> {
        let stamps = events.clock().stamps();
        for _ in 0..BATCH_SIZE {
            let Some(arrival) = self.io.receive()? else { break };
            events.item_read();
            match arrival {
                Arrival::Nothing | Arrival::Delivered { .. } => {}
                Arrival::NeighbourQuery(query) => events.neighbour_query(query),
                Arrival::Sent { from, frame, .. } if !events.admits(from, &frame) => {}
                Arrival::Sent { from, frame, stamp } => {
                    let sent = stamps.time_of(stamp);
                    if sent < self.time {
                        events.ran_late(self.time - sent);
                    }
                    let is_on_tick = events.clock().is_on_tick(sent) && self.medium.world.is_on_air(from);
                    let spread = self.io.spread(&frame).max(2 * self.wake_up_latency * u32::from(is_on_tick));
                    if !spread.is_zero() {
                        self.hold(sent, spread, from, frame);
                        continue;
                    }
                    self.send(sent, from, frame, events);
                    if sent > now {
                        break;
                    }
                }
            }
        }
        Ok(())
    }

    fn run_medium(&mut self, until: Time, events: &mut dyn LinkEvents) {
        self.time = self.time.max(until);
        while self.medium.next_battery_check() <= self.time {
            self.pass_outcomes(self.medium.next_battery_check(), events);
            if self.medium.check_battery() {
                // The engine's next step lets all its parts see that the world has changed.
                self.next_timer = self.next_timer.min(self.time);
            }
        }
        self.pass_outcomes(self.time, events);
    }

    fn pass_outcomes(&mut self, until: Time, events: &mut dyn LinkEvents) {
        while let Some(outcome) = self.medium.poll(until) {
            if events.is_dropped_on_purpose(&outcome) {
                continue;
            }
            events.outcome(&outcome);
            self.io.deliver(&outcome, &self.medium);
            if let Outcome::Delivered { at, .. } | Outcome::Overheard { at, .. } = outcome {
                self.unflushed.push(at);
            }
            if self.unflushed.len() >= DELIVERIES_AT_ONCE {
                self.flush(events);
            }
        }
    }

    fn flush(&mut self, events: &mut dyn LinkEvents) {
        self.io.flush();
        let now = events.clock().now();
        self.unflushed.drain(..).for_each(|due| events.ran_late(now - due));
    }
}

impl<'a, A: FrameIo<'a>> Links<'a> for Modelled<'a, A> {
    fn attach(&mut self, interface: InterfaceId, network: &mut Network) -> Result<()> {
        self.io.attach(interface, network)
    }

    fn bring_up(&mut self) -> Result<()> {
        self.io.bring_up()
    }

    fn restart_in(&mut self, world: &'a World) {
        // What is queued arrives at once, since a driver waits to hear of each frame.
        while let Some(outcome) = self.medium.poll(self.time + Duration::from_secs(3600)) {
            self.io.deliver(&outcome, &self.medium);
        }
        self.io.flush();
        self.io.restart_in(world);
        self.held.iter_mut().for_each(|(at, ..)| *at = Time::ZERO);
        (self.medium, self.time, self.next_timer) = (Medium::new(world), Time::ZERO, Time::ZERO);
    }

    fn next_due(&self) -> Time {
        let held = self.held.front().map_or(Time::NEVER, |(at, ..)| *at);
        self.medium.next_outcome_bound().min(self.medium.next_battery_check()).min(self.next_timer).min(held)
    }

    fn advance(&mut self, now: Time, is_readable: bool, events: &mut dyn LinkEvents) -> Result<()> {
        let is_timer_due = self.medium.world.script.has_changed(&mut self.seen) || self.next_timer <= now;
        if is_timer_due {
            self.next_timer = self.io.poll_timers(now);
        }
        if is_readable || is_timer_due {
            self.take_frames(now, events)?;
        }
        for (at, from, frame) in Vec::from_iter(self.held.drain(..self.held.partition_point(|(at, ..)| *at <= now))) {
            self.send(at, from, frame, events);
        }
        self.run_medium(now, events);
        self.flush(events);
        Ok(())
    }

    fn status(&mut self, interface: InterfaceId) -> RadioStatus {
        self.medium.status(interface, self.time)
    }

    fn activity(&self) -> Option<PerInterface<Activity>> {
        Some(self.medium.activity(self.time))
    }

    fn link_delay(&self, from: InterfaceId, link: &Link) -> Duration {
        self.medium.link_delay(self.time, from, link)
    }

    fn set_power(&mut self, interface: InterfaceId, power: Dbm) {
        self.medium.set_power(interface, power);
    }

    fn set_rate(&mut self, interface: InterfaceId, rate: BitRate) {
        self.medium.set_rate(interface, rate);
    }

    fn purge_queue(&mut self, interface: InterfaceId, neighbour: Ipv4Addr, purge: Purge) {
        self.medium.purge_queue(self.time, interface, neighbour, purge);
        self.next_timer = self.next_timer.min(self.time);
    }

    fn take_drops(&mut self) -> Result<u64> {
        self.io.take_drops()
    }
}

impl<A: AsFd> AsFd for Modelled<'_, A> {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.io.as_fd()
    }
}
