//! Route Discovery.

use super::*;

#[test]
fn a_search_asks_the_neighbours_and_then_floods_ever_more_slowly_while_a_packet_waits() {
    let mut me = Me::new(&[]);
    me.send(9);
    me.0.wait(ms(100_000));
    let floods = [30, 530, 1530, 3530, 7530, 15_530, 25_530].map(|at| (at, Sent::Request(vec![ME], 9, 35)));
    assert_eq!(me.timed(), [&[(0, Sent::Request(vec![ME], 9, 1))], &floods[..]].concat());
    assert_eq!(me.0.reported(PacketFate::HoldTimeout), [0]);
}

#[test]
fn a_search_gives_up_after_its_retries() {
    let mut me = Me::new(&[("max_request_rexmt", "1"), ("nonprop_request_timeout", "0")]);
    me.send(9);
    me.0.wait(ms(1500));
    assert_eq!(me.timed(), [0, 500].map(|at| (at, Sent::Request(vec![ME], 9, 35))));
    assert_eq!(me.0.reported(PacketFate::NoRoute), [0]);
}

#[test]
fn a_reply_sends_the_waiting_packets_by_its_route_and_ends_the_search() {
    with_each_cache(|cache| {
        let mut me = Me::new(cache);
        (0..2).for_each(|_| me.send(9));
        assert_eq!(me.sent().len(), 1);
        me.hear(2, reply(&[ME, 2, 3, 9]));
        me.0.wait(ms(10_000));
        assert_eq!(me.sent(), vec![Sent::Data(2, vec![ME, 2, 3, 9], 0); 2]);
    });
}

#[test]
fn a_request_is_passed_on_once_with_this_node_in_its_record() {
    let mut me = Me::new(&[]);
    me.hear_request(request(&[8, 2], 9, 5), 7);
    assert_eq!(me.sent(), [Sent::Request(vec![8, 2, ME], 9, 6)]);
    me.hear_request(request(&[8, 3], 9, 5), 7);
    me.hear_request(request(&[8, ME, 3], 9, 6), 7);
    me.hear_request(request(&[8, 2], 9, 7), 1);
    assert_eq!(me.sent(), [], "a copy, a request that has been here, and one whose TTL has run out");
}

#[test]
fn the_request_table_forgets_the_oldest_number_and_the_quietest_initiator() {
    let mut me = Me::new(&[("request_table_size", "2"), ("request_table_ids", "2")]);
    let heard = [(5, 1), (5, 2), (5, 1), (5, 3), (5, 1), (6, 1), (5, 1), (7, 1), (5, 1), (6, 1)];
    let is_new = heard.map(|(initiator, id)| {
        me.hear_request(request(&[initiator], 9, id), 7);
        !me.sent().is_empty()
    });
    assert_eq!(is_new, [true, true, false, true, true, true, false, true, false, true]);
}

#[test]
fn the_target_answers_every_copy_back_along_its_record() {
    let mut me = Me::new(&[]);
    me.hear_request(request(&[8, 2], ME, 5), 7);
    me.hear_request(request(&[8, 4, 3], ME, 5), 6);
    assert_eq!(me.sent(), [Sent::Reply(2, vec![8, 2, ME]), Sent::Reply(3, vec![8, 4, 3, ME])]);
}

#[test]
fn a_cached_route_answers_a_request_unless_a_node_would_come_twice() {
    with_each_cache(|cache| {
        let mut me = Me::knowing(&[&[ME, 3, 4, 9]], cache);
        me.hear_request(request(&[8, 2], 9, 5), 1);
        me.hear_request(request(&[7, 4, 2], 9, 5), 7);
        assert_eq!(me.sent(), [Sent::Reply(2, vec![8, 2, ME, 3, 4, 9]), Sent::Request(vec![7, 4, 2, ME], 9, 6)]);
    });
    let mut me = Me::knowing(&[&[ME, 3, 4, 9]], &[("cached_replies", "off")]);
    me.hear_request(request(&[8, 2], 9, 5), 7);
    assert_eq!(me.sent(), [Sent::Request(vec![8, 2, ME], 9, 6)]);
}

#[test]
fn a_neighbour_that_a_reply_did_not_reach_is_ignored_and_then_tested() {
    let mut me = Me::new(&[]);
    me.fail(reply(&[8, 2, ME]));
    me.0.wait(ms(2999));
    me.hear_request(request(&[8, 2], 9, 5), 7);
    assert_eq!(me.sent(), []);
    me.0.wait(ms(1));
    me.hear_request(request(&[8, 2], 9, 6), 7);
    assert_eq!(me.sent(), [Sent::Request(vec![ME], 2, 1)]);
    me.hear(2, reply(&[ME, 2]));
    assert_eq!(me.sent(), [Sent::Request(vec![8, 2, ME], 9, 6)]);
}

#[test]
fn the_next_search_spreads_an_error_so_that_no_cache_answers_with_the_broken_link() {
    let mut me = Me::knowing(&[&[ME, 2, 3, 9]], &[]);
    me.hear(2, error(&[3, 2, ME], 9));
    me.send(9);
    me.0.wait(ms(600));
    assert_eq!(Vec::from_iter(me.packets().iter().map(|(_, _, request)| request.header.errors.len())), [1, 1, 0]);

    let (mut other, mut request) = (Me::knowing(&[&[ME, 3, 9]], &[]), request(&[8], 9, 5));
    request.header.errors = error(&[3, 8], 9).header.errors;
    other.hear_request(request, 7);
    assert_eq!(other.sent(), [Sent::Request(vec![8, ME], 9, 6)]);
}
