//! The `layout:` section: fixed positions for the nodes that have none.

use node_agent_core::Random;
use schemars::JsonSchema;
use serde::Deserialize;
use testbed_input::InputError;
use testbed_model::mobility::Track;
use testbed_model::mobility::layout::Layout;

use super::context::Context;
use super::in_effect::quantity;
use crate::yaml::At;
use crate::yaml::values::{Count, Length, Sides, Text, choose};

#[derive(Default, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct LayoutKeys {
    /// The shape of the layout: line, grid, ring or random.
    #[serde(rename = "type")]
    #[schemars(extend("enum" = ["line", "grid", "ring", "random"]))]
    kind: Option<Text>,
    /// The distance from one node to the next.
    spacing: Option<Length>,
    columns: Option<Count>,
    /// The width and the depth of a random layout, and perhaps its height.
    area: Option<Sides>,
    /// The number of nodes that the layout adds to those in `nodes`.
    pub nodes: Option<Count>,
}

impl From<Text> for LayoutKeys {
    fn from(kind: Text) -> Self {
        Self { kind: Some(kind), ..Self::default() }
    }
}

/// Gives a fixed track to each node that has none.
pub fn place(keys: &LayoutKeys, tracks: &mut [Option<Track>], context: &Context<'_>) -> Result<(), InputError> {
    let at = context.root.key("layout");
    let layout = read_layout(keys, &at)?;
    let unplaced: Vec<&mut Option<Track>> = tracks.iter_mut().filter(|track| track.is_none()).collect();
    let count = unplaced.len();
    at.refuse_if(count == 0, "places no node, since each has a `position` or follows `mobility`")?;
    if count == 1 && (keys.spacing.is_some() || keys.columns.is_some()) {
        at.warn("places a single node, so its `spacing` and `columns` have no effect");
    }
    let mut values = vec![("type", keys.kind.iter().map(|kind| kind.0.to_lowercase()).collect())];
    if let Layout::Line { spacing } | Layout::Grid { spacing, .. } | Layout::Ring { spacing } = layout {
        values.push(("spacing", quantity(spacing, "m")));
    }
    if let Layout::Grid { columns, .. } = layout {
        values.push(("columns", Layout::grid_columns(columns, count).to_string()));
    }
    context.in_effect.add("The layout", &values);
    for (index, track) in unplaced.into_iter().enumerate() {
        *track = Some(Track::fixed(layout.place(index, count, Random::new(context.seed, "layout", index as u64))));
    }
    Ok(())
}

fn read_layout(keys: &LayoutKeys, at: &At<'_>) -> Result<Layout, InputError> {
    /// The default spacing in metres. With the default radio only neighbours hear each other, and a grid's diagonal is
    /// out of range.
    const DEFAULT_SPACING: f64 = 120.0;
    let (spacing, columns) =
        (keys.spacing.map_or(DEFAULT_SPACING, |length| length.0), keys.columns.map(|count| count.0));
    let area = keys.area.map(|sides| sides.0);
    let layouts = [
        ("line", (Some(Layout::Line { spacing }), &["spacing"][..])),
        ("grid", (Some(Layout::Grid { spacing, columns }), &["spacing", "columns"])),
        ("ring", (Some(Layout::Ring { spacing }), &["spacing"])),
        ("random", (area.map(Layout::Random), &["area"])),
    ];
    let Text(kind) = keys.kind.as_ref().ok_or_else(|| at.error("`type` is missing"))?;
    let (layout, allowed) = choose("layout", kind, &layouts).map_err(|cause| at.key("type").error(cause))?;
    at.allow_only(&[allowed, &["type", "nodes"]].concat(), &format!("a `{kind}` layout"))?;
    layout.ok_or_else(|| at.error("`area` is missing: give [width, depth] in metres"))
}
