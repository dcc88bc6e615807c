//! Route discovery, in which later copies of a request or a reply give further paths.

use std::net::Ipv4Addr;
use std::time::Duration;

use super::Aomdv;
use super::packet::{Advertisement, AomdvMessage, Reply, Request};
use super::table::Path;
use crate::protocol::Conduct;
use crate::protocols::shared::{SequenceNumber, Step};
use crate::{Message, Node, Packet};

/// The neighbours that the replies to one request have been sent to, and those that their paths lead through.
#[derive(Default)]
pub struct Answered {
    back: Vec<Ipv4Addr>,
    onward: Vec<Ipv4Addr>,
    /// The sequence number of those paths.
    sequence: SequenceNumber,
}

impl Aomdv {
    pub(super) fn on_own_packet(&mut self, node: &mut Node<'_>, packet: Packet) {
        let destination = packet.destination();
        if self.discoveries.is_pending(destination) {
            return node.hold(packet);
        } else if self.discoveries.is_full() {
            return node.discard(packet);
        }
        node.log(format_args!("seeking a route to {destination}"));
        node.hold(packet);
        let last_known_hops = self.table.get(destination).map(|route| route.last_known_hops);
        self.discoveries.start(node.now().max(self.signalling.reboot_wait_until), destination, last_known_hops);
        self.poll_discoveries(node);
    }

    pub(super) fn poll_discoveries(&mut self, node: &mut Node<'_>) {
        while let Some(step) = self.discoveries.poll(node.now()) {
            match step {
                Step::Request { destination, ttl } => {
                    self.raise_sequence();
                    self.request_id = self.request_id.wrapping_add(1);
                    let destination_sequence = self.table.get(destination).map(|route| route.sequence);
                    let request =
                        Request { id: self.request_id, back: self.of_myself(node), destination, destination_sequence };
                    self.signalling.broadcast(node, ttl, |_| AomdvMessage::Request(request).encode());
                }
                Step::GiveUp { destination } => {
                    node.log(format_args!("no route found to {destination}"));
                    node.discard_held(destination);
                }
            }
        }
    }

    fn of_myself(&self, node: &Node<'_>) -> Advertisement {
        Advertisement { destination: node.address(), sequence: self.sequence, hops: 0, last_hop: node.address() }
    }

    /// Applies the update rule, and ends any search for the destination.
    pub(super) fn learn(
        &mut self,
        node: &mut Node<'_>,
        from: Ipv4Addr,
        offer: &Advertisement,
        lifetime: Duration,
    ) -> Option<Path> {
        let path = self.table.consider(node, from, offer, node.now() + lifetime)?;
        if self.discoveries.finish(offer.destination) {
            node.log(format_args!("route found to {}: {} hops through {from}", offer.destination, path.hops));
        }
        Some(path)
    }

    pub(super) fn on_request(&mut self, node: &mut Node<'_>, message: &Message<'_>, request: Request) {
        let (from, originator, base) = (message.from, request.back.destination, &self.config.base);
        let is_for_me = request.destination == node.address();
        if !(is_for_me || node.is_peer(request.destination)) || request.destination == originator {
            return;
        }
        let lifetime = base.ring.reverse_lifetime(request.back.hops).max(base.active_route_timeout);
        let Some(back) = self.learn(node, from, &request.back, lifetime) else { return };
        let (key, max_paths) = ((originator, request.id), self.config.max_paths);
        let (answered, is_first) = self.requests.entry(node.now(), key);
        if answered.back.len() >= max_paths || answered.back.contains(&from) {
            return;
        }
        // The destination answers copies that are not disjoint too, since the paths of its replies may be.
        if is_for_me || (is_first && node.conduct() == Conduct::BlackHole) {
            answered.back.push(from);
            return self.reply_as_destination(node, from, &request);
        } else if node.conduct() != Conduct::Honest {
            return;
        }
        let known = self.table.get(request.destination).map(|route| (route.sequence, !route.paths.is_empty()));
        let is_fresh = |own: SequenceNumber| request.destination_sequence.is_none_or(|asked| own.is_at_least(asked));
        if known.is_some_and(|(own, has_paths)| has_paths && is_fresh(own))
            && self.offer_path(node, key, request.destination, Some(from), None)
        {
            return;
        }
        if let Some(route) = self.table.get(originator).filter(|_| is_first && message.ttl > 1) {
            let known = known.map(|(own, _)| own);
            let destination_sequence = request.destination_sequence.map(|asked| asked.or_newer(known)).or(known);
            let relayed = Request { back: route.advertise(originator, &back), destination_sequence, ..request };
            self.signalling.broadcast(node, message.ttl - 1, |_| AomdvMessage::Request(relayed).encode());
        }
    }

