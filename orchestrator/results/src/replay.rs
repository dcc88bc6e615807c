//! `replay.json`: the network as it was, coarse enough to be drawn. Times are in seconds, and lengths in metres.

use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Replay {
    pub format: u32,
    pub nodes: Vec<ReplayNode>,
    /// x and y of each end, and the attenuation in dB.
    pub obstacles: Vec<[f64; 5]>,
    /// The links, or `None` if there are too many to draw.
    pub links: Option<Vec<ReplayLink>>,
    /// The interval at which the links were sampled, or `None` if every change was recorded.
    pub links_sampled_s: Option<f64>,
    /// When each RERR was sent, and by which node.
    pub route_errors: Vec<(f64, usize)>,
    pub events: Vec<(f64, String)>,
    /// The nodes' routes, or `None` if the run kept no log of them.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub routes: Option<ReplayRoutes>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct ReplayRoutes {
    /// The texts that the changes refer to by their indices.
    pub destinations: Vec<String>,
    pub next_hops: Vec<String>,
    /// The time, the node, the destination and the new next hop of each change. A deleted route has no next hop.
    pub changes: Vec<(f64, usize, usize, Option<usize>)>,
    /// The time from which changes are left out, if there were too many.
    pub until_s: Option<f64>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct ReplayNode {
    pub name: String,
    /// The node's waypoints, each as time, x and y. A node that has only declared links has none.
    pub track: Vec<[f64; 3]>,
    /// The start and the end of each period in which the node was off the air.
    pub off: Vec<[f64; 2]>,
    /// A description of each interface, if the node has several.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub interfaces: Vec<String>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub prefixes: Vec<String>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct ReplayLink {
    pub ends: [usize; 2],
    /// Whether the link has a wired interface. Two nodes may have one link of each kind.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub wired: bool,
    /// The time and the new quality of each change of the link.
    pub grades: Vec<(f64, LinkQuality)>,
}

/// A link's quality, from the chance that one attempt crosses in the worse direction. It is 0 under 5%, 1 under 50%, 2
/// under 90%, and otherwise 3.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct LinkQuality(u8);

impl LinkQuality {
    #[inline]
    pub fn of(chance: f64) -> Self {
        Self([0.05, 0.5, 0.9].iter().filter(|bound| chance >= **bound).count() as u8)
    }
}
