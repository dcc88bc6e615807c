//! This node's own packets: what they ask for, and the path that each packet takes (3.3).

use std::net::Ipv4Addr;
use std::time::Duration;

use super::packet::{QmrsMessage, Request};
use super::{Path, Qmrs};
use crate::protocols::shared::{NO_BOUND, Step};
use crate::{Node, Packet, Time};

const MAX_DEMANDS: usize = 1024;

/// Recent traffic to one destination.
pub struct Demand {
    /// Each delay bound that the packets have had, and when the last packet with that bound came.
    bounds: Vec<(Duration, Time)>,
    /// The loosest bound among the packets that wait for the search.
    discovery_bound: Duration,
    pub active_hop: Option<Ipv4Addr>,
    pub next_inspection: Time,
}

impl Demand {
    /// The loosest delay bound. A path that misses this bound is of no use to any of the packets.
    pub fn loosest_bound(&self) -> Option<Duration> {
        self.bounds.iter().map(|(bound, _)| *bound).max()
    }

    pub fn forget_before(&mut self, time: Time) {
        self.bounds.retain(|(_, last_packet)| *last_packet >= time);
    }
}

impl Qmrs {
    pub(super) fn on_own_packet(&mut self, node: &mut Node<'_>, packet: Packet) {
        let (now, destination) = (node.now(), packet.destination());
        if self.demands.len() >= MAX_DEMANDS && !self.demands.contains_key(&destination) {
            return node.discard(packet);
        }
        let bound = self.bound_for(node.max_delay(&packet));
        let choice = self.choose(destination, bound);
        // Paths that were only overheard are inspected at once. A search measures the paths that it finds.
        let next_inspection = if choice.is_some() { now } else { now + self.config.inspect_interval };
        let new = Demand { bounds: Vec::new(), discovery_bound: bound, active_hop: None, next_inspection };
        let demand = self.demands.entry(destination).or_insert(new);
        demand.bounds.retain(|(known, _)| *known != bound);
        demand.bounds.push((bound, now));
        let Some(Path { next_hop, quality, .. }) = choice else {
            // A packet is of no use past its bound, and a backlog of such packets would make the new path look slow.
            node.hold_back(packet, if bound == NO_BOUND { Duration::MAX } else { bound });
            return self.start_discovery(node, destination, bound);
        };
        if demand.active_hop.replace(next_hop) != Some(next_hop) {
            let (signal, delay) = (quality.signal.0, quality.delay.as_secs_f64() * 1e3);
            node.log(format_args!("sending to {destination} through {next_hop}: {signal:.1} dBm, {delay:.1} ms"));
        }
        node.forward(packet, next_hop);
    }

    /// The delay bound to route a packet by. AMR has no regard for the delay that a packet asks for.
    fn bound_for(&self, max_delay: Option<Duration>) -> Duration {
        max_delay.filter(|_| self.config.delay.is_some()).map_or(NO_BOUND, |bound| bound.min(NO_BOUND))
    }

    /// The strongest path that meets `bound`. Among paths of similar strength QMRS takes the fastest.
    fn choose(&self, destination: Ipv4Addr, bound: Duration) -> Option<Path> {
        let feasible = || self.table.paths(destination).iter().filter(|path| path.quality.meets(bound));
        let strongest = feasible().map(|path| path.quality.signal.0).reduce(f64::max)?;
        let band = self.config.delay.as_ref().map_or(0.0, |config| config.signal_band);
        let similar = feasible().filter(|path| path.quality.signal.0 >= strongest - band);
        similar.min_by_key(|path| (path.quality.delay, path.hops)).copied()
    }

    fn start_discovery(&mut self, node: &mut Node<'_>, destination: Ipv4Addr, bound: Duration) {
        let Some(demand) = self.demands.get_mut(&destination) else { return };
        // A looser bound starts a new search, since the search for a tighter bound may have sent its last request.
        if self.discoveries.is_pending(destination) && bound <= demand.discovery_bound {
            return;
        }
        demand.discovery_bound = bound;
        node.log(format_args!("seeking a route to {destination}"));
        self.discoveries.start(node.now().max(self.signalling.reboot_wait_until), destination, None);
        self.poll_discoveries(node);
    }

    /// Starts a new discovery if no usable path is left (3.4).
    pub(super) fn discover_if_no_path(&mut self, node: &mut Node<'_>, destination: Ipv4Addr) {
        let bound = self.demands.get(&destination).and_then(Demand::loosest_bound);
        if let Some(bound) = bound.filter(|bound| self.choose(destination, *bound).is_none()) {
            self.start_discovery(node, destination, bound);
        }
    }

    pub(super) fn finish_discovery_if_path_found(&mut self, node: &mut Node<'_>, destination: Ipv4Addr) {
        if self.discoveries.is_pending(destination)
            && self
                .demands
                .get(&destination)
                .is_some_and(|demand| self.choose(destination, demand.discovery_bound).is_some())
        {
            self.discoveries.finish(destination);
            node.log(format_args!("route found to {destination}"));
            // The other packets stay held, since holding them anew would let them outlive their bounds.
            let served = node.take_held_if(|packet, max_delay| {
                packet.destination() == destination && self.choose(destination, self.bound_for(max_delay)).is_some()
            });
            served.into_iter().for_each(|packet| self.on_own_packet(node, packet));
            let bounds = self.demands.get(&destination).into_iter().flat_map(|demand| &demand.bounds);
            let waiting = bounds.filter(|(bound, last_packet)| {
                *last_packet + *bound > node.now() && self.choose(destination, *bound).is_none()
            });
            if let Some(bound) = waiting.map(|(bound, _)| *bound).max() {
                self.start_discovery(node, destination, bound);
            }
        }
    }

    pub(super) fn poll_discoveries(&mut self, node: &mut Node<'_>) {
        while let Some(step) = self.discoveries.poll(node.now()) {
            match step {
                Step::Request { destination, ttl } => self.originate_request(node, destination, ttl),
                Step::GiveUp { destination } => {
                    node.log(format_args!("no route found to {destination}"));
                    node.discard_held(destination);
                }
            }
        }
    }

    fn originate_request(&mut self, node: &mut Node<'_>, destination: Ipv4Addr, ttl: u8) {
        self.sequence = self.sequence.next();
        self.request_id = self.request_id.wrapping_add(1);
        node.log_detail(format_args!("RREQ {} for {destination}, TTL {ttl}", self.request_id));
        let request = Request {
            // Every path that this node had with the present sequence number has broken, expired or become too slow.
            destination_sequence: self.table.next_sequence(destination),
            bound: self.demands.get(&destination).map_or(NO_BOUND, |demand| demand.discovery_bound),
            ..self.new_request(node, destination)
        };
        self.broadcast(node, ttl, &QmrsMessage::Request(request));
    }
}
