//! The table of measures. Expectations, baselines, tables, `runs.csv`, `summary.json` and plots all derive from it.
//!
//! To add a measure:
//! 1. Add its field in `results/format.rs`, as an `Option` so that older results still open.
//! 2. Compute the field in `recording/flow_stats.rs` if it is of flows, or else in `recording/summary.rs`.
//! 3. Add a row to [`MEASURES`], with the bounds that it keeps `within`. No value is negative, a share is at most 1,
//!    and a time in milliseconds is at most the run's length, without the row saying so.

mod bounds;
mod definition;
mod unit;

pub use bounds::Bound;
use bounds::Bound::{AtLeast, AtMost};
use bounds::Limit::{Field, Fixed, Given};
pub use bounds::{Limit, Limits, exceeds};
use definition::AppliesTo::{Both, Tcp};
use definition::Better::{Higher, Lower};
use definition::Source::{Flows, RealClock, Run};
pub use definition::{Better, Column, Measure, Source, StudyUse};
pub use unit::Unit;
use unit::Unit::{Bytes, Joules, Kbps, Microjoules, Microseconds, Milliseconds, Number, Seconds, Share, Switch};

use super::format::Results;

const PACKETS: Unit = Number("packets");

const OFFERED: Limit = Given("what was offered", |limits| limits.offered_kbps);
const CARRIED: Limit = Given("what the links carry", |limits| limits.carried_kbps);
const AIR_TIME: Limit = Given("the air time and the delay of the route", |limits| limits.least_delay_ms);
const ONE_FLOW_HAS_ALL: Limit = Given("one flow's having all", |limits| Some(1.0 / limits.flows as f64));
const LOWEST_DRAW: Limit = Given("what the lowest draw takes", |limits| limits.least_energy_j);
const HIGHEST_DRAW: Limit = Given("what the highest draw takes", |limits| limits.most_energy_j);
/// IP's TTL allows no more.
const MOST_HOPS: Limit = Fixed(255.0);

/// This row has a name because the row for delivery refers to it.
const REACHABLE: Measure =
    Measure::new("reachable", "Sent while a path existed", Share, Higher, Flows(|flows| flows.reachable))
        .in_run_table("reachable", 1)
        .averaged_in_studies();

