//! `mobility:` and `position:`: where each node is.

use std::path::Path;

use indexmap::IndexMap;
use node_agent::hosting::unknown_word;
use node_agent::{Random, Time};
use serde::Deserialize;

use super::build::Context;
use super::document::At;
use super::values::{Length, Pair, Span, Speed, Text, choose};
use crate::input::{InputError, read_text};
use crate::mobility::waypoint::RandomWaypoint;
use crate::mobility::{Track, ns2};
use crate::radio::Link;

pub const MOST_TRACE_MEGABYTES: u64 = 1024;
const MOST_WAYPOINTS: usize = 20_000_000;

#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "{trace: FILE} or {model: NAME, ...}")]
pub struct MobilityKeys {
    trace: Option<Text>,
    /// From a trace's ids to node names.
    map: Option<IndexMap<Text, Text>>,
    model: Option<Text>,
    area: Option<Pair<Length>>,
    min_speed: Option<Speed>,
    max_speed: Option<Speed>,
    pause: Option<Span>,
}

/// A trace's nodes by id.
pub type TracedNodes = Vec<(String, Track)>;

pub fn read_trace(path: &Path, warnings: &mut Vec<String>) -> Result<TracedNodes, InputError> {
    parse_trace(path, &read_text(path, MOST_TRACE_MEGABYTES)?, warnings)
}

fn parse_trace(path: &Path, text: &str, warnings: &mut Vec<String>) -> Result<TracedNodes, InputError> {
    let trace = ns2::read(text).map_err(|note| note.in_file(path))?;
    warnings.extend(trace.warnings.into_iter().map(|note| note.in_file(path).0));
    Ok(trace.nodes)
}

pub fn tracks(
    mobility: Option<&MobilityKeys>,
    links: &[Vec<Link>],
    context: &Context<'_>,
    warnings: &mut Vec<String>,
) -> Result<Vec<Option<Track>>, InputError> {
    let mut tracks: Vec<Option<Track>> =
        context.nodes.iter().map(|node| node.position.map(|point| Track::fixed(point.0))).collect();
    let at = context.root.key("mobility");
    match mobility {
        None => {}
        Some(keys @ MobilityKeys { trace: Some(file), model: None, .. }) => {
            let model_keys = [
                ("area", keys.area.is_some()),
                ("min_speed", keys.min_speed.is_some()),
                ("max_speed", keys.max_speed.is_some()),
                ("pause", keys.pause.is_some()),
            ];
            if let Some((key, _)) = model_keys.iter().find(|(_, is_given)| *is_given) {
                return Err(at.key(key).error("belongs to a `model`, and would not change a `trace`"));
            }
            let (path, text) = at.key("trace").read_file(&file.0, MOST_TRACE_MEGABYTES)?;
            let traced = parse_trace(&path, &text, warnings)?;
            match &keys.map {
                Some(map) => assign_by_map(&traced, map, &mut tracks, context)?,
                None => assign_in_order(traced, &mut tracks, &at)?,
            }
        }
        Some(keys @ MobilityKeys { trace: None, map: None, model: Some(model), .. }) => {
            generate(keys, model, &mut tracks, context)?
        }
        Some(_) => return Err(at.error("give either `trace`, with `map` if you need it, or `model`")),
    }

    let mut is_linked: Vec<bool> = links.iter().map(|links| !links.is_empty()).collect();
    links.iter().flatten().for_each(|link| is_linked[link.to.index()] = true);
    match (0..tracks.len()).find(|index| tracks[*index].is_none() && !is_linked[*index]) {
        // Among declared links, a node without any is simply cut off.
        Some(index) if !is_linked.contains(&true) || tracks.iter().any(Option::is_some) => {
            Err(context.node_at(index).error(format!(
                "{} is nowhere: give it a `position`, or give the scenario `mobility` or `links` that include it",
                context.names.get(index)
            )))
        }
        _ => Ok(tracks),
    }
}

fn assign_in_order(traced: TracedNodes, tracks: &mut [Option<Track>], at: &At<'_>) -> Result<(), InputError> {
    let unplaced: Vec<&mut Option<Track>> = tracks.iter_mut().filter(|track| track.is_none()).collect();
    if unplaced.len() != traced.len() {
        return Err(at.key("trace").error(format!(
            "the trace has {} nodes, but the scenario has {} without a `position`: make them agree, or choose with `mobility.map`",
            traced.len(),
            unplaced.len()
        )));
    }
    unplaced.into_iter().zip(traced).for_each(|(slot, (_, track))| *slot = Some(track));
    Ok(())
}

fn assign_by_map(
    traced: &TracedNodes,
    map: &IndexMap<Text, Text>,
    tracks: &mut [Option<Track>],
    context: &Context<'_>,
) -> Result<(), InputError> {
    for (Text(id), name) in map {
        let at = context.root.key("mobility").key("map").key(id);
        let found = traced.iter().find(|(known, _)| known == id);
        let (_, track) =
            found.ok_or_else(|| at.error(unknown_word("trace id", id, traced.iter().map(|(id, _)| id.as_str()))))?;
        if tracks[context.names.find_at(name, &at)?.index()].replace(track.clone()).is_some() {
            return Err(at.error(format!("{} already has a position or a trace id", name.0)));
        }
    }
    Ok(())
}

/// A node that has a `position` stays there.
fn generate(
    keys: &MobilityKeys,
    model: &Text,
    tracks: &mut [Option<Track>],
    context: &Context<'_>,
) -> Result<(), InputError> {
    let at = context.root.key("mobility");
    choose("model", &model.0, &[("random-waypoint", ())]).map_err(|cause| at.key("model").error(cause))?;
    let area = keys.area.as_ref().ok_or_else(|| at.error("`area` is missing: give [width, height] in metres"))?;
    let max_speed = keys.max_speed.ok_or_else(|| at.error("`max_speed` is missing"))?.0;
    // With speeds down to zero, ever more nodes are caught on slow legs, and the network grinds to a halt.
    let min_speed = keys.min_speed.map_or(max_speed / 10.0, |speed| speed.0);
    if min_speed > max_speed {
        return Err(at.key("min_speed").error(format!("is above max_speed ({max_speed} m/s)")));
    }
    let model = RandomWaypoint {
        area: area.0.map(|side| side.0),
        min_speed,
        max_speed,
        pause: keys.pause.map_or_else(Default::default, |pause| pause.0),
    };
    let most_each = MOST_WAYPOINTS / tracks.len();
    for (track, index) in tracks.iter_mut().zip(0..).filter(|(track, _)| track.is_none()) {
        let generated = model.track(Random::new(context.seed, "mobility", index), context.end - Time::ZERO, most_each);
        *track = Some(generated.ok_or_else(|| {
            at.error(format!(
                "needs over {MOST_WAYPOINTS} waypoints: the area is too small for the speed and the duration"
            ))
        })?);
    }
    Ok(())
}
