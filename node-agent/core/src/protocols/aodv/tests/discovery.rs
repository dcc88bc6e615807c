//! Tests of `ME` as the originator: 6.1, 6.3 and 6.4.

use super::*;

fn times_and_ttls(me: &TestNode) -> Vec<(u64, u8)> {
    me.requests().iter().map(|sent| (sent.at_ms, sent.ttl)).collect()
}

#[test]
fn the_ring_expands_and_then_the_wait_doubles() {
    let mut me = node(&[]);
    me.send_to(9, 1);
    me.wait(ms(60_000));
    assert_eq!(times_and_ttls(&me), [(0, 1), (240, 3), (640, 5), (1200, 7), (1920, 35), (4720, 35), (10_320, 35)]);
}

#[test]
fn without_the_ring_every_request_floods() {
    let mut me = node(&[("expanding_ring_search", "off")]);
    me.send_to(9, 1);
    me.wait(ms(60_000));
    assert_eq!(times_and_ttls(&me), [(0, 35), (2800, 35), (8400, 35)]);
}

#[test]
fn back_off_is_bounded_however_many_retries() {
    let mut me = node(&[("rreq_retries", "100"), ("expanding_ring_search", "off")]);
    me.send_to(9, 1);
    me.wait(ms(10_000_000));
    let times = times_and_ttls(&me);
    assert_eq!((times.len(), times.windows(2).map(|pair| pair[1].0 - pair[0].0).max()), (101, Some(16 * 2800)));
}

#[test]
fn each_request_has_a_new_id_and_a_new_own_number() {
    let mut me = node(&[]);
    me.send_to(9, 1);
    me.wait(ms(700));
    let expected = [1, 2, 3].map(|n| Request { gratuitous: true, hops: 0, ..request(ME, n, 9) });
    assert!(me.requests().iter().map(|sent| (sent.to, sent.message)).eq(expected.map(|request| (BROADCAST, request))));
}

#[test]
fn the_flags_follow_the_settings() {
    let mut me = node(&[("rreq_gratuitous", "off"), ("destination_only", "on"), ("broadcast_address", "subnet")]);
    me.send_to(9, 1);
    let sent = &me.requests()[0];
    assert_eq!(
        (sent.message.gratuitous, sent.message.destination_only, sent.to),
        (false, true, Ipv4Addr::new(10, 0, 255, 255))
    );
}

#[test]
fn many_queued_packets_share_one_request() {
    let mut me = node(&[]);
    (0..20).for_each(|mark| me.send_to(9, mark));
    assert_eq!(me.requests().len(), 1);
}

#[test]
fn buffered_packets_are_released_in_order_and_the_search_ends() {
    let mut me = node(&[]);
    (1..=3).for_each(|mark| me.send_to(9, mark));
    me.hear_reply(2, reply(9, 5, 2, ME));
    me.wait(ms(2000));
    assert_eq!((me.forwarded(), me.requests().len()), (vec![(1, ip(2)), (2, ip(2)), (3, ip(2))], 1));
}

#[test]
fn any_message_that_gives_the_route_releases_the_packets() {
    let sources: [fn(&mut TestNode); 3] = [
        |me| me.hear_hello(9, 1),
        |me| me.hear_request(2, request(9, 1, 7)),
        |me| me.hear_request(9, request(6, 1, 7)),
    ];
    for source in sources {
        let mut me = node(&[]);
        me.send_to(9, 1);
        source(&mut me);
        me.wait(ms(1000));
        assert_eq!(
            (me.forwarded().len(), me.requests().iter().filter(|sent| sent.message.originator == ip(ME)).count()),
            (1, 1)
        );
    }
}

#[test]
fn a_failed_search_drops_its_packets_and_tells_the_application() {
    let mut me = node(&[]);
    me.send_to(9, 1);
    me.wait(ms(21_519));
    assert!(me.delivered().is_empty());
    me.wait(ms(1));
    assert_eq!((me.reported(PacketFate::NoRoute), me.delivered().len()), (vec![1], 1));
}

#[test]
fn requests_are_rate_limited_and_no_search_starves() {
    let mut me = node(&[]);
    for round in 0..60 {
        (100..150).for_each(|destination| me.send_to(destination, round));
        me.wait(ms(1000));
    }
    let requests = me.requests();
    assert!(requests.windows(11).all(|eleven| eleven[10].at_ms - eleven[0].at_ms >= 1000));
    assert!(
        (100..150).all(|destination| requests
            .iter()
            .filter(|sent| sent.message.destination == ip(destination))
            .count()
            >= 7)
    );

    let mut unlimited = node(&[("ratelimit", "off")]);
    (100..150).for_each(|destination| unlimited.send_to(destination, 0));
    assert_eq!(unlimited.requests().len(), 50);
}

#[test]
fn a_new_search_starts_from_the_last_hop_count_and_number() {
    let mut me = relay(&[]);
    me.lose_link(3, &[]);
    me.send_to(9, 1);
    let sent = &me.requests()[0];
    assert_eq!((sent.ttl, sent.message.destination_sequence), (2 + 2, Some(SequenceNumber(51))));
}

#[test]
fn an_entry_outlives_its_delete_period_while_it_is_sought() {
    let mut me = relay(&[]);
    me.lose_link(3, &[]);
    me.wait(ms(14_000));
    me.send_to(9, 1);
    me.wait(ms(12_000));
    assert_eq!(me.requests().last().unwrap().message.destination_sequence, Some(SequenceNumber(51)));
}

#[test]
fn its_own_request_is_not_relayed_when_it_comes_back() {
    let mut me = node(&[]);
    me.hear_request(2, request(ME, 1, 9));
    assert!(me.requests().is_empty() && me.entry(ME).is_none());
}

#[test]
fn numbers_roll_over_and_compare_as_signed() {
    let mut me = node(&[]);
    // The number is raised in steps, since "newer" reaches only half the circle ahead.
    for (id, number) in [(1, u32::MAX / 2), (2, u32::MAX - 1), (3, u32::MAX)] {
        me.hear_request(2, Request { destination_sequence: Some(SequenceNumber(number)), ..request(8, id, ME) });
    }
    me.send_to(7, 1);
    assert_eq!(me.requests()[0].message.originator_sequence, SequenceNumber(0));

    me.hear_reply(2, reply(9, u32::MAX, 1, ME));
    me.hear_reply(3, reply(9, 0, 5, ME));
    me.hear_reply(4, reply(9, u32::MAX, 1, ME));
    assert_eq!(me.route(9), Some((ip(3), 6, Some(0))));
}
