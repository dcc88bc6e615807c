//! Checks that no flood of messages can grow an agent without bound.

use std::net::Ipv4Addr;
use std::time::Duration;

use node_agent_core::hosting::{Action, Identity, Input, RadioStatus, Readings, Router, Subnet};
use node_agent_core::{Dbm, Definition, Random, Registry, Settings, Time};

struct NoReadings;

impl Readings for NoReadings {
    fn last_sent_to(&mut self, _: Ipv4Addr) -> Option<Time> {
        None
    }
    fn last_received_from(&mut self, _: Ipv4Addr) -> Option<Time> {
        None
    }
    fn last_data(&mut self) -> Option<Time> {
        None
    }
    fn last_frame(&mut self, _: Ipv4Addr) -> Option<(Time, Dbm)> {
        None
    }
    fn message_signal(&mut self, _: Ipv4Addr) -> Option<Dbm> {
        None
    }
    fn radio(&mut self) -> Option<RadioStatus> {
        Some(RadioStatus { position: Some(Default::default()), ..RadioStatus::default() })
    }
}

/// The victim's address. The subnet is a /8, so that the bounds are the agent's own and not the subnet's.
const VICTIM: Ipv4Addr = Ipv4Addr::new(10, 0, 0, 1);
/// The middle bytes of the other nodes' addresses. They stand together in a message even if it compresses addresses.
const MARK: [u8; 2] = [0xAB, 0xCD];

#[derive(Clone)]
struct Message {
    from: Ipv4Addr,
    to: Ipv4Addr,
    ttl: u8,
    bytes: Vec<u8>,
}

#[test]
fn a_flood_from_ever_new_nodes_stops_costing_any_protocol_memory() {
    let registry = Registry::standard();
    let flood = |name: &str| {
        let definition = registry.find(name).unwrap();
        let heard = heard_from_strangers(definition);
        assert!(heard.len() >= 4, "{name} sent only {} messages", heard.len());
        // Each round has the same messages from other addresses.
        flooded_by(name, &[], [heard.len() << 15; 2], |number, _| {
            let mark = ((number / heard.len()) as u16).to_be_bytes();
            let mut message = heard[number % heard.len()].clone();
            for at in 1..message.bytes.len() {
                if heard[number % heard.len()].bytes[at - 1..=at] == MARK {
                    message.bytes[at - 1..=at].copy_from_slice(&mark);
                }
            }
            Message { from: Ipv4Addr::new(10, mark[0], mark[1], message.from.octets()[3]), ..message }
        });
    };
    std::thread::scope(|scope| registry.names().for_each(|name| drop(scope.spawn(move || flood(name)))));
}

/// These floods also reach tables that honest nodes do not fill.
#[test]
fn a_flood_of_distinct_messages_stops_costing_memory() {
    flooded("aodv", &[("unidir_hack", "on"), ("local_repair", "on")], |kind, [from, a, b, number]| {
        let forever = [255; 4];
        match kind {
            0 => [[1, 0x20, 0, 1], number, a, number, b, number].concat(),
            1 => [[2, 0x40, 0, 1], a, number, b, forever].concat(),
            2 => [&[[2, 0, 0, 0], from, number, from, forever].concat()[..], &[1, 4], &forever].concat(),
            _ => [[3, 0, 0, 1], a, number].concat(),
        }
    });
    flooded("dsdv", &[("settle_new_destinations", "on")], |kind, [_, a, b, number]| {
        // Only a neighbour that there is room for gives routes, so each message has enough of them to fill the table.
        let (even, odd) = ([number[0], number[1], number[2], 2], [number[0], number[1], number[2], 3]);
        let working = (0..4).flat_map(|last| [[a[0], a[1], a[2], a[3] ^ last], even, [0, 0, 0, 1]]);
        [[1 + kind as u8 % 2, 0, 0, 0], even, b, odd, [0, 0, 0, 255]].into_iter().chain(working).flatten().collect()
    });
    flooded("dsr", &[], |kind, [from, a, b, number]| {
        // Requests fill the cache with the links of their records. Half of them are for this node, which replies.
        let target = if kind < 2 { [10, 0, 0, 1] } else { [10, number[0], number[1], number[2]] };
        [a, [255; 4], [59, 0, 0, 16], [1, 14, number[2], number[3]], target, b, from].concat()
    });
    flooded("qmrs", &[], |kind, [from, a, b, number]| {
        let head = match kind {
            0 => [[1, 0, 0, 1], number, a, number, b, number, a].concat(),
            1 => [[2, 0, 0, 1], number, a, number, b, a].concat(),
            2 => [[1, 0, 0, 0], number, from, number, from, number, a].concat(),
            _ => [[5, 0, 0, 1], a].concat(),
        };
        [head, vec![255; 16]].concat()
    });
    flooded("olsr", &[], |kind, [from, a, b, number]| {
        // Until the link set is full, each HELLO makes its sender a symmetric neighbour that has selected this node.
        // Later senders are ignored, so OLSR's own tests fill its other tables.
        let header = |kind, size, originator| [[kind, 255, 0, size], originator, [9, 0, number[0], number[1]]].concat();
        let hello = [header(1, 28, from), [[0, 0, 5, 3], [10, 0, 0, 12], [10, 0, 0, 1], a].concat()].concat();
        let body = if kind == 2 { [[11, b[1], b[2], b[3]], [255; 4]] } else { [number, b] };
        [vec![0, 52, 0, 0], hello, header(kind as u8 + 2, 20, a), body.concat()].concat()
    });
}

