//! The rules that one node shows. The testbed's own tests show whole networks.

use std::net::Ipv4Addr;

use super::packet::DelayExtension;
use super::{DA_AODV, DA_AODVM};
use crate::protocol::{Action, PacketFate};
use crate::protocols::aodv::packet::{AodvMessage, Extensions, Reply, Request};
use crate::protocols::shared::{SequenceNumber, Timestamp};
use crate::router::Input;
use crate::testing::{TestNode, assert_loop_free, data, ip, ms};
use crate::{Definition, Random};

const ME: u16 = 1;
const SOURCE: u16 = 5;
const FAR: u16 = 9;

fn node(definition: &Definition) -> TestNode {
    let mut me = TestNode::new(
        definition,
        ip(ME),
        &[("broadcast_jitter", "0"), ("hello", "off"), ("link_layer_feedback", "on")],
    );
    me.wait(ms(1000));
    me
}

/// The extension for a path of `millis`, of which the last link took 10 ms.
fn extension(me: &TestNode, millis: u64, route: Option<(u32, Ipv4Addr)>) -> Vec<u8> {
    DelayExtension {
        previous_transmit_time: Timestamp::of(me.now - ms(10)),
        accumulated_delay: ms(millis - 10),
        route,
        no_reverse_route: false,
    }
    .encode()
}

fn hear(me: &mut TestNode, from: u16, message: &AodvMessage<'_>) {
    me.input(Input::Message { from: ip(from), to: ip(ME), ttl: 9, bytes: &message.encode() });
}

fn hear_reply(me: &mut TestNode, from: u16, originator: u16, sequence: u32, millis: u64) {
    let extensions = extension(me, millis, Some((1, ip(from + 10))));
    let (destination, originator, destination_sequence) = (ip(FAR), ip(originator), SequenceNumber(sequence));
    let reply = Reply {
        ack_required: false,
        hops: 2,
        destination,
        destination_sequence,
        originator,
        lifetime: ms(6000),
        extensions: Extensions(&extensions),
    };
    hear(me, from, &AodvMessage::Reply(reply));
}

fn hear_request(me: &mut TestNode, from: u16, hops: u8, destination: u16) {
    let extensions = extension(me, 30, None);
    let request = Request {
        gratuitous: false,
        destination_only: true,
        hops,
        id: 1,
        destination: ip(destination),
        destination_sequence: None,
        originator: ip(SOURCE),
        originator_sequence: SequenceNumber(1),
        extensions: Extensions(&extensions),
    };
    hear(me, from, &AodvMessage::Request(request));
}

/// The receiver, the type and any extension of each message that the node has sent since the last call.
fn sent(me: &mut TestNode) -> Vec<(Ipv4Addr, u8, Option<DelayExtension>)> {
    let message = |(_, action)| {
        let Action::Message { to, bytes, .. } = action else { return None };
        let extension = match AodvMessage::decode(&bytes).unwrap() {
            AodvMessage::Request(Request { extensions, .. }) | AodvMessage::Reply(Reply { extensions, .. }) => {
                DelayExtension::decode(extensions)
            }
            _ => None,
        };
        Some((to, bytes[0], extension))
    };
    me.actions.drain(..).filter_map(message).collect()
}

fn packet(source: u16, tos: u8, mark: u8) -> Vec<u8> {
    let mut packet = data(ip(source), ip(FAR), mark);
    packet[1] = tos;
    packet
}

#[test]
fn a_relay_adds_the_delay_that_it_measured_and_its_own_transmit_time() {
    let mut me = node(&DA_AODV);
    hear_request(&mut me, 2, 1, FAR);
    let extension = DelayExtension {
        previous_transmit_time: Timestamp(1_000_000),
        accumulated_delay: ms(30),
        ..DelayExtension::default()
    };
    assert_eq!(sent(&mut me), [(Ipv4Addr::BROADCAST, 1, Some(extension))]);
}

#[test]
fn rule_3_1_takes_only_a_route_that_is_as_fresh_and_faster() {
    for (sequence, millis, wanted) in [(5, 49, 3), (6, 49, 3), (4, 20, 2), (5, 50, 2), (6, 51, 2)] {
        let mut me = node(&DA_AODV);
        hear_reply(&mut me, 2, ME, 5, 50);
        hear_reply(&mut me, 3, ME, sequence, millis);
        assert_eq!(me.router.next_hop(ip(FAR)), Some(ip(wanted)), "{sequence} {millis}");
    }
}

#[test]
fn rule_3_2_takes_a_fresher_route_that_is_within_the_request() {
    for (sequence, millis, wanted) in [(6, 149, 3), (6, 151, 2), (5, 49, 3), (5, 51, 2)] {
        let mut me = node(&DA_AODVM);
        me.packet(&packet(ME, 192, 0));
        hear_reply(&mut me, 2, ME, 5, 50);
        hear_reply(&mut me, 3, ME, sequence, millis);
        assert_eq!(me.router.next_hop(ip(FAR)), Some(ip(wanted)), "{sequence} {millis}");
    }
}

