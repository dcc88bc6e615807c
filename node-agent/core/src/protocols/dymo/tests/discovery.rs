//! RREQs, RREPs and the routes that they give.

use super::*;

#[test]
fn a_search_doubles_its_wait_gives_up_and_is_then_held_down() {
    let mut me = Me::new(&[]);
    me.data(ME, 9, 1);
    me.0.wait(ms(13_999));
    let attempts = [(0, 2), (2000, 3), (6000, 4)].map(|(at, sequence)| (at, ALL, rreq(ME, 9, sequence, 0)));
    assert_eq!((me.timed(), me.0.reported(PacketFate::NoRoute)), (attempts.to_vec(), vec![]));
    me.0.wait(ms(10_000));
    me.data(ME, 9, 2);
    assert_eq!((me.sent(), me.0.reported(PacketFate::NoRoute)), (vec![], vec![1, 2]));
    me.0.wait(ms(2));
    me.data(ME, 9, 3);
    assert_eq!(me.sent(), [(ALL, rreq(ME, 9, 5, 0))]);
}

#[test]
fn a_reply_releases_the_held_packets_in_order_and_ends_the_search() {
    let mut me = Me::new(&[]);
    (1..=3).for_each(|mark| me.data(ME, 9, mark));
    assert_eq!(me.sent().len(), 1);
    me.hear(2, rrep(ME, 9, 50, 2, 1));
    assert_eq!((me.route(9), me.0.forwarded()), (Some((2, 3)), vec![(1, ip(2)), (2, ip(2)), (3, ip(2))]));
    me.0.wait(ms(20_000));
    assert_eq!(me.sent(), []);
}

#[test]
fn a_request_is_passed_on_once_and_again_only_if_it_is_shorter_or_newer() {
    let mut me = Me::new(&[]);
    let mut passed_on = |from, sequence, hops| {
        me.hear(from, rreq(8, 9, sequence, hops));
        me.sent()
    };
    assert_eq!(passed_on(2, 10, 3), [(ALL, rreq(8, 9, 10, 4))]);
    assert_eq!([passed_on(3, 10, 3), passed_on(3, 10, 4), passed_on(3, 9, 0)].concat(), []);
    assert_eq!(passed_on(3, 10, 2), [(ALL, rreq(8, 9, 10, 3))]);
    assert_eq!(passed_on(2, 11, 7), [(ALL, rreq(8, 9, 11, 8))]);
    assert_eq!(passed_on(2, 12, 19), [], "its hop limit has run out");
}

#[test]
fn only_the_target_replies_and_with_a_new_number_each_time() {
    let mut me = Me::relay(&[]);
    me.hear(2, rreq(7, 9, 20, 1));
    assert_eq!(me.sent(), [(ALL, rreq(7, 9, 20, 2))], "a route to the target is no reason to reply");
    me.hear(2, rreq(7, ME, 21, 1));
    me.hear(2, rreq(7, ME, 22, 4));
    assert_eq!(me.sent(), [(2, rrep(7, ME, 2, 0, 2)), (2, rrep(7, ME, 3, 0, 5))]);
}

#[test]
fn a_reply_goes_back_the_way_its_request_came_and_an_unasked_one_is_ignored() {
    let mut me = Me::new(&[]);
    me.hear(3, rrep(8, 9, 50, 1, 3));
    assert_eq!((me.route(9), me.sent()), (None, vec![]));
    me.hear(2, rreq(8, 9, 10, 1));
    me.sent();
    me.hear(3, rrep(8, 9, 50, 1, 3));
    assert_eq!((me.route(9), me.sent()), (Some((3, 2)), vec![(2, AckRequest), (2, rrep(8, 9, 50, 2, 2))]));
    me.hear(2, Ack);
    me.hear(3, rrep(8, 9, 50, 1, 3));
    assert_eq!(me.sent(), [], "a copy is redundant");
    me.0.wait(ms(2000));
    me.hear(4, rrep(8, 9, 51, 0, 3));
    assert_eq!(me.route(9), Some((3, 2)), "the request is too old");
}

