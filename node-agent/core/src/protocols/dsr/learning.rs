//! What the cache learns from the packets that a node receives or overhears (3.3.1 and 8.1.4).

use std::net::Ipv4Addr;

use super::Dsr;
use super::cache::Origin;
use super::header::{ErrorKind, Header};
use super::packet::{DsrPacket, Hop, is_simple_route};
use crate::Node;

impl Dsr {
    /// Caches the route from this node over `nodes`, as far as that goes without coming back here.
    pub(super) fn learn(&mut self, node: &Node<'_>, nodes: &[Ipv4Addr], origin: Origin) {
        let onward = nodes.iter().copied().take_while(|address| *address != node.address());
        let route = Vec::from_iter([node.address()].into_iter().chain(onward));
        if route.get(1).is_some_and(|neighbour| !self.blacklist.has_failed(node.now(), *neighbour)) {
            self.cache.add(node.now(), &route, origin);
        }
    }

    /// Learns from a unicast on `hop`, whether or not this node is its receiver.
    pub(super) fn learn_from_unicast(&mut self, node: &Node<'_>, packet: &DsrPacket, hop: &Hop) {
        if self.config.is_like_ns2() {
            self.learn_as_ns2(node, packet, hop);
        } else {
            self.learn_by_rfc(node, packet, hop);
        }
        self.remove_broken_links(&packet.header);
    }

    /// ns-2 learns only the way ahead, but of any packet, and so also from a salvaged route.
    fn learn_as_ns2(&mut self, node: &Node<'_>, packet: &DsrPacket, hop: &Hop) {
        let is_receiver = hop.receiver() == node.address();
        let after_this_node = |route: &[Ipv4Addr]| route.iter().position(|it| *it == node.address()).map(|at| at + 1);
        for reply in &packet.header.replies {
            let (start, origin) = match is_receiver {
                true => (hop.is_last().then_some(0), Origin::Reply),
                false => (after_this_node(reply), Origin::Passing),
            };
            if let Some(route) = start.map(|start| &reply[start..]).filter(|route| is_simple_route(node, route)) {
                self.learn(node, route, origin);
            }
        }
        self.learn(node, &hop.route[after_this_node(&hop.route).unwrap_or(hop.index)..], Origin::Passing);
    }

    fn learn_by_rfc(&mut self, node: &Node<'_>, packet: &DsrPacket, hop: &Hop) {
        let is_receiver = hop.receiver() == node.address();
        let origin = if is_receiver && hop.is_last() { Origin::Reply } else { Origin::Passing };
        for reply in &packet.header.replies {
            // The reply has proved the links from its sender on. Those that it has yet to cross may be one-way.
            let proved = reply.iter().position(|address| *address == hop.sender()).map(|index| &reply[index..]);
            if let Some(proved) = proved.filter(|proved| is_simple_route(node, proved)) {
                self.learn(node, proved, origin);
            }
        }
        self.learn(node, &hop.way_back(), Origin::Passing);
        // The rest of a salvaged route is a guess. Nodes that learnt it would salvage by it too, and keep a dead link alive.
        if packet.header.replies.is_empty() && packet.salvage() == 0 {
            self.learn(node, &hop.route[hop.index + if is_receiver { 2 } else { 0 }..], Origin::Passing);
        }
    }

    /// Follows 8.3.5.
    pub(super) fn remove_broken_links(&mut self, header: &Header) {
        for error in &header.errors {
            if let ErrorKind::Unreachable(unreachable) = error.kind {
                self.cache.remove_link(error.source, unreachable);
            }
        }
    }
}
