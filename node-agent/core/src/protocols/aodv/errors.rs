//! Broken links: route errors (6.11) and local repair (6.12).

use std::net::Ipv4Addr;

use super::Aodv;
use super::packet::AodvMessage;
use super::route::{Route, State};
use crate::protocol::Purge;
use crate::protocols::shared::{BrokenRoutes, RouteError, SequenceNumber};
use crate::{Node, Packet, Time};

impl Aodv {
    /// Handles the link layer's notice of a failed unicast (6.10).
    pub(super) fn on_unicast_failed(
        &mut self,
        node: &mut Node<'_>,
        neighbour: Ipv4Addr,
        packet: Option<&Packet>,
        message: Option<&[u8]>,
    ) {
        if self.is_like_ns2() && (message.is_some() || packet.is_some_and(|it| self.repair_as_ns2(node, neighbour, it)))
        {
            return;
        }
        if let Some(AodvMessage::Reply(_)) = message.and_then(AodvMessage::decode) {
            self.add_to_blacklist(node, neighbour);
        }
        self.on_link_break(node, neighbour, "a unicast failed");
        if let Some(packet) = packet.filter(|packet| packet.source() != node.address()) {
            self.repair_if_possible(node, packet);
        }
    }

    /// Handles a broken link to a next hop (6.11, case (i)).
    pub(super) fn on_link_break(&mut self, node: &mut Node<'_>, neighbour: Ipv4Addr, cause: &str) {
        self.signalling.sensing.neighbours.forget(neighbour);
        self.purge_queue(node, neighbour);
        let mut broken = self.table.through(neighbour);
        if broken.is_empty() {
            return;
        }
        node.log(format_args!("link to {neighbour} lost: {cause}"));
        broken.retain(|&destination| {
            let is_repairable = self.config.local_repair
                && !self.is_like_ns2()
                && self
                    .table
                    .get(destination)
                    .is_some_and(|route| route.hops <= self.config.max_repair_ttl && !route.precursors.0.is_empty());
            if is_repairable {
                self.table.invalidate(node, destination, None);
                self.table.set_state(
                    destination,
                    State::Repairable,
                    node.now() + self.config.base.active_route_timeout,
                );
            }
            !is_repairable
        });
        self.break_routes(node, &broken);
    }

    fn purge_queue(&self, node: &mut Node<'_>, neighbour: Ipv4Addr) {
        if self.config.purge_queue {
            node.purge_queue(neighbour, Purge::Drop);
        }
    }

    /// Handles another node's packet that has no route here: 6.11, case (ii), applies unless the route can be repaired.
    pub(super) fn on_unroutable_transit_packet(&mut self, node: &mut Node<'_>, packet: Packet) {
        if self.repair_if_possible(node, &packet) {
            return node.hold(packet);
        }
        let destination = packet.destination();
        node.discard(packet);
        self.table.invalidate(node, destination, None);
        self.discoveries.postpone_until(self.signalling.restart_reboot_wait(node.now()));
        // A sequence number overheard since the reboot may be older than the sender's, which would then ignore the RERR.
        let known = self.table.get(destination).filter(|_| !self.signalling.is_in_reboot_wait(node.now()));
        let sequence = known.and_then(|route| route.sequence);
        // The kernel does not say which neighbour the packet came from, so all neighbours are told.
        let error = RouteError { no_delete: false, unreachable: vec![(destination, sequence.unwrap_or_default())] };
        self.signalling.send_error(node, None, &error);
    }

    /// Handles a RERR from a neighbour (6.11, case (iii)).
    pub(super) fn on_error(&mut self, node: &mut Node<'_>, from: Ipv4Addr, error: &RouteError) {
        let mut affected = Vec::new();
        for &(destination, sequence) in &error.unreachable {
            // A sender that knows no sequence number writes 0, which is "newer" than half of all numbers.
            let reported = Some(sequence).filter(|sequence| sequence.0 != 0);
            let is_stale = |known: SequenceNumber| reported.is_some_and(|reported| known.is_newer_than(reported));
            if self
                .table
                .valid(destination)
                .is_some_and(|route| route.next_hop == from && !route.sequence.is_some_and(is_stale))
            {
                if error.no_delete {
                    node.log(format_args!("RERR from {from}: the route to {destination} is longer after a repair"));
                } else {
                    node.log(format_args!("RERR from {from}: {destination} is unreachable"));
                    self.table.invalidate(node, destination, reported);
                }
                affected.push(destination);
            }
        }
        if !affected.is_empty() && !error.no_delete {
            self.purge_queue(node, from);
        }
        self.notify_precursors(node, &affected, error.no_delete);
    }

