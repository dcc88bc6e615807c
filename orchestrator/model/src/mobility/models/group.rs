//! Reference point group mobility (Hong, Gerla, Pei and Chiang, 1999).

use std::f64::consts::TAU;

use node_agent_core::{Position, Random};

use super::{Area, Model, Pauses, waypoint};
use crate::mobility::Track;

/// Generates one member's track. The member heads for a new place in the group whenever the centre heads for a new
/// waypoint.
pub fn track(model: &Model, pauses: Pauses, radius: f64, of_group: Random, mut random: Random) -> Option<Track> {
    let inner = Area([model.area.0[0] - 2.0 * radius, model.area.0[1] - 2.0 * radius, model.area.0[2]]);
    let centre = waypoint::track(&Model { area: inner, ..*model }, pauses, of_group)?;
    let mut near = |centre: Position| {
        let (distance, (sine, cosine)) = (radius * random.fraction().sqrt(), libm::sincos(TAU * random.fraction()));
        Position { x: centre.x + radius + distance * cosine, y: centre.y + radius + distance * sine, z: centre.z }
    };
    let mut track = Track::fixed(near(centre.waypoints()[0].position));
    for pair in centre.waypoints().windows(2) {
        let is_pause = pair[0].position == pair[1].position;
        track.push(pair[1].seconds, if is_pause { track.end().position } else { near(pair[1].position) });
    }
    Some(track)
}
