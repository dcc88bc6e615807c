//! Routers on links that misbehave.

use std::collections::BTreeMap;
use std::net::Ipv4Addr;
use std::time::Duration;

use super::{TestNode, data, ms, udp};
use crate::protocol::{Action, encapsulation_port};
use crate::router::Input;
use crate::{Dbm, Packet, Random, Time};

enum Payload {
    Message { to: Ipv4Addr, ttl: u8, bytes: Vec<u8> },
    Data(Packet),
    Carried(Vec<u8>),
    Overheard(Vec<u8>),
}

/// Routers at `ip(1)` and up, whose frames are lost, duplicated and reordered.
pub struct Mesh {
    pub nodes: Vec<TestNode>,
    /// Whether each link is up, indexed by sender and then by receiver.
    pub links: Vec<Vec<bool>>,
    pub random: Random,
    pub loss: f64,
    pub duplication: f64,
    pub max_delay: Duration,
    pub now: Time,
    pub delivered: usize,
    /// If this is `Some`, it collects each message and carried packet that is sent. The flag is
    /// true for a carried packet.
    pub captured: Option<Vec<(bool, Vec<u8>)>>,
    in_flight: BTreeMap<(Time, u64), (usize, usize, Payload)>,
}

impl Mesh {
    pub fn new(nodes: Vec<TestNode>, seed: u64) -> Self {
        let (links, random) = (vec![vec![false; nodes.len()]; nodes.len()], Random::new(seed, "mesh", 0));
        Self {
            nodes,
            links,
            random,
            loss: 0.0,
            duplication: 0.0,
            max_delay: ms(2),
            now: Time::ZERO,
            delivered: 0,
            captured: None,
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

    /// Runs the mesh for `span`, and calls `check` after every event that set a route.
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
        let (_, (from, receiver, payload)) = self.in_flight.pop_first().unwrap();
        let (from, node) = (self.nodes[from].address(), &mut self.nodes[receiver]);
        node.now = self.now;
        node.readings
            .frames
            .insert(from, (self.now, Dbm(-50.0 - ((from.to_bits() as usize + receiver) * 7 % 30) as f64)));
        match payload {
            Payload::Message { to, ttl, bytes } => node.input(Input::Message { from, to, ttl, bytes: &bytes }),
            Payload::Carried(bytes) => node.input(Input::Carried { from, bytes: &bytes }),
            Payload::Overheard(packet) => node.input(Input::Overheard(&packet)),
            Payload::Data(mut packet) => {
                if packet.count_hop() {
                    node.packet(packet.bytes());
                }
            }
        }
        receiver
    }

    /// Puts what a node sent on the air, and returns the destinations of the routes that the node set.
    fn collect(&mut self, from: usize) -> Vec<Ipv4Addr> {
        let mut routes = Vec::new();
        while !self.nodes[from].actions.is_empty() {
            for (_, action) in std::mem::take(&mut self.nodes[from].actions) {
                match action {
                    Action::Message { to, ttl, bytes } => {
                        self.captured.iter_mut().for_each(|all| all.push((false, bytes.clone())));
                        let lost = udp(self.nodes[from].address(), to, self.nodes[from].router.port(), &bytes);
                        self.transmit(from, to, &lost, || Payload::Message { to, ttl, bytes: bytes.clone() });
                    }
                    Action::Carry { next_hop, bytes } => {
                        self.captured.iter_mut().for_each(|all| all.push((true, bytes.clone())));
                        let port = encapsulation_port(self.nodes[from].router.port());
                        let lost = udp(self.nodes[from].address(), next_hop, port, &bytes);
                        self.transmit(from, next_hop, &lost, || Payload::Carried(bytes.clone()));
                    }
                    Action::Forward { packet, next_hop } => {
                        self.transmit(from, next_hop, packet.bytes(), || Payload::Data(packet.clone()))
                    }
                    Action::Deliver(packet) => self.delivered += usize::from(packet.source() != packet.destination()),
                    Action::Route { destination, next_hop: Some(_) } => routes.push(destination.addr()),
                    _ => {}
                }
            }
        }
        routes
    }

    fn transmit(&mut self, from: usize, to: Ipv4Addr, packet: &[u8], payload: impl Fn() -> Payload) {
        let receiver = self.index_of(to);
        for listener in (0..self.nodes.len()).filter(|listener| *listener != from) {
            let is_bystander = receiver.is_some_and(|only| only != listener);
            if is_bystander && !self.nodes[listener].router.needs().overhearing {
                continue;
            }
            if !self.links[from][listener] && receiver == Some(listener) {
                self.nodes[from].input(Input::LinkFailed { neighbour: to, packet });
            }
            let copies = usize::from(self.links[from][listener] && !self.random.chance(self.loss))
                << u8::from(self.random.chance(self.duplication));
            for _ in 0..copies {
                let at = self.now + self.random.duration_up_to(self.max_delay);
                let payload = if is_bystander { Payload::Overheard(packet.to_vec()) } else { payload() };
                self.in_flight.insert((at, self.random.below(u64::MAX)), (from, listener, payload));
            }
        }
    }

    fn index_of(&self, address: Ipv4Addr) -> Option<usize> {
        self.nodes.iter().position(|node| node.address() == address)
    }

    /// The next hops of all of a node's valid routes to `destination`. The next hop for relayed packets comes first.
    pub fn next_hops(&self, node: usize, destination: Ipv4Addr) -> Vec<usize> {
        let router = &self.nodes[node].router;
        let stored =
            router.routing_table().entries.into_iter().filter(|entry| entry.valid && entry.destination == destination);
        let relay = router.next_hop(destination);
        let others = stored.map(|entry| entry.next_hop).filter(|next_hop| Some(*next_hop) != relay);
        relay.into_iter().chain(others).filter_map(|next_hop| self.index_of(next_hop)).collect()
    }

    /// The nodes from which the routes to `destination` can lead round in a circle.
    pub fn looping_nodes(&self, destination: Ipv4Addr) -> Vec<usize> {
        let next_hops: Vec<Vec<usize>> = (0..self.nodes.len()).map(|node| self.next_hops(node, destination)).collect();
        (0..self.nodes.len()).fold((0..self.nodes.len()).collect(), |left: Vec<usize>, _| {
            left.iter().copied().filter(|node| next_hops[*node].iter().any(|next| left.contains(next))).collect()
        })
    }
}
