//! The tables of a study.

use std::fmt::Write;

use indexmap::IndexMap;
use testbed_results::{Cell, Comparison, DropCause, SIGNIFICANT};

use super::caption::{caption, caveats, no_value_note};
use super::entry::{Entry, MakeEntry};
use crate::render::table::Table;

pub fn tables(comparison: &Comparison) -> String {
    let mut text = format!("{}: {}\n\n{}", comparison.scenario, caption(comparison), means(comparison).text());
    for (heading, table) in differences(comparison).into_iter().chain(losses(comparison)).chain(settings(comparison)) {
        let _ = write!(text, "{heading}\n\n{}", table.text());
    }
    for (label, fact) in settings_facts(comparison) {
        let _ = writeln!(text, "{label}  {fact}");
    }
    for (reading, how) in &comparison.estimates {
        let _ = writeln!(text, "estimate  {reading}: {how}");
    }
    if comparison.failed_expectations > 0 {
        let failed = comparison.failed_expectations;
        let _ = writeln!(
            text,
            "{failed} of the runs failed an expectation. They count in the means. With --fail-on-expect, the exit code is then 1"
        );
    }
    notes(comparison).for_each(|note| text += &format!("{note}\n"));
    text.trim_end().to_owned() + "\n"
}

/// What a reader of these tables must know.
pub fn notes(comparison: &Comparison) -> impl Iterator<Item = String> {
    let shown = comparison.measures.iter().filter(|measure| measure.table_column().is_some());
    let outdated = (comparison.of_other_revision > 0).then(|| {
        "OTHER RELEASE: a testbed with another radio model or other measures made these runs. Run the study again \
         before you compare it with new results"
            .to_owned()
    });
    no_value_note(comparison, shown).into_iter().chain(caveats(comparison)).chain(outdated)
}

pub fn means(comparison: &Comparison) -> Table {
    table(comparison, comparison.cells.iter(), Entry::mean)
}

/// The heading and the table of the paired differences, unless the baseline is the only protocol.
pub fn differences(comparison: &Comparison) -> Option<(String, Table)> {
    let others = comparison.cells.iter().filter(|cell| cell.protocol != comparison.baseline);
    let table = table(comparison, others, Entry::difference);
    (!table.rows.is_empty()).then_some((differences_heading(comparison), table))
}

/// The heading and the table of the differences' p-values, if they have any.
pub fn p_values(comparison: &Comparison) -> Option<(String, Table)> {
    let tested = comparison.cells.iter().filter(|cell| !cell.p_values.is_empty());
    let table = table(comparison, tested, Entry::p_value);
    (!table.rows.is_empty()).then_some((p_values_heading(comparison), table))
}

pub fn p_values_heading(comparison: &Comparison) -> String {
    let baseline = &comparison.baseline;
    format!(
        "p-values of the differences from {baseline}, with Holm's correction in each column; * where below {SIGNIFICANT}"
    )
}

/// The heading and the table of the protocol with the best mean, unless there is only one protocol.
pub fn best(comparison: &Comparison) -> Option<(String, Table)> {
    let measures = Vec::from_iter(comparison.measures.iter().filter(|measure| measure.table_column().is_some()));
    let header = comparison.axes.iter().cloned().chain(measures.iter().map(|measure| measure.label()));
    let mut table = Table::new(header, comparison.axes.len() + measures.len());
    let mut rows: IndexMap<&[String], Vec<String>> = IndexMap::new();
    for best in &comparison.best {
        let Some(column) = measures.iter().position(|measure| **measure == best.measure) else { continue };
        let verdict = match &best.not_ahead_of[..] {
            _ if !best.tied_with.is_empty() => "a tie".to_owned(),
            [] => "significant".to_owned(),
            others => format!("not significant against {}", others.join(", ")),
        };
        let caveat = if best.lacks_values { "; some runs have no value" } else { "" };
        let row = rows.entry(&best.values).or_insert_with(|| vec!["-".to_owned(); measures.len()]);
        row[column] = format!(
            "{} ({verdict}{caveat})",
            [std::slice::from_ref(&best.protocol), &best.tied_with].concat().join(", ")
        );
    }
    rows.into_iter().for_each(|(values, row)| table.push(values.iter().cloned().chain(row)));
    (!table.rows.is_empty()).then(|| ("The protocol with the best mean".to_owned(), table))
}

