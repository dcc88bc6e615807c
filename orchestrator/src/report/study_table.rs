//! The tables that a study prints.

use std::fmt::Write;

use tabled::builder::Builder;

use super::study::{Shown, caption, flags, measured};
use super::table::render;
use crate::results::{Cell, Comparison, DropCause, Estimate};

pub fn tables(comparison: &Comparison) -> String {
    let mut text = format!("{}: {}\n\n", comparison.scenario, caption(comparison));
    text += &table(comparison, comparison.cells.iter(), |cell, shown| {
        show(shown, cell.means.get(shown.measure), cell.runs, |mean| format!("{:.*}", shown.decimals, mean.mean))
    });
    if comparison.protocols.len() > 1 {
        let _ = writeln!(text, "Paired differences from {}; * where the interval excludes zero\n", comparison.baseline);
        let rivals = comparison.cells.iter().filter(|cell| cell.protocol != comparison.baseline);
        text += &table(comparison, rivals, |cell, shown| {
            show(shown, cell.differences.get(shown.measure), cell.runs, |difference| {
                format!("{}{:+.*}", if difference.excludes_zero() { "*" } else { "" }, shown.decimals, difference.mean)
            })
        });
    }
    text += &losses(comparison);
    for (reading, how) in &comparison.estimates {
        let _ = writeln!(text, "estimate  {reading}: {how}");
    }
    if comparison.failed_expectations > 0 {
        let failed = comparison.failed_expectations;
        let _ = writeln!(text, "{failed} of the runs failed an expectation. They count, and do not set the exit code");
    }
    flags(comparison).iter().for_each(|flag| text += &format!("{flag}\n"));
    text.trim_end().to_owned() + "\n"
}

/// An estimate from fewer than all the cell's `runs` says from how many.
fn show(shown: &Shown, estimate: Option<&Estimate>, runs: usize, mean: impl Fn(Estimate) -> String) -> String {
    let Some(estimate) = estimate.map(|estimate| shown.in_unit(*estimate)) else { return "-".to_owned() };
    let interval = estimate.ci95.map_or_else(String::new, |half| format!(" ± {half:.*}", shown.decimals));
    format!(
        "{}{interval}{}",
        mean(estimate),
        if estimate.n < runs { format!(" (n={})", estimate.n) } else { String::new() }
    )
}

fn table<'a>(
    comparison: &Comparison,
    cells: impl Iterator<Item = &'a Cell>,
    show: impl Fn(&Cell, &Shown) -> String,
) -> String {
    let (mut table, measures) = (Builder::new(), measured(comparison));
    let keys = comparison.keys.iter().map(String::as_str);
    table.push_record(keys.chain(["protocol", "runs"]).chain(measures.iter().map(|shown| shown.heading)));
    for cell in cells {
        let labels = cell.values.iter().cloned().chain([cell.protocol.clone(), cell.runs.to_string()]);
        table.push_record(labels.chain(measures.iter().map(|shown| show(cell, shown))));
    }
    render(table, comparison.keys.len() + 1)
}

fn losses(comparison: &Comparison) -> String {
    let causes =
        DropCause::ALL.into_iter().filter(|(cause, _)| comparison.cells.iter().any(|cell| cell.drops[cause] > 0));
    let causes: Vec<(DropCause, &str)> = causes.collect();
    if causes.is_empty() {
        return String::new();
    }
    let mut table = Builder::new();
    table.push_record(["protocol"].into_iter().chain(causes.iter().map(|(_, name)| *name)));
    for protocol in &comparison.protocols {
        let cells = || comparison.cells.iter().filter(|cell| cell.protocol == *protocol);
        let sent: f64 = cells().map(|cell| cell.sent as f64).sum();
        let share = |(cause, _): &(DropCause, &str)| match cells().map(|cell| cell.drops[cause] as f64).sum::<f64>() {
            _ if sent == 0.0 => "-".to_owned(),
            lost => format!("{:.2}", 100.0 * lost / sent),
        };
        table.push_record([protocol.clone()].into_iter().chain(causes.iter().map(share)));
    }
    format!("Lost packets by cause, in % of all that were sent\n\n{}", render(table, 1))
}
