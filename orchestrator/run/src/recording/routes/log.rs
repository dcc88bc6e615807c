//! Every change to a node's routes, whichever clock and routing made it.

use std::net::IpAddr;

use indexmap::IndexSet;
use ipnet::IpNet;
use node_agent_core::Time;
use rustc_hash::{FxBuildHasher, FxHashSet};
use testbed_model::node::{Hop, InterfaceId, IpVersion, NodeId};
use testbed_results::ReplayRoutes;
use testbed_scenario::Scenario;

use crate::recording::flow_stats::seconds;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct NextHop {
    /// The way out, or `None` for a device that a program has made.
    pub interface: Option<InterfaceId>,
    /// The neighbour's address, or `None` if the destination itself is taken for a neighbour.
    pub gateway: Option<IpAddr>,
}

impl From<Hop> for NextHop {
    fn from(hop: Hop) -> Self {
        Self { interface: Some(hop.from), gateway: Some(hop.to.address().into()) }
    }
}

/// The prefix and the next hops are indices into the log's sets, since a run may have millions of changes.
#[derive(Clone, Copy, Debug)]
pub(super) struct Change {
    pub at: Time,
    pub node: NodeId,
    pub prefix: u32,
    /// The next hops, or `None` if the route is deleted.
    pub next_hops: Option<u32>,
}

#[derive(Clone, Debug, Default)]
pub struct RouteLog {
    pub(super) changes: Vec<Change>,
    pub(super) prefixes: IndexSet<IpNet, FxBuildHasher>,
    pub(super) next_hops: IndexSet<Box<[NextHop]>, FxBuildHasher>,
    /// The time of the first change for which there was no room.
    pub full_at: Option<Time>,
}

impl RouteLog {
    pub const MAX_CHANGES: usize = 8_000_000;

    /// Sets a route, or deletes it if `next_hops` is `None`. A route with no next hop discards its packets.
    pub fn set(&mut self, at: Time, node: NodeId, prefix: IpNet, next_hops: Option<&[NextHop]>) {
        let prefix = self.prefixes.insert_full(prefix).0 as u32;
        let next_hops = next_hops.map(|hops| {
            self.next_hops.get_index_of(hops).unwrap_or_else(|| self.next_hops.insert_full(hops.into()).0) as u32
        });
        self.push(Change { at, node, prefix, next_hops });
    }

    fn push(&mut self, change: Change) {
        if self.changes.len() < Self::MAX_CHANGES {
            self.changes.push(change);
        } else {
            self.full_at.get_or_insert(change.at);
        }
    }

    /// Deletes all of a node's routes.
    pub fn clear(&mut self, at: Time, node: NodeId) {
        let mut seen = FxHashSet::default();
        let latest = self.changes.iter().rev().filter(|change| change.node == node && seen.insert(change.prefix));
        for change in Vec::from_iter(latest.filter(|change| change.next_hops.is_some()).copied()) {
            self.push(Change { at, next_hops: None, ..change });
        }
    }

    /// Drops what happened from `end` on, and puts the changes of one moment in an order that repeats.
    pub fn close(&mut self, end: Time) {
        self.changes.retain(|change| change.at < end);
        self.changes.sort_by_key(|change| (change.at, change.node));
    }

    /// The routes in words, without those that every node has to the subnet.
    pub fn for_replay(&self, scenario: &Scenario) -> ReplayRoutes {
        const MAX_SHOWN: usize = 200_000;
        let of_subnet = Vec::from_iter(IpVersion::BOTH.iter().flat_map(|it| it.subnet_halves().chain([it.subnet()])));
        let mut shown =
            self.changes.iter().filter(|change| !of_subnet.contains(&self.prefixes[change.prefix as usize]));
        let (mut prefixes, mut next_hops) =
            (IndexSet::<u32, FxBuildHasher>::default(), IndexSet::<u32, FxBuildHasher>::default());
        let changes = shown.by_ref().take(MAX_SHOWN).map(|change| {
            let next_hop = change.next_hops.map(|hops| next_hops.insert_full(hops).0);
            (seconds(change.at), change.node.index(), prefixes.insert_full(change.prefix).0, next_hop)
        });
        let changes = changes.collect();
        ReplayRoutes {
            changes,
            until_s: shown.next().map(|change| change.at).or(self.full_at).map(seconds),
            destinations: prefixes
                .iter()
                .map(|index| scenario.name_of_prefix(self.prefixes[*index as usize]))
                .collect(),
            next_hops: next_hops.iter().map(|index| describe(&self.next_hops[*index as usize], scenario)).collect(),
        }
    }
}

fn describe(next_hops: &[NextHop], scenario: &Scenario) -> String {
    let interfaces = &scenario.world.interfaces;
    let one = |NextHop { interface, gateway }: &NextHop| {
        let neighbour = gateway.map_or_else(|| "direct".to_owned(), |gateway| scenario.name_of_address(gateway));
        match interface {
            None => "a device of its routing".to_owned(),
            Some(out) if interfaces.has_several(out.node()) => format!("{neighbour} on {}", interfaces.name(*out)),
            Some(_) => neighbour,
        }
    };
    if next_hops.is_empty() { "unreachable".to_owned() } else { Vec::from_iter(next_hops.iter().map(one)).join(", ") }
}
