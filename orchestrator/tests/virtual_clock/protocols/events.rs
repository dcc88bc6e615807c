//! Which outages count towards an event's time to recover.

use super::*;

fn recovery_s(text: &str) -> Option<f64> {
    run(&scenario(text)).results.events[0].recovery_ms.map(|time| time / 1e3)
}

/// A chain of three with a flow from end to end, and an event at 30.05 s.
fn chain(routing: &str, event: &str, others: &str) -> String {
    format!(
        "duration: 400s
        routing: {routing}
        nodes: {{a: {{position: [0, 0]}}, b: {{position: [120, 0]}}, c: {{position: [240, 0]}}}}
        events: [{{name: first, at: 30.05s, {event}}}, {others}]
        workloads: [{{type: cbr, from: a, to: c, interval: 250ms, start: 20s}}]"
    )
}

#[test]
fn recovery_lasts_until_the_last_packet_that_a_restart_costs() {
    let mut late_outages = 0;
    for (protocol, node) in protocols().into_iter().flat_map(|name| ["a", "b", "c"].map(|node| (name, node))) {
        let run = run(&scenario(&chain(protocol, &format!("node: {node}, state: restart"), "")));
        let recovered_s = 30.05 + run.results.events[0].recovery_ms.unwrap() / 1e3;
        let later = || run.packets.iter().filter(|packet| packet.sent_s > 30.15);
        let lost = later().filter(|packet| packet.sent_s > recovered_s && packet.delay_ms.is_none()).count();
        assert!(lost < 4, "{protocol}, {node}: {lost} packets were lost after {recovered_s} s");
        late_outages +=
            usize::from(later().next().unwrap().delay_ms.is_some_and(|delay| delay < 50.0) && recovered_s > 32.0);
    }
    assert!(late_outages > 0, "no protocol delivers a packet before its outage begins");
}

#[test]
fn an_event_is_not_blamed_for_a_later_event_for_movement_or_for_configured_loss() {
    const HARMLESS: &str = "link: [a, b], delay: 1ms";
    let walks_away = "c: {waypoints: [[32s, 240, 0], [33s, 900, 0], [50s, 900, 0], [51s, 240, 0]]}";
    let flood = "start: 20s}, {type: cbr, from: b, to: a, rate: 9Mbit/s, size: 1400, start: 31s, stop: 40s}]";
    let texts = [
        chain("aodv", HARMLESS, "{at: 31s, link: [b, c], state: down}"),
        chain("aodv", HARMLESS, "{at: 30.5s, node: b, state: restart}"),
        chain("aodv", HARMLESS, "").replace("c: {position: [240, 0]}", walks_away),
        chain("aodv", HARMLESS, "").replace("start: 20s}]", flood),
    ];
    for text in texts {
        assert!(recovery_s(&text).is_some_and(|time| time < 0.25), "{text}");
    }
    let lossy = run(&scenario(&chain("ideal", "link: [a, b], loss: 49%", "").replace("250ms", "500ms")));
    let first = lossy.packets.iter().find(|packet| packet.sent_s > 30.05 && packet.delay_ms.is_some()).unwrap();
    assert!(lossy.results.events[0].recovery_ms.unwrap() < (first.sent_s - 30.0) * 1e3);
}

#[test]
fn an_outage_that_begins_when_a_timer_runs_out_belongs_to_the_event() {
    // The data still crosses, until b has missed three of c's updates, which come every 15 s.
    let text = chain("dsdv", "link: [c, b], state: down, one_way: true", "");
    let run = run(&scenario(&text));
    assert!(delivery(&run.packets, 30.1..50.0) > 0.9 && delivery(&run.packets, 90.0..390.0) == 0.0);
    assert_eq!(run.results.events[0].recovery_ms, None);
}

#[test]
fn an_event_is_not_blamed_for_the_outages_that_congestion_brings_anyway() {
    let mut spared = 0;
    for seed in seeds(8) {
        let run = run(&scenario(&format!(
            "{{duration: 80s, seed: {seed}, routing: olsr, nodes: 5, layout: line,
            events: [{{name: harmless, at: 50s, link: [node1, node2], delay: 1ms}}],
            workloads: [{{type: cbr, from: node1, to: node5, rate: 1Mbit/s, size: 1000, start: 10s}}]}}"
        )));
        let mut arrivals = Vec::from_iter(run.packets.iter().filter_map(|it| Some(it.sent_s + it.delay_ms? / 1e3)));
        arrivals.sort_by(f64::total_cmp);
        let is_out = |starts: Range<f64>| arrivals.windows(2).any(|it| starts.contains(&it[0]) && it[1] - it[0] > 1.0);
        let is_clear = arrivals.windows(2).all(|it| it[0] > 55.0 || it[1] < 50.0 || it[1] - it[0] < 1.0);
        if is_out(10.0..48.0) && is_clear && is_out(55.0..70.0) {
            assert!(run.results.events[0].recovery_ms.unwrap() < 3000.0, "seed {seed}");
            spared += 1;
        }
    }
    assert!(spared > 0, "no seed has outages before and after the event");
}
