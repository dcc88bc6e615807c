//! The rows of a run's tables for each flow, each node and each link.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

/// One line of `per-flow.csv`. The measures are those of `results.json`.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct FlowRow {
    pub workload: String,
    pub from: String,
    pub to: String,
    /// The counts are `None` for a TCP transfer.
    pub sent: Option<u64>,
    pub received: Option<u64>,
    pub delivery: Option<f64>,
    pub reachable: Option<f64>,
    pub goodput_kbps: Option<f64>,
    pub delay_mean_ms: Option<f64>,
    pub delay_p50_ms: Option<f64>,
    pub delay_p95_ms: Option<f64>,
    pub jitter_ms: Option<f64>,
    pub hops: Option<f64>,
    pub stretch: Option<f64>,
    pub route_discovery_ms: Option<f64>,
    pub longest_outage_ms: Option<f64>,
    pub retransmissions: Option<u64>,
    pub completion_ms: Option<f64>,
    /// The rate at which a flow of packets sent payload.
    pub offered_kbps: Option<f64>,
    /// When the longest outage began, unless it has no length.
    pub longest_outage_at_s: Option<f64>,
}

/// One line of `per-link.csv`.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct LinkRow {
    pub from: String,
    pub to: String,
    pub collisions: u64,
    pub lost_broadcasts: u64,
}

/// One line of `per-node.csv`.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct NodeRow {
    pub node: String,
    /// The packets of the flows that start here.
    pub sent: u64,
    /// The packets of other nodes' flows that this node passed on.
    pub relayed: u64,
    /// The lost packets that were last seen here.
    pub lost: u64,
    pub control_packets: Option<u64>,
    pub control_bytes: Option<u64>,
    /// The times and the energy are summed over the node's radios.
    pub sending_s: Option<f64>,
    pub receiving_s: Option<f64>,
    pub idle_s: Option<f64>,
    pub energy_j: Option<f64>,
    /// What was left in the node's battery at the end, and when it was empty.
    pub charge_j: Option<f64>,
    pub died_s: Option<f64>,
    /// How the node misbehaves, if it does.
    pub behaviour: Option<String>,
}

/// One line of `signals.csv`: one direction of a link at one moment.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct SignalRow {
    pub time_s: f64,
    pub from: Arc<str>,
    pub to: Arc<str>,
    pub signal_dbm: f64,
    /// The chance that one attempt, alone on the channel, crosses.
    pub chance: f64,
}