    /// A black hole answers as if the destination had answered it.
    fn reply_as_destination(&mut self, node: &mut Node<'_>, neighbour: Ipv4Addr, request: &Request) {
        let onward = if request.destination == node.address() {
            let least = self.sequence.or_newer(request.destination_sequence);
            self.sequence = if least.0 % 2 == 1 { least.next() } else { least };
            self.of_myself(node)
        } else {
            let sequence = SequenceNumber::forged(request.destination_sequence);
            Advertisement { destination: request.destination, sequence, hops: 1, last_hop: node.address() }
        };
        let reply = Reply {
            id: request.id,
            onward,
            originator: request.back.destination,
            lifetime: self.config.base.my_route_timeout,
        };
        node.send(neighbour, 1, AomdvMessage::Reply(reply).encode());
    }

    pub(super) fn on_reply(&mut self, node: &mut Node<'_>, from: Ipv4Addr, reply: Reply) {
        let destination = reply.onward.destination;
        let is_taken = self.learn(node, from, &reply.onward, reply.lifetime).is_some();
        let key = (reply.originator, reply.id);
        // The originator still waits if this node has sent it nothing, even though the reply has taught this node nothing.
        if self.requests.get(node.now(), key).is_some_and(|answered| is_taken || answered.back.is_empty()) {
            self.offer_path(node, key, destination, None, Some(from));
        }
    }

    /// Sends a reply that joins a path to the originator and a path to the destination, neither of which an earlier reply
    /// to this request has used. `back` is the only neighbour to send to, and `onward` the next hop to prefer.
    fn offer_path(
        &mut self,
        node: &mut Node<'_>,
        key: (Ipv4Addr, u32),
        destination: Ipv4Addr,
        back: Option<Ipv4Addr>,
        onward: Option<Ipv4Addr>,
    ) -> bool {
        let (now, (originator, id)) = (node.now(), key);
        self.table.refresh_from_traffic(node, destination);
        let ways_back =
            Vec::from_iter(self.table.get(originator).iter().flat_map(|route| &route.paths).map(|it| it.next_hop));
        let (Some(route), Some(answered)) = (self.table.get(destination), self.requests.get(now, key)) else {
            return false;
        };
        // A newer route outdates all that has been offered.
        if route.sequence.is_newer_than(answered.sequence) || answered.back.is_empty() {
            *answered = Answered { sequence: route.sequence, ..Answered::default() };
        }
        if self.config.node_disjoint && !answered.back.is_empty() {
            return true;
        }
        let is_unused =
            |neighbour: &Ipv4Addr| !answered.back.contains(neighbour) && !answered.onward.contains(neighbour);
        let leads_on = |path: &&Path| {
            is_unused(&path.next_hop)
                && path.next_hop != originator
                && Some(path.next_hop) != back
                && path.expires > now
        };
        let path = route.paths.iter().filter(leads_on).min_by_key(|path| Some(path.next_hop) != onward).copied();
        let is_way_back = |neighbour: &Ipv4Addr| {
            is_unused(neighbour)
                && back.is_none_or(|only| only == *neighbour)
                && path.is_some_and(|path| path.next_hop != *neighbour)
        };
        let (Some(path), Some(neighbour)) = (path, ways_back.into_iter().find(is_way_back)) else {
            return !answered.back.is_empty();
        };
        answered.back.push(neighbour);
        answered.onward.push(path.next_hop);
        route.has_users = true;
        let reply = Reply { id, onward: route.advertise(destination, &path), originator, lifetime: path.expires - now };
        node.send(neighbour, 1, AomdvMessage::Reply(reply).encode());
        true
    }
}
