//! The tables of a study.

use std::fmt::Write;

use super::Table;
use super::study::{Shown, caption, flags, measured};
use crate::results::{Cell, Comparison, DropCause, Estimate};

pub fn tables(comparison: &Comparison) -> String {
    let mut text = format!("{}: {}\n\n{}", comparison.scenario, caption(comparison), means(comparison).text());
    for (heading, table) in differences(comparison).into_iter().chain(losses(comparison)) {
        let _ = write!(text, "{heading}\n\n{}", table.text());
    }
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

pub fn means(comparison: &Comparison) -> Table {
    table(comparison, comparison.cells.iter(), |cell, shown| {
        show(shown, cell.means.get(shown.measure), cell.runs, |mean| format!("{:.*}", shown.decimals, mean.mean))
    })
}

/// With its heading.
pub fn differences(comparison: &Comparison) -> Option<(String, Table)> {
    let rivals = comparison.cells.iter().filter(|cell| cell.protocol != comparison.baseline);
    let table = table(comparison, rivals, |cell, shown| {
        show(shown, cell.differences.get(shown.measure), cell.runs, |difference| {
            format!("{}{:+.*}", if difference.excludes_zero() { "*" } else { "" }, shown.decimals, difference.mean)
        })
    });
    let heading = format!("Paired differences from {}; * where the interval excludes zero", comparison.baseline);
    (!table.rows.is_empty()).then_some((heading, table))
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
) -> Table {
    let (keys, measures) = (comparison.keys.iter().map(String::as_str), measured(comparison));
    let header = keys.chain(["protocol", "runs"]).chain(measures.iter().map(|shown| shown.heading));
    let mut table = Table::new(header, comparison.keys.len() + 1);
    for cell in cells {
        let labels = cell.values.iter().cloned().chain([cell.protocol.clone(), cell.runs.to_string()]);
        table.push(labels.chain(measures.iter().map(|shown| show(cell, shown))));
    }
    table
}

/// With its heading.
pub fn losses(comparison: &Comparison) -> Option<(String, Table)> {
    let causes =
        DropCause::ALL.into_iter().filter(|(cause, _)| comparison.cells.iter().any(|cell| cell.drops[cause] > 0));
    let causes: Vec<(DropCause, &str)> = causes.collect();
    let mut table = Table::new(["protocol"].into_iter().chain(causes.iter().map(|(_, name)| *name)), 1);
    for protocol in &comparison.protocols {
        let cells = || comparison.cells.iter().filter(|cell| cell.protocol == *protocol);
        let sent: f64 = cells().map(|cell| cell.sent as f64).sum();
        let share = |(cause, _): &(DropCause, &str)| match cells().map(|cell| cell.drops[cause] as f64).sum::<f64>() {
            _ if sent == 0.0 => "-".to_owned(),
            lost => format!("{:.2}", 100.0 * lost / sent),
        };
        table.push([protocol.clone()].into_iter().chain(causes.iter().map(share)));
    }
    (!causes.is_empty()).then(|| ("Lost packets by cause, in % of all that were sent".to_owned(), table))
}
