//! The runs that are a step smaller than one that fails.
//!
//! A step must not make the failure easier to get. Any delivery can be spoilt by a cut that is never mended, or by a
//! run that ends at the cut, or by a cut among routers that have only just started. Only a loop and a crash are failures whatever the network does.

use testbed_scenario::{Fault, MENDED, Scenario};

use super::trial::{Failure, Plain};

const SECOND_MS: u64 = 1000;

/// The candidates in the order in which to try them. Each is strictly smaller, so shrinking ends. Only with
/// `moves_events` do they have other times.
pub fn smaller_than(run: &Plain, failure: &Failure, scenario: &Scenario, moves_events: bool) -> Vec<Plain> {
    let mut expectations = scenario.expectations.iter();
    let is_never_right = failure.is_crash || expectations.any(|it| it.text() == failure.what && it.is_of_loops());
    let with = |faults: Vec<Fault>| Plain { faults, ..run.clone() };
    let changing = |index: usize, fault: Fault| {
        let mut faults = run.faults.clone();
        faults[index] = fault;
        with(faults)
    };
    let each = || run.faults.iter().cloned().enumerate();
    let mut all = Vec::new();
    if is_never_right || failure.what.starts_with(&format!("{MENDED}.")) && failure.has_value {
        all.extend(shorter(run, is_never_right));
    }
    all.extend(fewer(&run.faults).map(with));
    if is_never_right {
        let mended = each().filter(|(_, fault)| fault.end_ms.is_some());
        all.extend(mended.map(|(index, mut fault)| {
            fault.end_ms = None;
            changing(index, fault)
        }));
    }
    for step in [SECOND_MS, SECOND_MS / 10].into_iter().filter(|_| moves_events) {
        all.extend(each().flat_map(|(index, fault)| rounder(&fault, step).map(move |fault| changing(index, fault))));
    }
    all.retain(is_sensible);
    all
}

/// Without all faults, each half, each quarter and so on.
fn fewer(faults: &[Fault]) -> impl Iterator<Item = Vec<Fault>> {
    let sizes = std::iter::successors(Some(faults.len()).filter(|size| *size > 0), |size| {
        (*size > 1).then(|| size.div_ceil(2))
    });
    let parts = sizes.flat_map(|size| (0..faults.len()).step_by(size).map(move |first| first..first + size));
    parts.map(|part| [&faults[..part.start], faults.get(part.end..).unwrap_or_default()].concat())
}

/// With an earlier end. `may_cut_faults` lets it fall among the events.
fn shorter(run: &Plain, may_cut_faults: bool) -> impl Iterator<Item = Plain> {
    let seconds = run.duration_ms / SECOND_MS;
    let ends = [seconds / 2, seconds * 3 / 4, seconds * 7 / 8].map(|seconds| seconds * SECOND_MS);
    ends.into_iter().filter(|end| *end > 0).map(move |duration_ms| {
        let mut faults = run.faults.clone();
        if may_cut_faults {
            faults.retain(|fault| fault.start_ms < duration_ms);
            faults.iter_mut().for_each(|fault| fault.end_ms = fault.end_ms.filter(|end| *end < duration_ms));
        }
        Plain { faults, duration_ms, expect: run.expect.clone() }
    })
}

/// With one of its times moved to a multiple of `step`.
fn rounder(fault: &Fault, step: u64) -> impl Iterator<Item = Fault> + use<> {
    let near =
        |time: u64| [time / step, time.div_ceil(step)].map(|it| it * step).into_iter().filter(move |it| *it != time);
    let starts = near(fault.start_ms).map(|start| (start, fault.end_ms));
    let ends = fault.end_ms.into_iter().flat_map(near).map(|end| (fault.start_ms, Some(end)));
    let moved = starts.chain(ends).map(|times| {
        let mut fault = fault.clone();
        (fault.start_ms, fault.end_ms) = times;
        fault
    });
    Vec::from_iter(moved).into_iter()
}

fn is_sensible(run: &Plain) -> bool {
    run.faults.iter().enumerate().all(|(index, fault)| {
        (1..fault.end_ms.unwrap_or(run.duration_ms)).contains(&fault.start_ms.max(1))
            && fault.end_ms.is_none_or(|end| end < run.duration_ms)
            && !run.faults[..index].iter().any(|other| fault.clashes_with(other))
    })
}
