use super::*;
use crate::protocol::RadioStatus;
use crate::testing::{TestNode, data, ip, ms};
use crate::{Dbm, Position};

/// A protocol that holds every packet. The message `[1, n]` routes host 9 through host n, `[2]` discards the held
/// packets, and `[3]` carries them.
struct ScriptedProtocol(Needs);

impl Protocol for ScriptedProtocol {
    fn handle(&mut self, event: Event<'_>, node: &mut Node<'_>) {
        match event {
            Event::NoRoute(packet) => node.hold(packet),
            Event::Carried { packet, .. } if packet.destination() == node.address() => node.deliver(packet),
            Event::Carried { packet, header, .. } => node.carry(packet, ip(3), header),
            Event::Message(message) => match message.bytes {
                [1, next_hop] => node.set_route(ip(9), ip((*next_hop).into())),
                [2] => node.discard_held(ip(9)),
                [3, header @ ..] => {
                    node.take_held(ip(9)).into_iter().for_each(|packet| node.carry(packet, ip(2), header))
                }
                [4] => node.set_route(Ipv4Addr::new(192, 0, 2, 1), ip(2)),
                _ => {
                    let readings = (
                        message.signal,
                        node.position().map(|place| place.x),
                        node.channel_busy_time(),
                        node.access_delay(),
                    );
                    node.log(format_args!("{readings:?}"));
                }
            },
            _ => {}
        }
    }

    fn next_timer(&self) -> Option<Time> {
        None
    }

    fn needs(&self) -> Needs {
        self.0
    }
}

fn scripted(settings: &[(&str, &str)]) -> TestNode {
    let definition = Definition::new("puppet", 700, |settings| {
        let all = settings.switch("needy", false)?;
        Ok(Box::new(ScriptedProtocol(Needs {
            signal: all,
            delay: all,
            busy_time: all,
            position: all,
            header_room: all.then_some(4),
            ..Needs::default()
        })))
    });
    TestNode::new(&definition, ip(1), settings)
}

fn command(bench: &mut TestNode, bytes: &[u8]) {
    bench.input(Input::Message { from: ip(2), to: ip(1), ttl: 1, bytes });
}

#[test]
fn held_packets_leave_in_order_before_the_route_goes_in() {
    let mut bench = scripted(&[]);
    for (destination, mark) in [(9, 1), (8, 2), (9, 3)] {
        bench.packet(&data(ip(1), ip(destination), mark));
    }
    command(&mut bench, &[1, 2]);
    assert_eq!(bench.forwarded(), [(1, ip(2)), (3, ip(2))]);
    assert!(matches!(bench.actions.last(), Some((_, Action::Route { next_hop: Some(_), .. }))));
}

#[test]
fn the_buffer_is_bounded_in_count_and_in_time() {
    let mut bench = scripted(&[("hold_packets", "2"), ("hold_timeout", "1s")]);
    for mark in 1..=3 {
        bench.packet(&data(ip(1), ip(9), mark));
        bench.wait(ms(400));
    }
    assert_eq!((bench.reported(PacketFate::HoldOverflow), bench.reported(PacketFate::HoldTimeout)), (vec![1], vec![]));
    bench.wait(ms(200));
    assert_eq!(bench.reported(PacketFate::HoldTimeout), [2]);
}

#[test]
fn only_this_nodes_own_packets_get_host_unreachable_and_never_an_icmp_error() {
    let mut bench = scripted(&[]);
    let own = data(ip(1), ip(9), 1);
    bench.packet(&own);
    bench.packet(&data(ip(5), ip(9), 2));
    command(&mut bench, &[2]);
    let [error] = bench.delivered()[..] else { panic!("{:?}", bench.actions) };
    assert_eq!((error.destination(), &error.payload()[..2], &error.payload()[8..]), (ip(1), &[3, 1][..], &own[..]));
    assert!(error.host_unreachable().is_none());
}

#[test]
fn nothing_outside_the_subnet_is_routed_held_or_heard() {
    let (mut bench, outsider) = (scripted(&[]), Ipv4Addr::new(192, 0, 2, 1));
    command(&mut bench, &[4]);
    bench.packet(&data(ip(1), outsider, 1));
    bench.input(Input::Message { from: outsider, to: ip(1), ttl: 1, bytes: &[1, 2] });
    assert!(bench.actions.is_empty(), "{:?}", bench.actions);
}

#[test]
fn carrying_costs_mtu_only_to_those_who_ask_and_counts_hops() {
    assert_eq!(scripted(&[]).router.punt_mtu(1500), 1500);
    let mut bench = scripted(&[("needy", "on")]);
    assert_eq!(bench.router.punt_mtu(1500), 1500 - 30 - 4);
    bench.packet(&data(ip(1), ip(9), 1));
    command(&mut bench, &[3, 0, 0, 0, 0, 0]);
    assert_eq!(bench.reported(PacketFate::NoRoute), [1], "the header is too long");

    let mut bytes = encapsulation::encapsulate(b"head", &Packet::parse(&data(ip(5), ip(9), 7)).unwrap());
    for _ in 0..63 {
        bench.input(Input::Carried { from: ip(2), bytes: &bytes });
        let Some((_, Action::Carry { bytes: onward, .. })) = bench.actions.pop() else { panic!("not carried on") };
        bytes = onward;
    }
    assert_eq!(encapsulation::decapsulate(&bytes).unwrap().0, b"head");
    bench.input(Input::Carried { from: ip(2), bytes: &bytes });
    assert_eq!(bench.reported(PacketFate::TtlExpired), [7]);
}

#[test]
fn a_carried_packet_cannot_claim_to_be_local() {
    let mut bench = scripted(&[("needy", "on")]);
    for source in [Ipv4Addr::LOCALHOST, ip(1), ip(5)] {
        let bytes = encapsulation::encapsulate(&[], &Packet::parse(&data(source, ip(1), 0)).unwrap());
        bench.input(Input::Carried { from: ip(2), bytes: &bytes });
    }
    assert_eq!(bench.delivered().iter().map(|packet| packet.source()).collect::<Vec<_>>(), [ip(5)]);
}

#[test]
fn a_protocol_gets_only_the_readings_that_it_declares() {
    for (needy, wanted) in
        [("on", "(Some(Dbm(-60.0)), Some(4.0), Some(7ms), Some(2ms))"), ("off", "(None, None, None, None)")]
    {
        let mut bench = scripted(&[("needy", needy)]);
        bench.readings.frames.insert(ip(2), (Time::ZERO, Dbm(-60.0)));
        let position = Some(Position { x: 4.0, ..Position::default() });
        bench.readings.radio =
            Some(RadioStatus { busy_time: ms(7), queue_delay: ms(1), access_delay: ms(2), position, battery: None });
        command(&mut bench, &[]);
        assert!(matches!(&bench.actions[..], [(_, Action::Log(line))] if line.contains(wanted)), "{:?}", bench.actions);
    }
}

#[test]
fn a_type_of_service_stands_for_a_delay_bound() {
    let classes = ServiceClasses::read(&mut Settings::new([("tos_max_delay", "184=20ms, 160=1s")])).unwrap();
    assert_eq!(
        [0, 184, 185, 160, 192].map(|tos| classes.max_delay(tos)),
        [None, Some(ms(20)), Some(ms(20)), Some(ms(1000)), Some(ms(150))]
    );
}
