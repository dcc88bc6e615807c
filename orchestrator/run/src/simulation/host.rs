//! What a node's kernel and driver would remember for its agent.

use std::net::Ipv4Addr;
use std::time::Duration;

use ipnet::IpNet;
use node_agent_core::hosting::{RadioStatus, Readings, Router};
use node_agent_core::{Dbm, Position, Time};
use rustc_hash::FxHashMap;
use testbed_model::node::InterfaceId;
use testbed_model::radio::{Medium, World};

use super::last_frames::LastFrames;

#[derive(Default)]
pub struct Host {
    pub router: Option<Router>,
    /// The earliest timer of this node's that is in the queue.
    pub timer: Time,
    pub counters: Counters,
    /// The agent's routes to the networks behind gateways.
    pub external_routes: FxHashMap<IpNet, Ipv4Addr>,
    pub log: String,
}

#[derive(Default)]
pub struct Counters {
    sent_to: FxHashMap<Ipv4Addr, Time>,
    received_from: FxHashMap<Ipv4Addr, Time>,
    last_data: Option<Time>,
}

impl Counters {
    pub fn data_sent(&mut self, now: Time, destination: Ipv4Addr) {
        self.sent_to.insert(destination, now);
        self.last_data = Some(now);
    }

    pub fn data_received(&mut self, now: Time, source: Ipv4Addr) {
        self.received_from.insert(source, now);
        self.last_data = Some(now);
    }
}

pub struct HostReadings<'a, 'w> {
    pub now: Time,
    /// The interface that the agent routes on.
    pub interface: InterfaceId,
    pub world: &'w World,
    pub counters: &'a Counters,
    pub last_frames: &'a LastFrames,
    pub medium: &'a mut Medium<'w>,
}

impl Readings for HostReadings<'_, '_> {
    fn last_sent_to(&mut self, destination: Ipv4Addr) -> Option<Time> {
        self.counters.sent_to.get(&destination).copied()
    }

    fn last_received_from(&mut self, source: Ipv4Addr) -> Option<Time> {
        self.counters.received_from.get(&source).copied()
    }

    fn last_data(&mut self) -> Option<Time> {
        self.counters.last_data
    }

    fn last_frame(&mut self, neighbour: Ipv4Addr) -> Option<(Time, Dbm)> {
        let from = self.world.interfaces.with_address(neighbour)?;
        self.last_frames.get(from, self.interface).map(|(at, signal)| (at, signal.dbm()))
    }

    /// A message is handled the instant that it arrives, so it is the last frame.
    fn message_signal(&mut self, neighbour: Ipv4Addr) -> Option<Dbm> {
        self.last_frame(neighbour).map(|(_, signal)| signal)
    }

    fn link_delay(&mut self, neighbour: Ipv4Addr) -> Option<Duration> {
        let link = self.world.link(self.interface, self.world.interfaces.with_address(neighbour)?)?;
        Some(self.medium.link_delay(self.now, self.interface, link))
    }

    fn position_of(&mut self, peer: Ipv4Addr) -> Option<Position> {
        self.world.position(self.world.interfaces.with_address(peer)?.node(), self.now)
    }

    fn radio(&mut self) -> Option<RadioStatus> {
        Some(self.medium.status(self.interface, self.now))
    }
}
