//! Route errors, and the inspection of stored paths (3.4 and 4.4).

use std::net::Ipv4Addr;

use super::packet::{Inspect, InspectReply, QmrsMessage, Quality};
use super::source::Demand;
use super::{Hop, Path, Qmrs};
use crate::protocols::shared::{BrokenRoutes, NO_BOUND, RouteError};
use crate::{Node, Packet};

impl Qmrs {
    pub(super) fn on_unicast_failed(&mut self, node: &mut Node<'_>, neighbour: Ipv4Addr, message: Option<&[u8]>) {
        // As in RFC 3561, 6.8, the neighbour is blacklisted: its requests arrive, and replies do not reach it.
        if let Some(QmrsMessage::Reply(_)) = message.and_then(QmrsMessage::decode) {
            self.signalling.blacklist.insert(node.now(), neighbour);
        }
        self.probes.record_failure(node.now(), neighbour);
        self.on_link_break(node, neighbour, "a unicast failed");
    }

    /// Ends the paths through a neighbour that is heard but answers no inspection, and goes on probing that neighbour.
    pub(super) fn check_direct_path(&mut self, node: &mut Node<'_>, neighbour: Ipv4Addr) {
        self.drop_paths_if_one_way(node, neighbour);
        if self.probes.is_probe_due(node.now(), neighbour) {
            let probe = Inspect {
                destination: neighbour,
                so_far: Quality::PERFECT,
                bound: NO_BOUND,
                recorded_route: Vec::new(),
            };
            self.pass_on_inspection(node, neighbour, probe);
        }
    }

    fn drop_paths_if_one_way(&mut self, node: &mut Node<'_>, neighbour: Ipv4Addr) {
        if self.probes.is_one_way(node.now(), neighbour) {
            let broken = self.table.through(neighbour);
            if !broken.is_empty() {
                node.log(format_args!("link to {neighbour} lost: it answers no inspection"));
                self.remove_paths(node, &broken, neighbour);
            }
        }
    }

    pub(super) fn on_link_break(&mut self, node: &mut Node<'_>, neighbour: Ipv4Addr, cause: &str) {
        self.signalling.sensing.neighbours.forget(neighbour);
        let broken = self.table.through(neighbour);
        if !broken.is_empty() {
            node.log(format_args!("link to {neighbour} lost: {cause}"));
            self.remove_paths(node, &broken, neighbour);
        }
    }

    pub(super) fn on_error(&mut self, node: &mut Node<'_>, from: Ipv4Addr, error: &RouteError) {
        let affected = self.table.affected_by(node, from, error);
        self.remove_paths(node, &affected, from);
    }

    /// Removes the paths through `next_hop`. This node's next packet takes the best of the paths that are left.
    fn remove_paths(&mut self, node: &mut Node<'_>, destinations: &[Ipv4Addr], next_hop: Ipv4Addr) {
        let mut broken_routes = BrokenRoutes::default();
        destinations.iter().for_each(|destination| self.table.remove(node, *destination, next_hop, &mut broken_routes));
        broken_routes.errors(false).for_each(|(to, error)| self.signalling.send_error(node, to, &error));
        destinations.iter().for_each(|destination| self.discover_if_no_path(node, *destination));
    }

    pub(super) fn on_unroutable_transit_packet(&mut self, node: &mut Node<'_>, packet: Packet) {
        let destination = packet.destination();
        node.discard(packet);
        self.discoveries.postpone_until(self.signalling.restart_reboot_wait(node.now()));
        // The kernel does not say which neighbour the packet came from, so all neighbours are told.
        self.report_unreachable(node, None, destination);
    }

    /// Tells one neighbour, or all neighbours, not to send through this node to `destination`.
    fn report_unreachable(&mut self, node: &mut Node<'_>, neighbour: Option<Ipv4Addr>, destination: Ipv4Addr) {
        let error = self.table.route_error_for(node, destination);
        self.signalling.send_error(node, neighbour, &error);
    }

