//! Turns the record of each packet into a run's results.

use anyhow::Result;
use node_agent_core::Time;
use testbed_model::workload::Flow;
use testbed_results::{
    DropCause, EventResult, FORMAT, FlowOutage, FlowRow, Limits, Results, Run, SelfCheck, Summary, Timeline,
    WorkloadRecovery, WorkloadResult, mean,
};
use testbed_scenario::{Node, Scenario};

use super::flow_stats::{FlowStats, millis, seconds};
use super::fragments::FragmentLog;
use super::limits::{LimitFinder, add_route_limits};
use super::packet_rows::packet_rows;
use super::recorder::Recorder;
use super::recovery::{Recoveries, Recovery};
use super::routes::Convergence;
use super::transfers::{self, Observed, measure};
use super::{RouteLog, RunEnd, outages, replay, routes, tables, verdicts};

impl Recorder<'_> {
    /// Decides the fate of the packets that had not arrived by `end`. A second call changes nothing.
    pub fn close_packets(&mut self, end: Time) {
        self.fragments
            .iter()
            .flat_map(FragmentLog::missing)
            .for_each(|(id, fate)| self.packets.record_missing_fragment(id, fate));
        self.packets.close(end, &self.scenario.flows);
    }

    /// Closes the captures, computes the results, and checks them and the expectations.
    pub fn into_run(mut self, mut ending: RunEnd) -> Result<Run> {
        self.close_packets(ending.at);
        ending.routes.iter_mut().for_each(|routes| routes.close(ending.at));
        self.finish_captures()?;
        Ok(summarise(self.scenario, &self, ending))
    }
}

