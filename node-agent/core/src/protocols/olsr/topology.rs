//! What flooded messages tell of the whole network: its links (9.5), interfaces (5.4) and attached networks (12.5).

use std::net::Ipv4Addr;

use super::changes::Changes;
use super::messages::Tc;
use super::numbers::Sequence;
use super::tuples::{Edge, TupleSet};
use crate::Ipv4Net;
use crate::Time;

const MAX_TOPOLOGY_TUPLES: usize = 131_072;
const MAX_ASSOCIATIONS: usize = 16_384;

/// A network that lies behind a gateway.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Association {
    pub network: Ipv4Net,
    pub gateway: Ipv4Addr,
}

pub struct Topology {
    /// The advertised links, each with its ANSN. All the links from one node have the same ANSN.
    edges: TupleSet<Edge, Sequence>,
    /// The main address that each further interface belongs to.
    interfaces: TupleSet<Ipv4Addr, Ipv4Addr>,
    associations: TupleSet<Association>,
}

impl Topology {
    pub fn new() -> Self {
        Self {
            edges: TupleSet::new(MAX_TOPOLOGY_TUPLES),
            interfaces: TupleSet::new(MAX_ASSOCIATIONS),
            associations: TupleSet::new(MAX_ASSOCIATIONS),
        }
    }

    pub fn advertised_by(&self, originator: Ipv4Addr) -> impl Iterator<Item = Ipv4Addr> {
        self.edges.edges_from(originator).map(|(edge, _)| edge.to)
    }

    /// Follows 5.5.
    pub fn main_address(&self, interface: Ipv4Addr) -> Ipv4Addr {
        self.interfaces.get(interface).unwrap_or(interface)
    }

    /// Each declared interface, with its node's main address.
    pub fn interfaces(&self) -> impl Iterator<Item = (Ipv4Addr, Ipv4Addr)> {
        self.interfaces.iter()
    }

    pub fn associations(&self) -> impl Iterator<Item = Association> {
        self.associations.iter().map(|(association, ())| association)
    }

    pub fn on_tc(&mut self, from: Ipv4Addr, tc: &Tc, valid_until: Time, changes: &mut Changes) {
        let known = self.edges.edges_from(from).next().map(|(_, ansn)| ansn);
        if known.is_some_and(|known| known.is_newer_than(tc.ansn)) {
            return;
        }
        // Step 4 comes before step 3, so that a link that is advertised again is no change.
        for edge in tc.neighbours.iter().map(|to| Edge { from, to: *to }) {
            changes.edges.extend(self.edges.refresh(edge, tc.ansn, valid_until).then_some(edge));
        }
        if known.is_some_and(|known| known != tc.ansn) {
            for (edge, _) in Vec::from_iter(self.edges.edges_from(from).filter(|(_, ansn)| *ansn != tc.ansn)) {
                self.edges.remove(edge);
                changes.edges.push(edge);
            }
        }
    }

    pub fn on_mid(&mut self, main: Ipv4Addr, interfaces: &[Ipv4Addr], valid_until: Time, changes: &mut Changes) {
        for interface in interfaces {
            let has_moved = self.interfaces.get(*interface).is_some_and(|former| former != main);
            changes.affects_routes |= self.interfaces.refresh(*interface, main, valid_until) || has_moved;
        }
    }

    pub fn on_hna(&mut self, gateway: Ipv4Addr, networks: &[Ipv4Net], valid_until: Time, changes: &mut Changes) {
        for association in networks.iter().map(|network| Association { network: *network, gateway }) {
            changes.affects_routes |= self.associations.refresh(association, (), valid_until);
        }
    }

    pub fn next_expiry(&self) -> Time {
        self.edges.next_expiry().min(self.interfaces.next_expiry()).min(self.associations.next_expiry())
    }

    pub fn expire(&mut self, now: Time, changes: &mut Changes) {
        self.edges.expire(now, |edge| changes.edges.push(edge));
        self.interfaces.expire(now, |_| changes.affects_routes = true);
        self.associations.expire(now, |_| changes.affects_routes = true);
    }
}
