//! QAODV, which admits each flow by bandwidth and delay, and C-QAODV, which is the same over clusters.
//! docs/protocols/qaodv.md gives the choices made where their paper is silent.

mod cluster;
mod data;
mod discovery;
mod packet;
mod route;
#[cfg(test)]
mod tests;

use std::collections::BTreeMap;
use std::net::Ipv4Addr;

use cluster::{Clusters, State};
use discovery::Explored;
use packet::{DATA_HEADER, QaodvMessage};
use route::{Label, Reservations};

use super::shared::{
    BaseConfig, ChannelLoad, Defaults, Discoveries, ExpiringMap, Flow, QosRequirement, RateLimit, Signalling, Timestamp,
};
use crate::settings::SettingRole;
use crate::{Definition, Event, Message, Needs, Node, Protocol, RoutingTable, SettingError, Settings, Time};

pub const QAODV: Definition = Definition::new("qaodv", 6560, |settings| Ok(Box::new(Qaodv::new(settings, None)?)))
    .with_summary("AODV that admits a flow only where its bandwidth and delay fit")
    .heeding_conduct()
    .with_message_types(packet::MESSAGE_TYPES, packet::message_type);

pub const C_QAODV: Definition = Definition::new("c-qaodv", 6562, |settings| {
    let clusters = Clusters::new(settings.switch("two_way_hellos", false)?);
    Ok(Box::new(Qaodv::new(settings, Some(clusters))?))
})
.with_summary("QAODV over clusters")
.heeding_conduct()
.with_message_types(packet::MESSAGE_TYPES, packet::message_type);

struct Qaodv {
    config: BaseConfig,
    /// The number of packets in a row over the delay bound that make the destination ask for a new route.
    late_packets: u8,
    load: ChannelLoad,
    signalling: Signalling,
    discoveries: Discoveries<Flow>,
    request_id: u32,
    /// The requests that this node has seen. An admitted request has an explored entry, until its time is up.
    requests: ExpiringMap<Label, Option<Explored>>,
    updates: ExpiringMap<(Label, Timestamp)>,
    reservations: Reservations,
    /// This node's own flows that have a route or are seeking a route.
    flows: BTreeMap<Flow, OwnFlow>,
    clusters: Option<Clusters>,
    logged_state: State,
}

struct OwnFlow {
    qos: QosRequirement,
    route: Option<u32>,
    last_hops: Option<u8>,
    /// The destination's clock minus this node's clock, in microseconds that roll over.
    clock_offset: u32,
}

impl Qaodv {
    fn new(settings: &mut Settings, clusters: Option<Clusters>) -> Result<Self, SettingError> {
        let optimized_hellos = clusters.is_none().then_some(true);
        let config = BaseConfig::read(
            settings,
            &Defaults { optimized_hellos, expanding_ring_search: true, link_layer_feedback: false },
        )?;
        settings.assign(&["wait_on_reboot"], SettingRole::Unused("routes go by id, so a node never waits"));
        settings.assign(&["my_route_timeout"], SettingRole::Unused("replies carry no lifetime"));
        Ok(Self {
            late_packets: settings.number("late_packets", 3, 1..=100)?,
            load: ChannelLoad::read(settings)?,
            signalling: Signalling::new(&config, clusters.is_none()),
            discoveries: Discoveries::new(config.ring.clone(), RateLimit::new(config.rreq_ratelimit)),
            request_id: 0,
            requests: ExpiringMap::new(config.path_discovery_time),
            updates: ExpiringMap::new(config.path_discovery_time),
            reservations: Reservations::new(config.active_route_timeout),
            flows: BTreeMap::new(),
            clusters,
            logged_state: State::Unassigned,
            config,
        })
    }

