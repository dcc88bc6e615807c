//! QMRS, and its baseline AMR, which is the same protocol with no regard for delay: Coelho, Costa, Macedo and Nicolau,
//! "Improving Stability in QoS Routing for Ad-Hoc Networks". Numbers in comments are the paper's sections. docs/protocols/qmrs.md
//! gives the choices made where the paper is silent.

mod config;
mod discovery;
mod maintenance;
mod packet;
mod probes;
mod source;
#[cfg(test)]
mod tests;

use std::collections::BTreeMap;
use std::net::Ipv4Addr;
use std::time::Duration;

use config::Config;
use discovery::SeenRequest;
use packet::{QmrsMessage, Quality, Reply};
use probes::LinkProbes;
use source::Demand;

use super::shared::{Discoveries, ExpiringMap, PathTable, RateLimit, SequenceNumber, Signalling};
use crate::{Dbm, Definition, Event, Message, Needs, Node, Protocol, RoutingTable, Time};

/// The settings that a study leaves alone. A ring stops growing at its first reply, and so
/// would never find the longer paths.
const MECHANISM_SETTINGS: &[&str] = &["expanding_ring_search", "max_paths"];

pub const QMRS: Definition =
    Definition::new("qmrs", 6540, |settings| Ok(Box::new(Qmrs::new(Config::read_qmrs(settings)?))))
        .with_summary("Disjoint paths, chosen by signal strength and delay")
        .with_mechanism_settings(MECHANISM_SETTINGS)
        .heeding_conduct()
        .with_message_types(packet::MESSAGE_TYPES, packet::message_type);

pub const AMR: Definition =
    Definition::new("amr", 6542, |settings| Ok(Box::new(Qmrs::new(Config::read_amr(settings)?))))
        .with_summary("The same paths with no regard for delay: the QMRS paper's baseline")
        .with_mechanism_settings(MECHANISM_SETTINGS)
        .heeding_conduct()
        .with_message_types(packet::MESSAGE_TYPES, packet::message_type);

type Path = super::shared::Path<Quality>;

struct Qmrs {
    config: Config,
    sequence: SequenceNumber,
    request_id: u32,
    table: PathTable<Quality>,
    signalling: Signalling,
    probes: LinkProbes,
    discoveries: Discoveries,
    /// The requests that this node has seen, by originator and id.
    requests: ExpiringMap<(Ipv4Addr, u32), SeenRequest>,
    /// The destinations that this node's own applications send to.
    demands: BTreeMap<Ipv4Addr, Demand>,
}

/// The neighbour that a message came from, and the link to it.
#[derive(Clone, Copy)]
struct Hop {
    from: Ipv4Addr,
    link: Quality,
    ttl: u8,
}

impl Qmrs {
    fn new(config: Config) -> Self {
        let base = &config.base;
        Self {
            sequence: SequenceNumber(0),
            request_id: 0,
            table: PathTable::new(config.max_paths, base.delete_period),
            signalling: Signalling::new(base, true),
            probes: LinkProbes::new(config.inspect_interval, base.delete_period),
            discoveries: Discoveries::new(base.ring.clone(), RateLimit::new(base.rreq_ratelimit)),
            requests: ExpiringMap::new(base.path_discovery_time),
            demands: BTreeMap::new(),
            config,
        }
    }

    /// The delay of the link to `neighbour`: the paper's delayNode (4.2).
    fn delay_to(&self, node: &mut Node<'_>, neighbour: Ipv4Addr) -> Duration {
        let delay = self.config.delay.as_ref().and_then(|config| config.hop_delay.or_else(|| node.delay_to(neighbour)));
        delay.unwrap_or_default()
    }

    fn start(&mut self, node: &mut Node<'_>, rebooted: bool) {
        self.request_id = self.config.base.initial_sequence(node, rebooted);
        self.sequence = SequenceNumber(self.request_id);
        self.signalling.start(node, rebooted);
    }

