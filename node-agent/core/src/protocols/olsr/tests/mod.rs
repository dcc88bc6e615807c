//! One router among scripted neighbours. docs/protocols/olsr.md has the table from each rule to its test.

mod bounds;
mod flooding;
mod neighbours;
mod properties;
mod routing;
mod sensing;
mod settings;
mod tshark;
mod wire;

use std::collections::BTreeMap;
use std::net::Ipv4Addr;
use std::time::Duration;

use super::DEFINITION;
use super::messages::{Body, Hello, LinkType, ListedLink, NeighbourType, Tc};
use super::numbers::{Sequence, TimeCode, Willingness};
use super::packet::{Envelope, MessageType, OlsrPacket};
use crate::Ipv4Net;
use crate::Time;
use crate::protocol::Action;
use crate::router::Input;
use crate::testing::{TestNode, ip, ms};

const ME: u16 = 1;
const UNKNOWN: MessageType = MessageType(200);

type Code = (LinkType, NeighbourType);
const HEARD: Code = (LinkType::Asymmetric, NeighbourType::NotNeighbour);
const LOST: Code = (LinkType::Lost, NeighbourType::NotNeighbour);
const SYMMETRIC: Code = (LinkType::Symmetric, NeighbourType::Symmetric);
const MPR: Code = (LinkType::Symmetric, NeighbourType::Mpr);

fn secs(seconds: u64) -> Duration {
    Duration::from_secs(seconds)
}

fn ips(hosts: &[u16]) -> Vec<Ipv4Addr> {
    hosts.iter().copied().map(ip).collect()
}

fn hello(willingness: u8, links: &[(Code, u16)]) -> Body {
    let listed = |&((link, neighbour), host): &(Code, u16)| ListedLink { neighbour, link, address: ip(host) };
    let links = links.iter().map(listed).collect();
    Body::Hello(Hello { interval: TimeCode::at_least(secs(2)), willingness: Willingness(willingness), links })
}

fn tc(ansn: u16, neighbours: &[u16]) -> Body {
    Body::Tc(Tc { ansn: Sequence(ansn), neighbours: ips(neighbours) })
}

fn hna(networks: &[&str]) -> Body {
    Body::Hna(networks.iter().map(|network| network.parse().unwrap()).collect())
}

/// A message that the router has sent.
#[derive(Debug)]
struct Sent {
    at: Time,
    /// The header, with no body.
    header: Envelope<'static>,
    body: Body,
}

struct Bench {
    node: TestNode,
    /// The validity of the messages that the router is given.
    validity: Duration,
    message_sequence: Sequence,
    packet_sequences: BTreeMap<u16, Sequence>,
}

impl Bench {
    fn new(settings: &[(&str, &str)]) -> Self {
        Self::around(TestNode::new(&DEFINITION, ip(ME), settings))
    }

    /// A router that is told nothing that expires within a test.
    fn lasting(settings: &[(&str, &str)]) -> Self {
        Self { validity: secs(1000), ..Self::new(settings) }
    }

    fn around(node: TestNode) -> Self {
        Self { node, validity: secs(6), message_sequence: Sequence(0), packet_sequences: BTreeMap::new() }
    }

    fn wait(&mut self, span: Duration) {
        self.node.wait(span);
    }

    fn envelope<'a>(&mut self, originator: Ipv4Addr, kind: MessageType, body: &'a [u8]) -> Envelope<'a> {
        let (validity, sequence) = (TimeCode::at_least(self.validity), self.message_sequence.increment());
        Envelope { kind, validity, originator, ttl: 255, hops: 0, sequence, body }
    }

    fn receive_envelopes(&mut self, from: u16, envelopes: &[Envelope<'_>]) {
        let mut messages = Vec::new();
        envelopes.iter().for_each(|envelope| envelope.append_to(&mut messages));
        let sequence = self.packet_sequences.entry(from).or_default().increment();
        let bytes = &OlsrPacket { sequence, messages: &messages }.encode();
        self.node.input(Input::Message { from: ip(from), to: Ipv4Addr::BROADCAST, ttl: 1, bytes });
    }

    fn receive(&mut self, from: u16, originator: Ipv4Addr, body: &Body) {
        let (kind, bytes) = body.encode();
        let envelope = self.envelope(originator, kind, &bytes);
        self.receive_envelopes(from, &[envelope]);
    }

    fn hear(&mut self, from: u16, links: &[(Code, u16)]) {
        self.receive(from, ip(from), &hello(3, links));
    }

    /// Makes `host` a symmetric neighbour that lists the router as `code`, and has the nodes `behind` it.
    fn meet(&mut self, host: u16, willingness: u8, code: Code, behind: &[u16]) {
        let links = Vec::from_iter(behind.iter().map(|other| (SYMMETRIC, *other)).chain([(code, ME)]));
        self.receive(host, ip(host), &hello(willingness, &links));
    }

    fn packets(&self) -> Vec<(Time, &[u8])> {
        let packets = self.node.actions.iter().filter_map(|(at, action)| match action {
            Action::Message { bytes, .. } => Some((*at, &bytes[..])),
            _ => None,
        });
        packets.collect()
    }

    fn sent(&self, kind: MessageType) -> Vec<Sent> {
        let mut sent = Vec::new();
        for (at, bytes) in self.packets() {
            for envelope in OlsrPacket::decode(bytes).unwrap().envelopes().filter(|envelope| envelope.kind == kind) {
                let Envelope { kind, validity, originator, ttl, hops, sequence, .. } = envelope;
                let header = Envelope { kind, validity, originator, ttl, hops, sequence, body: &[] };
                sent.push(Sent { at, header, body: Body::decode(&envelope).unwrap() });
            }
        }
        sent
    }

    /// Waits for the router's next message of one type.
    fn next(&mut self, kind: MessageType) -> Sent {
        self.node.actions.clear();
        for _ in 0..10_000 {
            self.wait(ms(1));
            if let Some(sent) = self.sent(kind).pop() {
                return sent;
            }
        }
        panic!("no message of {kind:?} in 10 s");
    }

    fn next_hello(&mut self) -> Vec<(Code, u16)> {
        let Body::Hello(hello) = self.next(MessageType::HELLO).body else { unreachable!() };
        hello.links.iter().map(|listed| ((listed.link, listed.neighbour), listed.address.to_bits() as u16)).collect()
    }

    fn mprs(&mut self) -> Vec<u16> {
        self.next_hello().into_iter().filter(|(code, _)| *code == MPR).map(|(_, host)| host).collect()
    }

    /// The next hop and the length of the route to `host`. The kernel's route must agree.
    fn route(&self, host: u16) -> Option<(u16, u8)> {
        let entry = self.node.router.routing_table().entries.into_iter().find(|entry| entry.destination == ip(host));
        assert_eq!(entry.as_ref().map(|entry| entry.next_hop), self.node.router.next_hop(ip(host)));
        entry.map(|entry| (entry.next_hop.to_bits() as u16, entry.hops.unwrap()))
    }

    /// The kernel's routes out of the subnet.
    fn external_routes(&self) -> Vec<String> {
        let mut routes = BTreeMap::new();
        for (_, action) in &self.node.actions {
            match action {
                Action::Route { destination, .. }
                    if destination.addr().octets()[..2] == [10, 0] && destination.prefix_len() == 32 =>
                {
                    None
                }
                Action::Route { destination, next_hop: Some(next_hop) } => routes.insert(destination, next_hop),
                Action::Route { destination, next_hop: None } => routes.remove(destination),
                _ => None,
            };
        }
        routes.iter().map(|(destination, next_hop)| format!("{destination} via {next_hop}")).collect()
    }
}
