//! A run's `junit.xml`.

use std::time::Duration;

use quick_junit::{NonSuccessKind, TestCase, TestCaseStatus, TestSuite};
use testbed_results::{Results, Verdict};

use super::table::{failure_message, summary};
use crate::render::canvas::printable;
use crate::render::junit::{error_case, printable_lines, suite};

/// Makes a test suite with a case for each expectation.
pub fn of_run(name: &str, results: &Results, error: Option<TestCase>) -> TestSuite {
    let mut cases: Vec<TestCase> = results.expectations.iter().map(case).collect();
    if results.partial || cases.is_empty() {
        let fault = results.partial.then(|| results.stopped_by.clone().unwrap_or_default());
        cases.push(error_case("the run reaches its end", fault));
    }
    cases.extend(results.bug().map(|bug| error_case("the results are within their bounds", Some(bug))));
    cases.extend(error);
    let mut suite = suite(name, cases, &summary(results));
    suite.set_time(Duration::try_from_secs_f64(results.duration_s).unwrap_or_default());
    suite.add_properties([("seed", results.seed.to_string().as_str()), ("routing", &printable(&results.routing))]);
    suite
}

fn case(verdict: &Verdict) -> TestCase {
    let mut status = match verdict {
        Verdict { skipped: true, .. } => TestCaseStatus::skipped(),
        Verdict { passed: true, .. } => TestCaseStatus::success(),
        _ => TestCaseStatus::non_success(NonSuccessKind::Failure),
    };
    let message = printable(&if verdict.passed { verdict.measured.clone() } else { failure_message(verdict) });
    let output = verdict.output.iter().map(|output| format!("\nits output ends:\n{}", printable_lines(output)));
    status.set_message(&message).set_description(message.clone() + &String::from_iter(output));
    let mut case = TestCase::new(printable(&verdict.expectation), status);
    case.set_system_out(printable(&format!("measured {}", verdict.measured)));
    case
}
