//! A run's measures and verdicts in words and tables.

use std::fmt::Write;

use testbed_results::{Clock, Column, MEASURES, Measure, Measures, Results, Summary, Unit, Verdict};

use crate::render::table::Table;

/// The most workloads that get a row each. With more, only `results.json` has the workloads' measures.
const MAX_ROWS: usize = 30;

/// Formats a share, and never rounds nearly all to 100% or nearly none to 0%.
pub fn percent(share: Option<f64>, decimals: usize) -> String {
    let steps = 10f64.powi(decimals as i32 + 2);
    let (min, max) = (1.0 / steps, (steps - 1.0) / steps);
    let show = |share: f64| format!("{:.decimals$}%", share * 100.0);
    match share {
        None => "-".to_owned(),
        Some(share) if share > 0.0 && share < min => format!("<{}", show(min)),
        Some(share) if share > max && share < 1.0 => format!(">{}", show(max)),
        Some(share) => show(share),
    }
}

fn columns() -> impl Iterator<Item = (&'static Measure, Column)> {
    MEASURES.iter().filter_map(|measure| Some((measure, measure.run_column?)))
}

fn row(name: &str, flows: &Measures) -> Vec<String> {
    let is_tcp_alone = flows.sent == 0 && flows.retransmissions.is_some();
    let cells = columns().map(|(measure, Column { decimals, .. })| match measure.read_flows(flows) {
        _ if is_tcp_alone && !measure.applies_to(true) => "-".to_owned(),
        value if measure.unit == Unit::Share => percent(value, decimals),
        Some(value) => format!("{value:.decimals$}"),
        None => "-".to_owned(),
    });
    [name.to_owned()].into_iter().chain(cells).collect()
}

fn counts<'a>(counts: impl Iterator<Item = (&'a str, u64)>) -> String {
    let parts: Vec<String> =
        counts.filter(|(_, count)| *count > 0).map(|(name, count)| format!("{name} {count}")).collect();
    if parts.is_empty() { "none".to_owned() } else { parts.join(", ") }
}

/// Describes the run in one line.
pub fn caption(results: &Results) -> String {
    let clock = results.clock.caption(results.guest_kernel().is_some(), &results.backend);
    let seconds = (results.duration_s * 10.0).round() / 10.0;
    format!("{} nodes, {}, {seconds} s, seed {}, {clock}", results.nodes, results.routing, results.seed)
}

pub fn workloads(results: &Results) -> Table {
    let mut table = Table::new(["workload"].into_iter().chain(columns().map(|(_, column)| column.heading)), 1);
    if results.workloads.len() <= MAX_ROWS {
        results.workloads.iter().for_each(|workload| table.push(row(&workload.name, &workload.measures)));
    }
    if results.workloads.len() > 1 {
        table.push(row("all", &results.summary.measures));
    }
    table
}

/// The facts that the table leaves out, each with a label.
pub fn facts(results: &Results) -> Vec<(&'static str, String)> {
    let (control, measures) = (results.control.iter(), &results.summary.measures);
    let mut control = counts(control.map(|(kind, count)| (kind.as_str(), *count)));
    if results.summary.control_packets.is_none() {
        control += " (may include programs' data: give the daemon's `control`)";
    }
    let drops = counts(results.drops.iter().map(|(cause, count)| (cause.name(), *count)));
    let mut facts = vec![("control", control), ("drops", drops)];
    if let Some(outage) = measures.longest_outage_ms.filter(|_| measures.lost > 0) {
        let place =
            results.longest_outage.iter().map(|it| format!(", from {:.2} s, for {} to {}", it.at_s, it.from, it.to));
        facts.push(("outage", format!("the longest was {:.2} s{}", outage / 1e3, String::from_iter(place))));
    }
    if measures.on_time.is_some() {
        facts.push(("on time", format!("{} of the packets that have a max_delay", percent(measures.on_time, 1))));
    }
    if measures.broadcast_delivery.is_some() {
        let share = percent(measures.broadcast_delivery, 1);
        facts.push((
            "broadcast",
            format!("reached {share} of the nodes in range; `delivery` counts a packet that reached any"),
        ));
    }
    for workload in results.workloads.iter().filter(|workload| workload.is_tcp()).take(MAX_ROWS) {
        let resent = workload.measures.retransmissions.map(|count| format!("{count} retransmissions"));
        let finish = workload.measures.completion_ms.map(|time| format!("finished in {:.2} s", time / 1e3));
        let parts = Vec::from_iter([resent, finish, workload.error.clone()].into_iter().flatten());
        facts.push((
            "tcp",
            format!(
                "{}: {}",
                workload.name,
                if parts.is_empty() { "not started".to_owned() } else { parts.join(", ") }
            ),
        ));
    }
    let Summary { control_bytes, routing_load, energy_j, .. } = results.summary;
    let costs = [
        control_bytes.filter(|bytes| *bytes > 0).map(|bytes| format!("{bytes} control bytes")),
        routing_load.filter(|load| *load > 0.0).map(|load| format!("{load:.2} control packets for each one delivered")),
        energy_j.map(|joules| format!("{joules:.1} J")),
    ];
    let paths = [
        measures.stretch.map(|stretch| format!("stretch {stretch:.3}")),
        measures.route_discovery_ms.map(|time| format!("{time:.1} ms to discover a route")),
        measures.fairness.map(|index| format!("fairness {index:.3}")),
    ];
    for (label, parts) in [("cost", costs), ("paths", paths)] {
        let text = Vec::from_iter(parts.into_iter().flatten()).join(", ");
        facts.extend((!text.is_empty()).then_some((label, text)));
    }
    if let Summary { alive: Some(alive), lifetime_s, .. } = results.summary {
        let first = lifetime_s.map_or("none ran out".to_owned(), |time| format!("the first was empty at {time:.2} s"));
        facts.push(("battery", format!("{first}, and {alive} of {} nodes were alive at the end", results.nodes)));
    }
    facts.extend(routes(results).map(|fact| ("routes", fact)));
    facts.extend(results.longest_loop.as_ref().map(|found| ("loop", found.to_string())));
    let crashes = results.crashes.iter().take(MAX_ROWS);
    facts.extend(crashes.map(|crash| ("CRASH", crash.describe(&format!(" in {}", crash.node)))));
    facts.extend(results.estimates.iter().map(|(reading, how)| ("estimate", format!("{reading}: {how}"))));
    facts
}

