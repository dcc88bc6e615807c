//! DA-AODV and its multipath form DA-AODVM, from J.N. Boshoff's dissertation. Numbers in comments are the sections of
//! the dissertation's chapter 3. docs/protocols/da-aodv.md gives the choices made where the dissertation is silent.

mod config;
mod discovery;
mod maintenance;
mod packet;
mod source;
#[cfg(test)]
mod tests;

use std::collections::BTreeMap;
use std::net::Ipv4Addr;
use std::time::Duration;

use config::Config;
use discovery::RequestEntry;
use packet::DelayExtension;

use super::aodv::packet::{AodvMessage, Extensions, Reply, message_type};
use super::shared::{
    Discoveries, ExpiringMap, PathTable, Precursors, RateLimit, SequenceNumber, Signalling, Timestamp,
};
use crate::{Definition, Event, Message, Needs, Node, Protocol, RoutingTable, Time};

const MESSAGE_TYPES: &[&str] = &["rreq", "rrep", "rerr", "hello"];

pub const DA_AODV: Definition =
    Definition::new("da-aodv", 6550, |settings| Ok(Box::new(DaAodv::new(Config::read(settings, false)?))))
        .with_summary("AODV that keeps to a flow's delay bound")
        .heeding_conduct()
        .with_message_types(MESSAGE_TYPES, message_type);

pub const DA_AODVM: Definition =
    Definition::new("da-aodvm", 6552, |settings| Ok(Box::new(DaAodv::new(Config::read(settings, true)?))))
        .with_summary("DA-AODV with spare routes")
        .with_mechanism_settings(&["expanding_ring_search", "max_paths"])
        .heeding_conduct()
        .with_message_types(MESSAGE_TYPES, message_type);

/// A path whose quality is its delay, and whose last hop is its route id.
type Path = super::shared::Path<Duration>;

struct DaAodv {
    config: Config,
    sequence: SequenceNumber,
    request_id: u32,
    table: PathTable<Duration>,
    signalling: Signalling,
    discoveries: Discoveries,
    /// The RREQ table, by originator and id.
    requests: ExpiringMap<(Ipv4Addr, u32), RequestEntry>,
    /// The delay that this node's own packets last asked for, by destination.
    delay_requests: BTreeMap<Ipv4Addr, Duration>,
    /// The destinations under local repair, each with the precursors that must be told if the repair fails.
    repairs: BTreeMap<Ipv4Addr, Precursors>,
}

/// The neighbour that a request or a reply came from, and the message's extension with that link's delay added.
#[derive(Clone, Copy)]
struct Hop {
    from: Ipv4Addr,
    ttl: u8,
    extension: DelayExtension,
}

impl DaAodv {
    fn new(config: Config) -> Self {
        let base = &config.base;
        Self {
            sequence: SequenceNumber(0),
            request_id: 0,
            table: PathTable::new(config.max_paths, base.delete_period),
            signalling: Signalling::new(base, true),
            discoveries: Discoveries::new(base.ring.clone(), RateLimit::new(base.rreq_ratelimit)),
            requests: ExpiringMap::new(base.path_discovery_time),
            delay_requests: BTreeMap::new(),
            repairs: BTreeMap::new(),
            config,
        }
    }

    fn start(&mut self, node: &mut Node<'_>, rebooted: bool) {
        self.request_id = self.config.base.initial_sequence(node, rebooted);
        self.sequence = SequenceNumber(self.request_id);
        self.signalling.start(node, rebooted);
    }

    fn on_message(&mut self, node: &mut Node<'_>, message: &Message<'_>) {
        let (now, from) = (node.now(), message.from);
        let Some(decoded) = AodvMessage::decode(message.bytes).filter(|_| !self.signalling.is_in_reboot_wait(now))
        else {
            return;
        };
        self.signalling.sensing.neighbours.heard(now, from);
        let extensions = match &decoded {
            AodvMessage::Request(_) if self.signalling.blacklist.contains(now, from) => return,
            AodvMessage::Request(request) => request.extensions,
            AodvMessage::Reply(reply) => reply.extensions,
            AodvMessage::Error(error) => return self.on_error(node, from, error),
            AodvMessage::ReplyAck => return,
        };
        let Some(mut extension) = DelayExtension::decode(extensions) else { return };
        let link_delay = Timestamp::of(node.shared_time()).since(extension.previous_transmit_time);
        extension.accumulated_delay += link_delay;
        let hop = Hop { from, ttl: message.ttl, extension };
        match decoded {
            AodvMessage::Reply(hello) if hello.originator == hello.destination => {
                self.on_hello(node, from, &hello, link_delay)
            }
            AodvMessage::Reply(reply) => self.on_reply(node, hop, reply),
            AodvMessage::Request(request) => self.on_request(node, hop, request),
            _ => {}
        }
    }

