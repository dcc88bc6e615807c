//! AODV, by RFC 3561. Numbers in comments are the RFC's sections. docs/protocols/aodv.md gives the
//! choices made where the RFC is silent.

mod config;
mod errors;
mod hello;
mod hop_times;
pub(super) mod packet;
mod replies;
mod requests;
mod route;
#[cfg(test)]
mod tests;

use std::collections::BTreeMap;
use std::net::Ipv4Addr;

use config::Config;
use hop_times::HopTimes;
use packet::AodvMessage;
use route::{Advertisement, State, Table};

use super::shared::{Discoveries, ExpiringMap, RateLimit, SequenceNumber, Signalling, Variant};
use crate::{Definition, Event, Message, Needs, Node, Protocol, RoutingTable, Time};

pub const DEFINITION: Definition =
    Definition::new("aodv", 654, |settings| Ok(Box::new(Aodv::new(Config::read(settings)?))))
        .with_summary("Routes on demand, by RFC 3561")
        .heeding_conduct()
        .with_message_types(packet::MESSAGE_TYPES, packet::message_type);

struct Aodv {
    config: Config,
    sequence: SequenceNumber,
    request_id: u32,
    table: Table,
    signalling: Signalling,
    discoveries: Discoveries,
    seen_requests: ExpiringMap<(Ipv4Addr, u32)>,
    /// The sequence number and the hop count of the best reply that this node has sent since an originator's last
    /// request. The key is that originator and its destination.
    replies_sent: ExpiringMap<(Ipv4Addr, Ipv4Addr), Option<(SequenceNumber, u8)>>,
    hop_times: HopTimes,
    /// The neighbours that owe a RREP-ACK, each with its deadline.
    awaited_acks: BTreeMap<Ipv4Addr, Time>,
}

impl Aodv {
    fn new(config: Config) -> Self {
        Self {
            sequence: SequenceNumber(0),
            request_id: 0,
            table: Table::new(config.base.active_route_timeout, config.base.delete_period),
            // Any broadcast also serves as a HELLO (6.9), unless neighbours count real HELLOs.
            signalling: Signalling::new(&config.base, config.receive_n_hellos == 0),
            discoveries: Discoveries::new(config.base.ring.clone(), RateLimit::new(config.base.rreq_ratelimit)),
            seen_requests: ExpiringMap::new(config.base.path_discovery_time),
            replies_sent: ExpiringMap::new(config.base.path_discovery_time),
            hop_times: HopTimes::new(),
            awaited_acks: BTreeMap::new(),
            config,
        }
    }

    fn start(&mut self, node: &mut Node<'_>, rebooted: bool) {
        self.request_id = self.config.base.initial_sequence(node, rebooted);
        self.sequence = SequenceNumber(self.request_id);
        self.signalling.start(node, rebooted);
    }

    fn is_like_ns2(&self) -> bool {
        self.config.variant == Variant::Ns2
    }

    fn on_message(&mut self, node: &mut Node<'_>, message: &Message<'_>) {
        let from = message.from;
        let Some(decoded) = AodvMessage::decode(message.bytes) else {
            return node.log_detail(format_args!("ignored {} unreadable bytes from {from}", message.bytes.len()));
        };
        self.signalling.sensing.neighbours.heard(node.now(), from);
        match decoded {
            AodvMessage::Reply(reply) if message.broadcast || reply.originator == reply.destination => {
                self.on_hello(node, from, &reply);
            }
            _ if self.config.receive_n_hellos > 0
                && self.signalling.sensing.neighbours.hellos_from(from) < self.config.receive_n_hellos => {}
            AodvMessage::Request(request) => self.on_request(node, message, request),
            AodvMessage::Reply(reply) => self.on_reply(node, message, reply),
            AodvMessage::Error(error) => self.on_error(node, from, &error),
            AodvMessage::ReplyAck => drop(self.awaited_acks.remove(&from)),
        }
    }