/// Every measure that has a fixed name. The order of the rows is the order of the columns in every table and file.
#[rustfmt::skip]
pub static MEASURES: &[Measure] = &[
    Measure::new("sent", "Sent", PACKETS, Higher, Flows(|flows| Some(flows.sent as f64)))
        .in_run_table("sent", 0)
        .listed_in_studies(),
    Measure::new("received", "Received", PACKETS, Higher, Flows(|flows| Some(flows.received as f64)))
        .within(&[AtMost(Field("sent"))])
        .in_run_table("received", 0)
        .listed_in_studies(),
    Measure::new("lost", "Lost", PACKETS, Lower, Flows(|flows| Some(flows.lost as f64)))
        .within(&[AtMost(Field("sent"))]),
    Measure::new("delivery", "Delivery", Share, Higher, Flows(|flows| flows.delivery))
        .baseline_default()
        .in_run_table("delivery", 1)
        .in_study_table("delivery %", 1)
        .plotted("delivery")
        .with_reference(&REACHABLE),
    Measure::new("loss", "Loss", Share, Lower, Flows(|flows| flows.loss)),
    REACHABLE,
    Measure::new("on_time", "Delivered within the bound", Share, Higher, Flows(|flows| flows.on_time))
        .in_study_table("on time %", 1)
        .plotted("on-time"),
    Measure::new("broadcast_delivery", "Delivery to the nodes in range", Share, Higher,
                 Flows(|flows| flows.broadcast_delivery))
        .in_study_table("broadcast %", 1)
        .plotted("broadcast-delivery"),
    Measure::new("goodput_kbps", "Goodput", Kbps, Higher, Flows(|flows| flows.goodput_kbps))
        .within(&[AtMost(OFFERED), AtMost(CARRIED)])
        .applying_to(Both)
        .baseline_default()
        .in_run_table("kbit/s", 1),
    Measure::new("delay_ms.min", "Minimum delay", Milliseconds, Lower, Flows(|flows| flows.delay_ms.min))
        .within(&[AtLeast(AIR_TIME)]),
    Measure::new("delay_ms.mean", "Mean delay", Milliseconds, Lower, Flows(|flows| flows.delay_ms.mean))
        .within(&[AtLeast(Field("delay_ms.min")), AtMost(Field("delay_ms.max"))])
        .in_run_table("mean ms", 2)
        .in_study_table("mean ms", 1)
        .plotted("delay"),
    Measure::new("delay_ms.p50", "Median delay", Milliseconds, Lower, Flows(|flows| flows.delay_ms.p50))
        .within(&[AtLeast(Field("delay_ms.min"))])
        .baseline_default()
        .in_run_table("p50 ms", 2)
        .in_study_table("p50 ms", 2)
        .plotted("median-delay"),
    Measure::new("delay_ms.p95", "95th percentile of delay", Milliseconds, Lower, Flows(|flows| flows.delay_ms.p95))
        .within(&[AtLeast(Field("delay_ms.p50"))])
        .baseline_default()
        .in_run_table("p95 ms", 2)
        .averaged_in_studies(),
    Measure::new("delay_ms.p99", "99th percentile of delay", Milliseconds, Lower, Flows(|flows| flows.delay_ms.p99))
        .within(&[AtLeast(Field("delay_ms.p95"))]),
    Measure::new("delay_ms.max", "Maximum delay", Milliseconds, Lower, Flows(|flows| flows.delay_ms.max))
        .within(&[AtLeast(Field("delay_ms.p99"))]),
    Measure::new("within_150ms", "Delivered within 150 ms", Share, Higher, Flows(|flows| flows.within_150ms))
        .within(&[AtMost(Field("within_400ms"))])
        .plotted("within-150ms"),
    Measure::new("within_400ms", "Delivered within 400 ms", Share, Higher, Flows(|flows| flows.within_400ms))
        .within(&[AtMost(Field("delivery"))])
        .plotted("within-400ms"),
    Measure::new("jitter_ms", "Jitter", Milliseconds, Lower, Flows(|flows| flows.jitter_ms))
        .within(&[AtMost(Field("delay_ms.max"))])
        .in_run_table("jitter ms", 2)
        .plotted("jitter"),
    Measure::new("recovery_ms", "Time to recover", Milliseconds, Lower, Flows(|flows| flows.recovery_ms))
        .within(&[AtMost(Field("longest_outage_ms"))])
        .for_each_event(|event| event.recovery_ms)
        .for_each_event_and_workload(|workload| workload.recovery_ms)
        .plotted("recovery"),
    Measure::new("longest_outage_ms", "Longest outage", Milliseconds, Lower, Flows(|flows| flows.longest_outage_ms))
        .applying_to(Both)
        .averaged_in_studies(),
    Measure::new("hops", "Route length", Number("hops"), Lower, Flows(|flows| flows.hops))
        .within(&[AtLeast(Fixed(1.0)), AtMost(MOST_HOPS)])
        .applying_to(Both)
        .in_run_table("hops", 2)
        .plotted("hops"),
    Measure::new("goodput_per_flow_kbps", "Goodput per flow", Kbps, Higher, Run(goodput_per_flow_kbps))
        .within(&[AtMost(OFFERED)])
        .in_study_table("kbit/s a flow", 3)
        .plotted("goodput"),
    Measure::new("control_packets", "Control overhead", PACKETS, Lower,
                 Run(|run| Some(run.summary.control_packets? as f64)))
        .in_study_table("control", 0)
        .plotted("overhead"),
    Measure::new("retransmissions", "TCP retransmissions", Number("segments"), Lower,
                 Flows(|flows| Some(flows.retransmissions? as f64)))
        .applying_to(Tcp)
        .plotted("retransmissions"),
    Measure::new("completion_ms", "Time to finish a transfer", Milliseconds, Lower, Flows(|flows| flows.completion_ms))
        .applying_to(Tcp)
        .plotted("completion"),
    Measure::new("convergence_ms", "Time to converge", Milliseconds, Lower, Run(|run| run.summary.convergence_ms))
        .of_routes()
        .for_each_event(|event| event.convergence_ms)
        .plotted("convergence"),
    Measure::new("longest_loop_ms", "Longest loop", Milliseconds, Lower, Run(|run| run.summary.longest_loop_ms))
        .of_routes()
        .averaged_in_studies(),
    Measure::new("unconverged_ms", "Time unconverged", Milliseconds, Lower, Run(|run| run.summary.unconverged_ms))
        .of_routes()
        .averaged_in_studies(),
    Measure::new("control_bytes", "Control traffic", Bytes, Lower, Run(|run| Some(run.summary.control_bytes? as f64)))
        .within(&[AtLeast(Field("control_packets"))])
        .plotted("control-bytes"),
    Measure::new("routing_load", "Normalised routing load", Number(""), Lower, Run(|run| run.summary.routing_load))
        .within(&[AtMost(Field("control_packets"))])
        .plotted("routing-load"),
    Measure::new("stretch", "Path stretch", Number(""), Lower, Flows(|flows| flows.stretch))
        .within(&[AtMost(MOST_HOPS)])
        .plotted("stretch"),
    Measure::new("route_discovery_ms", "Route discovery time", Milliseconds, Lower,
                 Flows(|flows| flows.route_discovery_ms))
        .plotted("route-discovery"),
    Measure::new("fairness", "Jain's fairness index", Number(""), Higher, Flows(|flows| flows.fairness))
        .within(&[AtLeast(ONE_FLOW_HAS_ALL), AtMost(Fixed(1.0))])
        .applying_to(Both)
        .plotted("fairness"),
    Measure::new("energy_j", "Energy", Joules, Lower, Run(|run| run.summary.energy_j))
        .within(&[AtLeast(LOWEST_DRAW), AtMost(HIGHEST_DRAW)])
        .plotted("energy"),
    Measure::new("energy_per_bit_uj", "Energy for each delivered bit", Microjoules, Lower,
                 Run(|run| run.summary.energy_per_bit_uj))
        .plotted("energy-per-bit"),
    Measure::new("lifetime_s", "Time until the first battery is empty", Seconds, Higher, Run(|run| run.summary.lifetime_s))
        .within(&[AtMost(Given("the run's length", |limits| Some(limits.run_ms / 1e3)))])
        .in_study_table("lifetime s", 1)
        .plotted("lifetime"),
    Measure::new("alive", "Nodes alive at the end", Number(""), Higher, Run(|run| Some(run.summary.alive? as f64)))
        .within(&[AtMost(Given("the number of nodes", |limits| limits.nodes))])
        .in_study_table("alive", 1)
        .plotted("alive"),
    Measure::new("crashes", "Crashes", Number(""), Lower, Run(|run| Some(run.summary.crashes as f64))),
    Measure::new("fidelity.ok", "The host kept up", Switch, Higher,
                 RealClock(|run| Some(run.fidelity.as_ref()?.ok.into()))),
    Measure::new("fidelity.lateness_us.p50", "Median lateness", Microseconds, Lower,
                 RealClock(|run| Some(run.fidelity.as_ref()?.lateness_us.p50))),
    Measure::new("fidelity.lateness_us.p99", "99th percentile of lateness", Microseconds, Lower,
                 RealClock(|run| Some(run.fidelity.as_ref()?.lateness_us.p99))),
    Measure::new("fidelity.lateness_us.max", "Maximum lateness", Microseconds, Lower,
                 RealClock(|run| Some(run.fidelity.as_ref()?.lateness_us.max))),
    Measure::new("fidelity.host_drops", "Dropped by the host", PACKETS, Lower,
                 RealClock(|run| Some(run.fidelity.as_ref()?.host_drops as f64))),
    Measure::new("timing.setup_s", "Set-up time", Seconds, Lower, RealClock(|run| Some(run.timing?.setup_s))),
    Measure::new("timing.teardown_s", "Teardown time", Seconds, Lower, RealClock(|run| Some(run.timing?.teardown_s))),
];

