//! Link sensing (7), link-layer notification (13) and hysteresis (14).

use super::*;

const HYSTERESIS: (&str, &str) = ("link_hysteresis", "on");

#[test]
fn a_link_is_used_only_once_it_is_known_to_work_both_ways() {
    for code in [HEARD, SYMMETRIC, MPR] {
        let mut me = Bench::new(&[]);
        me.hear(2, &[(SYMMETRIC, 3), ((LinkType::Unspecified, NeighbourType::Symmetric), ME)]);
        assert_eq!((me.next_hello(), me.route(2), me.route(3)), (vec![(HEARD, 2)], None, None));
        me.hear(2, &[(code, ME)]);
        assert_eq!((me.next_hello(), me.route(2)), (vec![(SYMMETRIC, 2)], Some((2, 1))));
    }
}

#[test]
fn a_silent_link_ends_at_its_validity_and_is_listed_as_lost_for_the_hold_time() {
    let mut me = Bench { validity: secs(10), ..Bench::new(&[]) };
    me.hear(2, &[(HEARD, ME)]);
    me.wait(ms(9999));
    assert!(me.route(2).is_some());
    me.wait(ms(1));
    assert_eq!((me.route(2), me.next_hello()), (None, vec![(LOST, 2)]));
    me.node.run_until(Time::ZERO + ms(13_900));
    assert_eq!(me.next_hello(), [(LOST, 2)]);
    me.node.run_until(Time::ZERO + secs(16));
    assert_eq!(me.next_hello(), []);
}

#[test]
fn a_neighbour_that_lists_the_link_as_lost_ends_its_symmetry_at_once() {
    let mut me = Bench::new(&[]);
    me.hear(2, &[(HEARD, ME)]);
    me.hear(2, &[]);
    assert!(me.route(2).is_some(), "a HELLO may be partial");
    me.hear(2, &[(LOST, ME)]);
    assert_eq!((me.route(2), me.next_hello()), (None, vec![(HEARD, 2)]));
}

#[test]
fn a_hello_gives_the_nodes_interval_and_willingness() {
    let mut me = Bench::new(&[("hello_interval", "1s"), ("willingness", "6")]);
    let sent = me.next(MessageType::HELLO);
    let expected = Hello { interval: TimeCode::at_least(secs(1)), willingness: Willingness(6), links: Vec::new() };
    assert_eq!((sent.body, sent.header.validity.span()), (Body::Hello(expected), secs(3)));
}

#[test]
fn a_failed_unicast_loses_the_link_for_the_hold_time_if_feedback_is_on() {
    let failed = |feedback| {
        let mut me = Bench::new(&[("link_layer_feedback", feedback)]);
        me.meet(2, 3, MPR, &[3]);
        me.node.input(Input::LinkFailed { neighbour: ip(2), packet: &[] });
        me
    };
    assert!(failed("off").route(3).is_some());
    let mut me = failed("on");
    assert_eq!((me.route(2), me.route(3), me.next_hello()), (None, None, vec![(LOST, 2)]));
    me.node.run_until(Time::ZERO + ms(5999));
    me.node.input(Input::LinkFailed { neighbour: ip(2), packet: &[] });
    me.hear(2, &[(HEARD, ME)]);
    assert_eq!(me.route(2), None);
    me.wait(ms(1));
    assert_eq!(me.route(2), Some((2, 1)));
}

#[test]
fn with_hysteresis_a_link_is_pending_and_unlisted_until_its_third_packet() {
    let mut me = Bench::new(&[HYSTERESIS]);
    (0..2).for_each(|_| me.hear(2, &[(HEARD, ME)]));
    assert_eq!((me.route(2), me.next_hello()), (None, vec![]));
    me.receive(2, ip(9), &tc(1, &[]));
    assert_eq!((me.route(2), me.next_hello()), (Some((2, 1)), vec![(SYMMETRIC, 2)]));
}

fn established() -> Bench {
    let mut me = Bench::lasting(&[HYSTERESIS]);
    (0..10).for_each(|_| me.hear(2, &[(HEARD, ME)]));
    me
}

fn lose_packets(me: &mut Bench, count: u16) {
    me.packet_sequences.get_mut(&2).unwrap().0 += count;
    me.hear(2, &[(HEARD, ME)]);
}

#[test]
fn with_hysteresis_two_missing_numbers_lose_a_link_until_it_passes_the_high_threshold() {
    let mut me = established();
    lose_packets(&mut me, 1);
    assert!(me.route(2).is_some());
    let mut me = established();
    lose_packets(&mut me, 2);
    assert_eq!((me.route(2), me.next_hello()), (None, vec![(LOST, 2)]));
    me.hear(2, &[(HEARD, ME)]);
    assert!(me.route(2).is_some());
}

#[test]
fn with_hysteresis_each_silent_hello_interval_counts_as_one_loss() {
    let mut me = established();
    me.wait(ms(3999));
    assert!(me.route(2).is_some());
    me.wait(ms(1));
    assert_eq!((me.route(2), me.next_hello()), (None, vec![(LOST, 2)]));
    let mut me = established();
    me.wait(secs(3));
    lose_packets(&mut me, 1);
    assert!(me.route(2).is_some(), "the missing number is the loss that the silence has shown");
}

#[test]
fn with_hysteresis_a_good_packet_ends_the_loss_after_a_failed_unicast_and_silence_does_not() {
    let mut me = Bench::lasting(&[HYSTERESIS, ("hyst_scaling", "0.1"), ("link_layer_feedback", "on")]);
    (0..50).for_each(|_| me.hear(2, &[(HEARD, ME)]));
    me.node.input(Input::LinkFailed { neighbour: ip(2), packet: &[] });
    // One silent interval leaves the quality near 0.9.
    me.wait(secs(3));
    assert_eq!(me.route(2), None);
    me.hear(2, &[(HEARD, ME)]);
    assert_eq!(me.route(2), Some((2, 1)));
}
