//! Energy that follows the transmit power, and batteries that run out.

use super::*;

const PAIR: &str = "duration: 10s
routing: none
workloads: [{type: cbr, from: a, to: b, size: 1000, interval: 20ms, start: 0s, stop: 10s}]
";

fn pair(keys_of_a: &str, rest: &str) -> Run {
    run(&scenario(&format!("{PAIR}nodes: {{a: {{position: [0, 0], {keys_of_a}}}, b: {{position: [9, 0]}}}}\n{rest}")))
}

#[test]
fn the_draw_while_sending_follows_the_transmit_power() {
    let radio = "radio: {tx_power: 100mW, power_draw: {sending: 2W, receiving: 0W, idle: 0W}}";
    for (power, watts) in [("100mW", 2.0), ("300mW", 4.0), ("10mW", 1.1)] {
        let node = &pair(&format!("radio: {{tx_power: {power}}}"), radio).nodes[0];
        assert!((node.energy_j.unwrap() / node.sending_s.unwrap() - watts).abs() < 1e-9, "{node:?}");
    }
}

#[test]
fn a_battery_that_only_frames_draw_on_lasts_for_its_share_of_them() {
    let run = pair("battery: 1J", "radio: {power_draw: {sending: 1W, receiving: 0W, idle: 0W}}");
    // A frame of 1,064 bytes takes 4,448 µs, so the 225th is on the air when the joule is spent.
    assert!((4.48..4.49).contains(&run.results.summary.lifetime_s.unwrap()), "{:?}", run.results.summary);
    assert_eq!((run.results.summary.measures.received, run.nodes[0].energy_j), (225, Some(1.0)));
    let alive = run.curves(None).alive;
    assert_eq!((alive[0], alive[alive.len() - 1]), (Some(2.0), Some(1.0)));
}

#[test]
fn a_lifetime_that_outlasts_the_run_is_known_only_to_be_longer() {
    let expect = "expect: [lifetime > 10s, lifetime > 11s, lifetime < 20s]";
    let results = pair("battery: 1Wh", expect).results;
    assert_eq!(results.summary.lifetime_s, None);
    assert_eq!(Vec::from_iter(results.expectations.iter().map(|it| it.passed)), [true, false, false]);
    assert!(!pair("", "expect: [lifetime > 1s]").results.passed);
}
