//! The `mobility:` section: movement from a trace or from a model.

mod models;
mod trace;

use indexmap::IndexMap;
use schemars::JsonSchema;
use serde::Deserialize;
use testbed_input::InputError;
use testbed_model::mobility::Track;
use testbed_model::mobility::formats::Trace;

pub use self::trace::TracedNodes;
use super::context::Context;
use crate::yaml::values::{Count, Fraction, Length, Pair, PositiveTimeSpan, Sides, Speed, Switch, Text, TimeSpan};

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, expecting = "{trace: FILE} or {model: NAME, ...}")]
pub struct MobilityKeys {
    /// A table of positions, or a file of ns-2, BonnMotion, SUMO, the ONE or NMEA, gzipped or not.
    pub trace: Option<Text>,
    /// The trace's format, if its content does not show it: ns2, core, bonnmotion-2d, bonnmotion-3d, sumo, sumo-geo,
    /// one, table or nmea.
    pub format: Option<Text>,
    /// The names of a table's first columns, in order, such as `[time, id, x, y]`, for a table with no header or with
    /// other headings. `_` skips a column.
    pub columns: Option<Vec<Text>>,
    /// The unit of the trace's x and y, if its content does not show it.
    #[schemars(extend("enum" = ["metres", "meters", "degrees"]))]
    pub coordinates: Option<Text>,
    /// The file in which SUMO's traceExporter says when each node is on the road.
    pub activity: Option<Text>,
    /// A map from the trace's ids to node names.
    #[schemars(with = "Option<std::collections::BTreeMap<String, Text>>")]
    pub map: Option<IndexMap<Text, Text>>,
    /// The time in the trace that is the run's time zero.
    start: Option<TimeSpan>,
    /// The mobility model: random-waypoint, random-walk, gauss-markov, group or manhattan.
    #[schemars(extend("enum" = ["random-waypoint", "random-walk", "gauss-markov", "group", "manhattan"]))]
    pub model: Option<Text>,
    /// The number of nodes that the model adds to those in `nodes`.
    pub nodes: Option<Count>,
    /// The width and the depth of the area in which the nodes move, and perhaps its height.
    pub area: Option<Sides>,
    /// The number of city blocks along the area's width and along its depth.
    pub blocks: Option<Pair<Count>>,
    /// The chance that a node turns at a crossing.
    pub turn_chance: Option<Fraction>,
    pub min_speed: Option<Speed>,
    pub max_speed: Option<Speed>,
    /// The time for which a node pauses at each waypoint.
    pub pause: Option<TimeSpan>,
    /// Whether a node also pauses before its first leg, as in ns-2 and ns-3.
    pub start_paused: Option<Switch>,
    /// Whether the first positions and speeds are drawn from the model's stationary distribution.
    pub steady_state: Option<Switch>,
    /// The time between changes of speed and direction.
    pub interval: Option<PositiveTimeSpan>,
    /// The fraction of its speed and direction that a node keeps from one interval to the next.
    pub memory: Option<Fraction>,
    pub groups: Option<Count>,
    /// The greatest distance of a member from its group's centre.
    pub radius: Option<Length>,
}

/// Gives tracks to the nodes that have none, from the trace or from the model that `keys` name.
pub fn resolve(
    keys: &MobilityKeys,
    trace: Option<Trace>,
    tracks: &mut [Option<Track>],
    context: &Context<'_>,
) -> Result<TracedNodes, InputError> {
    match (trace, &keys.trace, &keys.model) {
        (Some(trace), _, None) => trace::follow(keys, trace, tracks, context),
        (_, None, Some(name)) => models::generate(keys, name, tracks, context).map(|()| TracedNodes::default()),
        _ => Err(context.root.key("mobility").error("give either `trace` or `model`")),
    }
}
