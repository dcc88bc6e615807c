//! GPSR: Karp and Kung, "GPSR: Greedy Perimeter Stateless Routing for Wireless Networks", MobiCom 2000. Numbers in
//! comments are the paper's sections. docs/protocols/gpsr.md gives the choices made where the paper is silent.

mod forwarding;
mod geometry;
mod packet;
#[cfg(test)]
mod tests;

use std::collections::BTreeMap;
use std::net::Ipv4Addr;
use std::time::Duration;

use forwarding::Surroundings;
use geometry::{Planarization, Point};
use packet::Header;

use crate::protocol::{PacketFate, Purge};
use crate::suggest::unknown_word;
use crate::{Definition, Event, Needs, Node, Packet, Protocol, RouteEntry, RoutingTable, SettingError, Settings, Time};

pub const DEFINITION: Definition = Definition::new("gpsr", 6610, |settings| Ok(Box::new(Gpsr::new(settings)?)))
    .with_summary("Forwards by position, greedily or round a void, with an ideal location service")
    .with_mechanism_settings(&["link_layer_feedback", "purge_queue"])
    .with_message_types(&["beacon"], |_| "beacon");

const MAX_NEIGHBOURS: usize = 1024;
/// The TTL that Linux gives a packet. A walk round a face can be longer, so a source raises this TTL to the most there is.
const USUAL_TTL: u8 = 64;

struct Gpsr {
    beacon_interval: Duration,
    neighbour_timeout: Duration,
    implicit_beacons: bool,
    link_layer_feedback: bool,
    purge_queue: bool,
    planarization: Option<Planarization>,
    hop_limit: u8,
    next_beacon: Time,
    /// Where each neighbour was, and when it is forgotten.
    neighbours: BTreeMap<Ipv4Addr, (Point, Time)>,
}

impl Gpsr {
    fn new(settings: &mut Settings) -> Result<Self, SettingError> {
        let beacon_interval = settings.duration("beacon_interval", Duration::from_millis(1500))?;
        let gpsr = Self {
            beacon_interval,
            neighbour_timeout: settings.duration("neighbour_timeout", beacon_interval * 9 / 2)?,
            implicit_beacons: settings.switch("implicit_beacons", true)?,
            link_layer_feedback: settings.switch("link_layer_feedback", true)?,
            purge_queue: settings.switch("purge_queue", true)?,
            planarization: settings.parsed_or("planarization", "rng", |word| match word.to_lowercase().as_str() {
                "rng" => Ok(Some(Planarization::RelativeNeighbourhood)),
                "gabriel" => Ok(Some(Planarization::Gabriel)),
                "none" => Ok(None),
                _ => Err(unknown_word("value", word, ["rng", "gabriel", "none"])),
            })?,
            hop_limit: settings.number("hop_limit", u8::MAX - USUAL_TTL, 1..=u8::MAX - USUAL_TTL)?,
            next_beacon: Time::NEVER,
            neighbours: BTreeMap::new(),
        };
        settings.unused_unless(gpsr.link_layer_feedback, &["purge_queue"], "`link_layer_feedback` is off");
        if gpsr.neighbour_timeout <= beacon_interval * 3 / 2 {
            return Err(SettingError::new(
                "neighbour_timeout",
                "must be more than the longest gap between beacons, which is 1.5 times beacon_interval",
            ));
        }
        Ok(gpsr)
    }

    /// Beacons are from half to one and a half intervals apart (2.1).
    fn postpone_beacon(&mut self, node: &mut Node<'_>) {
        self.next_beacon = node.now() + self.beacon_interval / 2 + node.random().duration_up_to(self.beacon_interval);
    }

    fn hear(&mut self, now: Time, neighbour: Ipv4Addr, place: Point) {
        if self.neighbours.len() < MAX_NEIGHBOURS || self.neighbours.contains_key(&neighbour) {
            self.neighbours.insert(neighbour, (place, now + self.neighbour_timeout));
        }
    }

    fn forget_silent(&mut self, now: Time) {
        self.neighbours.retain(|_, (_, expires)| *expires > now);
    }

