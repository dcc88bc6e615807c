//! Decides which node follows which track of the file in `mobility.trace`.

use std::collections::HashMap;
use std::time::Duration;

use indexmap::IndexMap;
use node_agent_core::Time;
use node_agent_core::hosting::unknown_word;
use testbed_input::InputError;
use testbed_input::ids::whole_number;
use testbed_model::mobility::Track;
use testbed_model::mobility::formats::{Trace, TracedNode};
use testbed_model::node::NodeId;
use testbed_model::radio::{self, NodeChange};

use super::MobilityKeys;
use crate::sections::context::Context;
use crate::sections::in_effect::span;
use crate::yaml::values::{Text, TimeSpan};

/// The nodes that follow a trace.
#[derive(Default)]
pub struct TracedNodes {
    /// The times at which these nodes enter and leave the network.
    pub presence_changes: Vec<NodeChange>,
    /// The node that follows each id of the trace.
    pub by_id: HashMap<String, NodeId>,
}

/// Gives the trace's tracks to nodes that have none.
pub fn follow(
    keys: &MobilityKeys,
    trace: Trace,
    tracks: &mut [Option<Track>],
    context: &Context<'_>,
) -> Result<TracedNodes, InputError> {
    let at = context.root.key("mobility");

    let (format, start) = (trace.format.name().to_owned(), keys.start.map_or(Duration::ZERO, |start| start.0));
    context.root.add_warnings(warning_of_a_late_start(&trace, start).map(|cause| at.key("start").warning(cause)));
    let chosen = match &keys.map {
        Some(map) => choose_by_map(&trace.nodes, map, tracks, context)?,
        None => choose_in_order(trace.nodes, tracks, context)?,
    };
    let pairs = Vec::from_iter(chosen.iter().map(|(node, traced)| (traced.id.as_str(), *node)));
    let crossed = context.warning_of_crossed_names(&pairs).filter(|_| keys.map.is_none());
    context
        .root
        .add_warnings(crossed.map(|cause| at.key("trace").warning(format!("{cause}. `map` can say otherwise"))));
    let map = context.map_text(&pairs);
    context.in_effect.add("The movement", &vec![("format", format), ("start", span(start)), ("map", map)]);
    let mut nodes = TracedNodes::default();
    for (node, traced) in chosen {
        tracks[node.index()] = Some(nodes.add(node, traced, keys.start));
    }
    context
        .root
        .add_warnings(nodes.warning_of_no_movement(tracks, context.end).map(|cause| at.key("trace").warning(cause)));
    Ok(nodes)
}

impl TracedNodes {
    /// Records when the node enters and leaves, and returns its track from `start` on.
    fn add(&mut self, node: NodeId, traced: TracedNode, start: Option<TimeSpan>) -> Track {
        let traced = if let Some(TimeSpan(start)) = start { traced.since(start.as_secs_f64()) } else { traced };
        let mut switch = |at: Time, is_on: bool| {
            self.presence_changes.push(NodeChange { at, node, switch: radio::Switch::Presence, is_on })
        };
        if !traced.is_present(0.0) {
            switch(Time::ZERO, false);
        }
        for (first, last) in traced.stays.into_iter().filter(|(_, last)| *last >= 0.0) {
            if first > 0.0 {
                switch(Time::from_secs_f64(first), true);
            }
            if last.is_finite() {
                switch(Time::from_secs_f64(last) + Duration::from_nanos(1), false);
            }
        }
        self.by_id.insert(traced.id, node);
        traced.track
    }

    /// Warns if no node moves before the run ends. Traces of a city often begin at the time of day.
    fn warning_of_no_movement(&self, tracks: &[Option<Track>], end: Time) -> Option<String> {
        let moving = self.by_id.values().filter_map(|node| tracks[node.index()].as_ref()).filter(|track| track.moves());
        let first_move = |track: &Track| {
            track.waypoints().windows(2).find(|pair| pair[0].position != pair[1].position).map(|pair| pair[0].seconds)
        };
        let first = moving.filter_map(first_move).reduce(f64::min)?;
        (first >= end.as_secs_f64()).then(|| format!("begins at {first} s, after the run's end: set `mobility.start`"))
    }
}

fn warning_of_a_late_start(trace: &Trace, start: Duration) -> Option<String> {
    let last = trace.nodes.iter().map(|node| node.track.end().seconds).reduce(f64::max)?;
    (start.as_secs_f64() > last.max(0.0)).then(|| format!("is after the trace's end, at {last} s"))
}

/// Pairs the trace's nodes with the nodes that have no position: by name if the ids are exactly those nodes' names, and
/// otherwise in order.
fn choose_in_order(
    traced: Vec<TracedNode>,
    tracks: &[Option<Track>],
    context: &Context<'_>,
) -> Result<Vec<(NodeId, TracedNode)>, InputError> {
    let mut unplaced: Vec<NodeId> = NodeId::all(tracks.len()).filter(|node| tracks[node.index()].is_none()).collect();
    if unplaced.len() != traced.len() {
        return Err(context.root.key("mobility").key("trace").error(format!(
            "the trace has {} nodes, but the scenario has {} without a `position`: make them agree, leave `nodes` out, or choose with `mobility.map`",
            traced.len(),
            unplaced.len()
        )));
    }
    let named: Vec<NodeId> = traced.iter().map_while(|node| context.names.find(&node.id).ok()).collect();
    if std::collections::BTreeSet::from_iter(&named).into_iter().eq(&unplaced) {
        unplaced = named;
    }
    Ok(unplaced.into_iter().zip(traced).collect())
}

fn choose_by_map(
    traced: &[TracedNode],
    map: &IndexMap<Text, Text>,
    tracks: &[Option<Track>],
    context: &Context<'_>,
) -> Result<Vec<(NodeId, TracedNode)>, InputError> {
    let mut chosen = IndexMap::new();
    for (Text(id), name) in map {
        let at = context.root.key("mobility").key("map").key(id);
        let with_id = |id: &str| traced.iter().find(|node| node.id == id);
        let found = with_id(id).or_else(|| with_id(whole_number(id)?));
        let found =
            found.ok_or_else(|| at.error(unknown_word("trace id", id, traced.iter().map(|node| node.id.as_str()))))?;
        let node = context.names.find_at(name, &at)?;
        if chosen.insert(node, found.clone()).is_some() || tracks[node.index()].is_some() {
            return Err(at.error(format!("{} already has a position or a trace id", name.0)));
        }
    }
    Ok(chosen.into_iter().collect())
}