fn goodput_per_flow_kbps(run: &Results) -> Option<f64> {
    let flows: f64 = run.workloads.iter().map(|workload| workload.flows as f64).sum();
    // In results that lack the field, the summary's goodput is the sum of the flows'.
    let from_sum = run.summary.measures.goodput_kbps.filter(|_| flows > 0.0).map(|goodput| goodput / flows);
    run.summary.goodput_per_flow_kbps.or(from_sum)
}

impl Measure {
    pub fn all_bounds(&self) -> impl Iterator<Item = Bound> {
        self.unit.bounds().chain(self.bounds.iter().copied())
    }

    /// Describes each bound that `value` breaks. `read` gives the other measures of the same flows.
    pub fn broken_bounds(&self, value: f64, limits: &Limits, read: impl Fn(&Self) -> Option<f64>) -> Vec<String> {
        if !value.is_finite() {
            return vec![format!("{} is {value}", self.field)];
        }
        let broken = |bound: Bound| {
            let (Bound::AtLeast(limit) | Bound::AtMost(limit)) = bound;
            let (limit, what) = match limit {
                Limit::Fixed(limit) => (limit, "what is possible"),
                Limit::Field(field) => (read(MEASURES.iter().find(|other| other.field == field)?)?, field),
                Limit::Given(what, read) => (read(limits)?, what),
            };
            let side = match bound {
                Bound::AtLeast(_) => exceeds(limit, value).then_some("below"),
                Bound::AtMost(_) => exceeds(value, limit).then_some("above"),
            }?;
            Some(format!("{} is {}, {side} {what} ({})", self.field, self.unit.show(value), self.unit.show(limit)))
        };
        self.all_bounds().filter_map(broken).collect()
    }
}

