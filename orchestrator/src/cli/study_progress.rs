//! A study's progress.

use indicatif::HumanDuration;

use super::progress::ProgressDisplay;
use super::warn;
use crate::study::Progress;
use testbed_results::study::Plan;

pub struct StudyProgress<'a> {
    plan: &'a Plan,
    display: ProgressDisplay,
}

impl<'a> StudyProgress<'a> {
    pub fn new(plan: &'a Plan, runs: usize) -> Self {
        Self { plan, display: ProgressDisplay::new(&plan.scenario, runs as u64, format!("0 of {runs} runs")) }
    }

    pub fn note(&self, progress: Progress) {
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
            Progress::Requeued(number, limit) => {
                (number, Some(format!("was unsound, and runs again with at most {limit} at once")))
            }
        };
        if let Some(remark) = remark {
            let run = self.plan.describe(&self.plan.runs[*number]);
            self.display.bar.suspend(|| warn(&format!("the run of {run} {remark}")));
        }
        if !matches!(progress, Progress::Requeued(..)) {
            self.show(self.display.bar.position() + 1);
        }
    }

    pub fn show(&self, done: u64) {
        let all = self.display.bar.length().unwrap_or(0);
        let left =
            (done > 0).then(|| self.display.bar.elapsed().mul_f64(all.saturating_sub(done) as f64 / done as f64));
        let left = left.map_or_else(String::new, |left| format!(", about {} left", HumanDuration(left)));
        self.display.show(done, format!("{done} of {all} runs{left}"));
    }
}
