//! Packets that wait for a route that is fast enough for them (1.1.2, 1.1.6), and the search for that route.

use std::net::Ipv4Addr;
use std::time::Duration;

use super::packet::DelayExtension;
use super::{DaAodv, Path};
use crate::protocols::aodv::packet::{Extensions, Request};
use crate::protocols::shared::{NO_BOUND, Step};
use crate::{Node, Packet};

const MAX_DELAY_REQUESTS: usize = 1024;

impl DaAodv {
    pub(super) fn delay_request(&self, destination: Ipv4Addr) -> Duration {
        self.delay_requests.get(&destination).copied().unwrap_or(self.config.max_route_delay)
    }

    pub(super) fn queue(&self, node: &mut Node<'_>, packet: Packet) {
        if node.max_delay(&packet).is_some() {
            node.hold_back(packet, self.config.max_queued_time)
        } else {
            node.hold(packet)
        }
    }

    pub(super) fn on_own_packet(&mut self, node: &mut Node<'_>, packet: Packet) {
        let (destination, wanted) = (packet.destination(), node.max_delay(&packet).unwrap_or(NO_BOUND));
        if self.delay_requests.len() >= MAX_DELAY_REQUESTS && !self.delay_requests.contains_key(&destination) {
            return node.discard(packet);
        }
        self.queue(node, packet);
        let is_pending = self.discoveries.is_pending(destination);
        let request = self.delay_requests.entry(destination).or_insert(wanted);
        *request = if is_pending { wanted.min(*request) } else { wanted };
        self.start_discovery(node, destination);
    }

    fn start_discovery(&mut self, node: &mut Node<'_>, destination: Ipv4Addr) {
        if !self.discoveries.is_pending(destination) {
            node.log(format_args!("seeking a route to {destination}"));
            let last_hops = self.table.get(destination).and_then(|route| route.last_hops);
            self.discoveries.start(node.now().max(self.signalling.reboot_wait_until), destination, last_hops);
            self.poll_discoveries(node);
        }
    }

    /// Makes the fastest path the one that this source sends by, and returns that path's delay.
    fn activate_fastest(&mut self, node: &mut Node<'_>, destination: Ipv4Addr) -> Option<Duration> {
        let fastest = *self.table.paths(destination).iter().min_by_key(|path| path.quality)?;
        self.table.promote(node, destination, fastest.next_hop);
        Some(fastest.quality)
    }

    /// Sends the queued packets whose delay bounds the route meets (Figure 3.7).
    pub(super) fn on_new_route(&mut self, node: &mut Node<'_>, destination: Ipv4Addr) {
        let is_slow = |path: &Path| path.quality > self.config.max_route_delay;
        if self.repairs.contains_key(&destination) && self.table.paths(destination).iter().all(is_slow) {
            self.abandon_repair(node, destination);
        }
        let is_repaired = self
            .repairs
            .remove(&destination)
            .zip(self.table.get(destination))
            .map(|(users, route)| route.precursors = users)
            .is_some();
        let request = self.delay_requests.get(&destination).copied();
        if request.is_none() && !is_repaired {
            return;
        }
        let Some(delay) = self.activate_fastest(node, destination) else { return };
        let next_hop = self.table.paths(destination)[0].next_hop;
        let complies = |packet: &Packet, bound: Option<Duration>| {
            packet.destination() == destination && bound.is_none_or(|bound| delay <= bound)
        };
        node.take_held_if(complies).into_iter().for_each(|packet| node.forward(packet, next_hop));
        if (is_repaired || request.is_some_and(|request| delay <= request)) && self.discoveries.finish(destination) {
            node.log(format_args!(
                "route found to {destination} through {next_hop}: {:.1} ms",
                delay.as_secs_f64() * 1e3
            ));
        }
    }

    /// Falls back on a stored path that is fast enough before starting a new search (2.1). If no path is left at all,
    /// the next packet starts the search.
    pub(super) fn on_path_lost(&mut self, node: &mut Node<'_>, destination: Ipv4Addr) {
        if let Some(&request) = self.delay_requests.get(&destination)
            && self.activate_fastest(node, destination).is_some_and(|delay| delay > request)
        {
            self.start_discovery(node, destination);
        }
        self.forget_request_if_idle(destination);
    }

    pub(super) fn forget_request_if_idle(&mut self, destination: Ipv4Addr) {
        if self.table.paths(destination).is_empty() && !self.discoveries.is_pending(destination) {
            self.delay_requests.remove(&destination);
        }
    }

    pub(super) fn poll_discoveries(&mut self, node: &mut Node<'_>) {
        while let Some(step) = self.discoveries.poll(node.now()) {
            match step {
                Step::Request { destination, ttl } => self.originate_request(node, destination, ttl),
                Step::GiveUp { destination } if self.repairs.contains_key(&destination) => {
                    self.abandon_repair(node, destination)
                }
                Step::GiveUp { destination } => {
                    node.log(format_args!("no route found to {destination} that is fast enough"));
                    node.discard_held(destination);
                    self.forget_request_if_idle(destination);
                }
            }
        }
    }

    fn originate_request(&mut self, node: &mut Node<'_>, destination: Ipv4Addr, ttl: u8) {
        self.sequence = self.sequence.next();
        self.request_id = self.request_id.wrapping_add(1);
        let request = Request {
            gratuitous: false,
            destination_only: true,
            hops: 0,
            id: self.request_id,
            destination,
            destination_sequence: self.table.next_sequence(destination),
            originator: node.address(),
            originator_sequence: self.sequence,
            extensions: Extensions::default(),
        };
        self.broadcast_request(node, ttl, request, DelayExtension::default());
    }
}