    /// Inspects every path to each destination that this node still sends to.
    pub(super) fn inspect_due_paths(&mut self, node: &mut Node<'_>) {
        let (now, mut due) = (node.now(), Vec::new());
        self.demands.retain(|&destination, demand| {
            if demand.next_inspection > now {
                return true;
            }
            // Flows that started together would otherwise inspect together.
            let interval = self.config.inspect_interval;
            demand.next_inspection = now + (interval - node.random().duration_up_to(interval / 10));
            demand.forget_before(now - self.config.base.active_route_timeout);
            due.extend(demand.loosest_bound().map(|bound| (destination, bound)));
            demand.loosest_bound().is_some() || self.discoveries.is_pending(destination)
        });
        for (destination, bound) in due {
            self.drop_paths_if_one_way(node, destination);
            for Path { next_hop, .. } in self.table.paths(destination).to_vec() {
                let inspect = Inspect { destination, so_far: Quality::PERFECT, bound, recorded_route: Vec::new() };
                if !self.pass_on_inspection(node, next_hop, inspect) {
                    self.drop_slow_path(node, destination, next_hop);
                }
            }
        }
    }

    fn drop_slow_path(&mut self, node: &mut Node<'_>, destination: Ipv4Addr, next_hop: Ipv4Addr) {
        node.log(format_args!("the path to {destination} through {next_hop} is over its delay bound"));
        self.remove_paths(node, &[destination], next_hop);
    }

    /// Sends an inspection on. Returns false if the next link would take the inspection over its delay bound.
    fn pass_on_inspection(&mut self, node: &mut Node<'_>, next_hop: Ipv4Addr, mut inspect: Inspect) -> bool {
        inspect.so_far.delay += self.delay_to(node, next_hop);
        inspect.recorded_route.push(node.address());
        let is_within = inspect.so_far.meets(inspect.bound);
        if is_within {
            // Further along a path, silence may be another node's fault.
            if next_hop == inspect.destination {
                self.probes.record_inspection(node.now(), next_hop);
            }
            node.send(next_hop, 1, QmrsMessage::Inspect(inspect).encode());
        }
        is_within
    }

    pub(super) fn on_inspect(&mut self, node: &mut Node<'_>, hop: Hop, inspect: Inspect) {
        let (destination, so_far) = (inspect.destination, inspect.so_far.no_stronger_than(hop.link.signal));
        if destination == node.address() {
            let (first_hop, request_signal, recorded_route) = (hop.from, so_far.signal, inspect.recorded_route);
            let reply =
                InspectReply { destination, first_hop, request_signal, onward: Quality::PERFECT, recorded_route };
            return node.send(hop.from, 1, QmrsMessage::InspectReply(reply).encode());
        }
        self.drop_paths_if_one_way(node, destination);
        let has_room = inspect.recorded_route.len() < self.config.base.ring.net_diameter.into();
        let next_hop = self.table.get(destination).filter(|_| has_room).and_then(|route| {
            route.precursors.add(hop.from);
            Some(route.paths.first()?.next_hop)
        });
        if !next_hop.is_some_and(|next_hop| self.pass_on_inspection(node, next_hop, Inspect { so_far, ..inspect })) {
            self.report_unreachable(node, Some(hop.from), destination);
        }
    }

    pub(super) fn on_inspect_reply(&mut self, node: &mut Node<'_>, hop: Hop, mut reply: InspectReply) {
        let destination = reply.destination;
        if reply.recorded_route.pop() != Some(node.address()) {
            return;
        }
        let onward = reply.onward.then(hop.link);
        let measured = Path {
            next_hop: hop.from,
            last_hop: if hop.from == destination { node.address() } else { reply.first_hop },
            hops: 0,
            quality: if reply.recorded_route.is_empty() {
                onward.no_stronger_than(reply.request_signal)
            } else {
                onward
            },
            expires: node.now() + self.config.base.active_route_timeout,
        };
        if !self.table.renew(node, destination, measured) {
            return;
        }
        match reply.recorded_route.last() {
            Some(&previous_hop) => {
                node.send(previous_hop, 1, QmrsMessage::InspectReply(InspectReply { onward, ..reply }).encode());
            }
            None if self
                .demands
                .get(&destination)
                .and_then(Demand::loosest_bound)
                .is_some_and(|bound| !onward.meets(bound)) =>
            {
                self.drop_slow_path(node, destination, hop.from);
            }
            None => self.finish_discovery_if_path_found(node, destination),
        }
    }
}
