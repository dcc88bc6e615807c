//! The random waypoint model.

use std::time::Duration;

use node_agent::{Position, Random};

use super::Track;

#[derive(Clone, Debug)]
pub struct RandomWaypoint {
    /// Width and height in metres.
    pub area: [f64; 2],
    /// In metres a second.
    pub min_speed: f64,
    pub max_speed: f64,
    pub pause: Duration,
}

impl RandomWaypoint {
    /// One node's movement, or `None` if it takes more than `most_waypoints`.
    ///
    /// The same stream gives the same places at every speed, so runs at different speeds are paired.
    pub fn track(&self, mut random: Random, duration: Duration, most_waypoints: usize) -> Option<Track> {
        let place = |random: &mut Random| Position {
            x: random.fraction() * self.area[0],
            y: random.fraction() * self.area[1],
            z: 0.0,
        };
        let mut track = Track::fixed(place(&mut random));
        while self.max_speed > 0.0 && track.end().seconds < duration.as_secs_f64() {
            if track.waypoints().len() >= most_waypoints {
                return None;
            }
            let (from, to) = (track.end(), place(&mut random));
            let speed = self.max_speed - random.fraction() * (self.max_speed - self.min_speed);
            let arrival = from.seconds + from.position.distance(to) / speed;
            track.push(arrival, to);
            if !self.pause.is_zero() {
                track.push(arrival + self.pause.as_secs_f64(), to);
            }
        }
        Some(track)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const MODEL: RandomWaypoint =
        RandomWaypoint { area: [1500.0, 600.0], min_speed: 1.0, max_speed: 10.0, pause: Duration::ZERO };

    fn track(model: &RandomWaypoint) -> Track {
        model.track(Random::new(1, "mobility", 0), Duration::from_secs(100_000), usize::MAX).unwrap()
    }

    #[test]
    fn speeds_are_uniform_and_places_fill_the_area() {
        let track = track(&MODEL);
        let speeds: Vec<f64> = track
            .waypoints()
            .windows(2)
            .map(|w| w[0].position.distance(w[1].position) / (w[1].seconds - w[0].seconds))
            .collect();
        assert!(speeds.iter().all(|speed| (1.0..=10.000001).contains(speed)));
        assert!((speeds.iter().sum::<f64>() / speeds.len() as f64 - 5.5).abs() < 0.3);
        let (xs, ys): (Vec<f64>, Vec<f64>) = track.waypoints().iter().map(|w| (w.position.x, w.position.y)).unzip();
        for (values, limit) in [(xs, 1500.0), (ys, 600.0)] {
            let farthest = values.into_iter().fold(0.0, f64::max);
            assert!(farthest <= limit && farthest > 0.98 * limit);
        }
    }

    #[test]
    fn at_speed_zero_a_node_stays_where_it_would_have_started() {
        let still = track(&RandomWaypoint { min_speed: 0.0, max_speed: 0.0, ..MODEL });
        assert_eq!(still.waypoints(), &track(&MODEL).waypoints()[..1]);
    }
}
