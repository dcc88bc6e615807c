//! The time that a node's programs take to wake up.
//!
//! Without it, programs that one frame or one moment wakes would all send at the same instant, and collide.

use std::time::Duration;

use node_agent::{Random, Time};
use rustc_hash::FxHashMap;
use testbed_model::node::NodeId;

pub struct WakeUps {
    seed: u64,
    mean_latency: Duration,
    /// The last or the next instant at which each node's programs run.
    awake_at: FxHashMap<NodeId, Time>,
}

impl WakeUps {
    pub fn new(seed: u64, mean_latency: Duration) -> Self {
        Self { seed, mean_latency, awake_at: FxHashMap::default() }
    }

    /// When a program of `node` that is woken `now` runs. Programs of a node that is awake wake each other at once.
    pub fn wake(&mut self, node: NodeId, now: Time) -> Time {
        let awake_at = self.awake_at.entry(node).or_default();
        if *awake_at < now {
            // The draw follows from the node and the time, so a needless wake-up does not change any later draw.
            let mut random = Random::new(self.seed ^ now.as_nanos(), "wake-up latency", node.index() as u64);
            *awake_at = now + random.duration_up_to(2 * self.mean_latency);
        }
        *awake_at
    }

    /// Notes that a program of `node` runs `now` without having slept.
    pub fn keep_awake(&mut self, node: NodeId, now: Time) -> Time {
        self.awake_at.insert(node, now);
        now
    }
}