    /// Invalidates routes and sends the RERR for them.
    pub(super) fn break_routes(&mut self, node: &mut Node<'_>, destinations: &[Ipv4Addr]) {
        for &destination in destinations {
            self.table.invalidate(node, destination, None);
        }
        if !self.is_like_ns2() {
            return self.notify_precursors(node, destinations, false);
        }
        // ns-2 reports every route that it finds broken, whether or not the route has precursors.
        let with_sequence = |destination: &Ipv4Addr| Some((*destination, self.table.get(*destination)?.sequence?));
        for part in Vec::from_iter(destinations.iter().filter_map(with_sequence)).chunks(RouteError::MAX_DESTINATIONS) {
            self.signalling.send_error(node, None, &RouteError { no_delete: false, unreachable: part.to_vec() });
        }
    }

    /// Sends a RERR with the N flag, for routes that a repair has made longer (6.12).
    pub(super) fn report_longer_routes(&mut self, node: &mut Node<'_>, destinations: &[Ipv4Addr]) {
        self.notify_precursors(node, destinations, true);
    }

    fn notify_precursors(&mut self, node: &mut Node<'_>, destinations: &[Ipv4Addr], no_delete: bool) {
        let mut broken_routes = BrokenRoutes::default();
        for &destination in destinations {
            let Some(route) = self.table.get_mut(destination) else { continue };
            broken_routes.add(destination, route.sequence.unwrap_or_default(), route.next_hop, &route.precursors);
            if !no_delete {
                route.precursors.0.clear();
            }
        }
        for (to, error) in broken_routes.errors(no_delete) {
            self.signalling.send_error(node, to.filter(|_| !self.is_like_ns2()), &error);
        }
    }

    /// Starts a local repair if that is possible. Returns whether the route that `packet` needs is now being repaired.
    fn repair_if_possible(&mut self, node: &mut Node<'_>, packet: &Packet) -> bool {
        let destination = packet.destination();
        let Some(route) = self.table.get(destination) else { return false };
        if route.state != State::Repairable || self.discoveries.is_full() {
            return route.state == State::Repairing;
        }
        let hops_to_source = self.table.get(packet.source()).map_or(0, |reverse| reverse.hops);
        self.start_repair(node, destination, route.hops.max(hops_to_source / 2));
        true
    }

    /// Starts ns-2's local repair, if the failed packet had come more than half of its way. That repair keeps the
    /// packet, and leaves the other routes through the neighbour alone.
    fn repair_as_ns2(&mut self, node: &mut Node<'_>, neighbour: Ipv4Addr, packet: &Packet) -> bool {
        const LINUX_INITIAL_TTL: u8 = 64;
        let destination = packet.destination();
        let route = self.table.get(destination).filter(|route| route.next_hop == neighbour);
        let Some(&Route { hops, state, .. }) = route else { return false };
        let is_past_half_way =
            LINUX_INITIAL_TTL.saturating_sub(packet.ttl()) > hops && packet.source() != node.address();
        let may_repair = self.config.local_repair && is_past_half_way && !self.discoveries.is_full();
        if !may_repair || !matches!(state, State::Valid | State::Repairing) {
            return false;
        }
        node.hold(packet.clone());
        if state == State::Valid {
            self.table.invalidate(node, destination, None);
            self.start_repair(node, destination, hops);
        }
        true
    }

    fn start_repair(&mut self, node: &mut Node<'_>, destination: Ipv4Addr, hops: u8) {
        node.log(format_args!("repairing the route to {destination}"));
        self.table.set_state(destination, State::Repairing, Time::NEVER);
        self.discoveries.start_single(node.now(), destination, hops.saturating_add(self.config.local_add_ttl));
        self.begin_search(node, destination);
    }

    pub(super) fn on_repair_failed(&mut self, node: &mut Node<'_>, destination: Ipv4Addr) {
        node.log(format_args!("could not repair the route to {destination}"));
        self.break_routes(node, &[destination]);
        for packet in node.take_held(destination) {
            // This node's own packets deserve a whole search.
            if packet.source() == node.address() {
                self.on_own_packet(node, packet);
            } else {
                node.discard(packet);
            }
        }
    }
}
