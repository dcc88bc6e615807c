//! The summary that a run prints.

use std::fmt::Write;

use tabled::builder::Builder;
use tabled::settings::object::Columns;
use tabled::settings::{Alignment, Style};

use crate::results::{Clock, Measures, Results};

/// More workloads than this are in results.json only.
const MOST_ROWS: usize = 30;

fn number(value: Option<f64>, decimals: usize) -> String {
    value.map_or_else(|| "-".to_owned(), |value| format!("{value:.decimals$}"))
}

/// Never shows 100% for nearly all, or 0% for nearly none.
fn percent(share: Option<f64>) -> String {
    match share {
        None => "-".to_owned(),
        Some(share) if share > 0.0 && share < 0.001 => "<0.1%".to_owned(),
        Some(share) if share > 0.999 && share < 1.0 => ">99.9%".to_owned(),
        Some(share) => format!("{:.1}%", share * 100.0),
    }
}

fn row(name: &str, measures: &Measures) -> [String; 11] {
    [
        name.to_owned(),
        measures.sent.to_string(),
        measures.received.to_string(),
        percent(measures.delivery),
        percent(measures.reachable),
        number(Some(measures.goodput_kbps), 1),
        number(measures.delay_ms.mean, 2),
        number(measures.delay_ms.p50, 2),
        number(measures.delay_ms.p95, 2),
        number(measures.jitter_ms, 2),
        number(measures.hops, 2),
    ]
}

fn counts<'a>(counts: impl Iterator<Item = (&'a str, u64)>) -> String {
    let parts: Vec<String> =
        counts.filter(|(_, count)| *count > 0).map(|(name, count)| format!("{name} {count}")).collect();
    if parts.is_empty() { "none".to_owned() } else { parts.join(", ") }
}

/// A table whose columns are numbers from `first_number` on, and a blank line.
pub fn render(table: Builder, first_number: usize) -> String {
    format!("{}\n\n", table.build().with(Style::psql()).modify(Columns::new(first_number..), Alignment::right()))
}

/// What was run, in one line.
pub fn caption(results: &Results) -> String {
    let clock = if results.clock == Clock::Real {
        format!("real clock, {}", results.backend)
    } else {
        "virtual clock".to_owned()
    };
    let seconds = (results.duration_s * 10.0).round() / 10.0;
    format!("{} nodes, {}, {seconds} s, seed {}, {clock}", results.nodes, results.routing, results.seed)
}

pub fn summary(results: &Results) -> String {
    let mut text = format!("{}: {}\n\n", results.scenario, caption(results));
    if !results.workloads.is_empty() {
        let mut table = Builder::new();
        table.push_record([
            "workload",
            "sent",
            "received",
            "delivery",
            "reachable",
            "kbit/s",
            "mean ms",
            "p50 ms",
            "p95 ms",
            "jitter ms",
            "hops",
        ]);
        if results.workloads.len() <= MOST_ROWS {
            results.workloads.iter().for_each(|workload| table.push_record(row(&workload.name, &workload.measures)));
        }
        if results.workloads.len() > 1 {
            table.push_record(row("all", &results.summary.measures));
        }
        text += &render(table, 1);
    }
    let uncounted = if results.summary.control_packets.is_none() {
        " (may include programs' data: give the daemon's `control`)"
    } else {
        ""
    };
    let _ = writeln!(
        text,
        "control   {}{uncounted}",
        counts(results.control.iter().map(|(kind, count)| (kind.as_str(), *count)))
    );
    let _ = writeln!(text, "drops     {}", counts(results.drops.iter().map(|(cause, count)| (cause.name(), *count))));
    if let on_time @ Some(_) = results.summary.measures.on_time {
        let _ = writeln!(text, "on time   {} of the packets that have a max_delay", percent(on_time));
    }
    for (reading, how) in &results.estimates {
        let _ = writeln!(text, "estimate  {reading}: {how}");
    }
    if let Some(fidelity) = &results.fidelity {
        let (verdict, late) = (if fidelity.ok { "ok" } else { "NOT OK" }, fidelity.lateness_us);
        let _ = writeln!(
            text,
            "fidelity  {verdict}: late by {} µs (p50) and {} µs (p99), {} host drops",
            late.p50, late.p99, fidelity.host_drops
        );
    }
    if !results.expectations.is_empty() {
        text.push('\n');
    }
    for verdict in &results.expectations {
        let word = if verdict.skipped {
            "skip"
        } else if verdict.passed {
            "pass"
        } else {
            "FAIL"
        };
        let _ = writeln!(text, "{word}  {}  ({})", verdict.expectation, verdict.measured);
    }
    if results.partial {
        let _ = writeln!(text, "\nPARTIAL: the run stopped after {:.1} s", results.duration_s);
    }
    text
}

/// The warning for a run whose host did not keep up.
pub fn unsoundness(results: &Results) -> Option<String> {
    let problems = &results.fidelity.as_ref().filter(|fidelity| !fidelity.ok)?.problems;
    Some(format!(
        "THIS RUN IS UNSOUND, so do not trust its numbers: {}. Give it an idle core, lighten it, or use `--clock virtual`",
        problems.join("; ")
    ))
}
