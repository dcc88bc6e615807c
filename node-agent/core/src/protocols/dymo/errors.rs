//! Route errors (7.9, 7.10.2 and 8.4).

use std::net::Ipv4Addr;

use super::Dymo;
use super::outbox::{Priority, Recipient};
use super::packet::{DymoMessage, RouteError, Unreachable};
use super::route_set::Lost;
use crate::{Message, Node, Packet};

impl Dymo {
    pub(super) fn on_link_break(&mut self, node: &mut Node<'_>, neighbour: Ipv4Addr, cause: &str) {
        self.sensing.neighbours.forget(neighbour);
        self.neighbours.lose(neighbour);
        let lost = self.routes.lose_link(node, neighbour);
        if !lost.is_empty() {
            node.log(format_args!("link to {neighbour} lost: {cause}"));
        }
        self.report_lost(node, &lost, None);
    }

    pub(super) fn on_unroutable_transit_packet(&mut self, node: &mut Node<'_>, packet: Packet) {
        let (destination, source) = (packet.destination(), packet.source());
        node.discard(packet);
        self.report_undeliverable(node, Priority::UndeliverablePacket, destination, source);
    }

    /// Tells the source of a packet or of a RREP that this node has no route to `address` (8.4.1).
    pub(super) fn report_undeliverable(
        &mut self,
        node: &mut Node<'_>,
        priority: Priority,
        address: Ipv4Addr,
        source: Ipv4Addr,
    ) {
        if !self.recent_errors.insert(node.now(), (address, source)) {
            return;
        }
        // If packets still come after a RERR, the route to their source does not reach the neighbour that sends them.
        let is_first = self.earlier_errors.insert(node.now(), (address, source));
        let to = if is_first { self.toward(Some(source)) } else { Recipient::AllRouters };
        let unreachable = vec![Unreachable { address, sequence: self.routes.invalid_sequence(address) }];
        self.send_error(node, priority, to, RouteError { packet_source: Some(source), unreachable });
    }

    /// Handles a RERR (8.4.2), and regenerates it (8.4.3).
    pub(super) fn on_error(&mut self, node: &mut Node<'_>, packet: &Message<'_>, error: RouteError) {
        let is_for_me = error.packet_source == Some(node.address());
        let through = (!is_for_me).then_some(packet.from);
        let lost =
            Vec::from_iter(error.unreachable.iter().filter_map(|route| self.routes.invalidate(node, *route, through)));
        for Lost { route, .. } in &lost {
            node.log(format_args!("RERR from {}: {} is unreachable", packet.from, route.address));
        }
        if !self.report_lost(node, &lost, error.packet_source.filter(|_| !is_for_me)) && !packet.broadcast {
            self.pass_toward_source(node, error);
        }
    }

    /// The way back to a packet's source need not be the way that the packet came. A node that is only on the way back
    /// has no route to report, and the source would never learn of the error if that node dropped the RERR.
    fn pass_toward_source(&mut self, node: &mut Node<'_>, error: RouteError) {
        if let (Some(source), &[route]) = (error.packet_source, &error.unreachable[..])
            && let to @ Recipient::Neighbour(_) = self.toward(Some(source))
            && self.recent_errors.insert(node.now(), (route.address, source))
        {
            self.send_error(node, Priority::UndeliverablePacket, to, error);
        }
    }

    /// Sends RERRs for those of the lost routes that are to be reported. Returns false if there are none.
    fn report_lost(&mut self, node: &mut Node<'_>, lost: &[Lost], packet_source: Option<Ipv4Addr>) -> bool {
        let reported = lost.iter().filter(|lost| lost.was_active || self.config.enable_idle_in_rerr);
        let reported = Vec::from_iter(reported.map(|lost| lost.route));
        let priority = if packet_source.is_some() { Priority::UndeliverablePacket } else { Priority::BrokenRoute };
        for routes in reported.chunks(RouteError::MAX_SENT) {
            let error = RouteError { packet_source, unreachable: routes.to_vec() };
            self.send_error(node, priority, self.toward(packet_source), error);
        }
        !reported.is_empty()
    }

    fn toward(&self, packet_source: Option<Ipv4Addr>) -> Recipient {
        let route = packet_source.and_then(|source| self.routes.valid(source));
        route.map_or(Recipient::AllRouters, |route| Recipient::Neighbour(route.next_hop))
    }

    fn send_error(&mut self, node: &mut Node<'_>, priority: Priority, to: Recipient, error: RouteError) {
        let addresses = Vec::from_iter(error.unreachable.iter().map(|route| route.address));
        node.log(format_args!("RERR sent about {addresses:?}"));
        match to {
            Recipient::AllRouters => self.multicast(node, priority, DymoMessage::Error(error)),
            Recipient::Neighbour(_) => self.outbox.send(node, priority, to, &[DymoMessage::Error(error)]),
        }
    }
}
