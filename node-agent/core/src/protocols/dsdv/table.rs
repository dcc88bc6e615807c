//! The routes to all destinations.
//!
//! No loop can form because a route's distance only ever improves, and its next hop's is better still. For that reason
//! no entry is ever deleted.

use std::collections::{BTreeMap, BTreeSet};
use std::net::Ipv4Addr;

use super::config::Config;
use super::distance::Distance;
use super::packet::{Advertisement, UpdateKind};
use super::route::Route;
use crate::{Node, RouteEntry, Time};

pub struct Table {
    config: Config,
    routes: BTreeMap<Ipv4Addr, Route>,
    /// Each route's `triggers_at`, in the order of time.
    triggers: BTreeSet<(Time, Ipv4Addr)>,
}

impl Table {
    const CAPACITY: usize = 16_384;

    pub fn new(config: &Config) -> Self {
        Self { config: config.clone(), routes: BTreeMap::new(), triggers: BTreeSet::new() }
    }

    /// Takes a route through `next_hop` if it is better than the one in use.
    pub fn consider(&mut self, node: &mut Node<'_>, destination: Ipv4Addr, next_hop: Ipv4Addr, offered: Distance) {
        let now = node.now();
        match self.routes.get(&destination).map(|route| route.distance) {
            None if self.routes.len() >= Self::CAPACITY => return,
            None => {
                let route = Route::new(now, next_hop, offered, &self.config);
                self.triggers.extend(route.triggers_at.map(|time| (time, destination)));
                self.routes.insert(destination, route);
            }
            Some(known) if offered.is_better_than(known) => {
                self.change(destination, |route, config| route.replace(now, next_hop, offered, config));
            }
            // The neighbour has lost a route that this node has a newer one for.
            Some(known) if offered.is_broken() && !known.is_broken() => {
                return self.change(destination, |route, _| route.advertise_at_once(now));
            }
            Some(_) => return,
        }
        if offered.is_broken() {
            node.delete_route(destination);
        } else {
            node.set_route(destination, next_hop);
        }
    }

    /// Breaks every route through a neighbour. Returns false if there was none.
    pub fn break_link(&mut self, node: &mut Node<'_>, neighbour: Ipv4Addr) -> bool {
        let over_link = self.routes.iter().filter(|(_, route)| route.next_hop == neighbour);
        let working = Vec::from_iter(over_link.filter(|(_, route)| !route.distance.is_broken()).map(|(to, _)| *to));
        for &destination in &working {
            node.delete_route(destination);
            self.change(destination, |route, _| {
                route.distance = route.distance.broken();
                route.advertise_at_once(node.now());
            });
        }
        !working.is_empty()
    }

    /// Changes a route, and keeps `triggers` in step with it.
    fn change(&mut self, destination: Ipv4Addr, apply: impl FnOnce(&mut Route, &Config)) {
        let Some(route) = self.routes.get_mut(&destination) else { return };
        if let Some(time) = route.triggers_at {
            self.triggers.remove(&(time, destination));
        }
        apply(route, &self.config);
        self.triggers.extend(route.triggers_at.map(|time| (time, destination)));
    }

    pub fn next_trigger(&self) -> Time {
        self.triggers.first().map_or(Time::NEVER, |(time, _)| *time)
    }

    /// Whether any route has come to trigger an update since the last call.
    pub fn take_triggers(&mut self, now: Time) -> bool {
        let is_any_due = self.next_trigger() <= now;
        while let Some(&(_, destination)) = self.triggers.first().filter(|(time, _)| *time <= now) {
            self.change(destination, |route, _| route.triggers_at = None);
        }
        is_any_due
    }

    /// The kind of update that a trigger calls for, if there is anything to say. `room` is how many routes fit in one
    /// packet.
    pub fn triggered_kind(&self, now: Time, room: usize) -> Option<UpdateKind> {
        let changed =
            self.routes.values().filter_map(|route| route.advertisement(now, UpdateKind::Incremental)).count();
        // The threshold is ns-2's, whose table has an entry for the node itself.
        let is_much = changed > 3 && 3 * changed > self.routes.len() + 1;
        (changed > 0).then_some(if is_much || changed > room { UpdateKind::FullDump } else { UpdateKind::Incremental })
    }

    /// The routes for an update that is about to be sent.
    pub fn take_advertisements(&mut self, now: Time, kind: UpdateKind) -> Vec<Advertisement> {
        let advertise = |(&destination, route): (&Ipv4Addr, &mut Route)| {
            Some(Advertisement { destination, distance: route.take_advertisement(now, kind)? })
        };
        self.routes.iter_mut().filter_map(advertise).collect()
    }

    pub fn entries(&self) -> Vec<RouteEntry> {
        let entry = |(destination, route): (&Ipv4Addr, &Route)| RouteEntry {
            hops: route.distance.hops,
            valid: !route.distance.is_broken(),
            sequence: Some(route.distance.sequence.0),
            ..RouteEntry::new(*destination, route.next_hop)
        };
        self.routes.iter().map(entry).collect()
    }
}
