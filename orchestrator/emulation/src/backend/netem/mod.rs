//! `netem`: the kernel carries the frames, through a netem for each directed link. The testbed keeps those
//! in step with the model, and watches what goes in and comes out.

mod in_flight;
mod tc_messages;
mod traffic_control;

use std::os::fd::{AsFd, BorrowedFd};
use std::time::Duration;

use anyhow::{Context, Result};
use in_flight::{InFlight, Missing};
use node_agent::hosting::{RadioStatus, capture_outgoing_frames};
use node_agent::{BitRate, Dbm, Time};
use rustc_hash::{FxHashMap, FxHashSet};
use testbed_input::units::Milliwatts;
use testbed_model::node::{InterfaceId, PerInterface};
use testbed_model::radio::{
    Activity, Delays, Frame, FrameLoss, Link, Outcome, RecentDelays, ShapeChange, Shaper, World,
};
use traffic_control::TrafficControl;

use super::arrival::Arrival;
use super::links::{LinkEvents, Links};
use super::ports::Ports;
use crate::netns::Network;
use crate::timing::BATCH_SIZE;

const SWEEP_INTERVAL: Duration = Duration::from_millis(200);

pub struct Netem<'a> {
    world: &'a World,
    ports: Ports<'a>,
    control: TrafficControl,
    shaper: Shaper<'a>,
    in_flight: FxHashMap<(InterfaceId, InterfaceId), InFlight>,
    /// The links whose limit netem has yet to be told.
    refitted: FxHashSet<(InterfaceId, InterfaceId)>,
    /// For each interface, the delays of its recent frames, and the air time of all that it has sent or been in range of.
    readings: PerInterface<(RecentDelays, Duration)>,
    time: Time,
    next_sweep: Time,
    has_published_signals: bool,
}

impl<'a> Netem<'a> {
    pub fn open(world: &'a World, packet_bytes: usize) -> Result<Self> {
        // Each copy of a broadcast is seen too, and a flood is a broadcast from every node.
        let (control, ports) = (TrafficControl::open()?, Ports::open(world, 2 * world.interfaces.count().pow(2))?);
        capture_outgoing_frames(&ports)?;
        Ok(Self {
            world,
            ports,
            control,
            shaper: Shaper::new(world, packet_bytes),
            in_flight: FxHashMap::default(),
            refitted: FxHashSet::default(),
            readings: PerInterface::from_fn(&world.interfaces, |_| Default::default()),
            time: Time::ZERO,
            next_sweep: Time::ZERO,
            has_published_signals: false,
        })
    }

    /// Brings the kernel's links up to date. `on_applied` gives the time at which each change has taken effect.
    fn update_links(&mut self, mut on_applied: impl FnMut() -> Time) -> Result<()> {
        for change in self.shaper.update(self.time) {
            let frames = self.in_flight.entry((change.from, change.to)).or_default();
            let was_down = std::mem::replace(&mut frames.shape, change.shape).is_none();
            frames.fit_limit();
            self.control.apply(change, frames.limit())?;
            let now = on_applied();
            if was_down {
                frames.since = now;
            }
        }
        self.has_published_signals = false;
        Ok(())
    }

    /// A frame reaches its node before the testbed sees it, so the agents get the strengths beforehand.
    fn publish_signals(&mut self, events: &mut dyn LinkEvents) {
        if !std::mem::replace(&mut self.has_published_signals, true) {
            for from in self.world.interfaces.all() {
                self.shaper.links_from(from).iter().for_each(|link| events.expect_signal(from, link.to, link.signal));
            }
        }
    }

    fn on_sent(&mut self, at: Time, from: InterfaceId, frame: Frame, events: &mut dyn LinkEvents) {
        events.frame_sent(at, from, &frame);
        let addressee = frame.unicast_receiver().map(|mac| self.world.interfaces.with_mac(mac));
        let (mut is_taken, mut air_time) = (false, Duration::ZERO);
        for link in self.shaper.links_from(from) {
            if addressee.is_none_or(|only| only == Some(link.to)) {
                is_taken |= self.in_flight.get_mut(&(from, link.to)).is_some_and(|frames| {
                    let is_taken = frames.send(at, &frame);
                    self.refitted.extend(frames.fit_limit().then_some((from, link.to)));
                    is_taken
                });
            }
            if self.world.link(from, link.to).is_none() {
                air_time = link.shape.sending_time(frame.payload().len());
                self.readings[link.to].1 += air_time;
            }
        }
        self.readings[from].1 += air_time;
        if !self.world.script.is_up(from, at) {
            events.outcome(&Outcome::Lost { at, from, frame, cause: FrameLoss::NodeDown });
        } else if addressee.is_some() && !is_taken {
            events.outcome(&Outcome::Lost { at, from, frame: frame.clone(), cause: FrameLoss::RetryLimit });
            events.outcome(&Outcome::Unacknowledged { at, from, frame });
        }
    }

