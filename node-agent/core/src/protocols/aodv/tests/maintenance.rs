//! Tests of HELLOs, broken links, repair and reboots: 6.9 to 6.13.

use super::*;
use crate::Dbm;

const HELLOS: &[(&str, &str)] = &[("hello", "on"), ("optimized_hellos", "off"), ("link_layer_feedback", "off")];
const REPAIR: &[(&str, &str)] = &[("local_repair", "on")];

#[test]
fn hellos_come_every_interval_less_a_little_jitter() {
    let mut me = node(HELLOS);
    me.wait(ms(50_000));
    let hellos = me.replies();
    assert!(
        hellos.iter().all(|sent| (sent.to, sent.ttl, sent.message)
            == (BROADCAST, 1, Reply { lifetime: ms(2000), ..reply(ME, 0, 0, ME) }))
    );
    let gaps = || hellos.windows(2).map(|pair| pair[1].at_ms - pair[0].at_ms);
    assert!(gaps().all(|gap| (900..=1000).contains(&gap)) && gaps().max().unwrap() - gaps().min().unwrap() > 50);
}

#[test]
fn another_broadcast_stands_in_for_a_hello_unless_hellos_are_counted() {
    for (counted, hellos) in [("0", 0..1), ("2", 9..12)] {
        let mut me = node(&[HELLOS, &[("receive_n_hellos", counted)]].concat());
        for id in 1..=20 {
            (0..2).for_each(|_| me.hear_hello(2, 0));
            me.hear_request(2, request(8, id, 9));
            me.wait(ms(500));
        }
        assert!(hellos.contains(&me.replies().len()));
    }
}

#[test]
fn by_default_only_a_node_on_an_active_route_sends_hellos() {
    let mut me = node(&[("hello", "on")]);
    me.wait(ms(10_000));
    me.packet(&data(ip(8), ip(ME), 0));
    me.wait(ms(10_000));
    assert!(me.replies().len() >= 3 && me.replies().iter().all(|sent| (10_000..13_000).contains(&sent.at_ms)));
}

#[test]
fn a_hello_gives_a_route_with_its_number_and_no_rerr_when_it_lapses() {
    let mut me = node(HELLOS);
    me.hear_hello(2, 7);
    me.wait(ms(2000));
    assert_eq!(me.route(2), Some((ip(2), 1, Some(7))));
    me.wait(ms(1));
    assert_eq!((me.route(2), me.entry(2).unwrap().sequence, me.errors()), (None, Some(8), vec![]));
    me.hear_hello(2, 7);
    assert_eq!(me.route(2), Some((ip(2), 1, Some(7))));
}

#[test]
fn a_late_hello_does_not_lower_what_a_break_must_exceed() {
    let mut me = node(&[]);
    me.hear_hello(2, 7);
    me.hear_hello(2, 5);
    me.lose_link(2, &[]);
    assert_eq!(me.entry(2).unwrap().sequence, Some(8));
}

#[test]
fn a_neighbour_counts_only_after_enough_hellos() {
    let mut me = node(&[HELLOS, &[("receive_n_hellos", "3")]].concat());
    for id in 1..=3 {
        me.hear_hello(2, 0);
        me.hear_request(2, request(8, id, 9));
        assert_eq!((me.route(2).is_some(), me.requests().len() == 1), (id == 3, id == 3));
    }
}

#[test]
fn silence_breaks_a_link_but_any_frame_from_the_neighbour_ends_silence() {
    let mut me = relay(HELLOS);
    me.hear_hello(3, 0);
    me.wait(ms(1500));
    me.readings.frames.insert(ip(3), (me.now, Dbm(-50.0)));
    me.packet(&data(ip(8), ip(9), 0));
    me.wait(ms(2000));
    assert!(me.errors().is_empty());
    me.wait(ms(1));
    assert_eq!(me.errors(), [(ip(2), error(&[(3, 1), (9, 51)]))]);
}

#[test]
fn a_next_hop_that_never_sent_a_hello_is_still_watched() {
    let mut me = relay(&[("hello", "on")]);
    for _ in 0..7 {
        me.packet(&data(ip(8), ip(9), 0));
        me.wait(ms(500));
    }
    assert_eq!(me.errors()[0], (ip(2), error(&[(3, 0), (9, 51)])));
}

