//! DSDV, the destination-sequenced distance-vector protocol of Perkins and Bhagwat. docs/protocols/dsdv.md has its rules, its
//! settings and its message format.

mod config;
mod distance;
mod links;
mod packet;
mod route;
mod schedule;
mod settling;
mod table;
#[cfg(test)]
mod tests;

use std::net::Ipv4Addr;
use std::time::Duration;

use config::Config;
use distance::Distance;
use links::{Link, Links};
use packet::{Advertisement, REBOOTED, Update, UpdateKind};
use schedule::Schedule;
use table::Table;

use super::shared::{JitteredBroadcasts, SequenceNumber};
use crate::{Definition, Event, Message, Needs, Node, Protocol, RoutingTable, Time};

pub const DEFINITION: Definition =
    Definition::new("dsdv", 6590, |settings| Ok(Box::new(Dsdv::new(Config::read(settings)?))))
        .with_summary("Keeps a route to every node, by distance vectors with sequence numbers")
        .proactive()
        .with_message_types(packet::MESSAGE_TYPES, packet::message_type);

/// Updates are for neighbours only.
const TTL: u8 = 1;
/// How long after a reboot an update from before it is taken to be still on its way.
const TRANSIT_TIME: Duration = Duration::from_secs(1);

struct Dsdv {
    config: Config,
    sequence: SequenceNumber,
    table: Table,
    links: Links,
    schedule: Schedule,
    broadcasts: JitteredBroadcasts,
    /// The end of the wait after a reboot, by which no neighbour can still have a route through this node.
    reboot_wait_until: Time,
}

/// The first even number after `sequence` that a node can give itself.
fn own_number_after(sequence: SequenceNumber) -> SequenceNumber {
    let even = SequenceNumber(sequence.0 | 1).next();
    if even == REBOOTED { own_number_after(even) } else { even }
}

impl Dsdv {
    fn new(config: Config) -> Self {
        Self {
            sequence: own_number_after(REBOOTED),
            table: Table::new(&config),
            links: Links::new(&config),
            schedule: Schedule::new(&config),
            broadcasts: JitteredBroadcasts::new(config.broadcast_jitter),
            reboot_wait_until: Time::ZERO,
            config,
        }
    }

    fn start(&mut self, node: &mut Node<'_>, rebooted: bool) {
        self.schedule.start(node);
        if rebooted {
            self.announce_reboot(node);
            if self.config.wait_on_reboot {
                let wait = self.config.allowed_silence + TRANSIT_TIME;
                self.reboot_wait_until = node.now() + wait;
                node.log(format_args!("waiting {wait:?} after the reboot"));
            }
        }
    }

    /// Makes the neighbours break their routes through this node, or it could learn one of them and close a loop.
    fn announce_reboot(&mut self, node: &mut Node<'_>) {
        self.broadcast(
            node,
            &Update { kind: UpdateKind::FullDump, sequence: REBOOTED, neighbours: None, routes: vec![] },
        );
    }

    fn on_message(&mut self, node: &mut Node<'_>, message: &Message<'_>) {
        let from = message.from;
        let Some(update) = Update::decode(message.bytes) else {
            return node.log_detail(format_args!("ignored {} unreadable bytes from {from}", message.bytes.len()));
        };
        if update.sequence == REBOOTED {
            self.links.forget(from);
            return self.on_link_break(node, from, "it has rebooted");
        }
        if let Some(own) = update.routes.iter().find(|route| route.destination == node.address()) {
            self.on_route_to_self(node.now(), own.distance);
        }
        if node.now() < self.reboot_wait_until {
            return;
        }
        match self.links.on_update(node, from, &update) {
            Link::Usable => self.learn(node, from, &update),
            Link::NowTwoWay => {
                // The neighbour has ignored this node's routes so far.
                self.schedule.trigger(node.now(), UpdateKind::FullDump);
                self.learn(node, from, &update);
            }
            Link::NewlyHeard => self.schedule.trigger(node.now(), UpdateKind::FullDump),
            Link::NowOneWay => self.on_link_break(node, from, "it no longer hears this node"),
            Link::Unusable => {}
        }
    }

