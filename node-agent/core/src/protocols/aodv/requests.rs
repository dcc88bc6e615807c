//! Route requests: sending them (6.3, 6.4), and answering or relaying other nodes' requests (6.5, 6.6).

use std::net::Ipv4Addr;
use std::time::Duration;

use super::Aodv;
use super::packet::{AodvMessage, Extensions, Reply, Request, Timestamp};
use super::route::{Advertisement, Route, State};
use crate::protocol::Conduct;
use crate::protocols::shared::Step;
use crate::{Message, Node, Packet};

/// In ns-2 a reverse route has this lifetime, however far its destination is.
const NS2_REVERSE_LIFETIME: Duration = Duration::from_secs(6);

impl Aodv {
    pub(super) fn on_own_packet(&mut self, node: &mut Node<'_>, packet: Packet) {
        let destination = packet.destination();
        if self.discoveries.is_pending(destination) {
            return node.hold(packet);
        }
        if self.discoveries.is_full() {
            return node.discard(packet);
        }
        if self.table.get(destination).is_some_and(|route| route.state == State::Repairable) {
            self.break_routes(node, &[destination]);
        }
        node.log(format_args!("seeking a route to {destination}"));
        node.hold(packet);
        let last_known_hops = self.table.get(destination).map(|route| route.hops);
        self.discoveries.start(node.now().max(self.signalling.reboot_wait_until), destination, last_known_hops);
        self.begin_search(node, destination);
    }

    /// Sends the first request of a search that has just been started, if that request is due.
    pub(super) fn begin_search(&mut self, node: &mut Node<'_>, destination: Ipv4Addr) {
        if self.config.adaptive_timeouts {
            let measured = self.hop_times.mean(node.now(), destination);
            self.discoveries.pace(destination, measured.unwrap_or(self.config.base.ring.node_traversal_time));
        }
        self.poll_discoveries(node);
    }

    pub(super) fn poll_discoveries(&mut self, node: &mut Node<'_>) {
        while let Some(step) = self.discoveries.poll(node.now()) {
            match step {
                Step::Request { destination, ttl } => self.originate_request(node, destination, ttl),
                Step::GiveUp { destination } if self.hops_before_repair(destination).is_some() => {
                    self.on_repair_failed(node, destination);
                }
                Step::GiveUp { destination } => {
                    node.log(format_args!("no route found to {destination}"));
                    node.discard_held(destination);
                }
            }
        }
    }

    /// ns-2 counts in twos, so that a node's new number is past the one that any break has left behind.
    fn raise_sequence(&mut self) {
        self.sequence = if self.is_like_ns2() { self.sequence.next().next() } else { self.sequence.next() };
    }

    fn originate_request(&mut self, node: &mut Node<'_>, destination: Ipv4Addr, ttl: u8) {
        self.raise_sequence();
        let timestamp = Timestamp::encode(self.config.adaptive_timeouts.then(|| Timestamp::of(node.now())));
        self.request_id = self.request_id.wrapping_add(1);
        node.log_detail(format_args!("RREQ {} for {destination}, TTL {ttl}", self.request_id));
        let request = Request {
            gratuitous: self.config.rreq_gratuitous,
            destination_only: self.config.destination_only,
            hops: 0,
            id: self.request_id,
            destination,
            destination_sequence: self.table.get(destination).and_then(|route| route.sequence),
            originator: node.address(),
            originator_sequence: self.sequence,
            extensions: Extensions(&timestamp),
        };
        self.signalling.broadcast(node, ttl, |_| AodvMessage::Request(request).encode());
    }