#[test]
fn a_neighbour_that_was_silent_because_it_was_idle_is_not_blamed_when_data_resumes() {
    let mut me = relay(&[("hello", "on")]);
    me.wait(ms(300));
    me.hear_hello(3, 0);
    me.wait(ms(1950));
    me.packet(&data(ip(8), ip(9), 0));
    me.wait(ms(1000));
    assert!(me.route(9).is_some() && me.errors().is_empty());
}

#[test]
fn a_changed_hello_interval_is_announced_and_a_neighbours_is_honoured() {
    let mut me = node(&[HELLOS, &[("hello_interval", "500ms")]].concat());
    let slow = Extensions::encode_hello_interval(ms(5000));
    me.hear(2, BROADCAST, 1, &AodvMessage::Reply(Reply { extensions: Extensions(&slow), ..reply(2, 0, 0, 2) }));
    me.wait(ms(10_000));
    assert!(me.route(2).is_some());
    assert_eq!(me.replies()[0].message.extensions.hello_interval(), Some(ms(500)));
}

#[test]
fn a_rerr_is_unicast_to_one_precursor_and_broadcast_to_several() {
    let mut me = relay(&[]);
    me.lose_link(3, &[]);
    assert_eq!(me.errors(), [(ip(2), error(&[(3, 0), (9, 51)]))]);

    let mut me = relay(&[]);
    me.hear_request(4, request(7, 1, 9));
    me.lose_link(3, &[]);
    assert_eq!(me.errors(), [(BROADCAST, error(&[(3, 0), (9, 51)]))]);
}

#[test]
fn link_layer_feedback_is_an_option() {
    let mut me = relay(HELLOS);
    me.lose_link(3, &[]);
    assert!(me.route(9).is_some());
}

#[test]
fn a_rerr_counts_only_from_the_next_hop_and_only_if_it_is_not_stale() {
    let mut me = relay(&[]);
    me.hear_error(4, error(&[(9, 60)]));
    me.hear_error(3, error(&[(9, 49), (8, 60), (77, 1)]));
    assert!(me.route(9).is_some() && me.route(8).is_some() && me.errors().is_empty());
    me.hear_error(3, error(&[(9, 60)]));
    assert_eq!((me.route(9), me.errors()), (None, vec![(ip(2), error(&[(9, 60)]))]));
}

#[test]
fn a_rerr_with_no_number_still_breaks_the_route() {
    let mut me = relay(&[]);
    me.hear_error(3, error(&[(9, 0)]));
    assert_eq!(me.errors(), [(ip(2), error(&[(9, 51)]))]);
}

#[test]
fn data_with_no_route_causes_a_rerr_and_keeps_the_entry_for_another_delete_period() {
    let mut me = relay(&[]);
    me.lose_link(3, &[]);
    me.wait(ms(14_999));
    me.packet(&data(ip(8), ip(9), 4));
    assert_eq!((&me.errors()[1], me.reported(PacketFate::NoRoute)), (&(BROADCAST, error(&[(9, 51)])), vec![4]));
    me.wait(ms(14_999));
    assert!(me.entry(9).is_some() && me.entry(3).is_none() && me.requests().is_empty());
    me.wait(ms(1));
    assert!(me.entry(9).is_none());
}

#[test]
fn rerrs_are_rate_limited() {
    let mut me = node(&[]);
    for _ in 0..300 {
        me.packet(&data(ip(8), ip(9), 0));
        me.wait(ms(10));
    }
    assert_eq!(me.errors().len(), 30);
}

#[test]
fn a_long_list_of_destinations_is_split() {
    let mut me = relay(&[]);
    (100..400).for_each(|destination| me.hear_reply(3, reply(destination, 1, 1, 8)));
    me.lose_link(3, &[]);
    assert!(me.errors().iter().map(|(_, error)| error.unreachable.len()).eq([150, 150, 2]));
}

