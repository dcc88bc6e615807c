//! Carries out one run and stores it, for `testbed up` and `testbed rerun`.

use std::path::Path;
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::Result;
use clap::Args;
use node_agent::Time;
use node_agent::hosting::{parse_duration, stop_signals};
use testbed_emulation::Caller;
use testbed_emulation::sandbox::{self, Side};
use testbed_input::InputError;
use testbed_report as report;
use testbed_results::folder::CAPTURES;
use testbed_results::{Clock, Kernel, Results, Run, SignalRow, store};
use testbed_run::Watch;
use testbed_run::recording::{RunOptions, Stop, signals};
use testbed_scenario::Scenario;

use super::detach::{self, DetachedNetwork};
use super::outcome::Outcome;
use super::pause::Pause;
use super::progress::ProgressDisplay;
use super::{COULD_NOT_RUN, EXPECTATION_FAILED, PASSED, exit_code_of, print, print_stderr, stale_verdicts, warn};
use crate::experiment::{Experiment, Output};
use crate::{live, pool};

#[derive(Args)]
pub struct OutputArguments {
    /// Print the results as JSON in place of the table
    #[arg(long)]
    pub json: bool,
    /// Write each link's signal over time to signals.csv, and plot it: every second, or as often as in --signals=100ms
    #[arg(long, value_name = "INTERVAL", num_args = 0..=1, require_equals = true, default_missing_value = "1s", value_parser = parse_interval)]
    signals: Option<Duration>,
}

fn parse_interval(text: &str) -> Result<Duration, String> {
    Some(parse_duration(text)?).filter(|interval| !interval.is_zero()).ok_or_else(|| "must be above zero".to_owned())
}

pub struct SingleRun<'a> {
    pub clock: Clock,
    pub kernel: Kernel,
    pub out: Option<&'a Path>,
    pub pcap: bool,
    pub pause: Option<&'a Pause>,
    pub output: &'a OutputArguments,
    /// Refuses a folder whose contents must not be replaced.
    pub check_folder: &'a dyn Fn(&Path) -> Result<()>,
    /// Is shown the results once they are stored.
    pub on_results: &'a dyn Fn(&Results),
}

/// Shows why a run stopped, if it did, and returns the exit code.
pub fn conclude(outcome: Outcome) -> u8 {
    match outcome {
        Outcome::Elsewhere(code) => code,
        Outcome::Stored { exit_code, fault, .. } => {
            fault.inspect(|fault| super::show_error(fault));
            exit_code
        }
    }
}

