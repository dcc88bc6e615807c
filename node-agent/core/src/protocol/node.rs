//! All that a protocol can see and do.

use std::fmt;
use std::net::Ipv4Addr;
use std::time::Duration;

use crate::Ipv4Net;
use crate::protocol::{Action, Conduct, PacketFate, Purge, Readings, Services, encapsulation};
use crate::subnet::is_routable;
use crate::{BitRate, Charge, Dbm, Heard, Packet, Position, Random, Time};

/// The node that a protocol runs on, during one event. Actions take effect in order when the event has been handled.
pub struct Node<'a> {
    pub(crate) now: Time,
    pub(crate) services: &'a mut Services,
    pub(crate) readings: &'a mut dyn Readings,
    pub(crate) actions: &'a mut Vec<Action>,
}

/// Identity, time and the log.
impl Node<'_> {
    /// The time of this event.
    #[inline]
    pub fn now(&self) -> Time {
        self.now
    }

    /// The time on a clock that all nodes share. On a device it is the wall clock, which the user must synchronise.
    pub fn shared_time(&mut self) -> Time {
        self.readings.shared_time().unwrap_or(self.now)
    }

    /// This node's address.
    #[inline]
    pub fn address(&self) -> Ipv4Addr {
        self.services.identity.address
    }

    /// Whether another node of this network could have `address`. Check every address in a message this way.
    #[inline]
    pub fn is_peer(&self, address: Ipv4Addr) -> bool {
        self.services.is_peer(address)
    }

    /// This node's own stream of random numbers.
    pub fn random(&mut self) -> &mut Random {
        &mut self.services.random
    }

    /// Logs an event that a user would want to see, unless `log_level` is 0.
    pub fn log(&mut self, line: fmt::Arguments<'_>) {
        self.log_from_level(1, line);
    }

    /// Logs a detail, when `log_level` is 6 or more.
    pub fn log_detail(&mut self, line: fmt::Arguments<'_>) {
        self.log_from_level(6, line);
    }

    #[inline]
    pub(crate) fn conduct(&self) -> Conduct {
        self.services.identity.conduct
    }

    #[doc(hidden)]
    pub fn needs(&self) -> crate::Needs {
        self.services.needs
    }

    #[doc(hidden)]
    pub fn fail(&mut self, traceback: String) {
        self.actions.push(Action::Fail(traceback));
    }

    fn log_from_level(&mut self, level: u8, line: fmt::Arguments<'_>) {
        if self.services.log_level >= level {
            let mut text = String::with_capacity(128);
            let _ = fmt::write(&mut text, format_args!("{} {line}\n", self.now));
            self.actions.push(Action::Log(text));
        }
    }
}

/// Control messages.
impl Node<'_> {
    /// Sends a message straight to a neighbour, whatever the routes say.
    pub fn send(&mut self, neighbour: Ipv4Addr, ttl: u8, bytes: Vec<u8>) {
        if self.is_peer(neighbour) {
            self.actions.push(Action::Message { to: neighbour, ttl: ttl.max(1), bytes });
        }
    }

    /// Sends a message to every node in range.
    pub fn broadcast(&mut self, ttl: u8, bytes: Vec<u8>) {
        self.actions.push(Action::Message { to: self.services.broadcast_address, ttl: ttl.max(1), bytes });
    }
}

/// Kernel routes. The kernel forwards the packets that have a route, and the protocol never sees them.
impl Node<'_> {
    /// Adds or changes the route to `destination`, and sends the packets held for it, oldest first.
    ///
    /// For a neighbour, `next_hop` is the destination itself.
    /// Addresses that are not [peers](Self::is_peer) are ignored.
    pub fn set_route(&mut self, destination: Ipv4Addr, next_hop: Ipv4Addr) {
        if !self.is_peer(destination) || !self.is_peer(next_hop) {
            return;
        }
        // Held packets are sent before the route is set, or newer packets could overtake them in the kernel.
        let bypassing = self.services.needs.own_packets.then_some(self.address());
        let is_routed = |packet: &Packet| packet.destination() == destination && Some(packet.source()) != bypassing;
        for packet in self.services.held.take(|held| !held.is_held_back && is_routed(&held.packet)) {
            self.forward(packet, next_hop);
        }
        if self.services.routes.insert(destination, next_hop) != Some(next_hop) {
            self.log_detail(format_args!("route to {destination} through {next_hop}"));
            self.actions.push(Action::Route { destination: destination.into(), next_hop: Some(next_hop) });
        }
    }

    /// Deletes the route to `destination`, if there is such a route.
    pub fn delete_route(&mut self, destination: Ipv4Addr) {
        if self.services.routes.remove(&destination).is_some() {
            self.log_detail(format_args!("route to {destination} deleted"));
            self.actions.push(Action::Route { destination: destination.into(), next_hop: None });
        }
    }

    /// The nodes to which this node has a route, in order.
    pub(crate) fn routed_destinations(&self) -> Vec<Ipv4Addr> {
        let mut destinations = Vec::from_iter(self.services.routes.keys().copied());
        destinations.sort_unstable();
        destinations
    }

    /// When a data packet for `destination` last left this node, whether the node originated or relayed the packet.
    pub fn last_sent_to(&mut self, destination: Ipv4Addr) -> Option<Time> {
        self.readings.last_sent_to(destination)
    }

    /// When a data packet from `source` last reached this node, whether for delivery or for relaying.
    pub fn last_received_from(&mut self, source: Ipv4Addr) -> Option<Time> {
        self.readings.last_received_from(source)
    }

    /// When any data packet last left or reached this node.
    pub fn last_data(&mut self) -> Option<Time> {
        self.readings.last_data()
    }
}

