//! The keys of a scenario file.

use serde::Deserialize;

use super::compare::CompareKeys;
use super::events::EventKeys;
use super::links::{LinkKeys, ObstacleKeys};
use super::nodes::NodesKeys;
use super::placement::{LayoutKeys, MobilityKeys};
use super::radio::RadioKeys;
use super::routing::RoutingKeys;
use super::sources::LinkFileKeys;
use super::values::{NameOr, PositiveSpan, Seed, Text};
use super::workloads::WorkloadKeys;

#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "a scenario's keys")]
pub struct ScenarioFile {
    pub name: Option<Text>,
    pub duration: Option<PositiveSpan>,
    pub seed: Option<Seed>,
    pub nodes: Option<NodesKeys>,
    pub radio: Option<NameOr<RadioKeys>>,
    pub routing: Option<NameOr<RoutingKeys>>,
    pub backend: Option<Text>,
    pub layout: Option<NameOr<LayoutKeys>>,
    pub mobility: Option<MobilityKeys>,
    #[serde(default)]
    pub obstacles: Vec<ObstacleKeys>,
    #[serde(default)]
    pub links: Vec<LinkKeys>,
    pub graph: Option<NameOr<LinkFileKeys>>,
    pub link_trace: Option<NameOr<LinkFileKeys>>,
    #[serde(default)]
    pub events: Vec<EventKeys>,
    #[serde(default)]
    pub workloads: Vec<WorkloadKeys>,
    #[serde(default)]
    pub expect: Vec<Text>,
    #[serde(default)]
    pub compare: CompareKeys,
}