/// Says when the routes converged and how long they looped, where that was measured.
fn routes(results: &Results) -> Option<String> {
    let (longest_loop, seconds) = (results.summary.longest_loop_ms?, |time: f64| format!("{:.2} s", time / 1e3));
    let starts = results.events.iter().take(MAX_ROWS).map(|event| (event.name.as_str(), event.convergence_ms));
    let times = [("time zero", results.summary.convergence_ms)].into_iter().chain(starts);
    let times =
        times.map(|(start, time)| format!("{} after {start}", time.map_or_else(|| "never".to_owned(), seconds)));
    let loops = if longest_loop > 0.0 {
        format!("the longest loop lasted {:.3} s", (longest_loop / 1e3).max(0.001))
    } else {
        "no loop".to_owned()
    };
    let unconverged = results.summary.unconverged_ms.filter(|time| *time > 0.0);
    let unconverged = unconverged.map(|time| format!("; unconverged for {} in all", seconds(time))).unwrap_or_default();
    Some(format!("converged {}{unconverged}; {loops}", Vec::from_iter(times).join(", ")))
}

/// Says how well the host kept up. Returns `None` on the virtual clock.
pub fn fidelity(results: &Results) -> Option<String> {
    let fidelity = results.fidelity.as_ref()?;
    let (verdict, late, drops) = (if fidelity.ok { "ok" } else { "NOT OK" }, fidelity.lateness_us, fidelity.host_drops);
    if results.clock == Clock::Lockstep {
        return Some(format!("{verdict}: the clock waited for every node, {drops} host drops"));
    }
    Some(format!("{verdict}: late by {} µs (p50) and {} µs (p99), {drops} host drops", late.p50, late.p99))
}

pub fn outcome(verdict: &Verdict) -> &'static str {
    match verdict {
        Verdict { skipped: true, .. } => "skip",
        Verdict { passed: true, .. } => "pass",
        _ => "FAIL",
    }
}

pub fn failure_message(verdict: &Verdict) -> String {
    format!("wanted {}, measured {}", verdict.expectation, verdict.measured)
}

/// A line for each expectation that failed, followed by the end of a failed program's output.
pub fn failures(results: &Results) -> impl Iterator<Item = String> {
    results.expectations.iter().filter(|verdict| !verdict.passed).map(|verdict| {
        let output = verdict.output.iter().flat_map(|output| output.lines());
        let output = output.map(|line| format!("\n      | {}", line.replace(char::is_control, " ")));
        format!("FAIL  {}{}", failure_message(verdict), String::from_iter(output))
    })
}

pub fn summary(results: &Results) -> String {
    let mut text = format!("{}: {}\n\n", results.scenario, caption(results));
    if !results.workloads.is_empty() {
        text += &workloads(results).text();
    }
    for (label, fact) in facts(results).into_iter().chain(fidelity(results).map(|fact| ("fidelity", fact))) {
        let _ = writeln!(text, "{label:<10}{fact}");
    }
    if !results.expectations.is_empty() {
        text.push('\n');
    }
    for verdict in results.expectations.iter().filter(|verdict| verdict.passed) {
        let _ = writeln!(text, "{}  {}  ({})", outcome(verdict), verdict.expectation, verdict.measured);
    }
    text.extend(failures(results).map(|line| line + "\n"));
    text.extend(results.broken_bounds.iter().map(|bound| format!("BUG   {bound}\n")));
    if results.partial {
        let _ = writeln!(text, "\nPARTIAL: the run stopped after {:.1} s", results.duration_s);
    }
    text
}

/// The summary for a program to print, since only the command gives the warning separately.
pub fn summary_with_warning(results: &Results) -> String {
    summary(results) + &unsoundness(results).map_or_else(String::new, |warning| format!("\n{warning}\n"))
}

/// The warning for a run whose host did not keep up.
pub fn unsoundness(results: &Results) -> Option<String> {
    let problems = &results.fidelity.as_ref().filter(|fidelity| !fidelity.ok)?.problems;
    Some(format!(
        "THIS RUN IS UNSOUND, so do not trust its numbers: {}. Give it an idle core, lighten it, or use `--clock virtual`",
        problems.join("; ")
    ))
}
