//! Most tests play the neighbours of one node, `ME`. docs/protocols/dsr.md maps the rules to them.

mod acknowledgements;
mod caching;
mod discovery;
mod maintenance;
mod properties;
mod wire;

use std::net::Ipv4Addr;

use super::DEFINITION;
use super::header::{ErrorKind, Header, Request, RequestId, RouteError};
use super::packet::DsrPacket;
use crate::protocol::{Action, PacketFate, encapsulation, encapsulation_port};
use crate::router::Input;
use crate::testing::{TestNode, data, ip, ms, udp};
use crate::{Packet, Time};

const ME: u16 = 1;
const PORT: u16 = 6580;

fn ips(hosts: &[u16]) -> Vec<Ipv4Addr> {
    hosts.iter().copied().map(ip).collect()
}

fn hosts(addresses: &[Ipv4Addr]) -> Vec<u16> {
    addresses.iter().map(|address| address.to_bits() as u16).collect()
}

/// A request that has come over `route`, from its initiator on.
fn request(route: &[u16], target: u16, id: u16) -> DsrPacket {
    let request = Some(Request { id: RequestId(id), target: ip(target), record: ips(&route[1..]) });
    DsrPacket::flooded(ip(route[0]), Header { request, ..Header::default() })
}

/// The target's reply with `route`, on its way back.
fn reply(route: &[u16]) -> DsrPacket {
    let way_back = Vec::from_iter(ips(route).into_iter().rev());
    DsrPacket::along(&way_back, Header { replies: vec![ips(&route[1..])], ..Header::default() })
}

/// An error from the first node of `way_back`, which cannot reach `unreachable`.
fn error(way_back: &[u16], unreachable: u16) -> DsrPacket {
    let (way_back, kind) = (ips(way_back), ErrorKind::Unreachable(ip(unreachable)));
    let error = RouteError { salvage: 0, source: way_back[0], destination: way_back[way_back.len() - 1], kind };
    DsrPacket::along(&way_back, Header { errors: vec![error], ..Header::default() })
}

fn data_over(route: &[u16]) -> DsrPacket {
    let packet = Packet::parse(&data(ip(route[0]), ip(route[route.len() - 1]), 0)).unwrap();
    DsrPacket::with_data(packet).with_route(&ips(route), 0)
}

/// Moves a packet along its route until `sender` sends it.
fn sent_by(sender: u16, mut packet: DsrPacket) -> DsrPacket {
    while packet.hop().unwrap().sender() != ip(sender) {
        packet.header.route.as_mut().unwrap().segments_left -= 1;
    }
    packet
}

/// The IP packet that takes a unicast over its hop.
fn on_the_air(packet: &DsrPacket) -> Vec<u8> {
    let hop = packet.hop().unwrap();
    let (port, payload) = match &packet.data {
        Some(data) => (encapsulation_port(PORT), encapsulation::encapsulate(&packet.header.encode(17), data)),
        None => (PORT, packet.to_message()),
    };
    udp(hop.sender(), hop.receiver(), port, &payload)
}

/// What `ME` has sent, in host numbers.
#[derive(Clone, Debug, PartialEq)]
enum Sent {
    /// The route so far, the target and the TTL.
    Request(Vec<u16>, u16, u8),
    /// The next hop, and the route that is returned.
    Reply(u16, Vec<u16>),
    /// The error's route, and the unreachable node.
    Error(Vec<u16>, u16),
    /// The next hop, the route and the count of salvages.
    Data(u16, Vec<u16>, u8),
    AckRequest(u16),
    Ack(u16),
}

struct Me(TestNode);

impl Me {
    /// A node without jitter.
    fn new(settings: &[(&str, &str)]) -> Self {
        Self(TestNode::new(&DEFINITION, ip(ME), &[&[("broadcast_jitter", "0")], settings].concat()))
    }

    /// A node that has been sent these routes in replies.
    fn knowing(routes: &[&[u16]], settings: &[(&str, &str)]) -> Self {
        let mut me = Self::new(settings);
        routes.iter().for_each(|route| me.hear(route[1], reply(route)));
        me
    }

    fn hear_request(&mut self, packet: DsrPacket, ttl: u8) {
        let from = packet.header.request.as_ref().unwrap().record.last().copied().unwrap_or(packet.source);
        self.0.input(Input::Message { from, to: Ipv4Addr::BROADCAST, ttl, bytes: &packet.to_message() });
    }