    #[inline(never)]
    fn on_timer(&mut self, node: &mut Node<'_>) {
        self.signalling.send_due(node);
        // Lost links are handled before expiry, or a route and its link could lapse together with no RERR.
        for neighbour in self.signalling.sensing.take_lost(node, |node, since| self.table.next_hops_used(node, since)) {
            self.on_link_break(node, neighbour, "silent for too long");
        }
        let unrepaired = self.table.expire(node, |destination| self.discoveries.is_pending(destination));
        self.break_routes(node, &unrepaired);
        self.blacklist_unacknowledged(node);
        self.poll_discoveries(node);
        self.send_hello_if_due(node);
    }

    /// Takes an advertised route if it is better, and ends any search for its destination.
    fn learn(&mut self, node: &mut Node<'_>, advertisement: &Advertisement) -> bool {
        // With a route, the kernel would go on relaying for neighbours that must instead be told of the reboot.
        if self.signalling.is_in_reboot_wait(node.now()) {
            self.table.remember(node.now(), advertisement);
            return false;
        }
        let hops_before_repair = self.hops_before_repair(advertisement.destination);
        let is_taken = self.table.consider(node, advertisement);
        if is_taken {
            self.on_route_found(node, advertisement.destination, advertisement.hops, hops_before_repair);
        }
        is_taken
    }

    /// Adds the route that every request and reply gives to the neighbour that sent it (6.5 and 6.7).
    fn learn_previous_hop(&mut self, node: &mut Node<'_>, neighbour: Ipv4Addr) {
        if !self.signalling.is_in_reboot_wait(node.now())
            && !self.is_like_ns2()
            && self.table.link(node, neighbour, None, node.now() + self.config.base.active_route_timeout)
        {
            self.on_route_found(node, neighbour, 1, None);
        }
    }

    fn hops_before_repair(&self, destination: Ipv4Addr) -> Option<u8> {
        let route = self.table.get(destination)?;
        matches!(route.state, State::Repairable | State::Repairing).then_some(route.hops)
    }

    #[inline(always)]
    fn on_route_found(&mut self, node: &mut Node<'_>, destination: Ipv4Addr, hops: u8, hops_before_repair: Option<u8>) {
        if self.discoveries.finish(destination)
            && let Some(route) = self.table.get(destination)
        {
            node.log(format_args!("route found to {destination}: {hops} hops through {}", route.next_hop));
        }
        if hops_before_repair.is_some_and(|before| hops > before) {
            self.report_longer_routes(node, &[destination]);
        }
    }
}

impl Protocol for Aodv {
    fn handle(&mut self, event: Event<'_>, node: &mut Node<'_>) {
        match event {
            Event::Start { rebooted } => self.start(node, rebooted),
            Event::Timer => self.on_timer(node),
            Event::Message(message) => self.on_message(node, &message),
            Event::NoRoute(packet) if packet.source() == node.address() => self.on_own_packet(node, packet),
            Event::NoRoute(packet) => self.on_unroutable_transit_packet(node, packet),
            Event::LinkFailed { neighbour, packet, message, .. } => {
                self.on_unicast_failed(node, neighbour, packet, message)
            }
            Event::Carried { packet, .. } => node.discard(packet),
            Event::Overheard { .. } => {}
        }
    }

    fn next_timer(&self) -> Option<Time> {
        let timers = self.signalling.next_due().min(self.table.next_check()).min(self.discoveries.next_due());
        Some(if self.awaited_acks.is_empty() {
            timers
        } else {
            self.awaited_acks.values().copied().fold(timers, Time::min)
        })
    }

    fn needs(&self) -> Needs {
        Needs { link_failures: self.config.base.link_layer_feedback, ..Needs::default() }
    }

    fn routing_table(&self) -> Option<RoutingTable> {
        Some(RoutingTable { sequence: self.sequence.0, entries: self.table.entries() })
    }
}