fn started(definition: &Definition, settings: &[(&str, &str)], address: Ipv4Addr) -> Router {
    let subnet = Subnet::new(address, 8).unwrap();
    let identity = Identity {
        address,
        subnet,
        interface: "wlan0".into(),
        seed: address.to_bits().into(),
        ..Identity::placeholder()
    };
    let mut router = Router::new(definition, Settings::new(settings.iter().copied()), identity).unwrap();
    router.handle(Time::ZERO, Input::Start { rebooted: false }, &mut NoReadings, &mut Vec::new());
    router
}

/// The last few messages of each type that the victim hears in the middle of a chain, whose ends look for routes.
fn heard_from_strangers(definition: &Definition) -> Vec<Message> {
    let stranger = |host| Ipv4Addr::new(10, MARK[0], MARK[1], host);
    let chain = [stranger(2), stranger(3), VICTIM, stranger(4), stranger(5)];
    let mut routers = chain.map(|address| started(definition, &[], address));
    let mut heard = Vec::new();
    for step in 0..3000 {
        let now = Time::ZERO + Duration::from_millis(10 * step);
        for index in 0..chain.len() {
            let mut actions = Vec::new();
            routers[index].handle(now, Input::Timer, &mut NoReadings, &mut actions);
            if step % 500 == 499 && index % 4 == 0 {
                let to = [chain[4 - index], VICTIM, stranger(9)][step as usize / 500 % 3];
                let mut packet = Vec::new();
                let builder = etherparse::PacketBuilder::ipv4(chain[index].octets(), to.octets(), 64).udp(9, 9);
                builder.write(&mut packet, &[0]).unwrap();
                routers[index].handle(now, Input::NoRoute(&packet), &mut NoReadings, &mut actions);
            }
            let mut pending = Vec::from_iter(actions.into_iter().map(|action| (index, action)));
            while let Some((sender, action)) = pending.pop() {
                let Action::Message { to, ttl, bytes } = action else { continue };
                let from = chain[sender];
                let is_reached =
                    |other: &usize| other.abs_diff(sender) == 1 && (to == chain[*other] || !chain.contains(&to));
                for other in (0..chain.len()).filter(is_reached) {
                    let mut actions = Vec::new();
                    routers[other].handle(
                        now,
                        Input::Message { from, to, ttl, bytes: &bytes },
                        &mut NoReadings,
                        &mut actions,
                    );
                    pending.extend(actions.into_iter().map(|action| (other, action)));
                    heard.extend((chain[other] == VICTIM).then(|| Message { from, to, ttl, bytes: bytes.clone() }));
                }
            }
        }
    }
    let kinds = Vec::from_iter(heard.iter().map(|message| definition.message_type(&message.bytes)));
    let is_late = |at: &usize| kinds[*at..].iter().filter(|kind| **kind == kinds[*at]).count() <= 4;
    (0..heard.len()).filter(is_late).map(|at| heard[at].clone()).collect()
}

fn flooded(protocol: &str, settings: &[(&str, &str)], message: fn(u64, [[u8; 4]; 4]) -> Vec<u8>) {
    flooded_by(protocol, settings, [1_200_000, 400_000], |_, random| {
        let [from, a, b] = [(); 3].map(|()| (0x0A00_0000 + random.below(1 << 24) as u32).to_be_bytes());
        let bytes = message(random.below(4), [from, a, b, (random.below(1 << 32) as u32).to_be_bytes()]);
        Message { from: from.into(), to: VICTIM, ttl: 9, bytes }
    })
}

/// Floods a router twice: once to fill its tables, and once to see that they stay as they are.
fn flooded_by(
    protocol: &str,
    settings: &[(&str, &str)],
    [first, second]: [usize; 2],
    message: impl Fn(usize, &mut Random) -> Message,
) {
    let mut router = started(Registry::standard().find(protocol).unwrap(), settings, VICTIM);
    let mut random = Random::new(1, "flood", 0);
    let mut actions = Vec::new();
    let [full, more] = [0..first, first..first + second].map(|numbers| {
        let flood = || {
            for number in numbers {
                let Message { from, to, ttl, bytes } = message(number, &mut random);
                // Messages come so fast that nothing expires, and no timer runs to empty any queue.
                let now = Time::from_nanos(100 * number as u64);
                router.handle(now, Input::Message { from, to, ttl, bytes: &bytes }, &mut NoReadings, &mut actions);
                actions.clear();
            }
        };
        allocation_counter::measure(flood).bytes_current / 1000
    });
    assert!((10..16_000).contains(&full) && more < 500, "{protocol} took {full} kB, and then {more} kB more");
}
