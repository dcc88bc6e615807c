//! EIFS, and the rules in which ns-2 and ns-3 depart from the standard.

use node_agent_core::hosting::Purge;

use super::*;

/// Hands each frame over at its microsecond, and returns the microsecond, the sender and the receiver of each delivery.
fn play(scenario: &Scenario, frames: &[(u64, usize, Option<usize>, usize)]) -> Vec<(u128, usize, usize)> {
    let mut medium = Medium::new(&scenario.world);
    let mut outcomes = Vec::new();
    for &(micros, from, to, bytes) in frames {
        let now = Time::ZERO + Duration::from_micros(micros);
        outcomes.extend(std::iter::from_fn(|| medium.poll(now)));
        let to = to.map_or(Frame::BROADCAST, |to| interface(to).mac());
        medium.send(now, interface(from), Frame::with_ip(interface(from).mac(), to, &vec![0; bytes]), FrameKind::Other);
    }
    outcomes.extend(std::iter::from_fn(|| medium.poll(Time::from_secs_f64(1.0))));
    let delivery = |outcome: Outcome| match outcome {
        Outcome::Delivered { at, from, to, .. } => {
            Some(((at - Time::ZERO).as_micros(), from.node().index(), to.node().index()))
        }
        _ => None,
    };
    outcomes.into_iter().filter_map(delivery).collect()
}

const DIFS: u128 = 50;
const EIFS: u128 = 10 + 304 + DIFS;
/// The air time of a broadcast of 64 bytes at 1 Mbit/s.
const SHORT: u128 = 192 + 800;

/// When a broadcast arrives that n0 is given at `micros`, after n1 and n2 have sent. Those two are hidden from each
/// other, and any overlap is fatal.
fn arrival_of_broadcast(radio: &str, before: &[(u64, usize, Option<usize>, usize)], micros: u64) -> u128 {
    let radio = format!("{{capture_threshold: 10dB, {radio}}}");
    let scenario = placed(&radio, &[[0.0, 0.0], [-150.0, 0.0], [150.0, 0.0]], &[]);
    let arrivals = play(&scenario, &[before, &[(micros, 0, None, 64)]].concat());
    arrivals.iter().find(|(_, from, _)| *from == 0).unwrap().0
}

#[test]
fn eifs_counts_from_the_idle_channel_by_the_standard_and_from_the_lost_frame_in_ns3() {
    // The frame that n0 locks on to ends at 1,042 µs, and the one that spoils it at 1,542 µs.
    let start = |mac| arrival_of_broadcast(mac, &[(0, 1, None, 64), (500, 2, None, 64)], 1543) - SHORT;
    assert_eq!([start("mac: standard"), start("mac: ns-3")], [1542 + EIFS, 1543 + DIFS]);
}

#[test]
fn a_frame_that_is_received_well_ends_eifs() {
    // On 802.11a a frame of 28 bytes takes 32 µs at 54 Mbit/s, and DIFS is 34 µs and EIFS 94 µs. The collision ends at
    // 76 µs, so EIFS would last until 170. A third frame is on the air from 77 to 109.
    let places = [[0.0, 0.0], [-150.0, 0.0], [150.0, 0.0], [0.0, 150.0]];
    let scenario = placed("{standard: 802.11a, broadcast_rate: 54Mbit/s, mac: standard}", &places, &[]);
    let arrivals = play(&scenario, &[(0, 1, None, 28), (10, 2, None, 28), (43, 3, None, 28), (110, 0, None, 28)]);
    assert_eq!(arrivals[..2], [(109, 3, 0), (110 + 34 + 32, 0, 1)]);
}

#[test]
fn by_the_standard_a_station_that_must_defer_during_difs_backs_off() {
    let received = |mac: &str| {
        let scenario = placed(&format!("{{mac: {mac}}}"), &[[0.0, 0.0], [1.0, 0.0], [2.0, 0.0], [3.0, 0.0]], &[]);
        let round = |round: u64| (0..3).map(move |node| (10_000 * round + 15 * node as u64, node, None, 64));
        play(&scenario, &Vec::from_iter((0..50).flat_map(round))).iter().filter(|(.., to)| *to == 3).count()
    };
    // In ns-3 the two later stations always send together, as soon as the first has finished.
    assert_eq!(received("ns-3"), 50);
    assert!(received("standard") > 135);
}

#[test]
fn with_ns2s_reception_a_frame_that_cannot_be_decoded_still_occupies_the_radio() {
    // n1 senses n2, which is 500 m away, and n0 does not. The frame of n0 is 16 dB stronger.
    let is_received = |reception: &str, first: usize| {
        let radio = format!("{{profile: wavelan-250m, mac: standard, reception: {reception}}}");
        let scenario = placed(&radio, &[[0.0, 0.0], [200.0, 0.0], [700.0, 0.0]], &[]);
        !play(&scenario, &[(0, first, None, 64), (500, 2 - first, None, 64)]).is_empty()
    };
    assert_eq!([is_received("sinr", 2), is_received("ns-2", 2), is_received("ns-2", 0)], [true, false, true]);
}

#[test]
fn with_ns2s_reception_weak_signals_do_not_add_up() {
    // Each of two interferers is 12 dB weaker than the frame, and together they are 9 dB weaker.
    let is_received = |reception: &str| {
        let radio = format!("{{profile: wavelan-250m, mac: standard, reception: {reception}}}");
        let scenario = placed(&radio, &[[-240.0, 0.0], [0.0, 0.0], [340.0, 340.0], [340.0, -340.0]], &[]);
        !play(&scenario, &[(0, 0, None, 64), (300, 2, None, 64), (400, 3, None, 64)]).is_empty()
    };
    assert_eq!([is_received("sinr"), is_received("ns-2")], [false, true]);
}

