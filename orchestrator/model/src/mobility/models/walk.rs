//! The models that pick a speed and a direction at each interval. Nodes bounce off the area's edges.

use std::f64::consts::{FRAC_PI_4, TAU};
use std::time::Duration;

use node_agent_core::{Position, Random};

use super::Model;
use crate::mobility::Track;

pub fn random_walk(model: &Model, interval: Duration, random: Random) -> Option<Track> {
    walk_in_intervals(model, interval, random, |random| (model.speeds.draw(random), TAU * random.fraction()))
}

/// Generates a track whose speed and direction each revert to a mean: the middle of the speed range, and the node's own
/// heading.
pub fn gauss_markov(model: &Model, interval: Duration, memory: f64, mut random: Random) -> Option<Track> {
    const TURN_DEVIATION: f64 = FRAC_PI_4;
    let (speeds, heading) = (model.speeds, TAU * random.fraction());
    let mut deviates = [(); 2].map(|()| normal(&mut random));
    walk_in_intervals(model, interval, random, |random| {
        deviates = deviates.map(|last| memory * last + (1.0 - memory * memory).sqrt() * normal(random));
        let speed = f64::midpoint(speeds.min, speeds.max) + deviates[0] * (speeds.max - speeds.min) / 4.0;
        (speed.clamp(speeds.min, speeds.max), heading + deviates[1] * TURN_DEVIATION)
    })
}

/// Draws from the standard normal distribution, by the Box-Muller method.
fn normal(random: &mut Random) -> f64 {
    (-2.0 * libm::log(1.0 - random.fraction())).sqrt() * libm::cos(TAU * random.fraction())
}

/// Generates a track in which `next` gives each interval's speed and direction. A bounce mirrors all later directions
/// too.
fn walk_in_intervals(
    model: &Model,
    interval: Duration,
    mut random: Random,
    mut next: impl FnMut(&mut Random) -> (f64, f64),
) -> Option<Track> {
    let (mut mirror, mut velocity, mut turn_at) = ([1.0; 2], [0.0; 2], 0.0);
    model.grow(Track::fixed(model.area.draw(&mut random)), |track| {
        let (now, place) = (track.end().seconds, [track.end().position.x, track.end().position.y]);
        if now >= turn_at {
            let (speed, direction) = next(&mut random);
            (velocity, turn_at) =
                ([speed * libm::cos(direction), speed * libm::sin(direction)], now + interval.as_secs_f64());
        }
        let heading = [0, 1].map(|axis| velocity[axis] * mirror[axis]);
        let edge_at = [0, 1].map(|axis| match heading[axis] {
            0.0 => f64::INFINITY,
            speed => now + (if speed > 0.0 { model.area.0[axis] } else { 0.0 } - place[axis]) / speed,
        });
        let until = turn_at.min(edge_at[0]).min(edge_at[1]);
        let [x, y] = [0, 1].map(|axis| (place[axis] + heading[axis] * (until - now)).clamp(0.0, model.area.0[axis]));
        (0..2).filter(|axis| edge_at[*axis] == until).for_each(|axis| mirror[axis] *= -1.0);
        track.push(until, Position { x, y, z: 0.0 });
    })
}
