//! The verdicts on the programs that a run started.

use testbed_model::workload::Exec;
use testbed_results::{ExecResult, Verdict};

/// The verdict on a program's exit code, and that on its output if one is expected.
pub fn of_exec(exec: &Exec, results: &[ExecResult]) -> impl Iterator<Item = Verdict> + use<> {
    [exec_verdict(exec, results)].into_iter().chain(output_verdict(exec, results))
}

fn output_verdict(exec: &Exec, results: &[ExecResult]) -> Option<Verdict> {
    let (pattern, result) = (exec.expected_output.as_ref()?, results.iter().find(|result| result.name == exec.name));
    let passed = result.is_some_and(|result| result.output_matches == Some(true));
    Some(Verdict {
        output: result.map(|result| result.last_lines.clone()).filter(|lines| !passed && !lines.is_empty()),
        expectation: format!("{}.output has `{}`", exec.name, pattern.as_str()),
        passed,
        skipped: false,
        value: result.map(|_| passed.into()),
        measured: result.map_or("not started", |_| if passed { "a match" } else { "no match" }).to_owned(),
    })
}

fn exec_verdict(exec: &Exec, results: &[ExecResult]) -> Verdict {
    let result = results.iter().find(|result| result.name == exec.name);
    let show = |code: Option<i32>| code.map_or_else(|| "running".to_owned(), |code| code.to_string());
    let passed = result.is_some_and(|result| result.exit_code == exec.expected_exit_code);
    Verdict {
        output: result.map(|result| result.last_lines.clone()).filter(|lines| !passed && !lines.is_empty()),
        expectation: format!("{}.exit_code == {}", exec.name, show(exec.expected_exit_code)),
        passed,
        skipped: false,
        value: result.and_then(|result| result.exit_code).map(f64::from),
        measured: match result {
            None => "not started".to_owned(),
            Some(result) if result.timed_out => {
                format!("running until its timeout of {:?}", exec.deadline - exec.start)
            }
            Some(result) => show(result.exit_code),
        },
    }
}
