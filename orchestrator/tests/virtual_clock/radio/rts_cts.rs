//! RTS/CTS, its NAV and its retry limits.

use super::*;

const WITH_RTS: &str = "disk-160m, rts_threshold: 0";

fn with_rts(places: &[[f64; 2]], changes: &[&str]) -> Scenario {
    placed(&format!("{{profile: {WITH_RTS}}}"), places, changes)
}

fn busy_micros(medium: &mut Medium<'_>, node: usize) -> u128 {
    medium.status(interface(node), Time::from_secs_f64(5.0)).busy_time.as_micros()
}

/// When, in microseconds, each frame of `from` arrives.
fn arrivals(outcomes: &[Outcome], from: usize) -> Vec<u128> {
    let arrival = |outcome: &Outcome| match outcome {
        Outcome::Delivered { at, from: sender, .. } if *sender == interface(from) => {
            Some((*at - Time::ZERO).as_micros())
        }
        _ => None,
    };
    outcomes.iter().filter_map(arrival).collect()
}

#[test]
fn only_a_unicast_above_the_threshold_waits_for_rts_and_cts() {
    let scenario = with_rts(&[[0.0, 0.0], [10.0, 0.0]], &["radio.rts_threshold=100"]);
    let takes = |to, bytes| arrivals(&exchange(&mut Medium::new(&scenario.world), 0.0, &[(0, to, bytes)]), 0)[0];
    assert_eq!(takes(Some(1), 64), 50 + 192 + 400);
    assert_eq!(takes(Some(1), 65), 50 + 352 + 10 + 304 + 10 + 192 + 404);
    assert_eq!(takes(None, 65), 50 + 192 + 808);
}

#[test]
fn an_unanswered_rts_is_sent_seven_times_and_unacknowledged_data_four_times() {
    let absent = with_rts(&[[0.0, 0.0], [200.0, 0.0]], &[]);
    // At 15.5 m an iPAQ's slow control frames arrive, and its data does not.
    let gray = placed("{profile: ipaq, rts_threshold: 0, broadcast_rate: 1Mbit/s}", &[[0.0, 0.0], [15.5, 0.0]], &[]);
    for (scenario, busy) in [(absent, 7 * 352), (gray, 4 * (352 + 304 + 192 + 754))] {
        let mut medium = Medium::new(&scenario.world);
        let outcomes = exchange(&mut medium, 0.0, &[(0, Some(1), 1000)]);
        assert!(matches!(
            outcomes[..],
            [Outcome::Lost { cause: FrameLoss::RetryLimit, .. }, Outcome::Unacknowledged { .. }]
        ));
        assert_eq!(busy_micros(&mut medium, 0), busy);
    }
}

/// Starts a unicast from n0 to n1, and gives n2 a frame 1 ms later, just after the CTS is due.
fn interrupted(scenario: &Scenario, to: Option<usize>) -> Vec<Outcome> {
    let mut medium = Medium::new(&scenario.world);
    let frame = Frame::with_ip(interface(0).mac(), interface(1).mac(), &[0; 1500]);
    medium.send(Time::ZERO, interface(0), frame, FrameKind::Other);
    while medium.poll(Time::from_secs_f64(0.001)).is_some() {}
    exchange(&mut medium, 0.001, &[(2, to, 64)])
}

const ACK_ENDS: u128 = 50 + 352 + 10 + 304 + 10 + 6336 + 10 + 248;

#[test]
fn a_cts_keeps_a_hidden_station_quiet_until_the_ack() {
    let outcomes = interrupted(&with_rts(&[[-150.0, 0.0], [0.0, 0.0], [150.0, 0.0]], &[]), None);
    assert_eq!(arrivals(&outcomes, 0), [ACK_ENDS - 258]);
    assert!(arrivals(&outcomes, 2)[0] >= ACK_ENDS + 50 + 992, "{outcomes:?}");
}

#[test]
fn a_station_under_a_nav_does_not_answer_an_rts() {
    let line = [[-150.0, 0.0], [0.0, 0.0], [300.0, 0.0], [150.0, 0.0]];
    let outcomes = interrupted(&with_rts(&line, &[]), Some(3));
    assert_eq!(arrivals(&outcomes, 0), [ACK_ENDS - 258]);
    assert!(arrivals(&outcomes, 2).iter().all(|at| *at > ACK_ENDS), "{outcomes:?}");
}

#[test]
fn the_nav_of_an_rts_that_comes_to_nothing_ends_early() {
    let scenario = with_rts(&[[0.0, 0.0], [900.0, 0.0], [10.0, 0.0]], &["radio.attempts=1"]);
    // The NAV ends 556 µs after the RTS, so the broadcast needs only its DIFS.
    assert_eq!(arrivals(&interrupted(&scenario, None), 2), [1000 + 50 + 992]);
}

#[test]
fn a_frame_keeps_the_nav_of_an_rts_only_if_its_header_ends_in_time() {
    // n2 hears the RTS of n0 end at 402 µs, and then a broadcast from n3, which is hidden from n0.
    let line = [[0.0, 0.0], [900.0, 0.0], [150.0, 0.0], [300.0, 0.0]];
    let scenario = with_rts(&line, &["radio.attempts=1"]);
    for (queued_us, keeps_the_nav) in [(700, true), (730, false)] {
        let mut medium = Medium::new(&scenario.world);
        for (at_us, from, to, bytes) in [(0, 0, interface(1).mac(), 1500), (queued_us, 3, [0xFF; 6], 64)] {
            let at = Time::ZERO + std::time::Duration::from_micros(at_us);
            while medium.poll(at).is_some() {}
            medium.send(
                at,
                interface(from),
                Frame::with_ip(interface(from).mac(), to, &vec![0; bytes]),
                FrameKind::Other,
            );
        }
        while medium.poll(Time::from_secs_f64(0.002)).is_some() {}
        let arrival = arrivals(&exchange(&mut medium, 0.002, &[(2, None, 64)]), 2)[0];
        assert_eq!(arrival > ACK_ENDS, keeps_the_nav, "{queued_us} µs: {arrival}");
    }
}

#[test]
fn hidden_senders_get_most_of_the_channel_back() {
    let total = |radio| {
        saturated(radio, &[[-150.0, 0.0], [0.0, 0.0], [150.0, 0.0]], &[(0, 1), (2, 1)], 1000).iter().sum::<f64>()
    };
    let alone = 8e6 / f64::from(50 + 310 + 352 + 10 + 304 + 10 + 4448 + 10 + 248);
    assert!(total("disk-160m") < 0.5 * alone && total(WITH_RTS) > 0.9 * alone, "{}", total(WITH_RTS));
}

#[test]
fn keys_of_the_air_are_warned_of_where_all_links_are_declared() {
    let warnings = |radio: &str| {
        let text = format!("duration: 1s\nnodes: [a, b]\nlinks: [{{between: [a, b]}}]\nradio: {radio}");
        crate::testing::parse(&text, &[]).unwrap().warnings
    };
    assert_eq!(
        warnings("{rts_threshold: 0}"),
        [
            "t.yaml:4: radio: no node has a position, so only `queue`, `sensitivity` and `processing_delay` have an effect"
        ]
    );
    assert_eq!(warnings("{queue: {packets: 5}}"), [""; 0]);
}
