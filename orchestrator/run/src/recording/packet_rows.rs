//! Turns the record of each packet into a row of `packets.csv`.

use std::collections::BTreeSet;
use std::sync::Arc;

use node_agent_core::Time;
use rustc_hash::FxHashMap;
use testbed_model::node::{Hop, NodeId};
use testbed_model::radio::{ShortestPaths, Topology};
use testbed_model::workload::Flow;
use testbed_results::PacketRow;
use testbed_scenario::Scenario;

use super::flow_stats::millis;
use super::packet_log::{Fate, Record};
use super::recorder::Recorder;

pub fn packet_rows(scenario: &Scenario, recorder: &Recorder<'_>) -> impl Iterator<Item = PacketRow> {
    let (records, paths, mut routes) = (recorder.packets.records(), &recorder.packets.paths, FxHashMap::default());
    let nodes: Vec<Arc<str>> = scenario.nodes.iter().map(|node| node.name.as_str().into()).collect();
    let workloads: Vec<Arc<str>> = scenario.workloads.iter().map(|workload| workload.name.as_str().into()).collect();
    let mut shortest = ShortestPaths::new(&scenario.world);
    let row = move |(index, record): (usize, &Record)| {
        let flow = &scenario.flows[record.flow as usize];
        let (hops, loss) = match record.fate {
            Fate::Received { .. } if recorder.has_tunnels && !flow.to.is_broadcast() => {
                let is_start =
                    |node| if flow.transport.is_round_trip() { flow.to.is_at(node) } else { node == flow.from };
                let seen = paths.nodes(record.path).position(is_start).filter(|hops| *hops > 0);
                (seen.and_then(|hops| hops.try_into().ok()), None)
            }
            Fate::Received { hops, .. } => (Some(hops), None),
            Fate::LastSeen { at, node, cause } => (None, Some((cause, node, at))),
        };
        let route: &Arc<str> = routes.entry(record.path).or_insert_with(|| {
            let mut names = Vec::from_iter(paths.nodes(record.path).map(|node| &*nodes[node.index()]));
            names.reverse();
            names.join(" ").into()
        });
        // The path is looked for at the time when the packet was due, so that all clocks give the same answer.
        let (owners, due, bytes) = (flow.to.owners.iter(), record.due, flow.ip_bytes());
        let shortest_hops = owners.filter_map(|to| shortest.hops(flow.from, *to, due, bytes)).min();
        let in_range = flow.to.is_broadcast().then(|| nodes_in_range(&mut shortest.topology, flow, due));
        let listeners = recorder.listeners.get(&(index as u32)).map_or(&[][..], Vec::as_slice);
        let shortest_hops = shortest_hops.or(in_range.as_ref().is_some_and(|nodes| !nodes.is_empty()).then_some(1));
        let (topology, reachable) = (&mut shortest.topology, shortest_hops.is_some());
        let failed_hop = loss.zip(record.next_hop).map(|((.., at), Hop { from, to })| (from, to, at));
        let chance = failed_hop.map(|(from, to, at)| topology.crossing_chance(from, to, at, flow.ip_bytes()));
        let signal = failed_hop.and_then(|(from, to, at)| topology.signal(from, to, at));
        PacketRow {
            workload: workloads[flow.workload].clone(),
            from: nodes[flow.from.index()].clone(),
            to: flow
                .to
                .as_node()
                .map_or_else(|| scenario.names.of_destination(&flow.to).into(), |to| nodes[to.index()].clone()),
            sent_s: record.sent.as_secs_f64(),
            reachable,
            delay_ms: record.delay().map(millis),
            hops,
            lost_to: loss.map(|(cause, ..)| cause),
            lost_at: loss.map(|(_, node, _)| nodes[node.index()].clone()),
            lost_s: loss.map(|(.., at)| at.as_secs_f64()),
            next_hop: loss.and(record.next_hop).map(|hop| nodes[hop.to.node().index()].clone()),
            route: Some(route.clone()),
            next_hop_chance: chance.map(|chance| (chance * 1e3).round() / 1e3),
            next_hop_dbm: signal.map(|signal| (signal.dbm().0 * 10.0).round() / 10.0),
            shortest_hops: shortest_hops.map(|hops| hops as u16),
            size: Some(flow.size as u16),
            heard_by: in_range
                .as_ref()
                .map(|nodes| nodes.iter().filter(|node| listeners.contains(node)).count() as u16),
            in_range: in_range.map(|nodes| nodes.len() as u16),
        }
    };
    records.iter().enumerate().map(row)
}

/// The nodes that a data frame from a flow's source would reach at least half of the time, if it were alone on the channel.
fn nodes_in_range(topology: &mut Topology<'_>, flow: &Flow, at: Time) -> Vec<NodeId> {
    let from = flow.from.first_interface();
    let mut receivers = topology.receivers(from, at);
    receivers
        .retain(|(to, _)| to.node() != flow.from && topology.crossing_chance(from, *to, at, flow.ip_bytes()) >= 0.5);
    BTreeSet::from_iter(receivers.into_iter().map(|(to, _)| to.node())).into_iter().collect()
}
