//! Route Maintenance without the link layer's feedback.

use super::super::header::{Ack, AckId};
use super::*;

const THROUGH_ME: [u16; 5] = [8, 2, ME, 3, 9];

/// A node that has just relayed a packet over `route`, and the request for an acknowledgement that this carried.
fn after_relaying(route: &[u16], settings: &[(&str, &str)]) -> (Me, Option<AckId>) {
    let mut me = Me::new(&[&[("link_layer_feedback", "off")], settings].concat());
    me.hear(2, data_over(route));
    let [(_, _, relayed)] = &me.packets()[..] else { panic!("not one packet") };
    (me, relayed.header.ack_request)
}

#[test]
fn overhearing_the_next_hop_pass_a_packet_on_confirms_the_link() {
    let (mut me, request) = after_relaying(&THROUGH_ME, &[]);
    me.hear(3, data_over(&THROUGH_ME));
    me.0.wait(ms(10_000));
    assert_eq!((request, me.sent()), (None, vec![]));
}

#[test]
fn a_silent_next_hop_is_asked_three_times_and_then_reported() {
    let (mut me, _) = after_relaying(&THROUGH_ME, &[]);
    me.hear(3, data_over(&[7, 3, 9]));
    me.0.wait(ms(1850));
    let requests = [100, 350, 850].map(|at| (at, Sent::AckRequest(3)));
    assert_eq!(me.timed(), [&requests[..], &[(1850, Sent::Error(vec![ME, 2, 8], 3))]].concat());
}

#[test]
fn a_packet_asks_for_an_acknowledgement_where_none_can_be_overheard() {
    assert!(after_relaying(&[8, 2, ME, 9], &[]).1.is_some());
    assert!(after_relaying(&THROUGH_ME, &[("overhearing", "off")]).1.is_some());
    assert!(after_relaying(&THROUGH_ME, &[("try_passive_acks", "off")]).1.is_some());
}

#[test]
fn an_acknowledged_link_is_trusted_for_the_holdoff_time() {
    let (mut me, request) = after_relaying(&[8, 2, ME, 9], &[]);
    let acks = vec![Ack { id: request.unwrap(), source: ip(9), destination: ip(ME) }];
    me.hear(9, DsrPacket::along(&ips(&[9, ME]), Header { acks, ..Header::default() }));
    for (wait, asks) in [(249, false), (1, true)] {
        me.0.wait(ms(wait));
        me.hear(2, data_over(&[8, 2, ME, 9]));
        assert_eq!(
            Vec::from_iter(me.packets().iter().map(|(_, _, packet)| packet.header.ack_request.is_some())),
            [asks]
        );
    }
}

#[test]
fn a_request_is_acknowledged_with_its_number_and_not_passed_on() {
    let (mut me, mut packet) = (Me::new(&[]), data_over(&THROUGH_ME));
    packet.header.ack_request = Some(AckId(77));
    me.hear(2, packet);
    let [(_, _, ack), (_, _, relayed)] = &me.packets()[..] else { panic!("not two packets") };
    assert_eq!(summarise(ack, 1), Sent::Ack(2));
    assert_eq!(ack.header.acks, [Ack { id: AckId(77), source: ip(ME), destination: ip(2) }]);
    assert_eq!(relayed.header.ack_request, None);
}
