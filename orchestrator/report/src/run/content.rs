//! What the page and the job summary say of a run.

use testbed_results::{Clock, Results, Verdict, store};

use super::table::{caption, facts, fidelity, outcome, percent, unsoundness, workloads};
use crate::render::content::{ReportContent, Status, VIRTUAL_FIDELITY};
use crate::render::table::Table;

pub fn content_of(results: &Results, resolved: Option<String>) -> ReportContent {
    let (status, verdict, reason) = verdict(results);
    let mut expectations = Table::new(["result", "wanted", "measured"], 3);
    let (passed, failed): (Vec<_>, Vec<_>) = results.expectations.iter().partition(|verdict| verdict.passed);
    for verdict in failed.into_iter().chain(passed) {
        expectations.push([outcome(verdict), &verdict.expectation, &verdict.measured]);
    }
    let fidelity = match (fidelity(results), unsoundness(results)) {
        (Some(figures), Some(warning)) => format!("{figures}. {warning}"),
        (figures, _) => figures.unwrap_or_else(|| VIRTUAL_FIDELITY.to_owned()),
    };
    let measures = (!results.workloads.is_empty()).then(|| ("Measures".to_owned(), workloads(results)));
    let output =
        |verdict: &Verdict| Some((format!("The output ends, for {}", verdict.expectation), verdict.output.clone()?));
    let stop = results.stopped_by.clone().filter(|cause| cause.contains('\n'));
    let bug = results.bug().map(|bug| ("The bounds that the results break".to_owned(), bug));
    let clock = if results.clock == Clock::Real { String::new() } else { format!(" --clock {}", results.clock.name()) };
    let clock = clock + results.guest_kernel().map_or("", |_| " --kernel guest");
    ReportContent {
        findings: Vec::new(),
        title: results.scenario.clone(),
        caption: caption(results),
        status,
        verdict: verdict.to_owned(),
        reason,
        expectations,
        outputs: bug
            .into_iter()
            .chain(results.expectations.iter().filter_map(output))
            .chain(stop.map(|cause| ("Why it stopped".to_owned(), cause)))
            .collect(),
        fidelity,
        tables: measures.into_iter().collect(),
        facts: facts(results),
        version: results.version.clone(),
        seeds: format!("seed {}", results.seed),
        resolved,
        command: format!("testbed up {}{clock}", store::RESOLVED),
    }
}

fn verdict(results: &Results) -> (Status, &'static str, String) {
    let judged = results.expectations.iter().filter(|verdict| !verdict.skipped).count();
    let failed = results.expectations.iter().filter(|verdict| !verdict.passed).count();
    let measures = &results.summary.measures;
    let mut reason = match (judged, failed) {
        _ if results.partial => {
            let cause = results.stopped_by.as_deref().and_then(|cause| cause.lines().next()).unwrap_or_default();
            format!("It stopped after {:.1} s: {cause}", results.duration_s)
        }
        (0, _) => "There was no expectation to judge".to_owned(),
        (_, 0) => format!("Expectations met: {judged} of {judged}"),
        _ => format!("Expectations failed: {failed} of {judged}"),
    };
    if measures.sent > 0 {
        reason += &format!(
            ". Packets delivered: {} of {}, or {}",
            measures.received,
            measures.sent,
            percent(measures.delivery, 1)
        );
    }
    match () {
        () if !results.broken_bounds.is_empty() => {
            (Status::Bad, "BUG IN TESTBED", format!("The results are impossible, so do not trust them. {reason}"))
        }
        () if results.partial => (Status::Bad, "PARTIAL", reason),
        () if failed > 0 => (Status::Bad, "FAILED", reason),
        () if !results.is_sound() => (Status::Doubtful, "PASSED, but UNSOUND", reason),
        () => (Status::Good, "PASSED", reason),
    }
}
