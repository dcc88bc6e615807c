//! AOMDV: Marina and Das, "Ad hoc on-demand multipath distance vector routing", Wireless Communications and Mobile
//! Computing 6, 2006. docs/protocols/aomdv.md gives the choices made, and the differences from ns-2's.

mod discovery;
mod packet;
mod table;
#[cfg(test)]
mod tests;

use std::net::Ipv4Addr;

use discovery::Answered;
use packet::{Advertisement, AomdvMessage};
use table::Table;

use super::shared::{
    BaseConfig, Defaults, Discoveries, ExpiringMap, RateLimit, RouteError, SequenceNumber, Signalling,
};
use crate::protocol::Purge;
use crate::{Definition, Event, Message, Needs, Node, Packet, Protocol, RoutingTable, SettingError, Settings, Time};

pub const DEFINITION: Definition =
    Definition::new("aomdv", 6600, |settings| Ok(Box::new(Aomdv::new(Config::read(settings)?))))
        .with_summary("AODV with several disjoint paths from each search")
        .with_mechanism_settings(&["max_paths", "salvaging"])
        .heeding_conduct()
        .with_message_types(packet::MESSAGE_TYPES, packet::message_type);

struct Config {
    base: BaseConfig,
    max_paths: usize,
    max_extra_hops: u8,
    node_disjoint: bool,
    salvaging: bool,
    purge_queue: bool,
}

impl Config {
    fn read(settings: &mut Settings) -> Result<Self, SettingError> {
        let defaults =
            Defaults { optimized_hellos: Some(false), expanding_ring_search: true, link_layer_feedback: true };
        let config = Self {
            base: BaseConfig::read(settings, &defaults)?,
            max_paths: settings.number("max_paths", 3, 1..=16)?,
            max_extra_hops: settings.number("max_extra_hops", 1, 0..=255)?,
            node_disjoint: settings.switch("node_disjoint", false)?,
            salvaging: settings.switch("salvaging", true)?,
            purge_queue: settings.switch("purge_queue", true)?,
        };
        let has_feedback = config.base.link_layer_feedback;
        settings.unused_unless(has_feedback, &["salvaging", "blacklist_timeout"], "`link_layer_feedback` is off");
        Ok(config)
    }
}

struct Aomdv {
    config: Config,
    sequence: SequenceNumber,
    request_id: u32,
    table: Table,
    signalling: Signalling,
    discoveries: Discoveries,
    /// The requests that this node has seen, by originator and id.
    requests: ExpiringMap<(Ipv4Addr, u32), Answered>,
}

impl Aomdv {
    fn new(config: Config) -> Self {
        let base = &config.base;
        Self {
            sequence: SequenceNumber(0),
            request_id: 0,
            table: Table::new(&config),
            signalling: Signalling::new(base, true),
            discoveries: Discoveries::new(base.ring.clone(), RateLimit::new(base.rreq_ratelimit)),
            requests: ExpiringMap::new(base.path_discovery_time),
            config,
        }
    }

    /// The new number is past the odd one that any break has left in other nodes.
    fn raise_sequence(&mut self) {
        self.sequence = self.sequence.next().next();
    }

    fn on_message(&mut self, node: &mut Node<'_>, message: &Message<'_>) {
        let (now, from) = (node.now(), message.from);
        let Some(decoded) = AomdvMessage::decode(message.bytes) else {
            return node.log_detail(format_args!("ignored {} unreadable bytes from {from}", message.bytes.len()));
        };
        if self.signalling.is_in_reboot_wait(now) {
            return;
        }
        self.signalling.sensing.neighbours.heard(now, from);
        // A blacklisted neighbour's broadcasts prove only the direction that was never in doubt (RFC 3561, 6.8).
        let is_shunned = self.signalling.blacklist.contains(now, from);
        match decoded {
            AomdvMessage::Error(error) => self.on_error(node, from, &error),
            AomdvMessage::Reply(reply) => self.on_reply(node, from, reply),
            _ if is_shunned => {}
            AomdvMessage::Request(request) => self.on_request(node, message, request),
            AomdvMessage::Hello(sequence) => {
                let silence = self.config.base.allowed_silence();
                self.signalling.sensing.neighbours.hello(now, from, silence);
                let offer = Advertisement { destination: from, sequence, hops: 0, last_hop: from };
                self.learn(node, from, &offer, self.config.base.active_route_timeout);
            }
        }
    }

