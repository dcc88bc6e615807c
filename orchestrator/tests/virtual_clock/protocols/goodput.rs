//! Goodput and outages at the edges: flows of a few packets, saturation, flows that take turns, and early stops.

use node_agent_core::Time;

use super::*;

/// Two nodes on a link that carries 1000/1028 of 1 Mbit/s as payload.
fn on_a_link(duration: &str, workloads: &[&str]) -> String {
    let workloads =
        Vec::from_iter(workloads.iter().map(|keys| format!("{{type: cbr, from: a, to: b, size: 1000, {keys}}}")));
    format!(
        "duration: {duration}\nrouting: none\nnodes: [a, b]\nlinks: [{{between: [a, b], rate: 1Mbit/s}}]\nworkloads: [{}]",
        workloads.join(", ")
    )
}
const LINK_KBPS: f64 = 1e6 / 1028.0;

fn goodput(text: &str) -> f64 {
    run(&scenario(text)).results.summary.measures.goodput_kbps.unwrap()
}

#[track_caller]
fn assert_near(value: f64, wanted: f64) {
    assert!((value - wanted).abs() <= 1e-6 * wanted, "{value} is not {wanted}");
}

#[test]
fn a_flow_that_loses_nothing_reads_what_it_offered_however_short() {
    for stop in ["stop: 1.001s", "stop: 2s", "stop: 2.001s", "stop: 3.1s", "count: 1", "count: 3", "count: 100"] {
        let text = on_a_link("10s", &[&format!("interval: 1s, start: 1s, {stop}")]);
        assert_near(goodput(&text), 8.0);
    }
    assert_near(goodput(&on_a_link("10s", &["interval: 80s"])), 0.1);
    let far = on_a_link("10s", &["interval: 20ms, count: 3"]).replace("rate:", "delay: 600ms, rate:");
    assert_near(goodput(&far), 400.0);
}

#[test]
fn flows_that_saturate_a_link_read_what_it_carries_however_short() {
    for stop in ["count: 1", "count: 2", "count: 50", "stop: 3s", "stop: 21s"] {
        let flow = format!("rate: 5Mbit/s, start: 1s, {stop}");
        assert_near(goodput(&on_a_link("30s", &[&flow])), LINK_KBPS);
        assert_near(goodput(&on_a_link("30s", &[&flow, &flow, &flow])), LINK_KBPS);
    }
}

#[test]
fn flows_add_up_only_while_they_run_together() {
    let with_second = |start: &str| {
        let text = on_a_link(
            "20s",
            &["interval: 100ms, start: 1s, count: 40", &format!("interval: 100ms, start: {start}, count: 40")],
        );
        let summary = run(&scenario(&text)).results.summary;
        assert_near(summary.goodput_per_flow_kbps.unwrap(), 80.0);
        summary.measures.goodput_kbps.unwrap()
    };
    for (start, wanted) in [("1s", 160.0), ("2s", 128.0), ("5s", 80.0), ("12s", 80.0)] {
        assert_near(with_second(start), wanted);
    }
}

#[test]
fn a_straggler_makes_no_outage_and_does_not_stretch_the_flow() {
    let events = "events: [{at: 1.45s, link: [a, b], delay: 25s}, {at: 1.55s, link: [a, b], delay: 0s}]";
    let text = format!("{}\n{events}", on_a_link("30s", &["interval: 100ms, start: 1s, count: 20"]));
    let measures = run(&scenario(&text)).results.summary.measures;
    assert_eq!(measures.received, 20);
    assert_near(measures.goodput_kbps.unwrap(), 76.0);
    assert_near(measures.longest_outage_ms.unwrap(), 100.0);
    assert_near(measures.recovery_ms.unwrap(), 100.0);
}

#[test]
fn no_step_of_the_plot_reads_above_the_offered_load_or_the_link() {
    for (flow, most) in [("interval: 300ms", 80.0 / 3.0), ("interval: 80s", 0.1), ("rate: 5Mbit/s", LINK_KBPS)] {
        let text = on_a_link("10.001s", &[&format!("{flow}, start: 0s, stop: 10.001s")]);
        let steps = run(&scenario(&text)).curves(None).goodput_kbps;
        let highest = steps.into_iter().flatten().fold(0.0, f64::max);
        assert!((0.99 * most..1.000_001 * most).contains(&highest), "{flow}: {highest}");
    }
}

#[test]
fn an_outage_ends_with_the_run() {
    let text = on_a_link("10s", &["interval: 60s"]) + "\nevents: [{at: 0s, node: b, state: down}]";
    assert_near(run(&scenario(&text)).results.summary.measures.longest_outage_ms.unwrap(), 9000.0);
}

#[test]
fn a_run_that_stops_early_measures_the_time_that_it_had() {
    let scenario = scenario(&on_a_link("100s", &["interval: 1s, start: 1s", "interval: 1s, start: 50s"]));
    let until = |seconds: f64| {
        let stop = Time::from_secs_f64(seconds);
        let results = crate::testing::run_until(&scenario, &RunOptions::default(), stop).unwrap().results;
        assert_eq!((results.broken_bounds.len(), results.workloads[1].measures.goodput_kbps), (0, None));
        results.summary.measures.goodput_kbps
    };
    assert_eq!([0.0, 1.0].map(until), [None; 2]);
    assert_near(until(3.1).unwrap(), 8.0);
}
