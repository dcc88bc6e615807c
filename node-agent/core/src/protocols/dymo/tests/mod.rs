//! Most tests play the neighbours of one node, `ME`. docs/protocols/dymo.md maps the rules to them.

mod discovery;
mod errors;
mod neighbours;
mod properties;
mod wire;

use std::net::Ipv4Addr;

use super::DEFINITION;
use super::packet::DymoMessage::{self, Ack, AckRequest};
use super::packet::{Reply, Request, RouteError, Unreachable, decode, encode};
use super::sequence::{Distance, SequenceNumber};
use crate::Time;
use crate::protocol::{Action, PacketFate};
use crate::router::Input;
use crate::testing::{TestNode, data, ip, ms};

const ME: u16 = 1;
/// Stands for the broadcast address among host numbers.
const ALL: u16 = u16::MAX;

fn distance(sequence: u16, hops: u8) -> Distance {
    Distance { sequence: SequenceNumber::new(sequence).unwrap(), hops }
}

/// A RREQ that started with a hop limit of 20, from a node that is `hops` from the originator.
fn rreq(originator: u16, target: u16, sequence: u16, hops: u8) -> DymoMessage {
    let (originator, target, distance) = (ip(originator), ip(target), distance(sequence, hops));
    DymoMessage::Request(Request { hop_limit: 20 - hops, originator, target, distance, target_sequence: None })
}

fn rrep(originator: u16, target: u16, sequence: u16, hops: u8, hop_limit: u8) -> DymoMessage {
    let distance = distance(sequence, hops);
    DymoMessage::Reply(Reply { hop_limit, originator: ip(originator), target: ip(target), distance })
}

/// Each route is a host and its sequence number, which is 0 if unknown.
fn rerr(packet_source: Option<u16>, routes: &[(u16, u16)]) -> DymoMessage {
    let route =
        |&(host, sequence): &(u16, u16)| Unreachable { address: ip(host), sequence: SequenceNumber::new(sequence) };
    DymoMessage::Error(RouteError {
        packet_source: packet_source.map(ip),
        unreachable: routes.iter().map(route).collect(),
    })
}

struct Me(TestNode);

impl Me {
    /// A node whose broadcasts have no jitter.
    fn booted(settings: &[(&str, &str)], now: Time, rebooted: bool) -> Self {
        let settings = [&[("broadcast_jitter", "0")], settings].concat();
        Self(TestNode::started(&DEFINITION, ip(ME), &settings, 0, now, rebooted))
    }

    fn new(settings: &[(&str, &str)]) -> Self {
        Self::booted(settings, Time::ZERO, false)
    }

    /// The middle of the route 8 – 2 – ME – 3 – 9, with both links confirmed. The numbers of 8 and 9 are 10 and 50.
    fn relay(settings: &[(&str, &str)]) -> Self {
        let mut me = Self::new(settings);
        me.hear(2, rreq(8, 9, 10, 1));
        me.hear(3, rrep(8, 9, 50, 1, 3));
        me.hear(2, Ack);
        me.sent();
        me
    }

    fn hear(&mut self, from: u16, message: DymoMessage) {
        let to = if matches!(message, DymoMessage::Request(_) | DymoMessage::Error(_)) {
            Ipv4Addr::BROADCAST
        } else {
            ip(ME)
        };
        self.0.input(Input::Message { from: ip(from), to, ttl: 1, bytes: &encode(&[message]) });
    }

    fn data(&mut self, source: u16, destination: u16, mark: u8) {
        self.0.packet(&data(ip(source), ip(destination), mark));
    }

    fn fail_data_to(&mut self, neighbour: u16) {
        self.0.input(Input::LinkFailed { neighbour: ip(neighbour), packet: &data(ip(8), ip(9), 0) });
    }

    /// The messages since the last call, each with its time in milliseconds and its recipient.
    fn timed(&mut self) -> Vec<(u64, u16, DymoMessage)> {
        let sent = self.0.actions.extract_if(.., |(_, action)| matches!(action, Action::Message { .. }));
        let messages = sent.flat_map(|(at, action)| {
            let Action::Message { to, ttl: 1, bytes } = action else {
                panic!("{action:?} is for more than neighbours")
            };
            decode(&bytes)
                .into_iter()
                .map(move |message| ((at - Time::ZERO).as_millis() as u64, to.to_bits() as u16, message))
        });
        messages.collect()
    }

    fn sent(&mut self) -> Vec<(u16, DymoMessage)> {
        self.timed().into_iter().map(|(_, to, message)| (to, message)).collect()
    }

    /// The next hop and the hops of a valid route, which must match the kernel's route.
    fn route(&self, destination: u16) -> Option<(u16, u8)> {
        let entries = self.0.router.routing_table().entries;
        let entry = entries.iter().find(|entry| entry.destination == ip(destination) && entry.valid);
        assert_eq!(self.0.router.next_hop(ip(destination)), entry.map(|entry| entry.next_hop));
        entry.map(|entry| (entry.next_hop.to_bits() as u16, entry.hops.unwrap()))
    }
}
