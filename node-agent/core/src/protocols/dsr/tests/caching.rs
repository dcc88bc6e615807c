//! Forwarding, and what the cache learns and keeps.

use super::*;

#[test]
fn a_relay_follows_the_source_route_and_learns_both_its_ends() {
    with_each_cache(|cache| {
        let mut me = Me::knowing(&[&[ME, 5, 6, 7, 9]], cache);
        me.hear(2, data_over(&[8, 2, ME, 3, 4, 9]));
        assert_eq!(me.sent(), [Sent::Data(3, vec![8, 2, ME, 3, 4, 9], 0)]);
        assert_eq!((me.route(8), me.route(9)), (Some((2, 2)), Some((3, 3))));
    });
}

#[test]
fn the_destination_gets_the_packet_without_the_header_and_a_neighbour_is_sent_none() {
    let mut me = Me::new(&[]);
    me.hear(2, data_over(&[8, 2, ME]));
    assert_eq!(Vec::from_iter(me.0.delivered().iter().map(|packet| packet.source())), [ip(8)]);
    me.send(2);
    assert_eq!(me.0.forwarded(), [(0, ip(2))]);
}

#[test]
fn a_route_with_a_loop_or_from_the_wrong_neighbour_is_not_followed() {
    let mut me = Me::new(&[]);
    me.hear(2, data_over(&[8, 2, ME, 3, 2, 9]));
    let frame = on_the_air(&sent_by(2, data_over(&[8, 2, ME, 9])));
    me.0.input(Input::Carried { from: ip(4), bytes: &frame[28..] });
    assert_eq!((me.sent(), me.route(8)), (vec![], None));
}

#[test]
fn an_overheard_route_is_learnt_through_its_sender() {
    with_each_cache(|cache| {
        let mut me = Me::new(cache);
        me.hear(2, data_over(&[8, 2, 3, 9]));
        assert_eq!((me.route(8), me.route(9), me.sent()), (Some((2, 2)), Some((2, 3)), vec![]));
    });
    let mut deaf = Me::new(&[("overhearing", "off")]);
    deaf.hear(2, data_over(&[8, 2, 3, 9]));
    assert_eq!(deaf.route(2), None);
}

#[test]
fn a_salvaged_packet_teaches_only_the_links_that_it_has_crossed() {
    let mut me = Me::new(&[]);
    me.hear(2, data_over(&[8, 9]).with_route(&ips(&[6, 2, 3, 9]), 1));
    assert_eq!((me.route(6), me.route(9)), (Some((2, 2)), None));
}

#[test]
fn a_request_teaches_the_way_back_unless_that_is_turned_off() {
    for (setting, route) in [("on", Some((2, 2))), ("off", None)] {
        let mut me = Me::new(&[("cache_requests", setting)]);
        me.hear_request(request(&[8, 2], 9, 5), 7);
        assert_eq!(me.route(8), route);
    }
}

#[test]
fn a_relayed_reply_teaches_only_the_links_that_it_has_crossed() {
    let mut me = Me::new(&[]);
    me.hear(3, reply(&[8, 2, ME, 3, 9]));
    assert_eq!((me.route(9), me.route(8), me.sent()), (Some((3, 2)), None, vec![Sent::Reply(2, vec![8, 2, ME, 3, 9])]));
}

#[test]
fn a_node_that_overhears_a_packet_before_its_turn_offers_the_shorter_route_once_a_second() {
    for (setting, times) in [("on", &[0, 1200][..]), ("off", &[])] {
        let mut me = Me::new(&[("route_shortening", setting)]);
        for _ in 0..4 {
            me.hear(2, data_over(&[8, 2, 3, 4, ME, 9]));
            me.0.wait(ms(400));
        }
        assert_eq!(me.timed(), Vec::from_iter(times.iter().map(|at| (*at, Sent::Reply(2, vec![8, 2, ME, 9])))));
    }
}

#[test]
fn only_the_link_cache_joins_routes() {
    let routes: [&[u16]; 2] = [&[ME, 2, 3, 4, 9], &[ME, 5, 4]];
    assert_eq!(Me::knowing(&routes, &[]).route(9), Some((5, 3)));
    assert_eq!(Me::knowing(&routes, &[("route_cache", "paths")]).route(9), Some((2, 4)));
}

#[test]
fn a_link_lasts_25_seconds_or_120_from_its_use_and_half_as_long_at_a_node_that_has_lost_one() {
    let mut me = Me::knowing(&[&[ME, 2, 7], &[ME, 3, 8], &[ME, 4, 5, 6]], &[]);
    me.send(8);
    me.hear(4, error(&[5, 4, ME], 6));
    me.hear(4, reply(&[ME, 4, 5, 9]));
    for (destination, life) in [(9, 12_500), (7, 25_000), (8, 120_000)] {
        me.0.run_until(Time::ZERO + ms(life - 1));
        for is_known in [true, false] {
            // The cache learns the time from events.
            me.hear_request(request(&[20], 21, 0), 1);
            assert_eq!(me.route(destination).is_some(), is_known, "{destination} at {}", me.0.now);
            me.0.wait(ms(1));
        }
    }
}

#[test]
fn overheard_paths_push_out_each_other_but_not_a_path_that_was_asked_for() {
    let mut me = Me::knowing(&[&[ME, 2, 9]], &[("route_cache", "paths")]);
    (100..165).for_each(|source| me.hear_request(request(&[source], 21, 0), 1));
    assert_eq!([9, 100, 101].map(|destination| me.route(destination).is_some()), [true, false, true]);
}

#[test]
fn the_variant_of_ns2_learns_only_the_way_ahead_and_forgets_only_the_broken_direction() {
    let mut me = Me::new(&[("variant", "ns-2"), ("route_cache", "paths")]);
    me.hear(2, data_over(&[8, 2, ME, 3, 4, 9]));
    assert_eq!([me.route(8), me.route(9)], [None, Some((3, 3))]);
    me.hear(4, error(&[4, 5], 3));
    assert_eq!(me.route(9), Some((3, 3)));
    me.hear(3, error(&[3, 5], 4));
    assert_eq!(me.route(9), None);
}
