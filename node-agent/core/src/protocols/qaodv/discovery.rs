//! Routing detection and route registration.

use std::net::Ipv4Addr;
use std::time::Duration;

use super::Qaodv;
use super::packet::{QaodvMessage, Reply, Request};
use crate::protocol::Conduct;
use crate::protocols::shared::{Flow, QosRequirement, Step, Timestamp};
use crate::{Message, Node, Time};

/// The most replies that a destination sends to one request.
const MAX_REPLIES: u8 = 3;

#[derive(Clone, Copy)]
pub struct Explored {
    flow: Flow,
    qos: QosRequirement,
    /// The neighbour that the request came from, or `None` at the source.
    previous_hop: Option<Ipv4Addr>,
    until: Time,
    replies: u8,
}

impl Qaodv {
    /// The share of the channel that the flow would take here, if there is room for it.
    fn admit(&mut self, node: &mut Node<'_>, flow: Flow, qos: QosRequirement, senders: u8) -> Option<f64> {
        let (wanted, (reserved, own)) =
            (self.load.share_of(qos, senders), self.reservations.reserved(node.now(), flow));
        // The busy time covers the neighbours' flows, and the reservations cover the flows that are just now silent.
        let used = (self.load.busy_share(node) - own).max(reserved);
        let fits = self.load.fits(wanted, used);
        if !fits {
            let Flow { source, destination, .. } = flow;
            node.log(format_args!(
                "refused {source} to {destination}: it needs {:.0}% of the channel, and {:.0}% is used",
                wanted * 100.0,
                used * 100.0
            ));
        }
        fits.then_some(wanted)
    }

    /// Creates an explored entry, which lasts for 2 Tmax.
    fn explore(&self, now: Time, flow: Flow, qos: QosRequirement, previous_hop: Option<Ipv4Addr>) -> Explored {
        let until = now + (qos.bound * 2).min(self.config.path_discovery_time);
        Explored { flow, qos, previous_hop, until, replies: 0 }
    }

    pub(super) fn poll_discoveries(&mut self, node: &mut Node<'_>) {
        while let Some(step) = self.discoveries.poll(node.now()) {
            match step {
                Step::Request { destination: flow, ttl } => self.originate_request(node, flow, ttl),
                Step::GiveUp { destination: flow } => {
                    self.flows.remove(&flow);
                    flow.give_up(node);
                }
            }
        }
    }

    fn originate_request(&mut self, node: &mut Node<'_>, flow: Flow, ttl: u8) {
        let Some(qos) =
            self.flows.get(&flow).map(|own| own.qos).filter(|qos| self.admit(node, flow, *qos, 1).is_some())
        else {
            return;
        };
        self.request_id = self.request_id.wrapping_add(1);
        let (now, id) = (node.now(), self.request_id);
        *self.requests.entry(now, (flow.source, id)).0 = Some(self.explore(now, flow, qos, None));
        self.signalling.broadcast(node, ttl, |wait| {
            QaodvMessage::Request(Request { id, flow, qos, delay: Duration::ZERO, sent: Timestamp::of(now + wait) })
                .encode()
        });
    }

    pub(super) fn on_request(&mut self, node: &mut Node<'_>, message: &Message<'_>, request: Request) {
        let Request { id, flow, qos, .. } = request;
        let (now, label, is_for_me) = (node.now(), (flow.source, id), flow.destination == node.address());
        if !is_for_me && node.conduct() != Conduct::Honest {
            if node.conduct() == Conduct::BlackHole && node.is_peer(flow.source) && self.requests.insert(now, label) {
                let reply = Reply {
                    id,
                    flow,
                    hops: 1,
                    delay: request.delay,
                    request_sent: request.sent,
                    sent: Timestamp::of(now),
                };
                node.send(message.from, 1, QaodvMessage::Reply(reply).encode());
            }
            return;
        }
        if !node.is_peer(flow.source)
            || !(is_for_me || (message.ttl > 1 && !self.requests.contains(now, label) && self.relays(node)))
        {
            return;
        }
        let delay =
            request.delay + if is_for_me { Duration::ZERO } else { node.delay_to(message.from).unwrap_or_default() };
        if self.requests.insert(now, label)
            && qos.allows_delay(delay)
            && let Some(share) = self.admit(node, flow, qos, if is_for_me { 1 } else { 2 })
            && (!is_for_me || self.reservations.register(now, label, flow, None, qos.bound, share))
        {
            *self.requests.entry(now, label).0 = Some(self.explore(now, flow, qos, Some(message.from)));
        }
        let Some(explored) = self.requests.get(now, label).and_then(Option::as_mut) else { return };
        if !is_for_me {
            self.broadcast(node, message.ttl - 1, &QaodvMessage::Request(Request { delay, ..request }));
        } else if explored.replies < MAX_REPLIES {
            explored.replies += 1;
            node.send(
                message.from,
                1,
                QaodvMessage::Reply(Reply {
                    id,
                    flow,
                    hops: 0,
                    delay,
                    request_sent: request.sent,
                    sent: Timestamp::of(now),
                })
                .encode(),
            );
        }
    }

    pub(super) fn on_reply(&mut self, node: &mut Node<'_>, from: Ipv4Addr, reply: Reply) {
        let (now, flow, label) = (node.now(), reply.flow, (reply.flow.source, reply.id));
        let is_awaited = |explored: &mut Explored| {
            explored.flow == flow && now < explored.until && explored.previous_hop != Some(from)
        };
        let explored = self.requests.get(now, label).filter(|_| flow.destination != node.address());
        let Some(Explored { qos, previous_hop, .. }) = explored.and_then(|explored| explored.take_if(is_awaited))
        else {
            return;
        };
        let reply = Reply { hops: reply.hops.saturating_add(1), ..reply };
        // Only now does the source know its next hop, whose delay completes the route's delay.
        let is_wanted = previous_hop.is_some()
            || (self.discoveries.is_pending(flow)
                && qos.allows_delay(reply.delay + node.delay_to(from).unwrap_or_default()));
        // The channel may have filled since the request, and only now is it known who will send within range.
        let senders = 1 + u8::from(previous_hop.is_some()) + u8::from(from != flow.destination);
        let Some(share) = is_wanted.then(|| self.admit(node, flow, qos, senders)).flatten() else { return };
        if !self.reservations.register(now, label, flow, Some(from), qos.bound, share) {
            return;
        }
        if let Some(previous_hop) = previous_hop {
            return node.send(previous_hop, 1, QaodvMessage::Reply(reply).encode());
        }
        let Some(own) = self.flows.get_mut(&flow) else { return };
        // The clock offset assumes that the request and the reply took equally long.
        let midway = reply.request_sent.after(Timestamp::of(now).since(reply.request_sent) / 2);
        (own.route, own.clock_offset) = (Some(reply.id), reply.sent.0.wrapping_sub(midway.0));
        own.last_hops = Some(reply.hops);
        self.discoveries.finish(flow);
        node.log(format_args!("route found to {} through {from}", flow.destination));
        flow.take_held(node).into_iter().for_each(|packet| self.on_own_packet(node, packet));
    }
}
