//! Scenarios that must come out alike on every clock. Their margins are wide enough for a busy machine.

use crate::harness::{Lab, chain, shipped};

every_clock! {
    fn the_first_command_of_the_readme_passes(clock) {
        let lab = Lab::new("");
        let run = lab.testbed(&["up", &shipped("ipaq-chain"), "--clock", clock, "--duration", "6s", "--json", "--out", "out"]).exited(0);
        assert_eq!([run.number("summary.sent"), run.number("summary.received"), run.number("summary.hops")], [5.0, 5.0, 3.0]);
        assert!(lab.log("node1").contains("route to 10.0.0.4 through 10.0.0.2"));
        assert!(lab.read("out/plot.svg").contains("5 of 5 packets delivered"));
    }

    fn a_node_out_of_range_hears_nothing(clock) {
        let lab = Lab::new(
            "duration: 3s
            routing: aodv-ns3
            nodes: {a: {position: [0, 0]}, near: {position: [159, 0]}, far: {position: [-161, 0]}}
            workloads: [{name: near, type: ping, from: a, to: near, interval: 200ms, count: 5}, {name: far, type: ping, from: a, to: far}]
            expect: [near.delivery == 100%, near.reachable == 100%, far.received == 0, far.reachable == 0%]",
        );
        lab.pass(clock, &["--pcap"]);
        let senders = |node: &str| {
            let file = std::fs::File::open(lab.path(&format!("out/pcap/{node}.pcap"))).unwrap();
            let (mut reader, mut senders) = (pcap_file::pcap::PcapReader::new(file).unwrap(), std::collections::BTreeSet::new());
            while let Some(frame) = reader.next_packet() {
                senders.insert(frame.unwrap().data()[11]);
            }
            Vec::from_iter(senders)
        };
        assert_eq!([senders("a"), senders("near"), senders("far")], [vec![1, 2], vec![1, 2], vec![3]]);
    }

    fn without_routing_one_hop_works_and_two_fail(clock) {
        Lab::new(&format!(
            "{}duration: 2s
            routing: none
            workloads:
              - {{name: one, type: ping, from: node1, to: node2, interval: 100ms, count: 10}}
              - {{name: two, type: ping, from: node1, to: node3, interval: 100ms, count: 10}}
            expect: [one.received == 10, two.received == 0, two.reachable == 100%, drops.retry_limit == 10, control_packets == 0]",
            chain(3)
        ))
        .pass(clock, &[]);
    }

    fn the_first_packets_are_held_and_then_delivered(clock) {
        Lab::new(&format!(
            "{}duration: 4s
            workloads: [{{type: cbr, from: node1, to: node5, interval: 50ms, count: 20}}]
            expect: [received == 20, hops == 4, control.rreq > 0, delay.max > 200ms, delay.min < 50ms]",
            chain(5)
        ))
        .pass(clock, &[]);
    }

    fn ideal_routing_takes_the_shortest_path_that_is_left(clock) {
        Lab::new(
            "duration: 4s
            routing: ideal
            nodes: [a, b, c]
            links: [{between: [a, b]}, {between: [b, c]}, {between: [a, c]}]
            events: [{at: 1s, link: [a, c], state: down}, {at: 2.5s, node: b, state: down}]
            workloads:
              - {name: direct, type: cbr, from: a, to: c, interval: 50ms, start: 0.1s, count: 10}
              - {name: around, type: cbr, from: a, to: c, interval: 50ms, start: 1.5s, count: 10}
              - {name: cut, type: cbr, from: a, to: c, interval: 50ms, start: 3s, count: 10}
            expect: [direct.hops == 1, around.hops == 2, received == 20, cut.reachable == 0%, drops.no_route == 10, control_packets == 0]",
        )
        .pass(clock, &[]);
    }

    fn a_declared_link_has_its_delay_loss_and_rate_in_each_direction(clock) {
        Lab::new(
            "duration: 5s
            routing: none
            nodes: [a, b]
            links: [{from: a, to: b, delay: 40ms, loss: 30%}, {from: b, to: a, rate: 400kbit/s}]
            workloads:
              - {name: lossy, type: cbr, from: a, to: b, interval: 5ms, count: 600}
              - {name: slow, type: cbr, from: b, to: a, rate: 800kbit/s, size: 972, start: 0s, stop: 5s}
            expect:
              - lossy.delay.min >= 40ms
              - lossy.delay.min < 45ms
              - lossy.loss > 23%
              - lossy.loss < 37%
              - slow.goodput > 360kbit/s
              - slow.goodput < 390kbit/s",
        )
        .pass(clock, &[]);
    }

    fn a_frame_takes_its_air_time(clock) {
        // DIFS, the preamble, and 1,064 bytes at 2 Mbit/s.
        Lab::new(&format!(
            "{}duration: 2s
            routing: none
            workloads: [{{type: cbr, from: node1, to: node2, size: 1000, interval: 50ms}}]
            expect: [delay.min >= 4.498ms, delay.min < 6ms]",
            chain(2)
        ))
        .pass(clock, &[]);
    }

    fn a_traced_link_that_flaps_brings_errors_losses_and_recovery(clock) {
        let lab = Lab::new(&format!(
            "{}duration: 9s
            routing: aodv-ns3
            link_trace: flap.csv
            workloads:
              - {{name: before, type: ping, from: node1, to: node4, interval: 200ms, start: 0.2s, stop: 1.7s}}
              - {{name: during, type: ping, from: node1, to: node4, interval: 200ms, start: 2.1s, stop: 2.9s}}
              - {{name: after, type: ping, from: node1, to: node4, interval: 200ms, start: 7s, stop: 8s}}
            expect: [before.lost == 0, during.lost > 0, during.reachable == 0%, after.lost == 0, control.rerr > 0]",
            chain(4)
        ));
        lab.write("flap.csv", "time,from,to,state\n2,node3,node4,down\n3,node3,node4,up\n");
        lab.pass(clock, &[]);
        assert!(lab.read("out/timeline.json").contains(r#"[{"link":["node3","node4"],"from_s":2.0,"until_s":3.0}]"#));
    }

    fn a_link_ends_when_the_movement_says_so(clock) {
        let lab = Lab::new(
            "duration: 3s
            routing: none
            nodes: 2
            mobility: {trace: walk.ns_movements}
            workloads: [{type: cbr, from: node1, to: node2, interval: 20ms}]",
        );
        let places = "$node_(0) set X_ 0\n$node_(0) set Y_ 0\n$node_(1) set X_ 100\n$node_(1) set Y_ 0\n";
        lab.write("walk.ns_movements", &format!("{places}$ns_ at 0.5 \"$node_(1) setdest 900 0 60\"\n"));
        lab.pass(clock, &[]);
        let last = lab.packets().iter().rfind(|packet| packet.delay_ms.is_some()).unwrap().sent_s;
        assert!((1.3..1.5).contains(&last), "{last}");
    }

    fn a_restarted_relay_keeps_quiet_and_is_routed_around(clock) {
        let lab = Lab::new(
            "duration: 9s
            nodes: [a, relay, b, c, d]
            links: [{between: [a, relay]}, {between: [relay, d]}, {between: [a, b]}, {between: [b, c], delay: 40ms}, {between: [c, d]}]
            events: [{at: 2s, node: relay, state: restart}]
            workloads: [{name: flow, type: cbr, from: a, to: d, interval: 100ms, start: 0.1s, stop: 8s}]",
        );
        lab.pass(clock, &[]);
        let packets = lab.packets();
        assert!(packets.iter().all(|packet| packet.workload == "flow"));
        assert_eq!([packets[10].hops, packets[75].hops], [Some(2), Some(3)]);
    }

    fn every_lost_packet_has_a_cause(clock) {
        let run = Lab::new(&format!(
            "{}duration: 3s
            radio: {{queue: {{packets: 10}}}}
            routing: aodv-ns3
            events: [{{at: 2s, link: [node2, node3], loss: 50%}}]
            workloads: [{{type: cbr, from: node1, to: node4, rate: 2Mbit/s, size: 1000, stop: 3s}}]
            expect: [received > 0, drops.queue_full > 0, drops.inside_node == 0, drops.host == 0]",
            chain(4)
        ))
        .pass(clock, &[]);
        let dropped: f64 = run.field("drops").as_object().unwrap().values().map(|count| count.as_f64().unwrap()).sum();
        assert_eq!(run.number("summary.sent"), run.number("summary.received") + dropped);
    }

    fn a_failed_expectation_exits_1_and_shows_the_measured_value(clock) {
        let lab = Lab::new(&format!("{}duration: 2s\nworkloads: [{{type: ping, from: node1, to: node2}}]\nexpect: [hops == 2, lost == 0]", chain(2)));
        let run = lab.testbed(&["up", "topology.yaml", "--clock", clock]).exited(1);
        assert!(run.stdout.contains("pass  lost == 0  (0)\nFAIL  wanted hops == 2, measured 1"), "{}", run.stdout);
        assert!(lab.read("results/topology/results.json").contains(r#""passed": false"#));
    }
}

#[test]
fn voice_and_video_have_their_rates_and_bounds() {
    Lab::new(
        "duration: 4s
        routing: none
        nodes: [a, b]
        links: [{between: [a, b], delay: 200ms}]
        workloads:
          - {name: call, type: voice, from: a, to: b, start: 1s, stop: 3s}
          - {name: film, type: video, from: a, to: b, start: 1s, stop: 3s}
        expect:
          - call.sent == 100
          - call.on_time == 0%
          - film.goodput == 128kbit/s
          - film.on_time == 100%
          - within_150ms == 0%
          - within_400ms == 100%",
    )
    .pass("virtual", &[]);
}

#[test]
fn recovery_is_the_standstill_while_a_path_exists() {
    let lab = Lab::new(
        "duration: 9s
        nodes: [a, b, c]
        links: [{between: [a, c]}, {between: [a, b]}, {between: [b, c]}]
        events: [{at: 3.05s, link: [a, c], state: down}]
        workloads: [{type: cbr, from: a, to: c, interval: 100ms}]",
    );
    let recovery = lab.pass("virtual", &[]).number("summary.recovery_ms");
    let first = lab.packets().into_iter().find(|packet| packet.hops == Some(2)).unwrap();
    let due = 3100.0;
    assert!((recovery - (first.sent_s * 1e3 + first.delay_ms.unwrap() - due)).abs() < 0.01 && recovery > 500.0);

    let partition = "events=[{at: 3.05s, node: c, state: down}, {at: 3.55s, node: c, state: up}]";
    assert!(lab.pass("virtual", &["--set", partition]).field("summary.recovery_ms").is_null());
}

#[test]
fn a_flow_fast_enough_for_a_thread_of_its_own_arrives_whole_and_in_order() {
    // The ping resolves the neighbours first, since Linux lets new packets overtake those that waited for ARP.
    let lab = Lab::new(
        "duration: 2s
        nodes: 3
        routing: ideal
        links: [{between: [node1, node2]}, {between: [node2, node3]}]
        workloads:
          - {type: ping, from: node1, to: node3, start: 0s, count: 1}
          - {name: fast, type: cbr, from: node1, to: node3, size: 64, rate: 12.8Mbit/s, start: 500ms, stop: 510ms}
        expect: [fast.sent == 250, fast.received == 250, hops == 2]",
    );
    lab.pass("real", &[]);
    let arrivals = Vec::from_iter(lab.packets().iter().map(|packet| packet.sent_s + packet.delay_ms.unwrap() / 1e3));
    assert!(arrivals.windows(2).all(|pair| pair[0] < pair[1] + 1e-4), "{arrivals:?}");
}