fn summarise(scenario: &Scenario, recorder: &Recorder<'_>, ending: RunEnd) -> Run {
    let records = recorder.packets.records();
    let mut flow_stats: Vec<FlowStats> = scenario.flows.iter().map(|_| FlowStats::default()).collect();
    let mut delivered_bytes: u64 = ending.transfers.iter().map(|log| log.bytes).sum();
    let packets = records.iter().zip(packet_rows(scenario, recorder)).map(|(record, row)| {
        let flow = &scenario.flows[record.flow as usize];
        flow_stats[record.flow as usize].add(&row, record, scenario.node(flow.from).daemon().is_none());
        delivered_bytes += row.delay_ms.map_or(0, |_| flow.size as u64);
        row
    });
    let packets = packets.collect();
    add_route_limits(recorder, &mut flow_stats);
    let flows: Vec<(&Flow, &FlowStats)> = scenario.flows.iter().zip(&flow_stats).collect();
    let logs = scenario.transfers.iter().zip(&ending.transfers).zip(&recorder.transfer_hops);
    let transfers: Vec<Observed<'_>> = logs.map(|((transfer, log), hops)| (transfer, log, *hops)).collect();
    let by_workload = || {
        scenario.workloads.iter().enumerate().map(|(index, workload)| {
            (
                workload,
                of_workload(&flows, index, |it| it.0.workload),
                of_workload(&transfers, index, |it| it.0.workload),
            )
        })
    };
    let judged_routes = judged_routes(scenario, ending.routes.as_ref());
    let named_events = || scenario.events.iter().filter_map(|event| Some((event.name.clone()?, event)));
    let starts = Vec::from_iter([Time::ZERO].into_iter().chain(named_events().map(|(_, event)| event.in_force)));
    let convergence = judged_routes.clone().map(|log| Convergence::of(log, scenario, &starts, ending.at));
    let converged =
        Vec::from_iter(starts.iter().map(|start| convergence.as_ref().map_err(Clone::clone)?.after(*start)));
    let longest_loop = judged_routes.as_ref().ok().map(|log| routes::longest_loop(log, scenario, ending.at));
    let mut recoveries = None;
    let events = named_events().zip(&converged[1..]).map(|((name, event), converged)| {
        let recoveries = recoveries.get_or_insert_with(|| Recoveries::new(scenario, &recorder.packets)).after(event);
        let recoveries = Vec::from_iter(scenario.flows.iter().map(|flow| flow.workload).zip(recoveries));
        let slowest_ms = |flows: &[(usize, Recovery)]| Recovery::slowest_ms(flows.iter().map(|it| it.1));
        let workloads = scenario.workloads.iter().enumerate().map(|(index, workload)| WorkloadRecovery {
            name: workload.name.clone(),
            recovery_ms: slowest_ms(of_workload(&recoveries, index, |it| it.0)),
        });
        EventResult {
            name,
            at_s: event.at.as_secs_f64(),
            recovery_ms: slowest_ms(&recoveries),
            workloads: workloads.collect(),
            convergence_ms: converged.as_ref().ok().map(|(time, _)| millis(*time - event.at)),
            last_route: converged.clone().ok().and_then(|(_, route)| route),
            no_convergence: converged.clone().err().filter(|_| judged_routes.is_ok()),
        }
    });
    let workloads = by_workload().map(|(workload, flows, transfers)| WorkloadResult {
        name: workload.name.clone(),
        kind: workload.kind.name().to_owned(),
        flows: flows.len() + transfers.len(),
        measures: measure(flows, transfers, ending.at),
        offered_kbps: flows
            .iter()
            .map(|(flow, stats)| stats.steady_kbps(flow, ending.at))
            .sum::<Option<f64>>()
            .filter(|sum| *sum > 0.0),
        error: transfers.iter().find_map(|(_, log, _)| log.shortfall()),
    });
    // Without being told what a daemon's messages look like, the testbed cannot tell them from other programs' data.
    let has_other_data = scenario.runs_programs() || recorder.has_tunnels;
    let knows_all_messages = !(has_other_data && scenario.daemons().any(|(_, daemon)| daemon.control.is_empty()));
    let estimates =
        scenario.nodes.iter().filter_map(Node::agent).flat_map(|agent| scenario.backend.estimates(agent.needs));
    let is_hidden = recorder.has_tunnels && !records.is_empty() && records.iter().all(|record| record.left.is_none());
    let estimates = estimates.chain(is_hidden.then_some((
        "drops",
        "no packet was seen on a link, as when an overlay encrypts them, so each loss counts as inside its source",
    )));
    let nodes = tables::node_rows(recorder, ending.activity.as_ref(), knows_all_messages, ending.at);
    let measures = measure(&flows, &transfers, ending.at);
    let (limits, mut check) = (LimitFinder::new(recorder, recorder.clock, ending.at), SelfCheck::default());
    let flow_rows = tables::flow_rows(scenario, &flows, &transfers, ending.at, &limits, &mut check);
    let control_packets: Option<u64> = nodes.iter().map(|node| node.control_packets).sum();
    // TCP's segments are not counted as packets, so they would seem to have cost nothing.
    let delivered = Some(measures.received).filter(|received| *received > 0 && transfers.is_empty());
    let energy_j = nodes.iter().filter_map(|node| node.energy_j).reduce(|sum, node| sum + node);
    let worst_flow = flow_rows.iter().find(|flow| flow.longest_outage_ms == measures.longest_outage_ms);
    let longest_outage = worst_flow.cloned().and_then(|FlowRow { longest_outage_at_s, workload, from, to, .. }| {
        Some(FlowOutage { at_s: longest_outage_at_s?, workload, from, to })
    });
    let mut results = Results {
        format: FORMAT,
        version: env!("CARGO_PKG_VERSION").to_owned(),
        scenario: scenario.name.clone(),
        seed: scenario.world.seed,
        clock: recorder.clock,
        backend: scenario.backend.name().to_owned(),
        routing: scenario.routing_name.clone(),
        nodes: scenario.nodes.len(),
        duration_s: ending.at.as_secs_f64(),
        partial: ending.stop.is_some(),
        stopped_by: ending.stop.map(|stop| stop.to_string()),
        passed: false,
        broken_bounds: Vec::new(),
        summary: Summary {
            measures,
            convergence_ms: converged[0].as_ref().ok().map(|(time, _)| millis(*time - Time::ZERO)),
            unconverged_ms: convergence.as_ref().ok().map(|it| millis(it.time_unconverged())),
            longest_loop_ms: longest_loop
                .as_ref()
                .map(|found| found.as_ref().map_or(0.0, |(length, _)| millis(*length))),
            goodput_per_flow_kbps: mean(flow_rows.iter().filter_map(|flow| flow.goodput_kbps)),
            crashes: ending.crashes.len() as u64,
            control_packets,
            control_bytes: nodes.iter().map(|node| node.control_bytes).sum(),
            routing_load: control_packets.zip(delivered).map(|(control, delivered)| control as f64 / delivered as f64),
            energy_j,
            energy_per_bit_uj: energy_j
                .filter(|_| delivered_bytes > 0)
                .map(|all| all * 1e6 / (8 * delivered_bytes) as f64),
            lifetime_s: nodes.iter().filter_map(|node| node.died_s).reduce(f64::min),
            alive: scenario
                .world
                .has_batteries()
                .then(|| nodes.iter().filter(|node| node.died_s.is_none()).count() as u64),
        },
        workloads: workloads.collect(),
        execs: ending.execs,
        events: events.collect(),
        no_convergence: converged[0].clone().err(),
        last_route: converged[0].clone().ok().and_then(|(_, route)| route),
        longest_loop: longest_loop.flatten().map(|(_, found)| found),
        longest_outage,
        crashes: ending.crashes,
        control: recorder.control.iter().map(|(kind, count)| (kind.name().to_owned(), *count)).collect(),
        drops: DropCause::ALL.iter().map(|(cause, _)| (*cause, recorder.packets.count_lost_to(*cause))).collect(),
        estimates: estimates.map(|(reading, how)| (reading.to_owned(), how.to_owned())).collect(),
        fidelity: ending.fidelity,
        timing: ending.timing,
        expectations: Vec::new(),
        applied: Vec::new(),
        curves: None,
        inputs: None,
        kernel: None,
        revision: testbed_results::REVISION,
    };
    results.expectations = scenario.expectations.iter().map(|expectation| expectation.check(&results)).collect();
    results.expectations.extend(scenario.execs.iter().flat_map(|exec| verdicts::of_exec(exec, &results.execs)));
    results.passed = !results.partial && results.expectations.iter().all(|verdict| verdict.passed);

    for ((_, flows, transfers), workload) in by_workload().zip(&results.workloads) {
        check.check_flows(
            &format!("workload {}", workload.name),
            &workload.measures,
            &limits.of_flows(flows, transfers),
        );
    }
    for (node, row) in scenario.node_ids().zip(&nodes) {
        check.check_node(row, &limits.with_radios(Limits::default(), [node].into_iter()));
    }
    let limits = limits.with_radios(limits.of_flows(&flows, &transfers), scenario.node_ids());
    check.check_run(&results, &flow_rows, &nodes, &limits);
    check.conclude(&mut results);

    let route_errors_s = recorder.route_errors.iter().map(|(at, _)| seconds(*at)).collect();
    let outages = if recorder.keeps_replay { outages::find(scenario, ending.at) } else { Vec::new() };
    let events = scenario.events.iter().filter(|event| event.at < ending.at);
    let events = events
        .map(|event| (event.at.as_secs_f64(), event.name.as_ref().unwrap_or(&event.description).clone()))
        .collect();
    let transfers = by_workload().filter_map(|(workload, _, own)| transfers::progress(&workload.name, own)).collect();
    Run {
        results,
        packets,
        flows: flow_rows,
        nodes,
        links: ending.activity.as_ref().map(|activity| tables::link_rows(scenario, activity)),
        signals: Vec::new(),
        timeline: Timeline {
            format: FORMAT,
            outages,
            route_errors_s,
            transfers,
            events,
            plots: scenario.plots.clone(),
        },
        replay: recorder.keeps_replay.then(|| replay::make(recorder, ending.routes.as_ref(), ending.at)),
        resolved: Some(scenario.resolved.clone()),
    }
}

/// The items of one workload. They stand together, in the order of the workloads.
fn of_workload<T>(items: &[T], workload: usize, workload_of: impl Fn(&T) -> usize) -> &[T] {
    &items[items.partition_point(|it| workload_of(it) < workload)
        ..items.partition_point(|it| workload_of(it) <= workload)]
}

/// The log by which convergence and loops are measured, or the reason why they are not.
fn judged_routes<'a>(scenario: &Scenario, log: Option<&'a RouteLog>) -> Result<&'a RouteLog, String> {
    match scenario.why_no_convergence() {
        Some(why) => Err(why),
        None => log
            .filter(|log| log.full_at.is_none())
            .ok_or_else(|| format!("routes changed over {} times", RouteLog::MAX_CHANGES)),
    }
}