    fn on_message(&mut self, node: &mut Node<'_>, message: &Message<'_>) {
        /// The strength that is assumed for a frame whose strength the radio did not give.
        const UNKNOWN_SIGNAL: Dbm = Dbm(-100.0);
        let (now, from) = (node.now(), message.from);
        let Some(decoded) = QmrsMessage::decode(message.bytes) else {
            return node.log_detail(format_args!("ignored {} unreadable bytes from {from}", message.bytes.len()));
        };
        if self.signalling.is_in_reboot_wait(now) {
            return;
        }
        self.signalling.sensing.neighbours.heard(now, from);
        if matches!(decoded, QmrsMessage::InspectReply(_) | QmrsMessage::Reply(Reply { request_id: Some(_), .. })) {
            self.probes.forget(from);
        }
        self.check_direct_path(node, from);
        // As in RFC 3561, 6.8, a reply would not reach this neighbour, and another copy of the request may come.
        if matches!(decoded, QmrsMessage::Request(_))
            && (self.signalling.blacklist.contains(now, from) || self.probes.is_one_way(now, from))
        {
            return;
        }
        let link = Quality { signal: message.signal.unwrap_or(UNKNOWN_SIGNAL), delay: self.delay_to(node, from) };
        let hop = Hop { from, link, ttl: message.ttl };
        let mut sequence = None;
        match decoded {
            QmrsMessage::Request(hello) if hello.originator == hello.destination => {
                self.signalling.sensing.neighbours.hello(now, from, self.config.base.allowed_silence());
                // A newer sequence number would cost this node its other paths, for a link that
                // may be weaker than they are.
                let has_others = self.table.paths(from).iter().any(|path| path.next_hop != from);
                sequence = Some(hello.originator_sequence).filter(|_| hello.originator == from && !has_others);
            }
            QmrsMessage::Request(request) => self.on_request(node, hop, request),
            QmrsMessage::Reply(reply) => self.on_reply(node, hop, reply),
            QmrsMessage::Error(error) => self.on_error(node, from, &error),
            QmrsMessage::Inspect(inspect) => self.on_inspect(node, hop, inspect),
            QmrsMessage::InspectReply(reply) => self.on_inspect_reply(node, hop, reply),
        }
        if self.probes.is_suspect(now, from) {
            return;
        }
        // The path to a neighbour keeps its signal and its delay (3.1).
        let expires = now + self.config.base.active_route_timeout;
        self.learn(
            node,
            from,
            sequence,
            Path { next_hop: from, last_hop: node.address(), hops: 1, quality: link, expires },
        );
    }

    fn learn(&mut self, node: &mut Node<'_>, destination: Ipv4Addr, sequence: Option<SequenceNumber>, path: Path) {
        if self.table.consider(node, destination, sequence, path, false) {
            self.finish_discovery_if_path_found(node, destination);
        }
    }

    fn on_timer(&mut self, node: &mut Node<'_>) {
        self.signalling.send_due(node);
        let next_hops_used = |node: &mut Node<'_>, since: Time| {
            let is_used = |(destination, _): &(Ipv4Addr, Ipv4Addr)| node.last_sent_to(*destination) >= Some(since);
            let own = |destination: Ipv4Addr| self.demands.get(&destination)?.active_hop;
            self.table.relay_hops().filter(is_used).map(|(to, next_hop)| own(to).unwrap_or(next_hop)).collect()
        };
        for neighbour in self.signalling.sensing.take_lost(node, next_hops_used) {
            self.probes.forget(neighbour);
            self.on_link_break(node, neighbour, "silent for too long");
        }
        for destination in self.table.expire(node, |destination| self.discoveries.is_pending(destination)) {
            self.discover_if_no_path(node, destination);
        }
        self.inspect_due_paths(node);
        self.poll_discoveries(node);
        if self.signalling.take_hello(node) {
            node.broadcast(1, QmrsMessage::Request(self.new_request(node, node.address())).encode());
        }
    }

    fn broadcast(&mut self, node: &mut Node<'_>, ttl: u8, message: &QmrsMessage) {
        self.signalling.broadcast(node, ttl, |_| message.encode());
    }
}

impl Protocol for Qmrs {
    fn handle(&mut self, event: Event<'_>, node: &mut Node<'_>) {
        match event {
            Event::Start { rebooted } => self.start(node, rebooted),
            Event::Timer => self.on_timer(node),
            Event::Message(message) => self.on_message(node, &message),
            Event::NoRoute(packet) if packet.source() == node.address() => self.on_own_packet(node, packet),
            Event::NoRoute(packet) => self.on_unroutable_transit_packet(node, packet),
            Event::LinkFailed { neighbour, message, .. } => self.on_unicast_failed(node, neighbour, message),
            Event::Carried { packet, .. } => node.discard(packet),
            Event::Overheard { .. } => {}
        }
    }

    fn next_timer(&self) -> Option<Time> {
        let timers = self.signalling.next_due().min(self.table.next_check()).min(self.discoveries.next_due());
        Some(if self.demands.is_empty() {
            timers
        } else {
            self.demands.values().map(|demand| demand.next_inspection).fold(timers, Time::min)
        })
    }

    fn needs(&self) -> Needs {
        Needs {
            signal: true,
            link_failures: self.config.base.link_layer_feedback,
            delay: self.config.delay.as_ref().is_some_and(|config| config.hop_delay.is_none()),
            own_packets: true,
            ..Needs::default()
        }
    }

    fn routing_table(&self) -> Option<RoutingTable> {
        let is_active = |destination: Ipv4Addr, next_hop: Ipv4Addr| {
            self.demands.get(&destination).is_some_and(|demand| demand.active_hop == Some(next_hop))
        };
        Some(RoutingTable { sequence: self.sequence.0, entries: self.table.entries(is_active) })
    }
}