    fn on_timer(&mut self, node: &mut Node<'_>) {
        self.signalling.send_due(node);
        for neighbour in self.signalling.sensing.take_lost(node, |node, since| self.table.next_hops_used(node, since)) {
            self.on_link_break(node, neighbour);
        }
        self.table.expire(node);
        self.poll_discoveries(node);
        if self.signalling.take_hello(node) {
            node.broadcast(1, AomdvMessage::Hello(self.sequence).encode());
        }
    }

    fn on_link_break(&mut self, node: &mut Node<'_>, neighbour: Ipv4Addr) {
        node.log(format_args!("link to {neighbour} lost"));
        // The neighbour may have lost this node too, and its next HELLO must count there.
        self.raise_sequence();
        self.lose_paths(node, neighbour, &self.table.destinations());
        if self.config.purge_queue {
            let salvages = self.config.salvaging && self.config.base.link_layer_feedback;
            node.purge_queue(neighbour, if salvages { Purge::Fail } else { Purge::Drop });
        }
    }

    fn on_error(&mut self, node: &mut Node<'_>, from: Ipv4Addr, error: &RouteError) {
        self.lose_paths(node, from, &error.destinations());
    }

    /// Other nodes are told only of a destination's last path.
    fn lose_paths(&mut self, node: &mut Node<'_>, neighbour: Ipv4Addr, destinations: &[Ipv4Addr]) {
        let lost = destinations.iter().filter(|it| self.table.remove(node, **it, |path| path.next_hop == neighbour));
        let lost = Vec::from_iter(lost.copied());
        self.report_lost(node, &lost);
    }

    fn report_lost(&mut self, node: &mut Node<'_>, destinations: &[Ipv4Addr]) {
        for part in destinations.chunks(RouteError::MAX_DESTINATIONS) {
            let with_sequence =
                |it: &Ipv4Addr| (*it, self.table.get(*it).map_or_else(Default::default, |route| route.sequence));
            let error = RouteError { no_delete: false, unreachable: part.iter().map(with_sequence).collect() };
            self.signalling.send_error(node, None, &error);
        }
    }

    fn on_unicast_failed(
        &mut self,
        node: &mut Node<'_>,
        neighbour: Ipv4Addr,
        packet: Option<&Packet>,
        is_message: bool,
    ) {
        if is_message {
            self.signalling.blacklist.insert(node.now(), neighbour);
        }
        self.signalling.sensing.neighbours.forget(neighbour);
        self.on_link_break(node, neighbour);
        if let Some(packet) = packet.filter(|_| self.config.salvaging)
            && let Some(next_hop) = self.table.next_hop(packet.destination())
        {
            node.forward(packet.clone(), next_hop);
        }
    }
}

impl Protocol for Aomdv {
    fn handle(&mut self, event: Event<'_>, node: &mut Node<'_>) {
        match event {
            Event::Start { rebooted } => {
                self.request_id = self.config.base.initial_sequence(node, rebooted);
                self.sequence = SequenceNumber(self.request_id & !1);
                self.signalling.start(node, rebooted);
            }
            Event::Timer => self.on_timer(node),
            Event::Message(message) => self.on_message(node, &message),
            Event::NoRoute(packet) if packet.source() == node.address() => self.on_own_packet(node, packet),
            Event::NoRoute(packet) => {
                self.discoveries.postpone_until(self.signalling.restart_reboot_wait(node.now()));
                self.report_lost(node, &[packet.destination()]);
                node.discard(packet);
            }
            Event::LinkFailed { neighbour, packet, message, .. } => {
                self.on_unicast_failed(node, neighbour, packet, message.is_some())
            }
            Event::Carried { packet, .. } => node.discard(packet),
            Event::Overheard { .. } => {}
        }
    }

    fn next_timer(&self) -> Option<Time> {
        Some(self.signalling.next_due().min(self.table.next_check).min(self.discoveries.next_due()))
    }

    fn needs(&self) -> Needs {
        Needs { link_failures: self.config.base.link_layer_feedback, ..Needs::default() }
    }

    fn routing_table(&self) -> Option<RoutingTable> {
        Some(RoutingTable { sequence: self.sequence.0, entries: self.table.entries() })
    }
}
