//! The caption and the warnings that go with a study's tables and plots.

use testbed_results::{Comparison, NamedMeasure};

fn seeds(comparison: &Comparison) -> usize {
    comparison.planned / comparison.cells.len().max(1)
}

pub fn seeds_and_clock(comparison: &Comparison) -> String {
    let seeds = seeds(comparison);
    let clock = comparison.clock.caption(matches!(runs_by_kernel(comparison), (0, 1..)), &comparison.backend);
    format!("{seeds} seed{}, {clock}", if seeds == 1 { "" } else { "s" })
}

/// How many of the counted runs were not on the guest kernel, and how many were.
fn runs_by_kernel(comparison: &Comparison) -> (usize, usize) {
    let on_guest = comparison.on_guest.values().sum();
    (comparison.cells.iter().map(|cell| cell.runs).sum::<usize>() - on_guest, on_guest)
}

fn mixed_kernels(comparison: &Comparison) -> Option<String> {
    match (runs_by_kernel(comparison), comparison.on_guest.len()) {
        ((on_host @ 1.., on_guest @ 1..), _) => Some(format!(
            "MIXED: {on_guest} runs needed the guest kernel, and {on_host} were on the host's. `--kernel guest` puts all on one"
        )),
        (_, builds @ 2..) => Some(format!("MIXED: the runs were on {builds} builds of the guest kernel")),
        _ => None,
    }
}

pub fn caption(comparison: &Comparison) -> String {
    let has_intervals = comparison.cells.iter().flat_map(|cell| cell.means.values()).any(|mean| mean.ci95.is_some());
    let numbers = if has_intervals { "means with 95% confidence intervals" } else { "each number is from one run" };
    format!("{}; {numbers}", seeds_and_clock(comparison))
}

/// What a reader must know before trusting the numbers.
pub fn caveats(comparison: &Comparison) -> Vec<String> {
    let Comparison { planned, missing, unsound, includes_unsound, out_of_bounds, .. } = *comparison;
    let treatment = if includes_unsound { "INCLUDED" } else { "left out" };
    let caveats = [
        (out_of_bounds, format!("BUG IN TESTBED: the results of {out_of_bounds} of {planned} runs are impossible")),
        (missing, format!("INCOMPLETE: {missing} of {planned} runs are missing")),
        (unsound, format!("UNSOUND: the host did not keep up in {unsound} of {planned} runs, which are {treatment}")),
    ];
    let replayed = comparison.replayed.iter().map(|replayed| replayed.warning(&comparison.axes));
    let caveats = caveats.into_iter().filter(|(count, _)| *count > 0).map(|(_, flag)| flag);
    caveats.chain(comparison.mixed_inputs.warning()).chain(mixed_kernels(comparison)).chain(replayed).collect()
}

/// What `no value` means, if the means of any of these measures leave runs out.
pub fn no_value_note<'a>(comparison: &Comparison, mut shown: impl Iterator<Item = &'a NamedMeasure>) -> Option<String> {
    let note = "NO VALUE: some runs have no value for a measure, as when a flow never recovers or no battery runs \
                out. A mean leaves those runs out, and so may mislead";
    shown
        .any(|measure| comparison.cells.iter().filter_map(|cell| cell.no_value.get(measure)).any(|it| it.count > 0))
        .then(|| note.to_owned())
}

/// A warning for each pair of protocols that the study does not tell apart.
pub fn identical_entries(comparison: &Comparison) -> impl Iterator<Item = String> {
    let warning = |[a, b]: &[String; 2]| {
        format!("`{a}` and `{b}` are identical in every run: if their settings differ, this scenario does not show it")
    };
    comparison.identical.iter().map(warning)
}
