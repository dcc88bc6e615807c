//! Puts the radios, the places and the links of a scenario together.

use node_agent_core::Position;
use testbed_input::{InputError, LineNote};
use testbed_model::mobility::Track;
use testbed_model::node::{Hop, Interfaces, NodeId, PerInterface};
use testbed_model::radio::{Change, Link, LinkChange, Topology, World};

use super::sections::context::Context;
use super::sections::events::Timeline;
use super::sections::link_file::LinkFileKeys;
use super::sections::links::DeclaredLinks;
use super::sections::mobility::{self, TracedNodes};
use super::sections::nodes::NodeKeys;
use super::sections::{ScenarioFile, graph, interfaces, layout, link_trace, obstacles, radio};
use super::sources::Sources;

/// Builds the world, with no script yet, and the timeline of the changes that its traces make.
pub fn build(
    file: &ScenarioFile,
    nodes: &[NodeKeys],
    mut sources: Sources,
    context: &mut Context<'_>,
) -> Result<(World, Timeline), InputError> {
    let (mut timeline, mut traced_changes) = (Timeline::default(), Vec::new());
    let (mut interfaces, mut graph_nodes) = (interfaces::resolve(nodes, context)?, Vec::new());
    if let Some((_, graph)) = &sources.graph {
        let ids = Vec::from_iter(graph.ids.iter().map(String::as_str));
        let matched = context.match_ids("graph", &ids)?;
        graph_nodes = matched.into_iter().map(NodeId::first_interface).collect();
    }
    if let Some(((path, trace), keys)) = sources.link_trace.as_mut().zip(file.link_trace.as_ref()) {
        context.root.add_warnings(link_trace::apply_start(trace, keys.0.start, context));
        traced_changes = link_trace::changes_of(trace, &link_trace::ends_of(trace, path, &interfaces, context)?);
    }
    let mut declared = DeclaredLinks::read(&file.links, &mut interfaces, context)?;
    if let Some(((path, graph), keys)) = sources.graph.as_ref().zip(file.graph.as_ref()) {
        graph::add_links(&mut declared, &keys.0, path, graph, &graph_nodes, &context.root.key("graph"))?;
    }
    // A node's own `position` or `waypoints` come first, then `mobility`, and then `layout`.
    let tracks = nodes.iter().enumerate().map(|(index, node)| node.track(&context.node_at(index)));
    let mut tracks: Vec<Option<Track>> = tracks.collect::<Result<_, _>>()?;
    context.root.add_warnings(warning_of_degrees(&tracks, context));
    let traced = match &file.mobility {
        Some(keys) => mobility::resolve(keys, sources.movement, &mut tracks, context)?,
        None => TracedNodes::default(),
    };
    if let Some(keys) = &file.layout {
        layout::place(&keys.0, &mut tracks, context)?;
    }
    if let Some(((_, trace), keys)) = sources.link_trace.as_ref().zip(file.link_trace.as_ref()) {
        let (at, keys) = (context.root.key("link_trace"), &keys.0);
        let makes_links = trace.is_of_contacts() || (declared.is_empty() && tracks.iter().all(Option::is_none));
        if makes_links {
            context.root.add_warnings(link_trace::warnings_of_unused_keys(keys, trace, &at));
            let changes = link_trace::add_links(&mut declared, keys, trace, &traced_changes, &mut interfaces, &at)?;
            timeline.changes.extend(changes.into_iter().map(Change::Link));
        } else if !matches!(keys, LinkFileKeys { delay: None, jitter: None, loss: None, rate: None, signal: None, .. })
        {
            return Err(
                at.error("changes the scenario's links and makes none, so it takes only `file`, `columns` and `start`")
            );
        }
    }
    let links = declared.by_interface(&interfaces);
    check_placement(&tracks, &interfaces, &links, sources.graph.is_some(), context)?;
    let common_radio = file.radio.as_ref().map(|keys| &keys.0);
    let (environment, radios) = radio::resolve(common_radio, nodes, &interfaces, context)?;
    let obstacles = obstacles::resolve(&file.obstacles, context)?;
    let (seed, script) = (context.seed, Default::default());
    let world = World { seed, environment, obstacles, interfaces, radios, tracks, links, script };
    context.root.add_warnings(warnings_of_unused_radios(&world, common_radio, nodes, context));
    context.root.add_warnings(obstacles::warning_of_no_height(&file.obstacles, &world, context));
    context.root.add_warnings(radio::warnings_of_no_effect(&world, common_radio, nodes, context));
    context.root.add_warnings(interfaces::warnings(&world, nodes, context));
    if let Some((path, _)) = &sources.link_trace {
        let (mut topology, mut out_of_range) = (Topology::new(&world), Vec::new());
        for (line, change) in traced_changes {
            let changes = change.for_each_link(&world, &context.names);
            let changes = changes.map_err(|cause| LineNote::new(line, cause).in_file(path))?;
            let makes_no_link = change.settings.up == Some(true)
                && change.at < context.end
                && changes
                    .iter()
                    .all(|&LinkChange { at, from, to, .. }| topology.is_out_of_reach(Hop { from, to }, at));
            out_of_range.extend(makes_no_link.then_some(line));
            timeline.changes.extend(changes.into_iter().map(Change::Link));
        }
        out_of_range.dedup();
        let cause = "this row makes no link: its nodes are out of each other's range then, and `up` only undoes `down`";
        context.root.add_warnings(LineNote::about_all(&out_of_range, cause).map(|note| note.in_file(path).to_string()));
    }
    timeline.changes.extend(traced.presence_changes.into_iter().map(Change::Node));
    context.traced = traced.by_id;
    Ok((world, timeline))
}

