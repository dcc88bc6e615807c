//! Data on its route, and recovery from a broken link or too long a delay.

use std::net::Ipv4Addr;

use super::packet::{QaodvMessage, Reply};
use super::route::Label;
use super::{OwnFlow, Qaodv};
use crate::protocols::shared::{Flow, NO_BOUND, QosRequirement, Reader, RouteError, SequenceNumber, Timestamp};
use crate::{Node, Packet};

const MAX_FLOWS: usize = 1024;

impl Qaodv {
    pub(super) fn on_own_packet(&mut self, node: &mut Node<'_>, packet: Packet) {
        let (flow, qos) = (Flow::of(&packet), QosRequirement::of(&packet, node));
        if self.flows.len() >= MAX_FLOWS && !self.flows.contains_key(&flow) {
            return node.discard(packet);
        }
        let own = self.flows.entry(flow).or_insert(OwnFlow { qos, route: None, last_hops: None, clock_offset: 0 });
        let route =
            own.route.and_then(|id| Some((id, self.reservations.use_route(node, (flow.source, id), flow)?.next_hop?)));
        let Some((id, next_hop)) = route else {
            qos.hold(node, packet);
            return self.start_discovery(node, flow);
        };
        let sent = Timestamp::of(node.now()).0.wrapping_add(own.clock_offset);
        node.carry(packet, next_hop, [id, sent].map(u32::to_be_bytes).as_flattened());
    }

    fn start_discovery(&mut self, node: &mut Node<'_>, flow: Flow) {
        if let Some(own) = self.flows.get_mut(&flow).filter(|_| !self.discoveries.is_pending(flow)) {
            own.route = None;
            node.log(format_args!("seeking a route to {}", flow.destination));
            self.discoveries.start(node.now(), flow, own.last_hops);
            self.poll_discoveries(node);
        }
    }

    pub(super) fn on_data(&mut self, node: &mut Node<'_>, header: &[u8], packet: Packet) {
        let (mut reader, flow, now) = (Reader(header), Flow::of(&packet), node.now());
        let Some((id, sent)) = reader.read() else { return node.discard(packet) };
        let route = self.reservations.use_route(node, (flow.source, id), flow);
        if flow.destination != node.address() {
            match route.and_then(|route| route.next_hop) {
                Some(next_hop) => node.carry(packet, next_hop, header),
                None => {
                    node.discard(packet);
                    self.report(node, &[(flow.source, id)]);
                }
            }
            return;
        }
        node.deliver(packet);
        let Some(route) = route else { return };
        let delay = Timestamp::of(now).since(sent);
        route.late_in_a_row =
            if delay > route.bound && route.bound != NO_BOUND { route.late_in_a_row.saturating_add(1) } else { 0 };
        if route.late_in_a_row >= self.late_packets && route.next_update <= now {
            route.next_update = now + self.config.ring.net_traversal_time;
            node.log(format_args!("packets from {} come {} ms late", flow.source, (delay - route.bound).as_millis()));
            // The update is flooded, since the route itself may be what has failed.
            let update =
                Reply { id, flow, hops: 0, delay, request_sent: Timestamp::default(), sent: Timestamp::of(now) };
            self.broadcast(node, self.config.ring.net_diameter, &QaodvMessage::Update(update));
        }
    }

    pub(super) fn on_update(&mut self, node: &mut Node<'_>, ttl: u8, update: Reply) {
        let (flow, label) = (update.flow, (update.flow.source, update.id));
        if !node.is_peer(flow.destination) || !self.updates.insert(node.now(), (label, update.sent)) {
            return;
        }
        if self.flows.get(&flow).is_some_and(|own| own.route == Some(update.id)) {
            node.log(format_args!("the route to {} is over its delay bound", flow.destination));
            self.start_discovery(node, flow);
        } else if flow.source != node.address() && ttl > 1 && self.relays(node) {
            self.broadcast(node, ttl - 1, &QaodvMessage::Update(update));
        }
    }

    /// Releases the chosen routes through a neighbour. A route's source seeks a new route, and
    /// a relay tells the nodes upstream.
    pub(super) fn break_routes(&mut self, node: &mut Node<'_>, next_hop: Ipv4Addr, is_chosen: impl Fn(Label) -> bool) {
        let mut relayed = Vec::new();
        for (label, flow, was_activated) in
            self.reservations.release(node, |label, route| route.next_hop == Some(next_hop) && is_chosen(label))
        {
            if self.flows.get(&flow).is_some_and(|own| own.route == Some(label.1)) {
                self.start_discovery(node, flow);
            } else if was_activated && flow.source != node.address() {
                relayed.push(label);
            }
        }
        self.report(node, &relayed);
    }

    fn report(&mut self, node: &mut Node<'_>, labels: &[Label]) {
        for part in labels.chunks(RouteError::MAX_DESTINATIONS) {
            let unreachable = part.iter().map(|(source, id)| (*source, SequenceNumber(*id))).collect();
            self.signalling.send_error(node, None, &RouteError { no_delete: false, unreachable });
        }
    }
}
