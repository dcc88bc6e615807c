//! OLSR, by RFC 3626. Numbers in comments are the RFC's sections. docs/protocols/olsr.md gives the choices made where the RFC
//! leaves one.

mod changes;
mod config;
mod hysteresis;
mod links;
mod messages;
mod mpr;
mod neighbourhood;
mod numbers;
mod origination;
mod outbox;
mod packet;
mod routes;
#[cfg(test)]
mod tests;
mod topology;
mod tuples;

use std::net::Ipv4Addr;

use changes::Changes;
use config::Config;
use links::{LinkSet, ReceivedHello};
use messages::Body;
use neighbourhood::Neighbourhood;
use numbers::Sequence;
use origination::Origination;
use outbox::Outbox;
use packet::{Envelope, MessageType, OlsrPacket};
use routes::{Graph, Routes};
use topology::Topology;

use super::shared::ExpiringMap;
use crate::Ipv4Net;
use crate::{Definition, Event, Message, Needs, Node, Protocol, RoutingTable, Time};

pub const DEFINITION: Definition =
    Definition::new("olsr", 698, |settings| Ok(Box::new(Olsr::new(Config::read(settings)?))))
        .with_summary("Keeps routes to all nodes by link state and multipoint relays, by RFC 3626")
        .proactive()
        .heeding_conduct()
        .with_message_types(messages::MESSAGE_TYPES, messages::message_type)
        // A HELLO selects the MPRs and carries the second hop of every route, where AODV's is only a sign of life.
        // The wait before a broadcast is what gathers messages into one packet, where AODV's only avoids collisions.
        .with_mechanism_settings(&["hello_interval", "broadcast_jitter"]);

struct Olsr {
    config: Config,
    neighbourhood: Neighbourhood,
    topology: Topology,
    /// The duplicate set (3.4). With one interface, a message that is in it is never considered again.
    duplicates: ExpiringMap<(Ipv4Addr, Sequence)>,
    routes: Routes,
    origination: Origination,
    outbox: Outbox,
}

/// Whether another node could have `address`. One with several interfaces may have addresses outside the subnet.
#[inline(always)]
fn is_other_node(node: &Node<'_>, address: Ipv4Addr) -> bool {
    node.is_peer(address) || node.is_external(Ipv4Net::from(address))
}

impl Olsr {
    fn new(config: Config) -> Self {
        Self {
            neighbourhood: Neighbourhood::new(LinkSet::new(config.hello.hold_time, config.hysteresis)),
            topology: Topology::new(),
            duplicates: ExpiringMap::new(config.dup_hold_time),
            routes: Routes::default(),
            origination: Origination::new(),
            outbox: Outbox::new(config.broadcast_jitter),
            config,
        }
    }

    fn start(&mut self, node: &mut Node<'_>, rebooted: bool) {
        for network in &self.config.hna_networks {
            if !node.is_external(*network) {
                node.log(format_args!("hna_networks: {network} lies within the subnet, so other agents ignore it"));
            }
        }
        self.origination.start(node, &self.config, rebooted);
    }

    /// Follows 3.4.
    fn on_packet(&mut self, node: &mut Node<'_>, message: &Message<'_>, changes: &mut Changes) {
        let source = message.from;
        let Some(packet) = OlsrPacket::decode(message.bytes) else {
            return node.log_detail(format_args!("ignored {} unreadable bytes from {source}", message.bytes.len()));
        };
        self.neighbourhood.on_packet(node.now(), source, packet.sequence, changes);
        for envelope in packet.envelopes() {
            if envelope.ttl == 0 || !is_other_node(node, envelope.originator) {
                continue;
            }
            if envelope.kind == MessageType::HELLO {
                self.on_hello(node, source, packet.sequence, &envelope, changes);
            } else if !self.duplicates.contains(node.now(), (envelope.originator, envelope.sequence)) {
                self.on_flooded(node, source, &envelope, changes);
            }
        }
    }

