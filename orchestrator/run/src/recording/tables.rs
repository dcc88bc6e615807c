//! The measures of each flow and of each node.

use node_agent_core::Time;
use testbed_model::node::{Destination, NodeId, PerInterface};
use testbed_model::radio::{Activity, RadioUse};
use testbed_model::workload::{Flow, Kind};
use testbed_results::{FlowRow, LinkRow, NodeRow, SelfCheck};
use testbed_scenario::{Behaviour, Scenario};

use super::flow_stats::FlowStats;
use super::limits::LimitFinder;
use super::packet_log::Fate;
use super::recorder::Recorder;
use super::transfers::{Observed, longest_outage, measure};

/// Measures each flow and each transfer by itself, and checks the measures.
pub fn flow_rows(
    scenario: &Scenario,
    flows: &[(&Flow, &FlowStats)],
    transfers: &[Observed<'_>],
    end: Time,
    limits: &LimitFinder<'_>,
    check: &mut SelfCheck,
) -> Vec<FlowRow> {
    let mut row =
        |workload: usize, from: NodeId, to: &Destination, flow: &[(&Flow, &FlowStats)], transfer: &[Observed<'_>]| {
            let measures = measure(flow, transfer, end);
            let (from, to) = (scenario.node(from).name.clone(), scenario.names.of_destination(to));
            check.check_flows(&format!("the flow from {from} to {to}"), &measures, &limits.of_flows(flow, transfer));
            let has_packets = scenario.workloads[workload].kind != Kind::Transfers;
            FlowRow {
                workload: scenario.workloads[workload].name.clone(),
                from,
                to,
                sent: has_packets.then_some(measures.sent),
                received: has_packets.then_some(measures.received),
                delivery: measures.delivery,
                reachable: measures.reachable,
                goodput_kbps: measures.goodput_kbps,
                delay_mean_ms: measures.delay_ms.mean,
                delay_p50_ms: measures.delay_ms.p50,
                delay_p95_ms: measures.delay_ms.p95,
                jitter_ms: measures.jitter_ms,
                hops: measures.hops,
                stretch: measures.stretch,
                route_discovery_ms: measures.route_discovery_ms,
                longest_outage_ms: measures.longest_outage_ms,
                retransmissions: measures.retransmissions,
                completion_ms: measures.completion_ms,
                longest_outage_at_s: flow
                    .first()
                    .and_then(|(flow, stats)| Some(stats.longest_outage_s(flow, end)?.0))
                    .or(transfer.first().map(|it| longest_outage(it, end).1.as_secs_f64()))
                    .filter(|_| measures.longest_outage_ms > Some(0.0)),
                offered_kbps: flow.first().map(|(flow, stats)| stats.offered_kbps(flow, end)),
            }
        };
    let mut rows = Vec::from_iter(flows.iter().map(|one @ (it, _)| row(it.workload, it.from, &it.to, &[*one], &[])));
    rows.extend(transfers.iter().map(|one @ (it, ..)| row(it.workload, it.from, &it.to, &[], &[*one])));
    rows
}

/// `knows_control` says whether the testbed can tell all control packets from data.
pub fn node_rows(
    recorder: &Recorder<'_>,
    active: Option<&PerInterface<Activity>>,
    knows_control: bool,
    end: Time,
) -> Vec<NodeRow> {
    let (scenario, world) = (recorder.scenario, &recorder.scenario.world);
    let row = |node: NodeId| {
        let radios =
            world.interfaces.of(node).filter_map(|interface| world.radio_use(interface, &active?[interface], end));
        let sum = |part: fn(RadioUse) -> f64| radios.clone().map(part).reduce(|sum, radio| sum + radio);
        let [control_packets, control_bytes] =
            recorder.control_by_node[node.index()].map(|count| knows_control.then_some(count));
        let (battery, behaviour) = (world.battery(node).map(|full| full.0), scenario.node(node).behaviour);
        // A frame that is on the air when a node dies is finished, on energy that the battery does not have.
        let energy_j = sum(|radio| radio.joules).map(|used| used.min(battery.unwrap_or(used)));
        let died_s = world.script.emptied_at(node).filter(|at| *at < end).map(Time::as_secs_f64);
        NodeRow {
            node: scenario.node(node).name.clone(),
            control_packets,
            control_bytes,
            sending_s: sum(|radio| radio.sending.as_secs_f64()),
            receiving_s: sum(|radio| radio.receiving.as_secs_f64()),
            idle_s: sum(|radio| radio.idle.as_secs_f64()),
            energy_j,
            charge_j: battery.map(|full| if died_s.is_some() { 0.0 } else { full - energy_j.unwrap_or(0.0) }),
            died_s,
            behaviour: (behaviour != Behaviour::Honest).then(|| behaviour.to_string()),
            ..NodeRow::default()
        }
    };
    let mut rows = Vec::from_iter(scenario.node_ids().map(row));
    for record in recorder.packets.records() {
        let flow = &scenario.flows[record.flow as usize];
        rows[flow.from.index()].sent += 1;
        if let Fate::LastSeen { node, .. } = record.fate {
            rows[node.index()].lost += 1;
        }
        let passed = recorder.packets.paths.nodes(record.path).skip(1);
        passed
            .filter(|node| *node != flow.from && !flow.to.is_at(*node))
            .for_each(|node| rows[node.index()].relayed += 1);
    }
    rows
}

/// A row for each direction of a radio link that lost a frame.
pub fn link_rows(scenario: &Scenario, activity: &PerInterface<Activity>) -> Vec<LinkRow> {
    let interfaces = &scenario.world.interfaces;
    let by_receiver = interfaces.all().flat_map(|to| activity[to].missed.iter().map(move |(from, it)| (*from, to, it)));
    let mut links = Vec::from_iter(by_receiver.filter(|(.., missed)| missed.collisions + missed.broadcasts > 0));
    links.sort_by_key(|(from, to, _)| (*from, *to));
    let label = |interface| scenario.names.label(interface, interfaces);
    let rows = links.into_iter().map(|(from, to, missed)| LinkRow {
        from: label(from),
        to: label(to),
        collisions: missed.collisions,
        lost_broadcasts: missed.broadcasts,
    });
    rows.collect()
}
