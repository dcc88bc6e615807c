//! Cell routing, for networks with two kinds of node. Each cell elects one B-node, and the B-nodes form the backbone.
//! Numbers in comments are the paper's sections. docs/protocols/cell.md gives the choices made where the paper is silent.

mod config;
mod connection;
mod discovery;
mod election;
mod neighbourhood;
mod packet;

use std::collections::BTreeMap;
use std::net::Ipv4Addr;

use config::Config;
use connection::Connection;
use neighbourhood::Neighbourhood;
use packet::{CellId, CellMessage, Hello, MAX_NODES};

use super::shared::{ChannelLoad, Discoveries, ExpiringMap, Flow, QosRequirement, RateLimit, Signalling, Timestamp};
use crate::{
    Definition, Event, Message, Needs, Node, Protocol, RouteEntry, RoutingTable, SettingError, Settings, Time,
};

pub const CELL: Definition = Definition::new("cell", 6570, |settings| Ok(Box::new(Cell::new(settings)?)))
    .with_summary("Routes through cells, for networks with two kinds of radio")
    // The backbone takes the place of a ring in bounding a flood (2E).
    .with_mechanism_settings(&["expanding_ring_search"])
    .heeding_conduct()
    .with_message_types(packet::MESSAGE_TYPES, packet::message_type);

struct Cell {
    config: Config,
    address: Ipv4Addr,
    load: ChannelLoad,
    signalling: Signalling,
    neighbourhood: Neighbourhood,
    cell: Option<CellId>,
    is_backbone: bool,
    /// Whether this node knew of another B-node in its cell at the last check.
    has_incumbent: bool,
    claim_at: Time,
    next_maintenance: Time,
    discoveries: Discoveries<Flow>,
    pending_flows: BTreeMap<Flow, QosRequirement>,
    request_id: u32,
    /// Each request's previous hop and QoS requirement, by source and id, until a reply has gone back.
    requests: ExpiringMap<(Ipv4Addr, u32), Option<(Ipv4Addr, QosRequirement)>>,
    connections: BTreeMap<Flow, Connection>,
}

impl Cell {
    fn new(settings: &mut Settings) -> Result<Self, SettingError> {
        let config = Config::read(settings)?;
        let base = &config.base;
        Ok(Self {
            address: Ipv4Addr::UNSPECIFIED,
            load: ChannelLoad::read(settings)?,
            signalling: Signalling::new(base, false),
            neighbourhood: Neighbourhood::new(Ipv4Addr::UNSPECIFIED),
            cell: None,
            is_backbone: false,
            has_incumbent: false,
            claim_at: Time::NEVER,
            next_maintenance: Time::NEVER,
            discoveries: Discoveries::new(base.ring.clone(), RateLimit::new(base.rreq_ratelimit)),
            pending_flows: BTreeMap::new(),
            request_id: 0,
            requests: ExpiringMap::new(base.path_discovery_time),
            connections: BTreeMap::new(),
            config,
        })
    }

    /// Packets bring their routes, so a rebooted node need not wait as long as it does not use its old ids again.
    fn start(&mut self, node: &mut Node<'_>) {
        (self.address, self.neighbourhood) = (node.address(), Neighbourhood::new(node.address()));
        self.request_id = Timestamp::of(node.shared_time()).0;
        self.signalling.start(node, false);
        self.set_backbone(node, false);
        self.run_maintenance(node);
    }

    fn on_message(&mut self, node: &mut Node<'_>, message: &Message<'_>) {
        let (now, from) = (node.now(), message.from);
        let Some(decoded) = CellMessage::decode(message.bytes) else { return };
        self.signalling.sensing.neighbours.heard(now, from);
        match decoded {
            CellMessage::Request { id, flow, qos } => self.on_request(node, message, id, flow, qos),
            CellMessage::Reply { id, flow, delay, route } if route.first() == Some(&from) => {
                self.on_reply(node, id, flow, delay, &route)
            }
            CellMessage::Error { flow, route } => self.on_error(node, from, flow, route),
            CellMessage::Hello(hello) => {
                self.signalling.sensing.neighbours.hello(now, from, self.config.base.allowed_silence());
                self.neighbourhood.hear(from, hello);
            }
            CellMessage::Election(cell) => self.on_election(node, cell),
            CellMessage::Claim(cell) => self.on_claim(node, from, cell),
            CellMessage::Failure { flow, route } if self.is_backbone => self.on_failure(node, from, flow, &route),
            CellMessage::FailureReply { flow, route } => self.on_failure_reply(node, flow, route),
            CellMessage::Reply { .. } | CellMessage::Failure { .. } => {}
        }
    }

