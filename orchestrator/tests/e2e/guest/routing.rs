//! Other people's routing, and the kernel's own.

use crate::harness::{Lab, TWO_ISLANDS, chain, use_guest};

/// `seconds` must be long enough for every node to send a control packet.
fn three_hops(routing: &str, seconds: u32) -> Lab {
    Lab::new(&format!(
        "{}duration: {seconds}s\nrouting: {routing}
        workloads: [{{type: ping, from: node1, to: node4, start: 0s, interval: 200ms, count: 15}}]
        expect: [received >= 13, hops == 3, control.{routing} >= 4]",
        chain(4)
    ))
}

#[test]
#[ignore = "needs the guest kernel, and Debian's batctl"]
fn batman_adv_routes_three_hops_and_its_data_is_not_counted_as_control() {
    use_guest();
    let lab = three_hops("batman-adv", 5);
    let run = lab.pass(
        "lockstep",
        &["--set", "workloads.0={type: ping, from: node1, to: node4, start: 0s, interval: 20ms, count: 200}"],
    );
    // Each of four nodes sends one originator message a second and relays three. The pings are 1,200 frames.
    run.within("summary.control_packets", 20.0..150.0);
    assert!(lab.packets().iter().any(|packet| packet.route == "node1 node2 node3 node4 node3 node2 node1"));
}

#[test]
#[ignore = "needs the guest kernel, and Debian's batctl"]
fn batman_adv_uses_every_interface_and_reaches_a_gateway() {
    use_guest();
    Lab::new(&format!(
        "{TWO_ISLANDS}duration: 4s
        routing: batman-adv
        workloads: [{{type: ping, from: a, to: 192.168.5.1, interval: 200ms, count: 10}}]
        expect: [received >= 8, hops == 4]"
    ))
    .pass("lockstep", &[])
    .said("all nodes use the first gateway of 0.0.0.0/0");
}

#[test]
#[ignore = "needs the guest kernel, and Debian's iw"]
fn an_80211s_mesh_finds_three_hops_and_needs_hwsim() {
    use_guest();
    let lab = three_hops("80211s", 10);
    lab.pass("lockstep", &["--backend", "hwsim"]);
    assert!(lab.packets().iter().any(|packet| packet.route == "node1 node2 node3 node4 node3 node2 node1"));
    lab.up("lockstep", &[]).exited(2).said("hwsim");
}

#[test]
#[ignore = "needs the guest kernel, and Debian's yggdrasil"]
fn yggdrasil_carries_each_kind_of_workload_to_its_own_addresses() {
    let lab = Lab::new(&format!(
        "{}duration: 20s
        routing: yggdrasil
        workloads:
          - {{name: probe, type: ping, from: node1, to: node4, ip: 6, start: 3s, stop: 10s}}
          - {{name: bulk, type: tcp, from: node1, to: node4, ip: 6, start: 12s}}
          - {{type: exec, node: node1, start: 1s, command: [getent, hosts, node4], output: '^[23][0-9a-f]{{2}}:'}}
        expect: [probe.lost == 0, bulk.goodput > 100kbit/s, fidelity.ok]",
        chain(4)
    ));
    let run = lab.pass("lockstep", &["--kernel", "auto"]);
    assert!(run.field("kernel.reason").as_str().unwrap().contains("`tcp` is part of the kernel"));
    lab.pass("lockstep", &["--kernel", "auto", "--set", "workloads=[]", "--set", "expect=[]"])
        .said("it is a Go program");
    // Six transmissions of 2 Mbit/s take at least this long.
    run.within("workloads.0.delay_ms.min", 5.0..);
}

#[test]
#[ignore = "needs the guest kernel"]
fn a_study_runs_tcp_with_each_congestion_control() {
    let lab = Lab::new("");
    let study = lab.run("compare tcp-congestion --seeds 1 --set duration=8s --json").exited(0);
    let cells = study.field("cells");
    let goodputs = Vec::from_iter(
        cells.as_array().unwrap().iter().map(|cell| cell["means"]["goodput_per_flow_kbps"]["mean"].as_f64().unwrap()),
    );
    // Three hops share one channel of 2 Mbit/s.
    assert!(goodputs.len() == 17 && goodputs.iter().all(|kbps| (200.0..667.0).contains(kbps)), "{goodputs:?}");
    assert_ne!(goodputs[0], goodputs[2]);
}

#[test]
#[ignore = "needs the guest kernel, and Debian's batctl"]
fn batman_adv_has_long_routes_at_time_zero_and_sends_a_full_packet_whole() {
    use_guest();
    let lab = Lab::new(&format!(
        "{}duration: 10s
        routing: batman-adv
        workloads: [{{type: ping, from: node1, to: node10, size: 1472, interval: 500ms, start: 0s}}]
        expect: [lost == 0, hops == 9]",
        chain(10)
    ));
    // Each of 18 frames of 1,560 bytes takes 7.2 ms at 2 Mbit/s. In two fragments it would take 8.3.
    lab.pass("lockstep", &[]).within("summary.delay_ms.p50", 120.0..138.0);
}

#[test]
#[ignore = "needs the guest kernel, and Debian's batctl and iw"]
fn routing_in_the_kernel_starts_cold_after_a_restart() {
    use_guest();
    for (routing, peers) in [("batman-adv", "batctl o -H"), ("80211s", "iw dev mesh0 mpath dump | grep ^02")] {
        let lab = Lab::new(&format!(
            "{}duration: 30s
            backend: hwsim
            routing: {routing}
            events: [{{at: 9s, node: node2, state: restart}}, {{at: 9.12s, node: node2, state: crash}}, {{name: back, at: 12s, node: node2, state: start}}]
            workloads:
              - {{type: ping, from: node1, to: node3, interval: 500ms}}
              - {{type: exec, node: node2, start: 8s, command: [sh, -c, '{peers} | wc -l'], output: ^2$}}
              - {{type: exec, node: node2, start: 12.2s, command: [sh, -c, '{peers} 2>/dev/null | wc -l'], output: ^0$}}
            expect: [back.recovery > 200ms, back.recovery < 15s]",
            chain(3)
        ));
        lab.pass("lockstep", &[]);
        lab.run("validate topology.yaml --set routing.teardown=[]").said("keeps its routes through a restart");
    }
}

on_backends! {
    [netem, hwsim] fn babeld_has_its_routes_at_time_zero(backend) {
        three_hops("babeld", 12).pass("lockstep", &["--backend", backend]);
    }
}