    /// Takes a path if rules 3-1 and 3-2 allow. With `must_follow`, a fresher route is taken however slow it is, so
    /// that it can be passed on without a loop.
    fn offer(
        &mut self,
        node: &mut Node<'_>,
        destination: Ipv4Addr,
        sequence: SequenceNumber,
        path: Path,
        must_follow: bool,
    ) -> bool {
        let known_sequence = self.table.get(destination).and_then(|route| route.sequence);
        let (is_fresher, is_as_fresh) =
            known_sequence.map_or((true, true), |known| (sequence.is_newer_than(known), sequence.is_at_least(known)));
        let paths = self.table.paths(destination);
        let same_next_hop = paths.iter().find(|known| known.next_hop == path.next_hop);
        let is_faster = same_next_hop.or(paths.first()).is_some_and(|known| path.quality < known.quality);
        let is_better = paths.is_empty()
            || (is_fresher && must_follow)
            || match self.config.is_multipath {
                // A path through the same next hop is the same route, newly measured.
                false => same_next_hop.is_some() || (is_as_fresh && is_faster),
                true if is_fresher => path.quality < self.delay_request(destination),
                true => same_next_hop.is_none() || is_faster,
            };
        let is_taken =
            is_better && self.table.consider(node, destination, Some(sequence), path, !self.config.is_multipath);
        if is_taken {
            self.on_new_route(node, destination);
        }
        is_taken
    }

    fn on_timer(&mut self, node: &mut Node<'_>) {
        self.signalling.send_due(node);
        let next_hops_used = |node: &mut Node<'_>, since: Time| {
            self.table
                .relay_hops()
                .filter(|(to, _)| node.last_sent_to(*to) >= Some(since))
                .map(|(_, next_hop)| next_hop)
                .collect()
        };
        for neighbour in self.signalling.sensing.take_lost(node, next_hops_used) {
            self.on_link_break(node, neighbour, "silent for too long");
        }
        self.table.refresh_from_traffic(node, self.config.base.active_route_timeout);
        for destination in self.table.expire(node, |destination| self.discoveries.is_pending(destination)) {
            self.on_path_lost(node, destination);
        }
        self.poll_discoveries(node);
        if self.signalling.take_hello(node) {
            let hello = self.own_reply(node, node.address(), self.config.base.allowed_silence());
            let bytes = encode_reply(node, hello, DelayExtension::default());
            node.broadcast(1, bytes);
        }
    }

    fn own_reply(&self, node: &Node<'_>, originator: Ipv4Addr, lifetime: Duration) -> Reply<'static> {
        let (destination, destination_sequence, extensions) = (node.address(), self.sequence, Extensions::default());
        Reply { ack_required: false, hops: 0, destination, destination_sequence, originator, lifetime, extensions }
    }
}

fn encode_reply(node: &mut Node<'_>, reply: Reply<'_>, extension: DelayExtension) -> Vec<u8> {
    let extension = DelayExtension { previous_transmit_time: Timestamp::of(node.shared_time()), ..extension }.encode();
    AodvMessage::Reply(Reply { extensions: Extensions(&extension), ..reply }).encode()
}

impl Protocol for DaAodv {
    fn handle(&mut self, event: Event<'_>, node: &mut Node<'_>) {
        match event {
            Event::Start { rebooted } => self.start(node, rebooted),
            Event::Timer => self.on_timer(node),
            Event::Message(message) => self.on_message(node, &message),
            Event::NoRoute(packet) if packet.source() == node.address() => self.on_own_packet(node, packet),
            Event::NoRoute(packet) => self.on_unroutable_transit_packet(node, packet),
            Event::LinkFailed { neighbour, message, .. } => {
                if let Some(AodvMessage::Reply(_)) = message.and_then(AodvMessage::decode) {
                    self.signalling.blacklist.insert(node.now(), neighbour);
                }
                self.on_link_break(node, neighbour, "a unicast failed");
            }
            Event::Carried { packet, .. } => node.discard(packet),
            Event::Overheard { .. } => {}
        }
    }

    fn next_timer(&self) -> Option<Time> {
        [self.signalling.next_due(), self.table.next_check(), self.discoveries.next_due()].into_iter().min()
    }

    fn needs(&self) -> Needs {
        Needs { link_failures: self.config.base.link_layer_feedback, ..Needs::default() }
    }

    fn routing_table(&self) -> Option<RoutingTable> {
        let is_first =
            |destination: Ipv4Addr, next_hop: Ipv4Addr| self.table.paths(destination)[0].next_hop == next_hop;
        Some(RoutingTable { sequence: self.sequence.0, entries: self.table.entries(is_first) })
    }
}