    fn run_maintenance(&mut self, node: &mut Node<'_>) {
        let (now, base) = (node.now(), &self.config.base);
        self.load.busy_share(node);
        self.neighbourhood.retain(|known| self.signalling.sensing.neighbours.hellos_from(known) > 0);
        self.connections.retain(|_, connection| now - connection.last_used < base.active_route_timeout);
        let waits = self.connections.iter().filter_map(|(flow, connection)| Some((*flow, connection.repair_deadline?)));
        let (overdue, waiting): (Vec<_>, Vec<_>) = waits.partition(|(_, until)| *until <= now);
        self.next_maintenance = waiting.iter().map(|(_, until)| *until).fold(now + base.hello_interval / 4, Time::min);
        overdue.into_iter().for_each(|(flow, _)| self.finish_repair(node, flow, None));
        self.update_election(node);
    }

    fn on_timer(&mut self, node: &mut Node<'_>) {
        self.signalling.send_due(node);
        let next_hops_used = |_: &mut Node<'_>, since: Time| {
            let used = self.connections.values().filter(|connection| connection.last_used >= since);
            used.filter_map(|connection| connection.next_hop(self.address)).collect()
        };
        for neighbour in self.signalling.sensing.take_lost(node, next_hops_used) {
            self.on_link_break(node, neighbour);
        }
        if self.next_maintenance.min(self.claim_at) <= node.now() {
            self.run_maintenance(node);
        }
        self.poll_discoveries(node);
        if self.signalling.take_hello(node) {
            let own_backbone = self.neighbourhood.own_backbone(self.cell).filter(|_| !self.is_backbone);
            let hello = Hello {
                is_backbone: self.is_backbone,
                cell: self.cell,
                own_backbone,
                neighbours: self.neighbourhood.list(),
            };
            node.broadcast(1, CellMessage::Hello(hello).encode());
        }
    }

    fn broadcast(&mut self, node: &mut Node<'_>, ttl: u8, message: &CellMessage) {
        self.signalling.broadcast(node, ttl, |_| message.encode());
    }
}

impl Protocol for Cell {
    fn handle(&mut self, event: Event<'_>, node: &mut Node<'_>) {
        match event {
            Event::Start { .. } => self.start(node),
            Event::Timer => self.on_timer(node),
            Event::Message(message) => self.on_message(node, &message),
            Event::NoRoute(packet) if packet.source() == node.address() => self.send_data(node, packet),
            Event::NoRoute(packet) => node.discard(packet),
            Event::Carried { header, packet, .. } => self.on_data(node, header, packet),
            Event::LinkFailed { neighbour, packet, message, .. } => {
                self.on_link_break(node, neighbour);
                if let Some(CellMessage::Failure { flow, .. }) = message.and_then(CellMessage::decode)
                    && self.connections.get(&flow).is_some_and(|connection| connection.repair_deadline.is_some())
                {
                    self.repair(node, flow);
                }
                // The packet that met the break is kept (2G).
                if let Some(packet) = packet.filter(|packet| node.is_peer(packet.destination())) {
                    self.send_data(node, packet.clone());
                }
            }
            Event::Overheard { .. } => {}
        }
    }

    fn next_timer(&self) -> Option<Time> {
        [self.signalling.next_due(), self.next_maintenance, self.claim_at, self.discoveries.next_due()]
            .into_iter()
            .min()
    }

    fn needs(&self) -> Needs {
        let (link_failures, header_room) = (self.config.base.link_layer_feedback, Some(4 * MAX_NODES as u16));
        Needs { link_failures, delay: true, busy_time: true, position: true, header_room, ..Needs::default() }
    }

    fn routing_table(&self) -> Option<RoutingTable> {
        let entry = |(flow, connection): (&Flow, &Connection)| {
            Some(RouteEntry {
                precursors: vec![flow.source],
                ..RouteEntry::new(flow.destination, connection.next_hop(self.address)?)
            })
        };
        Some(RoutingTable { sequence: self.request_id, entries: self.connections.iter().filter_map(entry).collect() })
    }
}
