//! Which route is used, and what becomes of packets that have none.

use super::*;
use crate::protocol::PacketFate;

#[test]
fn an_update_gives_routes_to_its_sender_and_one_hop_beyond_the_senders() {
    let mut me = Me::new(&[]);
    me.hear(2, &[(8, 20, 1), (9, 50, 4)]);
    assert_eq!([2, 8, 9].map(|to| me.route(to)), [Some((2, 10, 1)), Some((2, 20, 2)), Some((2, 50, 5))]);
}

#[test]
fn only_a_newer_or_an_equally_new_and_shorter_route_replaces_one() {
    for (offer, expected) in [
        ((9, 52, 7), (3, 52, 8)),
        ((9, 50, 1), (3, 50, 2)),
        ((9, 50, 2), (2, 50, 3)),
        ((9, 50, 3), (2, 50, 3)),
        ((9, 48, 1), (2, 50, 3)),
    ] {
        let mut me = Me::with_routes(&[]);
        me.hear(3, &[offer]);
        assert_eq!(me.route(9), Some(expected), "{offer:?}");
    }
}

#[test]
fn a_newer_broken_route_from_any_neighbour_breaks_a_route_until_a_still_newer_one_comes() {
    let mut me = Me::with_routes(&[]);
    me.hear(3, &[(9, 51, BROKEN)]);
    assert_eq!(me.route(9), None);
    me.hear(2, &[(9, 50, 1)]);
    assert_eq!(me.route(9), None);
    me.hear(2, &[(9, 52, 6)]);
    assert_eq!(me.route(9), Some((2, 52, 7)));
}

#[test]
fn a_broken_route_to_an_unknown_destination_is_kept_but_is_no_news() {
    let mut me = Me::with_routes(&[]);
    me.hear(3, &[(8, 21, BROKEN)]);
    me.hear(2, &[(8, 20, 1)]);
    assert_eq!((me.route(8), me.sent(30_000)), (None, vec![]));
    assert!(me.dump().contains(&(8, 21, BROKEN)));
}

#[test]
fn numbers_roll_over() {
    let mut me = Me::new(&[]);
    me.hear(2, &[(9, u32::MAX - 1, 1)]);
    me.hear(3, &[(9, 2, 5)]);
    me.hear(2, &[(9, u32::MAX, BROKEN)]);
    assert_eq!(me.route(9), Some((3, 2, 6)));
    // A node's own number skips zero, which announces a reboot.
    assert_eq!(super::super::own_number_after(SequenceNumber(u32::MAX - 1)), SequenceNumber(2));
}

#[test]
fn a_route_that_is_too_long_or_leads_to_no_peer_is_ignored() {
    let mut me = Me::new(&[]);
    let mut offer = update(FullDump, 10, &[(7, 20, 1), (8, 20, 253), (9, 20, 254), (ME, 4, 1), (0xFFFF, 20, 1)]);
    offer.routes[0].destination = Ipv4Addr::new(192, 0, 2, 1);
    me.hear_update(2, &offer);
    assert_eq!(me.incrementals(0), [(0, vec![(2, 10, 1), (8, 20, 254)])]);
}

#[test]
fn a_full_table_takes_no_new_destination_and_still_follows_the_old() {
    let mut me = Me::new(&[]);
    me.hear(2, &Vec::from_iter((3..20_000).map(|host| (host, 20, 1))));
    assert_eq!((me.node.router.routing_table().entries.len(), me.route(19_999)), (16_384, None));
    me.hear(3, &[(9, 22, 4)]);
    assert_eq!(me.route(9), Some((3, 22, 5)));
}

#[test]
fn a_source_holds_its_packets_until_a_route_comes_and_asks_for_none() {
    let mut me = Me::new(&[]);
    (1..=2).for_each(|mark| me.node.packet(&data(ip(ME), ip(9), mark)));
    assert_eq!(me.sent(5000), []);
    me.hear(2, &[(9, 50, 1)]);
    assert_eq!(me.node.forwarded(), [(1, ip(2)), (2, ip(2))]);
}

#[test]
fn a_relay_holds_packets_only_if_it_is_set_to() {
    for (holds, forwarded, dropped) in [("off", vec![], vec![7]), ("on", vec![(7, ip(2))], vec![])] {
        let mut me = Me::new(&[("hold_at_relays", holds)]);
        me.node.packet(&data(ip(8), ip(9), 7));
        me.hear(2, &[(9, 50, 1)]);
        assert_eq!((me.node.forwarded(), me.node.reported(PacketFate::NoRoute)), (forwarded, dropped));
    }
}
