//! Measures against values that are worked out by hand.

use node_agent_core::Time;
use testbed_model::node::NodeId;
use testbed_model::radio::{ShortestPaths, Topology};
use testbed_results::Run;
use testbed_run::recording::signals;

use crate::testing::{parse, shipped};

fn run(text: &str) -> Run {
    crate::testing::run(&parse(text, &[]).unwrap())
}

#[track_caller]
fn assert_near(value: Option<f64>, wanted: f64) {
    assert!(value.is_some_and(|value| (value - wanted).abs() < 1e-9), "{value:?} is not {wanted}");
}

#[test]
fn energy_is_each_states_time_by_its_power() {
    let run = run("
        duration: 20s
        routing: none
        radio: {power_draw: {sending: 3W, receiving: 2W, idle: 100mW}}
        nodes: {a: {position: [0, 0]}, b: {position: [100, 0]}, c: {position: [-100, 0]}, far: {position: [900, 0]}}
        events: [{at: 5s, node: far, state: down}, {at: 17s, node: far, state: up}]
        workloads: [{type: cbr, from: a, to: b, size: 436, interval: 1s, count: 10}]");
    // With its headers a frame has 500 bytes and an ACK 14. They go at 2 Mbit/s after a preamble of 192 µs.
    let (data, acks) = (10.0 * 2192e-6, 10.0 * 248e-6);
    let states = [(data, acks, 20.0), (acks, data, 20.0), (0.0, data, 20.0), (0.0, 0.0, 8.0)];
    let joules =
        states.map(|(sending, receiving, on)| 3.0 * sending + 2.0 * receiving + 0.1 * (on - sending - receiving));
    for ((node, (sending, receiving, _)), joules) in run.nodes.iter().zip(states).zip(joules) {
        assert_near(node.sending_s, sending);
        assert_near(node.receiving_s, receiving);
        assert_near(node.energy_j, joules);
    }
    assert_near(run.results.summary.energy_j, joules.iter().sum());
}

/// The direct link comes up when AODV already has its route by b, which it then keeps.
const DETOUR: &str = "
    duration: 12s
    routing: {protocol: aodv, hello: false, link_layer_feedback: true, expanding_ring_search: false, broadcast_jitter: 0s}
    nodes: [a, b, c]
    links: [{between: [a, b], delay: 5ms}, {between: [b, c], delay: 7ms}, {between: [a, c]}]
    events: [{at: 0s, link: [a, c], state: down}, {at: 6.5s, link: [a, c], state: up}]
    workloads: [{type: cbr, from: a, to: c, interval: 1s, count: 10}]";

#[test]
fn one_discovery_has_its_time_its_bytes_and_its_stretch() {
    let run = run(DETOUR);
    let summary = &run.results.summary;
    // Two RREQs of 24 bytes go out, and two RREPs of 20 come back. IP and UDP add 28 to each.
    assert_eq!((summary.control_packets, summary.control_bytes), (Some(4), Some(2 * 52 + 2 * 48)));
    assert_near(summary.routing_load, 0.4);
    assert_near(summary.measures.route_discovery_ms, 2.0 * (5.0 + 7.0));
    assert_near(summary.measures.stretch, (6.0 + 4.0 * 2.0) / 10.0);
    assert_eq!(summary.energy_j, None);
    let nodes = Vec::from_iter(run.nodes.iter().map(|node| (node.sent, node.relayed, node.control_bytes.unwrap())));
    assert_eq!(nodes, [(10, 0, 52), (0, 10, 100), (0, 0, 48)]);
}

#[test]
fn a_wait_for_a_path_is_no_discovery_and_a_route_that_is_there_needs_none() {
    let cut_off = DETOUR.replace("events: [", "events: [{at: 0s, node: b, state: down}, ");
    for text in [
        cut_off,
        DETOUR.lines().filter(|line| !line.contains("routing")).collect::<Vec<_>>().join("\n") + "\n    routing: ideal",
    ] {
        let measures = run(&text).results.summary.measures;
        assert!(measures.received >= 4 && measures.route_discovery_ms.is_none(), "{measures:?}");
    }
}

#[test]
fn fairness_is_jains_index_of_the_flows_delivery() {
    let run = run("
        duration: 12s
        routing: none
        nodes: [a, b, c, d]
        links: [{between: [a, b]}, {between: [a, c]}]
        events: [{at: 5.5s, link: [a, c], state: down}]
        workloads:
          - {type: cbr, from: a, to: b, interval: 100ms, count: 100}
          - {type: cbr, from: a, to: c, interval: 1s, count: 10}
          - {type: cbr, from: a, to: d, interval: 1s, count: 10}");
    assert_eq!(Vec::from_iter(run.flows.iter().map(|flow| flow.delivery.unwrap())), [1.0, 0.5, 0.0]);
    assert_near(run.results.summary.measures.fairness, 1.5 * 1.5 / (3.0 * 1.25));
    assert_eq!((run.results.workloads[0].measures.fairness, run.nodes[0].lost), (None, 15));
}

#[test]
fn a_lost_packet_has_the_length_of_the_path_that_it_could_have_taken() {
    let run = run(
        "{duration: 5s, routing: none, nodes: 3, layout: line, workloads: [{type: cbr, from: node1, to: node3, interval: 1s, count: 2}]}",
    );
    assert_eq!(Vec::from_iter(run.packets.iter().map(|it| (it.hops, it.shortest_hops))), [(None, Some(2)); 2]);
    assert_eq!(run.results.summary.measures.stretch, None);
}

#[test]
fn the_quick_search_finds_the_lengths_that_a_plain_one_does() {
    for radio in ["radio=disk-160m", "radio=wavelan-250m", "radio={profile: 802.11b-160m, fading: {sigma: 4dB}}"] {
        let scenario = shipped("qmrs-80", &[radio]);
        let (mut quick, mut plain) = (ShortestPaths::new(&scenario.world), Topology::new(&scenario.world));
        for time in (0..150).map(|step| Time::from_secs_f64(f64::from(step) * 0.7)) {
            let (mut hops, mut level) = (vec![None; 80], vec![NodeId::new(0)]);
            for depth in 0..80 {
                level.iter().for_each(|node| hops[node.index()] = Some(depth));
                let unreached = scenario.node_ids().filter(|node| hops[node.index()].is_none());
                level = unreached
                    .filter(|to| {
                        level.iter().any(|from| {
                            plain.is_usable(
                                testbed_model::node::Hop { from: from.first_interface(), to: to.first_interface() },
                                time,
                                92,
                            )
                        })
                    })
                    .collect();
            }
            for to in [7, 33, 79] {
                assert_eq!(quick.hops(NodeId::new(0), NodeId::new(to), time, 92), hops[to], "{radio} at {time:?}");
            }
        }
    }
}

#[test]
fn a_links_signal_falls_by_the_path_loss_as_its_node_walks_away() {
    let text = "
        duration: 10s
        radio: {propagation: log-distance, reference_loss: 40dB, path_loss_exponent: 3, tx_power: 20dBm}
        nodes: {a: {position: [0, 0]}, b: {waypoints: [[0s, 10, 0], [4s, 100, 0], [8s, 1000, 0]]}}";
    let scenario = parse(text, &[]).unwrap();
    let rows = signals::sample(&scenario, std::time::Duration::from_secs(4), scenario.end());
    let from_a = Vec::from_iter(rows.iter().filter(|row| &*row.from == "a").map(|row| (row.time_s, row.signal_dbm)));
    assert_eq!((from_a, rows.len()), (vec![(0.0, -50.0), (4.0, -80.0)], 4));
}

#[test]
fn an_outage_lasts_through_the_pauses_of_its_source() {
    for (arrivals, range) in [("poisson", 37.0..41.0), ("{on: 1s, off: 9s}", 30.9..31.1), ("constant", 39.9..40.1)] {
        let run = run(&format!(
            "
            duration: 90s
            routing: ideal
            nodes: [a, b, c]
            layout: line
            events: [{{at: 15s, node: b, state: down}}, {{at: 55s, node: b, state: up}}]
            workloads: [{{type: cbr, from: a, to: c, interval: 250ms, arrivals: {arrivals}}}]"
        ));
        let outage_s = run.results.summary.measures.longest_outage_ms.unwrap() / 1e3;
        assert!(range.contains(&outage_s), "{arrivals}: {outage_s}");
    }
}