/// Kernel routes to networks and hosts that lie outside the ad hoc network, behind one of its nodes.
impl Node<'_> {
    /// Whether `prefix` is routable and does not lie within the subnet. The default route's prefix is external.
    pub fn is_external(&self, prefix: Ipv4Net) -> bool {
        let subnet = self.services.identity.subnet;
        is_routable(prefix) && !Ipv4Net::new_assert(subnet.network(), subnet.prefix()).contains(&prefix)
    }

    /// Adds or changes a route. It is ignored unless `destination` [is external](Self::is_external) and `next_hop` is a peer.
    pub fn set_external_route(&mut self, destination: Ipv4Net, next_hop: Ipv4Addr) {
        let destination = destination.trunc();
        if self.is_external(destination)
            && self.is_peer(next_hop)
            && self.services.external_routes.insert(destination, next_hop) != Some(next_hop)
        {
            self.log(format_args!("route to {destination} through {next_hop}"));
            self.actions.push(Action::Route { destination, next_hop: Some(next_hop) });
        }
    }

    /// Deletes the route to `destination`, if there is such a route.
    pub fn delete_external_route(&mut self, destination: Ipv4Net) {
        let destination = destination.trunc();
        if self.services.external_routes.remove(&destination).is_some() {
            self.log(format_args!("route to {destination} deleted"));
            self.actions.push(Action::Route { destination, next_hop: None });
        }
    }
}

/// Packets that have no kernel route.
impl Node<'_> {
    /// The delay that a packet's sender asks not to exceed, by its type-of-service byte and `tos_max_delay`.
    pub fn max_delay(&self, packet: &Packet) -> Option<Duration> {
        self.services.classes.max_delay(packet.tos())
    }

    /// The rate of IP bytes that a packet's sender asks for, by its type-of-service byte and `tos_min_bandwidth`.
    pub fn min_bandwidth(&self, packet: &Packet) -> Option<BitRate> {
        self.services.classes.min_bandwidth(packet.tos())
    }

    /// Holds a packet until its route is set. Past `hold_packets` or `hold_timeout`, the oldest packet is dropped.
    pub fn hold(&mut self, packet: Packet) {
        self.enqueue(packet, None);
    }

    /// Holds a packet for at most `longest`, until the protocol takes it back. Setting a route does not send the
    /// packet. The limits of [`hold`](Self::hold) apply too.
    pub fn hold_back(&mut self, packet: Packet, longest: Duration) {
        self.enqueue(packet, Some(longest));
    }

    fn enqueue(&mut self, packet: Packet, held_back_for: Option<Duration>) {
        self.report(&packet, PacketFate::Held);
        if let Some(oldest) = self.services.held.push(self.now, packet, held_back_for) {
            self.report(&oldest, PacketFate::HoldOverflow);
        }
    }

    /// Whether any packet is held for `destination`.
    pub(crate) fn is_holding(&self, destination: Ipv4Addr) -> bool {
        self.services.held.has_packet_for(destination)
    }

    /// Takes back the packets held for `destination`, oldest first.
    pub fn take_held(&mut self, destination: Ipv4Addr) -> Vec<Packet> {
        self.take_held_if(|packet, _| packet.destination() == destination)
    }

    /// Takes back the held packets that `is_wanted` picks, oldest first. `is_wanted` is also given each packet's
    /// [`max_delay`](Self::max_delay).
    pub fn take_held_if(&mut self, is_wanted: impl Fn(&Packet, Option<Duration>) -> bool) -> Vec<Packet> {
        let Services { held, classes, .. } = self.services;
        held.take(|held| is_wanted(&held.packet, classes.max_delay(held.packet.tos())))
    }

    /// [Discards](Self::discard) the packets held for `destination`.
    pub fn discard_held(&mut self, destination: Ipv4Addr) {
        for packet in self.take_held(destination) {
            self.discard(packet);
        }
    }

    /// Drops a packet for want of a route. If an application of this node sent the packet, that
    /// application gets ICMP host unreachable.
    pub fn discard(&mut self, packet: Packet) {
        self.give_up(&packet, PacketFate::NoRoute);
    }

    /// Sends one packet, as it is, through `next_hop`.
    pub fn forward(&mut self, packet: Packet, next_hop: Ipv4Addr) {
        if self.is_peer(next_hop) {
            self.actions.push(Action::Forward { packet, next_hop });
        } else {
            self.discard(packet);
        }
    }

    /// Sends one packet to the protocol on `next_hop`, behind the protocol's own header.
    ///
    /// If the header is longer than [`Needs::header_room`](crate::Needs::header_room), the packet is discarded.
    pub fn carry(&mut self, packet: Packet, next_hop: Ipv4Addr, header: &[u8]) {
        let fits = self.services.needs.header_room.is_some_and(|room| header.len() <= room.into());
        if fits && self.is_peer(next_hop) {
            self.actions.push(Action::Carry { next_hop, bytes: encapsulation::encapsulate(header, &packet) });
        } else {
            self.discard(packet);
        }
    }

    /// Hands a carried packet to this node's applications. A packet for another node is discarded.
    pub fn deliver(&mut self, packet: Packet) {
        if packet.destination() == self.address() {
            self.actions.push(Action::Deliver(packet));
        } else {
            self.discard(packet);
        }
    }

    pub(crate) fn give_up(&mut self, packet: &Packet, fate: PacketFate) {
        self.report(packet, fate);
        if packet.source() == self.address() {
            self.actions.extend(packet.host_unreachable().map(Action::Deliver));
        }
    }

    pub(crate) fn report(&mut self, packet: &Packet, fate: PacketFate) {
        const REPORTED_BYTES: usize = 48;
        let head = packet.bytes().iter().copied().take(REPORTED_BYTES).collect();
        self.actions.push(Action::Report { head, fate });
    }
}

