//! One suite for every protocol in the registry. `node-agent`'s own tests feed each protocol damaged and random bytes,
//! and the tests in `tests/virtual_clock` hold each protocol against known results on every radio.

use std::io::{Read, Write};
use std::net::{Shutdown, TcpListener, TcpStream};

use crate::harness::{Lab, chain, wait_until};

/// Checks all protocols at once, since real-clock runs mostly wait. A failing thread bears its protocol's name.
fn for_each_protocol(check: impl Fn(&str) + Sync) {
    std::thread::scope(|scope| {
        for name in node_agent::Registry::standard().names() {
            let check = &check;
            std::thread::Builder::new().name(name.to_owned()).spawn_scoped(scope, move || check(name)).unwrap();
        }
    });
}

/// The value of `routing:` under which a protocol finds its routes within 5 s of the start or of a change.
///
/// OLSR needs its hold time, four HELLOs, a TC and three jitters. That is 20.5 s by default, and 4.9 s with these timers.
fn quick_routing(protocol: &str) -> String {
    let settings = match protocol {
        "olsr" => "hello_interval: 500ms, tc_interval: 1s",
        "dsdv" => {
            "periodic_update_interval: 1s, min_trigger_interval: 100ms, initial_settling_time: 100ms, wait_on_reboot: false"
        }
        "gpsr" => "beacon_interval: 500ms",
        _ => "wait_on_reboot: false",
    };
    format!("{{protocol: {protocol}, {settings}}}")
}

every_clock! {
    fn ping_and_udp_cross_several_hops_and_recover_from_a_break_and_a_restart(clock) {
        for_each_protocol(|protocol| {
            let routing = quick_routing(protocol);
            Lab::new(&format!(
                "duration: 29s
                routing: {routing}
                nodes:
                  a: {{position: [0, 0]}}
                  b: {{position: [120, 0]}}
                  c: {{position: [240, 0]}}
                  d: {{position: [360, 0]}}
                  detour: {{position: [180, 90]}}
                events:
                  - {{at: 0s, node: detour, state: down}}
                  - {{at: 9s, node: detour, state: up}}
                  - {{at: 9s, link: [b, c], state: down}}
                  - {{at: 19s, node: c, state: restart}}
                workloads:
                  - {{type: cbr, from: a, to: d, interval: 250ms, start: 5s, stop: 28s}}
                  - {{name: ping, type: ping, from: a, to: d, interval: 200ms, start: 6.05s, count: 10}}
                  - {{name: udp, type: cbr, from: d, to: a, size: 1250, interval: 200ms, start: 6.15s, count: 10}}
                  - {{name: mended, type: ping, from: a, to: d, interval: 200ms, start: 16.55s, count: 10}}
                  - {{name: restarted, type: ping, from: a, to: d, interval: 200ms, start: 26.05s, count: 10}}
                expect:
                  - ping.received >= 9
                  - ping.hops == 3
                  - udp.received >= 9
                  - mended.received >= 9
                  - mended.hops == 4
                  - restarted.received >= 9
                  - drops.inside_node == 0"
            ))
            .pass(clock, &[]);
        });
    }
}

#[test]
fn a_search_after_a_break_starts_from_the_last_known_distance() {
    for protocol in ["aodv", "da-aodv", "qaodv"] {
        // A ring search that began anew would take 640 ms to reach four hops. The detour is the faster path, for rule
        // 3-1.
        Lab::new(&format!(
            "duration: 6s
            routing: {{protocol: {protocol}, link_layer_feedback: true}}
            nodes: [a, b, spare, c, d, e]
            links: [{{between: [a, b], delay: 5ms}}, {{between: [a, spare]}}, {{between: [b, c]}}, {{between: [spare, c]}}, {{between: [c, d]}}, {{between: [d, e]}}]
            events: [{{at: 0s, node: spare, state: down}}, {{at: 2s, node: spare, state: up}}, {{at: 3s, link: [a, b], state: down}}]
            workloads:
              - {{type: cbr, from: a, to: e, interval: 100ms, start: 0.05s, stop: 3.1s}}
              - {{name: after, type: cbr, from: a, to: e, interval: 100ms, start: 3.15s}}
            expect: [after.lost == 0, after.delay.max < 100ms]"
        ))
        .pass("virtual", &[]);
    }
}

/// The test runs again inside two nodes, as the two ends of the connection.
#[test]
fn full_size_tcp_crosses_three_hops_intact() {
    let message: Vec<u8> = (0..40_000u32).map(|index| (index.wrapping_mul(2_654_435_761) >> 24) as u8).collect();
    let mut received = Vec::new();
    match std::env::var("TCP_END").as_deref() {
        Ok("server") => {
            let (mut stream, _) = TcpListener::bind("0.0.0.0:5000").unwrap().accept().unwrap();
            stream.read_to_end(&mut received).unwrap();
            assert!(received == message);
            stream.write_all(b"all here").unwrap();
        }
        Ok(_) => {
            let mut stream = None;
            wait_until("the server listens", || {
                TcpStream::connect("node4:5000").map(|open| stream = Some(open)).is_ok()
            });
            let mut stream = stream.unwrap();
            stream.write_all(&message).and_then(|()| stream.shutdown(Shutdown::Write)).unwrap();
            stream.read_to_end(&mut received).unwrap();
            assert_eq!(received, b"all here");
        }
        Err(_) => for_each_protocol(|protocol| {
            let end = |name: &str, node: &str| {
                let (program, test) = (std::env::current_exe().unwrap(), "full_size_tcp_crosses_three_hops_intact");
                let command = format!("[env, TCP_END={name}, {program:?}, --exact, every_protocol::{test}]");
                format!("{{name: {name}, type: exec, node: {node}, start: 5s, command: {command}}}")
            };
            let ends = [end("server", "node4"), end("client", "node1")].join(", ");
            let routing = quick_routing(protocol);
            let lab = Lab::new(&format!("{}duration: 25s\nrouting: {routing}\nworkloads: [{ends}]", chain(4)));
            lab.pass("real", &[]);
            assert!(
                ["server", "client"].iter().all(|end| lab.read(&format!("out/exec/{end}.log")).contains("1 passed"))
            );
        }),
    }
}

#[test]
fn a_packet_that_loops_back_to_its_source_is_not_blamed_on_the_host() {
    let lab = Lab::new(
        "duration: 80s
        routing: olsr
        nodes: {a: {position: [0, 0]}, b: {position: [130, 0]}, c: {position: [260, 0]}, x: {position: [50, 145]}, y: {position: [208, 145]}}
        events: [{at: 60s, link: [b, c], state: down}]
        workloads: [{type: cbr, from: a, to: c, interval: 100ms, start: 30s}]
        expect: [drops.host == 0]",
    );
    let loops = (1..=4).filter(|seed| {
        lab.pass("lockstep", &["--seed", &seed.to_string()]);
        lab.read("out/packets.csv").contains("a b a b")
    });
    assert!(loops.count() > 0);
}