    fn on_delivered(&mut self, at: Time, to: InterfaceId, frame: Frame, events: &mut dyn LinkEvents) {
        let Some(from) = self.world.interfaces.with_mac(frame.sender()) else { return };
        let (Some(frames), mut missing) = (self.in_flight.get_mut(&(from, to)), Vec::new()) else { return };
        if let Some((lateness, delays)) = frames.arrive(at, &frame, &mut missing) {
            events.ran_late(lateness);
            self.readings[from].0.add(at, delays);
        }
        report(at, from, &mut missing, events);
        let link = self.shaper.links_from(from).iter().find(|link| link.to == to);
        let signal: Milliwatts = link.map_or(self.world.radios[to].sensitivity, |link| link.signal);
        events.outcome(&Outcome::Delivered { at, from, to, frame, signal });
    }

    /// Reads a batch of frames. Returns true once nothing is left to read.
    fn take_frames(&mut self, events: &mut dyn LinkEvents) -> bool {
        let stamps = events.clock().stamps();
        for _ in 0..BATCH_SIZE {
            let Some(arrival) = self.ports.receive() else { return true };
            events.item_read();
            match arrival {
                Arrival::Nothing => {}
                Arrival::NeighbourQuery(query) => events.neighbour_query(query),
                Arrival::Sent { from, frame, stamp } => self.on_sent(stamps.time_of(stamp), from, frame, events),
                Arrival::Delivered { to, frame, stamp } => self.on_delivered(stamps.time_of(stamp), to, frame, events),
            }
        }
        false
    }
}

fn report(at: Time, interface: InterfaceId, missing: &mut Vec<Missing>, events: &mut dyn LinkEvents) {
    for (frame, cause) in missing.drain(..) {
        match cause {
            Some(cause) => events.outcome(&Outcome::Lost { at, from: interface, frame, cause }),
            None => events.host_lost(at, interface, &frame),
        }
    }
}

impl<'a> Links<'a> for Netem<'a> {
    fn attach(&mut self, interface: InterfaceId, network: &mut Network) -> Result<()> {
        network.add_veth(interface)?;
        self.control.prepare_port(interface).context("cannot set up a port's queues")
    }

    fn bring_up(&mut self) -> Result<()> {
        // What the kernels sent so far met no links.
        while self.ports.receive().is_some() {}
        self.update_links(|| Time::ZERO)
    }

    fn restart_in(&mut self, world: &'a World) {
        self.shaper.restart_in(world);
        for (ends, frames) in &mut self.in_flight {
            let before = std::mem::replace(frames, InFlight::with(frames.shape));
            self.refitted.extend((before.limit() != frames.limit()).then_some(*ends));
        }
        self.readings = PerInterface::from_fn(&world.interfaces, |_| Default::default());
        (self.world, self.time, self.next_sweep) = (world, Time::ZERO, Time::ZERO);
    }

    fn next_due(&self) -> Time {
        self.shaper.next_update().min(self.next_sweep)
    }

    fn advance(&mut self, now: Time, is_readable: bool, events: &mut dyn LinkEvents) -> Result<()> {
        const ROUNDS_TO_CATCH_UP: usize = 64;
        self.time = now;
        self.shaper.catch_up(now);
        let (due, mut has_read_all) = (self.shaper.next_update(), !is_readable);
        // Frames are judged by the links that they met, so they are read before those change.
        for _ in 0..if due <= now { ROUNDS_TO_CATCH_UP } else { 1 } {
            has_read_all = has_read_all || self.take_frames(events);
        }
        if due <= now {
            self.update_links(|| {
                let applied = events.clock().now();
                events.ran_late(applied - due);
                applied
            })?;
        }
        self.publish_signals(events);
        if self.next_sweep <= now && has_read_all {
            self.next_sweep = now + SWEEP_INTERVAL;
            let mut missing = Vec::new();
            for (&(from, to), frames) in &mut self.in_flight {
                frames.give_up_on_overdue(now, &mut missing);
                report(now, from, &mut missing, events);
                self.refitted.extend(frames.fit_limit().then_some((from, to)));
            }
        }
        for (from, to) in self.refitted.drain() {
            let frames = &self.in_flight[&(from, to)];
            self.control.apply(ShapeChange { from, to, shape: frames.shape }, frames.limit())?;
        }
        Ok(())
    }

    fn status(&mut self, interface: InterfaceId) -> RadioStatus {
        let (recent, air_time) = &mut self.readings[interface];
        let Delays { queue, access } = recent.read(self.time);
        // Frames that would have collided overlap here.
        *air_time = (self.time - Time::ZERO).min(*air_time);
        RadioStatus {
            busy_time: *air_time,
            queue_delay: queue,
            access_delay: access,
            position: self.shaper.position(interface, self.time),
            battery: None,
        }
    }

    /// netem has no retries, no ACKs and no overhearing, which take much of a radio's time.
    fn activity(&self) -> Option<PerInterface<Activity>> {
        None
    }

    fn link_delay(&self, from: InterfaceId, link: &Link) -> Duration {
        self.in_flight.get(&(from, link.to)).and_then(|frames| frames.delays.total(self.time)).unwrap_or(link.delay)
    }

    fn set_power(&mut self, interface: InterfaceId, power: Dbm) {
        self.shaper.set_power(self.time, interface, power);
    }

    fn set_rate(&mut self, interface: InterfaceId, rate: BitRate) {
        self.shaper.set_rate(self.time, interface, rate);
    }

    fn take_drops(&mut self) -> Result<u64> {
        self.ports.take_drops()
    }
}

impl AsFd for Netem<'_> {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.ports.as_fd()
    }
}
