//! What flooded messages tell of the whole network: its links (9.5), interfaces (5.4) and attached networks (12.5).

use std::net::Ipv4Addr;

use rustc_hash::FxHashMap;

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

struct Advertised {
    ansn: Sequence,
    /// Each link's far end and when it expires, in the order of the addresses.
    links: Vec<(Ipv4Addr, Time)>,
}

impl Advertised {
    /// Returns how many links it removed.
    fn remove_expired(&mut self, from: Ipv4Addr, now: Time, changes: &mut Changes) -> usize {
        let before = self.links.len();
        changes
            .edges
            .extend(self.links.extract_if(.., |(_, expires)| *expires <= now).map(|(to, _)| Edge { from, to }));
        before - self.links.len()
    }
}

pub struct Topology {
    /// The links that each node has advertised. A node with none has no entry.
    advertised: FxHashMap<Ipv4Addr, Advertised>,
    link_count: usize,
    /// No link expires before this time.
    next_link_expiry: Time,
    /// The main address that each further interface belongs to.
    interfaces: TupleSet<Ipv4Addr, Ipv4Addr>,
    associations: TupleSet<Association>,
}

impl Topology {
    pub fn new() -> Self {
        Self {
            advertised: FxHashMap::default(),
            link_count: 0,
            next_link_expiry: Time::NEVER,
            interfaces: TupleSet::new(MAX_ASSOCIATIONS),
            associations: TupleSet::new(MAX_ASSOCIATIONS),
        }
    }

    pub fn advertised_by(&self, originator: Ipv4Addr) -> impl Iterator<Item = Ipv4Addr> {
        self.advertised.get(&originator).map_or(&[][..], |it| &it.links).iter().map(|(to, _)| *to)
    }

    /// Whether no node has declared a further interface or a network.
    pub fn has_only_links(&self) -> bool {
        self.interfaces().next().is_none() && self.associations().next().is_none()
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
        let known = self.advertised.entry(from).or_insert_with(|| Advertised { ansn: tc.ansn, links: Vec::new() });
        if known.ansn.is_newer_than(tc.ansn) {
            return;
        }
        // Step 4 comes before step 3, so that a link that is advertised again is no change.
        if std::mem::replace(&mut known.ansn, tc.ansn) != tc.ansn {
            known.links.iter_mut().for_each(|(_, expires)| *expires = Time::ZERO);
        }
        for &to in &tc.neighbours {
            self.next_link_expiry = self.next_link_expiry.min(valid_until);
            match known.links.binary_search_by_key(&to, |(other, _)| *other) {
                Ok(place) => known.links[place].1 = valid_until,
                // A full set takes no new tuple, so that a flood cannot push out the tuples that are being refreshed.
                Err(_) if self.link_count == MAX_TOPOLOGY_TUPLES => {}
                Err(place) => {
                    known.links.insert(place, (to, valid_until));
                    self.link_count += 1;
                    changes.edges.push(Edge { from, to });
                }
            }
        }
        self.link_count -= known.remove_expired(from, Time::ZERO, changes);
        if known.links.is_empty() {
            self.advertised.remove(&from);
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
        self.next_link_expiry.min(self.interfaces.next_expiry()).min(self.associations.next_expiry())
    }

    pub fn expire(&mut self, now: Time, changes: &mut Changes) {
        if self.next_link_expiry <= now {
            self.next_link_expiry = Time::NEVER;
            self.advertised.retain(|from, known| {
                self.link_count -= known.remove_expired(*from, now, changes);
                self.next_link_expiry = known.links.iter().map(|(_, at)| *at).fold(self.next_link_expiry, Time::min);
                !known.links.is_empty()
            });
        }
        self.interfaces.expire(now, |_| changes.affects_routes = true);
        self.associations.expire(now, |_| changes.affects_routes = true);
    }
}