    fn on_message(&mut self, node: &mut Node<'_>, message: &Message<'_>) {
        let (now, from) = (node.now(), message.from);
        let Some(decoded) = QaodvMessage::decode(message.bytes) else { return };
        self.signalling.sensing.neighbours.heard(now, from);
        match decoded {
            QaodvMessage::Request(_) if self.signalling.blacklist.contains(now, from) => {}
            QaodvMessage::Request(request) => self.on_request(node, message, request),
            QaodvMessage::Reply(reply) => self.on_reply(node, from, reply),
            QaodvMessage::Update(update) => self.on_update(node, message.ttl, update),
            QaodvMessage::Error(error) => {
                let is_named = |(source, id): Label| {
                    error.unreachable.iter().any(|(named, number)| (*named, number.0) == (source, id))
                };
                self.break_routes(node, from, is_named);
            }
            QaodvMessage::Hello(beacon) => {
                self.signalling.sensing.neighbours.hello(now, from, self.config.allowed_silence());
                if let Some((clusters, beacon)) = self.clusters.as_mut().zip(beacon) {
                    clusters.hear(node.address(), from, beacon);
                }
            }
        }
    }

    /// Whether this node relays flooded messages.
    fn relays(&self, node: &Node<'_>) -> bool {
        self.clusters.as_ref().is_none_or(|clusters| clusters.relays(node.address()))
    }

    fn on_link_break(&mut self, node: &mut Node<'_>, neighbour: Ipv4Addr) {
        self.signalling.sensing.neighbours.forget(neighbour);
        self.clusters.iter_mut().for_each(|clusters| clusters.retain(|known| known != neighbour));
        self.break_routes(node, neighbour, |_| true);
    }

    fn on_timer(&mut self, node: &mut Node<'_>) {
        self.signalling.send_due(node);
        self.load.busy_share(node);
        for neighbour in self.signalling.sensing.take_lost(node, |_, since| self.reservations.next_hops_used(since)) {
            self.on_link_break(node, neighbour);
        }
        for (label, flow) in self.reservations.expire(node) {
            if self.flows.get(&flow).is_some_and(|own| own.route == Some(label.1)) {
                self.flows.remove(&flow);
            }
        }
        self.poll_discoveries(node);
        if self.signalling.take_hello(node) {
            let beacon = self.clusters.as_mut().map(|clusters| {
                clusters.retain(|known| self.signalling.sensing.neighbours.hellos_from(known) > 0);
                clusters.next_beacon(node.address())
            });
            if let Some(state) = beacon.as_ref().map(|beacon| beacon.state).filter(|state| *state != self.logged_state)
            {
                self.logged_state = state;
                node.log(format_args!("cluster state: {state:?}"));
            }
            node.broadcast(1, QaodvMessage::Hello(beacon).encode());
        }
    }

    fn broadcast(&mut self, node: &mut Node<'_>, ttl: u8, message: &QaodvMessage) {
        self.signalling.broadcast(node, ttl, |_| message.encode());
    }
}

impl Protocol for Qaodv {
    fn handle(&mut self, event: Event<'_>, node: &mut Node<'_>) {
        match event {
            Event::Start { .. } => {
                // Routes go by id, so a rebooted node need not wait as long as it does not use its old ids again.
                self.request_id = Timestamp::of(node.shared_time()).0;
                self.signalling.start(node, false);
            }
            Event::Timer => self.on_timer(node),
            Event::Message(message) => self.on_message(node, &message),
            Event::NoRoute(packet) if packet.source() == node.address() => self.on_own_packet(node, packet),
            Event::NoRoute(packet) => node.discard(packet),
            Event::Carried { header, packet, .. } => self.on_data(node, header, packet),
            Event::LinkFailed { neighbour, message, .. } => {
                if let Some(QaodvMessage::Reply(_)) = message.and_then(QaodvMessage::decode) {
                    self.signalling.blacklist.insert(node.now(), neighbour);
                }
                self.on_link_break(node, neighbour);
            }
            Event::Overheard { .. } => {}
        }
    }

    fn next_timer(&self) -> Option<Time> {
        [self.signalling.next_due(), self.reservations.next_check(), self.discoveries.next_due()].into_iter().min()
    }

    fn needs(&self) -> Needs {
        Needs {
            link_failures: self.config.link_layer_feedback,
            delay: true,
            busy_time: true,
            header_room: Some(DATA_HEADER),
            ..Needs::default()
        }
    }

    fn routing_table(&self) -> Option<RoutingTable> {
        Some(RoutingTable { sequence: self.request_id, entries: self.reservations.entries() })
    }
}
