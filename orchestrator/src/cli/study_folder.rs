//! The steps that `testbed compare` and `testbed report` both take in a study's folder.

use std::path::Path;

use anyhow::Result;
use testbed_report as report;
use testbed_results::folder::OutputFolder;
use testbed_results::study::{Plan, STUDY};
use testbed_results::{Comparison, Results};

use super::plot_arguments::PlotArguments;
use super::{COULD_NOT_RUN, EXPECTATION_FAILED, PASSED, print, print_results_path, print_stderr, warn};

/// The most missing runs that are listed by name.
const MAX_NAMED: usize = 50;

pub fn folder_name(scenario: &str) -> String {
    format!("{scenario}-study")
}

/// Writes `plan` to the folder, and archives the runs of an earlier plan.
pub fn install_plan(plan: &Plan, folder: &Path) -> Result<()> {
    if folder.join(STUDY).exists()
        && let Some(aside) = Plan::read(folder)?.archive_for(plan, folder)?
    {
        warn(&format!(
            "the folder held runs of another scenario, trace, program or plan. They do not count here, and are kept in {}",
            aside.display()
        ));
    }
    plan.write(folder)
}

/// Shows and stores the study as it stands. Returns its exit code.
pub fn publish_study(plan: &Plan, folder: &OutputFolder, as_json: bool, flags: Option<&PlotArguments>) -> Result<u8> {
    let results = plan.read_runs(folder.path())?;
    let comparison = Comparison::new(plan, &results, flags.map_or(&[], |flags| &flags.measures));
    print(&if as_json { report::comparison_text(&comparison)? } else { report::tables(&comparison) })?;
    let options = match flags {
        Some(flags) => flags.options_of_study(plan.plots.as_ref(), &comparison)?,
        None => plan.plots.clone().unwrap_or_default(),
    };
    let is_measured = |word: &&String| {
        let subjects = report::study_subjects(&comparison);
        subjects.measures.iter().any(|it| it.is_called(word)) || subjects.curves.iter().any(|it| it.is_called(word))
    };
    for word in options.measures.iter().filter(|word| !is_measured(word)) {
        warn(&format!("plots.measures: the study has nothing to plot for `{word}`"));
    }
    report::write_study(plan, &results, &comparison, &options, &folder.staging())?;
    folder.publish()?;
    report::identical_entries(&comparison).for_each(|warning| warn(&warning));
    list_missing(plan, &results);
    print_results_path(folder.path());
    check_bounds(plan, &results)?;
    let failures = Vec::from_iter(plan.failures(&results).map(|(run, verdict)| {
        format!("FAIL  {}: {}  ({})", plan.describe(run), verdict.expectation, verdict.measured)
    }));
    failures.iter().take(MAX_NAMED).for_each(|failure| print_stderr(failure));
    Ok(match (comparison.is_complete(), failures.is_empty()) {
        (false, _) => COULD_NOT_RUN,
        (true, false) => EXPECTATION_FAILED,
        (true, true) => PASSED,
    })
}

/// Fails if the results of any run broke a bound. `results` are in the order of the plan's runs.
pub fn check_bounds(plan: &Plan, results: &[Option<Results>]) -> Result<()> {
    let bugs = plan.stored(results).filter_map(|(run, results)| Some((run, results.bug()?)));
    let bugs = Vec::from_iter(bugs.take(MAX_NAMED).map(|(run, bug)| format!("{}: {bug}", plan.describe(run))));
    anyhow::ensure!(bugs.is_empty(), bugs.join("\n"));
    Ok(())
}

/// Lists the runs that have no results. `results` are in the order of the plan's runs.
pub fn list_missing(plan: &Plan, results: &[Option<Results>]) {
    let missing = || plan.runs.iter().zip(results).filter(|(_, results)| results.is_none());
    missing().take(MAX_NAMED).for_each(|(run, _)| print_stderr(&format!("missing: {}", plan.describe(run))));
    if let more @ 1.. = missing().count().saturating_sub(MAX_NAMED) {
        print_stderr(&format!("missing: {more} more, which runs.csv has no rows for"));
    }
}
