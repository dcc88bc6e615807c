//! HELLO messages (6.9).

use std::net::Ipv4Addr;
use std::time::Duration;

use super::Aodv;
use super::packet::{AodvMessage, Extensions, Reply};
use super::route::Advertisement;
use crate::Node;
use crate::protocols::shared::DEFAULT_HELLO_INTERVAL;

impl Aodv {
    pub(super) fn send_hello_if_due(&mut self, node: &mut Node<'_>) {
        if !self.signalling.take_hello(node) {
            return;
        }
        let interval = self.config.base.hello_interval;
        let extensions =
            if interval == DEFAULT_HELLO_INTERVAL { Vec::new() } else { Extensions::encode_hello_interval(interval) };
        let hello = Reply {
            ack_required: false,
            hops: 0,
            destination: node.address(),
            destination_sequence: self.sequence,
            originator: node.address(),
            lifetime: self.config.base.allowed_silence(),
            extensions: Extensions(&extensions),
        };
        node.broadcast(1, AodvMessage::Reply(hello).encode());
    }

    pub(super) fn on_hello(&mut self, node: &mut Node<'_>, from: Ipv4Addr, hello: &Reply<'_>) {
        if hello.destination != from || hello.hops != 0 {
            return;
        }
        // A neighbour that has changed its HELLO interval says so (9.1).
        let stated_interval = hello.extensions.hello_interval();
        let allowed_silence = stated_interval.map_or_else(
            || self.config.base.allowed_silence().max(DEFAULT_HELLO_INTERVAL * self.config.base.allowed_hello_loss),
            |interval| interval * self.config.base.allowed_hello_loss,
        );
        let hellos = self.signalling.sensing.neighbours.hello(node.now(), from, allowed_silence);
        // A blacklisted neighbour's HELLOs prove only the direction that was never in doubt.
        if hellos >= self.config.receive_n_hellos && !self.signalling.blacklist.contains(node.now(), from) {
            // The route lasts just past the link's deadline, so that silence is taken for a
            // break and not for an idle route.
            let lifetime = node.now() + allowed_silence + Duration::from_millis(1);
            self.learn(
                node,
                &Advertisement {
                    destination: from,
                    next_hop: from,
                    hops: 1,
                    sequence: hello.destination_sequence,
                    lifetime,
                },
            );
        }
    }
}
