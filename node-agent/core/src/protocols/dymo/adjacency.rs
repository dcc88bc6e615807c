//! Next hop monitoring: proving that a link works both ways (7.2, 7.3 and 8.3), and noticing when it breaks.

use std::net::Ipv4Addr;

use super::Dymo;
use super::neighbour_set::Unanswered;
use super::outbox::{Priority, Recipient};
use super::packet::{DymoMessage, Reply, Request};
use crate::Node;

impl Dymo {
    /// Sends a RREP, and asks for a RREP_Ack in the same packet unless the link is confirmed (8.3.1).
    pub(super) fn send_reply(&mut self, node: &mut Node<'_>, next_hop: Ipv4Addr, reply: Reply) {
        if self.neighbours.is_confirmed(next_hop) {
            self.outbox.send(node, Priority::Reply, Recipient::Neighbour(next_hop), &[DymoMessage::Reply(reply)]);
        } else if let Some(wait) = self.neighbours.await_ack(node.now(), next_hop) {
            wait.add_reply(reply);
            self.request_ack(node, next_hop, &[reply]);
        }
    }

    /// Puts off a RREQ until its sender has shown that the link works both ways.
    pub(super) fn confirm_link_before(&mut self, node: &mut Node<'_>, neighbour: Ipv4Addr, request: Request) {
        let was_asked = self.neighbours.owes_ack(neighbour);
        let Some(wait) = self.neighbours.await_ack(node.now(), neighbour) else { return };
        wait.add_request(node.now(), request);
        if !was_asked {
            self.request_ack(node, neighbour, &[]);
        }
    }

    /// The request comes first, so that the neighbour answers it before it passes the RREPs on.
    fn request_ack(&mut self, node: &mut Node<'_>, neighbour: Ipv4Addr, replies: &[Reply]) {
        let messages = [DymoMessage::AckRequest].into_iter().chain(replies.iter().copied().map(DymoMessage::Reply));
        self.outbox.send(node, Priority::Ack, Recipient::Neighbour(neighbour), &Vec::from_iter(messages));
    }

    pub(super) fn on_ack_request(&mut self, node: &mut Node<'_>, from: Ipv4Addr) {
        self.outbox.send(node, Priority::Ack, Recipient::Neighbour(from), &[DymoMessage::Ack]);
    }

    pub(super) fn on_ack(&mut self, node: &mut Node<'_>, from: Ipv4Addr) {
        if self.neighbours.owes_ack(from) {
            self.confirm_link(node, from);
        }
    }

    pub(super) fn confirm_link(&mut self, node: &mut Node<'_>, neighbour: Ipv4Addr) {
        let Some(waiting) = self.neighbours.confirm(neighbour) else { return };
        node.log_detail(format_args!("link to {neighbour} confirmed"));
        for destination in self.routes.confirm(node, neighbour) {
            self.end_discovery_if_routed(node, destination);
        }
        for (heard_at, request) in waiting.requests {
            if node.now() - heard_at < self.config.rreq_wait_time {
                self.on_request(node, neighbour, request);
            }
        }
    }

    pub(super) fn on_ack_missed(&mut self, node: &mut Node<'_>, neighbour: Ipv4Addr) {
        match self.neighbours.fail_attempt(node.now(), neighbour) {
            Some(Unanswered::Retry(replies)) => self.request_ack(node, neighbour, &replies),
            Some(Unanswered::Blacklisted) => {
                node.log(format_args!("{neighbour} blacklisted: it sent no RREP_Ack"));
                self.on_link_break(node, neighbour, "it works one way only");
            }
            None => {}
        }
    }

    /// Handles the link layer's notice of a failed unicast. To forget a neighbour that owes a RREP_Ack, as 7.3 has it,
    /// would let its one-way link spoil every later discovery, so the failure only cuts the wait short.
    pub(super) fn on_unicast_failed(&mut self, node: &mut Node<'_>, neighbour: Ipv4Addr, was_data: bool) {
        if !self.neighbours.owes_ack(neighbour) {
            self.on_link_break(node, neighbour, "a unicast failed");
        } else if !was_data {
            self.on_ack_missed(node, neighbour);
        }
    }

    /// Next hops in use are watched anyway. Other neighbours can be only if their HELLOs never pause.
    pub(super) fn on_hello(&mut self, node: &mut Node<'_>, from: Ipv4Addr) {
        let hellos = &self.config.hellos;
        if hellos.hello && !hellos.optimized_hellos {
            self.sensing.neighbours.hello(node.now(), from, hellos.allowed_silence);
        }
    }
}
