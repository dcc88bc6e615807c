//! Writes any movement as an ns-2 file, in the spelling and the order that ns-3 reads correctly.

use std::fmt::Write;

use node_agent_core::Position;

use super::TracedNode;
use crate::mobility::Waypoint;

/// Returns the file's text, and a warning for each thing that ns-2's format cannot express. The nodes are numbered from
/// 0 in their order.
pub fn to_ns2(nodes: &[TracedNode]) -> (String, Vec<&'static str>) {
    let (mut text, mut changes_height) = (String::new(), false);
    for (index, node) in nodes.iter().enumerate() {
        let waypoints = without_jumps(node.track.since(0.0).waypoints());
        let Position { x, y, z } = waypoints[0].position;
        let _ = writeln!(text, "# node {index} is {}", node.id.escape_default());
        for (axis, value) in [("X", x), ("Y", y), ("Z", z)] {
            let _ = writeln!(text, "$node_({index}) set {axis}_ {value}");
        }
        for pair in waypoints.windows(2) {
            let (from, to) = (pair[0], pair[1]);
            changes_height |= to.position.z != z;
            let distance = libm::hypot(to.position.x - from.position.x, to.position.y - from.position.y);
            if distance > 0.0 {
                let (Position { x, y, .. }, speed) = (to.position, distance / (to.seconds - from.seconds));
                let _ = writeln!(text, "$ns_ at {} \"$node_({index}) setdest {x} {y} {speed}\"", from.seconds);
            }
        }
    }
    let is_ever_absent = |node: &TracedNode| node.stays.iter().all(|(first, last)| *first > 0.0 || last.is_finite());
    let losses = [
        (changes_height, "ns-2 movement cannot change height, so each node keeps the one that it starts at"),
        (nodes.iter().any(is_ever_absent), "ns-2 movement has no absence, so a node is parked where its radio was off"),
    ];
    (text, losses.into_iter().filter_map(|(applies, loss)| applies.then_some(loss)).collect())
}

/// Replaces each jump by a move of at most a millisecond, since ns-3 takes a timed `set` for the starting position too.
fn without_jumps(waypoints: &[Waypoint]) -> Vec<Waypoint> {
    const DASH_SECONDS: f64 = 1e-3;
    let mut smooth: Vec<Waypoint> = Vec::new();
    for moment in waypoints.chunk_by(|a, b| a.seconds == b.seconds) {
        let (mut arrival, departure) = (moment[0], moment[moment.len() - 1]);
        if let Some(before) = smooth.last().copied().filter(|_| arrival.position != departure.position) {
            arrival.seconds -= DASH_SECONDS.min((arrival.seconds - before.seconds) / 2.0);
            smooth.extend((before.seconds < arrival.seconds && arrival.seconds < departure.seconds).then_some(arrival));
        }
        smooth.push(departure);
    }
    smooth
}
