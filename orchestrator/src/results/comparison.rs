//! A study's means, and each protocol's paired difference from the baseline.

use std::collections::BTreeMap;

use indexmap::IndexMap;
use serde::Serialize;

use super::study::Plan;
use super::{Clock, DropCause, Estimate, FORMAT, Results};

pub struct Measure {
    /// In summary.json and runs.csv.
    pub name: &'static str,
    pub read: fn(&Results) -> Option<f64>,
}

pub const MEASURES: [Measure; 14] = [
    Measure { name: "delivery", read: |run| run.summary.measures.delivery },
    Measure { name: "reachable", read: |run| run.summary.measures.reachable },
    Measure { name: "on_time", read: |run| run.summary.measures.on_time },
    Measure { name: "delay_mean_ms", read: |run| run.summary.measures.delay_ms.mean },
    Measure { name: "delay_p50_ms", read: |run| run.summary.measures.delay_ms.p50 },
    Measure { name: "delay_p95_ms", read: |run| run.summary.measures.delay_ms.p95 },
    Measure { name: "within_150ms", read: |run| run.summary.measures.within_150ms },
    Measure { name: "within_400ms", read: |run| run.summary.measures.within_400ms },
    Measure { name: "jitter_ms", read: |run| run.summary.measures.jitter_ms },
    Measure { name: "recovery_ms", read: |run| run.summary.measures.recovery_ms },
    Measure { name: "longest_outage_ms", read: |run| run.summary.measures.longest_outage_ms },
    Measure { name: "hops", read: |run| run.summary.measures.hops },
    Measure {
        name: "goodput_per_flow_kbps",
        read: |run| {
            let flows: f64 = run.workloads.iter().map(|workload| workload.flows as f64).sum();
            (flows > 0.0).then(|| run.summary.measures.goodput_kbps / flows)
        },
    },
    Measure { name: "control_packets", read: |run| run.summary.control_packets.map(|count| count as f64) },
];

/// `summary.json`.
#[derive(Debug, Serialize)]
pub struct Comparison {
    pub format: u32,
    pub scenario: String,
    pub clock: Clock,
    pub backend: String,
    pub protocols: Vec<String>,
    /// The protocol that differences are from.
    pub baseline: String,
    pub keys: Vec<String>,
    pub planned: usize,
    /// Not run yet, or failed.
    pub missing: usize,
    pub unsound: usize,
    pub includes_unsound: bool,
    /// Of those that count, the runs that failed an expectation of the scenario.
    pub failed_expectations: usize,
    /// The readings that the backend could only estimate in some run.
    pub estimates: IndexMap<String, String>,
    /// By values, and then by protocol.
    pub cells: Vec<Cell>,
}

/// One protocol at one set of values.
#[derive(Debug, Serialize)]
pub struct Cell {
    pub protocol: String,
    pub values: Vec<String>,
    /// How many count.
    pub runs: usize,
    /// Each run weighs the same. One with nothing to measure is left out of that measure.
    pub means: IndexMap<&'static str, Estimate>,
    /// Over the seeds that both this protocol and the baseline have.
    pub differences: IndexMap<&'static str, Estimate>,
    pub sent: u64,
    pub drops: IndexMap<DropCause, u64>,
}

impl Comparison {
    /// `results` are in the order of the plan's runs.
    pub fn new(plan: &Plan, results: &[Option<Results>]) -> Self {
        let baseline =
            plan.protocols.iter().find(|name| *name == "aodv").or(plan.protocols.first()).cloned().unwrap_or_default();
        let mut points: IndexMap<&[String], IndexMap<&str, BTreeMap<u64, &Results>>> = IndexMap::new();
        for (run, result) in plan.runs.iter().zip(results) {
            let by_seed = points.entry(&run.values).or_default().entry(&run.protocol).or_default();
            by_seed.extend(
                result
                    .iter()
                    .filter(|result| plan.includes_unsound || result.is_sound())
                    .map(|result| (run.seed, result)),
            );
        }
        let cells = points.iter().flat_map(|(values, protocols)| {
            let baseline = baseline.as_str();
            protocols.iter().map(move |(protocol, runs)| {
                Cell::new(protocol, values, runs, protocols.get(baseline).filter(|_| *protocol != baseline))
            })
        });
        let counted = || points.values().flat_map(IndexMap::values).flat_map(BTreeMap::values);
        Self {
            format: FORMAT,
            scenario: plan.scenario.clone(),
            clock: plan.clock,
            backend: plan.backend.clone(),
            protocols: plan.protocols.clone(),
            keys: plan.keys.clone(),
            planned: plan.runs.len(),
            missing: results.iter().filter(|result| result.is_none()).count(),
            unsound: results.iter().flatten().filter(|result| !result.is_sound()).count(),
            includes_unsound: plan.includes_unsound,
            failed_expectations: counted().filter(|result| !result.passed).count(),
            estimates: counted().flat_map(|result| result.estimates.clone()).collect(),
            cells: cells.collect(),
            baseline,
        }
    }

    /// Whether every planned run counts.
    pub fn is_whole(&self) -> bool {
        self.missing == 0 && (self.unsound == 0 || self.includes_unsound)
    }
}

impl Cell {
    fn new(
        protocol: &str,
        values: &[String],
        runs: &BTreeMap<u64, &Results>,
        baseline: Option<&BTreeMap<u64, &Results>>,
    ) -> Self {
        let estimates = |value: &dyn Fn(&Measure, u64, &Results) -> Option<f64>| {
            let estimate = |measure: &Measure| {
                let values: Vec<f64> = runs.iter().filter_map(|(seed, run)| value(measure, *seed, run)).collect();
                Some((measure.name, Estimate::of(&values)?))
            };
            MEASURES.iter().filter_map(estimate).collect()
        };
        let total = |count: &dyn Fn(&Results) -> u64| runs.values().map(|run| count(run)).fold(0, u64::saturating_add);
        Self {
            protocol: protocol.to_owned(),
            values: values.to_vec(),
            runs: runs.len(),
            means: estimates(&|measure, _, run| (measure.read)(run)),
            differences: estimates(&|measure, seed, run| {
                Some((measure.read)(run)? - (measure.read)(baseline?.get(&seed)?)?)
            }),
            sent: total(&|run| run.summary.measures.sent),
            drops: DropCause::ALL
                .iter()
                .map(|(cause, _)| (*cause, total(&|run| run.drops.get(cause).copied().unwrap_or(0))))
                .collect(),
        }
    }
}