pub fn differences_heading(comparison: &Comparison) -> String {
    let has_intervals = comparison.cells.iter().flat_map(|cell| cell.differences.values()).any(|it| it.ci95.is_some());
    let stars = if has_intervals { "; * where the interval excludes zero" } else { "" };
    format!("Paired differences from {}{stars}", comparison.baseline)
}

/// A table with a row for each cell and a column for each measure.
fn table<'a>(comparison: &Comparison, cells: impl Iterator<Item = &'a Cell>, entry: MakeEntry) -> Table {
    let columns =
        Vec::from_iter(comparison.measures.iter().filter_map(|measure| Some((measure, measure.table_column()?))));
    let keys = comparison.axes.iter().map(String::as_str);
    let header = keys.chain(["protocol", "runs"]).chain(columns.iter().map(|(_, (heading, _))| heading.as_str()));
    let mut table = Table::new(header, comparison.axes.len() + 1);
    for cell in cells {
        let values = columns.iter().map(|(measure, (_, decimals))| entry(cell, measure, *decimals).text());
        table.push(cell.point.iter().cloned().chain([cell.protocol.clone(), cell.runs.to_string()]).chain(values));
    }
    table
}

/// The heading and the table of the losses by cause, unless no packet was lost.
pub fn losses(comparison: &Comparison) -> Option<(String, Table)> {
    let causes =
        DropCause::ALL.into_iter().filter(|(cause, _)| comparison.cells.iter().any(|cell| cell.drops[cause] > 0));
    let causes: Vec<(DropCause, &str)> = causes.collect();
    let header = comparison.axes.iter().map(String::as_str).chain(["protocol"]);
    let mut table = Table::new(header.chain(causes.iter().map(|(_, name)| *name)), comparison.axes.len() + 1);
    for cell in &comparison.cells {
        let share = |(cause, _): &(DropCause, &str)| match cell.sent {
            0 => "-".to_owned(),
            sent => format!("{:.2}", 100.0 * cell.drops[cause] as f64 / sent as f64),
        };
        table.push(cell.point.iter().chain([&cell.protocol]).cloned().chain(causes.iter().map(share)));
    }
    (!causes.is_empty()).then(|| ("Lost packets by cause, in % of all that were sent".to_owned(), table))
}

/// The heading and the table of the settings that differ, if any do.
pub fn settings(comparison: &Comparison) -> Option<(String, Table)> {
    let rows = comparison.differing_settings.as_ref().filter(|rows| !rows.is_empty())?;
    let has_column = |protocol: &&String| rows.iter().any(|row| row.values.contains_key(*protocol));
    let protocols = Vec::from_iter(comparison.protocols.iter().filter(has_column));
    let axes = if rows.iter().any(|row| row.at.is_some()) { &comparison.axes[..] } else { &[] };
    let header = axes.iter().map(String::as_str).chain(["setting"]).chain(protocols.iter().map(|name| name.as_str()));
    let mut table = Table::new(header.chain(["why"]), axes.len() + protocols.len() + 2);
    for row in rows {
        let at = (0..axes.len()).map(|axis| row.at.as_ref().and_then(|at| at.get(axis)).map_or("any", String::as_str));
        let values = protocols.iter().map(|name| row.values.get(*name).and_then(Option::as_deref).unwrap_or("-"));
        table.push(at.chain([row.setting.as_str()]).chain(values).chain([row.why.as_str()]));
    }
    Some(("Settings that differ".to_owned(), table))
}

/// Labelled lines that give each protocol's settings, where they are the same at all the values.
pub fn settings_facts(comparison: &Comparison) -> Vec<(&'static str, String)> {
    let ran_as = |protocol: &String| {
        let mut cells = comparison.cells.iter().filter(|cell| cell.protocol == *protocol);
        let first = cells.next()?.routing.as_ref()?;
        let is_constant = cells.all(|cell| cell.routing.as_ref() == Some(first));
        let routing = if is_constant { first } else { "it varies; summary.json has the `routing` of each cell" };
        Some(("routing", format!("{protocol}: {routing}")))
    };
    let are_equal = comparison.differing_settings.as_ref().is_some_and(Vec::is_empty);
    let equal = are_equal.then(|| ("settings", "all that the protocols share are equal".to_owned()));
    equal.into_iter().chain(comparison.protocols.iter().filter_map(ran_as)).collect()
}
