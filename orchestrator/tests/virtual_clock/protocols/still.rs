//! Still, connected and lightly loaded networks, in which every packet can arrive.

use super::*;

const CHAIN: [(&str, f64, f64); 5] =
    [("a", 0.0, 0.0), ("b", 1.0, 0.0), ("c", 2.0, 0.0), ("d", 3.0, 0.0), ("e", 4.0, 0.0)];
const TRAFFIC: [&str; 3] = [
    "type: cbr, size: 1000, interval: 250ms",
    "type: ping, interval: 250ms",
    "type: cbr, size: 1000, rate: 32kbit/s, min_bandwidth: 32kbit/s, max_delay: 400ms",
];

/// The time that an IP packet is on the air over one hop, worked out here from the standard and not by the medium.
fn air_time_ms(scenario: &Scenario, ip_bytes: usize) -> f64 {
    let preamble_us =
        if scenario.world.environment.standard == testbed_model::radio::Standard::B { 192.0 } else { 20.0 };
    preamble_us / 1e3
        + (ip_bytes + 36) as f64 * 8.0
            / f64::from(scenario.world.radios[testbed_model::node::NodeId::new(0).first_interface()].data_rate.kbps)
}

#[test]
fn every_packet_crosses_hops_near_the_edge_of_range_and_none_faster_than_its_air_time() {
    let mut faults = Vec::new();
    for radio in radios() {
        for protocol in protocols() {
            let start = Bounds::of(protocol).start_up.max(10.0);
            let end = start + 60.0;
            for (traffic, seed) in TRAFFIC.into_iter().flat_map(|traffic| seeds(2).map(move |seed| (traffic, seed))) {
                let scenario = scenario(&format!(
                    "duration: {end}s
                    seed: {seed}
                    radio: {}
                    routing: {protocol}
                    nodes: {}
                    workloads: [{{{traffic}, from: a, to: e, start: {start}s}}]",
                    radio.without_gray_zone(),
                    radio.place(&CHAIN)
                ));
                let (run, case) = (run(&scenario), format!("{protocol} on {}, {traffic}, seed {seed}", radio.name));
                assert_eq!(run.results.summary.measures.reachable, Some(1.0), "{case}");
                // A packet with a bound may wait in vain for the first search, whose rings take a second.
                let delivered = delivery(&run.packets, start + 2.0..end);
                faults.extend((delivered < 0.99).then(|| format!("{case}: delivered {delivered}")));
                let crossings = if traffic.contains("ping") { 8.0 } else { 4.0 };
                let least = crossings * air_time_ms(&scenario, scenario.flows[0].ip_bytes());
                let fastest = run.results.summary.measures.delay_ms.min.filter(|delay| *delay < least);
                faults.extend(fastest.map(|delay| format!("{case}: {delay} ms, and the air time is {least} ms")));
            }
        }
    }
    assert_none(&faults);
}

/// On some radios a broadcast at its slow rate carries to nodes that data does not reach. docs/reference/radio.md says so, and
/// gives this remedy.
#[test]
fn broadcasts_at_the_data_rate_close_the_gray_zone() {
    let mut faults = Vec::new();
    for radio in radios() {
        let kbps = scenario(&format!("duration: 1s\nradio: {}\nnodes: 2\nlayout: line", radio.name)).world.radios
            [testbed_model::node::NodeId::new(0).first_interface()]
        .data_rate
        .kbps;
        for protocol in protocols() {
            let start = Bounds::of(protocol).start_up.max(10.0);
            let end = start + 60.0;
            let run = run(&scenario(&format!(
                "duration: {end}s
                radio: {{profile: {}, broadcast_rate: {kbps}kbit/s}}
                routing: {protocol}
                nodes: {}
                workloads: [{{{}, from: a, to: e, start: {start}s}}]",
                radio.name,
                radio.place(&CHAIN),
                TRAFFIC[0]
            )));
            let delivered = delivery(&run.packets, start..end);
            faults.extend((delivered < 0.99).then(|| format!("{protocol} on {}: delivered {delivered}", radio.name)));
        }
    }
    assert_none(&faults);
}

#[test]
fn a_flow_that_takes_a_third_of_the_channel_is_admitted_on_any_radio() {
    let mut faults = Vec::new();
    for radio in radios() {
        let kbps = scenario(&format!("duration: 1s\nradio: {}\nnodes: 2\nlayout: line", radio.name)).world.radios
            [testbed_model::node::NodeId::new(0).first_interface()]
        .data_rate
        .kbps
            / 6;
        for protocol in protocols() {
            let run = run(&scenario(&format!(
                "duration: 9s
                radio: {}
                routing: {protocol}
                nodes: {}
                workloads: [{{type: cbr, size: 1000, rate: {kbps}kbit/s, min_bandwidth: {kbps}kbit/s, from: a, to: b, start: 6s}}]",
                radio.name,
                radio.place(&CHAIN[..2]),
            )));
            let delivered = delivery(&run.packets, 6.5..9.0);
            faults.extend((delivered < 0.99).then(|| format!("{protocol} on {}: delivered {delivered}", radio.name)));
        }
    }
    assert_none(&faults);
}