    /// Receives or overhears a unicast as `sender` sends it.
    fn hear(&mut self, sender: u16, packet: DsrPacket) {
        let (from, packet) = (ip(sender), sent_by(sender, packet));
        let frame = on_the_air(&packet);
        self.0.input(match (packet.hop().unwrap().receiver() == ip(ME), &packet.data) {
            (true, Some(_)) => Input::Carried { from, bytes: &frame[28..] },
            (true, None) => Input::Message { from, to: ip(ME), ttl: 1, bytes: &frame[28..] },
            (false, _) => Input::Overheard(&frame),
        });
    }

    /// The radio gives up on a packet that `ME` has sent.
    fn fail(&mut self, packet: DsrPacket) {
        let packet = sent_by(ME, packet);
        self.0.input(Input::LinkFailed { neighbour: packet.hop().unwrap().receiver(), packet: &on_the_air(&packet) });
    }

    fn send(&mut self, destination: u16) {
        self.0.packet(&data(ip(ME), ip(destination), 0));
    }

    /// The packets since the last call, each with its time in milliseconds and its TTL.
    fn packets(&mut self) -> Vec<(u64, u8, DsrPacket)> {
        let is_sent =
            |action: &Action| matches!(action, Action::Message { .. } | Action::Carry { .. } | Action::Forward { .. });
        let sent = self.0.actions.extract_if(.., |(_, action)| is_sent(action)).map(|(at, action)| {
            let (to, ttl, packet) = match action {
                Action::Message { to, ttl, bytes } => (to, ttl, DsrPacket::from_message(&bytes).unwrap()),
                Action::Forward { packet, next_hop } => (next_hop, 1, DsrPacket::with_data(packet)),
                Action::Carry { next_hop, bytes } => {
                    let (header, inner) = encapsulation::decapsulate(&bytes).unwrap();
                    (next_hop, 1, DsrPacket::from_carried(header, Packet::parse(inner).unwrap()).unwrap())
                }
                _ => unreachable!(),
            };
            assert!(
                packet.header.request.is_some() || packet.hop().unwrap().receiver() == to,
                "{packet:?} went to {to}"
            );
            ((at - Time::ZERO).as_millis() as u64, ttl, packet)
        });
        sent.collect()
    }

    fn timed(&mut self) -> Vec<(u64, Sent)> {
        self.packets().into_iter().map(|(at, ttl, packet)| (at, summarise(&packet, ttl))).collect()
    }

    fn sent(&mut self) -> Vec<Sent> {
        self.timed().into_iter().map(|(_, sent)| sent).collect()
    }

    /// The next hop and the hops of the best route in the cache.
    fn route(&self, destination: u16) -> Option<(u16, u8)> {
        let entries = self.0.router.routing_table().entries;
        let entry = entries.iter().find(|entry| entry.destination == ip(destination))?;
        Some((entry.next_hop.to_bits() as u16, entry.hops?))
    }
}

fn summarise(packet: &DsrPacket, ttl: u8) -> Sent {
    let (header, host) = (&packet.header, |address: Ipv4Addr| address.to_bits() as u16);
    if let Some(request) = &header.request {
        return Sent::Request(hosts(&[&[packet.source], &request.record[..]].concat()), host(request.target), ttl);
    }
    let hop = packet.hop().unwrap();
    let next_hop = host(hop.receiver());
    match (&header.replies[..], &header.errors[..]) {
        _ if packet.data.is_some() => Sent::Data(next_hop, hosts(&hop.route), packet.salvage()),
        ([route], _) => Sent::Reply(next_hop, hosts(&[&[packet.destination], &route[..]].concat())),
        (_, [RouteError { kind: ErrorKind::Unreachable(node), .. }]) => Sent::Error(hosts(&hop.route), host(*node)),
        _ if header.ack_request.is_some() => Sent::AckRequest(next_hop),
        _ if !header.acks.is_empty() => Sent::Ack(next_hop),
        _ => panic!("{packet:?} has no purpose"),
    }
}

/// Runs a test once with each kind of cache.
fn with_each_cache(test: impl Fn(&[(&str, &str)])) {
    ["links", "paths"].into_iter().for_each(|kind| test(&[("route_cache", kind)]));
}