/// The radio. A reading is `None` unless the protocol [needs](crate::Needs) it and the radio gives it.
impl Node<'_> {
    /// The last frame of any kind from `neighbour`.
    pub fn heard(&mut self, neighbour: Ipv4Addr) -> Option<Heard> {
        let (at, signal) = self.readings.last_frame(neighbour)?;
        Some(Heard { at, signal: self.services.needs.signal.then_some(signal) })
    }

    /// How long recent frames waited in the interface's queue. This is a moving average over about eight frames, which
    /// fades within a second or two once frames stop.
    pub fn queue_delay(&mut self) -> Option<Duration> {
        Some(self.readings.radio().filter(|_| self.services.needs.delay)?.queue_delay)
    }

    /// How long recent frames took from the head of the queue until they were sent, with retries.
    pub fn access_delay(&mut self) -> Option<Duration> {
        Some(self.readings.radio().filter(|_| self.services.needs.delay)?.access_delay)
    }

    /// How long recent frames took from entering the queue until they reached `neighbour`. Neighbours on one radio
    /// share a queue, so for them this is the sum of the queue delay and the access delay.
    pub fn delay_to(&mut self, neighbour: Ipv4Addr) -> Option<Duration> {
        let shared = self.readings.radio().filter(|_| self.services.needs.delay)?;
        Some(self.readings.link_delay(neighbour).unwrap_or(shared.queue_delay + shared.access_delay))
    }

    /// How long the channel has been busy since the start. Two readings give the busy share of the time between them.
    pub fn channel_busy_time(&mut self) -> Option<Duration> {
        Some(self.readings.radio().filter(|_| self.services.needs.busy_time)?.busy_time)
    }

    /// Where this node is.
    pub fn position(&mut self) -> Option<Position> {
        self.readings.radio().filter(|_| self.services.needs.position)?.position
    }

    /// What this node's battery holds. A node with no battery gives `None`.
    pub fn charge(&mut self) -> Option<Charge> {
        self.readings.radio().filter(|_| self.services.needs.battery)?.battery
    }

    /// Where another node is, from an ideal location service that sends no messages and knows of no partition.
    pub fn position_of(&mut self, peer: Ipv4Addr) -> Option<Position> {
        (self.services.needs.locations && self.is_peer(peer)).then(|| self.readings.position_of(peer))?
    }

    /// Sets the transmit power of later frames, up to the power that the radio is set up with.
    pub fn set_transmit_power(&mut self, power: Dbm) {
        if power.0.is_finite() {
            self.actions.push(Action::SetPower(power));
        }
    }

    /// Takes the unicasts that wait for `neighbour` out of the interface queue. Only the testbed's own medium can.
    pub(crate) fn purge_queue(&mut self, neighbour: Ipv4Addr, purge: Purge) {
        self.actions.push(Action::PurgeQueue { neighbour, purge });
    }

    /// Sends later unicasts at the radio's fastest rate that is not above `rate`, or else at its slowest rate.
    ///
    /// The rate never exceeds the `data_rate` that the radio is set up with.
    pub fn set_transmit_rate(&mut self, rate: BitRate) {
        if rate.0.is_finite() {
            self.actions.push(Action::SetRate(rate));
        }
    }
}
