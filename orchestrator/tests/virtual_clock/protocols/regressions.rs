//! Small scenarios in which a protocol once gave a plausible wrong number. Each has the right one as its `expect:`.

use super::*;

#[track_caller]
fn assert_passes(text: &str) {
    let results = run(&scenario(text)).results;
    assert!(results.passed && !results.expectations.is_empty(), "{:?}", results.expectations);
}

#[test]
fn a_b_node_sends_no_faster_than_its_radio() {
    assert_passes(
        "duration: 30s
        routing: cell
        nodes: {a: {position: [0, 0]}, b: {position: [120, 0]}}
        workloads: [{type: cbr, from: a, to: b, size: 1000, interval: 250ms, start: 10s}]
        expect: [delay.min >= 4ms]",
    );
}

#[test]
fn a_restarted_sources_refused_requests_do_not_keep_its_old_number_alive() {
    for protocol in protocols() {
        // These two wait for longer after a reboot than the outage may last.
        let settings = if ["dymo", "dsdv"].contains(&protocol) { "wait_on_reboot: false" } else { "" };
        assert_passes(&format!(
            "duration: 400s
            routing: {{protocol: {protocol}, {settings}}}
            nodes: {{a: {{position: [0, 0]}}, b: {{position: [120, 0]}}, c: {{position: [240, 0]}}, absent: {{position: [5000, 0]}}}}
            events: [{{at: 150s, node: a, state: restart}}]
            workloads:
            - {{name: flow, type: cbr, from: a, to: c, interval: 250ms, start: 10s}}
            - {{name: other, type: cbr, from: a, to: absent, interval: 2s, start: 10s, stop: 148s}}
            expect: [flow.longest_outage < 25s]"
        ));
    }
}

#[test]
fn a_backlog_does_not_cost_qmrs_its_new_path() {
    assert_passes(
        "duration: 120s
        radio: 802.11b-160m
        routing: {protocol: qmrs, link_layer_feedback: true, optimized_hellos: false}
        nodes: 5
        layout: line
        events: [{at: 20s, link: [node1, node2], state: down}, {at: 21s, link: [node1, node2], state: up}]
        workloads: [{type: cbr, from: node1, to: node5, size: 1000, interval: 62.5ms, start: 10s, max_delay: 150ms}]
        expect: [on_time >= 94%]",
    );
}

#[test]
fn qmrs_and_amr_give_up_a_stronger_radio_that_does_not_hear_them_and_return_when_it_does() {
    for protocol in ["qmrs", "amr"] {
        assert_passes(&format!(
            "duration: 60s
            radio: 802.11b-160m
            routing: {protocol}
            nodes: {{a: {{position: [0, 0]}}, b: {{position: [120, 0]}}, c: {{position: [240, 0], radio: {{tx_power: 27dBm, range: 320m}}}}}}
            workloads: [{{type: cbr, from: a, to: c, interval: 250ms, start: 10s}}]
            expect: [reachable == 100%, delivery >= 90%]"
        ));
        assert_passes(&format!(
            "duration: 60s
            routing: {protocol}
            nodes: [a, b]
            layout: line
            events: [{{at: 10s, link: [a, b], state: down, one_way: true}}, {{name: mend, at: 30s, link: [a, b], state: up}}]
            workloads: [{{type: cbr, from: a, to: b, interval: 250ms, start: 2s}}]
            expect: [mend.recovery < 1.5s]"
        ));
    }
}

#[test]
fn a_protocol_is_told_of_its_radio_unless_the_user_has_said() {
    let settings = |radio: &str, routing: &str| {
        let scenario = scenario(&format!("duration: 1s\nnodes: 2\nlayout: line\nradio: {radio}\nrouting: {routing}"));
        ["range", "channel_rate", "frame_overhead"].map(|key| scenario.nodes[1].agent().unwrap().settings[key].clone())
    };
    // 50 µs of DIFS, 310 of back-off, 336 of headers, 10 of SIFS and 248 of ACK.
    assert_eq!(settings("802.11b-160m", "cell"), ["160m", "2Mbit/s", "954µs"]);
    // 28 µs of DIFS, 67.5 of back-off, 34 of headers, 10 of SIFS and 34 of ACK.
    assert_eq!(settings("802.11g", "{protocol: cell, range: 70m}"), ["70m", "54Mbit/s", "173.5µs"]);
}

