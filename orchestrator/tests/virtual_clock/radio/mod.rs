//! The medium against theory, and the effects that must follow from it without rules of their own.

mod heights;
mod nakagami;
mod rate_adaptation;
mod routing_first;
mod rts_cts;
mod shaper;
mod shortcuts;
mod simulators;

use std::f64::consts::TAU;
use std::time::Duration;

use node_agent_core::{BitRate, Dbm, Time};
use testbed_model::node::{InterfaceId, NodeId};
use testbed_model::radio::{Channel, Frame, FrameKind, FrameLoss, Medium, Outcome, Topology};
use testbed_results::DropCause;
use testbed_scenario::Scenario;

use crate::testing::{parse, shipped, simulate};

/// Nodes n0, n1 and so on at these places, with no routing.
fn placed(radio: &str, places: &[[f64; 2]], changes: &[&str]) -> Scenario {
    let nodes: Vec<String> =
        places.iter().enumerate().map(|(index, place)| format!("n{index}: {{position: {place:?}}}")).collect();
    parse(&format!("{{duration: 20s, routing: none, radio: {radio}, nodes: {{{}}}}}", nodes.join(", ")), changes)
        .unwrap()
}

/// Each flow's goodput in kbit/s when all of them always have a packet waiting.
fn saturated(profile: &str, places: &[[f64; 2]], flows: &[(usize, usize)], size: usize) -> Vec<f64> {
    let rate = if profile.starts_with("802.11g") || profile.starts_with("802.11a") {
        40_000
    } else if profile == "802.11p" {
        6000
    } else {
        4000
    } / flows.len();
    let flow = |(from, to): &(usize, usize)| {
        format!("{{type: cbr, from: n{from}, to: n{to}, size: {size}, rate: {rate}kbit/s, start: 0s, stop: 20s}}")
    };
    let workloads = format!("workloads=[{}]", Vec::from_iter(flows.iter().map(flow)).join(", "));
    let scenario =
        placed(&format!("{{profile: {profile}, queue: {{packets: 50, max_delay: 100s}}}}"), places, &[&workloads]);
    simulate(&scenario).workloads.iter().map(|workload| workload.measures.goodput_kbps.unwrap()).collect()
}

/// Times in microseconds.
struct Cell {
    slot: f64,
    least_window: f64,
    data: f64,
    ack: f64,
}

/// Saturation goodput in kbit/s by Bianchi's model (IEEE JSAC 18(3), 2000), with a limit of seven attempts.
fn bianchi(cell: &Cell, stations: i32, payload: usize) -> f64 {
    let attempt_rate = |collision: f64| {
        let reaching = |stage: i32| collision.powi(stage);
        let slots = |stage: i32| ((cell.least_window * 2f64.powi(stage)).min(1024.0) + 1.0) / 2.0;
        (0..7).map(reaching).sum::<f64>() / (0..7).map(|stage| reaching(stage) * slots(stage)).sum::<f64>()
    };
    let tau = (0..2000).fold(0.05, |tau: f64, _| 0.9 * tau + 0.1 * attempt_rate(1.0 - (1.0 - tau).powi(stations - 1)));
    let (idle, success) = ((1.0 - tau).powi(stations), f64::from(stations) * tau * (1.0 - tau).powi(stations - 1));
    let (sifs, difs) = (10.0, 10.0 + 2.0 * cell.slot);
    let mean_slot =
        idle * cell.slot + success * (cell.data + sifs + cell.ack + difs) + (1.0 - idle - success) * (cell.data + difs);
    success * payload as f64 * 8.0 / mean_slot * 1000.0
}

#[test]
fn saturation_goodput_is_within_three_percent_of_bianchis_model() {
    let b = |payload: f64| Cell { slot: 20.0, least_window: 32.0, data: 192.0 + (payload + 64.0) * 4.0, ack: 248.0 };
    let g = Cell { slot: 9.0, least_window: 16.0, data: 186.0, ack: 34.0 };
    let cases =
        [1, 2, 5, 10, 20].into_iter().flat_map(|n| [("disk-160m", b(1000.0), n, 1000), ("disk-160m", b(64.0), n, 64)]);
    for (profile, cell, stations, payload) in cases.chain([("802.11g", g, 1, 1000)]) {
        let around = (0..stations)
            .map(|index| (TAU * index as f64 / stations as f64).sin_cos())
            .map(|(x, y)| [5.0 * x, 5.0 * y]);
        let places: Vec<[f64; 2]> = [[0.0, 0.0]].into_iter().chain(around).collect();
        let measured: f64 =
            saturated(profile, &places, &Vec::from_iter((1..=stations).map(|from| (from, 0))), payload).iter().sum();
        let model = bianchi(&cell, stations as i32, payload);
        assert!(
            (measured / model - 1.0).abs() < 0.03,
            "{profile}, {stations} stations, {payload} bytes: {measured} against {model}"
        );
    }
}

