//! From the record of each packet to the numbers in the results.

use std::rc::Rc;
use std::time::Duration;

use anyhow::Result;
use node_agent::Time;
use rustc_hash::FxHashMap;

use super::ledger::{Fate, Record};
use super::{Ending, Recorder, outages};
use crate::radio::Topology;
use crate::results::{
    Delays, DropCause, ExecResult, FORMAT, Measures, PacketRow, Results, Run, Summary, Timeline, Verdict,
    WorkloadResult, mean, quantile,
};
use crate::scenario::{Node, Scenario};
use crate::workload::{Exec, Flow, Traffic};

fn millis(span: Duration) -> f64 {
    span.as_nanos() as f64 / 1e6
}

pub fn summarise(scenario: &Scenario, recorder: &Recorder<'_>, ending: Ending) -> Result<Run> {
    let records = recorder.ledger.records();
    let packets = packet_rows(scenario, recorder);
    let mut tallies: Vec<Tally> = scenario.flows.iter().map(|_| Tally::default()).collect();
    for (record, row) in records.iter().zip(&packets) {
        tallies[record.flow as usize].add(row);
    }
    let flows: Vec<(&Flow, &Tally)> = scenario.flows.iter().zip(&tallies).collect();
    // A workload's flows stand together, in the order of the workloads.
    let by_workload = scenario.workloads.iter().zip(flows.chunk_by(|a, b| a.0.workload == b.0.workload));
    let workloads = by_workload.map(|(workload, flows)| WorkloadResult {
        name: workload.name.clone(),
        kind: workload.traffic.name().to_owned(),
        flows: flows.len(),
        measures: measure(flows, ending.at),
    });
    // Without being told what a daemon's messages look like, the testbed cannot tell them from other programs' data.
    let has_other_data = scenario.runs_programs() || recorder.has_tunnels;
    let knows_all_messages = !(has_other_data && scenario.daemons().any(|(_, daemon)| daemon.control.is_empty()));
    let estimates =
        scenario.nodes.iter().filter_map(Node::agent).flat_map(|agent| scenario.backend.estimates(agent.needs));
    let mut results = Results {
        format: FORMAT,
        version: env!("CARGO_PKG_VERSION").to_owned(),
        scenario: scenario.name.clone(),
        seed: scenario.world.seed,
        clock: ending.clock,
        backend: scenario.backend.name().to_owned(),
        routing: scenario.routing_name.clone(),
        nodes: scenario.nodes.len(),
        duration_s: ending.at.as_secs_f64(),
        partial: ending.stop.is_some(),
        stopped_by: ending.stop.map(|stop| stop.to_string()),
        passed: false,
        summary: Summary {
            measures: measure(&flows, ending.at),
            control_packets: knows_all_messages.then(|| recorder.control.iter().map(|(_, count)| count).sum()),
        },
        workloads: workloads.collect(),
        execs: ending.execs,
        control: recorder.control.iter().map(|(kind, count)| ((*kind).to_owned(), *count)).collect(),
        drops: DropCause::ALL.iter().map(|(cause, _)| (*cause, recorder.ledger.count_lost_to(*cause))).collect(),
        estimates: estimates.map(|(reading, how)| (reading.to_owned(), how.to_owned())).collect(),
        fidelity: ending.fidelity,
        timing: ending.timing,
        expectations: Vec::new(),
    };
    let stored = serde_json::to_value(&results)?;
    results.expectations = scenario.expectations.iter().map(|expectation| expectation.judge(&stored)).collect();
    results.expectations.extend(scenario.execs.iter().map(|exec| exec_verdict(exec, &results.execs)));
    results.passed = !results.partial && results.expectations.iter().all(|verdict| verdict.passed);

    let route_errors_s = recorder.route_errors.iter().map(|at| (at.as_secs_f64() * 1e3).round() / 1e3).collect();
    Ok(Run {
        results,
        packets,
        timeline: Timeline { format: FORMAT, outages: outages::find(scenario, ending.at), route_errors_s },
    })
}

fn exec_verdict(exec: &Exec, results: &[ExecResult]) -> Verdict {
    let result = results.iter().find(|result| result.name == exec.name);
    let show = |code: Option<i32>| code.map_or_else(|| "running".to_owned(), |code| code.to_string());
    Verdict {
        expectation: format!("{}.exit_code == {}", exec.name, show(exec.expected_exit_code)),
        passed: result.is_some_and(|result| result.exit_code == exec.expected_exit_code),
        skipped: false,
        value: result.and_then(|result| result.exit_code).map(f64::from),
        measured: result.map_or_else(|| "not started".to_owned(), |result| show(result.exit_code)),
    }
}

