//! Tests of `ME` as a relay or the destination: 6.2 and 6.5 to 6.8.

use super::*;

#[test]
fn a_request_is_relayed_one_hop_further_and_leaves_two_routes() {
    let mut me = node(&[]);
    me.hear_request(2, request(8, 7, 9));
    assert_eq!(
        me.requests(),
        [Sent { at_ms: 0, to: BROADCAST, ttl: 9, message: Request { hops: 2, ..request(8, 7, 9) } }]
    );
    assert_eq!((me.route(2), me.route(8)), (Some((ip(2), 1, None)), Some((ip(2), 2, Some(7)))));
    assert_eq!((me.expiry_ms(2), me.expiry_ms(8)), (3000, 2 * 2800 - 2 * 2 * 40));
}

#[test]
fn a_request_whose_ttl_is_spent_is_not_relayed() {
    let mut me = node(&[]);
    me.hear(2, BROADCAST, 1, &AodvMessage::Request(request(8, 1, 9)));
    assert!(me.requests().is_empty() && me.route(8).is_some());
}

#[test]
fn a_duplicate_has_the_same_id_and_the_same_originator() {
    let mut me = node(&[]);
    for (from, originator, id) in [(2, 8, 1), (3, 8, 1), (3, 7, 1), (2, 8, 2)] {
        me.hear_request(from, request(originator, id, 9));
    }
    let relayed: Vec<_> = me.requests().iter().map(|sent| (sent.message.originator, sent.message.id)).collect();
    assert_eq!(relayed, [(ip(8), 1), (ip(7), 1), (ip(8), 2)]);

    let again = Request { originator_sequence: SequenceNumber(9), ..request(8, 1, 9) };
    for (wait, count) in [(5599, 3), (1, 4)] {
        me.wait(ms(wait));
        me.hear_request(2, again);
        assert_eq!(me.requests().len(), count);
    }
}

#[test]
fn a_relayed_request_asks_for_the_newer_number_without_changing_the_table() {
    let mut me = relay(&[]);
    me.lose_link(3, &[]);
    for (id, asked) in [(2, None), (3, Some(40)), (4, Some(60))] {
        me.hear_request(2, Request { destination_sequence: asked.map(SequenceNumber), ..request(8, id, 9) });
    }
    assert!(me.requests().iter().map(|sent| sent.message.destination_sequence.unwrap().0).eq([51, 51, 60]));
    assert_eq!(me.entry(9).unwrap().sequence, Some(51));
}

#[test]
fn the_destination_replies_with_the_newer_of_the_two_numbers() {
    let mut me = node(&[]);
    for (id, asked) in [(1, None), (2, Some(1)), (3, Some(0)), (4, Some(9))] {
        me.hear_request(2, Request { destination_sequence: asked.map(SequenceNumber), ..request(8, id, ME) });
    }
    assert!(
        me.replies()
            .iter()
            .map(|sent| (sent.to, sent.message))
            .eq([0, 1, 1, 9].map(|number| (ip(2), reply(ME, number, 0, 8))))
    );
    assert!(me.requests().is_empty());
}

#[test]
fn an_intermediate_node_replies_from_a_fresh_route_and_notes_precursors() {
    let mut me = relay(&[]);
    me.wait(ms(1000));
    me.hear_request(4, Request { destination_sequence: Some(SequenceNumber(50)), ..request(7, 1, 9) });
    let expected = Reply { lifetime: ms(5000), ..reply(9, 50, 2, 7) };
    assert!(
        me.requests().is_empty() && me.replies().iter().map(|sent| (sent.to, sent.message)).eq([(ip(4), expected)])
    );
    assert_eq!((me.entry(9).unwrap().precursors, me.entry(7).unwrap().precursors), (vec![ip(2), ip(4)], vec![ip(3)]));
}

#[test]
fn an_intermediate_node_keeps_quiet_for_the_d_flag_a_newer_number_or_its_own_next_hop() {
    for (from, asked) in [
        (4, Request { destination_only: true, ..request(7, 1, 9) }),
        (4, Request { destination_sequence: Some(SequenceNumber(51)), ..request(7, 1, 9) }),
        (3, request(7, 1, 9)),
    ] {
        let mut me = relay(&[]);
        me.hear_request(from, asked);
        assert_eq!((me.replies().len(), me.requests().len()), (0, 1), "{asked:?}");
    }
}

#[test]
fn the_g_flag_sends_a_gratuitous_reply_to_the_destination() {
    let mut me = relay(&[]);
    me.hear_request(4, Request { gratuitous: true, ..request(7, 33, 9) });
    let gratuitous = &me.replies()[1];
    assert_eq!((gratuitous.to, gratuitous.message), (ip(3), Reply { lifetime: ms(5440), ..reply(7, 33, 2, 9) }));
}

#[test]
fn a_reply_is_passed_toward_its_originator_and_notes_precursors() {
    let mut me = node(&[]);
    me.hear_request(2, request(8, 1, 9));
    me.wait(ms(2900));
    me.hear_reply(3, reply(9, 50, 1, 8));
    assert_eq!(me.replies(), [Sent { at_ms: 2900, to: ip(2), ttl: 29, message: reply(9, 50, 2, 8) }]);
    assert_eq!((me.route(9), me.expiry_ms(9), me.expiry_ms(8)), (Some((ip(3), 2, Some(50))), 8900, 5900));
    assert_eq!([9, 3, 8].map(|host| me.entry(host).unwrap().precursors), [[ip(2)], [ip(2)], [ip(3)]]);
}

