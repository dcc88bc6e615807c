//! The models that pick a speed and a direction at each interval. Nodes bounce off the area's edges.

use std::f64::consts::{FRAC_PI_4, TAU};
use std::time::Duration;

use node_agent_core::{Position, Random};

use super::Model;
use crate::mobility::Track;

pub fn random_walk(model: &Model, interval: Duration, random: Random) -> Option<Track> {
    walk_in_intervals(model, interval, random, |random| {
        let (speed, direction) = (model.speeds.draw(random), TAU * random.fraction());
        // With a height, every direction in space is as likely.
        [speed, direction, if model.area.is_flat() { 0.0 } else { libm::asin(2.0 * random.fraction() - 1.0) }]
    })
}

/// Generates a track whose speed and direction each revert to a mean: the middle of the speed range, and the node's own
/// heading. With a height, its climb reverts to level flight.
pub fn gauss_markov(model: &Model, interval: Duration, memory: f64, mut random: Random) -> Option<Track> {
    const TURN_DEVIATION: f64 = FRAC_PI_4;
    const CLIMB_DEVIATION: f64 = FRAC_PI_4 / 4.0;
    let mut climb = 0.0;
    let (speeds, heading) = (model.speeds, TAU * random.fraction());
    let mut deviates = [(); 2].map(|()| normal(&mut random));
    walk_in_intervals(model, interval, random, |random| {
        let mut drift = |last: f64| memory * last + (1.0 - memory * memory).sqrt() * normal(random);
        deviates = deviates.map(&mut drift);
        climb = if model.area.is_flat() { 0.0 } else { drift(climb) };
        let speed = f64::midpoint(speeds.min, speeds.max) + deviates[0] * (speeds.max - speeds.min) / 4.0;
        [speed.clamp(speeds.min, speeds.max), heading + deviates[1] * TURN_DEVIATION, climb * CLIMB_DEVIATION]
    })
}

/// Draws from the standard normal distribution, by the Box-Muller method.
fn normal(random: &mut Random) -> f64 {
    (-2.0 * libm::log(1.0 - random.fraction())).sqrt() * libm::cos(TAU * random.fraction())
}

/// Generates a track in which `next` gives each interval's speed, direction and angle of climb. A bounce mirrors all later directions
/// too.
fn walk_in_intervals(
    model: &Model,
    interval: Duration,
    mut random: Random,
    mut next: impl FnMut(&mut Random) -> [f64; 3],
) -> Option<Track> {
    const AXES: [usize; 3] = [0, 1, 2];
    let (mut mirror, mut velocity, mut turn_at) = ([1.0; 3], [0.0; 3], 0.0);
    model.grow(Track::fixed(model.area.draw(&mut random)), |track| {
        let (now, Position { x, y, z }) = (track.end().seconds, track.end().position);
        let place = [x, y, z];
        if now >= turn_at {
            let [speed, direction, climb] = next(&mut random);
            let level = speed * libm::cos(climb);
            velocity = [level * libm::cos(direction), level * libm::sin(direction), speed * libm::sin(climb)];
            turn_at = now + interval.as_secs_f64();
        }
        let heading = AXES.map(|axis| velocity[axis] * mirror[axis]);
        let edge_at = AXES.map(|axis| match heading[axis] {
            0.0 => f64::INFINITY,
            speed => now + (if speed > 0.0 { model.area.0[axis] } else { 0.0 } - place[axis]) / speed,
        });
        let until = edge_at.into_iter().fold(turn_at, f64::min);
        let [x, y, z] = AXES.map(|axis| (place[axis] + heading[axis] * (until - now)).clamp(0.0, model.area.0[axis]));
        AXES.into_iter().filter(|axis| edge_at[*axis] == until).for_each(|axis| mirror[axis] *= -1.0);
        track.push(until, Position { x, y, z });
    })
}
