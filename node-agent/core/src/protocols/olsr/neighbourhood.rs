//! Neighbour detection (8): the symmetric neighbours, the nodes behind them, and who has selected this node as an MPR.

use std::collections::{BTreeMap, BTreeSet};
use std::net::Ipv4Addr;

use super::changes::Changes;
use super::links::{LinkSet, ReceivedHello};
use super::messages::{ListedLink, NeighbourType};
use super::mpr::{self, Candidate};
use super::numbers::{Sequence, Willingness};
use super::tuples::{Edge, TupleSet};
use crate::Time;

const MAX_TWO_HOP_TUPLES: usize = 131_072;

/// A symmetric neighbour.
#[derive(Clone, Copy)]
pub struct Neighbour {
    pub willingness: Willingness,
    /// The neighbour's end of a symmetric link.
    pub interface: Ipv4Addr,
}

pub struct Neighbourhood {
    links: LinkSet,
    /// The symmetric neighbours, by main address. The link set has all that is known of the others.
    neighbours: BTreeMap<Ipv4Addr, Neighbour>,
    two_hop: TupleSet<Edge>,
    selectors: TupleSet<Ipv4Addr>,
}

impl Neighbourhood {
    pub fn new(links: LinkSet) -> Self {
        Self {
            links,
            neighbours: BTreeMap::new(),
            two_hop: TupleSet::new(MAX_TWO_HOP_TUPLES),
            selectors: TupleSet::new(LinkSet::CAPACITY),
        }
    }

    pub fn neighbours(&self) -> impl Iterator<Item = (Ipv4Addr, Neighbour)> {
        self.neighbours.iter().map(|(main, neighbour)| (*main, *neighbour))
    }

    /// The neighbours' ends of all symmetric links.
    pub fn symmetric_interfaces(&self) -> impl Iterator<Item = Ipv4Addr> {
        self.links.iter().filter(|(_, link)| link.is_symmetric).map(|(interface, _)| interface)
    }

    /// The main address of the symmetric neighbour that has `interface`.
    pub fn neighbour_with(&self, interface: Ipv4Addr) -> Option<Ipv4Addr> {
        self.links.get(interface).map(|link| link.main).filter(|main| self.neighbours.contains_key(main))
    }

    /// The symmetric neighbours of `neighbour`, other than this node.
    pub fn behind(&self, neighbour: Ipv4Addr) -> impl Iterator<Item = Ipv4Addr> {
        self.two_hop.edges_from(neighbour).map(|(edge, ())| edge.to)
    }

    pub fn is_selector(&self, neighbour: Ipv4Addr) -> bool {
        self.selectors.contains(neighbour)
    }

    /// Selects the MPRs. Only this node's own messages show them, so they are selected when such a message is made.
    pub fn select_mprs(&self, coverage: usize) -> BTreeSet<Ipv4Addr> {
        let candidate = |(address, neighbour): (Ipv4Addr, Neighbour)| Candidate {
            address,
            willingness: neighbour.willingness,
            reaches: self.behind(address).filter(|reached| !self.neighbours.contains_key(reached)).collect(),
        };
        mpr::select(&Vec::from_iter(self.neighbours().map(candidate)), coverage)
    }

    /// The links as a HELLO lists them (6.2), in the order of their codes.
    pub fn listed_links(&self, now: Time, mprs: &BTreeSet<Ipv4Addr>) -> Vec<ListedLink> {
        let mut listed = Vec::from_iter(self.links.iter().filter_map(|(address, link)| {
            let neighbour = match self.neighbours.contains_key(&link.main) {
                true if mprs.contains(&link.main) => NeighbourType::Mpr,
                true => NeighbourType::Symmetric,
                false => NeighbourType::NotNeighbour,
            };
            Some(ListedLink { neighbour, link: link.advertised_type(now)?, address })
        }));
        listed.sort_unstable();
        listed
    }

    pub fn on_packet(&mut self, now: Time, source: Ipv4Addr, packet: Sequence, changes: &mut Changes) {
        self.links.on_packet(now, source, packet);
        self.follow_links(changes);
    }

    /// Follows 8.2.1 and 8.4.1. `main_address` resolves a listed address, or refuses it.
    pub fn on_hello(
        &mut self,
        now: Time,
        own_address: Ipv4Addr,
        received: &ReceivedHello<'_>,
        main_address: impl Fn(Ipv4Addr) -> Option<Ipv4Addr>,
        changes: &mut Changes,
    ) {
        self.links.on_hello(now, own_address, received);
        self.follow_links(changes);
        let from = received.originator;
        if !self.neighbours.contains_key(&from) {
            return;
        }
        for listed in &received.hello.links {
            if listed.address == own_address {
                if listed.neighbour == NeighbourType::Mpr {
                    changes.affects_routes |= self.selectors.refresh(from, (), received.valid_until);
                }
            } else if let Some(to) = main_address(listed.address) {
                let edge = Edge { from, to };
                let has_changed = match listed.neighbour {
                    NeighbourType::NotNeighbour => self.two_hop.remove(edge),
                    NeighbourType::Symmetric | NeighbourType::Mpr => {
                        self.two_hop.refresh(edge, (), received.valid_until)
                    }
                };
                changes.edges.extend(has_changed.then_some(edge));
            }
        }
    }

    pub fn on_unicast_failed(&mut self, now: Time, interface: Ipv4Addr, changes: &mut Changes) {
        self.links.on_unicast_failed(now, interface);
        self.follow_links(changes);
    }

    pub fn next_expiry(&self) -> Time {
        self.links.next_expiry().min(self.two_hop.next_expiry()).min(self.selectors.next_expiry())
    }

    pub fn expire(&mut self, now: Time, changes: &mut Changes) {
        // The links go first, so that a selector whose tuple lapses together with its link counts as a link failure.
        self.links.expire(now);
        self.follow_links(changes);
        self.two_hop.expire(now, |edge| changes.edges.push(edge));
        self.selectors.expire(now, |_| changes.affects_routes = true);
    }

    /// Keeps the neighbours in step with the links (8.1), and forgets what a lost neighbour has said (8.5).
    fn follow_links(&mut self, changes: &mut Changes) {
        if !self.links.take_changed() {
            return;
        }
        changes.affects_routes = true;
        let symmetric = self.links.iter().filter(|(_, link)| link.is_symmetric);
        let present =
            symmetric.map(|(interface, link)| (link.main, Neighbour { willingness: link.willingness, interface }));
        let former = std::mem::replace(&mut self.neighbours, present.collect());
        changes.new_neighbours.extend(self.neighbours.keys().filter(|main| !former.contains_key(main)));
        for lost in former.into_keys().filter(|main| !self.neighbours.contains_key(main)) {
            changes.lost_neighbours.push(lost);
            changes.lost_selector |= self.selectors.remove(lost);
            for (edge, ()) in Vec::from_iter(self.two_hop.edges_from(lost)) {
                self.two_hop.remove(edge);
            }
        }
    }
}
