//! Links that break or slow down (1.1.4), and local repair (1.1.5).

use std::net::Ipv4Addr;
use std::time::Duration;

use super::{DaAodv, Path};
use crate::protocols::aodv::packet::Reply;
use crate::protocols::shared::{BrokenRoutes, Precursors, RouteError};
use crate::{Node, Packet};

impl DaAodv {
    pub(super) fn on_hello(&mut self, node: &mut Node<'_>, from: Ipv4Addr, hello: &Reply<'_>, link_delay: Duration) {
        if link_delay >= self.config.max_link_delay {
            return self.on_link_break(node, from, "its HELLO came too late");
        }
        let allowed_silence = self.config.base.allowed_silence();
        self.signalling.sensing.neighbours.hello(node.now(), from, allowed_silence);
        if hello.destination == from && !self.signalling.blacklist.contains(node.now(), from) {
            // The path lasts just past the link's deadline, so that silence is taken for a
            // break and not for an idle route.
            let expires = node.now() + allowed_silence + Duration::from_millis(1);
            let path = Path { next_hop: from, last_hop: node.address(), hops: 1, quality: link_delay, expires };
            if !self.offer(node, from, hello.destination_sequence, path, false) {
                self.table.renew(node, from, path);
            }
        }
    }

    pub(super) fn on_link_break(&mut self, node: &mut Node<'_>, neighbour: Ipv4Addr, cause: &str) {
        self.signalling.sensing.neighbours.forget(neighbour);
        let broken = self.table.through(neighbour);
        if !broken.is_empty() {
            node.log(format_args!("link to {neighbour} lost: {cause}"));
            broken.iter().for_each(|destination| self.start_repair_if_possible(node, *destination));
            self.remove_paths(node, &broken, neighbour);
            self.poll_discoveries(node);
        }
    }

    /// Starts a local repair if the broken path is the only path to a near destination, and other nodes are using it.
    fn start_repair_if_possible(&mut self, node: &mut Node<'_>, destination: Ipv4Addr) {
        let (now, timeout) = (node.now(), self.config.base.active_route_timeout);
        if self.table.get(destination).is_some_and(|route| route.paths.len() == 1 && !route.precursors.0.is_empty())
            && node.last_sent_to(destination).is_some_and(|sent| now - sent < timeout)
        {
            self.start_repair_if_near(node, destination);
        }
    }

    fn start_repair_if_near(&mut self, node: &mut Node<'_>, destination: Ipv4Addr) {
        let (now, config) = (node.now(), &self.config);
        if config.local_repair
            && !self.discoveries.is_pending(destination)
            && !self.discoveries.is_full()
            && let Some(route) = self.table.get(destination)
            && let Some(hops) = route.last_hops.filter(|hops| *hops <= config.max_repair_ttl)
        {
            node.log(format_args!("repairing the route to {destination}"));
            self.repairs.insert(destination, std::mem::take(&mut route.precursors));
            self.discoveries.start_single(now, destination, hops.saturating_add(config.local_add_ttl));
        }
    }

    pub(super) fn abandon_repair(&mut self, node: &mut Node<'_>, destination: Ipv4Addr) {
        node.log(format_args!("could not repair the route to {destination}"));
        self.discoveries.finish(destination);
        // The packets that are still on their way here must not start another repair.
        self.table.get(destination).into_iter().for_each(|route| route.last_hops = None);
        let Precursors(users) = self.repairs.remove(&destination).unwrap_or_default();
        let error = self.table.route_error_for(node, destination);
        self.signalling.send_error(node, if let [only] = users[..] { Some(only) } else { None }, &error);
        node.discard_held(destination);
        self.forget_request_if_idle(destination);
    }

    pub(super) fn on_error(&mut self, node: &mut Node<'_>, from: Ipv4Addr, error: &RouteError) {
        let affected = self.table.affected_by(node, from, error);
        self.remove_paths(node, &affected, from);
    }

    fn remove_paths(&mut self, node: &mut Node<'_>, destinations: &[Ipv4Addr], next_hop: Ipv4Addr) {
        let mut broken_routes = BrokenRoutes::default();
        for &destination in destinations {
            self.table.remove(node, destination, next_hop, &mut broken_routes);
            self.on_path_lost(node, destination);
        }
        broken_routes.errors(false).for_each(|(to, error)| self.signalling.send_error(node, to, &error));
    }

    pub(super) fn on_unroutable_transit_packet(&mut self, node: &mut Node<'_>, packet: Packet) {
        let destination = packet.destination();
        self.start_repair_if_near(node, destination);
        if self.repairs.contains_key(&destination) {
            self.queue(node, packet);
            return self.poll_discoveries(node);
        }
        node.discard(packet);
        self.discoveries.postpone_until(self.signalling.restart_reboot_wait(node.now()));
        let error = self.table.route_error_for(node, destination);
        self.signalling.send_error(node, None, &error);
    }
}
