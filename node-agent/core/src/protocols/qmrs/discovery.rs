//! Requests and replies (3.2).

use std::net::Ipv4Addr;
use std::time::Duration;

use super::packet::{QmrsMessage, Quality, Reply, Request};
use super::{Hop, Path, Qmrs};
use crate::Node;
use crate::protocol::Conduct;
use crate::protocols::shared::{NO_BOUND, SequenceNumber};

/// What a node remembers of a request.
#[derive(Default)]
pub struct SeenRequest {
    /// The neighbour and the first hop of each copy that the node acted on. Only the
    /// destination acts on several copies.
    copies: Vec<(Ipv4Addr, Ipv4Addr)>,
    /// The sequence number of the last reply that the node passed back.
    replied: Option<SequenceNumber>,
}

impl Qmrs {
    pub(super) fn new_request(&self, node: &Node<'_>, destination: Ipv4Addr) -> Request {
        Request {
            destination_only: self.config.destination_only,
            hops: 0,
            id: self.request_id,
            destination,
            destination_sequence: None,
            originator: node.address(),
            originator_sequence: self.sequence,
            first_hop: Ipv4Addr::UNSPECIFIED,
            so_far: Quality::PERFECT,
            bound: NO_BOUND,
        }
    }

    pub(super) fn on_request(&mut self, node: &mut Node<'_>, hop: Hop, received: Request) {
        let (now, originator, is_for_me) = (node.now(), received.originator, received.destination == node.address());
        let first_hop = if hop.from == originator { node.address() } else { received.first_hop };
        let is_plausible = node.is_peer(originator) && (is_for_me || node.is_peer(received.destination));
        let Some(hops) = received.hops.checked_add(1).filter(|_| is_plausible) else { return };
        let request = Request { hops, first_hop, so_far: received.so_far.then(hop.link), ..received };
        // The destination's own queue is not part of the path. A refused copy leaves room for a faster copy.
        if !(if is_for_me { received.so_far } else { request.so_far }).meets(request.bound) {
            return node.log_detail(format_args!("RREQ of {originator} from {} is over its delay bound", hop.from));
        }
        let expires = now + self.config.base.ring.reverse_lifetime(hops);
        let back = Path { next_hop: hop.from, last_hop: first_hop, hops, quality: request.so_far, expires };
        self.learn(node, originator, Some(request.originator_sequence), back);

        let max_copies = if is_for_me { self.config.max_paths } else { 1 };
        let (seen, is_first) = self.requests.entry(now, (originator, request.id));
        let is_disjoint = seen.copies.iter().all(|(neighbour, first)| *neighbour != hop.from && *first != first_hop);
        if seen.copies.len() >= max_copies || !is_disjoint {
            return;
        }
        seen.copies.push((hop.from, first_hop));
        if is_for_me {
            // All the replies share one new sequence number, so that every relay takes them and
            // no reply outdates another.
            let least = if is_first { self.sequence.next() } else { self.sequence };
            self.sequence = least.or_newer(request.destination_sequence);
            self.reply_as_destination(node, hop.from, &request);
        } else if node.conduct() == Conduct::BlackHole {
            self.reply_as_destination(node, hop.from, &request);
        } else if node.conduct() == Conduct::Honest
            && !self.reply_as_intermediate(node, hop.from, &request)
            && hop.ttl > 1
        {
            self.relay_request(node, hop.ttl - 1, request);
        }
    }

    fn relay_request(&mut self, node: &mut Node<'_>, ttl: u8, request: Request) {
        let Some(back) = self.table.get(request.originator) else { return };
        // With a newer sequence number than the request's, this node is a safe next hop whatever hop count it gives.
        let is_current = back.sequence == Some(request.originator_sequence);
        let hops = if is_current { back.advertise(request.hops) } else { request.hops };
        // This node could not answer from its own sequence number, so only a newer number is
        // sure to get past this node.
        let useful = self.table.next_sequence(request.destination);
        let destination_sequence = request.destination_sequence.map(|asked| asked.or_newer(useful)).or(useful);
        self.broadcast(node, ttl, &QmrsMessage::Request(Request { hops, destination_sequence, ..request }));
    }

    fn reply_as_destination(&mut self, node: &mut Node<'_>, neighbour: Ipv4Addr, request: &Request) {
        // A black hole answers as if the destination had answered it.
        let is_true = request.destination == node.address();
        let reply = Reply {
            request_id: Some(request.id),
            hops: u8::from(!is_true),
            destination: request.destination,
            destination_sequence: if is_true {
                self.sequence
            } else {
                SequenceNumber::forged(request.destination_sequence)
            },
            originator: request.originator,
            first_hop: if is_true { neighbour } else { node.address() },
            request_signal: request.so_far.signal,
            onward: Quality::PERFECT,
            bound: request.bound,
            lifetime: self.config.base.my_route_timeout,
        };
        node.send(neighbour, self.config.base.ring.net_diameter, QmrsMessage::Reply(reply).encode());
    }

