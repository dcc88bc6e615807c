//! A study's progress.

use std::time::{Duration, Instant};

use indicatif::{HumanDuration, ProgressBar};

use super::{progress_bar, tell, warn};
use crate::results::study::Plan;
use crate::study::Progress;

/// A bar on a terminal, and elsewhere a line now and then.
pub struct Meter<'a> {
    plan: &'a Plan,
    bar: ProgressBar,
    last_line: Instant,
}

impl<'a> Meter<'a> {
    pub fn new(plan: &'a Plan, runs: usize) -> Self {
        let bar = progress_bar(&plan.scenario, runs as u64, format!("0 of {runs} runs"));
        Self { plan, bar, last_line: Instant::now() }
    }

    pub fn note(&mut self, progress: Progress) {
        const BETWEEN_LINES: Duration = Duration::from_secs(30);
        let (number, remark) = match &progress {
            Progress::Stored(number, results) => (
                number,
                results
                    .fidelity
                    .as_ref()
                    .filter(|fidelity| !fidelity.ok)
                    .map(|fidelity| format!("is UNSOUND even alone: {}", fidelity.problems.join("; "))),
            ),
            Progress::Failed(number, cause) => (number, Some(format!("failed: {cause}"))),
            Progress::Crowded(number, limit) => {
                (number, Some(format!("was unsound, and runs again with at most {limit} at once")))
            }
        };
        if let (run, Some(remark)) = (&self.plan.runs[*number], remark) {
            let values: String =
                self.plan.keys.iter().zip(&run.values).map(|(key, value)| format!(", {key}={value}")).collect();
            self.bar.suspend(|| warn(&format!("the run of {}{values}, seed {} {remark}", run.protocol, run.seed)));
        }
        if !matches!(progress, Progress::Crowded(..)) {
            self.bar.inc(1);
            let (done, all) = (self.bar.position(), self.bar.length().unwrap_or(0));
            let left = self.bar.elapsed().mul_f64(all.saturating_sub(done) as f64 / done as f64);
            self.bar.set_message(format!("{done} of {all} runs, about {} left", HumanDuration(left)));
        }
        if self.bar.is_hidden() && self.last_line.elapsed() >= BETWEEN_LINES {
            self.last_line = Instant::now();
            tell(&self.bar.message());
        }
    }
}
