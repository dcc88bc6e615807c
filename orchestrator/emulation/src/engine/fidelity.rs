//! Whether the host kept up well enough for the run's numbers to mean something.

use std::time::Duration;

use node_agent::hosting::AgentLateness;
use testbed_results::{Fidelity, Histogram, Lateness};

/// The most lateness at the 99th percentile. It is about one full frame's air time at 2 Mbit/s.
const MAX_P99: Duration = Duration::from_millis(5);
/// A stall too rare to move the 99th percentile still ruins a run once protocols' timeouts can fire in it.
const MAX_STALL: Duration = Duration::from_millis(200);
const MAX_LATE_SHARE: f64 = 0.01;

/// How late each part of a run has been, and how many frames the host has dropped.
#[derive(Default)]
pub struct FidelityLog {
    pub medium: Histogram,
    pub workloads: Histogram,
    pub agents: AgentLateness,
    pub frames_dropped: u64,
    /// The longest that the supervisor had work while the program that steers the run was busy with its own.
    pub kept_waiting: Duration,
}

impl FidelityLog {
    /// Judges the run. `packets_vanished` overlap with the frames dropped, so the greater of the two counts.
    pub fn verdict(&self, packets_vanished: u64) -> Fidelity {
        let (medium, workloads) = (self.medium.summary(), self.workloads.summary());
        let host_drops = self.frames_dropped.max(packets_vanished);
        let mut problems = Vec::new();
        for (part, lateness) in [("the medium", medium), ("the workloads", workloads)] {
            if lateness.p99 > MAX_P99.as_micros() as f64 {
                problems.push(format!(
                    "{part} ran {:.1} ms late at the 99th percentile (at most {MAX_P99:?})",
                    lateness.p99 / 1000.0
                ));
            } else if lateness.max > MAX_STALL.as_micros() as f64 {
                problems.push(format!("{part} stalled for {:.0} ms (at most {MAX_STALL:?})", lateness.max / 1000.0));
            }
        }
        let AgentLateness { events, late_events, worst } = self.agents;
        let agent_late_share = (events > 0).then(|| late_events as f64 / events as f64);
        if let Some(share) = agent_late_share.filter(|share| *share > MAX_LATE_SHARE) {
            problems.push(format!(
                "the agents handled {:.1}% of their timers and messages over {:?} late (at most {}%)",
                share * 100.0,
                AgentLateness::THRESHOLD,
                MAX_LATE_SHARE * 100.0
            ));
        } else if worst > MAX_STALL {
            problems.push(format!("an agent stalled for {} ms (at most {MAX_STALL:?})", worst.as_millis()));
        }
        if self.kept_waiting > MAX_STALL {
            let millis = self.kept_waiting.as_millis();
            problems.push(format!(
                "programs or routes waited {millis} ms between two steps of the run (at most {MAX_STALL:?})"
            ));
        }
        if host_drops > 0 {
            problems.push(format!("the host itself dropped {host_drops} packets"));
        }
        Fidelity {
            ok: problems.is_empty(),
            lateness_us: Lateness {
                p50: medium.p50.max(workloads.p50),
                p99: medium.p99.max(workloads.p99),
                max: medium.max.max(workloads.max),
            },
            medium_lateness_us: medium,
            workload_lateness_us: workloads,
            agent_lateness_max_us: worst.as_micros() as f64,
            agent_late_share,
            host_drops,
            problems,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn on_time() -> FidelityLog {
        let mut log = FidelityLog::default();
        (0..1000).for_each(|_| log.medium.record(Duration::from_micros(50)));
        log.agents = AgentLateness { events: 1000, late_events: 10, worst: Duration::from_millis(150) };
        log
    }

    #[test]
    fn each_kind_of_trouble_alone_makes_a_run_unsound() {
        assert!(on_time().verdict(0).ok);
        assert!(!on_time().verdict(1).ok);
        let troubles: [fn(&mut FidelityLog); 6] = [
            |p| (0..20).for_each(|_| p.medium.record(Duration::from_millis(6))),
            |p| p.medium.record(Duration::from_millis(300)),
            |p| p.workloads.record(Duration::from_millis(6)),
            |p| p.agents.worst = Duration::from_secs(1),
            |p| p.agents.late_events += 1,
            |p| p.frames_dropped = 1,
        ];
        for trouble in troubles {
            let mut log = on_time();
            trouble(&mut log);
            let verdict = log.verdict(0);
            assert_eq!((verdict.ok, verdict.problems.len()), (false, 1));
        }
    }
}
