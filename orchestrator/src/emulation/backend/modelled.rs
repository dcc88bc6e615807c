//! The backends in which the radio model decides each frame's fate.

use std::io;
use std::os::fd::{AsFd, BorrowedFd};
use std::time::Duration;

use anyhow::Result;
use futures::future::LocalBoxFuture;
use node_agent::hosting::RadioStatus;
use node_agent::{BitRate, Dbm, Time};

use super::ports::Arrival;
use super::{BATCH, Links};
use crate::emulation::network::Network;
use crate::emulation::witness::Witness;
use crate::node::NodeId;
use crate::radio::{Link, Medium, Outcome, World};

const DELIVERIES_AT_ONCE: usize = 32;

/// How frames get from the nodes to the model and back.
pub trait Antennas<'w>: AsFd + Send {
    fn attach<'f>(&'f mut self, node: NodeId, network: &'f mut Network) -> LocalBoxFuture<'f, Result<()>>;
    fn receive(&mut self) -> io::Result<Option<Arrival>>;
    fn hand_over(&mut self, outcome: &Outcome, medium: &Medium<'_>);
    fn take_drops(&mut self) -> Result<u64>;

    /// Completes every `hand_over` so far.
    fn flush(&mut self) {}

    fn settle(&mut self) -> Result<()> {
        Ok(())
    }

    fn enter(&mut self, _world: &'w World) {}

    /// Does any work of its own that is due, which may leave something to receive, and says when there is more.
    fn tend(&mut self, _now: Time) -> Time {
        Time::NEVER
    }
}

pub struct Modelled<'a, A> {
    antennas: A,
    next_tending: Time,
    medium: Medium<'a>,
    /// How far the medium has run.
    time: Time,
    /// When each delivery since the last flush was due.
    unflushed: Vec<Time>,
}

impl<'a, A: Antennas<'a>> Modelled<'a, A> {
    pub fn new(world: &'a World, antennas: A) -> Self {
        Self { antennas, next_tending: Time::ZERO, medium: Medium::new(world), time: Time::ZERO, unflushed: Vec::new() }
    }

    /// A frame enters the medium at the moment when its node sent it, however late it is read.
    fn take_frames(&mut self, now: Time, witness: &mut Witness<'_>) -> Result<()> {
        let stamps = witness.clock.stamps();
        for _ in 0..BATCH {
            let Some(arrival) = self.antennas.receive()? else { break };
            witness.frames_read += 1;
            match arrival {
                Arrival::Nothing | Arrival::Delivered { .. } => {}
                Arrival::AddressWanted(query) => witness.address_wanted(query),
                Arrival::Sent { from, frame, stamp } => {
                    let sent = stamps.time_of(stamp);
                    if sent < self.time {
                        witness.punctuality.medium.record(self.time - sent);
                    }
                    self.run_medium(sent, witness);
                    witness.frame_sent(self.time, from, &frame);
                    self.medium.send(self.time, from, frame);
                    if sent > now {
                        break;
                    }
                }
            }
        }
        Ok(())
    }

    fn run_medium(&mut self, until: Time, witness: &mut Witness<'_>) {
        self.time = self.time.max(until);
        while let Some(outcome) = self.medium.poll(self.time) {
            witness.outcome(&outcome);
            self.antennas.hand_over(&outcome, &self.medium);
            if let Outcome::Delivered { at, .. } = outcome {
                self.unflushed.push(at);
            }
            if self.unflushed.len() >= DELIVERIES_AT_ONCE {
                self.flush(witness);
            }
        }
    }

    fn flush(&mut self, witness: &mut Witness<'_>) {
        self.antennas.flush();
        let now = witness.clock.now();
        self.unflushed.drain(..).for_each(|due| witness.punctuality.medium.record(now - due));
    }
}

impl<'a, A: Antennas<'a>> Links<'a> for Modelled<'a, A> {
    fn attach<'f>(&'f mut self, node: NodeId, network: &'f mut Network) -> LocalBoxFuture<'f, Result<()>> {
        self.antennas.attach(node, network)
    }

    fn settle(&mut self) -> Result<()> {
        self.antennas.settle()
    }

    fn enter(&mut self, world: &'a World) {
        // What is queued arrives at once, since a driver waits to hear of each frame.
        while let Some(outcome) = self.medium.poll(self.time + Duration::from_secs(3600)) {
            self.antennas.hand_over(&outcome, &self.medium);
        }
        self.antennas.flush();
        self.antennas.enter(world);
        (self.medium, self.time, self.next_tending) = (Medium::new(world), Time::ZERO, Time::ZERO);
    }

    fn renew(&mut self, now: Time) {
        self.next_tending = self.next_tending.min(now);
    }

    fn next_due(&self) -> Time {
        self.medium.next_outcome_bound().min(self.next_tending)
    }

    fn advance(&mut self, now: Time, is_readable: bool, witness: &mut Witness<'_>) -> Result<()> {
        let is_tended = self.next_tending <= now;
        if is_tended {
            self.next_tending = self.antennas.tend(now);
        }
        if is_readable || is_tended {
            self.take_frames(now, witness)?;
        }
        self.run_medium(now, witness);
        self.flush(witness);
        Ok(())
    }

    fn status(&mut self, node: NodeId) -> RadioStatus {
        self.medium.status(node, self.time)
    }

    fn link_delay(&self, from: NodeId, link: &Link) -> Duration {
        self.medium.link_delay(self.time, from, link)
    }

    fn set_power(&mut self, node: NodeId, power: Dbm) {
        self.medium.set_power(node, power);
    }

    fn set_rate(&mut self, node: NodeId, rate: BitRate) {
        self.medium.set_rate(node, rate);
    }

    fn take_drops(&mut self) -> Result<u64> {
        self.antennas.take_drops()
    }
}

impl<A: AsFd> AsFd for Modelled<'_, A> {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.antennas.as_fd()
    }
}
