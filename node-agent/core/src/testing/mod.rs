//! Routers on a clock that tests advance: a single router, or several on links that misbehave.

mod mesh;
mod roaming;
mod tshark;

use std::net::Ipv4Addr;
use std::time::Duration;

use etherparse::PacketBuilder;
pub use mesh::Mesh;
pub use roaming::{assert_loop_free, seeds};
use rustc_hash::FxHashMap;
pub use tshark::tshark_fields;

use crate::protocol::{Action, Identity, PacketFate, RadioStatus, Readings};
use crate::router::{Input, Router};
use crate::subnet::Subnet;
use crate::{Dbm, Definition, Packet, Settings, Time};

pub fn ip(host: u16) -> Ipv4Addr {
    Ipv4Addr::from_bits(0x0A00_0000 + u32::from(host))
}

pub fn ms(millis: u64) -> Duration {
    Duration::from_millis(millis)
}

pub fn data(source: Ipv4Addr, destination: Ipv4Addr, mark: u8) -> Vec<u8> {
    udp(source, destination, 9, &[mark])
}

pub fn udp(source: Ipv4Addr, destination: Ipv4Addr, port: u16, payload: &[u8]) -> Vec<u8> {
    let mut bytes = Vec::new();
    PacketBuilder::ipv4(source.octets(), destination.octets(), 64).udp(port, port).write(&mut bytes, payload).unwrap();
    bytes
}

#[derive(Default)]
pub struct FakeReadings {
    sent_to: FxHashMap<Ipv4Addr, Time>,
    received_from: FxHashMap<Ipv4Addr, Time>,
    pub frames: FxHashMap<Ipv4Addr, (Time, Dbm)>,
    pub radio: Option<RadioStatus>,
}

impl Readings for FakeReadings {
    /// The nodes stand 30 m apart in a line, in the order of their addresses.
    fn position_of(&mut self, peer: Ipv4Addr) -> Option<crate::Position> {
        Some(crate::Position { x: 30.0 * (f64::from(peer.octets()[3]) - 1.0), y: 0.0, z: 0.0 })
    }

    fn last_sent_to(&mut self, destination: Ipv4Addr) -> Option<Time> {
        self.sent_to.get(&destination).copied()
    }

    fn last_received_from(&mut self, source: Ipv4Addr) -> Option<Time> {
        self.received_from.get(&source).copied()
    }

    fn last_data(&mut self) -> Option<Time> {
        self.sent_to.values().chain(self.received_from.values()).max().copied()
    }

    fn last_frame(&mut self, neighbour: Ipv4Addr) -> Option<(Time, Dbm)> {
        self.frames.get(&neighbour).copied()
    }

    fn message_signal(&mut self, neighbour: Ipv4Addr) -> Option<Dbm> {
        self.last_frame(neighbour).map(|(_, signal)| signal)
    }

    fn radio(&mut self) -> Option<RadioStatus> {
        self.radio
    }
}

/// One router with a stand-in for the kernel's forwarding, and a record of all their actions.
pub struct TestNode {
    pub router: Router,
    pub readings: FakeReadings,
    pub now: Time,
    pub actions: Vec<(Time, Action)>,
}

impl TestNode {
    pub fn new(definition: &Definition, address: Ipv4Addr, settings: &[(&str, &str)]) -> Self {
        Self::started(definition, address, settings, 0, Time::ZERO, false)
    }

    pub fn started(
        definition: &Definition,
        address: Ipv4Addr,
        settings: &[(&str, &str)],
        seed: u64,
        now: Time,
        rebooted: bool,
    ) -> Self {
        let identity = Identity {
            address,
            subnet: Subnet::new(address, 16).unwrap(),
            interface: "wlan0".into(),
            seed,
            conduct: Default::default(),
        };
        let router = Router::new(definition, Settings::new(settings.iter().copied()), identity).unwrap();
        let mut bench = Self { router, readings: FakeReadings::default(), now, actions: Vec::new() };
        bench.input(Input::Start { rebooted });
        bench
    }

    pub fn address(&self) -> Ipv4Addr {
        self.router.identity().address
    }

    pub fn input(&mut self, input: Input<'_>) {
        let mut actions = Vec::new();
        self.router.handle(self.now, input, &mut self.readings, &mut actions);
        for action in actions {
            if let Action::Forward { packet, .. } = &action {
                self.readings.sent_to.insert(packet.destination(), self.now);
            }
            self.actions.push((self.now, action));
        }
    }

    pub fn wait(&mut self, span: Duration) {
        self.run_until(self.now + span);
    }

    pub fn run_until(&mut self, end: Time) {
        while self.router.next_timer() <= end {
            self.now = self.now.max(self.router.next_timer());
            self.input(Input::Timer);
            assert!(self.router.next_timer() > self.now, "a timer does not advance");
        }
        self.now = end;
    }

    /// Handles a data packet that this node sends or receives. The router forwards what has a
    /// route, as the kernel would.
    pub fn packet(&mut self, bytes: &[u8]) {
        let packet = Packet::parse(bytes).unwrap();
        if packet.source() != self.address() {
            self.readings.received_from.insert(packet.source(), self.now);
        }
        if packet.destination() == self.address() {
            self.actions.push((self.now, Action::Deliver(packet)));
        } else {
            self.input(Input::NoRoute(bytes));
        }
    }

    /// The last byte and the next hop of each data packet sent.
    pub fn forwarded(&self) -> Vec<(u8, Ipv4Addr)> {
        let forward = |(_, action): &(Time, Action)| match action {
            Action::Forward { packet, next_hop } => Some((*packet.bytes().last()?, *next_hop)),
            _ => None,
        };
        self.actions.iter().filter_map(forward).collect()
    }

    /// The last byte of each packet whose reported fate was `wanted`.
    pub fn reported(&self, wanted: PacketFate) -> Vec<u8> {
        let report = |(_, action): &(Time, Action)| match action {
            Action::Report { head, fate } if *fate == wanted => head.last().copied(),
            _ => None,
        };
        self.actions.iter().filter_map(report).collect()
    }

    pub fn delivered(&self) -> Vec<&Packet> {
        self.actions
            .iter()
            .filter_map(|(_, action)| if let Action::Deliver(packet) = action { Some(packet) } else { None })
            .collect()
    }
}
