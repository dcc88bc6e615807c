//! Routers on a hand-turned clock, for tests: one alone, or several on a link that misbehaves.

use std::collections::BTreeMap;
use std::net::Ipv4Addr;
use std::time::Duration;

use etherparse::PacketBuilder;
use rustc_hash::FxHashMap;

use crate::protocol::{RadioStatus, Readings};
use crate::router::{Action, Identity, Input, PacketFate, Router};
use crate::subnet::Subnet;
use crate::{Dbm, Definition, Packet, Random, Settings, Time};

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
pub struct Gauges {
    sent_to: FxHashMap<Ipv4Addr, Time>,
    received_from: FxHashMap<Ipv4Addr, Time>,
    pub frames: FxHashMap<Ipv4Addr, (Time, Dbm)>,
    pub radio: Option<RadioStatus>,
}

impl Readings for Gauges {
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

/// One router, a kernel's worth of forwarding, and everything that the two have done.
pub struct Bench {
    pub router: Router,
    pub gauges: Gauges,
    pub now: Time,
    pub actions: Vec<(Time, Action)>,
}

impl Bench {
    pub fn new(definition: &Definition, address: Ipv4Addr, settings: &[(&str, &str)]) -> Self {
        Self::started(definition, address, settings, (0, Time::ZERO), false)
    }

    pub fn started(
        definition: &Definition,
        address: Ipv4Addr,
        settings: &[(&str, &str)],
        (seed, now): (u64, Time),
        rebooted: bool,
    ) -> Self {
        let identity = Identity { address, subnet: Subnet::new(address, 16).unwrap(), interface: "wlan0".into(), seed };
        let router = Router::new(definition, Settings::new(settings.iter().copied()), identity).unwrap();
        let mut bench = Self { router, gauges: Gauges::default(), now, actions: Vec::new() };
        bench.input(Input::Start { rebooted });
        bench
    }

    pub fn address(&self) -> Ipv4Addr {
        self.router.identity().address
    }

