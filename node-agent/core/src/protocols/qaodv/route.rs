//! Registered and activated routes, and the bandwidth that they reserve.

use std::collections::BTreeMap;
use std::net::Ipv4Addr;
use std::time::Duration;

use crate::protocols::shared::Flow;
use crate::{Node, RouteEntry, Time};

/// A route's source, and the id of the request that found the route. Each route follows one
/// request's reverse path, so no route loops.
pub type Label = (Ipv4Addr, u32);

pub struct Reservation {
    pub flow: Flow,
    /// The next hop, or `None` at the destination.
    pub next_hop: Option<Ipv4Addr>,
    pub bound: Duration,
    /// The share of the channel's time that the flow takes at this node.
    pub share: f64,
    /// Whether a first packet has activated the route. Until then the route is only registered, and reserves nothing.
    pub is_activated: bool,
    pub last_used: Time,
    pub late_in_a_row: u8,
    pub next_update: Time,
}

pub struct Reservations {
    routes: BTreeMap<Label, Reservation>,
    /// How long an unused route lasts: the paper's Tinterval.
    timeout: Duration,
    /// A lower bound on the expiry of every route.
    next_check: Time,
}

impl Reservations {
    const CAPACITY: usize = 4096;

    pub fn new(timeout: Duration) -> Self {
        Self { routes: BTreeMap::new(), timeout, next_check: Time::NEVER }
    }

    /// Registers a route. Returns false if the table is full.
    pub fn register(
        &mut self,
        now: Time,
        label: Label,
        flow: Flow,
        next_hop: Option<Ipv4Addr>,
        bound: Duration,
        share: f64,
    ) -> bool {
        let has_room = self.routes.len() < Self::CAPACITY;
        if has_room {
            let route = Reservation {
                flow,
                next_hop,
                bound,
                share,
                is_activated: false,
                last_used: now,
                late_in_a_row: 0,
                next_update: now,
            };
            self.routes.entry(label).or_insert(route);
            self.next_check = self.next_check.min(now + self.timeout);
        }
        has_room
    }

    /// Finds the route for a packet, and activates that route in place of the flow's earlier route.
    pub fn use_route(&mut self, node: &mut Node<'_>, label: Label, flow: Flow) -> Option<&mut Reservation> {
        if !self.routes.get(&label).filter(|route| route.flow == flow)?.is_activated {
            self.routes
                .iter_mut()
                .filter(|(_, route)| route.flow == flow)
                .for_each(|(known, route)| route.is_activated = *known == label);
            self.log_count(node, "activated", flow);
        }
        let route = self.routes.get_mut(&label)?;
        route.last_used = node.now();
        Some(route)
    }

    /// The share that other flows have reserved, and the share that `flow` still has in the
    /// busy time of the last second.
    pub fn reserved(&self, now: Time, flow: Flow) -> (f64, f64) {
        let others = self.activated().filter(|route| route.flow != flow);
        let own = self.activated().filter(|route| route.flow == flow && now - route.last_used < Duration::from_secs(1));
        (others.map(|route| route.share).sum(), own.map(|route| route.share).sum())
    }

    fn activated(&self) -> impl Iterator<Item = &Reservation> {
        self.routes.values().filter(|route| route.is_activated)
    }

    fn log_count(&self, node: &mut Node<'_>, event: &str, Flow { source, destination, .. }: Flow) {
        let (count, share) = self.activated().fold((0, 0.0), |(count, share), route| (count + 1, share + route.share));
        node.log(format_args!(
            "{event} {source} to {destination}: {count} reserve {:.0}% of the channel",
            share * 100.0
        ));
    }

    pub fn next_hops_used(&self, since: Time) -> Vec<Ipv4Addr> {
        self.activated().filter(|route| route.last_used >= since).filter_map(|route| route.next_hop).collect()
    }

    /// Removes routes, and returns each route's label, its flow and whether it was activated.
    pub fn release(
        &mut self,
        node: &mut Node<'_>,
        is_over: impl Fn(Label, &Reservation) -> bool,
    ) -> Vec<(Label, Flow, bool)> {
        let over = self.routes.iter().filter(|(label, route)| is_over(**label, route));
        let over: Vec<(Label, Flow, bool)> =
            over.map(|(label, route)| (*label, route.flow, route.is_activated)).collect();
        for &(label, flow, was_activated) in &over {
            self.routes.remove(&label);
            if was_activated {
                self.log_count(node, "released", flow);
            }
        }
        over
    }

    pub fn next_check(&self) -> Time {
        self.next_check
    }

    pub fn expire(&mut self, node: &mut Node<'_>) -> Vec<(Label, Flow)> {
        let (now, timeout) = (node.now(), self.timeout);
        if self.next_check > now {
            return Vec::new();
        }
        let expired = self.release(node, |_, route| route.last_used + timeout <= now);
        self.next_check = self.routes.values().map(|route| route.last_used + timeout).min().unwrap_or(Time::NEVER);
        expired.into_iter().map(|(label, flow, _)| (label, flow)).collect()
    }

    /// A table entry for each route. The flag is `A` for activated and `R` for registered. The
    /// precursor is the flow's source.
    pub fn entries(&self) -> Vec<RouteEntry> {
        let entry = |((source, id), route): (&Label, &Reservation)| RouteEntry {
            sequence: Some(*id),
            expires: Some(route.last_used + self.timeout),
            flags: if route.is_activated { "A" } else { "R" },
            precursors: vec![*source],
            ..RouteEntry::new(route.flow.destination, route.next_hop.unwrap_or(route.flow.destination))
        };
        self.routes.iter().map(entry).collect()
    }
}
