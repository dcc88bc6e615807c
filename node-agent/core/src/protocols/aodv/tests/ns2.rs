//! The rules that the profile `aodv-ns2` turns on.

use super::*;
use crate::protocol::Purge;

const NS2: [(&str, &str); 2] = [("variant", "ns-2"), ("local_repair", "on")];

fn purges(me: &TestNode) -> Vec<Ipv4Addr> {
    let purge = |(_, action): &(Time, Action)| match action {
        Action::PurgeQueue { neighbour, purge: Purge::Drop } => Some(*neighbour),
        _ => None,
    };
    me.actions.iter().filter_map(purge).collect()
}

#[test]
fn the_queue_for_a_next_hop_is_purged_when_a_route_through_it_breaks() {
    for (setting, purged) in [("on", vec![ip(3), ip(2)]), ("off", vec![])] {
        let mut me = relay(&[("purge_queue", setting)]);
        me.hear_error(4, error(&[(9, 51)]));
        me.hear_error(3, error(&[(9, 51)]));
        me.lose_link(2, &[]);
        assert_eq!(purges(&me), purged);
    }
}

#[test]
fn after_a_slow_reply_a_search_waits_longer() {
    let mut me = node(&[("adaptive_timeouts", "on"), ("ttl_start", "5")]);
    me.send_to(9, 0);
    let echo = me.requests()[0].message.extensions.0.to_vec();
    me.wait(ms(300));
    me.hear_reply(3, Reply { extensions: Extensions(&echo), ..reply(9, 50, 1, ME) });
    me.lose_link(3, &[]);
    me.send_to(9, 1);
    me.wait(ms(1300));
    // Two hops took 300 ms, so a TTL of 4 waits twice 4 times 150 ms.
    assert_eq!(Vec::from_iter(me.requests().iter().map(|it| (it.at_ms, it.ttl))), [(0, 5), (300, 4), (1500, 6)]);

    let mut destination = node(&[]);
    destination.hear_request(2, Request { extensions: Extensions(&echo), ..request(8, 1, ME) });
    assert_eq!(destination.replies()[0].message.extensions.0, echo);
}

#[test]
fn a_request_teaches_only_a_reverse_route_of_six_seconds_and_each_reply_has_a_new_number() {
    let mut me = node(&NS2);
    me.hear_request(2, request(8, 1, ME));
    me.hear_request(2, request(8, 2, ME));
    assert_eq!((me.route(2), me.expiry_ms(8)), (None, 6000));
    assert_eq!(Vec::from_iter(me.replies().iter().map(|it| it.message.destination_sequence.0)), [2, 4]);
}

#[test]
fn a_failed_message_breaks_no_link() {
    let mut me = relay(&NS2);
    me.lose_link(2, &udp(ip(ME), ip(2), 654, &AodvMessage::Reply(reply(9, 50, 2, 8)).encode()));
    assert!(me.route(8).is_some() && me.errors().is_empty());
}

#[test]
fn a_relay_repairs_past_half_way_and_otherwise_broadcasts_the_error() {
    let after = |hops: u8| {
        let mut packet = crate::Packet::parse(&data(ip(8), ip(9), 7)).unwrap();
        assert!((0..hops).all(|_| packet.count_hop()));
        let mut me = relay(&NS2);
        me.lose_link(3, packet.bytes());
        (me.requests().len(), me.reported(PacketFate::Held), me.errors())
    };
    assert_eq!(after(3), (1, vec![7], vec![]));
    assert_eq!(after(2), (0, vec![], vec![(BROADCAST, error(&[(9, 51)]))]));
}
