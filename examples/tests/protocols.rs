//! Tests the examples, and through them the libraries, on every clock.

#[macro_use]
#[allow(dead_code, unused_macros)]
#[path = "../../orchestrator/tests/e2e/harness.rs"]
mod harness;

use harness::{Ended, Lab, chain};

const TESTBED: &str = env!("CARGO_BIN_EXE_testbed-examples");

fn detour(routing: &str) -> Lab {
    Lab::new(&format!(
        "duration: 9s
        routing: {routing}
        nodes: [a, b, c, d, e]
        links: [{{between: [a, b]}}, {{between: [b, e]}}, {{between: [a, c]}}, {{between: [c, d]}}, {{between: [d, e]}}]
        events: [{{at: 0s, node: d, state: down}}, {{at: 3s, node: d, state: up}}, {{at: 3s, node: b, state: down}}]
        workloads:
          - {{name: before, type: ping, from: a, to: e, interval: 200ms, start: 0s, stop: 2s}}
          - {{name: after, type: ping, from: a, to: e, interval: 200ms, start: 7s, stop: 8s}}
        expect: [before.lost == 0, before.hops == 2, after.lost == 0, after.hops == 3]"
    ))
}

every_clock! {
    fn a_program_steers_a_run_as_an_event_of_the_scenario_would(clock) {
        let lab = Lab::new("");
        let backend = if harness::kernel() == "guest" { "backend=hwsim" } else { "backend=air" };
        let mut failover = lab.command_of(env!("CARGO_BIN_EXE_failover"), &[clock, "duration=8s", backend]);
        let output = failover.output().unwrap();
        let said = Ended::from(output).exited(0).stdout;
        let steered: serde_json::Value = serde_json::from_str(&lab.read("results/failover/results.json")).unwrap();
        let relay = steered["applied"][0]["description"].as_str().unwrap().strip_suffix(" crash").unwrap();
        assert!(said.contains(&format!("{relay} crashes")) && said.contains("takes over"), "{said}");
        // The pings start at 0.8 s.
        let received: u32 = said.split(' ').next().unwrap().parse().unwrap();
        assert!((25..=35).contains(&received), "{said}");
        if clock != "real" {
            let ping = "workloads=[{type: ping, from: node1, to: node4, interval: 100ms}]";
            let crash = format!("events=[{{at: 4s, node: {relay}, state: crash}}]");
            lab.testbed(&["up", "diamond", "--clock", clock, "--duration", "8s", "--set", backend, "--set", ping, "--set", &crash]).exited(0);
            assert_eq!(lab.read("results/diamond/packets.csv"), lab.read("results/failover/packets.csv"));
        }
    }

    fn distance_vector_holds_the_first_packets_and_finds_a_detour(clock) {
        detour("distance-vector").pass(clock, &[]);
    }

    fn source_route_holds_the_first_packets_and_finds_a_detour(clock) {
        assert!(detour("source-route").pass(clock, &[]).number("control.reply") >= 5.0);
    }

    fn the_largest_packet_that_the_mtu_allows_is_carried(clock) {
        let workload = "workloads: [{type: cbr, from: node1, to: node4, size: 1378, interval: 100ms, count: 10}]";
        let lab = Lab::new(&format!("{}duration: 3s\nrouting: source-route\n{workload}\nexpect: [received == 10, hops == 3]", chain(4)));
        lab.pass(clock, &[]);
        // One byte more makes two fragments.
        lab.pass(clock, &["--set", "workloads.0.size=1379"]);
    }

    fn the_radios_readings_reach_the_protocol(clock) {
        let lab = Lab::new(
            "duration: 3s
            radio: {profile: 802.11b-160m, queue: {packets: 20}}
            routing: survey
            nodes: {a: {position: [0, 0]}, b: {position: [10, 0], routing: {power_dbm: 6}}, far: {position: [500, 7]}}
            workloads:
              - {type: cbr, from: a, to: b, size: 1000, rate: 2Mbit/s, start: 1s, stop: 3s}
              - {type: ping, from: far, to: a, count: 1}",
        );
        lab.pass(clock, &[]);
        let [a, b, far] = ["a", "b", "far"].map(|node| lab.log(node));
        assert!(a.contains("heard 10.0.0.2 at -64 dBm") && b.contains("heard 10.0.0.1 at -54 dBm"), "{a}{b}");
        assert!(far.contains("position 500 7") && far.contains("no answer from 10.0.0.1") && !a.contains("no answer"));
        let last = |log: &str, name: &str| -> u32 { log.rsplit(name).next().unwrap().split(' ').next().unwrap().parse().unwrap() };
        assert!((1200..2000).contains(&last(&b, " busy ")) && last(&far, " busy ") < 50, "{b}");
        assert!((50..150).contains(&last(&a, " queue ")) && (3..8).contains(&last(&a, " access ")), "{a}");
    }
}
