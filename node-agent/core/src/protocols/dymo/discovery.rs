//! Route discovery: RREQs (7.6 and 8.1) and RREPs (8.2).

use std::net::Ipv4Addr;

use super::Dymo;
use super::outbox::Priority;
use super::packet::{DymoMessage, Reply, Request};
use super::route_set::{Route, State};
use super::sequence::Distance;
use crate::protocol::Conduct;
use crate::protocols::shared::Step;
use crate::{Node, Packet};

/// Whether a message may advertise a route to `advertised`, on its way to `recipient`.
fn are_plausible(node: &Node<'_>, advertised: Ipv4Addr, recipient: Ipv4Addr) -> bool {
    node.is_peer(advertised) && advertised != recipient && (recipient == node.address() || node.is_peer(recipient))
}

/// The hop limit with which a message is passed on, or `None` if it has run out (8.1.3 and 8.2.3).
fn remaining(hop_limit: u8) -> Option<u8> {
    hop_limit.checked_sub(1).filter(|left| *left > 0)
}

impl Dymo {
    pub(super) fn on_own_packet(&mut self, node: &mut Node<'_>, packet: Packet) {
        let target = packet.destination();
        if self.discoveries.is_pending(target) {
            return node.hold(packet);
        }
        if self.discoveries.is_full() || self.held_down.contains(node.now(), target) {
            return node.discard(packet);
        }
        node.log(format_args!("seeking a route to {target}"));
        node.hold(packet);
        self.discoveries.start(node.now().max(self.reboot_wait_until), target, None);
        self.poll_discoveries(node);
    }

    pub(super) fn poll_discoveries(&mut self, node: &mut Node<'_>) {
        while let Some(step) = self.discoveries.poll(node.now()) {
            match step {
                Step::Request { destination, ttl } => self.originate_request(node, destination, ttl),
                Step::GiveUp { destination } => {
                    node.log(format_args!("no route found to {destination}"));
                    node.discard_held(destination);
                    self.held_down.insert(node.now(), destination);
                }
            }
        }
    }

    pub(super) fn end_discovery_if_routed(&mut self, node: &mut Node<'_>, target: Ipv4Addr) {
        if let Some(route) = self.routes.valid(target)
            && self.discoveries.finish(target)
        {
            node.log(format_args!("route found to {target}: {} hops through {}", route.hops, route.next_hop));
        }
    }

    fn originate_request(&mut self, node: &mut Node<'_>, target: Ipv4Addr, hop_limit: u8) {
        let request = Request {
            hop_limit,
            originator: node.address(),
            target,
            distance: Distance { sequence: self.sequence.advance(node), hops: 0 },
            target_sequence: self.routes.invalid_sequence(target),
        };
        node.log_detail(format_args!("RREQ {} for {target}", request.distance.sequence.get()));
        self.messages.admit_request(node.now(), &request);
        self.multicast(node, Priority::Request, DymoMessage::Request(request));
    }

    /// Handles a RREQ (8.1.2).
    pub(super) fn on_request(&mut self, node: &mut Node<'_>, from: Ipv4Addr, request: Request) {
        let Request { originator, target, .. } = request;
        if self.neighbours.is_blacklisted(from) || !are_plausible(node, originator, target) {
            return;
        }
        let Some(distance) = request.distance.across_link() else { return };
        let advertised = Route::advertised(node.now(), from, distance, self.neighbours.is_confirmed(from));
        let is_for_me = target == node.address();
        // Forwarding would cost this node its valid route, which is too dear while data uses that route.
        if !is_for_me
            && !advertised.is_valid()
            && self.routes.is_outdone_by(originator, &advertised)
            && self.routes.is_active(node, originator)
        {
            return self.confirm_link_before(node, from, request);
        }
        self.routes.consider(node, originator, advertised);
        self.end_discovery_if_routed(node, originator);
        if !self.messages.admit_request(node.now(), &request) {
            return;
        }
        match node.conduct() {
            _ if is_for_me => self.originate_reply(node, originator),
            Conduct::Honest => self.forward_request(node, request, &advertised),
            Conduct::Selfish => {}
            Conduct::BlackHole => {
                let distance =
                    Distance { sequence: super::sequence::SequenceNumber::forged(request.target_sequence), hops: 1 };
                self.send_reply(node, from, Reply { hop_limit: advertised.hops, originator, target, distance });
            }
        }
    }

    /// Passes a RREQ on (8.1.3).
    fn forward_request(&mut self, node: &mut Node<'_>, request: Request, advertised: &Route) {
        let Some(hop_limit) = remaining(request.hop_limit) else { return };
        // The old route's next hop may take the route that is advertised here, and the two would then form a loop.
        if self.routes.is_outdone_by(request.originator, advertised) {
            self.routes.yield_to_candidate(node, request.originator);
        }
        let Some(route) = self.routes.get(request.originator).filter(|route| route.state != State::Invalid) else {
            return;
        };
        let distance = Distance { hops: route.hops, ..request.distance };
        self.multicast(node, Priority::Request, DymoMessage::Request(Request { hop_limit, distance, ..request }));
    }

    /// Answers a RREQ for this node (8.2.1).
    fn originate_reply(&mut self, node: &mut Node<'_>, originator: Ipv4Addr) {
        let Some(back) = self.routes.best(originator).filter(|_| self.reboot_wait_until <= node.now()) else { return };
        let distance = Distance { sequence: self.sequence.advance(node), hops: 0 };
        // The draft's hop limit is one less than the way back, so the last relay would drop the RREP.
        let reply = Reply { hop_limit: back.hops, originator, target: node.address(), distance };
        self.send_reply(node, back.next_hop, reply);
    }

    /// Handles a RREP (8.2.2), and passes it on (8.2.3).
    pub(super) fn on_reply(&mut self, node: &mut Node<'_>, from: Ipv4Addr, reply: Reply) {
        let Reply { originator, target, .. } = reply;
        if !are_plausible(node, target, originator) || !self.messages.expects(node.now(), &reply) {
            return;
        }
        self.confirm_link(node, from);
        let Some(distance) = reply.distance.across_link().filter(|_| self.neighbours.is_confirmed(from)) else {
            return;
        };
        self.routes.consider(node, target, Route::advertised(node.now(), from, distance, true));
        self.end_discovery_if_routed(node, target);
        if !self.messages.admit_reply(&reply) || originator == node.address() {
            return;
        }
        let Some(back) = self.routes.best(originator) else {
            return self.report_undeliverable(node, Priority::UndeliverableReply, originator, target);
        };
        if let (Some(hop_limit), Some(route)) = (remaining(reply.hop_limit), self.routes.valid(target)) {
            let distance = Distance { hops: route.hops, ..reply.distance };
            self.send_reply(node, back.next_hop, Reply { hop_limit, distance, ..reply });
        }
    }
}
