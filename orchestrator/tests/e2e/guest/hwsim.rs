//! What only real 802.11 interfaces have.

use std::path::Path;

use crate::harness::{Lab, chain};

/// A number from the output of `iw station dump`, for the station of a host.
fn statistic(dump: &str, host: u8, name: &str) -> i32 {
    let station = dump.split("Station ").find(|station| station.starts_with(&format!("02:00:0a:00:00:{host:02x}")));
    let value = station.and_then(|station| station.split(&format!("\t{name}:")).nth(1)?.split_whitespace().next());
    value.unwrap_or_else(|| panic!("no {name} for {host} in {dump}")).parse().unwrap()
}

on_backends! {
    [hwsim]
    fn the_station_statistics_show_the_signal_the_retries_and_the_failures(backend) {
        let lab = Lab::new(
            "duration: 8s
            radio: 802.11b-160m
            routing: none
            nodes: {a: {position: [0, 0]}, walker: , beyond: {position: [-170, 0]}}
            mobility: {trace: walk.ns_movements}
            events: [{at: 5.1s, link: [a, walker], state: down}]
            workloads:
              - {type: ping, from: a, to: walker, interval: 200ms, start: 0.4s, stop: 6.1s}
              - {name: near, type: exec, node: a, start: 1s, command: [iw, dev, wlan0, station, dump]}
              - {name: far, type: exec, node: a, start: 6.5s, command: [iw, dev, wlan0, station, dump]}",
        );
        lab.write("walk.ns_movements", "$node_(0) set X_ 10\n$node_(0) set Y_ 0\n$ns_ at 3 \"$node_(0) setdest 100 0 90\"\n");
        lab.pass("lockstep", &["--backend", backend]);
        let [near, far] = ["near", "far"].map(|name| lab.read(&format!("out/exec/{name}.log")));
        let read = |dump: &str| ["signal", "tx retries", "tx failed"].map(|name| statistic(dump, 2, name));
        // The signal is 16 dBm, less 40 dB and 30 dB a decade. Five pings meet no link, and each is tried seven times.
        assert_eq!([read(&near), read(&far)], [[-54, 0, 0], [-84, 30, 5]]);
        assert_eq!(far.matches("Station ").count(), 1);
    }

    [hwsim]
    fn node_agent_alone_reads_signal_and_failures_from_the_driver(backend) {
        let agent = Path::new(crate::TESTBED).with_file_name("node-agent");
        let lab = Lab::new(&format!(
            "{}duration: 9s
            radio: 802.11b-160m
            routing: {{command: [{agent:?}, --interface, wlan0, --protocol, amr, --set, wait_on_reboot=0, --set, link_layer_feedback=1]}}
            events: [{{at: 7s, link: [node2, node3], state: down}}]
            workloads: [{{type: ping, from: node1, to: node3, interval: 200ms, start: 4s}}]
            expect: [received >= 10, hops == 2]",
            chain(3)
        ));
        lab.pass("lockstep", &["--backend", backend]);
        assert!(lab.log("node1").contains("through 10.0.0.2: -86.0 dBm"), "{}", lab.log("node1"));
        assert!(lab.log("node2").contains("link to 10.0.0.3 lost: a unicast failed"), "{}", lab.log("node2"));
    }
}
