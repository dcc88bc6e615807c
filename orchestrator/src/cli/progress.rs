//! Shows progress as a bar on a terminal, and elsewhere as a plain line now and then.

use std::cell::Cell;
use std::time::Duration;

use indicatif::{HumanDuration, ProgressBar, ProgressDrawTarget, ProgressFinish, ProgressStyle};

use super::caller::{self, Message};
use super::{logging, print_stderr};

const CALLER_INTERVAL: Duration = Duration::from_millis(200);
const MIN_LINE_INTERVAL: Duration = Duration::from_secs(10);
/// This interval is under the ten minutes of silence after which some CI services end a job.
const MAX_LINE_INTERVAL: Duration = Duration::from_secs(300);

/// A progress bar, which is cleared when this value is dropped.
pub struct ProgressDisplay {
    pub bar: ProgressBar,
    last_line: Cell<Duration>,
}

impl ProgressDisplay {
    pub fn new(name: &str, length: u64, message: String) -> Self {
        let style = ProgressStyle::with_template("{prefix} {wide_bar} {msg}");
        // The log's lines would tear the bar.
        let target = if logging::is_on() { ProgressDrawTarget::hidden() } else { ProgressDrawTarget::stderr() };
        let bar = ProgressBar::with_draw_target(Some(length), target)
            .with_style(style.unwrap_or_else(|_| ProgressStyle::default_bar()));
        let bar = bar.with_finish(ProgressFinish::AndClear).with_prefix(name.to_owned()).with_message(message);
        bar.tick();
        Self { bar, last_line: Cell::default() }
    }

    pub fn of_runs(name: &str, runs: usize) -> Self {
        Self::new(name, runs as u64, format!("0 of {runs} runs"))
    }

    pub fn show_runs(&self, done: u64) {
        let all = self.bar.length().unwrap_or(0);
        let left = (done > 0).then(|| self.bar.elapsed().mul_f64(all.saturating_sub(done) as f64 / done as f64));
        let left = left.map_or_else(String::new, |left| format!(", about {} left", HumanDuration(left)));
        self.show(done, format!("{done} of {all} runs{left}"));
    }

    pub fn show(&self, position: u64, message: String) {
        let elapsed = self.bar.elapsed();
        let between = (elapsed / 5).clamp(MIN_LINE_INTERVAL, MAX_LINE_INTERVAL);
        if caller::is_listening() {
            if elapsed >= self.last_line.get() + CALLER_INTERVAL {
                self.last_line.set(elapsed);
                let share = position as f64 / self.bar.length().unwrap_or(1).max(1) as f64;
                caller::tell(&Message::Progress(share, &format!("{}: {message}", self.bar.prefix())));
            }
        } else if self.bar.is_hidden() && elapsed >= self.last_line.get() + between {
            self.last_line.set(elapsed);
            print_stderr(&format!("{}: {message}", self.bar.prefix()));
        }
        self.bar.set_position(position);
        self.bar.set_message(message);
    }
}
