//! HELLO messages (6.9), and keeping watch on next hops (6.10).

use std::net::Ipv4Addr;
use std::time::Duration;

use super::Aodv;
use super::config::DEFAULT_HELLO_INTERVAL;
use super::packet::{AodvMessage, Extensions, Reply};
use super::route::Offer;
use crate::Node;

impl Aodv {
    pub(super) fn start_hellos(&mut self, node: &mut Node<'_>) {
        if self.config.hello {
            // Nodes that start together would otherwise send every HELLO together.
            self.next_hello = node.now() + node.random().duration_up_to(self.config.hello_interval);
            self.last_hop_check = node.now();
        }
    }

    pub(super) fn postpone_hello(&mut self, node: &mut Node<'_>) {
        if self.config.hello {
            // Jitter only shortens the interval (RFC 5148, 5.1), so that one lost HELLO never looks like two.
            let most_jitter =
                if self.config.hello_jittering { self.config.hello_interval / 10 } else { Duration::ZERO };
            self.next_hello = node.now() + (self.config.hello_interval - node.random().duration_up_to(most_jitter));
        }
    }

    fn is_on_active_route(&self, node: &mut Node<'_>) -> bool {
        node.last_data().is_some_and(|used| node.now() - used < self.config.active_route_timeout)
    }

    pub(super) fn send_hello_if_due(&mut self, node: &mut Node<'_>) {
        if self.next_hello > node.now() {
            return;
        }
        self.postpone_hello(node);
        if self.is_quiet(node) || (self.config.optimized_hellos && !self.is_on_active_route(node)) {
            return;
        }
        let interval = self.config.hello_interval;
        let extensions =
            if interval == DEFAULT_HELLO_INTERVAL { Vec::new() } else { Extensions::encode_hello_interval(interval) };
        let hello = Reply {
            ack_required: false,
            hops: 0,
            destination: node.address(),
            destination_sequence: self.sequence,
            originator: node.address(),
            lifetime: self.config.allowed_silence(),
            extensions: Extensions(&extensions),
        };
        node.broadcast(1, AodvMessage::Reply(hello).encode());
    }

    pub(super) fn on_hello(&mut self, node: &mut Node<'_>, from: Ipv4Addr, hello: &Reply<'_>) {
        if hello.destination != from || hello.hops != 0 {
            return;
        }
        // 9.1: a neighbour that has changed its interval says so.
        let stated_interval = hello.extensions.hello_interval();
        let allowed_silence = stated_interval.map_or_else(
            || self.config.allowed_silence().max(DEFAULT_HELLO_INTERVAL * self.config.allowed_hello_loss),
            |interval| interval * self.config.allowed_hello_loss,
        );
        let hellos = self.neighbours.hello(node.now(), from, allowed_silence);
        // A blacklisted neighbour's HELLOs prove only the direction that was never in doubt.
        if hellos >= self.config.receive_n_hellos && !self.blacklist.contains(node.now(), from) {
            // Just past the link's deadline, so that silence is taken for a break and not for an idle route.
            let lifetime = node.now() + allowed_silence + Duration::from_millis(1);
            self.learn(
                node,
                &Offer { destination: from, next_hop: from, hops: 1, sequence: hello.destination_sequence, lifetime },
            );
        }
    }

    /// A next hop that is sent data must send HELLOs, so its silence counts even if none ever came.
    pub(super) fn watch_next_hops(&mut self, node: &mut Node<'_>) {
        let now = node.now();
        // Also just before a neighbour is judged, in case data for it has only now resumed.
        if !self.config.hello
            || (self.last_hop_check + self.config.hello_interval).min(self.neighbours.next_check()) > now
        {
            return;
        }
        let since = std::mem::replace(&mut self.last_hop_check, now);
        if node.last_data().is_some_and(|used| used >= since) {
            for next_hop in self.table.next_hops_used(node, since) {
                self.neighbours.expect(now, next_hop, self.config.allowed_silence(), self.config.optimized_hellos);
            }
        }
    }
}
