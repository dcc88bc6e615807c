//! Route replies (6.7), and their acknowledgement over links that may be one-way (6.8).

use std::net::Ipv4Addr;
use std::time::Duration;

use super::Aodv;
use super::packet::{AodvMessage, Extensions, Reply};
use super::route::Advertisement;
use crate::{Message, Node};

const MAX_AWAITED_ACKS: usize = 256;

impl Aodv {
    pub(super) fn on_reply(&mut self, node: &mut Node<'_>, message: &Message<'_>, reply: Reply<'_>) {
        let from = message.from;
        self.learn_previous_hop(node, from);
        if reply.ack_required {
            node.send(from, 1, AodvMessage::ReplyAck.encode());
        }
        let Some(hops) = reply.hops.checked_add(1).filter(|_| node.is_peer(reply.destination)) else { return };
        node.log_detail(format_args!("RREP from {from} about {} for {}", reply.destination, reply.originator));
        let (sequence, lifetime) = (reply.destination_sequence, node.now() + reply.lifetime);
        let is_accepted = self
            .learn(node, &Advertisement { destination: reply.destination, next_hop: from, hops, sequence, lifetime });
        if !node.is_peer(reply.originator) {
            if let Some(asked) = reply.extensions.timestamp().filter(|_| is_accepted) {
                self.hop_times.add(node.now(), reply.destination, asked.age(node.now()) / hops.into());
            }
            return;
        }
        if is_accepted {
            let hops = if from == reply.destination { 1 } else { hops };
            self.send_reply(node, Reply { hops, ..reply }, message.ttl.saturating_sub(1));
        } else if message.ttl > 1
            && !self.is_like_ns2()
            && let Some(own) = self.describe_route(node, reply.destination, reply.originator)
        {
            // Section 6.7 drops a reply that teaches this node nothing, though the originator still waits for a reply.
            // This node sends its own route instead, and the TTL bounds how far a reply that changes no route can
            // travel.
            self.send_reply(node, Reply { extensions: reply.extensions, ..own }, message.ttl - 1);
        }
    }

    /// A reply for `originator` that advertises this node's route to `destination`, if the route may be advertised.
    pub(super) fn describe_route(
        &mut self,
        node: &mut Node<'_>,
        destination: Ipv4Addr,
        originator: Ipv4Addr,
    ) -> Option<Reply<'static>> {
        self.table.refresh_from_traffic(node, destination);
        let route = self.table.valid(destination).filter(|route| route.proven)?;
        Some(Reply {
            ack_required: false,
            hops: route.hops,
            destination,
            destination_sequence: route.sequence?,
            originator,
            lifetime: Some(route.lifetime - node.now()).filter(|left| *left >= Duration::from_millis(1))?,
            extensions: Extensions::default(),
        })
    }

    /// Sends a reply one hop toward its originator, and records the precursors of the routes that the reply concerns.
    pub(super) fn send_reply(&mut self, node: &mut Node<'_>, reply: Reply<'_>, ttl: u8) {
        let now = node.now();
        let is_like_ns2 = self.is_like_ns2();
        let toward_destination = self.table.valid(reply.destination).map(|route| route.next_hop);
        let Some(reverse) = self.table.valid(reply.originator) else { return };
        let toward_originator = reverse.next_hop;
        if toward_destination == Some(toward_originator) {
            return;
        }
        // Many nodes may answer one request. Passing on each of their replies would swamp a congested network.
        let (best, _) = self.replies_sent.entry(now, (reply.originator, reply.destination));
        let offered = reply.destination_sequence;
        if best.is_some_and(|(sent, hops)| sent.is_newer_than(offered) || (sent == offered && hops <= reply.hops)) {
            return;
        }
        *best = Some((offered, reply.hops));
        if !is_like_ns2 {
            reverse.extend_lifetime(now + self.config.base.active_route_timeout);
        }
        if let Some(toward_destination) = toward_destination {
            reverse.precursors.add(toward_destination);
            for used in [reply.destination, toward_destination] {
                if let Some(route) = self.table.valid(used) {
                    route.precursors.add(toward_originator);
                }
            }
        }
        let ack_required = self.config.unidir_hack && self.awaited_acks.len() < MAX_AWAITED_ACKS;
        if ack_required {
            self.awaited_acks.entry(toward_originator).or_insert(now + self.config.next_hop_wait);
        }
        node.send(toward_originator, ttl, AodvMessage::Reply(Reply { ack_required, ..reply }).encode());
    }

    pub(super) fn blacklist_unacknowledged(&mut self, node: &mut Node<'_>) {
        let now = node.now();
        while let Some((&neighbour, _)) = self.awaited_acks.iter().find(|(_, due)| **due <= now) {
            self.awaited_acks.remove(&neighbour);
            self.add_to_blacklist(node, neighbour);
        }
    }

    pub(super) fn add_to_blacklist(&mut self, node: &mut Node<'_>, neighbour: Ipv4Addr) {
        if self.signalling.blacklist.insert(node.now(), neighbour) {
            node.log(format_args!("{neighbour} blacklisted: a RREP did not reach it"));
            self.on_link_break(node, neighbour, "it may be one-way");
        }
    }
}
