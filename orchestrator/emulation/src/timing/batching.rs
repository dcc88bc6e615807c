//! Keeps a thread that handles many packets from waking for each of them, which costs more than the packet does.

use std::time::Duration;

use node_agent::Time;

use super::clock::{RunClock, set_real_time_priority};

/// How many packets or messages of one kind are handled before the other kinds get their turn.
pub const BATCH_SIZE: usize = 128;
const WINDOW: Duration = Duration::from_millis(5);
/// The packets a second above which a thread works in batches.
pub const BUSY_RATE: usize = 20_000;
const BUSY_PACKETS: usize = BUSY_RATE * WINDOW.as_millis() as usize / 1000;
const BUSY_ROUND: Duration = Duration::from_micros(250);

#[derive(Default)]
pub struct Batching {
    window_start: Time,
    packets: usize,
    is_busy: bool,
    last_round_end: Time,
    /// How long the thread has worked beyond the share of its time that it can keep up.
    excess: Duration,
    is_saturated: bool,
}

impl Batching {
    /// Sleeps, if the thread is busy, for what is left of the round that began at `began`.
    pub fn end_round(&mut self, clock: RunClock, began: Time, packets: usize) {
        let was_saturated = self.is_saturated;
        self.follow_load(began, clock.now());
        if self.is_saturated != was_saturated {
            set_real_time_priority(!self.is_saturated);
        }
        if let Some(until) = self.end_of_round(began, packets) {
            clock.sleep_until(until);
        }
    }

    /// The kernel stops a real-time thread for 50 ms once it has used 95% of a second, so the thread gives up its
    /// priority before that. It keeps the priority through a short burst: among a flood's hundreds of agents it would wait longer still.
    fn follow_load(&mut self, began: Time, now: Time) {
        const LASTING_SHARE: f64 = 0.85;
        const MAX_EXCESS: Duration = Duration::from_millis(70);
        let allowed = (now - std::mem::replace(&mut self.last_round_end, now)).mul_f64(LASTING_SHARE);
        self.excess = (self.excess + (now - began)).saturating_sub(allowed).min(MAX_EXCESS);
        self.is_saturated = self.excess == MAX_EXCESS || (self.is_saturated && !self.excess.is_zero());
    }

    fn end_of_round(&mut self, began: Time, packets: usize) -> Option<Time> {
        if began - self.window_start >= WINDOW {
            self.is_busy = std::mem::take(&mut self.packets) >= BUSY_PACKETS && began - self.window_start < 2 * WINDOW;
            self.window_start = began;
        }
        self.packets += packets;
        (self.is_busy && packets < BATCH_SIZE).then_some(began + BUSY_ROUND)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn real_time_is_kept_through_a_burst_and_left_before_the_kernel_would_step_in() {
        let (mut batching, mut now) = (Batching::default(), Time::ZERO);
        let mut is_saturated_after = |millis: u32, working_micros: u64| {
            for _ in 0..millis {
                now = now + Duration::from_millis(1);
                batching.follow_load(now - Duration::from_micros(working_micros), now);
            }
            batching.is_saturated
        };
        assert!(!is_saturated_after(10_000, 800));
        assert!(!is_saturated_after(400, 1000));
        assert!(is_saturated_after(100, 1000));
        assert!(is_saturated_after(10_000, 860));
        assert!(!is_saturated_after(200, 400));
        assert!(is_saturated_after(1000, 940));
    }

    #[test]
    fn only_a_lasting_high_rate_is_paced_and_never_a_backlog() {
        let (mut batching, at) = (Batching::default(), |micros: u64| Time::from_nanos(micros * 1000));
        assert!((0..1000).all(|round| batching.end_of_round(at(round * 100), 1).is_none()));
        assert!((1000..1200).filter_map(|round| batching.end_of_round(at(round * 100), 5)).count() >= 100);
        assert_eq!(batching.end_of_round(at(120_000), 5), Some(at(120_250)));
        assert_eq!(batching.end_of_round(at(120_100), BATCH_SIZE), None);
        assert_eq!(batching.end_of_round(at(900_000), 1), None);
    }
}
