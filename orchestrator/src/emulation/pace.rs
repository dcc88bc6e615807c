//! Keeps a thread that handles many packets from waking for each of them, which costs more than the packet does.

use std::time::Duration;

use node_agent::Time;

use super::clock::{RunClock, be_punctual};

const WINDOW: Duration = Duration::from_millis(5);
/// Packets a second.
pub const BUSY_RATE: usize = 20_000;
const BUSY_PACKETS: usize = BUSY_RATE * WINDOW.as_millis() as usize / 1000;
const BUSY_ROUND: Duration = Duration::from_micros(250);

#[derive(Default)]
pub struct Pace {
    window_start: Time,
    packets: usize,
    is_busy: bool,
    load_start: Time,
    worked: Duration,
    is_saturated: bool,
}

impl Pace {
    /// Sleeps, if the thread is busy, for what is left of the round that began at `began`.
    pub fn rest(&mut self, clock: RunClock, began: Time, packets: usize) {
        self.follow_load(began, clock.now());
        if let Some(until) = self.end_of_round(began, packets) {
            std::thread::sleep(clock.until(until));
        }
    }

    /// The kernel stops a real-time thread for 50 ms once it has used 95% of a second, so this one steps down before that.
    fn follow_load(&mut self, began: Time, now: Time) {
        const LOAD_WINDOW: Duration = Duration::from_millis(100);
        const MOST_LOAD: f64 = 0.85;
        self.worked += now - began;
        if now - self.load_start >= LOAD_WINDOW {
            let is_saturated = std::mem::take(&mut self.worked).div_duration_f64(now - self.load_start) > MOST_LOAD;
            if std::mem::replace(&mut self.is_saturated, is_saturated) != is_saturated {
                be_punctual(!is_saturated);
            }
            self.load_start = now;
        }
    }

    fn end_of_round(&mut self, began: Time, packets: usize) -> Option<Time> {
        if began - self.window_start >= WINDOW {
            self.is_busy = std::mem::take(&mut self.packets) >= BUSY_PACKETS && began - self.window_start < 2 * WINDOW;
            self.window_start = began;
        }
        self.packets += packets;
        (self.is_busy && packets < super::BATCH).then_some(began + BUSY_ROUND)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_lasting_high_rate_is_paced_and_never_a_backlog() {
        let (mut pace, at) = (Pace::default(), |micros: u64| Time::from_nanos(micros * 1000));
        assert!((0..1000).all(|round| pace.end_of_round(at(round * 100), 1).is_none()));
        assert!((1000..1200).filter_map(|round| pace.end_of_round(at(round * 100), 5)).count() >= 100);
        assert_eq!(pace.end_of_round(at(120_000), 5), Some(at(120_250)));
        assert_eq!(pace.end_of_round(at(120_100), super::super::BATCH), None);
        assert_eq!(pace.end_of_round(at(900_000), 1), None);
    }
}
