//! What only netem has.

use crate::harness::{Lab, chain};

on_backends! {
    [netem]
    fn a_broadcast_reaches_neighbours_only(backend) {
        let lab = Lab::new(&format!("{}duration: 4s\nrouting: aodv-ns3\nworkloads: [{{name: heard, type: exec, node: node1, start: 3s, command: [ip, route]}}]", chain(3)));
        lab.pass("lockstep", &["--backend", backend, "--set", "routing.log_level=6"]);
        let routes = lab.read("out/exec/heard.log");
        assert!(routes.contains("10.0.0.2 dev wlan0") && !routes.contains("10.0.0.3 "), "{routes}");
        assert!(lab.log("node2").contains("route to 10.0.0.1 through") && lab.log("node2").contains("route to 10.0.0.3 through"));
    }

    [netem]
    fn jitter_spreads_the_delay_and_an_event_changes_the_link_in_place(backend) {
        let lab = Lab::new(
            "duration: 8s
            routing: none
            nodes: [a, b]
            links: [{between: [a, b], delay: 300ms, jitter: 100ms}]
            events: [{at: 4s, link: [a, b], loss: 100%}, {at: 6s, link: [a, b], loss: 0%}]
            workloads:
              - {name: before, type: cbr, from: a, to: b, interval: 20ms, start: 0.5s, stop: 3.9s}
              - {name: during, type: cbr, from: a, to: b, interval: 20ms, start: 4.2s, stop: 5.8s}
              - {name: after, type: cbr, from: a, to: b, interval: 20ms, start: 6.2s, stop: 7s}
            expect: [before.lost == 0, before.delay.min >= 200ms, before.delay.min < 230ms, before.delay.p95 > 370ms, during.received == 0, drops.link_loss == 80, after.lost == 0]",
        );
        lab.pass("lockstep", &["--backend", backend]);
    }
}