#[test]
fn one_sender_gets_what_the_timing_of_802_11a_and_p_leaves() {
    // Each exchange is DIFS, 7.5 slots, the data, SIFS and the ACK.
    for (profile, micros) in
        [("802.11a", 34.0 + 67.5 + 180.0 + 16.0 + 28.0), ("802.11p", 58.0 + 97.5 + 1464.0 + 32.0 + 64.0)]
    {
        let measured = saturated(profile, &[[0.0, 0.0], [5.0, 0.0]], &[(0, 1)], 1000)[0];
        assert!((measured / (8e6 / micros) - 1.0_f64).abs() < 0.005, "{profile}: {measured}");
    }
}

#[test]
fn a_capture_threshold_loses_a_frame_that_its_modulation_would_have_saved() {
    // The hidden sender starts during the first frame, and is 7 dB or 12 dB weaker at the receiver.
    let survives = |threshold: &str, far: f64| {
        let radio = format!("{{profile: 802.11b-160m, capture_threshold: {threshold}}}");
        let scenario = placed(&radio, &[[-60.0, 0.0], [0.0, 0.0], [far, 0.0]], &[]);
        let mut medium = Medium::new(&scenario.world);
        let frame = Frame::with_ip(interface(0).mac(), Frame::BROADCAST, &[0; 1000]);
        medium.send(Time::ZERO, interface(0), frame, FrameKind::Other);
        assert!(medium.poll(Time::from_secs_f64(0.001)).is_none());
        deliveries(&exchange(&mut medium, 0.001, &[(2, None, 100)])) == [(0, 1)]
    };
    assert_eq!([survives("none", 103.0), survives("10dB", 103.0), survives("10dB", 150.0)], [true, false, true]);
}

#[test]
fn distant_pairs_send_at_once_and_near_pairs_share() {
    let pairs =
        |gap: f64| saturated("disk-160m", &[[0.0, 0.0], [0.0, 50.0], [gap, 0.0], [gap, 50.0]], &[(0, 1), (2, 3)], 1000);
    let alone = saturated("disk-160m", &[[0.0, 0.0], [0.0, 50.0]], &[(0, 1)], 1000)[0];
    assert!(pairs(170.0).iter().all(|goodput| (goodput / alone - 1.0).abs() < 0.01));
    assert!(pairs(50.0).iter().all(|goodput| (goodput / alone - 0.5).abs() < 0.04));
}

#[test]
fn senders_that_are_hidden_from_each_other_lose_much_of_the_channel() {
    let total = |reach: f64| {
        saturated("disk-160m", &[[-reach, 0.0], [0.0, 0.0], [reach, 0.0]], &[(0, 1), (2, 1)], 1000).iter().sum::<f64>()
    };
    assert!(total(150.0) < 0.7 * total(50.0), "{} {}", total(150.0), total(50.0));
}

/// All that becomes of frames which are handed over at one instant. `None` is a broadcast.
fn exchange(medium: &mut Medium<'_>, at_s: f64, frames: &[(usize, Option<usize>, usize)]) -> Vec<Outcome> {
    let now = Time::from_secs_f64(at_s);
    for &(from, to, bytes) in frames {
        let (from, to) = (interface(from), to.map_or(Frame::BROADCAST, |to| interface(to).mac()));
        medium.send(now, from, Frame::with_ip(from.mac(), to, &vec![0; bytes]), FrameKind::Other);
    }
    let outcomes = std::iter::from_fn(|| medium.poll(now + Duration::from_millis(900)));
    outcomes.filter(|outcome| !matches!(outcome, Outcome::Acknowledged { .. })).collect()
}

fn interface(node: usize) -> InterfaceId {
    NodeId::new(node).first_interface()
}

fn deliveries(outcomes: &[Outcome]) -> Vec<(usize, usize)> {
    let ends = |outcome: &Outcome| {
        if let Outcome::Delivered { from, to, .. } = outcome {
            Some((from.node().index(), to.node().index()))
        } else {
            None
        }
    };
    outcomes.iter().filter_map(ends).collect()
}

