//! Most tests play the neighbours of one node, `ME`. docs/protocols/aodv.md maps the RFC's rules to them.

mod discovery;
mod maintenance;
mod ns2;
mod properties;
mod relaying;
mod wire;

use std::net::Ipv4Addr;

use super::DEFINITION;
use super::packet::{AodvMessage, Extensions, Reply, Request};
use crate::protocol::{Action, PacketFate};
use crate::protocols::shared::{RouteError, SequenceNumber};
use crate::router::Input;
use crate::testing::{TestNode, data, ip, ms, udp};
use crate::{RouteEntry, Time};

const ME: u16 = 1;
const BROADCAST: Ipv4Addr = Ipv4Addr::BROADCAST;

/// A node with no jitter and no HELLOs unless a test asks for them, so that each message has one cause.
fn node(settings: &[(&str, &str)]) -> TestNode {
    let quiet = [("broadcast_jitter", "0"), ("hello", "off"), ("link_layer_feedback", "on")];
    TestNode::new(&DEFINITION, ip(ME), &[&quiet, settings].concat())
}

fn request(originator: u16, id: u32, destination: u16) -> Request<'static> {
    Request {
        gratuitous: false,
        destination_only: false,
        hops: 1,
        id,
        destination: ip(destination),
        destination_sequence: None,
        originator: ip(originator),
        originator_sequence: SequenceNumber(id),
        extensions: Extensions::default(),
    }
}

fn reply(destination: u16, sequence: u32, hops: u8, originator: u16) -> Reply<'static> {
    Reply {
        ack_required: false,
        hops,
        destination: ip(destination),
        destination_sequence: SequenceNumber(sequence),
        originator: ip(originator),
        lifetime: ms(6000),
        extensions: Extensions::default(),
    }
}

fn error(unreachable: &[(u16, u32)]) -> RouteError {
    RouteError {
        no_delete: false,
        unreachable: unreachable.iter().map(|(host, number)| (ip(*host), SequenceNumber(*number))).collect(),
    }
}

/// A message that `ME` sent.
#[derive(Debug, PartialEq)]
struct Sent<M> {
    at_ms: u64,
    to: Ipv4Addr,
    ttl: u8,
    message: M,
}

impl TestNode {
    fn hear(&mut self, from: u16, to: Ipv4Addr, ttl: u8, message: &AodvMessage<'_>) {
        self.input(Input::Message { from: ip(from), to, ttl, bytes: &message.encode() });
    }

    fn hear_request(&mut self, from: u16, request: Request<'_>) {
        self.hear(from, BROADCAST, 10, &AodvMessage::Request(request));
    }

    fn hear_reply(&mut self, from: u16, reply: Reply<'_>) {
        self.hear(from, ip(ME), 30, &AodvMessage::Reply(reply));
    }

    fn hear_hello(&mut self, from: u16, sequence: u32) {
        self.hear(
            from,
            BROADCAST,
            1,
            &AodvMessage::Reply(Reply { lifetime: ms(2000), ..reply(from, sequence, 0, from) }),
        );
    }

    fn hear_error(&mut self, from: u16, error: RouteError) {
        self.hear(from, ip(ME), 1, &AodvMessage::Error(error));
    }

    fn send_to(&mut self, destination: u16, mark: u8) {
        self.packet(&data(ip(ME), ip(destination), mark));
    }

    fn lose_link(&mut self, neighbour: u16, packet: &[u8]) {
        self.input(Input::LinkFailed { neighbour: ip(neighbour), packet });
    }

    fn sent<'a, M>(&'a self, pick: impl Fn(AodvMessage<'a>) -> Option<M>) -> Vec<Sent<M>> {
        let sent = |(at, action): &'a (Time, Action)| match action {
            Action::Message { to, ttl, bytes } => Some(Sent {
                at_ms: at.as_nanos() / 1_000_000,
                to: *to,
                ttl: *ttl,
                message: pick(AodvMessage::decode(bytes).unwrap())?,
            }),
            _ => None,
        };
        self.actions.iter().filter_map(sent).collect()
    }

    fn requests(&self) -> Vec<Sent<Request<'_>>> {
        self.sent(|message| if let AodvMessage::Request(request) = message { Some(request) } else { None })
    }

    fn replies(&self) -> Vec<Sent<Reply<'_>>> {
        self.sent(|message| if let AodvMessage::Reply(reply) = message { Some(reply) } else { None })
    }

    fn errors(&self) -> Vec<(Ipv4Addr, RouteError)> {
        let errors = self.sent(|message| if let AodvMessage::Error(error) = message { Some(error) } else { None });
        assert!(errors.iter().all(|sent| sent.ttl == 1));
        errors.into_iter().map(|sent| (sent.to, sent.message)).collect()
    }

    fn entry(&self, destination: u16) -> Option<RouteEntry> {
        self.router.routing_table().entries.into_iter().find(|entry| entry.destination == ip(destination))
    }

    /// The next hop, hop count and sequence number of a valid route, which must match the kernel's route.
    fn route(&self, destination: u16) -> Option<(Ipv4Addr, u8, Option<u32>)> {
        let entry = self.entry(destination).filter(|entry| entry.valid);
        assert_eq!(self.router.next_hop(ip(destination)), entry.as_ref().map(|entry| entry.next_hop));
        entry.map(|entry| (entry.next_hop, entry.hops.unwrap(), entry.sequence))
    }

    fn expiry_ms(&self, destination: u16) -> u64 {
        self.entry(destination).unwrap().expires.unwrap().as_nanos() / 1_000_000
    }
}

/// `ME` as the relay of 8 - 2 - ME - 3 - 9, where 9's sequence number is 50. The messages so far are forgotten.
fn relay(settings: &[(&str, &str)]) -> TestNode {
    let mut me = node(settings);
    me.hear_request(2, request(8, 1, 9));
    me.hear_reply(3, reply(9, 50, 1, 8));
    me.actions.clear();
    me
}