    /// Only a newer number from this node can mend a broken route to it, or replace one from before its reboot.
    fn on_route_to_self(&mut self, now: Time, distance: Distance) {
        let is_ahead = distance.sequence.is_newer_than(self.sequence);
        if is_ahead {
            self.sequence = own_number_after(distance.sequence);
        }
        if (is_ahead || distance.is_broken()) && self.reboot_wait_until <= now {
            self.schedule.trigger(now, UpdateKind::FullDump);
        }
    }

    fn learn(&mut self, node: &mut Node<'_>, from: Ipv4Addr, update: &Update) {
        let sender =
            Advertisement { destination: from, distance: Distance { sequence: update.sequence, hops: Some(0) } };
        for Advertisement { destination, distance } in [&sender].into_iter().chain(&update.routes) {
            if let Some(distance) = distance.across_link().filter(|_| node.is_peer(*destination)) {
                self.table.consider(node, *destination, from, distance);
            }
        }
    }

    fn on_link_break(&mut self, node: &mut Node<'_>, neighbour: Ipv4Addr, cause: &str) {
        if self.table.break_link(node, neighbour) {
            node.log(format_args!("link to {neighbour} lost: {cause}"));
        }
    }

    /// Sends whatever the last event, or the passing of time, has made due.
    fn poll_updates(&mut self, node: &mut Node<'_>) {
        if self.table.take_triggers(node.now()) {
            self.schedule.trigger(node.now(), UpdateKind::Incremental);
        }
        match self.schedule.take_due(node.now()) {
            Some(kind) if node.now() < self.reboot_wait_until => {
                self.announce_reboot(node);
                self.schedule.on_sent(node, kind);
                self.schedule.trigger(self.reboot_wait_until, UpdateKind::FullDump);
            }
            Some(kind) => self.send_update(node, kind),
            None => {}
        }
        self.broadcasts.send_due(node);
    }

    fn send_update(&mut self, node: &mut Node<'_>, kind: UpdateKind) {
        let mut update = Update { kind, sequence: self.sequence, neighbours: self.links.heard(), routes: Vec::new() };
        if kind == UpdateKind::Incremental {
            let Some(kind) = self.table.triggered_kind(node.now(), update.room()) else { return };
            update.kind = kind;
        }
        if update.kind == UpdateKind::FullDump {
            self.sequence = own_number_after(self.sequence);
            update.sequence = self.sequence;
        }
        update.routes = self.table.take_advertisements(node.now(), update.kind);
        node.log_detail(format_args!("{:?} with {} routes", update.kind, update.routes.len()));
        self.broadcast(node, &update);
        self.schedule.on_sent(node, update.kind);
    }

    fn broadcast(&mut self, node: &mut Node<'_>, update: &Update) {
        for bytes in update.encode() {
            self.broadcasts.broadcast(node, TTL, |_| bytes);
        }
    }
}

impl Protocol for Dsdv {
    fn handle(&mut self, event: Event<'_>, node: &mut Node<'_>) {
        match event {
            Event::Start { rebooted } => self.start(node, rebooted),
            Event::Timer => {
                for neighbour in self.links.take_lost(node.now()) {
                    self.on_link_break(node, neighbour, "silent for too long");
                }
            }
            Event::Message(message) => self.on_message(node, &message),
            Event::NoRoute(packet) if packet.source() == node.address() || self.config.hold_at_relays => {
                node.hold(packet)
            }
            // A relay's next route may lead back the way that the packet came.
            Event::NoRoute(packet) | Event::Carried { packet, .. } => node.discard(packet),
            Event::LinkFailed { neighbour, .. } => self.on_link_break(node, neighbour, "a unicast failed"),
            Event::Overheard { .. } => {}
        }
        self.poll_updates(node);
    }

    fn next_timer(&self) -> Option<Time> {
        [self.schedule.next_due(), self.table.next_trigger(), self.links.next_check(), self.broadcasts.next_due()]
            .into_iter()
            .min()
    }

    fn needs(&self) -> Needs {
        Needs { link_failures: self.config.link_layer_feedback, ..Needs::default() }
    }

    fn routing_table(&self) -> Option<RoutingTable> {
        Some(RoutingTable { sequence: self.sequence.0, entries: self.table.entries() })
    }
}