#[test]
fn a_route_gives_way_to_a_newer_number_or_to_fewer_hops_also_where_the_numbers_wrap() {
    let mut me = Me::relay(&[]);
    let mut route_after = |from, sequence, hops| {
        me.hear(from, rreq(7, 6, sequence, hops));
        me.route(7)
    };
    assert_eq!(route_after(2, 65_535, 3), Some((2, 4)));
    assert_eq!([route_after(3, 65_535, 3), route_after(3, 65_534, 0)], [Some((2, 4)); 2]);
    assert_eq!(route_after(3, 65_535, 2), Some((3, 3)));
    assert_eq!(route_after(2, 1, 9), Some((2, 10)));
}

#[test]
fn a_broken_route_is_repaired_by_one_that_is_no_longer_and_its_number_is_asked_for() {
    let mut me = Me::relay(&[]);
    me.fail_data_to(3);
    me.data(ME, 9, 0);
    let [(ALL, DymoMessage::Request(request))] = me.sent()[..] else { panic!("not one RREQ") };
    assert_eq!(request.target_sequence, SequenceNumber::new(50));
    me.hear(2, rrep(ME, 9, 50, 2, 1));
    assert_eq!(me.route(9), None, "a longer route might lead back through this node");
    me.hear(2, rrep(ME, 9, 50, 1, 1));
    assert_eq!(me.route(9), Some((2, 2)));
}

#[test]
fn a_route_lasts_for_the_active_interval_and_the_idle_time_after_its_last_use() {
    let mut me = Me::relay(&[]);
    me.0.wait(ms(50_000));
    me.data(8, 9, 0);
    me.0.wait(ms(154_999));
    assert!(me.route(8).is_some());
    me.0.wait(ms(2));
    assert_eq!((me.route(8), me.route(9)), (None, Some((3, 2))));
    me.0.wait(ms(50_000));
    assert_eq!((me.route(9), me.sent()), (None, vec![]));
    me.0.wait(ms(45_000));
    assert_eq!(me.0.router.routing_table().entries.len(), 0, "the numbers are forgotten after 300 s");
}

#[test]
fn a_rebooted_node_neither_asks_nor_replies_until_its_old_number_is_forgotten() {
    let mut me = Me::booted(&[], Time::ZERO, true);
    me.0.wait(ms(295_000));
    me.hear(2, rreq(8, ME, 10, 1));
    me.hear(2, rreq(8, 9, 11, 1));
    me.data(ME, 7, 0);
    me.0.wait(ms(5500));
    assert_eq!(me.timed(), [(295_000, ALL, rreq(8, 9, 11, 2)), (300_000, ALL, rreq(ME, 7, 2, 0))]);
}

#[test]
fn without_the_wait_the_number_after_a_reboot_is_newer_than_the_one_before() {
    let number_at = |seconds: u64| {
        let mut me = Me::booted(&[("wait_on_reboot", "off")], Time::ZERO + ms(1000 * seconds), true);
        me.data(ME, 9, 0);
        me.0.wait(ms(2000));
        let [(ALL, DymoMessage::Request(request))] = me.sent()[..] else { panic!("not one RREQ") };
        request.distance.sequence
    };
    for before in (0..3000).step_by(97) {
        assert!([1, 100, 300].into_iter().all(|later| number_at(before + later).is_newer_than(number_at(before))));
    }
}

#[test]
fn over_the_limit_on_control_traffic_the_urgent_messages_go_first_and_the_least_urgent_are_dropped() {
    let mut me = Me::new(&[("control_traffic_limit", "2")]);
    (4..8).for_each(|originator| me.hear(2, rreq(originator, 9, 10, 1)));
    me.hear(3, AckRequest);
    me.0.wait(ms(5000));
    let passed_on = |at, originator| (at, ALL, rreq(originator, 9, 10, 2));
    assert_eq!(me.timed(), [passed_on(0, 4), passed_on(0, 5), (1000, 3, Ack), passed_on(1000, 6)]);
}
