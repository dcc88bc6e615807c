//! Validates `mobility.model` and its keys, and generates the tracks.

use std::time::Duration;

use node_agent_core::Time;
use testbed_input::InputError;
use testbed_model::mobility::Track;
use testbed_model::mobility::models::{Model, Pattern, Pauses, Speeds};

use super::MobilityKeys;
use crate::sections::context::Context;
use crate::sections::in_effect::{quantity, span};
use crate::yaml::values::{Text, choose};

const MAX_WAYPOINTS: usize = 20_000_000;
/// The most waypoints for one node. This limit refuses a scenario before much memory is used.
const MAX_WAYPOINTS_PER_NODE: usize = 1_000_000;

/// Gives a track to each node that has none.
pub fn generate(
    keys: &MobilityKeys,
    Text(name): &Text,
    tracks: &mut [Option<Track>],
    context: &Context<'_>,
) -> Result<(), InputError> {
    let at = context.root.key("mobility");
    let [walk_interval, drift_interval] =
        [10, 1].map(|seconds| keys.interval.map_or(Duration::from_secs(seconds), |span| span.0));
    let is_steady = keys.steady_state.is_some_and(|switch| switch.0);
    let starts_paused = keys.start_paused.is_some_and(|switch| switch.0);
    let pauses = Pauses { pause: keys.pause.map_or(Duration::ZERO, |pause| pause.0), is_steady, starts_paused };
    let node_count = keys.nodes.map_or(tracks.len(), |count| count.0);
    let groups = keys.groups.map_or(node_count.div_ceil(5), |count| count.0);
    let blocks = keys.blocks.as_ref().map_or([5; 2], |counts| counts.0.map(|count| count.0));
    let turn_chance = keys.turn_chance.map_or(0.5, |chance| chance.0);
    let (radius, memory) = (keys.radius.map_or(50.0, |length| length.0), keys.memory.map_or(0.75, |share| share.0));
    let patterns: [(&str, (Pattern, &[&str])); 5] = [
        ("random-waypoint", (Pattern::Waypoint(pauses), &["pause", "start_paused", "steady_state"])),
        ("random-walk", (Pattern::Walk { interval: walk_interval }, &["interval"])),
        ("gauss-markov", (Pattern::GaussMarkov { interval: drift_interval, memory }, &["interval", "memory"])),
        (
            "group",
            (Pattern::Group { pauses, groups, radius }, &["pause", "start_paused", "steady_state", "groups", "radius"]),
        ),
        ("manhattan", (Pattern::Manhattan { blocks, turn_chance }, &["blocks", "turn_chance"])),
    ];
    let (pattern, own_keys) = choose("model", name, &patterns).map_err(|cause| at.key("model").error(cause))?;
    let taken = [own_keys, &["model", "nodes", "area", "min_speed", "max_speed"]].concat();
    at.allow_only(&taken, &format!("the `{name}` model"))?;

    let area = keys.area.ok_or_else(|| at.error("`area` is missing: give [width, depth] in metres"))?.0;
    let max = keys.max_speed.ok_or_else(|| at.error("`max_speed` is missing"))?.0;
    // With speeds down to zero, ever more nodes are caught on slow legs, and the network grinds to a halt.
    let min = keys.min_speed.map_or(max / 10.0, |speed| speed.0);
    let is_group = matches!(pattern, Pattern::Group { .. });
    at.key("min_speed").refuse_if(min > max, format!("is above max_speed ({max} m/s)"))?;
    let never_settles = is_steady && min == 0.0 && max > 0.0;
    at.key("min_speed").refuse_if(never_settles, "must be above zero, or there is no steady state")?;
    let draws_it = "does not go with `steady_state`, which draws who starts paused";
    at.key("start_paused").refuse_if(is_steady && keys.start_paused.is_some(), draws_it)?;
    at.key("groups").refuse_if(groups > node_count, format!("is more than the {node_count} nodes"))?;
    let has_streets = matches!(pattern, Pattern::Manhattan { .. });
    at.key("area").refuse_if(has_streets && !area.is_flat(), "has a height, and streets have none")?;
    let is_too_wide = is_group && area.0[..2].iter().any(|side| *side <= 2.0 * radius);
    at.key("radius").refuse_if(is_too_wide, format!("is {radius} m, so a group does not fit in the area"))?;
    // A sweep of the pause time usually ends at the duration, at which the nodes of ns-2 and ns-3 never move.
    if 3 * pauses.pause >= context.end - Time::ZERO && keys.start_paused.is_none() && !is_steady && max > 0.0 {
        let cause = "nodes move first and pause on arrival, where those of ns-2 and ns-3 pause first: say which with `start_paused`";
        at.key("pause").warn(cause);
    }
    if starts_paused && keys.pause.is_none() {
        at.key("start_paused").warn("has no effect without a `pause`");
    }
    if tracks.iter().all(Option::is_some) {
        at.warn("moves no node, since each has a `position` or `waypoints`");
    }
    let values = [
        ("model", name.to_lowercase()),
        ("area", format!("[{}]", area.0.map(|side| side.to_string())[..if area.is_flat() { 2 } else { 3 }].join(", "))),
        ("blocks", format!("{blocks:?}")),
        ("turn_chance", turn_chance.to_string()),
        ("min_speed", quantity(min, "m/s")),
        ("max_speed", quantity(max, "m/s")),
        ("pause", span(pauses.pause)),
        ("start_paused", starts_paused.to_string()),
        ("steady_state", is_steady.to_string()),
        ("interval", span(if matches!(pattern, Pattern::Walk { .. }) { walk_interval } else { drift_interval })),
        ("memory", memory.to_string()),
        ("groups", groups.to_string()),
        ("radius", quantity(radius, "m")),
    ];
    let values = values.into_iter().filter(|(key, _)| taken.contains(key));
    context.in_effect.add("The movement", &values.collect());
    let model = Model {
        pattern,
        area,
        speeds: Speeds { min, max },
        seed: context.seed,
        duration: context.end - Time::ZERO,
        node_count,
        max_waypoints: (MAX_WAYPOINTS / tracks.len()).min(MAX_WAYPOINTS_PER_NODE),
    };
    let too_many = || {
        at.error(format!(
            "needs over {} waypoints a node: the nodes turn too often for the duration",
            model.max_waypoints
        ))
    };
    for (index, track) in tracks.iter_mut().enumerate().filter(|(_, track)| track.is_none()) {
        *track = Some(model.track(index).ok_or_else(too_many)?);
    }
    Ok(())
}