#[test]
fn only_a_newer_or_an_equally_new_and_shorter_route_replaces_a_valid_one() {
    let mut me = node(&[]);
    for (from, number, hops, next_hop) in [(2, 50, 3, 2), (3, 49, 1, 2), (3, 50, 3, 2), (3, 50, 2, 3), (4, 51, 9, 4)] {
        me.hear_reply(from, reply(9, number, hops, ME));
        assert_eq!(me.route(9).unwrap().0, ip(next_hop));
    }
}

#[test]
fn a_broken_route_takes_any_offer_as_new_as_its_raised_number() {
    let mut me = relay(&[]);
    me.lose_link(3, &[]);
    me.hear_reply(4, reply(9, 50, 1, ME));
    assert_eq!(me.route(9), None);
    me.hear_reply(4, reply(9, 51, 9, ME));
    assert_eq!(me.route(9), Some((ip(4), 10, Some(51))));
}

#[test]
fn a_reply_that_is_no_news_still_reaches_the_originator_but_cannot_circle() {
    let mut me = relay(&[]);
    me.hear_request(4, Request { destination_only: true, ..request(7, 1, 9) });
    me.hear_reply(5, reply(9, 50, 4, 7));
    me.hear(5, ip(ME), 1, &AodvMessage::Reply(reply(9, 50, 4, 7)));
    assert_eq!(me.replies(), [Sent { at_ms: 0, to: ip(4), ttl: 29, message: reply(9, 50, 2, 7) }]);
}

#[test]
fn data_keeps_alive_the_routes_to_both_ends_and_both_neighbours() {
    let mut me = relay(&[]);
    for _ in 0..10 {
        me.wait(ms(2000));
        me.packet(&data(ip(8), ip(9), 0));
    }
    me.wait(ms(2999));
    assert!([8, 2, 3, 9].iter().all(|host| me.route(*host).is_some()));
    me.wait(ms(1));
    assert!([8, 2, 3, 9].iter().all(|host| me.route(*host).is_none()) && me.errors().is_empty());
}

#[test]
fn a_route_that_only_incoming_data_kept_alive_is_not_offered() {
    let mut me = relay(&[]);
    for _ in 0..5 {
        me.wait(ms(2000));
        me.packet(&data(ip(8), ip(9), 0));
    }
    me.hear_request(4, request(7, 1, 8));
    assert!(me.route(8).is_some() && me.replies().is_empty());
    assert_eq!(me.requests()[0].message.destination_sequence, Some(SequenceNumber(2)));
}

#[test]
fn the_a_flag_is_acknowledged_and_not_passed_on() {
    let mut me = relay(&[]);
    me.hear_reply(3, Reply { ack_required: true, ..reply(9, 51, 1, 8) });
    assert!(me.sent(|message| (message == AodvMessage::ReplyAck).then_some(())).iter().map(|sent| sent.to).eq([ip(3)]));
    assert!(!me.replies()[0].message.ack_required);
}

#[test]
fn a_neighbour_that_does_not_acknowledge_is_blacklisted_for_a_time() {
    for acknowledges in [true, false] {
        let mut me = node(&[("unidir_hack", "on")]);
        me.hear_request(2, request(8, 1, ME));
        assert!(me.replies()[0].message.ack_required);
        if acknowledges {
            me.hear(2, ip(ME), 1, &AodvMessage::ReplyAck);
        }
        me.wait(ms(50 + 5599));
        me.hear_request(2, request(8, 2, 9));
        me.hear_request(3, request(8, 2, 9));
        assert_eq!(me.route(8).unwrap().0, ip(if acknowledges { 2 } else { 3 }));
        me.wait(ms(1));
        me.hear_request(2, request(8, 3, 9));
        assert_eq!(me.route(8).unwrap().0, ip(2));
    }
}

#[test]
fn a_reply_that_the_radio_gives_up_on_blacklists_too_but_lost_data_does_not() {
    for (port, is_blacklisted) in [(654, true), (9, false)] {
        let mut me = node(&[]);
        me.lose_link(2, &udp(ip(ME), ip(2), port, &AodvMessage::Reply(reply(ME, 0, 0, 8)).encode()));
        me.hear_request(2, request(8, 1, 9));
        assert_eq!(me.requests().is_empty(), is_blacklisted);
    }
}

#[test]
fn relayed_broadcasts_are_spread_over_the_jitter() {
    let mut me = node(&[("broadcast_jitter", "10ms")]);
    (1..=100).for_each(|id| me.hear_request(2, request(8, id, 9)));
    me.wait(ms(10));
    let times: Vec<u64> = me.requests().iter().map(|sent| sent.at_ms).collect();
    assert_eq!((times.len(), times[0], times[99]), (100, 0, 9));
}

#[test]
fn of_the_replies_to_one_request_a_relay_passes_on_only_those_that_improve_on_the_last() {
    let mut me = node(&[]);
    me.hear_request(2, request(8, 1, 9));
    for (from, sequence, hops) in [(3, 50, 3), (3, 50, 3), (4, 49, 1), (5, 50, 2), (6, 51, 5)] {
        me.hear_reply(from, reply(9, sequence, hops, 8));
    }
    // The originator asks again if all of them were lost.
    me.hear_request(2, Request { destination_only: true, ..request(8, 2, 9) });
    me.hear_reply(6, reply(9, 51, 5, 8));
    let sent = Vec::from_iter(me.replies().iter().map(|it| (it.message.destination_sequence.0, it.message.hops)));
    assert_eq!(sent, [(50, 4), (50, 3), (51, 6), (51, 6)]);
}