    pub fn input(&mut self, input: Input<'_>) {
        let mut actions = Vec::new();
        self.router.handle(self.now, input, &mut self.gauges, &mut actions);
        for action in actions {
            if let Action::Forward { packet, .. } = &action {
                self.gauges.sent_to.insert(packet.destination(), self.now);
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

    /// A data packet that this node sends or is handed. The router forwards what has a route, as the kernel would.
    pub fn packet(&mut self, bytes: &[u8]) {
        let packet = Packet::parse(bytes).unwrap();
        if packet.source() != self.address() {
            self.gauges.received_from.insert(packet.source(), self.now);
        }
        if packet.destination() == self.address() {
            self.actions.push((self.now, Action::Deliver(packet)));
        } else {
            self.input(Input::Routeless(bytes));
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

    /// The last byte of each packet that met `wanted`.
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

enum Cargo {
    Message { to: Ipv4Addr, ttl: u8, bytes: Vec<u8> },
    Data(Packet),
}

/// Routers at `ip(1)` and up, whose frames are lost, duplicated and reordered.
pub struct Mesh {
    pub nodes: Vec<Bench>,
    /// By sender and then receiver.
    pub links: Vec<Vec<bool>>,
    pub random: Random,
    pub loss: f64,
    pub duplication: f64,
    pub most_delay: Duration,
    pub now: Time,
    pub delivered: usize,
    in_flight: BTreeMap<(Time, u64), (usize, usize, Cargo)>,
}

impl Mesh {
    pub fn new(nodes: Vec<Bench>, seed: u64) -> Self {
        let (links, random) = (vec![vec![false; nodes.len()]; nodes.len()], Random::new(seed, "mesh", 0));
        Self {
            nodes,
            links,
            random,
            loss: 0.0,
            duplication: 0.0,
            most_delay: ms(2),
            now: Time::ZERO,
            delivered: 0,
            in_flight: BTreeMap::new(),
        }
    }

    pub fn link(&mut self, a: usize, b: usize, is_up: bool) {
        (self.links[a][b], self.links[b][a]) = (is_up, is_up);
    }

    pub fn send(&mut self, from: usize, to: usize) {
        let packet = data(self.nodes[from].address(), self.nodes[to].address(), 0);
        self.nodes[from].now = self.now;
        self.nodes[from].packet(&packet);
        self.collect(from);
    }

    /// Calls `check` after every event that set a route.
    pub fn run(&mut self, span: Duration, mut check: impl FnMut(&Self, Ipv4Addr)) {
        let end = self.now + span;
        loop {
            let (timer, timed) = self.nodes.iter().map(|node| node.router.next_timer()).zip(0..).min().unwrap();
            let arrival = self.in_flight.first_key_value().map_or(Time::NEVER, |((at, _), _)| *at);
            self.now = self.now.max(timer.min(arrival).min(end));
            let node = if timer.min(arrival) > end {
                return;
            } else if timer <= arrival {
                self.nodes[timed].run_until(self.now);
                timed
            } else {
                self.arrive()
            };
            self.collect(node).into_iter().for_each(|destination| check(self, destination));
        }
    }

    fn arrive(&mut self) -> usize {
        let (_, (from, receiver, cargo)) = self.in_flight.pop_first().unwrap();
        let (from, node) = (self.nodes[from].address(), &mut self.nodes[receiver]);
        node.now = self.now;
        node.gauges.frames.insert(from, (self.now, Dbm(-50.0)));
        match cargo {
            Cargo::Message { to, ttl, bytes } => node.input(Input::Message { from, to, ttl, bytes: &bytes }),
            Cargo::Data(mut packet) => {
                if packet.count_hop() {
                    node.packet(packet.bytes());
                }
            }
        }
        receiver
    }

    /// Puts what a node sent on the air, and returns the destinations of the routes that it set.
    fn collect(&mut self, from: usize) -> Vec<Ipv4Addr> {
        let mut routes = Vec::new();
        while !self.nodes[from].actions.is_empty() {
            for (_, action) in std::mem::take(&mut self.nodes[from].actions) {
                match action {
                    Action::Message { to, ttl, bytes } => {
                        let lost = udp(self.nodes[from].address(), to, self.nodes[from].router.port(), &bytes);
                        self.transmit(from, to, &lost, || Cargo::Message { to, ttl, bytes: bytes.clone() });
                    }
                    Action::Forward { packet, next_hop } => {
                        self.transmit(from, next_hop, packet.bytes(), || Cargo::Data(packet.clone()))
                    }
                    Action::Deliver(packet) => self.delivered += usize::from(packet.source() != packet.destination()),
                    Action::SetRoute { destination, .. } => routes.push(destination),
                    _ => {}
                }
            }
        }
        routes
    }

    fn transmit(&mut self, from: usize, to: Ipv4Addr, packet: &[u8], cargo: impl Fn() -> Cargo) {
        let receiver = self.index_of(to);
        for listener in
            (0..self.nodes.len()).filter(|listener| *listener != from && receiver.is_none_or(|only| only == *listener))
        {
            if !self.links[from][listener] && receiver.is_some() {
                self.nodes[from].input(Input::LinkFailed { neighbour: to, packet });
            }
            let copies = usize::from(self.links[from][listener] && !self.random.chance(self.loss))
                << u8::from(self.random.chance(self.duplication));
            for _ in 0..copies {
                let at = self.now + self.random.duration_up_to(self.most_delay);
                self.in_flight.insert((at, self.random.below(u64::MAX)), (from, listener, cargo()));
            }
        }
    }

    fn index_of(&self, address: Ipv4Addr) -> Option<usize> {
        self.nodes.iter().position(|node| node.address() == address)
    }

    /// The nodes of a cycle among the routes to `destination`, if there is one.
    pub fn routing_loop(&self, destination: Ipv4Addr) -> Option<Vec<usize>> {
        let next = |node: &usize| self.index_of(self.nodes[*node].router.next_hop(destination)?);
        let walks = (0..self.nodes.len())
            .map(|start| std::iter::successors(Some(start), next).take(self.nodes.len() + 1).collect::<Vec<_>>());
        walks.into_iter().find(|walk| walk.len() > self.nodes.len())
    }
}
