//! One table, one `junit.xml` and one `summary.md` for several scenarios.

use std::path::Path;

use anyhow::Result;
use quick_junit::TestSuite;
use testbed_results::folder::{JOB_SUMMARY, JUNIT};
use testbed_results::store;
use testbed_results::suite::SuiteEntry;
use testbed_results::suite_results::{OverSeeds, SuiteResults};

use super::render::table::Table;
use super::render::{junit, markdown};
use super::run::{content_of, junit_suite, percent};

fn verdict(entry: &SuiteEntry) -> &'static str {
    match (&entry.results, entry.exit_code) {
        (None, _) => "DID NOT RUN",
        (Some(results), _) if !results.broken_bounds.is_empty() => "BUG IN TESTBED",
        (Some(results), Some(0)) if results.is_sound() => "passed",
        (Some(_), Some(0)) => "passed, but UNSOUND",
        (Some(_), Some(1)) if entry.is_allowed_to_fail => "failed, as allowed",
        (Some(_), Some(1)) => "FAILED",
        (Some(results), _) if results.partial => "PARTIAL",
        (Some(_), _) => "ERROR",
    }
}

fn table(suite: &SuiteResults) -> Table {
    let mut table = Table::new(["scenario", "file", "result", "expectations met", "delivery"], 3);
    for entry in suite.scenarios.iter().filter(|entry| entry.seed.is_none() || verdict(entry) != "passed") {
        let met = entry.results.as_ref().map(|results| {
            let judged = || results.expectations.iter().filter(|verdict| !verdict.skipped);
            format!("{} of {}", judged().filter(|verdict| verdict.passed).count(), judged().count())
        });
        let delivery = percent(entry.results.as_ref().and_then(|results| results.summary.measures.delivery), 1);
        table.push([&entry.name, &entry.file, verdict(entry), met.as_deref().unwrap_or("-"), &delivery]);
    }
    table
}

fn tally(suite: &SuiteResults) -> String {
    let passed = suite.scenarios.iter().filter(|entry| entry.passed()).count();
    format!(
        "{passed} of {} {} passed",
        suite.scenarios.len(),
        if suite.seeds.is_empty() { "scenarios" } else { "runs" }
    )
}

/// A heading, a table of the expectations, and a line on the worst seed.
fn over_seeds(all: &OverSeeds) -> (String, Table, String) {
    let may_fail = if all.allowed > 0 { format!(", and {} may fail", all.allowed) } else { String::new() };
    let mut table = Table::new(["expectation", "met by", "best", "worst", "its seed"], 5);
    for it in &all.expectations {
        // The reason that may follow a value is in that run's own verdicts.
        let [best, worst] = [&it.best, &it.worst].map(|measured| measured.split(':').next().unwrap_or_default());
        table.push([
            &it.expectation,
            &format!("{} of {}", it.passed, it.runs),
            best,
            worst,
            &it.worst_seed.to_string(),
        ]);
    }
    let repeat = all.command.as_ref().map(|command| format!(". Repeat it with: {command}")).unwrap_or_default();
    let worst = all.worst_seed.map(|seed| format!("The worst seed is {seed}{repeat}\n")).unwrap_or_default();
    (format!("{}: {} of {} seeds passed{may_fail}", all.file, all.passed, all.runs), table, worst)
}

pub fn suite_table(suite: &SuiteResults) -> String {
    let of_seeds =
        suite.seeds.iter().map(over_seeds).map(|(title, table, worst)| format!("{title}\n\n{}{worst}\n", table.text()));
    let is_listed = suite.scenarios.iter().any(|entry| entry.seed.is_none() || verdict(entry) != "passed");
    String::from_iter(of_seeds.chain(is_listed.then(|| table(suite).text()))) + &tally(suite) + "\n"
}

/// The error that a scenario's results do not tell of, as when it could not start or could not store them.
fn untold_error(entry: &SuiteEntry) -> Option<String> {
    let is_told = entry
        .results
        .as_ref()
        .is_some_and(|results| results.partial || !results.broken_bounds.is_empty() || entry.exit_code <= Some(1));
    (!is_told).then(|| entry.error.clone().unwrap_or_else(|| "it left no results".to_owned()))
}

fn junit_of(entry: &SuiteEntry) -> TestSuite {
    let case = if entry.results.is_some() { "its results are stored" } else { "it starts" };
    let error = untold_error(entry).map(|cause| junit::error_case(case, Some(cause)));
    match &entry.results {
        Some(results) if entry.is_allowed_to_fail => {
            let mut results = results.clone();
            for verdict in results.expectations.iter_mut().filter(|verdict| !verdict.passed) {
                (verdict.passed, verdict.skipped) = (true, true);
                verdict.measured = format!("failed, as allowed, with {}", verdict.measured);
            }
            junit_suite(&entry.name, &results, error)
        }
        Some(results) => junit_suite(&entry.name, results, error),
        None => junit::suite(&entry.name, Vec::from_iter(error), ""),
    }
}

fn details(entry: &SuiteEntry) -> Option<String> {
    if let Some(cause) = untold_error(entry) {
        return Some(markdown::of_failed_start(&entry.name, &cause));
    }
    let results = entry.results.as_ref().filter(|results| !(entry.passed() && results.is_sound()))?;
    let mut content = content_of(results, None);
    content.title.clone_from(&entry.name);
    Some(markdown::summary(&content))
}

pub fn write_suite(suite: &SuiteResults, folder: &Path) -> Result<()> {
    let mut seen = std::collections::HashSet::new();
    let own = suite.scenarios.iter().flat_map(|entry| entry.warnings.iter().map(move |text| (entry, text)));
    let own = own
        .filter(|(entry, text)| seen.insert((&entry.file, *text)))
        .map(|(entry, text)| format!("{}: {text}", entry.name));
    let warnings = Vec::from_iter(suite.warnings.iter().cloned().chain(own));
    let overview = markdown::of_suite(suite.passed, &tally(suite), &table(suite), &warnings);
    let of_seeds =
        suite.seeds.iter().map(over_seeds).map(|(title, table, worst)| markdown::of_seeds(&title, &table, &worst));
    let is_worst =
        |entry: &&SuiteEntry| suite.seeds.iter().any(|all| all.file == entry.file && all.worst_seed == entry.seed);
    let shown = suite.scenarios.iter().filter(|entry| entry.seed.is_none() || is_worst(entry));
    let parts = Vec::from_iter([overview].into_iter().chain(of_seeds).chain(shown.filter_map(details)));
    store::write_file(&folder.join(JOB_SUMMARY), parts.join("\n"))?;
    store::write_file(&folder.join(JUNIT), junit::text(suite.scenarios.iter().map(junit_of))?)
}