impl SingleRun<'_> {
    pub fn execute(&self, scenario: Scenario, live: Option<&DetachedNetwork>, started: Instant) -> Result<Outcome> {
        let scenario = Arc::new(scenario);
        if let Some(interval) = self.output.signals {
            signals::check(&scenario, interval).map_err(|cause| InputError::new(format!("--signals: {cause}")))?;
        }
        let asked = [self.output.signals.map(|_| store::SIGNALS), self.pcap.then_some(CAPTURES)];
        let output = Output::claim(self.out, &scenario, &Vec::from_iter(asked.into_iter().flatten()), &mut warn)?;
        let folder = &output.folder;
        (self.check_folder)(folder.path()).inspect_err(|_| folder.discard())?;
        stale_verdicts::invalidate_until_done(folder, &scenario.name);
        let options = RunOptions { stop_signals: Some(stop_signals()), ..output.options() };
        let leave_terminal = || live.into_iter().for_each(|_| detach::close_output());
        let ran = match sandbox::enter_for(&scenario, self.clock, self.kernel, &options, leave_terminal) {
            Ok(Side::Outside(code)) => return Ok(Outcome::Elsewhere(code)),
            side => side.and_then(|_| self.run(&scenario, &options, live, started)),
        };
        let had_results = || folder.path().join(store::RESULTS).exists();
        let stored = ran.map_err(|error| output.fail(&scenario, error)).and_then(|(mut run, stop)| {
            if let Some(interval) = self.output.signals {
                run.signals =
                    signals::sample(&scenario, interval, Time::ZERO + Duration::from_secs_f64(run.results.duration_s));
                warn_of_no_signals(&scenario, &run.signals);
            }
            self.store_and_show(&run, &output).map_err(|error| output.discard(&scenario, error))?;
            Ok((run.results, stop))
        });
        if stored.is_err() && had_results() {
            warn(&format!("this run stored nothing: what is in {} is an earlier run's", folder.path().display()));
        }
        let (results, stop) = stored?;
        (self.on_results)(&results);
        let (exit_code, fault) = verdict(&results, stop.filter(|stop| !matches!(stop, Stop::Down)));
        let fault = fault.map(|fault| folder.with_final_paths(&fault));
        Ok(Outcome::Stored { folder: std::path::absolute(folder.path())?, exit_code, fault })
    }

    fn run(
        &self,
        scenario: &Arc<Scenario>,
        options: &RunOptions,
        live: Option<&DetachedNetwork>,
        started: Instant,
    ) -> Result<(Run, Option<Stop>)> {
        let duration_ms = scenario.duration.as_millis() as u64;
        let progress = ProgressDisplay::new(&scenario.name, duration_ms, "setting up".to_owned());
        let end = live.map_or(scenario.end(), |live| Time::ZERO + live.lifetime);
        let caller = Caller { kernel: self.kernel, notify: warn, ..Caller::new(started, end) };
        let mut experiment = Experiment::start(scenario.clone(), self.clock, options, caller)?;
        if let Some(network) = live {
            experiment.advance(Time::ZERO, &mut Watch::default()).then(|| network.announce(scenario));
            live::serve(&mut experiment, &network.listing);
        }
        let show = |now: Time| {
            let text = format!("{:.0} of {} s", now.as_secs_f64(), duration_ms as f64 / 1000.0);
            progress.show(now.as_nanos() / 1_000_000, text);
        };
        let mut watch = Watch { on_progress: Some(&show), input: None };
        self.pause.inspect(|pause| pause.hold(&mut experiment, &mut watch, || progress.bar.finish_and_clear()));
        experiment.run_to_end(&mut watch)
    }

    /// Stores and prints the results. They are printed even if they cannot be stored.
    fn store_and_show(&self, run: &Run, output: &Output) -> Result<()> {
        let results = &run.results;
        tracing::info!(
            duration_s = results.duration_s,
            passed = results.passed,
            partial = results.partial,
            "the run ended"
        );
        let stored = output.store(run);
        match (pool::is_worker(), self.output.json) {
            (true, _) => pool::report(&pool::Report::Results(store::results_text(results)?)),
            (false, true) => print(&store::results_text(results)?)?,
            (false, false) => print(&report::summary(results))?,
        }
        report::failures(results).filter(|_| self.output.json).for_each(|line| print_stderr(&line));
        let of_stops = results.crashes.iter().filter(|crash| crash.was_stopping);
        of_stops.for_each(|crash| warn(&crash.describe(&format!(" in {}", crash.node))));
        report::unsoundness(results).inspect(|warning| warn(warning));
        stored.inspect(|()| super::print_results_path(output.folder.path()))
    }
}

/// The exit code of a run, and the error to show.
fn verdict(results: &Results, stop: Option<Stop>) -> (u8, Option<String>) {
    let exit_code = match &stop {
        Some(stop) => exit_code_of(stop),
        None if !results.broken_bounds.is_empty() => COULD_NOT_RUN,
        None if results.expectations.iter().all(|verdict| verdict.passed) => PASSED,
        None => EXPECTATION_FAILED,
    };
    let faults = stop.map(|stop| stop.to_string()).into_iter().chain(results.bug());
    (exit_code, faults.reduce(|first, second| format!("{first}\n{second}")))
}

fn warn_of_no_signals(scenario: &Scenario, rows: &[SignalRow]) {
    let has_radio = scenario.world.interfaces.all().any(|interface| scenario.world.is_on_air(interface));
    match rows.first() {
        None => warn("--signals: no node heard another at any of the sampled times, so there is no signal to show"),
        Some(first) if !has_radio && rows.iter().all(|row| row.signal_dbm == first.signal_dbm) => warn(&format!(
            "--signals: no radio is on the air, so there is no signal to show but the declared links' fixed {} dBm",
            first.signal_dbm
        )),
        Some(_) => {}
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_run_that_breaks_a_bound_is_an_error_whatever_it_expected() {
        let mut results: Results = serde_json::from_str(include_str!("../../tests/stored/run-1/results.json")).unwrap();
        assert_eq!(verdict(&results, None), (PASSED, None));
        results.broken_bounds.push("summary: hops is NaN".to_owned());
        let (exit_code, fault) = verdict(&results, None);
        assert_eq!(exit_code, COULD_NOT_RUN);
        assert!(fault.is_some_and(|fault| fault.starts_with("BUG IN TESTBED") && fault.ends_with("hops is NaN")));
    }
}