    pub(super) fn on_request(&mut self, node: &mut Node<'_>, message: &Message<'_>, request: Request<'_>) {
        let (now, from) = (node.now(), message.from);
        if self.signalling.blacklist.contains(now, from) {
            return;
        }
        self.learn_previous_hop(node, from);
        let is_for_me = request.destination == node.address();
        // A node is not its own peer, so its own requests stop here too, however late they return (6.3).
        let is_plausible = node.is_peer(request.originator)
            && (is_for_me || node.is_peer(request.destination))
            && request.originator != request.destination;
        let Some(hops) = request.hops.checked_add(1).filter(|_| is_plausible) else { return };
        if !self.seen_requests.insert(now, (request.originator, request.id)) {
            return;
        }
        self.replies_sent.get(now, (request.originator, request.destination)).and_then(Option::take);

        let lifetime =
            now + if self.is_like_ns2() { NS2_REVERSE_LIFETIME } else { self.config.base.ring.reverse_lifetime(hops) };
        let sequence = request.originator_sequence;
        self.learn(node, &Advertisement { destination: request.originator, next_hop: from, hops, sequence, lifetime });
        if is_for_me {
            // This rule of 6.1 includes the increment of 6.6.1, and is how a rebooted node
            // regains its sequence number (6.13).
            self.sequence = self.sequence.or_newer(request.destination_sequence);
            if self.is_like_ns2() {
                self.raise_sequence();
            }
        }
        // A request that is older than a break, or comes in the wait after a reboot, leaves no reverse route.
        let Some(reverse) = self.table.valid(request.originator) else { return };
        reverse.extend_lifetime(lifetime);
        // Relaying advertises the reverse route to other nodes, so the route must be proven.
        if !reverse.proven {
            return;
        }
        let hops = if reverse.sequence == Some(sequence) { hops.max(reverse.hops) } else { hops };

        if is_for_me {
            self.reply_as_destination(node, &request);
        } else if node.conduct() == Conduct::BlackHole {
            let reply = Reply::forged(&request, self.config.base.my_route_timeout);
            node.send(from, self.config.base.ring.net_diameter, AodvMessage::Reply(reply).encode());
        } else if node.conduct() == Conduct::Honest
            && !self.reply_as_intermediate(node, from, &request)
            && message.ttl > 1
        {
            let known = self.table.get(request.destination).and_then(Route::least_useful_sequence);
            let destination_sequence = request.destination_sequence.map(|asked| asked.or_newer(known)).or(known);
            let relayed = Request { hops, destination_sequence, ..request };
            self.signalling.broadcast(node, message.ttl - 1, |_| AodvMessage::Request(relayed).encode());
        }
    }

    /// Answers a request for this node (6.6.1).
    fn reply_as_destination(&mut self, node: &mut Node<'_>, request: &Request<'_>) {
        let timestamp = Timestamp::encode(request.extensions.timestamp());
        let reply = Reply {
            ack_required: false,
            hops: 0,
            destination: node.address(),
            destination_sequence: self.sequence,
            originator: request.originator,
            lifetime: self.config.base.my_route_timeout,
            extensions: Extensions(&timestamp),
        };
        self.send_reply(node, reply, self.config.base.ring.net_diameter);
    }

    /// Answers a request from this node's own route (6.6.2 and 6.6.3). Returns false if this node may not answer.
    fn reply_as_intermediate(&mut self, node: &mut Node<'_>, from: Ipv4Addr, request: &Request<'_>) -> bool {
        // A route that leads back through the requester is of no use to the requester.
        let may_answer = !request.destination_only
            && self.table.valid(request.destination).is_some_and(|route| {
                let is_fresh =
                    |known| request.destination_sequence.is_none_or(|asked| asked.or_newer(Some(known)) == known);
                route.next_hop != from && route.next_hop != request.originator && route.sequence.is_some_and(is_fresh)
            });
        if !may_answer {
            return false;
        }
        let Some(reply) = self.describe_route(node, request.destination, request.originator) else { return false };
        let timestamp = Timestamp::encode(request.extensions.timestamp());
        self.send_reply(
            node,
            Reply { extensions: Extensions(&timestamp), ..reply },
            self.config.base.ring.net_diameter,
        );
        if request.gratuitous
            && let Some(gratuitous) = self.describe_route(node, request.originator, request.destination)
        {
            self.send_reply(node, gratuitous, self.config.base.ring.net_diameter);
        }
        true
    }
}
