//! The parts of `junit.xml`. The file has a failure or an error exactly when the exit code is not 0.

use anyhow::Result;
use quick_junit::{NonSuccessKind, Report, TestCase, TestCaseStatus, TestSuite};

use super::canvas::printable;

pub fn printable_lines(text: &str) -> String {
    Vec::from_iter(text.lines().map(printable)).join("\n")
}

pub fn error_case(name: &str, fault: Option<String>) -> TestCase {
    let status = fault.map_or_else(TestCaseStatus::success, |fault| {
        let mut status = TestCaseStatus::non_success(NonSuccessKind::Error);
        status.set_message(printable(&fault)).set_description(printable_lines(&fault));
        status
    });
    TestCase::new(name, status)
}

pub fn failure_case(name: &str, measured: &str) -> TestCase {
    let mut status = TestCaseStatus::non_success(NonSuccessKind::Failure);
    status.set_message(printable(&format!("measured {measured}")));
    TestCase::new(printable(name), status)
}

pub fn suite(name: &str, cases: Vec<TestCase>, output: &str) -> TestSuite {
    let mut suite = TestSuite::new(printable(name));
    for mut case in cases {
        case.set_classname(printable(name));
        suite.add_test_case(case);
    }
    suite.set_system_out(printable_lines(output));
    suite
}

pub fn text(suites: impl IntoIterator<Item = TestSuite>) -> Result<String> {
    let mut report = Report::new("testbed");
    report.add_test_suites(suites);
    Ok(report.to_string()?)
}
