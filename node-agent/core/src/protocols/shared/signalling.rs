//! How a protocol speaks to its neighbours: jittered broadcasts that stand in for HELLOs, RERRs within their limit,
//! the blacklist (RFC 3561, 6.8), and the wait after a reboot (6.13).

use std::net::Ipv4Addr;
use std::time::Duration;

use super::{BaseConfig, ExpiringMap, JitteredBroadcasts, LinkSensing, RateLimit, RouteError};
use crate::{Node, Time};

pub struct Signalling {
    pub sensing: LinkSensing,
    pub blacklist: ExpiringMap<Ipv4Addr>,
    pub error_limit: RateLimit,
    pub reboot_wait_until: Time,
    broadcasts: JitteredBroadcasts,
    replaces_hellos: bool,
    /// The length of the wait after a reboot, which is zero if the node does not wait.
    reboot_wait: Duration,
}

impl Signalling {
    /// With `replaces_hellos`, any broadcast puts off the next HELLO.
    pub fn new(config: &BaseConfig, replaces_hellos: bool) -> Self {
        Self {
            sensing: LinkSensing::new(config),
            blacklist: ExpiringMap::new(config.blacklist_timeout),
            error_limit: RateLimit::new(config.rerr_ratelimit),
            reboot_wait_until: Time::ZERO,
            broadcasts: JitteredBroadcasts::new(config.broadcast_jitter),
            replaces_hellos,
            reboot_wait: if config.wait_on_reboot { config.delete_period } else { Duration::ZERO },
        }
    }

    pub fn start(&mut self, node: &mut Node<'_>, rebooted: bool) {
        if rebooted && !self.reboot_wait.is_zero() {
            self.reboot_wait_until = node.now() + self.reboot_wait;
            node.log(format_args!("waiting {:?} after the reboot", self.reboot_wait));
        }
        self.sensing.start(node);
    }

    pub fn is_in_reboot_wait(&self, now: Time) -> bool {
        now < self.reboot_wait_until
    }

    /// Restarts a running reboot wait, and returns its end. Call this for data that arrives during the wait, which
    /// shows that some neighbour has not yet heard of the reboot.
    pub fn restart_reboot_wait(&mut self, now: Time) -> Time {
        if self.is_in_reboot_wait(now) {
            self.reboot_wait_until = now + self.reboot_wait;
        }
        self.reboot_wait_until
    }

    pub fn next_due(&self) -> Time {
        self.broadcasts.next_due().min(self.sensing.next_due())
    }

    pub fn send_due(&mut self, node: &mut Node<'_>) {
        self.broadcasts.send_due(node);
    }

    /// Returns whether a HELLO should be sent now. If a HELLO was due, schedules the next.
    pub fn take_hello(&mut self, node: &mut Node<'_>) -> bool {
        self.sensing.take_hello(node) && !self.is_in_reboot_wait(node.now())
    }

    /// Queues a jittered broadcast. `encode` is told how long the message will wait.
    pub fn broadcast(&mut self, node: &mut Node<'_>, ttl: u8, encode: impl FnOnce(Duration) -> Vec<u8>) {
        self.broadcasts.broadcast(node, ttl, encode);
        if self.replaces_hellos {
            self.sensing.postpone_hello(node);
        }
    }

    /// Sends a RERR to one neighbour, or to all. A RERR over the rate limit is dropped, and the
    /// next packet causes another.
    pub fn send_error(&mut self, node: &mut Node<'_>, to: Option<Ipv4Addr>, error: &RouteError) {
        if self.error_limit.admit(node.now()) {
            node.log(format_args!("RERR sent about {:?}", error.destinations()));
            match to {
                Some(neighbour) => node.send(neighbour, 1, error.encode()),
                None => self.broadcast(node, 1, |_| error.encode()),
            }
        }
    }
}
