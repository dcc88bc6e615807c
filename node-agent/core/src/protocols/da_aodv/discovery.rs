//! Requests and replies (Figures 3.4, 3.5, 3.9 and 3.10).

use std::net::Ipv4Addr;

use super::packet::DelayExtension;
use super::{DaAodv, Hop, Path, encode_reply};
use crate::Node;
use crate::protocol::Conduct;
use crate::protocols::aodv::packet::{AodvMessage, Extensions, Reply, Request};
use crate::protocols::shared::Timestamp;

const MAX_NEIGHBOURS: usize = 16;

/// One request in the RREQ table.
#[derive(Default)]
pub struct RequestEntry {
    /// Each neighbour that sent a copy, and its hops to the source.
    neighbours: Vec<(Ipv4Addr, u8)>,
    /// Whether a reply has gone back, after which this node takes part in no other path.
    is_used: bool,
}

impl DaAodv {
    pub(super) fn broadcast_request(
        &mut self,
        node: &mut Node<'_>,
        ttl: u8,
        request: Request<'_>,
        extension: DelayExtension,
    ) {
        let now = Timestamp::of(node.shared_time());
        // The jitter is no part of the route's delay.
        self.signalling.broadcast(node, ttl, |wait| {
            let extension = DelayExtension { previous_transmit_time: now.after(wait), ..extension }.encode();
            AodvMessage::Request(Request { extensions: Extensions(&extension), ..request }).encode()
        });
    }

    pub(super) fn on_request(&mut self, node: &mut Node<'_>, hop: Hop, request: Request<'_>) {
        let (now, key, is_for_me) =
            (node.now(), (request.originator, request.id), request.destination == node.address());
        let is_plausible = node.is_peer(request.originator) && (is_for_me || node.is_peer(request.destination));
        let Some(hops) = request.hops.checked_add(1).filter(|_| is_plausible) else { return };
        let is_first = !self.requests.contains(now, key);
        if !is_first && !self.config.is_multipath {
            return;
        }
        let expires = now + self.config.base.ring.reverse_lifetime(hops);
        let last_hop = if hop.from == request.originator { node.address() } else { hop.from };
        let back = Path { next_hop: hop.from, last_hop, hops, quality: hop.extension.accumulated_delay, expires };
        let is_taken = is_first
            && !hop.extension.no_reverse_route
            && self.offer(node, request.originator, request.originator_sequence, back, false);
        // A copy that would not become the reverse route is dropped (1.3). A copy by the
        // present reverse route may still come.
        let has_other_reverse_route =
            self.table.paths(request.originator).first().is_none_or(|known| known.next_hop != hop.from);
        if !is_taken && has_other_reverse_route && !self.config.is_multipath {
            return;
        }
        let neighbours = &mut self.requests.entry(now, key).0.neighbours;
        if neighbours.len() >= MAX_NEIGHBOURS || neighbours.iter().any(|(known, _)| *known == hop.from) {
            return;
        }
        neighbours.push((hop.from, request.hops));
        if is_for_me {
            let least = if is_first && self.config.is_multipath { self.sequence.next() } else { self.sequence };
            self.sequence = least.or_newer(request.destination_sequence);
            let reply = self.own_reply(node, request.originator, self.config.base.my_route_timeout);
            let route = self.config.is_multipath.then_some((request.id, hop.from));
            let bytes = encode_reply(node, reply, DelayExtension { route, ..DelayExtension::default() });
            node.send(hop.from, self.config.base.ring.net_diameter, bytes);
        } else if node.conduct() == Conduct::BlackHole {
            let route = self.config.is_multipath.then_some((request.id, node.address()));
            let reply = Reply::forged(&request, self.config.base.my_route_timeout);
            let bytes = encode_reply(node, reply, DelayExtension { route, ..DelayExtension::default() });
            node.send(hop.from, self.config.base.ring.net_diameter, bytes);
        } else if node.conduct() == Conduct::Honest && hop.ttl > 1 && (is_first || self.config.forward_duplicates) {
            let reverse_route = self.table.get(request.originator).filter(|_| is_taken);
            let extension = DelayExtension {
                no_reverse_route: reverse_route.is_none() && self.config.is_multipath,
                ..hop.extension
            };
            let hops = reverse_route.map_or(hops, |route| route.advertise(hops));
            // A route that has broken here gives way only to a newer route. Asking for the sequence number of a working
            // route lets a rebooted destination regain its own number (RFC 3561, 6.5 and 6.13).
            let useful = self.table.get(request.destination).and_then(|route| {
                route.sequence.map(|known| if route.paths.is_empty() { known.next() } else { known })
            });
            let destination_sequence = request.destination_sequence.map(|asked| asked.or_newer(useful)).or(useful);
            self.broadcast_request(node, hop.ttl - 1, Request { hops, destination_sequence, ..request }, extension);
        }
    }

    pub(super) fn on_reply(&mut self, node: &mut Node<'_>, hop: Hop, reply: Reply<'_>) {
        let (destination, delay) = (reply.destination, hop.extension.accumulated_delay);
        let Some(hops) = reply.hops.checked_add(1).filter(|_| node.is_peer(destination)) else { return };
        let route_id = hop.extension.route.map_or(hop.from, |(_, route_id)| route_id);
        let last_hop = if hop.from == destination { node.address() } else { route_id };
        let path = Path { next_hop: hop.from, last_hop, hops, quality: delay, expires: node.now() + reply.lifetime };
        if reply.originator == node.address() {
            // A repair is judged by its delay (1.1.5).
            if self.repairs.contains_key(&destination) && delay > self.config.max_route_delay {
                return self.abandon_repair(node, destination);
            }
            self.offer(node, destination, reply.destination_sequence, path, false);
            return;
        }
        let Some(toward_source) = self.reverse_hop(node, hop, reply.originator).filter(|_| hop.ttl > 1) else { return };
        self.offer(node, destination, reply.destination_sequence, path, true);
        if let Some(back) = self.table.get(reply.originator) {
            back.precursors.add(hop.from);
        }
        // The source would get whichever route this node now has, so the reply describes that route.
        let Some(route) = self.table.get(destination) else { return };
        let (Some(destination_sequence), Some(&own)) = (route.sequence, route.paths.first()) else { return };
        if own.next_hop != toward_source {
            route.precursors.add(toward_source);
            let onward = Reply {
                hops: route.advertise(own.hops),
                destination_sequence,
                lifetime: own.expires - node.now(),
                ..reply
            };
            let bytes = encode_reply(node, onward, DelayExtension { accumulated_delay: own.quality, ..hop.extension });
            node.send(toward_source, hop.ttl - 1, bytes);
        }
    }

    /// The next hop of a reply toward `source`. The multipath form picks the neighbour in the RREQ table that is
    /// nearest the source, and does so only once for each request (2.1).
    fn reverse_hop(&mut self, node: &Node<'_>, hop: Hop, source: Ipv4Addr) -> Option<Ipv4Addr> {
        if !self.config.is_multipath {
            return self.table.paths(source).first().map(|path| path.next_hop);
        }
        let entry = self.requests.get(node.now(), (source, hop.extension.route?.0))?;
        let (nearest, _) =
            entry.neighbours.iter().filter(|(neighbour, _)| *neighbour != hop.from).min_by_key(|(_, hops)| *hops)?;
        (!std::mem::replace(&mut entry.is_used, true)).then_some(*nearest)
    }
}
