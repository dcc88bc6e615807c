//! Tests of one node's rules and of whole networks' properties. The paper's Figure 1 is in the testbed's own tests.

mod properties;

use std::net::Ipv4Addr;

use super::packet::{QmrsMessage, Quality, Reply, Request};
use super::{AMR, QMRS};
use crate::protocol::Action;
use crate::protocols::shared::{NO_BOUND, SequenceNumber};
use crate::router::Input;
use crate::testing::{TestNode, data, ip, ms};
use crate::{Dbm, Definition};

const ME: u16 = 1;
const FAR: u16 = 9;

/// A node for which every hop takes 10 ms.
fn node(definition: &Definition) -> TestNode {
    let settings = [("broadcast_jitter", "0"), ("hello", "off"), ("link_layer_feedback", "on"), ("hop_delay", "10ms")];
    TestNode::new(definition, ip(ME), &settings[..if definition.name() == "amr" { 3 } else { 4 }])
}

fn quality(dbm: f64, millis: u64) -> Quality {
    Quality { signal: Dbm(dbm), delay: ms(millis) }
}

fn request(originator: u16, first_hop: u16, destination: u16) -> Request {
    Request {
        destination_only: false,
        hops: 1,
        id: 1,
        destination: ip(destination),
        destination_sequence: None,
        originator: ip(originator),
        originator_sequence: SequenceNumber(1),
        first_hop: ip(first_hop),
        so_far: quality(-60.0, 20),
        bound: NO_BOUND,
    }
}

fn reply(last_hop: u16, onward: Quality) -> Reply {
    Reply {
        request_id: Some(1),
        hops: 2,
        destination: ip(FAR),
        destination_sequence: SequenceNumber(5),
        originator: ip(ME),
        first_hop: ip(last_hop),
        request_signal: Dbm(0.0),
        onward,
        bound: NO_BOUND,
        lifetime: ms(6000),
    }
}

fn hear(me: &mut TestNode, from: u16, dbm: f64, message: QmrsMessage) {
    me.readings.frames.insert(ip(from), (me.now, Dbm(dbm)));
    me.input(Input::Message { from: ip(from), to: ip(ME), ttl: 9, bytes: &message.encode() });
}

/// The messages that the node has sent since the last call.
fn sent(me: &mut TestNode) -> Vec<(Ipv4Addr, QmrsMessage)> {
    let message = |(_, action)| match action {
        Action::Message { to, bytes, .. } => Some((to, QmrsMessage::decode(&bytes).unwrap())),
        _ => None,
    };
    me.actions.drain(..).filter_map(message).collect()
}

fn next_hop_of_own_packet(me: &mut TestNode, tos: u8) -> Option<Ipv4Addr> {
    let mut packet = data(ip(ME), ip(FAR), 0);
    packet[1] = tos;
    me.actions.clear();
    me.packet(&packet);
    me.forwarded().pop().map(|(_, next_hop)| next_hop)
}

#[test]
fn a_request_has_the_documented_layout() {
    let bytes = QmrsMessage::Request(Request { bound: ms(150), ..request(2, 3, 4) }).encode();
    let addresses = [[0, 0, 0, 1], [10, 0, 0, 4], [0; 4], [10, 0, 0, 2], [0, 0, 0, 1], [10, 0, 0, 3]].concat();
    assert_eq!(
        bytes,
        [&[1, 8, 0, 1][..], &addresses, &[0xE8, 0x90], &[0, 0, 0x4E, 0x20], &[0, 2, 0x49, 0xF0]].concat()
    );
}

#[test]
fn a_relay_passes_on_the_first_copy_within_the_bound_with_its_own_delay_and_the_weaker_signal() {
    let (mut me, bounded) = (node(&QMRS), Request { bound: ms(50), ..request(5, 2, FAR) });
    hear(&mut me, 2, -70.0, QmrsMessage::Request(Request { so_far: quality(-60.0, 40), ..bounded }));
    assert_eq!(sent(&mut me), []);
    for from in [3, 4] {
        hear(&mut me, from, -70.0, QmrsMessage::Request(Request { first_hop: ip(from), ..bounded }));
    }
    let relayed = Request { hops: 2, first_hop: ip(3), so_far: quality(-70.0, 30), ..bounded };
    assert_eq!(sent(&mut me), [(Ipv4Addr::BROADCAST, QmrsMessage::Request(relayed))]);
}

#[test]
fn the_destination_answers_three_copies_with_different_first_hops_under_one_number() {
    let mut me = node(&QMRS);
    for (from, first_hop) in [(2, 12), (3, 12), (2, 13), (4, 14), (6, 16), (7, 17)] {
        hear(&mut me, from, -50.0, QmrsMessage::Request(request(5, first_hop, ME)));
    }
    let replies = sent(&mut me).into_iter().map(|(to, message)| match message {
        QmrsMessage::Reply(reply) => (to, reply.destination_sequence.0),
        other => panic!("{other:?}"),
    });
    assert_eq!(Vec::from_iter(replies), [(ip(2), 1), (ip(4), 1), (ip(6), 1)]);
}

