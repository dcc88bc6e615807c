//! Records where the nodes were and which links they had, at a cost that is bounded whatever the scenario.

use node_agent_core::{Position, Time};
use testbed_model::mobility::Track;
use testbed_model::node::{InterfaceId, NodeId};
use testbed_results::{FORMAT, Replay, ReplayNode};

use super::flow_stats::seconds;
use super::link_history::links;
use super::{Recorder, RouteLog};

const MAX_WAYPOINTS: usize = 60_000;

fn centimetres(metres: f64) -> f64 {
    (metres * 100.0).round() / 100.0
}

pub fn make(recorder: &Recorder<'_>, routes: Option<&RouteLog>, end: Time) -> Replay {
    let Recorder { scenario, route_errors, .. } = recorder;
    let world = &scenario.world;
    let max_waypoints = (MAX_WAYPOINTS / scenario.nodes.len()).max(2);
    let describe = |interface: InterfaceId| match world.interfaces.name(interface) {
        name if world.is_on_air(interface) => format!("{name} (channel {})", world.radios[interface].channel.0),
        name => format!("{name} ({})", world.interfaces.kind(interface)),
    };
    let node = |node: NodeId| {
        let stays = world.script.stays(node);
        let returns = stays.iter().skip(1).map(|(first, _)| *first).chain([f64::INFINITY]);
        let off = stays.iter().zip(returns).filter(|((_, last), _)| *last < end.as_secs_f64());
        ReplayNode {
            name: scenario.node(node).name.clone(),
            track: world.with_track(node, |track| downsampled(track, end, max_waypoints)).unwrap_or_default(),
            off: off.map(|((_, last), back)| [last.max(0.0), back.min(end.as_secs_f64() + 1.0)]).collect(),
            interfaces: world
                .interfaces
                .of(node)
                .filter(|_| world.interfaces.has_several(node))
                .map(describe)
                .collect(),
            prefixes: scenario.gateways.prefixes_of(node).map(|prefix| prefix.to_string()).collect(),
        }
    };
    let (links, step) = links(recorder, end).unzip();
    let walls = world.obstacles.iter();
    let events = scenario.events.iter().filter(|event| event.at < end);
    Replay {
        format: FORMAT,
        nodes: scenario.node_ids().map(node).collect(),
        obstacles: walls.map(|wall| [wall.from.x, wall.from.y, wall.to.x, wall.to.y, wall.attenuation.0]).collect(),
        links,
        links_sampled_s: step.flatten().map(|step| step.as_secs_f64()),
        route_errors: route_errors.iter().map(|(at, node)| (seconds(*at), node.index())).collect(),
        events: events.map(|event| (seconds(event.at), event.description.clone())).collect(),
        routes: routes.map(|routes| routes.for_replay(scenario)),
    }
}

fn downsampled(track: &Track, end: Time, max_points: usize) -> Vec<[f64; 3]> {
    let point = |time: Time, place: Position| [seconds(time), centimetres(place.x), centimetres(place.y)];
    let at = |time: Time| point(time, track.position(time));
    let turns = track.waypoints().iter().filter(|turn| turn.seconds > 0.0 && turn.seconds < end.as_secs_f64());
    if !track.moves() {
        vec![at(Time::ZERO)]
    } else if turns.clone().count() <= max_points {
        let turns = turns.map(|turn| point(Time::from_secs_f64(turn.seconds), turn.position));
        [at(Time::ZERO)].into_iter().chain(turns).chain([at(end)]).collect()
    } else {
        (0..=max_points)
            .map(|step| at(Time::ZERO + (end - Time::ZERO).mul_f64(step as f64 / max_points as f64)))
            .collect()
    }
}