#[cfg(test)]
mod tests {
    use std::collections::HashSet;

    use serde_json::Value;

    use super::*;

    #[test]
    fn no_two_rows_share_a_name_or_a_plot() {
        let (mut names, mut files) = (HashSet::new(), HashSet::from(["overview"]));
        for measure in MEASURES {
            assert!(names.insert(measure.study_name()), "{measure:?}");
            assert!(measure.plot_file.is_none_or(|file| files.insert(file)), "{measure:?}");
            assert!(measure.field.contains(measure.unit.suffix()), "{measure:?} lacks its unit");
        }
    }

    /// Replaces each number or null in `value` with a number of its own, and collects their JSON pointers.
    fn number_apart(value: &mut Value, pointer: String, pointers: &mut Vec<String>) {
        match value {
            Value::Object(fields) => {
                fields.iter_mut().for_each(|(key, field)| number_apart(field, format!("{pointer}/{key}"), pointers));
            }
            Value::Number(_) | Value::Null => {
                pointers.push(pointer);
                *value = pointers.len().into();
            }
            _ => {}
        }
    }

    #[test]
    fn each_row_reads_the_field_that_it_names_and_each_field_of_the_summary_has_a_row() {
        let results: Results = serde_json::from_str(include_str!("../../../tests/stored/run-1/results.json")).unwrap();
        let (mut stored, mut unread) = (serde_json::to_value(results).unwrap(), Vec::new());
        number_apart(&mut stored["summary"], "/summary".to_owned(), &mut unread);
        let results: Results = serde_json::from_value(stored.clone()).unwrap();
        for measure in MEASURES {
            let parent = if matches!(measure.source, RealClock(_)) { "" } else { "/summary" };
            let pointer = format!("{parent}/{}", measure.field.replace('.', "/"));
            let field = stored.pointer(&pointer).unwrap_or_else(|| panic!("results.json has no {pointer}"));
            assert_eq!(measure.read(&results), field.as_f64().or(field.as_bool().map(f64::from)), "{pointer}");
            unread.retain(|other| *other != pointer);
        }
        assert!(unread.is_empty(), "no row reads {unread:?}");
    }
}
