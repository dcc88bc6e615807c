//! What a radio tells of how long its frames take.

use std::time::Duration;

use node_agent_core::Time;

/// How long a frame waited to reach the head of its queue, and from there until it had been sent.
#[derive(Clone, Copy, Default)]
pub struct Delays {
    pub queue: Duration,
    pub access: Duration,
}

/// A moving average over about eight frames, in which old frames also count less as time passes.
/// A node that refuses traffic for its delay sends little, and would otherwise never learn that its queue is gone.
#[derive(Clone, Copy, Default)]
pub struct RecentDelays {
    average: Delays,
    last_frame: Option<Time>,
}

impl RecentDelays {
    /// The weight that the average still has. It is a half after half a second.
    fn freshness(&self, now: Time) -> f64 {
        self.last_frame.map_or(0.0, |last| 1.0 / (1.0 + (2.0 * (now - last).as_secs_f64()).powi(2)))
    }

    pub fn add(&mut self, now: Time, frame: Delays) {
        let kept = self.freshness(now) * 7.0 / 8.0;
        let blend = |average: Duration, sample: Duration| scaled(average, kept) + scaled(sample, 1.0 - kept);
        self.average =
            Delays { queue: blend(self.average.queue, frame.queue), access: blend(self.average.access, frame.access) };
        self.last_frame = Some(now);
    }

    pub fn read(&self, now: Time) -> Delays {
        Delays { queue: scaled(self.average.queue, self.freshness(now)), ..self.average }
    }

    /// The sum of both delays, once there has been a frame.
    pub fn total(&self, now: Time) -> Option<Duration> {
        let Delays { queue, access } = self.read(now);
        self.last_frame.map(|_| queue + access)
    }
}

fn scaled(span: Duration, factor: f64) -> Duration {
    // This rounds without a call to the maths library, which every frame would make four times.
    Duration::from_nanos((span.as_nanos() as i64 as f64 * factor + 0.5) as u64)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_queue_that_has_gone_is_soon_forgotten_with_or_without_frames() {
        let (at, millis) = (Time::from_secs_f64, Duration::from_millis);
        let mut recent = RecentDelays::default();
        assert_eq!(recent.total(at(0.0)), None);
        recent.add(at(1.0), Delays { queue: millis(800), access: millis(40) });
        assert_eq!([1.0, 1.5, 2.5].map(|now| recent.total(at(now)).unwrap()), [840, 440, 120].map(millis));
        recent.add(at(2.5), Delays { queue: millis(0), access: millis(0) });
        assert_eq!(recent.read(at(2.5)).queue, millis(70));
    }
}