#[test]
fn a_relay_with_a_fast_enough_path_replies_and_tells_the_destination() {
    let mut me = node(&QMRS);
    hear(&mut me, 3, -50.0, QmrsMessage::Reply(reply(8, quality(-75.0, 30))));
    hear(&mut me, 2, -50.0, QmrsMessage::Request(Request { bound: ms(71), ..request(5, 2, FAR) }));
    let [(to_source, QmrsMessage::Reply(answer)), (to_destination, QmrsMessage::Reply(gratuitous))] = sent(&mut me)[..]
    else {
        panic!()
    };
    assert_eq!((to_source, answer.first_hop, answer.hops, answer.onward), (ip(2), ip(8), 3, quality(-75.0, 40)));
    assert_eq!(
        (to_destination, gratuitous.destination, gratuitous.originator, gratuitous.request_id),
        (ip(3), ip(5), ip(FAR), None)
    );

    hear(&mut me, 2, -50.0, QmrsMessage::Request(Request { bound: ms(70), ..request(6, 2, FAR) }));
    let [(_, QmrsMessage::Request(relayed))] = sent(&mut me)[..] else { panic!() };
    assert_eq!(relayed.destination_sequence, Some(SequenceNumber(6)));
}

#[test]
fn strength_decides_and_within_the_band_only_qmrs_lets_delay_decide() {
    for (definition, faster_dbm, wanted) in [(QMRS, -73.0, 3), (QMRS, -73.1, 2), (AMR, -70.1, 2), (AMR, -69.9, 3)] {
        let mut me = node(&definition);
        hear(&mut me, 2, -50.0, QmrsMessage::Reply(reply(12, quality(-70.0, 90))));
        hear(&mut me, 3, -50.0, QmrsMessage::Reply(reply(13, quality(faster_dbm, 5))));
        assert_eq!(next_hop_of_own_packet(&mut me, 0), Some(ip(wanted)), "{definition:?} {faster_dbm}");
        assert_eq!(me.router.next_hop(ip(FAR)), Some(ip(2)), "other nodes' packets keep to one path");
    }
}

#[test]
fn each_packet_gets_a_path_within_its_own_bound_or_waits_for_a_search() {
    const VOICE: u8 = 192;
    let mut me = node(&QMRS);
    hear(&mut me, 2, -50.0, QmrsMessage::Reply(reply(12, quality(-60.0, 200))));
    assert_eq!([0, VOICE].map(|tos| next_hop_of_own_packet(&mut me, tos)), [Some(ip(2)), None]);
    assert!(matches!(sent(&mut me)[..], [(_, QmrsMessage::Request(Request { bound, .. }))] if bound == ms(150)));
    hear(&mut me, 3, -50.0, QmrsMessage::Reply(reply(13, quality(-80.0, 20))));
    assert_eq!(me.forwarded(), [(0, ip(3))]);
    assert_eq!([0, VOICE].map(|tos| next_hop_of_own_packet(&mut me, tos)), [Some(ip(2)), Some(ip(3))]);
}

#[test]
fn a_path_that_shares_a_last_hop_is_not_kept_and_one_that_is_not_confirmed_expires() {
    let mut me = node(&QMRS);
    for (from, last_hop) in [(2, 12), (3, 12), (4, 14)] {
        hear(&mut me, from, -50.0, QmrsMessage::Reply(reply(last_hop, quality(-60.0, 5))));
    }
    next_hop_of_own_packet(&mut me, 0);
    me.wait(ms(1));
    assert_eq!(Vec::from_iter(sent(&mut me).iter().map(|(to, _)| *to)), [ip(2), ip(4)]);
    for _ in 0..6 {
        assert!(next_hop_of_own_packet(&mut me, 0).is_some());
        me.wait(ms(1000));
    }
    assert!(sent(&mut me).iter().any(|(_, message)| matches!(message, QmrsMessage::Request(_))));
}

#[test]
fn a_relay_does_not_offer_a_path_that_would_expire_before_it_is_inspected() {
    let mut me = node(&QMRS);
    hear(&mut me, 3, -50.0, QmrsMessage::Reply(Reply { lifetime: ms(900), ..reply(8, quality(-75.0, 30)) }));
    hear(&mut me, 2, -50.0, QmrsMessage::Request(request(5, 2, FAR)));
    assert!(matches!(sent(&mut me)[..], [(_, QmrsMessage::Request(_))]));
}

#[test]
fn a_packet_with_no_bound_does_not_wait_behind_a_search_that_cannot_meet_its_own() {
    let mut me = node(&QMRS);
    next_hop_of_own_packet(&mut me, 192);
    me.wait(ms(9000));
    next_hop_of_own_packet(&mut me, 0);
    assert!(matches!(sent(&mut me)[..], [(_, QmrsMessage::Request(Request { bound: NO_BOUND, .. }))]));
}
