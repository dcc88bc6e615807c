//! The medium that every clock drives: frames in, and what became of them out.

use std::net::Ipv4Addr;
use std::time::Duration;

use node_agent_core::hosting::{Purge, RadioStatus};
use node_agent_core::{BitRate, Charge, Dbm, Time};

use super::energy::Batteries;
use super::frame::{Frame, FrameKind};
use super::links::Pipes;
use super::mac::{Arp, Dcf};
use super::outcome::{FrameLoss, Outbox, Outcome};
use super::phy::Activity;
use super::world::{Link, World};
use crate::node::{InterfaceId, PerInterface};

/// Call [`send`](Self::send) for each frame of a node, and [`poll`](Self::poll) for the outcomes up to each moment.
pub struct Medium<'a> {
    pub world: &'a World,
    dcf: Dcf<'a>,
    /// This is `None` if no radio puts ARP on the air.
    arp: Option<Arp>,
    pipes: Pipes<'a>,
    outbox: Outbox<'a>,
    batteries: Batteries<'a>,
}

impl<'a> Medium<'a> {
    pub fn new(world: &'a World) -> Self {
        let arp = world.radios.iter().any(|radio| radio.sends_arp).then(Arp::default);
        Self {
            world,
            dcf: Dcf::new(world),
            arp,
            pipes: Pipes::new(world),
            outbox: Outbox::new(world),
            batteries: Batteries::new(world),
        }
    }

    /// Takes a frame from a node. Every outcome up to `now` must have been polled.
    pub fn send(&mut self, now: Time, from: InterfaceId, frame: Frame, kind: FrameKind) {
        let (world, outbox) = (self.world, &mut self.outbox);
        if !world.script.is_up(from, now) {
            return outbox.lose(now, from, frame, FrameLoss::NodeDown);
        }
        let has_radio = world.is_on_air(from);
        let Some(address) = frame.unicast_receiver() else {
            for link in &world.links[from] {
                if let Some(delays) = self.pipes.send(now, from, link, frame.clone(), outbox) {
                    self.dcf.add_delays(now, from, delays);
                }
            }
            if has_radio {
                self.dcf.enqueue(now, from, frame, kind, outbox);
            }
            return;
        };
        match world.interfaces.with_mac(address).and_then(|to| world.link(from, to)) {
            Some(link) => {
                if let Some(delays) = self.pipes.send(now, from, link, frame, outbox) {
                    self.dcf.add_delays(now, from, delays);
                }
            }
            None if has_radio => match &mut self.arp {
                Some(arp) if world.radios[from].sends_arp => {
                    arp.send(now, (from, address), (frame, kind), &mut self.dcf, outbox)
                }
                _ => self.dcf.enqueue(now, from, frame, kind, outbox),
            },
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
            let outcome = self.next_outcome(until)?;
            if !self.arp.as_mut().is_some_and(|arp| arp.take(&outcome, &mut self.dcf, &mut self.outbox)) {
                return Some(outcome);
            }
        }
    }

    #[inline(always)]
    fn next_outcome(&mut self, until: Time) -> Option<Outcome> {
        loop {
            if let Some(outcome) = self.outbox.pop_ready() {
                return Some(outcome);
            }
            let (on_air, delayed) = (self.dcf.next_event(), self.outbox.next_delayed());
            if on_air.min(delayed) > until {
                return None;
            }
            if delayed < on_air {
                return self.outbox.pop_delayed();
            }
            self.dcf.step(&mut self.outbox);
        }
    }

    /// Does what [`poll`](Self::poll) would, if the next outcome is that one more node gets `frame` at this moment.
    #[inline]
    pub fn poll_delivery_of(&mut self, frame: &Frame) -> Option<Outcome> {
        self.outbox.pop_delivery_of(frame)
    }

    pub fn status(&mut self, interface: InterfaceId, now: Time) -> RadioStatus {
        let node = interface.node();
        let battery = self.world.battery(node).zip(self.batteries.left(node, &self.dcf, now));
        let battery = battery.map(|(full, left)| Charge::new(left.0, full.0));
        RadioStatus { battery, ..self.dcf.status(interface, now) }
    }

    /// When [`check_battery`](Self::check_battery) is due.
    #[inline]
    pub fn next_battery_check(&self) -> Time {
        self.batteries.next_check()
    }

    /// Says whether a node has died, which changes the world. The outcomes must have been polled up to the time at which
    /// this is due, and no further.
    pub fn check_battery(&mut self) -> bool {
        self.batteries.check(&self.dcf)
    }

    /// How long each radio has sent and received. Every outcome up to `now` must have been polled.
    pub fn activity(&self, now: Time) -> PerInterface<Activity> {
        PerInterface::from_fn(&self.world.interfaces, |interface| self.dcf.activity(interface, now))
    }

    /// How long recent frames took on a declared link.
    pub fn link_delay(&self, now: Time, from: InterfaceId, link: &Link) -> Duration {
        self.pipes.recent_delay(now, from, link)
    }

    /// The rate at which `node` now sends such a frame, in kbit/s.
    pub fn rate_of(&self, interface: InterfaceId, frame: &Frame) -> u32 {
        self.dcf.rate_of(interface, frame).kbps
    }

    /// Takes the frames for `neighbour` out of a radio's queue. Every outcome up to `now` must have been polled.
    pub fn purge_queue(&mut self, now: Time, interface: InterfaceId, neighbour: Ipv4Addr, purge: Purge) {
        for frame in self.dcf.take_queued(interface, neighbour) {
            match purge {
                Purge::Drop => self.outbox.lose(now, interface, frame, FrameLoss::Purged),
                Purge::Fail => self.outbox.give_up(now, interface, frame, false),
            }
        }
    }

    pub fn set_power(&mut self, interface: InterfaceId, power: Dbm) {
        self.dcf.set_power(interface, power.into());
    }

    pub fn set_rate(&mut self, interface: InterfaceId, rate: BitRate) {
        self.dcf.set_rate(interface, rate);
    }
}
