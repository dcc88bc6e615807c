//! `testbed up --baseline`.

use std::path::{Path, PathBuf};

use clap::Args;
use testbed_input::InputError;
use testbed_report as report;
use testbed_results::folder::JUNIT;
use testbed_results::suite::{INDEX, Member, SuiteIndex, digest_of, path_in_index};
use testbed_results::{Baseline, Clock, Margin, MeasureNames, REVISION, store};
use testbed_scenario::Scenario;

use super::warn;
use crate::pool;

#[derive(Args)]
#[command(next_help_heading = "Against an earlier run")]
pub struct BaselineArguments {
    /// Fail if delivery, goodput or delay is worse than in this results.json by more than the margin. For several scenarios, give the folder of their earlier results
    #[arg(long, value_name = "FILE")]
    baseline: Option<PathBuf>,
    /// How much worse a run may be: a share of the baseline's value, or an amount for one measure, such as delay.p95=10ms or control_packets=20%
    #[arg(long, value_name = "[MEASURE=]AMOUNT", value_parser = Margin::parse, value_delimiter = ',', default_value = "5%", requires = "baseline")]
    margin: Vec<Margin>,
}

impl BaselineArguments {
    /// Refuses a baseline that is not the folder of an earlier suite, and one that this suite would replace.
    pub fn check_fits_suite(&self, out: &Path) -> Result<(), InputError> {
        let Some(given) = &self.baseline else { return Ok(()) };
        if !given.join(INDEX).exists() {
            return Err(InputError::new(format!(
                "{}: the baseline of several scenarios is the folder of their earlier results, with a folder for each",
                given.display()
            )));
        }
        SuiteIndex::read(given).and_then(|_| self.check_not_replaced(out))
    }

    /// If the baseline is a suite's folder, this takes the results of `file` in it. A new scenario has none.
    pub fn narrow_to(&mut self, file: &Path, seed: Option<u64>) -> Result<(), InputError> {
        let Some(suite) = self.baseline.take_if(|given| given.join(INDEX).exists()) else { return Ok(()) };
        let file = path_in_index(file);
        let member =
            SuiteIndex::read(&suite)?.scenarios.into_iter().find(|member| (&member.file, member.seed) == (&file, seed));
        let file = seed.iter().fold(file, |file, seed| format!("{file} with seed {seed}"));
        if let Some(member) = member.as_ref().filter(|member| has_other_results(member, &suite)) {
            warn(&format!(
                "the results in {} are not from that folder's last suite, so {file} is held to no baseline",
                suite.join(&member.name).display()
            ));
            return Ok(());
        }
        self.baseline = member.map(|member| suite.join(member.name));
        if self.baseline.is_none() {
            warn(&format!("{} has no results of {file}, so that scenario is held to no baseline", suite.display()));
        }
        Ok(())
    }

    pub fn add_expectations(&self, scenario: &mut Scenario, clock: Clock) -> Result<(), InputError> {
        let Some(baseline) = self.baseline.as_deref().map(Baseline::read).transpose()? else { return Ok(()) };
        let names = scenario.measure_names();
        // A suite's flags are for all its scenarios, which need not have the same events and workloads.
        let (margins, idle): (Vec<_>, Vec<_>) = self.margin.iter().cloned().partition(|margin| {
            !pool::is_worker() || margin.measure().is_none_or(|name| !is_of_another_scenario(name, &names))
        });
        for name in idle.iter().filter_map(Margin::measure) {
            warn(&format!("--margin {name} has no effect on this scenario, which has no such measure"));
        }
        if margins.is_empty() {
            return Ok(());
        }
        let expectations = baseline.expectations(&margins, &names, clock)?;
        tracing::info!(file = ?baseline.path, expectations = expectations.len(), "read the baseline");
        let (stored, path) = (&baseline.results, baseline.path.display());
        let workloads = stored.workloads.iter().map(|workload| &workload.name);
        let differences = [
            ("scenario", stored.scenario != scenario.name),
            ("clock", stored.clock != clock),
            ("seed", stored.seed != scenario.world.seed),
            ("duration", (stored.duration_s - scenario.duration.as_secs_f64()).abs() > 1e-6),
            ("set of workloads", !workloads.eq(scenario.workloads.iter().map(|workload| &workload.name))),
        ];
        for (what, _) in differences.iter().filter(|(_, differs)| *differs) {
            warn(&format!("{path} has another {what} than this run"));
        }
        let changed = changed_keys(&baseline.path, scenario).join("`, `");
        if !changed.is_empty() {
            warn(&format!("the scenario's `{changed}` changed after {path} was made: make the baseline again"));
        }
        Margin::warnings_of_repeats(&self.margin).for_each(|warning| warn(&warning));
        if stored.revision != REVISION {
            warn(&format!(
                "{path} is from a testbed with another radio model or other measures: make the baseline again"
            ));
        }
        if baseline.path.ends_with(store::RESULTS) && baseline.path.parent().is_some_and(report::holds_failed_start) {
            warn(&format!("{path} is from an earlier run: the last run in its folder stored no results"));
        }
        scenario.expectations.extend(expectations);
        Ok(())
    }

