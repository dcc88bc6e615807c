//! Random movement that is drawn from a seed. Camp, Boleng and Davies (2002) survey these models.

mod group;
mod manhattan;
#[cfg(test)]
mod tests;
mod walk;
mod waypoint;

use std::time::Duration;

use node_agent_core::{Position, Random};

use super::Track;

/// The width, the depth and the height in metres of a box with a corner at the origin. A flat area has no height.
#[derive(Clone, Copy, Debug)]
pub struct Area(pub [f64; 3]);

impl Area {
    pub fn draw(self, random: &mut Random) -> Position {
        let [x, y] = [0, 1].map(|axis| random.fraction() * self.0[axis]);
        Position { x, y, z: if self.is_flat() { 0.0 } else { random.fraction() * self.0[2] } }
    }

    pub fn is_flat(self) -> bool {
        self.0[2] == 0.0
    }
}

/// A range of speeds, in metres per second.
#[derive(Clone, Copy, Debug)]
pub struct Speeds {
    pub min: f64,
    pub max: f64,
}

impl Speeds {
    fn draw(self, random: &mut Random) -> f64 {
        self.max - random.fraction() * (self.max - self.min)
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Pauses {
    pub pause: Duration,
    /// Whether the first position and speed are drawn from the stationary distribution. This needs a minimum speed
    /// above zero.
    pub is_steady: bool,
    /// Whether a node also pauses before its first leg, as in ns-2's setdest and in ns-3.
    pub starts_paused: bool,
}

#[derive(Clone, Copy, Debug)]
pub enum Pattern {
    Waypoint(Pauses),
    Walk {
        interval: Duration,
    },
    /// Gauss-Markov movement. A `memory` of 0 keeps none of the last interval's speed and direction, and 1 gives a
    /// straight line.
    GaussMarkov {
        interval: Duration,
        memory: f64,
    },
    /// Group movement. Each group's centre follows random waypoints, and its members stay within `radius` metres of it.
    Group {
        pauses: Pauses,
        groups: usize,
        radius: f64,
    },
    /// Movement along the streets between so many blocks. At a crossing a node turns with this chance.
    Manhattan {
        blocks: [usize; 2],
        turn_chance: f64,
    },
}

#[derive(Clone, Copy, Debug)]
pub struct Model {
    pub pattern: Pattern,
    pub area: Area,
    pub speeds: Speeds,
    pub seed: u64,
    pub duration: Duration,
    pub node_count: usize,
    /// The most waypoints that one node's track may have.
    pub max_waypoints: usize,
}

impl Model {
    /// One node's movement, or `None` if it takes too many waypoints.
    pub fn track(&self, node: usize) -> Option<Track> {
        let random = Random::new(self.seed, "mobility", node as u64);
        match self.pattern {
            Pattern::Waypoint(pauses) => waypoint::track(self, pauses, random),
            Pattern::Walk { interval } => walk::random_walk(self, interval, random),
            Pattern::GaussMarkov { interval, memory } => walk::gauss_markov(self, interval, memory, random),
            Pattern::Manhattan { blocks, turn_chance } => manhattan::track(self, blocks, turn_chance, random),
            Pattern::Group { pauses, groups, radius } => {
                let group = Random::new(self.seed, "group mobility", (node * groups / self.node_count) as u64);
                group::track(self, pauses, radius, group, random)
            }
        }
    }

    /// Calls `extend` until the track is long enough.
    fn grow(&self, mut track: Track, mut extend: impl FnMut(&mut Track)) -> Option<Track> {
        while self.speeds.max > 0.0 && track.end().seconds < self.duration.as_secs_f64() {
            if track.waypoints().len() >= self.max_waypoints {
                return None;
            }
            extend(&mut track);
        }
        Some(track)
    }
}
