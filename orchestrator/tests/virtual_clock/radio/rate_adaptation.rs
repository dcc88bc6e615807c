//! `data_rate: auto` against the fixed rates.

use super::*;

/// The goodput in kbit/s of a sender that always has a frame waiting, over 5 s.
fn goodput(radio: &str, rate: &str, metres: f64) -> f64 {
    let scenario = placed(&format!("{{profile: {radio}, data_rate: {rate}}}"), &[[0.0, 0.0], [metres, 0.0]], &[]);
    let (mut medium, mut delivered) = (Medium::new(&scenario.world), 0);
    let frame = Frame::with_ip(interface(0).mac(), interface(1).mac(), &[0; 1028]);
    for now in (0..20_000).map(|step| Time::from_nanos(step * 250_000)) {
        delivered += std::iter::from_fn(|| medium.poll(now))
            .filter(|outcome| matches!(outcome, Outcome::Delivered { .. }))
            .count();
        medium.send(now, interface(0), frame.clone(), FrameKind::Other);
    }
    delivered as f64 * 8.0 / 5.0
}

#[test]
fn it_stays_within_15_percent_of_the_best_fixed_rate_out_to_the_edge_of_range() {
    for radio in ["802.11g", "802.11b-160m", "802.11a, rts_threshold: 0"] {
        let scenario = placed(&format!("{{profile: {radio}, data_rate: auto}}"), &[[0.0, 0.0]; 2], &[]);
        let (edge, rates) = (scenario.world.data_range(interface(0)), scenario.world.environment.standard.rates());
        for metres in (0..=12).map(|step| 10.0 + (edge - 10.01) * f64::from(step) / 12.0) {
            let fixed = rates.iter().map(|rate| goodput(radio, &format!("{}kbit/s", rate.kbps), metres));
            let (best, adapted) = (fixed.fold(0.0, f64::max), goodput(radio, "auto", metres));
            println!("{radio} at {metres:.0} m: {:.3}", adapted / best);
            assert!(best > 500.0 && adapted > 0.85 * best, "{radio} at {metres} m: {adapted} against {best}");
        }
    }
}

#[test]
fn it_follows_a_link_that_weakens_and_recovers_without_losing_packets() {
    let events = "events=[{at: 5s, link: [n0, n1], attenuation: 22dB}, {at: 10s, link: [n0, n1], attenuation: 0dB}]";
    let flow = |name: &str, from: u8, to: u8| {
        format!(
            "{{name: {name}, type: cbr, from: n0, to: n1, size: 1000, interval: 10ms, start: {from}s, stop: {to}s}}"
        )
    };
    let workloads = format!("workloads=[{}, {}, {}]", flow("strong", 1, 5), flow("weak", 5, 10), flow("again", 10, 19));
    let results =
        simulate(&placed("{profile: 802.11g, data_rate: auto}", &[[0.0, 0.0], [30.0, 0.0]], &[events, &workloads]));
    let delays = Vec::from_iter(results.workloads.iter().map(|workload| workload.measures.delay_ms.p50.unwrap()));
    assert!(results.summary.measures.delivery.unwrap() > 0.995);
    assert!(delays[0] < 0.3 && delays[1] > 0.6 && delays[2] < 0.3, "{delays:?}");
}
