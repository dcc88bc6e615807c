//! When to send a HELLO (RFC 3561, 6.9), and when to watch next hops (6.10). Protocols that share this code notice a
//! broken link equally soon, so a comparison between them measures only their routing.

use std::net::Ipv4Addr;
use std::time::Duration;

use super::{BaseConfig, Neighbours};
use crate::protocol::Conduct;
use crate::{Node, Time};

#[derive(Clone, Copy, Debug)]
pub struct HelloConfig {
    pub hello: bool,
    pub optimized_hellos: bool,
    pub hello_jittering: bool,
    pub hello_interval: Duration,
    pub allowed_silence: Duration,
    /// With `optimized_hellos`, how long HELLOs go on after the last data.
    pub active_time: Duration,
    /// How long a neighbour is watched after a HELLO from it or data for it.
    pub watch_period: Duration,
}

pub struct LinkSensing {
    pub neighbours: Neighbours,
    config: HelloConfig,
    next_hello: Time,
    last_hop_check: Time,
}

impl LinkSensing {
    pub fn new(config: &BaseConfig) -> Self {
        Self::with_hellos(HelloConfig {
            hello: config.hello,
            optimized_hellos: config.optimized_hellos,
            hello_jittering: config.hello_jittering,
            hello_interval: config.hello_interval,
            allowed_silence: config.allowed_silence(),
            active_time: config.active_route_timeout,
            watch_period: config.delete_period,
        })
    }

    pub fn with_hellos(config: HelloConfig) -> Self {
        let neighbours = Neighbours::new(config.watch_period);
        Self { neighbours, config, next_hello: Time::NEVER, last_hop_check: Time::NEVER }
    }

    pub fn start(&mut self, node: &mut Node<'_>) {
        if self.config.hello {
            // Nodes that start together would otherwise send every HELLO together.
            self.next_hello = node.now() + node.random().duration_up_to(self.config.hello_interval);
            self.last_hop_check = node.now();
        }
    }

    pub fn next_due(&self) -> Time {
        self.next_hello.min(self.next_hop_check())
    }

    fn next_hop_check(&self) -> Time {
        // The check also runs just before a neighbour is judged, in case data for that neighbour has only now resumed.
        (self.last_hop_check + self.config.hello_interval).min(self.neighbours.next_check())
    }

    /// Puts off the next HELLO. Call this for any broadcast that serves as a HELLO.
    pub fn postpone_hello(&mut self, node: &mut Node<'_>) {
        if self.config.hello {
            // Jitter only shortens the interval (RFC 5148, 5.1), so that one lost HELLO never looks like two.
            let max_jitter = if self.config.hello_jittering { self.config.hello_interval / 10 } else { Duration::ZERO };
            self.next_hello = node.now() + (self.config.hello_interval - node.random().duration_up_to(max_jitter));
        }
    }

    /// Returns whether a HELLO should be sent now. If a HELLO was due, schedules the next.
    pub fn take_hello(&mut self, node: &mut Node<'_>) -> bool {
        if self.next_hello > node.now() {
            return false;
        }
        self.postpone_hello(node);
        // A black hole never sees the data that it attracts, and its silence would give it away.
        !self.config.optimized_hellos
            || node.conduct() == Conduct::BlackHole
            || node.last_data().is_some_and(|used| node.now() - used < self.config.active_time)
    }

    /// The neighbours whose links are lost. `next_hops_used` gives the next hops that were sent data since a given
    /// time. Those neighbours must send HELLOs, so their silence counts even if no HELLO ever came.
    pub fn take_lost(
        &mut self,
        node: &mut Node<'_>,
        next_hops_used: impl FnOnce(&mut Node<'_>, Time) -> Vec<Ipv4Addr>,
    ) -> Vec<Ipv4Addr> {
        let now = node.now();
        if self.config.hello && self.next_hop_check() <= now {
            let since = std::mem::replace(&mut self.last_hop_check, now);
            if node.last_data().is_some_and(|used| used >= since) {
                for next_hop in next_hops_used(node, since) {
                    self.neighbours.expect(now, next_hop, self.config.allowed_silence, self.config.optimized_hellos);
                }
            }
        }
        self.neighbours.take_lost(node)
    }
}
