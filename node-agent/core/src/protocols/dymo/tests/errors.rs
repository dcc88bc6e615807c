//! RERRs.

use super::*;

#[test]
fn a_broken_link_is_reported_for_active_routes_and_for_idle_ones_only_on_request() {
    for (idle_ms, setting, is_reported) in [(4999, "off", true), (5000, "off", false), (5000, "on", true)] {
        let mut me = Me::relay(&[("enable_idle_in_rerr", setting)]);
        me.data(8, 9, 0);
        me.0.wait(ms(idle_ms));
        me.fail_data_to(3);
        assert_eq!((me.route(9), me.route(8)), (None, Some((2, 2))));
        assert_eq!(me.sent(), Vec::from_iter(is_reported.then(|| (ALL, rerr(None, &[(9, 50)])))));
    }
}

#[test]
fn an_error_counts_only_from_the_next_hop_and_if_it_is_not_stale() {
    let mut me = Me::relay(&[]);
    me.data(8, 9, 0);
    me.hear(2, rerr(None, &[(9, 50)]));
    me.hear(3, rerr(None, &[(9, 49)]));
    assert_eq!((me.route(9), me.sent()), (Some((3, 2)), vec![]));
    me.hear(3, rerr(None, &[(9, 0), (7, 4)]));
    assert_eq!((me.route(9), me.sent()), (None, vec![(ALL, rerr(None, &[(9, 50)]))]));
}

#[test]
fn an_undeliverable_packet_is_reported_toward_its_source_once_in_the_timeout_and_then_to_all() {
    let mut me = Me::relay(&[]);
    for _ in 0..4 {
        me.data(8, 7, 5);
        me.0.wait(ms(1100));
    }
    let error = rerr(Some(8), &[(7, 0)]);
    assert_eq!(me.timed(), [(0, 2, error.clone()), (3300, ALL, error)]);
    assert_eq!(me.0.reported(PacketFate::NoRoute), [5; 4]);
}

#[test]
fn the_source_of_the_packet_believes_an_error_from_any_neighbour() {
    let mut me = Me::relay(&[]);
    me.hear(2, rerr(Some(ME), &[(9, 0)]));
    assert_eq!(me.route(9), None);
}

#[test]
fn a_node_that_is_only_on_the_way_back_passes_an_error_on() {
    let (mut me, error) = (Me::relay(&[]), rerr(Some(8), &[(7, 0)]));
    me.0.input(Input::Message { from: ip(4), to: ip(ME), ttl: 1, bytes: &encode(std::slice::from_ref(&error)) });
    assert_eq!(me.sent(), [(2, error)]);
}

#[test]
fn a_reply_that_has_no_way_back_is_reported_to_its_target() {
    let mut me = Me::relay(&[]);
    me.fail_data_to(2);
    me.hear(3, rrep(8, 9, 51, 1, 3));
    assert_eq!(me.sent(), [(3, rerr(Some(9), &[(8, 10)]))]);
}
