//! The verdicts on the programs that a run started.

use testbed_model::workload::Exec;
use testbed_results::{ExecResult, Verdict};

/// The verdict on a program's exit code, and that on its output if one is expected.
pub fn of_exec(exec: &Exec, results: &[ExecResult]) -> impl Iterator<Item = Verdict> + use<> {
    let result = results.iter().find(|result| result.name == exec.name);
    let verdict = |expectation: String, passed: bool, value: Option<f64>, measured: Option<String>| Verdict {
        output: result.map(|result| result.last_lines.clone()).filter(|lines| !passed && !lines.is_empty()),
        expectation,
        passed,
        skipped: false,
        value,
        measured: measured.unwrap_or_else(|| "not started".to_owned()),
    };
    let of_output = exec.expected_output.as_ref().map(|pattern| {
        let matches = result.map(|result| result.output_matches == Some(true));
        let measured = matches.map(|matches| if matches { "a match" } else { "no match" }.to_owned());
        let expectation = format!("{}.output has `{}`", exec.name, pattern.as_str());
        verdict(expectation, matches == Some(true), matches.map(f64::from), measured)
    });
    let show = |code: Option<i32>| code.map_or_else(|| "running".to_owned(), |code| code.to_string());
    let measured = result.map(|result| match result.timed_out {
        true => format!("running until its timeout of {:?}", exec.deadline - exec.start),
        false => show(result.exit_code),
    });
    let code = result.map(|result| result.exit_code);
    let expectation = format!("{}.exit_code == {}", exec.name, show(exec.expected_exit_code));
    let of_code = verdict(expectation, code == Some(exec.expected_exit_code), code.flatten().map(f64::from), measured);
    [of_code].into_iter().chain(of_output)
}
