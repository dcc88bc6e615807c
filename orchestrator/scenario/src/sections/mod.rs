//! A scenario's top-level keys. Each key has a module, with the type that serde reads and the code that validates it.
//!
//! `context`, `in_effect`, `link_file`, `names` and `program` hold what several sections share.

pub mod backend;
pub mod behaviour;
pub mod compare;
pub mod context;
pub mod events;
pub mod faults;
pub mod graph;
pub mod in_effect;
pub mod interfaces;
pub mod ipv6;
pub mod layout;
pub mod link_file;
pub mod link_trace;
pub mod links;
pub mod misbehaving;
pub mod mobility;
pub mod names;
pub mod nodes;
pub mod obstacles;
pub mod plots;
pub mod prefixes;
mod program;
pub mod radio;
mod radio_keys;
pub mod routing;
pub mod static_routes;
pub mod wake_up_latency;
pub mod workloads;

use schemars::JsonSchema;
use serde::Deserialize;

use self::compare::CompareKeys;
use self::events::EventKeys;
use self::layout::LayoutKeys;
use self::link_file::LinkFileKeys;
use self::links::LinkKeys;
use self::mobility::MobilityKeys;
use self::nodes::NodesKeys;
use self::obstacles::ObstacleKeys;
use self::radio::RadioKeys;
use self::routing::RoutingKeys;
use self::workloads::WorkloadKeys;
use super::yaml::values::{NameOr, PositiveTimeSpan, Seed, Switch, Text, TimeSpan};

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, expecting = "a scenario's keys")]
pub struct ScenarioFile {
    /// The name of the results and of their default folder.
    pub name: Option<Text>,
    /// The length of the run. A packet that arrives after the end counts as lost.
    pub duration: Option<PositiveTimeSpan>,
    /// The random seed for movement, fading, flows and the protocols. The default is 1.
    pub seed: Option<Seed>,
    /// The nodes: a number, a list of names, or a map from names to nodes.
    pub nodes: Option<NodesKeys>,
    /// The radio: a profile's name or path, or a map of radio keys. The default is disk-160m.
    pub radio: Option<NameOr<RadioKeys>>,
    /// The routing: a protocol, a profile, or a daemon's command. The default is aodv.
    pub routing: Option<NameOr<RoutingKeys>>,
    /// Whether every node has a global IPv6 address. By default they have one if the scenario needs it.
    pub ipv6: Option<Switch>,
    /// The backend that carries frames between the nodes on the real and lockstep clocks.
    #[schemars(extend("enum" = backend::Backend::ALL.map(|(name, _)| name)))]
    pub backend: Option<Text>,
    /// The mean time that a daemon or another program takes to wake up on the lockstep clock.
    pub wake_up_latency: Option<TimeSpan>,
    /// The layout that places the nodes that have no position.
    pub layout: Option<NameOr<LayoutKeys>>,
    /// The trace or the model that moves the nodes that have no position.
    pub mobility: Option<MobilityKeys>,
    /// Vertical walls that attenuate the signals that cross them.
    #[serde(default)]
    pub obstacles: Vec<ObstacleKeys>,
    /// Links that exist whatever the positions.
    #[serde(default)]
    pub links: Vec<LinkKeys>,
    /// A topology file from meshnet-lab, meshviewer, networkx or NetJSON.
    pub graph: Option<NameOr<LinkFileKeys>>,
    /// A table of changes to links or of contacts, or the ONE's connection events.
    pub link_trace: Option<NameOr<LinkFileKeys>>,
    /// Timed changes to links and nodes.
    #[serde(default)]
    pub events: Vec<EventKeys>,
    /// Cuts, loss, crashes and partitions that the seed draws.
    pub faults: Option<faults::FaultKeys>,
    /// Nodes that misbehave, which the seed draws.
    pub misbehaving: Option<misbehaving::MisbehavingKeys>,
    /// The traffic to send and the programs to run.
    #[serde(default)]
    pub workloads: Vec<WorkloadKeys>,
    /// Conditions that must all hold for the run to pass, such as `delivery >= 90%`.
    #[serde(default)]
    pub expect: Vec<Text>,
    /// The study that `testbed compare` runs.
    #[serde(default)]
    pub compare: CompareKeys,
    /// How the figures look.
    pub plots: Option<plots::PlotKeys>,
}
