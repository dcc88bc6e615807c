//! The Manhattan grid model (ETSI TR 101 112). Streets run round each block, and nodes do not mind each other.

use node_agent_core::{Position, Random};

use super::Model;
use crate::mobility::Track;

/// A node draws a new speed at each crossing. It never turns back, and at the edge it takes any other way that there is.
pub fn track(model: &Model, blocks: [usize; 2], turn_chance: f64, mut random: Random) -> Option<Track> {
    let blocks = blocks.map(|count| count as i64);
    let place = |[x, y]: [f64; 2]| Position {
        x: x / blocks[0] as f64 * model.area.0[0],
        y: y / blocks[1] as f64 * model.area.0[1],
        z: 0.0,
    };
    // The node starts at a place that is drawn evenly from all the streets.
    let lengths = [0, 1].map(|axis| model.area.0[axis] * (blocks[1 - axis] + 1) as f64);
    let axis = usize::from(random.chance(lengths[1] / (lengths[0] + lengths[1])));
    let mut next = [0, 1].map(|own| random.below((blocks[own] + i64::from(own != axis)).cast_unsigned()).cast_signed());
    let (mut start, mut heading) = (next.map(|it| it as f64), [0; 2]);
    start[axis] += random.fraction();
    heading[axis] = if random.chance(0.5) { 1 } else { -1 };
    next[axis] += heading[axis].max(0);
    model.grow(Track::fixed(place(start)), |track| {
        let crossing = place(next.map(|it| it as f64));
        track.push(
            track.end().seconds + track.end().position.distance(crossing) / model.speeds.draw(&mut random),
            crossing,
        );
        let [x, y] = heading;
        let turns = if random.chance(0.5) { [[-y, x], [y, -x]] } else { [[y, -x], [-y, x]] };
        let ways =
            if random.chance(turn_chance) { [turns[0], turns[1], heading] } else { [heading, turns[0], turns[1]] };
        let is_street = |way: &[i64; 2]| (0..2).all(|axis| (0..=blocks[axis]).contains(&(next[axis] + way[axis])));
        heading = ways.into_iter().find(is_street).unwrap_or([-x, -y]);
        next = [next[0] + heading[0], next[1] + heading[1]];
    })
}