    fn on_hello(
        &mut self,
        node: &Node<'_>,
        source: Ipv4Addr,
        packet: Sequence,
        envelope: &Envelope<'_>,
        changes: &mut Changes,
    ) {
        let Some(Body::Hello(hello)) = &Body::decode(envelope) else { return };
        let valid_until = node.now() + envelope.validity.span();
        let received = ReceivedHello { hello, source, originator: envelope.originator, packet, valid_until };
        let main_address = |listed| is_other_node(node, listed).then(|| self.topology.main_address(listed));
        self.neighbourhood.on_hello(node.now(), node.address(), &received, main_address, changes);
    }

    /// Processes a new message of any type but HELLO, and forwards it by the default algorithm (3.4.1).
    fn on_flooded(&mut self, node: &mut Node<'_>, source: Ipv4Addr, envelope: &Envelope<'_>, changes: &mut Changes) {
        let Some(sender) = self.neighbourhood.neighbour_with(source) else { return };
        let Some(body) = Body::decode(envelope) else { return };
        let (originator, valid_until) = (envelope.originator, node.now() + envelope.validity.span());
        match body {
            Body::Tc(mut tc) => {
                tc.neighbours.retain(|address| is_other_node(node, *address));
                self.topology.on_tc(originator, &tc, valid_until, changes);
            }
            Body::Mid(mut interfaces) => {
                interfaces.retain(|address| is_other_node(node, *address));
                self.topology.on_mid(originator, &interfaces, valid_until, changes);
            }
            Body::Hna(mut networks) => {
                networks.retain(|network| node.is_external(*network));
                self.topology.on_hna(originator, &networks, valid_until, changes);
            }
            Body::Hello(_) | Body::Unknown(_) => {}
        }
        self.duplicates.insert(node.now(), (originator, envelope.sequence));
        if envelope.ttl > 1 && self.neighbourhood.is_selector(sender) {
            self.outbox
                .push(node, &Envelope { ttl: envelope.ttl - 1, hops: envelope.hops.saturating_add(1), ..*envelope });
        }
    }

    fn act_on(&mut self, node: &mut Node<'_>, changes: &Changes) {
        changes.new_neighbours.iter().for_each(|main| node.log(format_args!("neighbour {main} is symmetric")));
        changes.lost_neighbours.iter().for_each(|main| node.log(format_args!("neighbour {main} is lost")));
        if changes.lost_selector && self.config.triggered_tc {
            self.origination.trigger_tc(node, &self.config);
        }
        if self.routes.is_affected_by(changes) {
            let graph = Graph { neighbourhood: &self.neighbourhood, topology: &self.topology };
            self.routes.update(node, &self.config, graph, changes);
        }
    }
}

impl Protocol for Olsr {
    fn handle(&mut self, event: Event<'_>, node: &mut Node<'_>) {
        // A busy host may hand over a message before a timer that is due, and the message must not meet stale tuples.
        let (now, changes) = (node.now(), &mut Changes::default());
        self.neighbourhood.expire(now, changes);
        self.topology.expire(now, changes);
        match event {
            Event::Start { rebooted } => self.start(node, rebooted),
            Event::Timer => {}
            Event::Message(message) => self.on_packet(node, &message, changes),
            Event::LinkFailed { neighbour, .. } => self.neighbourhood.on_unicast_failed(now, neighbour, changes),
            Event::NoRoute(packet) | Event::Carried { packet, .. } => node.discard(packet),
            Event::Overheard { .. } => {}
        }
        self.act_on(node, changes);
        self.origination.send_due(node, &self.config, &self.neighbourhood, &mut self.outbox);
        self.outbox.send_due(node);
    }

    fn next_timer(&self) -> Option<Time> {
        let expiry = self.neighbourhood.next_expiry().min(self.topology.next_expiry());
        Some(expiry.min(self.origination.next_due()).min(self.outbox.next_due()))
    }

    fn needs(&self) -> Needs {
        Needs { link_failures: self.config.link_layer_feedback, ..Needs::default() }
    }

    fn routing_table(&self) -> Option<RoutingTable> {
        Some(RoutingTable { sequence: self.origination.ansn().0.into(), entries: self.routes.entries() })
    }
}
