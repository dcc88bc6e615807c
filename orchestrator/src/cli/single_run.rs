//! Carries out one run and stores it, for `testbed up` and `testbed rerun`.

use std::path::Path;
use std::time::{Duration, Instant};

use anyhow::Result;
use clap::Args;
use nix::sys::signal::Signal;
use nix::sys::signalfd::{SfdFlags, SignalFd};
use node_agent::Time;
use node_agent::hosting::{parse_duration, stop_signals};
use tracing::info;

use super::detach::{self, DetachedNetwork};
use super::outcome::Outcome;
use super::progress::ProgressDisplay;
use super::{COULD_NOT_RUN, EXPECTATION_FAILED, PASSED, exit_code_of, print, print_stderr, stale_verdicts, warn};
use testbed_emulation as emulation;
use testbed_emulation::Caller;
use testbed_emulation::sandbox::{self, Side};
use testbed_input::InputError;
use testbed_model::workload::Exec;
use testbed_report as report;
use testbed_report::PlotFiles;
use testbed_results::folder::{CAPTURES, EXEC_OUTPUT, NODE_FILES, OutputFolder, OutputSpec, PLOTS, RUN_LAYOUT};
use testbed_results::{Clock, Results, Run, SignalRow, store};
use testbed_run::recording::{RunOptions, Stop, signals};
use testbed_run::simulation;
use testbed_scenario::Scenario;

#[derive(Args)]
pub struct OutputArguments {
    /// Print the results as JSON in place of the table
    #[arg(long)]
    pub json: bool,
    /// Whether a suite started this run. The suite then reads the results as JSON, and shows them itself.
    #[arg(skip)]
    pub is_in_suite: bool,
    /// Write each link's signal over time to signals.csv, and plot it: every second, or as often as in --signals=100ms
    #[arg(long, value_name = "INTERVAL", num_args = 0..=1, require_equals = true, default_missing_value = "1s", value_parser = parse_interval)]
    signals: Option<Duration>,
}

fn parse_interval(text: &str) -> Result<Duration, String> {
    Some(parse_duration(text)?).filter(|interval| !interval.is_zero()).ok_or_else(|| "must be above zero".to_owned())
}

pub struct SingleRun<'a> {
    pub clock: Clock,
    pub out: Option<&'a Path>,
    pub pcap: bool,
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
            fault.inspect(|fault| print_stderr(&format!("error: {fault}")));
            exit_code
        }
    }
}

