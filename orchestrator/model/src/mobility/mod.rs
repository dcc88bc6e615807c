//! Each node's position as a function of time.

pub mod formats;
pub mod layout;
pub mod models;

use node_agent_core::{Position, Time};

/// A node's position at one moment.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Waypoint {
    pub seconds: f64,
    pub position: Position,
}

/// A node's whole movement: straight lines at constant speed between waypoints, and rest before and after them.
/// Two waypoints at one time are a jump.
#[derive(Clone, Debug, PartialEq)]
pub struct Track(Vec<Waypoint>);

/// One straight part of a track. A caller that keeps the current leg avoids a search for every frame.
#[derive(Clone, Copy, Debug, Default)]
pub struct Leg {
    from_seconds: f64,
    until_seconds: f64,
    start: Waypoint,
    velocity: Position,
}

impl Leg {
    #[inline]
    pub fn covers(&self, seconds: f64) -> bool {
        self.from_seconds <= seconds && seconds < self.until_seconds
    }

    #[inline]
    pub fn position(&self, seconds: f64) -> Position {
        let (elapsed, start, velocity) = (seconds - self.start.seconds, self.start.position, self.velocity);
        Position {
            x: start.x + velocity.x * elapsed,
            y: start.y + velocity.y * elapsed,
            z: start.z + velocity.z * elapsed,
        }
    }
}

impl Track {
    pub fn fixed(position: Position) -> Self {
        Self::starting(Waypoint { seconds: 0.0, position })
    }

    pub fn starting(first: Waypoint) -> Self {
        Self(vec![first])
    }

    /// Adds a waypoint that is no earlier than the last.
    pub fn push(&mut self, seconds: f64, position: Position) {
        debug_assert!(seconds >= self.end().seconds);
        self.0.push(Waypoint { seconds, position });
    }

    /// Makes the track end at `seconds`, and returns the position that the node has reached by then.
    pub fn cut_at(&mut self, seconds: f64) -> Position {
        let position = self.leg(seconds).position(seconds);
        self.0.truncate(self.0.partition_point(|waypoint| waypoint.seconds <= seconds));
        self.0.push(Waypoint { seconds, position });
        position
    }

    /// The movement from `seconds` on, with that moment as its time zero.
    pub fn since(&self, seconds: f64) -> Self {
        let later = self.0.iter().filter(|waypoint| waypoint.seconds > seconds);
        let mut track = Self::fixed(self.leg(seconds).position(seconds));
        track.0.extend(later.map(|waypoint| Waypoint { seconds: waypoint.seconds - seconds, ..*waypoint }));
        track
    }

    pub fn move_each(&mut self, to: impl Fn(Position) -> Position) {
        self.0.iter_mut().for_each(|waypoint| waypoint.position = to(waypoint.position));
    }

    pub fn waypoints(&self) -> &[Waypoint] {
        &self.0
    }

    pub fn end(&self) -> Waypoint {
        self.0[self.0.len() - 1]
    }

    pub fn leg(&self, seconds: f64) -> Leg {
        let next = self.0.partition_point(|waypoint| waypoint.seconds <= seconds);
        let resting = |start, from_seconds, until_seconds| Leg {
            from_seconds,
            until_seconds,
            start,
            velocity: Position::default(),
        };
        match (next.checked_sub(1).map(|last| self.0[last]), self.0.get(next)) {
            (None, _) => resting(self.0[0], f64::NEG_INFINITY, self.0[0].seconds),
            (Some(last), None) => resting(last, last.seconds, f64::INFINITY),
            (Some(start), Some(end)) => {
                let (span, from, to) = (end.seconds - start.seconds, start.position, end.position);
                let velocity =
                    Position { x: (to.x - from.x) / span, y: (to.y - from.y) / span, z: (to.z - from.z) / span };
                Leg { velocity, ..resting(start, start.seconds, end.seconds) }
            }
        }
    }

    #[inline]
    pub fn position(&self, time: Time) -> Position {
        self.leg(time.as_secs_f64()).position(time.as_secs_f64())
    }

    /// The highest speed in metres per second. Jumps do not count.
    pub fn top_speed(&self) -> f64 {
        let legs = self.0.windows(2).filter(|pair| pair[1].seconds > pair[0].seconds);
        legs.map(|pair| pair[0].position.distance(pair[1].position) / (pair[1].seconds - pair[0].seconds))
            .fold(0.0, f64::max)
    }

    pub fn moves(&self) -> bool {
        self.0.iter().any(|waypoint| waypoint.position != self.0[0].position)
    }

    /// The centre and the radius of a ball that the node stays in from `from` to `until`.
    pub fn bounds(&self, from: Time, until: Time) -> (Position, f64) {
        let centre = self.position(from + (until - from) / 2);
        let first = self.0.partition_point(|waypoint| waypoint.seconds < from.as_secs_f64());
        let turns = self.0[first..].iter().take_while(|waypoint| waypoint.seconds <= until.as_secs_f64());
        let extremes = turns.map(|waypoint| waypoint.position).chain([self.position(from), self.position(until)]);
        (centre, extremes.map(|position| position.distance(centre)).fold(0.0, f64::max))
    }
}