    /// Answers a request from a stored path. Returns false if this node may not answer.
    fn reply_as_intermediate(&mut self, node: &mut Node<'_>, neighbour: Ipv4Addr, request: &Request) -> bool {
        let Some(route) = self.table.get(request.destination).filter(|_| !request.destination_only) else {
            return false;
        };
        let (Some(known), Some(&path)) = (route.sequence, route.paths.first()) else { return false };
        if request.destination_sequence.is_some_and(|asked| asked.is_newer_than(known))
            || path.next_hop == request.originator
            // Only an inspection lengthens a path's life, so the path must last until its first inspection.
            || path.expires < node.now() + self.config.inspect_interval * 3 / 2
            || !request.so_far.then(path.quality).meets(request.bound)
        {
            return false;
        }
        let reply = Reply {
            request_id: Some(request.id),
            hops: path.hops,
            destination: request.destination,
            destination_sequence: known,
            originator: request.originator,
            first_hop: path.last_hop,
            request_signal: request.so_far.signal,
            onward: path.quality,
            bound: request.bound,
            lifetime: Duration::ZERO,
        };
        let ttl = self.config.base.ring.net_diameter;
        let has_replied = self.offer_own_path(node, neighbour, ttl, reply).is_some();
        if has_replied {
            let (destination, originator) = (request.originator, request.destination);
            let request_signal = path.quality.signal;
            let gratuitous =
                Reply { request_id: None, destination, originator, request_signal, bound: NO_BOUND, ..reply };
            self.offer_own_path(node, path.next_hop, ttl, gratuitous);
        }
        has_replied
    }

    /// Sends `reply` with this node's relay path in place of the path that it described.
    /// Returns the sequence number sent.
    fn offer_own_path(
        &mut self,
        node: &mut Node<'_>,
        neighbour: Ipv4Addr,
        ttl: u8,
        reply: Reply,
    ) -> Option<SequenceNumber> {
        let route = self.table.get(reply.destination)?;
        // A path that leads back through the neighbour is of no use to that neighbour.
        let path = *route.paths.first().filter(|path| path.next_hop != neighbour && path.quality.meets(reply.bound))?;
        let own = Reply {
            destination_sequence: route.sequence?,
            hops: route.advertise(path.hops),
            first_hop: path.last_hop,
            onward: path.quality,
            lifetime: path.expires - node.now(),
            ..reply
        };
        route.precursors.add(neighbour);
        node.send(neighbour, ttl, QmrsMessage::Reply(own).encode());
        Some(own.destination_sequence)
    }

    pub(super) fn on_reply(&mut self, node: &mut Node<'_>, hop: Hop, reply: Reply) {
        let (now, destination) = (node.now(), reply.destination);
        let Some(hops) = reply.hops.checked_add(1).filter(|_| node.is_peer(destination)) else { return };
        let mut quality = reply.onward.then(hop.link);
        if !quality.meets(reply.bound) {
            return node
                .log_detail(format_args!("the path to {destination} through {} is over its delay bound", hop.from));
        }
        if reply.originator == node.address() {
            quality = quality.no_stronger_than(reply.request_signal);
        }
        let last_hop = if hop.from == destination { node.address() } else { reply.first_hop };
        let path = Path { next_hop: hop.from, last_hop, hops, quality, expires: now + reply.lifetime };
        self.learn(node, destination, Some(reply.destination_sequence), path);
        if !node.is_peer(reply.originator) || hop.ttl <= 1 {
            return;
        }
        let Some(id) = reply.request_id else {
            if let Some(toward) = self.table.paths(reply.originator).first().map(|path| path.next_hop) {
                self.offer_own_path(node, toward, hop.ttl - 1, reply);
            }
            return;
        };
        // One reply goes back, along the path by which the request came, so that this node is on one path only.
        let Some(seen) = self.requests.get(now, (reply.originator, id)) else { return };
        if let Some(&(previous_hop, _)) = seen.copies.first()
            && seen.replied.is_none_or(|sent| reply.destination_sequence.is_newer_than(sent))
            && let Some(sent) = self.offer_own_path(node, previous_hop, hop.ttl - 1, reply)
        {
            self.requests.entry(now, (reply.originator, id)).0.replied = Some(sent);
        }
    }
}