    fn originate(&mut self, node: &mut Node<'_>, mut packet: Packet) {
        let Some(destination) = node.position_of(packet.destination()).map(Point::from) else {
            return node.discard(packet);
        };
        if packet.ttl() == USUAL_TTL {
            packet.set_ttl(u8::MAX);
        }
        self.pass_on(node, packet, Header { sender: destination, destination, perimeter: None }, None);
    }

    fn pass_on(&mut self, node: &mut Node<'_>, packet: Packet, mut header: Header, came_from: Option<Point>) {
        if packet.ttl() >= USUAL_TTL && u8::MAX - packet.ttl() >= self.hop_limit {
            return node.give_up(&packet, PacketFate::TtlExpired);
        }
        let Some(place) = node.position().map(Point::from) else { return node.discard(packet) };
        self.forget_silent(node.now());
        let neighbours = self.neighbours.iter().map(|(address, (place, _))| (*address, *place)).collect();
        let surroundings =
            Surroundings { address: node.address(), place, neighbours, planarization: self.planarization };
        let Some(next_hop) = surroundings.choose(packet.destination(), &mut header, came_from) else {
            return node.discard(packet);
        };
        node.carry(packet, next_hop, &Header { sender: place, ..header }.encode());
        // A packet whose RTS gets no answer is never on the air, and without feedback that could go on unnoticed.
        if self.implicit_beacons && self.link_layer_feedback {
            self.postpone_beacon(node);
        }
    }

    /// The neighbour is forgotten, and its packets are routed again (3).
    fn on_link_failed(&mut self, node: &mut Node<'_>, neighbour: Ipv4Addr, lost: Option<(&Packet, Header)>) {
        if self.neighbours.remove(&neighbour).is_some() && self.purge_queue {
            node.purge_queue(neighbour, Purge::Fail);
        }
        // The planar graph has changed, so a walk round a face starts anew.
        if let Some((packet, header)) = lost {
            self.pass_on(node, packet.clone(), Header { perimeter: None, ..header }, None);
        }
    }
}

impl Protocol for Gpsr {
    fn handle(&mut self, event: Event<'_>, node: &mut Node<'_>) {
        let now = node.now();
        match event {
            Event::Start { .. } => self.next_beacon = now + node.random().duration_up_to(self.beacon_interval),
            Event::Timer => {
                self.forget_silent(now);
                self.postpone_beacon(node);
                if let Some(place) = node.position() {
                    node.broadcast(1, packet::encode_beacon(place.into()));
                }
            }
            Event::Message(message) => {
                packet::decode_beacon(message.bytes).into_iter().for_each(|place| self.hear(now, message.from, place))
            }
            Event::Overheard { from, header, .. } => {
                header.and_then(Header::decode).into_iter().for_each(|header| self.hear(now, from, header.sender))
            }
            Event::NoRoute(packet) => self.originate(node, packet),
            Event::Carried { from, header, packet } => {
                let Some(header) = Header::decode(header) else { return node.discard(packet) };
                self.hear(now, from, header.sender);
                match packet.destination() == node.address() {
                    true => node.deliver(packet),
                    false => self.pass_on(node, packet, header, Some(header.sender)),
                }
            }
            Event::LinkFailed { neighbour, packet, header, .. } => {
                self.on_link_failed(node, neighbour, packet.zip(header.and_then(Header::decode)))
            }
        }
    }

    fn next_timer(&self) -> Option<Time> {
        Some(self.next_beacon)
    }

    fn needs(&self) -> Needs {
        Needs {
            position: true,
            locations: true,
            link_failures: self.link_layer_feedback,
            overhearing: self.implicit_beacons,
            header_room: Some(Header::MAX_BYTES),
            ..Needs::default()
        }
    }

    /// The table lists the neighbours, since there are no routes.
    fn routing_table(&self) -> Option<RoutingTable> {
        let entry = |(address, (_, expires)): (&Ipv4Addr, &(Point, Time))| RouteEntry {
            hops: Some(1),
            expires: Some(*expires),
            ..RouteEntry::new(*address, *address)
        };
        Some(RoutingTable { sequence: 0, entries: self.neighbours.iter().map(entry).collect() })
    }
}
