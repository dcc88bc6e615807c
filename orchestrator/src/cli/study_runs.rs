//! A study's runs in the pool: what starts each, what its worker does, and what is stored of it.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::Arc;
use std::time::Instant;

use anyhow::{Context, Result, bail};
use testbed_emulation::Caller;
use testbed_emulation::sandbox::{self, Side};
use testbed_emulation::this_program;
use testbed_results::folder::{LOGS, OutputFolder};
use testbed_results::study::Plan;
use testbed_results::{Results, store};
use testbed_run::Watch;
use testbed_run::recording::RunOptions;

use super::progress::ProgressDisplay;
use super::{PASSED, command_line, logging, warn};
use crate::experiment::Experiment;
use crate::pool::{self, Ended, Report, Runs};
use crate::study::Grid;

pub struct StudyRuns<'a> {
    pub plan: &'a Plan,
    pub folder: &'a OutputFolder,
    /// The hash of this program.
    pub program: &'a str,
    pub display: ProgressDisplay,
    /// Whether the user has been told that a run has moved to the guest kernel.
    pub has_moved: bool,
}

impl StudyRuns<'_> {
    fn scratch(&self, number: usize) -> PathBuf {
        self.folder.staging().join(number.to_string())
    }

    /// Stores a run, and returns what there is to say about it.
    fn store(&self, number: usize, ended: Ended) -> Result<Option<String>> {
        let Some((results, text)) = ended.results else {
            // Every later run would fail in the same way. A program that cannot write its log may not say why.
            self.folder.check_room()?;
            return match ended.error.unwrap_or_default() {
                cause if cause.contains(store::DISK_FULL) => bail!(cause),
                cause => Ok((!ended.is_interrupted).then(|| format!("failed: {cause}"))),
            };
        };
        let scratch = self.scratch(number).join(store::RESULTS);
        let path = self.plan.runs[number].path(self.folder.path());
        store::write_atomically(&scratch, text).or_else(|error| self.folder.check_room().and(Err(error)))?;
        fs::rename(scratch, &path).with_context(|| format!("cannot write {}", path.display()))?;
        let unsound = results.fidelity.filter(|fidelity| !fidelity.ok);
        Ok(unsound.map(|fidelity| format!("is UNSOUND even alone: {}", fidelity.problems.join("; "))))
    }
}

impl Runs for StudyRuns<'_> {
    fn describe(&self, number: usize) -> String {
        self.plan.describe(&self.plan.runs[number])
    }

    fn command(&mut self, number: usize) -> Result<Command> {
        let scratch = self.scratch(number);
        let _ = fs::remove_dir_all(&scratch);
        fs::create_dir_all(scratch.join(LOGS)).with_context(|| format!("cannot write to {}", scratch.display()))?;
        let mut command = this_program::command();
        command.args(["compare", "--worker", &number.to_string(), &self.plan.runs[number].id, self.program]);
        command.arg(scratch).args(command_line::after_command());
        // These are passed on, or each worker would work out again what the study needs.
        command.args(["--set", &format!("compare.kernel={}", self.plan.kernel.name())]);
        command.args(["--set", &format!("compare.clock={}", self.plan.clock.name())]);
        Ok(command)
    }

    fn show(&mut self, _: usize, line: &str) {
        logging::pass_on(line);
    }

    fn warn(&mut self, warning: &str) {
        self.display.bar.suspend(|| warn(warning));
    }

    fn collect(&mut self, number: usize, ended: Ended) -> Result<()> {
        const RESUME: &str = "The runs so far are kept: free some space, and the same command resumes the study";
        if let Some(reason) = ended.results.as_ref().and_then(|(results, _)| results.guest_kernel()?.reason.as_ref())
            && !std::mem::replace(&mut self.has_moved, true)
        {
            self.warn(&format!("the run of {} started again on the guest kernel: {reason}", self.describe(number)));
        }
        if let Some(remark) = self.store(number, ended).or_else(|error| bail!("{error:#}. {RESUME}"))? {
            self.warn(&format!("the run of {} {remark}", self.describe(number)));
        }
        let _ = fs::remove_dir_all(self.scratch(number));
        self.display.show_runs(self.display.bar.position() + 1);
        Ok(())
    }
}

/// Carries out one run, in the process that the pool has started for it.
pub fn work(grid: &Grid<'_>, number: usize, id: &str, program: &str, folder: &Path, started: Instant) -> Result<u8> {
    let _span = tracing::info_span!("worker", run = number).entered();
    let (scenario, run) = grid.run(number, program)?;
    if run.id != id {
        bail!("the scenario, or a file that it names, has changed since the study began");
    }
    let options = RunOptions { folder: folder.to_owned(), ..RunOptions::default() };
    if let Side::Outside(code) = sandbox::enter_for(&scenario, grid.clock(), grid.kernel(), &options, || {})? {
        return Ok(code);
    }
    let scenario = Arc::new(scenario);
    let caller = Caller { watches_files: true, kernel: grid.kernel(), ..Caller::new(started, scenario.end()) };
    let experiment = Experiment::start(scenario, grid.clock(), &options, caller)?;
    let run = match experiment.run_to_end(&mut Watch::default())? {
        (_, Some(stop)) => bail!(stop),
        (run, None) => run,
    };
    let results = Results { curves: Some(run.curves(None)), ..run.results };
    pool::report(&Report::Results(serde_json::to_string(&results)? + "\n"));
    Ok(PASSED)
}
