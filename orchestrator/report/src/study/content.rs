//! What the page and the job summary say of a study.

use indexmap::IndexMap;
use testbed_results::study::Plan;
use testbed_results::{Clock, Comparison, Results, store};

use super::caption::{caption, identical_entries};
use super::table::{best, differences, losses, means, notes, p_values, settings, settings_facts};
use crate::render::content::{ReportContent, Status, VIRTUAL_FIDELITY};
use crate::render::table::Table;

pub fn content(plan: &Plan, results: &[Option<Results>], comparison: &Comparison) -> ReportContent {
    let Comparison { planned, unsound, failed_expectations: failed, .. } = *comparison;
    let (status, verdict) = match () {
        () if comparison.out_of_bounds > 0 => (Status::Bad, "BUG IN TESTBED"),
        () if !comparison.mixed_inputs.conflicting.is_empty() => (Status::Bad, "MIXED"),
        () if !comparison.is_complete() => (Status::Bad, "INCOMPLETE"),
        () if unsound > 0 => (Status::Doubtful, "COMPLETE, but UNSOUND"),
        () if failed > 0 || !comparison.identical.is_empty() || notes(comparison).next().is_some() => {
            (Status::Doubtful, "COMPLETE")
        }
        () => (Status::Good, "COMPLETE"),
    };
    let counted: usize = comparison.cells.iter().map(|cell| cell.runs).sum();
    let mut reasons = vec![format!("Runs that count: {counted} of {planned}")];
    reasons.extend((failed > 0).then(|| format!("Runs that failed an expectation: {failed}")));
    reasons.extend(notes(comparison));
    reasons.extend(identical_entries(comparison));
    let tables = differences(comparison)
        .into_iter()
        .chain(p_values(comparison))
        .chain([("Means".to_owned(), means(comparison))]);
    let estimates = comparison.estimates.iter().map(|(reading, how)| ("estimate", format!("{reading}: {how}")));
    let seeds = || plan.runs.iter().map(|run| run.seed);
    let include = if plan.includes_unsound { " --include-unsound" } else { "" };
    ReportContent {
        title: comparison.scenario.clone(),
        caption: caption(comparison),
        status,
        verdict: verdict.to_owned(),
        reason: reasons.join(". "),
        findings: best(comparison).into_iter().chain(failed_runs(plan, results)).collect(),
        expectations: expectations(plan, results),
        outputs: Vec::new(),
        fidelity: fidelity(comparison, results),
        tables: tables.chain(losses(comparison)).chain(settings(comparison)).collect(),
        facts: settings_facts(comparison).into_iter().chain(estimates).collect(),
        version: plan.version.clone(),
        seeds: format!("seeds {} to {}", seeds().next().unwrap_or(0), seeds().next_back().unwrap_or(0)),
        resolved: plan.resolved.clone(),
        command: format!("testbed compare {}{include}", store::RESOLVED),
    }
}

/// The heading and the table of the runs that are missing or unsound, broke a bound or failed an expectation.
fn failed_runs(plan: &Plan, results: &[Option<Results>]) -> Option<(String, Table)> {
    const MAX_LISTED: usize = 20;
    let fault = |results: &Option<Results>| match results {
        None => Some((0, "It has no results: it could not run, or has not run yet".to_owned())),
        Some(run) if !run.broken_bounds.is_empty() => Some((0, format!("BUG IN TESTBED: {}", run.broken_bounds[0]))),
        Some(run) if !run.is_sound() => Some((1, format!("Unsound: {}", run.fidelity.as_ref()?.problems.join("; ")))),
        Some(run) => {
            let verdict = run.expectations.iter().find(|verdict| !verdict.passed)?;
            Some((2, format!("It failed `{}` with {}", verdict.expectation, verdict.measured)))
        }
    };
    let mut failed = Vec::from_iter(plan.runs.iter().zip(results).filter_map(|(run, it)| Some((run, fault(it)?))));
    failed.sort_by_key(|(_, (gravity, _))| *gravity);
    let mut table = Table::new(["run", "what went wrong"], 2);
    failed.iter().take(MAX_LISTED).for_each(|(run, (_, why))| table.push([plan.describe(run), why.clone()]));
    match failed.len() {
        0 => None,
        1..=MAX_LISTED => Some(("Runs that failed".to_owned(), table)),
        count => Some((format!("{MAX_LISTED} of the {count} runs that failed"), table)),
    }
}

/// A table of how many of each protocol's runs met each expectation.
fn expectations(plan: &Plan, results: &[Option<Results>]) -> Table {
    let mut outcomes: IndexMap<&str, IndexMap<&str, Vec<bool>>> = IndexMap::new();
    for (run, results) in plan.stored(results).filter(|(_, results)| plan.counts(results)) {
        for verdict in results.expectations.iter().filter(|verdict| !verdict.skipped) {
            outcomes.entry(&verdict.expectation).or_default().entry(&run.protocol).or_default().push(verdict.passed);
        }
    }
    let mut table = Table::new(["runs that met".to_owned()].into_iter().chain(plan.protocols.clone()), 1);
    for (expectation, by_protocol) in outcomes {
        let counts = plan.protocols.iter().map(|protocol| match by_protocol.get(protocol.as_str()) {
            Some(runs) => format!("{} of {}", runs.iter().filter(|passed| **passed).count(), runs.len()),
            None => "-".to_owned(),
        });
        table.push([expectation.to_owned()].into_iter().chain(counts));
    }
    table
}

fn fidelity(comparison: &Comparison, results: &[Option<Results>]) -> String {
    let all = || results.iter().flatten().filter_map(|results| results.fidelity.as_ref());
    match all().map(|fidelity| fidelity.lateness_us.p99).reduce(f64::max) {
        _ if comparison.clock == Clock::Virtual => VIRTUAL_FIDELITY.to_owned(),
        None => "no run has finished".to_owned(),
        Some(_) if comparison.clock == Clock::Lockstep => {
            let unsound = all().filter(|fidelity| !fidelity.ok).count();
            format!(
                "the clock waited for every node, and the host dropped packets in {unsound} of {} runs",
                all().count()
            )
        }
        Some(worst) => {
            let (sound, stored) = (all().filter(|fidelity| fidelity.ok).count(), all().count());
            format!("the host kept up in {sound} of {stored} runs; the worst was late by {worst} µs (p99)")
        }
    }
}