fn packet_rows(scenario: &Scenario, recorder: &Recorder<'_>) -> Vec<PacketRow> {
    let (records, trails, mut routes) = (recorder.ledger.records(), &recorder.ledger.trails, FxHashMap::default());
    let nodes: Vec<Rc<str>> = scenario.nodes.iter().map(|node| node.name.as_str().into()).collect();
    let workloads: Vec<Rc<str>> = scenario.workloads.iter().map(|workload| workload.name.as_str().into()).collect();
    let mut topology = Topology::new(&scenario.world);
    let row = |record: &Record| {
        let flow = &scenario.flows[record.flow as usize];
        let (hops, loss) = match record.fate {
            Fate::Received { .. } if recorder.has_tunnels => {
                let start = if flow.traffic == Traffic::Ping { flow.to } else { flow.from };
                let seen = trails.nodes(record.trail).position(|node| node == start).filter(|hops| *hops > 0);
                (seen.and_then(|hops| hops.try_into().ok()), None)
            }
            Fate::Received { hops, .. } => (Some(hops), None),
            Fate::LastSeen { at, node, cause } => (None, Some((cause, node, at))),
        };
        let route: &Rc<str> = routes.entry(record.trail).or_insert_with(|| {
            let mut names = Vec::from_iter(trails.nodes(record.trail).map(|node| &*nodes[node.index()]));
            names.reverse();
            names.join(" ").into()
        });
        PacketRow {
            workload: workloads[flow.workload].clone(),
            from: nodes[flow.from.index()].clone(),
            to: nodes[flow.to.index()].clone(),
            sent_s: record.sent.as_secs_f64(),
            // At the time it was due, so that both clocks give the same answer.
            reachable: topology.has_path(flow.from, flow.to, record.due, flow.ip_bytes()),
            delay_ms: record.delay().map(millis),
            hops,
            lost_to: loss.map(|(cause, ..)| cause),
            lost_at: loss.map(|(_, node, _)| nodes[node.index()].clone()),
            lost_s: loss.map(|(.., at)| at.as_secs_f64()),
            next_hop: loss.and(record.next_hop).map(|node| nodes[node.index()].clone()),
            route: Some(route.clone()),
        }
    };
    records.iter().map(row).collect()
}

/// One flow's packets.
#[derive(Default)]
struct Tally {
    sent: u64,
    reachable: u64,
    hops: u64,
    /// How many packets those hops are of.
    followed: u64,
    /// Of those received, in the order of sending.
    delays_ms: Vec<f64>,
    arrivals_s: Vec<f64>,
    /// When those were sent that had no path, in order.
    pathless_s: Vec<f64>,
}

impl Tally {
    fn add(&mut self, packet: &PacketRow) {
        self.sent += 1;
        self.reachable += u64::from(packet.reachable);
        self.hops += u64::from(packet.hops.unwrap_or(0));
        self.followed += u64::from(packet.hops.is_some());
        self.delays_ms.extend(packet.delay_ms);
        self.arrivals_s.extend(packet.delay_ms.map(|delay| packet.sent_s + delay / 1e3));
        self.pathless_s.extend((!packet.reachable).then_some(packet.sent_s));
    }

    /// By how much each gap between arrivals exceeds the interval, where a packet was missed and a path existed.
    fn standstills_ms(&self, flow: &Flow) -> Vec<f64> {
        let (mut arrivals, interval) = (self.arrivals_s.clone(), flow.interval_nanos / 1e9);
        arrivals.sort_by(f64::total_cmp);
        let had_path = |from: f64, until: f64| {
            self.pathless_s.get(self.pathless_s.partition_point(|sent| *sent < from)).is_none_or(|sent| *sent > until)
        };
        let gaps = arrivals.windows(2).filter(|pair| pair[1] - pair[0] > 1.5 * interval && had_path(pair[0], pair[1]));
        gaps.map(|pair| (pair[1] - pair[0] - interval) * 1e3).collect()
    }
}

fn measure(flows: &[(&Flow, &Tally)], end: Time) -> Measures {
    let total = |count: fn(&Tally) -> u64| -> u64 { flows.iter().map(|(_, tally)| count(tally)).sum() };
    let ratio = |part: u64, whole: u64| (whole > 0).then(|| part as f64 / whole as f64);
    let mut delays: Vec<f64> = flows.iter().flat_map(|(_, tally)| &tally.delays_ms).copied().collect();
    delays.sort_by(f64::total_cmp);
    let (sent, received) = (total(|tally| tally.sent), delays.len() as u64);
    let goodput_kbps = flows.iter().filter(|(flow, _)| flow.start < end).map(|(flow, tally)| {
        (tally.delays_ms.len() * flow.size * 8) as f64 / (flow.stop.min(end) - flow.start).as_secs_f64() / 1000.0
    });
    let bounded = || flows.iter().filter_map(|(flow, tally)| Some((millis(flow.max_delay?), tally)));
    let on_time =
        bounded().map(|(bound, tally)| tally.delays_ms.iter().filter(|delay| **delay <= bound).count() as u64);
    let within = |bound: f64| ratio(delays.partition_point(|delay| *delay <= bound) as u64, sent);
    let [min, p50, p95, p99, max] = [0.0, 0.5, 0.95, 0.99, 1.0].map(|share| quantile(&delays, share));
    Measures {
        sent,
        received,
        lost: sent - received,
        delivery: ratio(received, sent),
        loss: ratio(sent - received, sent),
        reachable: ratio(total(|tally| tally.reachable), sent),
        on_time: ratio(on_time.sum(), bounded().map(|(_, tally)| tally.sent).sum()),
        within_150ms: within(150.0),
        within_400ms: within(400.0),
        recovery_ms: mean(flows.iter().flat_map(|(flow, tally)| tally.standstills_ms(flow))),
        goodput_kbps: goodput_kbps.fold(0.0, |sum, flow| sum + flow),
        delay_ms: Delays { min, mean: mean(delays.iter().copied()), p50, p95, p99, max },
        jitter_ms: mean(
            flows.iter().flat_map(|(_, tally)| tally.delays_ms.windows(2).map(|pair| (pair[1] - pair[0]).abs())),
        ),
        hops: ratio(total(|tally| tally.hops), total(|tally| tally.followed)),
    }
}
