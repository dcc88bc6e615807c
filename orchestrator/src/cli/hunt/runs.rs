//! A hunt's runs in the pool, and their record, by which none is made twice.

use std::collections::HashMap;
use std::fs::{self, File};
use std::io::Write;
use std::num::NonZeroUsize;
use std::path::PathBuf;
use std::process::Command;

use anyhow::{Context, Result, bail};
use serde::{Deserialize, Serialize};
use testbed_emulation::this_program;
use testbed_results::folder::{LOGS, OutputFolder, TRIALS};
use testbed_results::{Clock, Results};
use testbed_run::recording::Stop;

use crate::cli::progress::ProgressDisplay;
use crate::cli::{command_line, logging, warn};
use crate::hunt::{Failure, Outcome, Trial};
use crate::pool::{self, Ended, Runs};
use crate::study::Present;

/// A line of the record.
#[derive(Serialize, Deserialize)]
enum Line {
    /// The hash of the program, the scenario and the clock. It comes first.
    Hunt(String),
    /// A run's results, with the files that its programs read.
    Inputs(Box<Results>),
    Run(String, Vec<Failure>),
}

pub struct HuntRuns<'a> {
    pub folder: &'a OutputFolder,
    pub display: ProgressDisplay,
    clock: Clock,
    jobs: Option<NonZeroUsize>,
    record: File,
    /// The outcomes, by their trials as JSON.
    known: HashMap<String, Outcome>,
    has_inputs: bool,
    batch: Vec<String>,
}

impl<'a> HuntRuns<'a> {
    /// Takes up the folder's record if it is of this hunt, and if no file that the programs read has changed.
    pub fn open(
        folder: &'a OutputFolder,
        id: String,
        mut present: Present,
        (clock, jobs): (Clock, Option<NonZeroUsize>),
        display: ProgressDisplay,
    ) -> Result<Self> {
        let path = folder.path().join(TRIALS);
        let text = fs::read_to_string(&path).unwrap_or_default();
        let mut lines = Vec::from_iter(text.lines().map_while(|line| serde_json::from_str(line).ok()));
        let change = lines.iter().find_map(|line| match line {
            Line::Hunt(other) if *other != id => Some("the scenario, the clock or this program has changed".to_owned()),
            Line::Inputs(results) => present.change_since(results),
            _ => None,
        });
        change.iter().for_each(|change| warn(&format!("the hunt starts anew, since {change}")));
        if change.is_some() || lines.is_empty() {
            lines = vec![Line::Hunt(id)];
        }
        let record = File::create(&path).with_context(|| format!("cannot write {}", path.display()))?;
        let (known, batch) = Default::default();
        let mut runs = Self { folder, display, clock, jobs, record, known, has_inputs: false, batch };
        lines.into_iter().try_for_each(|line| runs.keep(line)).map(|()| runs)
    }

    fn keep(&mut self, line: Line) -> Result<()> {
        let text = serde_json::to_string(&line)? + "\n";
        self.record.write_all(text.as_bytes()).with_context(|| format!("cannot write {TRIALS}"))?;
        match line {
            Line::Hunt(_) => {}
            Line::Inputs(_) => self.has_inputs = true,
            Line::Run(trial, failures) => drop(self.known.insert(trial, Ok(failures))),
        }
        Ok(())
    }

    /// How many runs go at once.
    pub fn width(&self) -> usize {
        self.jobs.or(std::thread::available_parallelism().ok()).map_or(1, NonZeroUsize::get)
    }

    /// Makes the runs that have not been made. A stop signal is an error.
    pub fn outcomes(&mut self, trials: &[Trial]) -> Result<Vec<Outcome>> {
        self.batch = trials.iter().map(serde_json::to_string).collect::<Result<_, _>>()?;
        let waiting = (0..trials.len()).filter(|number| !self.known.contains_key(&self.batch[*number])).collect();
        if let Some(signal) = pool::run(waiting, self.jobs, self.clock, self)? {
            bail!(Stop::Signal(signal));
        }
        Ok(self.batch.iter().map(|trial| self.known[trial].clone()).collect())
    }

    fn scratch(&self, number: usize) -> PathBuf {
        self.folder.staging().join(number.to_string())
    }
}

impl Runs for HuntRuns<'_> {
    fn describe(&self, number: usize) -> String {
        self.batch[number].clone()
    }

    fn command(&mut self, number: usize) -> Result<Command> {
        let scratch = self.scratch(number);
        fs::create_dir_all(scratch.join(LOGS)).with_context(|| format!("cannot write to {}", scratch.display()))?;
        let mut command = this_program::command();
        command.args(["hunt", "--worker", &self.batch[number]]).arg(scratch);
        command.args((!self.has_inputs).then_some("--watch-files")).args(command_line::after_command());
        Ok(command)
    }

    fn show(&mut self, _: usize, line: &str) {
        logging::pass_on(line);
    }

    fn warn(&mut self, warning: &str) {
        self.display.bar.suspend(|| warn(warning));
    }

    fn collect(&mut self, number: usize, ended: Ended) -> Result<()> {
        let _ = fs::remove_dir_all(self.scratch(number));
        let trial = self.batch[number].clone();
        let results = ended.results.map(|(results, _)| results).ok_or_else(|| ended.error.unwrap_or_default());
        match results.and_then(|results| Ok((Failure::all_of(&results)?, results))) {
            Ok((failures, results)) => {
                if !self.has_inputs && results.inputs.is_some() {
                    self.keep(Line::Inputs(Box::new(results)))?;
                }
                self.keep(Line::Run(trial, failures))
            }
            Err(cause) => {
                self.known.insert(trial, Err(cause));
                self.folder.check_room()
            }
        }
    }
}