impl SingleRun<'_> {
    pub fn execute(&self, scenario: &Scenario, live: Option<&DetachedNetwork>, started: Instant) -> Result<Outcome> {
        if let Some(interval) = self.output.signals {
            signals::check(scenario, interval).map_err(|cause| InputError::new(format!("--signals: {cause}")))?;
        }
        let extras = [
            (store::SIGNALS, self.output.signals.is_some()),
            (CAPTURES, self.pcap),
            (EXEC_OUTPUT, !scenario.execs.is_empty()),
            (NODE_FILES, scenario.daemons().next().is_some() || scenario.execs.iter().any(Exec::uses_dir)),
        ];
        let extras = Vec::from_iter(extras.into_iter().filter_map(|(name, is_written)| is_written.then_some(name)));
        let packets: u64 = scenario.flows.iter().map(|flow| flow.arrivals.count_until(scenario.end()) as u64).sum();
        let spec =
            OutputSpec { layout: &RUN_LAYOUT, extras: &extras, min_bytes: packets * store::MIN_BYTES_PER_PACKET };
        let mut folder = OutputFolder::claim(self.out, &scenario.name, spec, warn)?;
        (self.check_folder)(folder.path()).inspect_err(|_| folder.discard())?;
        let files = match (folder.adopt(PLOTS), &scenario.plots) {
            (true, Some(_)) => PlotFiles::All,
            (true, None) => PlotFiles::Svg,
            (false, _) => {
                warn(&format!(
                    "{} was not made by a run, so the plots are only in the page",
                    folder.path().join(PLOTS).display()
                ));
                PlotFiles::None
            }
        };
        stale_verdicts::invalidate_until_done(&folder, &scenario.name);
        let options = RunOptions { folder: folder.staging(), capture: self.pcap, replay: true };
        info!(clock = ?self.clock, seed = scenario.world.seed, duration = ?scenario.duration, "starting the run");
        let outcome = match self.clock {
            Clock::Virtual => simulate(scenario, &options),
            Clock::Real | Clock::Lockstep => {
                match sandbox::enter(scenario, self.clock, &options, || {
                    live.into_iter().for_each(|_| detach::close_output())
                }) {
                    Ok(Side::Outside(code)) => return Ok(Outcome::Elsewhere(code)),
                    Ok(Side::Inside(sandbox)) => {
                        let progress = bar_for(scenario);
                        let on_progress =
                            &mut |now| live.map_or_else(|| show(&progress, now), |live| live.announce(scenario));
                        let live = live.map(|live| (&live.listing, live.lifetime));
                        emulation::run(
                            scenario,
                            self.clock,
                            &options,
                            &sandbox,
                            Caller { started, live, on_progress, opened_files: None },
                        )
                    }
                    Err(error) => Err(error),
                }
            }
        };
        let outcome = match outcome {
            Err(error) if !error.is::<Stop>() && folder.has_node_output() => {
                return Err(publish_node_output(&error, scenario, &folder));
            }
            outcome => outcome,
        };
        let stored = outcome.and_then(|(mut run, stop)| {
            let end = Time::ZERO + Duration::from_secs_f64(run.results.duration_s);
            run.signals =
                self.output.signals.map_or_else(Vec::new, |interval| signals::sample(scenario, interval, end));
            self.output.signals.inspect(|_| warn_of_no_signals(scenario, &run.signals));
            self.store_and_show(&run, files, &folder).map(|()| (run.results, stop))
        });
        let (results, stop) = stored.inspect_err(|error| {
            folder.discard();
            folder.invalidate_verdicts(|path| report::write_failed_start(&scenario.name, &format!("{error:#}"), path));
            if folder.path().join(store::RESULTS).exists() {
                warn(&format!("this run stored nothing: what is in {} is an earlier run's", folder.path().display()));
            }
        })?;
        (self.on_results)(&results);
        let (exit_code, fault) = verdict(&results, stop.filter(|stop| !matches!(stop, Stop::Down)));
        let fault = fault.map(|fault| folder.with_final_paths(&fault));
        Ok(Outcome::Stored { folder: std::path::absolute(folder.path())?, exit_code, fault })
    }

    /// Stores and prints the results. They are printed even if they cannot be stored.
    fn store_and_show(&self, run: &Run, files: PlotFiles, folder: &OutputFolder) -> Result<()> {
        let (results, staging) = (&run.results, folder.staging());
        info!(duration_s = results.duration_s, passed = results.passed, partial = results.partial, "the run ended");
        let stored = report::write_run(run, &run.timeline.plots.clone().unwrap_or_default(), files, &staging)
            .and_then(|()| store::write(run, &staging))
            .and_then(|()| {
                self.output.signals.map_or(Ok(()), |_| store::write_rows(&staging.join(store::SIGNALS), &run.signals))
            })
            .and_then(|()| folder.publish());
        let OutputArguments { json, is_in_suite, .. } = *self.output;
        print(&if json || is_in_suite { store::results_text(results)? } else { report::summary(results) })?;
        report::failures(&run.results).filter(|_| json).for_each(|line| print_stderr(&line));
        report::unsoundness(&run.results).inspect(|warning| warn(warning));
        stored.inspect(|()| super::print_results_path(folder.path()))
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

/// Publishes the logs, the files and the captures of a run whose nodes did not come up. Returns the error to show.
fn publish_node_output(error: &anyhow::Error, scenario: &Scenario, folder: &OutputFolder) -> anyhow::Error {
    let (cause, staging) = (folder.with_final_paths(&format!("{error:#}")), folder.staging());
    let kept = report::write_failed_start(&scenario.name, &cause, &staging)
        .and_then(|()| store::write_file(&staging.join(store::RESOLVED), &scenario.resolved))
        .and_then(|()| folder.publish());
    match kept {
        Ok(()) => print_stderr(&format!("the nodes' logs and files are in {}", folder.path().display())),
        Err(_) => folder.discard(),
    }
    anyhow::anyhow!(cause)
}

fn simulate(scenario: &Scenario, options: &RunOptions) -> Result<(Run, Option<Stop>)> {
    let signals = stop_signals();
    signals.thread_block()?;
    let (pending, progress) = (SignalFd::with_flags(&signals, SfdFlags::SFD_NONBLOCK)?, bar_for(scenario));
    simulation::run(scenario, options, |now| {
        show(&progress, now);
        let signal = pending.read_signal().ok()??;
        Signal::try_from(signal.ssi_signo.cast_signed()).ok().map(Stop::Signal)
    })
}

fn bar_for(scenario: &Scenario) -> ProgressDisplay {
    ProgressDisplay::new(&scenario.name, scenario.duration.as_millis() as u64, "setting up".to_owned())
}

fn show(progress: &ProgressDisplay, now: Time) {
    let duration_s = progress.bar.length().unwrap_or(0) as f64 / 1000.0;
    progress.show(now.as_nanos() / 1_000_000, format!("{:.0} of {duration_s} s", now.as_secs_f64()));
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
