//! DSR, by RFC 4728, without flow state. Numbers in comments are the RFC's sections. docs/protocols/dsr.md gives the choices made
//! where the RFC leaves one.

mod acknowledgements;
mod blacklist;
mod cache;
mod config;
mod discovery;
mod forwarding;
mod header;
mod learning;
mod maintenance;
mod packet;
mod request_table;
mod searches;
#[cfg(test)]
mod tests;

use std::collections::VecDeque;
use std::net::Ipv4Addr;
use std::time::Duration;

use acknowledgements::MaintenanceBuffer;
use blacklist::Blacklist;
use cache::RouteCache;
use config::Config;
use header::{RequestId, RouteError, SourceRoute};
use packet::DsrPacket;
use request_table::RequestTable;
use searches::Searches;

use super::shared::{ExpiringMap, JitteredBroadcasts};
use crate::{Definition, Event, Message, Needs, Node, Packet, Protocol, RouteEntry, RoutingTable, Time};

pub const DEFINITION: Definition =
    Definition::new("dsr", 6580, |settings| Ok(Box::new(Dsr::new(Config::read(settings)?))))
        .with_summary("Routes on demand by source routes and caches, by RFC 4728")
        // AODV has a blacklist too, whose time follows from its own timers.
        .with_mechanism_settings(&["blacklist_timeout"])
        .heeding_conduct()
        .with_message_types(packet::MESSAGE_TYPES, packet::message_type);

struct Dsr {
    config: Config,
    /// The time of the last event.
    now: Time,
    cache: RouteCache,
    searches: Searches,
    last_request: RequestId,
    requests_seen: RequestTable,
    blacklist: Blacklist,
    broadcasts: JitteredBroadcasts,
    /// The Route Replies that wait for their jitter, in the order of their times.
    replies: VecDeque<(Time, DsrPacket)>,
    /// The Gratuitous Route Reply Table (4.4), by the packet's source and the neighbour that was overheard.
    shortened: ExpiringMap<(Ipv4Addr, Ipv4Addr)>,
    /// The last Route Error for this node and when it came, which the next Route Request spreads (3.4.4).
    last_error: Option<(Time, RouteError)>,
    /// The Route Errors lately sent, by their destination and the unreachable neighbour.
    errors_sent: ExpiringMap<(Ipv4Addr, Ipv4Addr)>,
    /// How often each of this node's own packets has failed at its first hop, by a hash of the packet.
    resent: ExpiringMap<u64, u8>,
    /// Whether the link to a neighbour has just broken, and has not been confirmed since.
    just_broken: ExpiringMap<Ipv4Addr, bool>,
    /// Whether a neighbour was lost without the packet that would say whom to tell.
    unreported: ExpiringMap<Ipv4Addr, bool>,
    /// The neighbours that were lately sent a Route Reply, for a radio that does not say which packet it lost.
    replied_to: ExpiringMap<Ipv4Addr>,
    /// This is `None` where the link layer acknowledges.
    unconfirmed: Option<MaintenanceBuffer>,
}

impl Dsr {
    fn new(config: Config) -> Self {
        Self {
            now: Time::ZERO,
            cache: RouteCache::new(&config),
            searches: Searches::new(&config),
            last_request: RequestId(0),
            requests_seen: RequestTable::new(&config),
            blacklist: Blacklist::new(config.blacklist_timeout),
            broadcasts: JitteredBroadcasts::new(config.broadcast_jitter),
            replies: VecDeque::new(),
            shortened: ExpiringMap::new(config.grat_reply_holdoff),
            last_error: None,
            errors_sent: ExpiringMap::new(maintenance::ERROR_HOLDOFF),
            resent: ExpiringMap::new(Duration::from_secs(30)),
            just_broken: ExpiringMap::new(maintenance::BREAK_HOLDOFF),
            unreported: ExpiringMap::new(Duration::from_secs(60)),
            replied_to: ExpiringMap::new(Duration::from_millis(250)),
            unconfirmed: config.acknowledgements.map(MaintenanceBuffer::new),
            config,
        }
    }

    fn on_message(&mut self, node: &mut Node<'_>, message: &Message<'_>) {
        let Message { from, ttl, bytes, .. } = *message;
        match DsrPacket::from_message(bytes) {
            Some(packet) if packet.header.request.is_some() => self.on_request(node, from, ttl, packet),
            Some(packet) => self.on_unicast(node, from, packet),
            None => node.log_detail(format_args!("ignored {} unreadable bytes from {from}", bytes.len())),
        }
    }

    fn on_timer(&mut self, node: &mut Node<'_>) {
        self.poll_searches(node);
        self.broadcasts.send_due(node);
        while self.replies.front().is_some_and(|(due, _)| *due <= self.now)
            && let Some((_, reply)) = self.replies.pop_front()
        {
            self.transmit(node, reply);
        }
        self.poll_acknowledgements(node);
    }
}

/// The packet that an event tells of in parts.
fn assemble(message: Option<&[u8]>, header: Option<&[u8]>, packet: Option<&Packet>) -> Option<DsrPacket> {
    match (message, header, packet.cloned()) {
        (Some(message), ..) => DsrPacket::from_message(message),
        (None, Some(header), packet) => DsrPacket::from_carried(header, packet?).ok(),
        (None, None, packet) => packet.map(DsrPacket::with_data),
    }
}

impl Protocol for Dsr {
    fn handle(&mut self, event: Event<'_>, node: &mut Node<'_>) {
        self.now = node.now();
        match event {
            // Other nodes may still remember the numbers that this node used before a reboot.
            Event::Start { .. } => self.last_request = RequestId(node.random().below(1 << 16) as u16),
            Event::Timer => self.on_timer(node),
            Event::Message(message) => self.on_message(node, &message),
            Event::NoRoute(packet) if packet.source() == node.address() => self.originate(node, packet),
            Event::NoRoute(packet) => node.discard(packet),
            Event::Carried { from, header, packet } => match DsrPacket::from_carried(header, packet) {
                Ok(packet) => self.on_unicast(node, from, packet),
                Err(packet) => node.discard(packet),
            },
            Event::LinkFailed { neighbour, packet, message, header } => {
                self.on_unicast_failed(node, neighbour, assemble(message, header, packet));
            }
            Event::Overheard { from, message, packet, header, .. } => {
                assemble(message, header, packet).iter().for_each(|packet| self.on_overheard(node, from, packet));
            }
        }
        if self.cache.take_has_grown() {
            self.send_waiting(node);
        }
    }

    fn next_timer(&self) -> Option<Time> {
        let reply = self.replies.front().map(|(due, _)| *due);
        let acknowledgement = self.unconfirmed.as_ref().map(MaintenanceBuffer::next_due);
        [self.searches.next_due(), self.broadcasts.next_due()].into_iter().chain(reply).chain(acknowledgement).min()
    }

    fn needs(&self) -> Needs {
        Needs {
            link_failures: self.unconfirmed.is_none(),
            overhearing: self.config.overhearing,
            header_room: Some(SourceRoute::header_room(self.config.discovery_hop_limit)),
            ..Needs::default()
        }
    }

    fn routing_table(&self) -> Option<RoutingTable> {
        let entry = |route: Vec<Ipv4Addr>| RouteEntry {
            hops: Some(route.len() as u8 - 1),
            ..RouteEntry::new(route[route.len() - 1], route[1])
        };
        Some(RoutingTable { sequence: 0, entries: self.cache.all_routes(self.now).into_iter().map(entry).collect() })
    }
}
