//! Tests of the states of one relay's entries. The testbed's own tests show whole networks.

use std::time::Duration;

use super::QAODV;
use super::packet::{QaodvMessage, Reply, Request};
use crate::Packet;
use crate::protocol::{Action, RadioStatus, encapsulation};
use crate::protocols::shared::{Flow, QosRequirement, Timestamp};
use crate::router::Input;
use crate::testing::{TestNode, data, ip, ms};

fn relay() -> TestNode {
    let mut me =
        TestNode::new(&QAODV, ip(1), &[("broadcast_jitter", "0"), ("hello", "off"), ("link_layer_feedback", "on")]);
    me.readings.radio = Some(RadioStatus { access_delay: ms(5), ..RadioStatus::default() });
    me
}

fn flow(source: u16) -> Flow {
    Flow { source: ip(source), destination: ip(9), tos: 0 }
}

/// Gives the relay a message, and returns whether the relay sent any message in turn.
fn passes_on(me: &mut TestNode, from: u16, message: &QaodvMessage) -> bool {
    me.actions.clear();
    me.input(Input::Message { from: ip(from), to: ip(1), ttl: 9, bytes: &message.encode() });
    me.actions.iter().any(|(_, action)| matches!(action, Action::Message { .. }))
}

/// Gives the relay a request for 20% of the channel at each sender: 40 packets a second of 4,954 µs.
fn request(me: &mut TestNode, source: u16, delay: Duration) -> bool {
    let qos = QosRequirement { bits_per_second: 320_000, packet_bytes: 1000, bound: ms(100) };
    passes_on(me, 2, &QaodvMessage::Request(Request { id: 7, flow: flow(source), qos, delay, sent: Timestamp(0) }))
}

fn reply(me: &mut TestNode, source: u16) -> bool {
    passes_on(
        me,
        3,
        &QaodvMessage::Reply(Reply {
            id: 7,
            flow: flow(source),
            hops: 0,
            delay: ms(0),
            request_sent: Timestamp(0),
            sent: Timestamp(0),
        }),
    )
}

fn carries(me: &mut TestNode, source: u16) -> bool {
    me.actions.clear();
    let bytes =
        encapsulation::encapsulate(&[0, 0, 0, 7, 0, 0, 0, 0], &Packet::parse(&data(ip(source), ip(9), 0)).unwrap());
    me.input(Input::Carried { from: ip(2), bytes: &bytes });
    me.actions.iter().any(|(_, action)| matches!(action, Action::Carry { next_hop, .. } if *next_hop == ip(3)))
}

#[test]
fn an_explored_entry_lasts_for_twice_the_bound_and_takes_one_reply() {
    let mut me = relay();
    assert_eq!(
        [(20, 94), (21, 0), (22, 95)].map(|(source, millis)| request(&mut me, source, ms(millis))),
        [true, true, false]
    );
    me.wait(ms(199));
    assert_eq!([reply(&mut me, 20), reply(&mut me, 20), reply(&mut me, 22)], [true, false, false]);
    me.wait(ms(1));
    assert!(!reply(&mut me, 21));
}

#[test]
fn only_data_reserves_and_the_reservation_goes_with_silence_or_a_break() {
    let endings: [fn(&mut TestNode); 2] =
        [|me| me.wait(ms(3000)), |me| me.input(Input::LinkFailed { neighbour: ip(3), packet: &[] })];
    for end in endings {
        let mut me = relay();
        assert!(request(&mut me, 20, ms(0)) && reply(&mut me, 20));
        assert!(request(&mut me, 21, ms(0)), "registered is not yet reserved");
        assert!(carries(&mut me, 20));
        assert!(!reply(&mut me, 21) && !request(&mut me, 22, ms(0)), "three senders in range take 60%");
        end(&mut me);
        assert!(!carries(&mut me, 20) && request(&mut me, 23, ms(0)) && reply(&mut me, 23));
    }
}

#[test]
fn a_channel_that_others_keep_busy_has_no_room() {
    for (busy_millis, is_admitted) in [(390, true), (410, false)] {
        let mut me = relay();
        me.wait(ms(1000));
        me.readings.radio = Some(RadioStatus { busy_time: ms(busy_millis), ..RadioStatus::default() });
        assert_eq!(request(&mut me, 20, ms(0)), is_admitted);
    }
}

#[test]
fn a_tcp_flow_is_costed_by_full_packets_and_not_by_its_first() {
    for (protocol, is_full) in [(6, true), (17, false)] {
        let (mut me, mut packet) = (relay(), data(ip(1), ip(9), 0));
        packet[9] = protocol;
        me.packet(&packet);
        let size = me.actions.iter().find_map(|(_, action)| {
            let Action::Message { bytes, .. } = action else { return None };
            let QaodvMessage::Request(request) = QaodvMessage::decode(bytes)? else { return None };
            Some(usize::from(request.qos.packet_bytes))
        });
        assert_eq!(size, Some(if is_full { 1500 } else { packet.len() }));
    }
}
