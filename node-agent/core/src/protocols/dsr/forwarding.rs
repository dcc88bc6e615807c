//! Source-routed packets: originating (8.1.1), receiving (8.1.4), forwarding and shortening (8.1.5).

use std::net::Ipv4Addr;

use super::Dsr;
use super::header::{Ack, ErrorKind, Header};
use super::packet::{DsrPacket, Hop, is_simple_route};
use crate::{Node, Packet};

/// The hop that a packet from `neighbour` is on, if its route is one that the neighbour could have followed.
fn checked_hop(node: &Node<'_>, neighbour: Ipv4Addr, packet: &DsrPacket) -> Option<Hop> {
    packet.hop().filter(|hop| hop.sender() == neighbour && is_simple_route(node, &hop.route))
}

impl Dsr {
    pub(super) fn originate(&mut self, node: &mut Node<'_>, packet: Packet) {
        // Another node's packet has waited here for a route to be salvaged by.
        let salvage = u8::from(packet.source() != node.address());
        match self.cache.choose(node.now(), packet.destination()) {
            Some(route) => self.transmit(node, DsrPacket::with_data(packet).with_route(&route, salvage)),
            None => self.seek(node, packet),
        }
    }

    /// Sends a packet over the hop that it is on, under Route Maintenance.
    pub(super) fn transmit(&mut self, node: &mut Node<'_>, mut packet: DsrPacket) {
        let Some(hop) = packet.hop() else { return packet.discard(node) };
        packet.header.ack_request = None;
        if !packet.header.replies.is_empty() {
            self.replied_to.insert(node.now(), hop.receiver());
        }
        if let Some(unconfirmed) = &mut self.unconfirmed {
            packet.header.ack_request = unconfirmed.on_sent(node.now(), &hop, &packet);
        }
        packet.send(node, hop.receiver());
    }

    pub(super) fn on_unicast(&mut self, node: &mut Node<'_>, from: Ipv4Addr, mut packet: DsrPacket) {
        let Some(hop) = checked_hop(node, from, &packet).filter(|hop| hop.receiver() == node.address()) else {
            return packet.discard(node);
        };
        self.acknowledge(node, from, &packet.header);
        if !packet.header.replies.is_empty() || !packet.header.acks.is_empty() {
            self.confirm_link(node, from);
        }
        self.learn_from_unicast(node, &packet, &hop);
        if let Some(option) = packet.header.unknown.iter().find(|option| option.wants_error()) {
            let way_back = [vec![node.address()], hop.way_back()].concat();
            self.send_error(node, &way_back, packet.salvage(), ErrorKind::UnsupportedOption(option.kind));
        }
        if !packet.header.handle_unknown_options() {
            packet.discard(node);
        } else if hop.is_last() {
            self.on_arrival(node, packet);
        } else {
            packet.header.route.iter_mut().for_each(|route| route.segments_left -= 1);
            self.forward(node, hop.route[hop.index + 2], packet);
        }
    }

    /// Follows 8.3.3.
    fn acknowledge(&mut self, node: &mut Node<'_>, from: Ipv4Addr, header: &Header) {
        let own = node.address();
        if let Some(id) = header.ack_request.filter(|_| header.acks.is_empty()) {
            let acks = vec![Ack { id, source: own, destination: from }];
            DsrPacket::along(&[own, from], Header { acks, ..Header::default() }).send(node, from);
        }
        if let Some(unconfirmed) = &mut self.unconfirmed {
            let own_acks = header.acks.iter().filter(|ack| (ack.source, ack.destination) == (from, own));
            own_acks.for_each(|ack| unconfirmed.on_ack(node.now(), from, ack.id));
        }
    }

    fn on_arrival(&mut self, node: &mut Node<'_>, packet: DsrPacket) {
        for error in packet.header.errors {
            if let ErrorKind::Unreachable(unreachable) = error.kind {
                node.log(format_args!("RERR from {}: it cannot reach {unreachable}", error.source));
                self.last_error = Some((node.now(), error));
            }
        }
        packet.data.into_iter().for_each(|data| node.deliver(data));
    }

    fn forward(&mut self, node: &mut Node<'_>, next_hop: Ipv4Addr, packet: DsrPacket) {
        let is_unreported =
            packet.data.is_some() && self.unreported.get(node.now(), next_hop).is_some_and(std::mem::take);
        let is_broken =
            packet.data.is_some() && self.just_broken.get(node.now(), next_hop).is_some_and(|broken| *broken);
        if !is_unreported && !is_broken {
            self.transmit(node, packet);
        } else if let Some(lost) = self.on_undelivered(node, packet) {
            lost.discard(node);
        }
    }

    pub(super) fn on_overheard(&mut self, node: &mut Node<'_>, from: Ipv4Addr, packet: &DsrPacket) {
        let Some(hop) = checked_hop(node, from, packet).filter(|hop| hop.receiver() != node.address()) else { return };
        if let Some(unconfirmed) = &mut self.unconfirmed {
            unconfirmed.on_overheard(node.now(), from, packet);
        }
        // A neighbour that passes on what this node has sent it has heard this node.
        if hop.index.checked_sub(1).is_some_and(|before| hop.route[before] == node.address()) {
            self.confirm_link(node, from);
        }
        self.learn_from_unicast(node, packet, &hop);
        self.shorten(node, packet, &hop);
    }

    /// Tells a source that this node can take its packets sooner than their route has it (3.4.3).
    fn shorten(&mut self, node: &mut Node<'_>, packet: &DsrPacket, hop: &Hop) {
        let (now, from) = (node.now(), hop.sender());
        let (passed, ahead) = hop.route.split_at(hop.index + 1);
        if self.config.route_shortening
            && packet.data.is_some()
            && (packet.salvage() == 0 || self.config.is_like_ns2())
            && let Some(own) = ahead.iter().position(|address| *address == node.address())
            && !self.blacklist.has_failed(now, from)
            && self.shortened.insert(now, (packet.source, from))
        {
            self.reply(node, &[passed, &ahead[own..]].concat());
        }
    }
}
