//! The keys of a scenario file.

use serde::Deserialize;

use super::compare::CompareKeys;
use super::links::{EventKeys, LinkKeys, ObstacleKeys};
use super::nodes::NodesKeys;
use super::placement::MobilityKeys;
use super::radio::RadioKeys;
use super::routing::RoutingKeys;
use super::values::{NameOr, PositiveSpan, Seed, Text};
use super::workloads::WorkloadKeys;

#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "a scenario's keys")]
pub struct ScenarioFile {
    pub name: Option<Text>,
    pub duration: PositiveSpan,
    pub seed: Option<Seed>,
    pub nodes: NodesKeys,
    pub radio: Option<NameOr<RadioKeys>>,
    pub routing: Option<NameOr<RoutingKeys>>,
    pub backend: Option<Text>,
    pub mobility: Option<MobilityKeys>,
    #[serde(default)]
    pub obstacles: Vec<ObstacleKeys>,
    #[serde(default)]
    pub links: Vec<LinkKeys>,
    pub link_trace: Option<Text>,
    #[serde(default)]
    pub events: Vec<EventKeys>,
    #[serde(default)]
    pub workloads: Vec<WorkloadKeys>,
    #[serde(default)]
    pub expect: Vec<Text>,
    #[serde(default)]
    pub compare: CompareKeys,
}