/// Warns of the keys that describe a radio which is not on the air.
fn warnings_of_unused_radios(
    world: &World,
    common: Option<&radio::RadioKeys>,
    nodes: &[NodeKeys],
    context: &Context<'_>,
) -> Vec<String> {
    let (interfaces, mut unused) = (&world.interfaces, Vec::new());
    let is_placed = world.tracks.iter().any(Option::is_some);
    let why = |otherwise: &'static str| if is_placed { otherwise } else { "no node has a position" };
    for interface in interfaces.all().filter(|interface| !world.is_on_air(*interface)) {
        let [of_node, own] = radio::keys_of(interface, nodes, interfaces, context);
        let has_no_radio = interface.is_first() && !interfaces.of(interface.node()).any(|it| world.is_on_air(it));
        unused.extend(of_node.filter(|_| has_no_radio).zip(Some(why("the node has no radio on the air"))));
        unused.extend(own.zip(Some(why("the interface is not on the air"))));
    }
    let common = common.filter(|_| !interfaces.all().any(|interface| world.is_on_air(interface)));
    unused.extend(common.map(|keys| ((keys, context.root.key("radio")), why("every interface is wired"))));
    let warnings = unused.into_iter().filter(|((keys, _), _)| keys.describe_the_air()).map(|((_, at), why)| {
        at.warning(format!("{why}, so only `queue`, `sensitivity` and `processing_delay` have an effect"))
    });
    warnings.collect()
}

/// Warns if the positions that the nodes were given look like degrees, since they are read as metres.
fn warning_of_degrees(tracks: &[Option<Track>], context: &Context<'_>) -> Option<String> {
    let index = tracks.iter().position(Option::is_some)?;
    let mut places = tracks.iter().flatten().flat_map(Track::waypoints).map(|waypoint| waypoint.position);
    let first = places.next()?;
    let is_angle = |value: f64| value.abs() <= 180.0 && (value * 1e3 - (value * 1e3).round()).abs() > 1e-6;
    let cause = "is placed in metres, though these could be degrees: only a trace's are projected";
    (is_angle(first.x)
        && is_angle(first.y)
        && places.all(|place| place.distance(Position { z: place.z, ..first }) < 1.0))
    .then(|| context.node_at(index).warning(cause))
}

/// Refuses a node that has neither a position nor a link. If all links are declared, such a node is simply cut off.
fn check_placement(
    tracks: &[Option<Track>],
    interfaces: &Interfaces,
    links: &PerInterface<Vec<Link>>,
    has_graph: bool,
    context: &Context<'_>,
) -> Result<(), InputError> {
    let mut is_linked = vec![false; tracks.len()];
    for from in interfaces.all() {
        links[from].iter().flat_map(|link| [from, link.to]).for_each(|end| is_linked[end.node().index()] = true);
    }
    let is_all_declared = (has_graph || is_linked.contains(&true)) && tracks.iter().all(Option::is_none);
    match (0..tracks.len()).find(|index| tracks[*index].is_none() && !is_linked[*index]) {
            Some(index) if !is_all_declared => Err(context.node_at(index).error(format!(
                "{} is nowhere: give it a `position`, or give the scenario a `layout`, `mobility` or `links` that include it",
                context.names.get(index)
            ))),
            _ => Ok(()),
        }
}
