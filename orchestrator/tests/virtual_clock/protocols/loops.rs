//! No packet goes round a loop while nodes move, or with a link-state protocol once the news of the last move has spread.

use node_agent_core::Random;
use node_agent_core::hosting::{Router, SettingValues};
use testbed_results::DropCause;

use super::*;

/// The cases in which a protocol without link state let a packet pass a node more often than `allowed`.
/// `repair` is the value for the protocol's switch that lets a relay mend a route.
fn faults(repair: bool, allowed: usize) -> Vec<String> {
    let mut faults = Vec::new();
    // GPSR walks round a face, which takes it back out of each dead end.
    for protocol in protocols().into_iter().filter(|it| *it != "gpsr" && Bounds::of(it).loops_end.is_none()) {
        let known = Router::describe_settings(Registry::standard().find(protocol).unwrap(), &SettingValues::new());
        let switch = known.iter().find(|setting| ["local_repair", "substitution", "salvaging"].contains(&setting.key));
        if repair && switch.is_none() {
            continue;
        }
        // DSR salvages a packet up to 15 times (RFC 4728, 8.3.6), and each time it may turn back.
        let allowed = if repair && protocol == "dsr" { 16 } else { allowed };
        let switch = switch.map_or_else(String::new, |switch| format!("{}: {repair}", switch.key));
        for (radio, seed) in radios().into_iter().flat_map(|radio| seeds(2).map(move |seed| (radio, seed))) {
            let run = run(&scenario(&format!(
                "duration: 60s
                seed: {seed}
                nodes: 30
                radio: {}
                routing: {{protocol: {protocol}, link_layer_feedback: true, log_level: 0, {switch}}}
                mobility: {{model: random-waypoint, area: [{}, {}], max_speed: {}}}
                workloads:
                - {{type: cbr, flows: 6, interval: 200ms, start: 5s}}
                - {{type: ping, flows: 2, interval: 200ms, start: 5s}}",
                radio.without_gray_zone(),
                radio.hop_m * 5.0,
                radio.hop_m * 2.0,
                radio.hop_m / 7.0,
            )));
            let (case, results) = (format!("{protocol} on {}, seed {seed}", radio.name), &run.results);
            let measures = &results.summary.measures;
            // Without routes of several hops there could be no loop.
            assert!(measures.delivery > Some(0.4) && measures.hops > Some(1.5), "{case}: {measures:?}");
            assert_eq!(results.drops[&DropCause::TtlExpired] + results.drops[&DropCause::InsideNode], 0, "{case}");
            let looped = run.packets.iter().filter(|packet| most_visits(packet) > allowed);
            faults.extend(looped.map(|packet| format!("{case}: {packet:?}")));
        }
    }
    faults
}

#[test]
fn no_packet_passes_a_node_twice() {
    assert_none(&faults(false, 1));
}

/// A relay's new route may lead back through a node that has a new route too. A packet that waited for the repair
/// then passes that node a second time, though the routes never form a loop.
#[test]
fn a_repair_turns_a_packet_back_at_most_once() {
    assert_none(&faults(true, 2));
}

/// The nodes cross the same area as above, and then rest.
#[test]
fn the_loops_of_a_link_state_protocol_end_when_nothing_is_stale() {
    const REST_S: f64 = 40.0;
    let mut faults = Vec::new();
    for (protocol, loops_end) in protocols().into_iter().filter_map(|name| Some((name, Bounds::of(name).loops_end?))) {
        let settled = REST_S + loops_end;
        for (radio, seed) in radios().into_iter().flat_map(|radio| seeds(2).map(move |seed| (radio, seed))) {
            let mut random = Random::new(seed, "waypoints", 0);
            let nodes = Vec::from_iter((1..=30).map(|number| {
                let waypoints = [0.0, REST_S].map(|at| {
                    let [x, y] = [5.0, 2.0].map(|hops| hops * radio.hop_m * random.fraction());
                    format!("[{at}s, {x}, {y}]")
                });
                format!("n{number}: {{waypoints: [{}]}}", waypoints.join(", "))
            }));
            let run = run(&scenario(&format!(
                "duration: {}s
                seed: {seed}
                nodes: {{{}}}
                radio: {}
                routing: {{protocol: {protocol}, log_level: 0}}
                workloads:
                - {{type: cbr, flows: 6, interval: 200ms, start: 5s}}
                - {{type: ping, flows: 2, interval: 200ms, start: 5s}}",
                settled + 30.0,
                nodes.join(", "),
                radio.without_gray_zone(),
            )));
            let (case, results) = (format!("{protocol} on {}, seed {seed}", radio.name), &run.results);
            // Without routes of several hops there could be no loop.
            let (delivered, hops) = (delivery(&run.packets, settled..f64::MAX), results.summary.measures.hops);
            assert!(delivered > 0.4 && hops > Some(1.2), "{case}: delivered {delivered} over {hops:?} hops");
            assert_eq!(results.drops[&DropCause::InsideNode], 0, "{case}");
            let looped = run.packets.iter().filter(|packet| packet.sent_s >= settled && most_visits(packet) > 1);
            faults.extend(looped.map(|packet| format!("{case}: {packet:?}")));
        }
    }
    assert_none(&faults);
}

#[test]
fn a_loop_shows_in_a_packets_route() {
    let text = "duration: 2s\nrouting: ideal\nnodes: [a, b]\nlayout: line\nworkloads: [{type: ping, from: a, to: b}]";
    let packet = run(&scenario(text)).packets.row(0);
    let visits = |route: &str| most_visits(&PacketRow { route: Some(route.into()), ..packet.clone() });
    assert_eq!(most_visits(&packet), 1);
    assert_eq!(["a x b x a", "a x y x b a", "a b x y x y x", "a x a"].map(visits), [1, 2, 3, 2]);
}

#[test]
fn a_packet_that_is_sent_again_after_a_lost_ack_has_the_route_of_the_copy_that_arrived() {
    // The ACKs from b never reach a, so cell routing sends each packet that b has taken once more, through c.
    let run = run(&scenario(
        "duration: 12s
        routing: cell
        nodes: {a: {position: [0, 0]}, b: {position: [120, 0]}, c: {position: [120, 70]}, d: {position: [240, 0]}}
        events: [{at: 0s, node: c, state: down}, {at: 5s, node: c, state: up}, {at: 9s, link: [b, a], state: down, one_way: true}]
        workloads: [{type: cbr, from: a, to: d, interval: 100ms, start: 3s}, {type: ping, from: a, to: d, interval: 100ms, start: 3s}]",
    ));
    assert!(run.packets.iter().any(|packet| packet.route.as_deref() == Some("a c d")));
    for packet in run.packets.iter().filter(|packet| packet.hops.is_some()) {
        let route = packet.route.as_deref().unwrap();
        assert!(route.starts_with("a b d") || route.starts_with("a c d"), "{packet:?}");
        assert_eq!((route.ends_with('d'), most_visits(&packet)), (&*packet.workload == "cbr1", 1), "{packet:?}");
    }
}
