//! Moves a busy real-time thread from core to core.
//!
//! The agents that a frame wakes queue on the medium's core, where they get only the time that it leaves, and the
//! kernel is slow to move them. In a flood among 1,000 nodes, the unluckiest would wait two or three times as long.

use std::time::Duration;

use nix::sched::{sched_getaffinity, sched_getcpu, sched_setaffinity};
use nix::unistd::Pid;
use node_agent::Time;

const TURN: Duration = Duration::from_millis(10);
const BUSY_SHARE: f64 = 0.3;

#[derive(Default)]
pub struct CoreRotation {
    turn_start: Time,
    worked: Duration,
}

impl CoreRotation {
    pub fn note_work(&mut self, began: Time, ended: Time) {
        if self.ends_a_busy_turn(began, ended) {
            // The move fails where there is only one core.
            let _ = leave_core();
        }
    }

    fn ends_a_busy_turn(&mut self, began: Time, ended: Time) -> bool {
        self.worked += ended - began;
        let turn = ended - self.turn_start;
        if turn < TURN {
            return false;
        }
        self.turn_start = ended;
        std::mem::take(&mut self.worked) > turn.mul_f64(BUSY_SHARE)
    }
}

fn leave_core() -> nix::Result<()> {
    const THIS_THREAD: Pid = Pid::from_raw(0);
    let allowed = sched_getaffinity(THIS_THREAD)?;
    let mut others = allowed;
    others.unset(sched_getcpu()?)?;
    sched_setaffinity(THIS_THREAD, &others)?;
    sched_setaffinity(THIS_THREAD, &allowed)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_busy_thread_moves_and_it_keeps_its_choice_of_cores() {
        let moves_in_a_second = |working_micros: u64| {
            let mut rotation = CoreRotation::default();
            let ends = (1..=1000).map(|millis| Time::ZERO + Duration::from_millis(millis));
            ends.filter(|end| rotation.ends_a_busy_turn(*end - Duration::from_micros(working_micros), *end)).count()
        };
        assert_eq!([200, 400].map(moves_in_a_second), [0, 100]);

        let cores = || sched_getaffinity(Pid::from_raw(0)).unwrap();
        let before = cores();
        let _ = leave_core();
        assert_eq!(cores(), before);
    }
}
