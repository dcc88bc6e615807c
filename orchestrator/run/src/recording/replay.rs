//! Records where the nodes were and which links they had, at a cost that is bounded whatever the scenario.

use std::collections::BTreeMap;
use std::time::Duration;

use node_agent_core::{Position, Time};
use testbed_model::mobility::Track;
use testbed_model::node::{Hop, InterfaceId, LinkEnd, NodeId};
use testbed_model::radio::Topology;
use testbed_results::{FORMAT, LinkQuality, Replay, ReplayLink, ReplayNode};
use testbed_scenario::Scenario;

use super::RouteLog;

const MAX_WAYPOINTS: usize = 60_000;
/// The most pairs of nodes that are sampled, summed over all the sampling times.
const MAX_LINK_SAMPLES: usize = 120_000;
const MIN_STEP: Duration = Duration::from_millis(50);

/// A line on the map: two nodes, and whether it stands for their wires or for their other links.
type Line = ([NodeId; 2], bool);

pub fn seconds(time: Time) -> f64 {
    (time.as_secs_f64() * 1e3).round() / 1e3
}

fn centimetres(metres: f64) -> f64 {
    (metres * 100.0).round() / 100.0
}

pub fn make(scenario: &Scenario, route_errors: &[(Time, NodeId)], routes: Option<&RouteLog>, end: Time) -> Replay {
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
    let (links, step) = links(scenario, end).unzip();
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

/// The history of each link, and the sampling interval if the links were sampled. Returns `None` for too many links.
fn links(scenario: &Scenario, end: Time) -> Option<(Vec<ReplayLink>, Option<Duration>)> {
    let (world, bytes) = (&scenario.world, scenario.largest_packet());
    let mut topology = Topology::new(world);
    let max_samples =
        (MAX_LINK_SAMPLES / (pairs(scenario, &mut topology, Time::ZERO)?.len() + world.node_count())).max(1);
    let changes = std::iter::successors(Some(Time::ZERO), |time| Some(world.script.next_change(*time)));
    let mut times: Vec<Time> = changes.take_while(|time| *time < end).take(max_samples + 1).collect();
    let step = (world.drifts() || times.len() > max_samples).then(|| {
        let steps = ((end - Time::ZERO) / max_samples as u32).div_duration_f64(MIN_STEP).ceil().max(1.0);
        MIN_STEP.mul_f64(steps)
    });
    if let Some(step) = step {
        times.truncate(if times.len() > max_samples { 0 } else { max_samples });
        times.extend(std::iter::successors(Some(Time::ZERO), |time| Some(*time + step)).take_while(|time| *time < end));
        times.sort();
        times.dedup();
    }
    let mut histories: BTreeMap<Line, Vec<(f64, LinkQuality)>> = BTreeMap::new();
    let mut before: Vec<(Line, LinkQuality)> = Vec::new();
    for time in times {
        let mut now: Vec<(Line, LinkQuality)> = Vec::with_capacity(before.len());
        for ends in pairs(scenario, &mut topology, time)? {
            let mut best = [LinkQuality::default(); 2];
            let mut grade = |hop: Hop| {
                let is_wired = world.interfaces.is_wired(hop.from) || world.interfaces.is_wired(hop.to);
                let best = &mut best[usize::from(is_wired)];
                *best = LinkQuality::of(topology.two_way_chance(hop, time, bytes)).max(*best);
            };
            if world.interfaces.are_several() {
                world.possible_hops(LinkEnd::Node(ends[0]), LinkEnd::Node(ends[1])).for_each(grade);
            } else {
                grade(Hop { from: ends[0].first_interface(), to: ends[1].first_interface() });
            }
            for is_wired in [false, true] {
                if best[usize::from(is_wired)] != LinkQuality::default() {
                    now.push(((ends, is_wired), best[usize::from(is_wired)]));
                }
            }
        }
        // Both lists are sorted, so one pass finds what has come, changed or gone.
        let mut record = |line: Line, grade| histories.entry(line).or_default().push((seconds(time), grade));
        let mut earlier = before.iter().peekable();
        for &(line, grade) in &now {
            while let Some((gone, _)) = earlier.next_if(|(other, _)| *other < line) {
                record(*gone, LinkQuality::default());
            }
            if earlier.next_if(|(other, _)| *other == line).is_none_or(|(_, old)| *old != grade) {
                record(line, grade);
            }
        }
        earlier.for_each(|(gone, _)| record(*gone, LinkQuality::default()));
        before = now;
    }
    let links = histories.into_iter().map(|((ends, wired), grades)| ReplayLink {
        ends: ends.map(NodeId::index),
        wired,
        grades,
    });
    Some((links.collect(), step))
}

/// The pairs of nodes that might have a link, sorted. Returns `None` if there are too many to draw.
fn pairs(scenario: &Scenario, topology: &mut Topology<'_>, time: Time) -> Option<Vec<[NodeId; 2]>> {
    let (mut pairs, mut candidates) = (Vec::new(), Vec::new());
    for node in scenario.node_ids() {
        topology.candidates(node, time, &mut candidates);
        candidates.sort_unstable();
        pairs.extend(candidates.iter().filter(|other| node < **other).map(|other| [node, *other]));
        if pairs.len() > MAX_LINK_SAMPLES {
            return None;
        }
    }
    Some(pairs)
}
