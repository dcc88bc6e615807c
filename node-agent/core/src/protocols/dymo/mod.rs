//! DYMO, by its last draft, which renamed it AODVv2: draft-ietf-manet-aodvv2-16. Numbers in comments are the draft's
//! sections. docs/protocols/dymo.md gives the choices made where the draft is silent or at odds with itself.

mod adjacency;
mod config;
mod discovery;
mod errors;
mod message_set;
mod neighbour_set;
mod outbox;
mod packet;
mod rfc5444;
mod route_set;
mod sequence;
#[cfg(test)]
mod tests;

use std::net::Ipv4Addr;

use config::Config;
use message_set::MessageSet;
use neighbour_set::NeighbourSet;
use outbox::{Outbox, Priority, Recipient};
use packet::DymoMessage;
use route_set::RouteSet;
use sequence::OwnSequence;

use super::shared::{Discoveries, ExpiringMap, LinkSensing, RateLimit};
use crate::{Definition, Event, Message, Needs, Node, Protocol, RoutingTable, Time};

/// The port that MANET protocols share (7.5).
const PORT: u16 = 269;

pub const DEFINITION: Definition =
    Definition::new("dymo", PORT, |settings| Ok(Box::new(Dymo::new(Config::read(settings)?))))
        .with_summary("Routes on demand, by DYMO's last draft, AODVv2")
        .heeding_conduct()
        .with_message_types(packet::MESSAGE_TYPES, packet::message_type);

struct Dymo {
    config: Config,
    sequence: OwnSequence,
    neighbours: NeighbourSet,
    routes: RouteSet,
    messages: MessageSet,
    /// The Route Error Set (5.7), by unreachable address and packet source.
    recent_errors: ExpiringMap<(Ipv4Addr, Ipv4Addr)>,
    /// The same pairs, kept longer, to tell when a RERR has not stopped the packets.
    earlier_errors: ExpiringMap<(Ipv4Addr, Ipv4Addr)>,
    discoveries: Discoveries,
    /// The targets whose discovery has lately failed (7.6).
    held_down: ExpiringMap<Ipv4Addr>,
    sensing: LinkSensing,
    outbox: Outbox,
    /// When a rebooted node may use its sequence number again (7.1).
    reboot_wait_until: Time,
    /// When a rebooted node may learn routes again.
    deaf_until: Time,
}

impl Dymo {
    fn new(config: Config) -> Self {
        Self {
            sequence: if config.wait_on_reboot {
                OwnSequence::counted()
            } else {
                OwnSequence::following_clock(config.max_seqnum_lifetime)
            },
            neighbours: NeighbourSet::new(&config),
            routes: RouteSet::new(&config),
            messages: MessageSet::new(&config),
            recent_errors: ExpiringMap::new(config.rerr_timeout),
            earlier_errors: ExpiringMap::new(config.rerr_timeout + config.active_interval),
            discoveries: Discoveries::new(config.search(), RateLimit::new(None)),
            held_down: ExpiringMap::new(config.rreq_holddown_time),
            sensing: LinkSensing::with_hellos(config.hellos),
            outbox: Outbox::new(&config),
            reboot_wait_until: Time::ZERO,
            deaf_until: Time::ZERO,
            config,
        }
    }

    fn start(&mut self, node: &mut Node<'_>, rebooted: bool) {
        if rebooted {
            // A RREQ that is still under way may offer a route that leads back through this node.
            self.deaf_until = node.now() + self.config.rreq_wait_time;
            self.reboot_wait_until = self.deaf_until;
        }
        if rebooted && self.config.wait_on_reboot {
            self.reboot_wait_until = node.now() + self.config.max_seqnum_lifetime;
            node.log(format_args!("waiting {:?} after the reboot", self.config.max_seqnum_lifetime));
        }
        self.sensing.start(node);
    }

    fn on_packet(&mut self, node: &mut Node<'_>, packet: &Message<'_>) {
        let (from, messages) = (packet.from, packet::decode(packet.bytes));
        if messages.is_empty() {
            return node.log_detail(format_args!("ignored {} unreadable bytes from {from}", packet.bytes.len()));
        }
        self.sensing.neighbours.heard(node.now(), from);
        for message in messages {
            match message {
                DymoMessage::Request(_) | DymoMessage::Reply(_) if node.now() < self.deaf_until => {}
                DymoMessage::Request(request) => self.on_request(node, from, request),
                DymoMessage::Reply(reply) => self.on_reply(node, from, reply),
                DymoMessage::Error(error) => self.on_error(node, packet, error),
                DymoMessage::AckRequest => self.on_ack_request(node, from),
                DymoMessage::Ack => self.on_ack(node, from),
                DymoMessage::Hello => self.on_hello(node, from),
            }
        }
    }

    fn on_timer(&mut self, node: &mut Node<'_>) {
        for neighbour in self.sensing.take_lost(node, |node, since| self.routes.next_hops_used(node, since)) {
            self.on_link_break(node, neighbour, "silent for too long");
        }
        for neighbour in self.neighbours.take_overdue(node.now()) {
            self.on_ack_missed(node, neighbour);
        }
        self.routes.expire(node);
        self.poll_discoveries(node);
        if self.sensing.take_hello(node) {
            Outbox::send_hello(node);
        }
        self.outbox.send_due(node);
    }

    /// Sends a message to all routers in range. It also serves as a HELLO.
    fn multicast(&mut self, node: &mut Node<'_>, priority: Priority, message: DymoMessage) {
        self.outbox.send(node, priority, Recipient::AllRouters, &[message]);
        self.sensing.postpone_hello(node);
    }
}

impl Protocol for Dymo {
    fn handle(&mut self, event: Event<'_>, node: &mut Node<'_>) {
        match event {
            Event::Start { rebooted } => self.start(node, rebooted),
            Event::Timer => self.on_timer(node),
            Event::Message(message) => self.on_packet(node, &message),
            Event::NoRoute(packet) if packet.source() == node.address() => self.on_own_packet(node, packet),
            Event::NoRoute(packet) => self.on_unroutable_transit_packet(node, packet),
            Event::LinkFailed { neighbour, packet, .. } => self.on_unicast_failed(node, neighbour, packet.is_some()),
            Event::Carried { packet, .. } => node.discard(packet),
            Event::Overheard { .. } => {}
        }
    }

    fn next_timer(&self) -> Option<Time> {
        let sets = self.routes.next_check().min(self.neighbours.next_check());
        [sets, self.outbox.next_due(), self.sensing.next_due(), self.discoveries.next_due()].into_iter().min()
    }

    fn needs(&self) -> Needs {
        Needs { link_failures: self.config.link_layer_feedback, ..Needs::default() }
    }

    fn routing_table(&self) -> Option<RoutingTable> {
        Some(RoutingTable { sequence: self.sequence.current().get().into(), entries: self.routes.table_entries() })
    }
}