    /// Refuses a run that would replace its own baseline. Such a run would pass the next time, however bad it was.
    pub fn check_not_replaced(&self, folder: &Path) -> Result<(), InputError> {
        let Some(given) = &self.baseline else { return Ok(()) };
        let is_given =
            |path: PathBuf| path.canonicalize().is_ok_and(|path| given.canonicalize().is_ok_and(|given| given == path));
        match is_given(folder.to_owned()) || is_given(folder.join(store::RESULTS)) {
            true => Err(InputError::new(format!(
                "this run would replace its baseline, {}: copy that elsewhere, or choose another --out",
                given.display()
            ))),
            false => Ok(()),
        }
    }
}

/// Whether a scenario's folder has results that its suite did not make, as when the scenario failed to start.
fn has_other_results(member: &Member, suite: &Path) -> bool {
    let folder = suite.join(&member.name);
    std::fs::read_to_string(folder.join(store::RESULTS)).is_ok_and(|results| match &member.results_digest {
        Some(digest) => *digest != digest_of(&results),
        // A suite removes each scenario's verdicts before it starts, and only a run that stores results writes others.
        None => report::holds_failed_start(&folder) || suite.join(JUNIT).exists() && !folder.join(JUNIT).exists(),
    })
}

/// Whether a measure lacks only its event or its workload. One that is misspelt stays an error.
fn is_of_another_scenario(name: &str, own: &MeasureNames<'_>) -> bool {
    let Some((owner, _)) = name.split_once('.') else { return false };
    let with = |workloads: Vec<(&str, bool)>, events: Vec<&str>| {
        MeasureNames { workloads, events, message_types: Vec::new() }.find(name).is_ok()
    };
    own.find(name).is_err()
        && !MeasureNames::is_reserved(owner)
        && (with(vec![(owner, false)], vec![])
            || with(vec![(owner, true)], vec![])
            || with(own.workloads.clone(), vec![owner]))
}

/// The keys of the network and its traffic that differ from those beside a baseline. The routing is what is on trial.
fn changed_keys(baseline: &Path, scenario: &Scenario) -> Vec<&'static str> {
    const KEYS: [&str; 12] = [
        "backend",
        "nodes",
        "radio",
        "layout",
        "mobility",
        "obstacles",
        "links",
        "graph",
        "link_trace",
        "events",
        "faults",
        "workloads",
    ];
    let earlier = std::fs::read_to_string(baseline.with_file_name(store::RESOLVED))
        .ok()
        .filter(|_| baseline.ends_with(store::RESULTS));
    let [earlier, now] = [earlier.as_deref(), Some(&scenario.resolved[..])]
        .map(|text| serde_yaml::from_str::<serde_yaml::Value>(text?).ok());
    earlier
        .zip(now)
        .map_or_else(Vec::new, |(earlier, now)| KEYS.into_iter().filter(|key| earlier[key] != now[key]).collect())
}