#[test]
fn a_local_repair_holds_data_and_reports_a_longer_route_with_the_n_flag() {
    for (hops, errors) in [(1, vec![]), (2, vec![(ip(2), RouteError { no_delete: true, ..error(&[(9, 51)]) })])] {
        let mut me = relay(REPAIR);
        me.lose_link(3, &data(ip(8), ip(9), 0));
        let sent = &me.requests()[0];
        assert_eq!((sent.ttl, sent.message.destination_sequence), (2 + 2, Some(SequenceNumber(51))));
        me.packet(&data(ip(8), ip(9), 1));
        me.hear_reply(4, reply(9, 51, hops, ME));
        assert_eq!((me.forwarded(), me.errors()), (vec![(1, ip(4))], errors));
    }
}

#[test]
fn a_failed_repair_sends_the_rerr_and_only_own_packets_go_on_waiting() {
    let mut me = relay(REPAIR);
    me.lose_link(3, &data(ip(8), ip(9), 0));
    me.packet(&data(ip(8), ip(9), 1));
    me.send_to(9, 2);
    me.wait(ms(2 * 40 * (4 + 2)));
    assert_eq!(
        (me.errors(), me.reported(PacketFate::NoRoute), me.requests().len()),
        (vec![(ip(2), error(&[(9, 51)]))], vec![1], 2)
    );
}

#[test]
fn other_routes_over_the_link_are_repaired_when_needed_or_else_reported() {
    let mut me = relay(REPAIR);
    me.hear_reply(3, reply(10, 5, 1, 8));
    me.lose_link(3, &[]);
    assert!(me.route(9).is_none() && me.route(10).is_none() && me.requests().is_empty() && me.errors().is_empty());
    me.wait(ms(2900));
    me.packet(&data(ip(8), ip(10), 0));
    me.wait(ms(100));
    assert_eq!((me.requests()[0].message.destination, me.errors()), (ip(10), vec![(ip(2), error(&[(3, 0), (9, 51)]))]));
}

#[test]
fn a_far_destination_is_not_repaired() {
    let mut me = relay(&[("local_repair", "on"), ("max_repair_ttl", "1")]);
    me.lose_link(3, &data(ip(8), ip(9), 0));
    assert!(me.requests().is_empty() && me.errors() == [(ip(2), error(&[(9, 51)]))]);
}

#[test]
fn the_n_flag_is_passed_on_and_deletes_nothing() {
    let (mut me, longer) = (relay(&[]), RouteError { no_delete: true, ..error(&[(9, 51)]) });
    me.hear_error(4, longer.clone());
    me.hear_error(3, longer);
    assert!(
        me.route(9).is_some() && matches!(&me.errors()[..], [(to, RouteError { no_delete: true, .. })] if *to == ip(2))
    );
}

fn rebooted(settings: &[(&str, &str)]) -> TestNode {
    TestNode::started(
        &DEFINITION,
        ip(ME),
        &[HELLOS, &[("broadcast_jitter", "0")], settings].concat(),
        0,
        Time::ZERO,
        true,
    )
}

#[test]
fn after_a_reboot_a_node_only_listens_for_the_delete_period() {
    let mut me = rebooted(&[]);
    me.wait(ms(1000));
    me.hear_request(2, request(8, 7, 9));
    me.hear_request(2, Request { destination_sequence: Some(SequenceNumber(40)), ..request(8, 8, ME) });
    me.hear_reply(3, reply(9, 50, 1, 8));
    me.send_to(9, 1);
    me.wait(ms(13_999));
    assert!(me.sent(Some).is_empty() && [2, 3, 8, 9].iter().all(|host| me.route(*host).is_none()));
    me.wait(ms(1));
    let first = me.requests()[0].message;
    assert_eq!((first.originator_sequence, first.destination_sequence), (SequenceNumber(41), Some(SequenceNumber(50))));
}

#[test]
fn data_during_the_wait_causes_a_rerr_and_starts_the_wait_again() {
    let mut me = rebooted(&[]);
    me.send_to(7, 1);
    me.wait(ms(10_000));
    me.hear_hello(9, 5);
    me.packet(&data(ip(8), ip(9), 0));
    me.wait(ms(20_000));
    assert_eq!((me.errors(), me.requests()[0].at_ms), (vec![(BROADCAST, error(&[(9, 0)]))], 25_000));
}

#[test]
fn the_wait_can_be_turned_off() {
    let mut me = rebooted(&[("wait_on_reboot", "0")]);
    me.send_to(9, 1);
    assert_eq!(me.requests().len(), 1);
}
