//! The random waypoint model.

use node_agent_core::{Position, Random};

use super::{Area, Model, Pauses, Speeds};
use crate::mobility::Track;

/// Generates one node's track. A random stream gives the same waypoints at every speed, so runs at different speeds are
/// paired.
pub fn track(model: &Model, pauses: Pauses, mut random: Random) -> Option<Track> {
    let pause = pauses.pause.as_secs_f64();
    let travel = |track: &mut Track, to: Position, speed: f64| {
        let arrival = track.end().seconds + track.end().position.distance(to) / speed;
        track.push(arrival, to);
        if pause > 0.0 {
            track.push(arrival + pause, to);
        }
    };
    let mut track = Track::fixed(model.area.draw(&mut random));
    if pauses.is_steady {
        // A node is likelier to be found on a long leg, and on a slow leg (Navidi and Camp, 2004).
        let (from, to) = long_leg(model.area, &mut random);
        let [way_gone, slowness, chance] = [(); 3].map(|()| random.fraction());
        let Speeds { min, max } = model.speeds;
        let mean_slowness = if min < max { libm::log(max / min) / (max - min) } else { 1.0 / max };
        if chance < pause / (pause + mean_leg(model.area) * mean_slowness) {
            track.push(way_gone * pause, track.end().position);
        } else {
            let along = |from: f64, to: f64| from + way_gone * (to - from);
            track = Track::fixed(Position { x: along(from.x, to.x), y: along(from.y, to.y), z: along(from.z, to.z) });
            if max > 0.0 {
                travel(&mut track, to, min * libm::pow(max / min, slowness));
            }
        }
    } else if pauses.starts_paused && pause > 0.0 {
        track.push(pause, track.end().position);
    }
    model.grow(track, |track| travel(track, model.area.draw(&mut random), model.speeds.draw(&mut random)))
}

/// Draws a leg with a probability in proportion to its length.
fn long_leg(area: Area, random: &mut Random) -> (Position, Position) {
    loop {
        let (from, to) = (area.draw(random), area.draw(random));
        if random.chance(from.distance(to) / libm::hypot(libm::hypot(area.0[0], area.0[1]), area.0[2])) {
            return (from, to);
        }
    }
}

/// The mean distance between two uniform points. Along each side their difference has a triangular density.
fn mean_leg(area: Area) -> f64 {
    let steps: u32 = if area.is_flat() { 50 } else { 20 };
    let shares = || (0..steps).map(|step| (f64::from(step) + 0.5) / f64::from(steps));
    let at_height = |rise: f64| {
        let weighted = |(u, v): (f64, f64)| {
            4.0 * (1.0 - u) * (1.0 - v) * ((u * area.0[0]).powi(2) + (v * area.0[1]).powi(2) + rise.powi(2)).sqrt()
        };
        shares().flat_map(|u| shares().map(move |v| (u, v))).map(weighted).sum::<f64>() / f64::from(steps * steps)
    };
    match area.is_flat() {
        true => at_height(0.0),
        false => shares().map(|w| 2.0 * (1.0 - w) * at_height(w * area.0[2])).sum::<f64>() / f64::from(steps),
    }
}
