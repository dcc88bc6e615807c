//! Batteries, misbehaving nodes, static routes, broadcasts and fragments, on every clock.

use crate::harness::Lab;

every_clock! {
    fn a_relay_dies_when_its_battery_is_empty_and_the_flow_takes_a_detour(clock) {
        let lab = Lab::new(
            "duration: 6s
            routing: ideal
            radio: {power_draw: {sending: 2W, receiving: 2W, idle: 2W}}
            nodes:
              a: {position: [0, 0]}
              b: {position: [120, 0], battery: 4J}
              c: {position: [240, 0]}
              d: {position: [120, 50], battery: 8J}
            events: [{at: 0s, node: d, state: down}, {at: 1s, node: d, state: up}, {at: 3s, node: b, state: restart}]
            workloads: [{type: cbr, from: a, to: c, size: 125, interval: 500ms, start: 0.25s, count: 12}]
            expect: [lifetime > 1.999s, lifetime < 2.001s, alive == 2, received == 10, drops.no_route == 2]",
        );
        let run = lab.pass(clock, &[]);
        // The two nodes on mains power take 12 J each, and ten packets are 10,000 bits.
        run.within("summary.energy_j", 35.99..36.01);
        run.within("summary.energy_per_bit_uj", 3599.0..3601.0);
        assert!(lab.read("out/per-node.csv").contains(",8.0,0.0,5.0,"), "{}", lab.read("out/per-node.csv"));
    }

    fn a_black_hole_draws_a_flow_off_its_path_and_a_selfish_node_stays_off_it(clock) {
        let lab = Lab::new(
            "duration: 4s
            nodes: {x: {position: [-120, 0], behaviour: blackhole}, a: {position: [0, 0]}, b: {position: [120, 0]},
                    c: {position: [240, 0]}, d: {position: [360, 0]}}
            workloads: [{type: cbr, from: a, to: d, interval: 100ms, count: 20}]",
        );
        lab.pass(clock, &["--set", "expect=[reachable == 100%, drops.misbehaviour == 20]"]);
        assert!(lab.packets().iter().all(|packet| packet.lost_at.as_deref() == Some("x")));
        let selfish = "nodes.x={position: [180, 10], behaviour: selfish}";
        lab.pass(clock, &["--set", selfish, "--set", "expect=[received == 20]"]);
    }

    fn static_routes_lead_the_long_way_and_to_a_gateway(clock) {
        Lab::new(
            "duration: 3s
            routing: none
            nodes:
              a: {position: [0, 0], routes: {default: b, d: d}}
              b: {position: [100, 0], routes: {192.168.5.0/24: c}}
              c: {position: [50, 50], prefixes: [192.168.5.0/24]}
              d: {position: [0, 50]}
            workloads:
              - {name: long, type: cbr, from: a, to: c, interval: 100ms, count: 5}
              - {name: six, type: cbr, from: a, to: c, ip: 6, interval: 100ms, count: 5, start: 0.33s}
              - {name: short, type: cbr, from: a, to: d, interval: 100ms, count: 5, start: 0.35s}
              - {name: beyond, type: cbr, from: a, to: 192.168.5.9, interval: 100ms, count: 5, start: 0.37s}
            expect: [received == 20, long.hops == 2, six.hops == 2, short.hops == 1, beyond.hops == 2]",
        )
        .pass(clock, &[]);
    }

    fn a_broadcast_counts_the_nodes_in_range_that_heard_it(clock) {
        let lab = Lab::new(
            "duration: 3s
            nodes: {a: {position: [0, 0]}, b: {position: [100, 0]}, c: {position: [0, 100]}, far: {position: [250, 0]}}
            events: [{at: 1s, link: [a, c], loss: 100%}]
            workloads: [{type: cbr, from: a, to: broadcast, interval: 100ms, start: 0.55s, count: 10}]
            expect: [sent == 10, received == 10, hops == 1]",
        );
        lab.pass(clock, &[]);
        let heard = Vec::from_iter(lab.packets().iter().map(|packet| packet.heard_by.unwrap()));
        assert_eq!(heard, [2, 2, 2, 2, 2, 1, 1, 1, 1, 1]);
    }

    fn a_large_packet_crosses_in_fragments(clock) {
        for routing in ["ideal", "aodv", "dsr"] {
            // Each hop of 6,000 bytes takes over 24 ms at 2 Mbit/s.
            Lab::new(&format!(
                "duration: 4s
                routing: {routing}
                nodes: 3
                layout: line
                workloads:
                  - {{name: udp, type: cbr, from: node1, to: node3, size: 6000, interval: 400ms, count: 5, start: 1s}}
                  - {{name: ping, type: ping, from: node1, to: node3, size: 3000, interval: 400ms, count: 4, start: 1.6s}}
                expect: [received == 9, hops == 2, udp.delay.min > 48ms]"
            ))
            .pass(clock, &[]);
        }
    }

    fn a_packet_is_lost_to_what_took_one_of_its_fragments(clock) {
        let lab = Lab::new(
            "duration: 9s
            routing: ideal
            nodes: {a: {}, b: {behaviour: {greyhole: 20%}}, c: {}}
            layout: line
            workloads: [{type: cbr, from: a, to: c, size: 4000, interval: 80ms, count: 100, start: 0.1s}]",
        );
        // Three fragments all pass with a chance of 0.512.
        let run = lab.pass(clock, &[]);
        run.within("summary.received", 36.0..=66.0);
        assert_eq!(run.number("drops.misbehaviour"), run.number("summary.lost"));
        assert!(clock == "virtual" || run.number("fidelity.host_drops") == 0.0);
    }

    fn a_static_loop_through_the_source_is_not_blamed_on_the_host(clock) {
        Lab::new(
            "duration: 3s
            routing: none
            nodes: {a: {routes: {c: b}}, b: {routes: {c: a}}, c: {}}
            layout: line
            workloads: [{type: cbr, from: a, to: c, interval: 500ms, count: 3}]
            expect: [drops.ttl_expired == 3]",
        )
        .pass(clock, &[]);
    }
}

#[test]
fn an_agent_hears_of_every_frame_of_a_full_queue_that_fails_at_once() {
    Lab::new(
        "duration: 12s
        routing: aomdv
        nodes: [a, b, c]
        layout: line
        workloads: [{type: cbr, from: all, to: c, interval: 5ms, size: 1000}]
        events: [{at: 5s, link: [a, b], state: down}]
        expect: [fidelity.host_drops == 0]",
    )
    .pass("lockstep", &[]);
}
