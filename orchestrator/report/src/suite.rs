//! One table, one `junit.xml` and one `summary.md` for several scenarios.

use std::path::Path;

use anyhow::Result;
use quick_junit::TestSuite;
use testbed_results::folder::{JOB_SUMMARY, JUNIT};
use testbed_results::store;
use testbed_results::suite::{SuiteEntry, SuiteResults};

use super::render::table::Table;
use super::render::{junit, markdown};
use super::run::{content_of, junit_suite, percent};

fn verdict(entry: &SuiteEntry) -> &'static str {
    match (&entry.results, entry.exit_code) {
        (None, _) => "DID NOT RUN",
        (Some(results), _) if !results.broken_bounds.is_empty() => "BUG IN TESTBED",
        (Some(results), Some(0)) if results.is_sound() => "passed",
        (Some(_), Some(0)) => "passed, but UNSOUND",
        (Some(_), Some(1)) => "FAILED",
        (Some(results), _) if results.partial => "PARTIAL",
        (Some(_), _) => "ERROR",
    }
}

fn table(suite: &SuiteResults) -> Table {
    let mut table = Table::new(["scenario", "file", "result", "expectations met", "delivery"], 3);
    for entry in &suite.scenarios {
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
    format!("{passed} of {} scenarios passed", suite.scenarios.len())
}

pub fn suite_table(suite: &SuiteResults) -> String {
    format!("{}{}\n", table(suite).text(), tally(suite))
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
    let own =
        suite.scenarios.iter().flat_map(|entry| entry.warnings.iter().map(|text| format!("{}: {text}", entry.name)));
    let warnings = Vec::from_iter(suite.warnings.iter().cloned().chain(own));
    let overview = markdown::of_suite(suite.passed, &tally(suite), &table(suite), &warnings);
    let parts = Vec::from_iter([overview].into_iter().chain(suite.scenarios.iter().filter_map(details)));
    store::write_file(&folder.join(JOB_SUMMARY), parts.join("\n"))?;
    store::write_file(&folder.join(JUNIT), junit::text(suite.scenarios.iter().map(junit_of))?)
}