/// Of 200 tries from n0 to n1 at this distance.
fn share_delivered(profile: &str, metres: f64, to: Option<usize>, bytes: usize) -> f64 {
    let scenario = placed(profile, &[[0.0, 0.0], [metres, 0.0]], &[]);
    let mut medium = Medium::new(&scenario.world);
    (0..200).map(|second| deliveries(&exchange(&mut medium, second.into(), &[(0, to, bytes)])).len()).sum::<usize>()
        as f64
        / 200.0
}

#[test]
fn in_the_gray_zone_a_hello_gets_through_and_data_does_not() {
    let shares =
        |metres: f64| [share_delivered("ipaq", metres, None, 48), share_delivered("ipaq", metres, Some(1), 1000)];
    assert_eq!([shares(10.0), shares(15.5), shares(18.0)], [[1.0, 1.0], [1.0, 0.0], [0.0, 0.0]]);
}

#[test]
fn the_profiles_reach_as_far_as_they_say() {
    for (profile, to, near, far) in [
        ("disk-160m", Some(1), 160.0, 160.1),
        ("802.11b-160m", Some(1), 160.0, 160.1),
        ("ipaq", Some(1), 12.0, 14.5),
        ("ipaq", None, 15.0, 17.0),
        ("802.11g", Some(1), 45.0, 58.0),
        ("802.11g", None, 180.0, 220.0),
        ("802.11a", Some(1), 27.0, 35.0),
        ("802.11a", None, 110.0, 130.0),
        ("802.11p", Some(1), 505.0, 515.0),
        ("wavelan-250m", Some(1), 249.9, 250.1),
    ] {
        let [near, far] =
            [near, far].map(|metres| share_delivered(profile, metres, to, if to.is_some() { 1500 } else { 48 }));
        assert!(near > 0.95 && far < 0.05, "{profile} to {to:?}: {near} and {far}");
    }
}

#[test]
fn of_two_frames_in_one_slot_a_much_stronger_one_captures_the_receiver() {
    let heard = |near: f64| {
        let scenario = placed("802.11b-160m", &[[-150.0, 0.0], [0.0, 0.0], [near, 0.0]], &[]);
        deliveries(&exchange(&mut Medium::new(&scenario.world), 1.0, &[(0, None, 100), (2, None, 100)]))
    };
    assert_eq!([heard(30.0), heard(150.0)], [vec![(2, 1)], vec![]]);
}

#[test]
fn a_weaker_transmitter_makes_a_one_way_link_that_counts_as_none() {
    let scenario = placed("802.11b-160m", &[[0.0, 0.0], [120.0, 0.0]], &["nodes.n1.radio={tx_power: 0dBm}"]);
    let mut medium = Medium::new(&scenario.world);
    assert_eq!(deliveries(&exchange(&mut medium, 0.0, &[(0, None, 100)])), [(0, 1)]);
    assert_eq!(deliveries(&exchange(&mut medium, 1.0, &[(1, None, 100)])), []);
    // The data arrives once, but no ACK does.
    let outcomes = exchange(&mut medium, 2.0, &[(0, Some(1), 100)]);
    assert!(matches!(outcomes[..], [Outcome::Delivered { .. }, Outcome::Unacknowledged { .. }]), "{outcomes:?}");
    assert!(!Topology::new(&scenario.world).has_link(NodeId::new(0), NodeId::new(1), Time::ZERO, 100));
}

#[test]
fn a_unicast_is_tried_seven_times_and_a_broadcast_once() {
    let scenario = placed("disk-160m", &[[0.0, 0.0], [200.0, 0.0]], &[]);
    let mut medium = Medium::new(&scenario.world);
    let outcomes = exchange(&mut medium, 0.0, &[(0, Some(1), 64), (0, None, 64)]);
    assert!(matches!(
        outcomes[..],
        [Outcome::Lost { cause: FrameLoss::RetryLimit, .. }, Outcome::Unacknowledged { .. }]
    ));
    let busy_time = medium.status(interface(0), Time::from_secs_f64(1.0)).busy_time;
    assert_eq!(busy_time.as_micros(), 7 * (192 + 400) + (192 + 800));
}