#[test]
fn a_reply_after_the_pings_timeout_is_lost() {
    assert_passes(
        "duration: 12s
        routing: none
        nodes: [a, b]
        links: [{between: [a, b], delay: 10ms}]
        events: [{at: 4.5s, link: [a, b], delay: 300ms}]
        workloads:
        - {name: hasty, type: ping, from: a, to: b, start: 1s, count: 10, timeout: 500ms}
        - {name: patient, type: ping, from: a, to: b, start: 1s, count: 10, timeout: 600ms}
        expect: [hasty.received == 4, hasty.delay.max == 20ms, patient.received == 10, drops.ping_timeout == 6]",
    );
    let cbr = "duration: 9s\nnodes: [a, b]\nlayout: line\nworkloads: [{type: cbr, from: a, to: b, interval: 1s, timeout: 1s}]";
    assert!(parse(cbr, &[]).unwrap_err().to_string().contains("timeout: is not a key of `cbr`"));
}

#[test]
fn a_link_that_breaks_under_a_standing_queue_is_reported_at_once() {
    for routing in ["dymo", "dsr", "aodv-ns3"] {
        let results = run(&scenario(&format!(
            "duration: 30s
            routing: {routing}
            nodes: 6
            layout: ring
            events: [{{name: cut, at: 10s, link: [node1, node2], state: down}}]
            workloads: [{{type: cbr, from: node1, to: node3, rate: 1000kbit/s, size: 1000, start: 1s}}]
            expect: [cut.recovery < 5s]"
        )))
        .results;
        assert!(results.passed, "{routing}: {:?}", results.expectations);
    }
}

#[test]
fn an_event_reaches_the_packets_that_are_queued_on_a_declared_link() {
    // Each packet takes 100 ms, so ten have left by the event.
    let after = |event: &str| {
        let run = run(&scenario(&format!(
            "duration: 20s
            nodes: [a, b]
            routing: none
            links: [{{between: [a, b], rate: 80kbit/s}}]
            radio: {{queue: {{max_delay: 100s}}}}
            workloads: [{{type: cbr, from: a, to: b, size: 972, interval: 1ms, count: 50, start: 1s}}]
            events: [{{at: 2s, {event}}}]"
        )));
        let arrivals = run.packets.iter().filter_map(|packet| Some(packet.sent_s * 1e3 + packet.delay_ms?));
        let cause = run.results.drops.iter().find(|(_, count)| **count > 0).map(|(cause, _)| *cause);
        (arrivals.clone().count(), arrivals.fold(0.0, f64::max).round(), cause)
    };
    use testbed_results::DropCause::{LinkLoss, NodeDown, RetryLimit};
    assert_eq!(after("link: [a, b], state: down"), (10, 2000.0, Some(RetryLimit)));
    assert_eq!(after("link: [a, b], loss: 100%"), (10, 2000.0, Some(LinkLoss)));
    assert_eq!(after("node: a, state: crash"), (10, 2000.0, Some(NodeDown)));
    assert_eq!(after("link: [a, b], rate: 8Mbit/s"), (50, 2040.0, None));
}

#[test]
fn a_burst_reads_what_the_link_carries_and_not_the_rate_of_its_first_packet() {
    let text = "duration: 5s
        nodes: 2
        layout: line
        routing: none
        workloads: [{type: cbr, from: node1, to: node2, size: 1000, interval: 10us, count: 50}]";
    // An exchange is DIFS, 15.5 slots, the data, SIFS and the ACK.
    let carried = 8e6 / f64::from(50 + 310 + 4448 + 10 + 248);
    let goodput = run(&scenario(text)).results.summary.measures.goodput_kbps.unwrap();
    assert!((goodput / carried - 1.0).abs() < 0.02, "{goodput} against {carried}");
}