/// The references are ns-2.35's goodputs in kbit/s, with AODV and packets of 1000 bytes every 4 ms for a minute.
#[test]
fn the_radio_of_ns2_starves_a_hidden_pair_and_slows_a_chain_as_ns2_does() {
    let goodputs = |places: &[f64], flows: &[(usize, usize)]| {
        let flow = |(from, to): &(usize, usize)| {
            format!("{{type: cbr, from: n{from}, to: n{to}, size: 1000, interval: 4ms, start: {}ms}}", 1000 + 13 * from)
        };
        let workloads = format!("workloads=[{}]", Vec::from_iter(flows.iter().map(flow)).join(", "));
        let places = Vec::from_iter(places.iter().map(|x| [*x, 0.0]));
        let results = simulate(&placed("wavelan-250m", &places, &[&workloads, "routing=aodv-ns2", "duration=61s"]));
        Vec::from_iter(results.workloads.iter().map(|workload| workload.measures.goodput_kbps.unwrap()))
    };
    let pair = goodputs(&[0.0, 200.0, 700.0, 900.0], &[(0, 1), (2, 3)]);
    assert!(pair[0] < 50.0 && (pair[1] / 1388.0 - 1.0).abs() < 0.03, "{pair:?} against 8 and 1388");
    let chain = goodputs(&Vec::from_iter((0..8).map(|hop| 200.0 * f64::from(hop))), &[(0, 7)]);
    assert!((chain[0] / 166.0 - 1.0).abs() < 0.25, "{chain:?} against 166");
}

/// The references are ns-3.37's goodputs in kbit/s, from benchmarks/peers/dcf.cc.
#[test]
fn the_radio_of_ns3_carries_what_ns3_does_over_a_long_chain() {
    for (hops, reference) in [(4, 475.0), (6, 479.0)] {
        let places = Vec::from_iter((0..=hops).map(|hop| [120.0 * f64::from(hop), 0.0]));
        let flow = format!("workloads=[{{type: cbr, from: n{hops}, to: n0, size: 1000, rate: 1800kbit/s}}]");
        let radio = "{profile: disk-160m, queue: {packets: 50, max_delay: 100s}}";
        let results = simulate(&placed(radio, &places, &[&flow, "routing=ideal", "duration=100s"]));
        let goodput = results.summary.measures.goodput_kbps.unwrap();
        assert!((goodput / reference - 1.0).abs() < 0.03, "{hops} hops: {goodput}");
    }
}

#[test]
fn with_ns2s_arp_the_first_unicast_waits_and_only_the_newest_is_kept() {
    let scenario = placed("{arp: ns-2}", &[[0.0, 0.0], [10.0, 0.0], [20.0, 0.0], [900.0, 0.0]], &[]);
    let mut medium = Medium::new(&scenario.world);
    let mut sending_micros = |at_s: f64, frames: &[(usize, Option<usize>, usize)]| {
        let (from, end) = (interface(frames[0].0), Time::from_secs_f64(at_s + 0.95));
        let before = medium.activity(end)[from].sending;
        let outcomes = exchange(&mut medium, at_s, frames);
        ((medium.activity(end)[from].sending - before).as_micros(), outcomes)
    };
    let (request, data, ack) = (192 + 512, 192 + 400, 248);
    let (micros, outcomes) = sending_micros(0.0, &[(0, Some(1), 64); 2]);
    assert!(matches!(outcomes[..], [Outcome::Lost { cause: FrameLoss::QueueFull, .. }, Outcome::Delivered { .. }]));
    assert!(micros >= 2 * request + ack + data, "{micros}");
    // Whoever heard a request knows its sender.
    assert_eq!(sending_micros(1.0, &[(2, Some(0), 64)]).0, data);
    let (micros, outcomes) = sending_micros(2.0, &[(0, Some(3), 64); 4]);
    let failures = outcomes.iter().filter(|outcome| matches!(outcome, Outcome::Unacknowledged { .. })).count();
    assert_eq!((micros, failures), (3 * request, 2));
}

#[test]
fn a_purge_takes_only_one_neighbours_frames_and_spares_the_one_on_the_air() {
    let scenario = placed("disk-160m", &[[0.0, 0.0], [10.0, 0.0], [20.0, 0.0]], &[]);
    for (purge, reports) in [(Purge::Drop, 0), (Purge::Fail, 2)] {
        let mut medium = Medium::new(&scenario.world);
        for to in [1, 1, 2, 1] {
            let frame = Frame::with_ip(interface(0).mac(), interface(to).mac(), &[0; 1000]);
            medium.send(Time::ZERO, interface(0), frame, FrameKind::Other);
        }
        assert!(medium.poll(Time::from_secs_f64(0.001)).is_none());
        medium.purge_queue(Time::from_secs_f64(0.001), interface(0), interface(1).address(), purge);
        let outcomes = exchange(&mut medium, 0.001, &[]);
        assert_eq!(deliveries(&outcomes), [(0, 1), (0, 2)]);
        assert_eq!(outcomes.iter().filter(|it| matches!(it, Outcome::Unacknowledged { .. })).count(), reports);
    }
}
