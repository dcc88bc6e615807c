//! What one event has changed in the information bases. The routes are recalculated once, and only if need be.

use std::net::Ipv4Addr;

use super::tuples::Edge;

#[derive(Default)]
pub struct Changes {
    /// Whether something other than an edge has changed that routes depend on.
    pub affects_routes: bool,
    /// The 2-hop tuples and topology tuples that were added or removed.
    pub edges: Vec<Edge>,
    pub new_neighbours: Vec<Ipv4Addr>,
    pub lost_neighbours: Vec<Ipv4Addr>,
    /// Whether one of the lost neighbours was an MPR selector.
    pub lost_selector: bool,
}
