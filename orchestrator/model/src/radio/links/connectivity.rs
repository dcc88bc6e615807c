//! How well a network hangs together, by the links that exist and whatever any protocol makes of them.

use std::time::Duration;

use node_agent_core::Time;

use super::presence::Presence;
use super::topology::Topology;
use crate::node::NodeId;
use crate::radio::world::World;

/// Means over moments that are spread through a run. Links count if they work both ways, and nodes count
/// while they are on the air.
#[derive(Debug, PartialEq)]
pub struct Connectivity {
    /// The number of nodes that are on the air.
    pub nodes: f64,
    pub neighbours: f64,
    /// The share of the pairs of those nodes that a path joins.
    pub joined_pairs: f64,
}

impl Connectivity {
    /// Measures it for packets of `bytes`. Returns `None` if no two nodes are on the air together, or if there are too
    /// many links to look at.
    pub fn of(world: &World, duration: Duration, bytes: usize) -> Option<Self> {
        const MAX_LOOKS: usize = 5_000_000;
        let count = world.node_count();
        let moments = (MAX_LOOKS / (count * count)).clamp(1, 500) as u32;
        let (mut topology, mut candidates) = (Topology::new(world), Vec::new());
        let (mut looks, mut link_ends, mut pairs) = (0, 0, 0);
        let (mut node_moments, mut pair_moments) = (0, 0);
        let (presence, run) = (Presence::of(world, &[]), Time::ZERO..Time::ZERO + duration);
        let members = Vec::from_iter(NodeId::all(count).filter(|node| presence.takes_part(*node, &run)));
        // Even steps could keep in step with a link that comes and goes regularly. Steps of the golden ratio never do.
        let share =
            |moment: u32| (f64::from(moment) + (0.5 + f64::from(moment) * 0.618_034).fract()) / f64::from(moments);
        for time in (0..moments).map(|moment| Time::ZERO + duration.mul_f64(share(moment))) {
            let mut is_reached = vec![false; count];
            let present = Vec::from_iter(members.iter().copied().filter(|node| world.script.is_on(*node, time)));
            node_moments += present.len();
            pair_moments += present.len() * present.len().saturating_sub(1);
            for first in present {
                let mut part =
                    Vec::from_iter((!std::mem::replace(&mut is_reached[first.index()], true)).then_some(first));
                let mut next = 0;
                while let Some(&node) = part.get(next) {
                    topology.candidates(node, time, &mut candidates);
                    candidates.sort_unstable();
                    candidates.dedup();
                    looks = Some(looks + candidates.len()).filter(|looks| *looks <= 4 * MAX_LOOKS)?;
                    candidates.retain(|other| *other != node && topology.has_link(node, *other, time, bytes));
                    link_ends += candidates.len();
                    part.extend(
                        candidates.iter().filter(|other| !std::mem::replace(&mut is_reached[other.index()], true)),
                    );
                    next += 1;
                }
                pairs += part.len() * part.len().saturating_sub(1);
            }
        }
        (pair_moments > 0).then(|| Self {
            nodes: node_moments as f64 / f64::from(moments),
            neighbours: link_ends as f64 / node_moments as f64,
            joined_pairs: pairs as f64 / pair_moments as f64,
        })
    }
}