#[test]
fn queued_packets_wait_for_a_route_that_complies_and_for_at_most_400_ms() {
    let mut me = node(&DA_AODV);
    me.packet(&packet(ME, 192, 1));
    me.wait(ms(300));
    [(192, 2), (160, 3), (0, 4)].into_iter().for_each(|(tos, mark)| me.packet(&packet(ME, tos, mark)));
    hear_reply(&mut me, 2, ME, 5, 200);
    assert_eq!(me.forwarded(), [(4, ip(2)), (3, ip(2))]);
    me.wait(ms(101));
    hear_reply(&mut me, 3, ME, 5, 100);
    assert_eq!((me.reported(PacketFate::HoldTimeout), me.forwarded()[2..].to_vec()), (vec![1], vec![(2, ip(3))]));
}

#[test]
fn a_hello_that_comes_too_late_ends_the_routes_through_its_sender() {
    for (millis, is_kept) in [(99, true), (100, false)] {
        let mut me = node(&DA_AODV);
        hear_reply(&mut me, 2, ME, 5, 50);
        let extensions =
            DelayExtension { previous_transmit_time: Timestamp::of(me.now - ms(millis)), ..DelayExtension::default() }
                .encode();
        let (destination, destination_sequence, extensions) = (ip(2), SequenceNumber(1), Extensions(&extensions));
        let hello = Reply {
            ack_required: false,
            hops: 0,
            destination,
            destination_sequence,
            originator: ip(2),
            lifetime: ms(2000),
            extensions,
        };
        hear(&mut me, 2, &AodvMessage::Reply(hello));
        assert_eq!(me.router.next_hop(ip(FAR)).is_some(), is_kept);
    }
}

#[test]
fn a_repair_is_kept_only_if_it_is_fast_enough() {
    for (millis, forwarded, errors) in [(150, 2, 0), (151, 1, 1)] {
        let mut me = node(&DA_AODV);
        hear_request(&mut me, 2, 1, FAR);
        hear_reply(&mut me, 3, SOURCE, 5, 20);
        me.packet(&packet(SOURCE, 0, 1));
        me.input(Input::LinkFailed { neighbour: ip(3), packet: &[] });
        me.packet(&packet(SOURCE, 0, 2));
        hear_reply(&mut me, 4, ME, 6, millis);
        assert_eq!(
            (me.forwarded().len(), sent(&mut me).iter().filter(|(to, kind, _)| (*to, *kind) == (ip(2), 3)).count()),
            (forwarded, errors)
        );
    }
}

#[test]
fn a_relayed_packet_with_no_route_starts_one_repair() {
    let mut me = node(&DA_AODV);
    hear_reply(&mut me, 3, ME, 5, 20);
    me.input(Input::LinkFailed { neighbour: ip(3), packet: &[] });
    for wanted in [1, 3] {
        me.packet(&packet(SOURCE, 0, 1));
        me.wait(ms(20));
        assert_eq!(Vec::from_iter(sent(&mut me).iter().map(|(_, kind, _)| *kind)), [wanted]);
        me.wait(ms(2000));
        sent(&mut me);
    }
}

#[test]
fn a_multipath_relay_passes_back_one_reply_by_its_shortest_way_and_the_destination_answers_each_neighbour() {
    let (mut relay, mut destination) = (node(&DA_AODVM), node(&DA_AODVM));
    for (from, hops) in [(2, 3), (3, 1), (4, 2), (3, 1)] {
        hear_request(&mut relay, from, hops, FAR);
        hear_request(&mut destination, from, hops, ME);
    }
    [6, 7].into_iter().for_each(|from| hear_reply(&mut relay, from, SOURCE, 5, 20));
    assert_eq!(
        Vec::from_iter(sent(&mut relay).iter().map(|(to, kind, _)| (*to, *kind))),
        [(Ipv4Addr::BROADCAST, 1), (ip(3), 2)]
    );
    let route_ids = sent(&mut destination).into_iter().map(|(_, _, extension)| extension.unwrap().route.unwrap().1);
    assert_eq!(Vec::from_iter(route_ids), [ip(2), ip(3), ip(4)]);
}

#[test]
fn no_loop_forms_among_any_of_the_stored_paths() {
    fn settings(random: &mut Random) -> Vec<(&'static str, &'static str)> {
        let keys = ["optimized_hellos", "link_layer_feedback", "expanding_ring_search", "local_repair"];
        // The mesh's links take up to 120 ms.
        keys.into_iter()
            .map(|key| (key, if random.chance(0.5) { "on" } else { "off" }))
            .chain([("max_link_delay", "110ms")])
            .collect()
    }
    assert_loop_free(&DA_AODV, settings);
    assert_loop_free(&DA_AODVM, settings);
}