#[test]
fn walls_and_a_lower_power_weaken_the_signal_and_a_lower_rate_takes_longer() {
    let wall = "obstacles=[{from: [5, -1], to: [5, 1], attenuation: 7dB}]";
    let scenario = placed("802.11b-160m", &[[0.0, 0.0], [10.0, 0.0], [0.0, 10.0]], &[wall]);
    let mut medium = Medium::new(&scenario.world);
    let arrival = |medium: &mut Medium<'_>, at_s: f64, to: usize| match exchange(medium, at_s, &[(0, Some(to), 64)])[..]
    {
        [Outcome::Delivered { at, signal, .. }] => {
            ((at - Time::from_secs_f64(at_s)).as_micros(), signal.dbm().0.round())
        }
        ref outcomes => panic!("{outcomes:?}"),
    };
    assert_eq!([arrival(&mut medium, 1.0, 1), arrival(&mut medium, 2.0, 2)], [(642, -61.0), (642, -54.0)]);
    medium.set_power(interface(0), Dbm(6.0));
    medium.set_rate(interface(0), BitRate(1.5e6));
    assert_eq!(arrival(&mut medium, 3.0, 2), (1042, -64.0));
    medium.set_power(interface(0), Dbm(90.0));
    medium.set_rate(interface(0), BitRate(11e6));
    assert_eq!(arrival(&mut medium, 4.0, 2), (642, -54.0));
}

#[test]
fn the_delay_readings_follow_the_queue_on_the_air_and_on_a_declared_link() {
    let readings = |links: &str, frames: usize| {
        let scenario = placed("disk-160m", &[[0.0, 0.0], [10.0, 0.0]], &[links]);
        let mut medium = Medium::new(&scenario.world);
        exchange(&mut medium, 1.0, &vec![(0, Some(1), 1000); frames]);
        let status = medium.status(interface(0), Time::from_secs_f64(if links == "links=[]" { 1.25 } else { 1.0 }));
        (status.queue_delay.as_millis(), status.access_delay.as_micros())
    };
    let link = "links=[{between: [n0, n1], rate: 2Mbit/s, delay: 7ms}]";
    assert_eq!([readings("links=[]", 1), readings(link, 1)], [(0, 50 + 4336 + 10 + 248), (0, 4000 + 7000)]);
    assert!(["links=[]", link].iter().all(|links| (150..250).contains(&readings(links, 50).0)));
}

#[test]
fn a_queue_is_bounded_in_packets_and_in_time() {
    let drops = |queue: &str| {
        let flood = "workloads=[{type: cbr, from: n0, to: n1, size: 1000, rate: 4Mbit/s}]";
        let results = simulate(&placed(&format!("{{queue: {queue}}}"), &[[0.0, 0.0], [10.0, 0.0]], &[flood]));
        let has = |cause: DropCause| results.drops[&cause] > 0;
        (
            has(DropCause::QueueFull),
            has(DropCause::QueueTimeout),
            results.summary.measures.delay_ms.max.unwrap() < 110.0,
        )
    };
    assert_eq!([drops("{packets: 20}"), drops("{max_delay: 100ms}")], [(true, false, true), (false, true, true)]);
}

#[test]
fn a_frame_that_has_been_tried_reaches_its_retry_limit_however_old_it_is() {
    for rts_threshold in ["none", "0"] {
        let radio = format!("{{queue: {{max_delay: 1ms}}, rts_threshold: {rts_threshold}}}");
        let scenario = placed(&radio, &[[0.0, 0.0], [200.0, 0.0]], &[]);
        let outcomes = exchange(&mut Medium::new(&scenario.world), 0.0, &[(0, Some(1), 1000); 2]);
        assert!(matches!(
            outcomes[..],
            [
                Outcome::Lost { cause: FrameLoss::RetryLimit, .. },
                Outcome::Unacknowledged { .. },
                Outcome::Lost { cause: FrameLoss::QueueTimeout, .. }
            ]
        ));
    }
}

#[test]
fn a_frame_reaches_exactly_the_nodes_in_range_and_few_others_are_looked_at() {
    let scenario =
        shipped("qmrs-80", &["nodes=800", "mobility={model: random-waypoint, area: [4700, 1900], max_speed: 30}"]);
    let (world, mut looked_at, mut reached) = (&scenario.world, 0, 0);
    let mut channel = Channel::new(world);
    for (step, from) in (0..1500).zip(world.interfaces.all().cycle()) {
        let time = Time::from_secs_f64(f64::from(step) * 0.0371);
        let place = |interface: InterfaceId| world.tracks[interface.node().index()].as_ref().unwrap().position(time);
        let mut listeners = Vec::new();
        channel.listeners(from, world.radios[from].tx_power, time, &mut listeners);
        let in_range = world
            .interfaces
            .all()
            .filter(|to| *to != from && place(*to).distance_squared(place(from)) <= 160.0 * 160.0);
        assert!(listeners.iter().map(|(node, _)| *node).eq(in_range));
        (looked_at, reached) = (looked_at + channel.candidates(from, time).len(), reached + listeners.len());
    }
    assert!(reached > 5000 && looked_at < 2 * reached, "{looked_at} {reached}");
}
