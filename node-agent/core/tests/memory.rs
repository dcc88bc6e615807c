//! Checks that no flood of messages can grow an agent without bound. The test measures its process, so it runs alone.

use std::net::Ipv4Addr;
use std::time::Duration;

use node_agent_core::hosting::{Identity, Input, RadioStatus, Readings, Router, Subnet};
use node_agent_core::{Dbm, Random, Registry, Settings, Time};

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
        None
    }
}

fn resident_kilobytes() -> u64 {
    let status = std::fs::read_to_string("/proc/self/status").unwrap();
    status.lines().find_map(|line| line.strip_prefix("VmRSS:")?.trim().strip_suffix(" kB")?.parse().ok()).unwrap()
}

#[test]
fn a_flood_of_distinct_messages_stops_costing_memory() {
    let _aodv = flooded("aodv", &[("unidir_hack", "on"), ("local_repair", "on")], |kind, [from, a, b, number]| {
        let forever = [255; 4];
        match kind {
            0 => [[1, 0x20, 0, 1], number, a, number, b, number].concat(),
            1 => [[2, 0x40, 0, 1], a, number, b, forever].concat(),
            2 => [&[[2, 0, 0, 0], from, number, from, forever].concat()[..], &[1, 4], &forever].concat(),
            _ => [[3, 0, 0, 1], a, number].concat(),
        }
    });
    let _dsdv = flooded("dsdv", &[("settle_new_destinations", "on")], |kind, [_, a, b, number]| {
        // Only a neighbour that there is room for gives routes, so each message has enough of them to fill the table.
        let (even, odd) = ([number[0], number[1], number[2], 2], [number[0], number[1], number[2], 3]);
        let working = (0..4).flat_map(|last| [[a[0], a[1], a[2], a[3] ^ last], even, [0, 0, 0, 1]]);
        [[1 + kind as u8 % 2, 0, 0, 0], even, b, odd, [0, 0, 0, 255]].into_iter().chain(working).flatten().collect()
    });
    let _dsr = flooded("dsr", &[], |kind, [from, a, b, number]| {
        // Requests fill the cache with the links of their records. Half of them are for this node, which replies.
        let target = if kind < 2 { [10, 0, 0, 1] } else { [10, number[0], number[1], number[2]] };
        [a, [255; 4], [59, 0, 0, 16], [1, 14, number[2], number[3]], target, b, from].concat()
    });
    let _qmrs = flooded("qmrs", &[], |kind, [from, a, b, number]| {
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

/// Floods a router and returns it, since the next router would otherwise grow into the memory that this router frees.
fn flooded(protocol: &str, settings: &[(&str, &str)], message: fn(u64, [[u8; 4]; 4]) -> Vec<u8>) -> Router {
    // The subnet is a /8, so that the bounds are the agent's own and not the subnet's.
    let address = Ipv4Addr::new(10, 0, 0, 1);
    let identity = Identity { address, subnet: Subnet::new(address, 8).unwrap(), interface: "wlan0".into(), seed: 0 };
    let settings = Settings::new(settings.iter().copied());
    let mut router = Router::new(Registry::standard().find(protocol).unwrap(), settings, identity).unwrap();
    let (mut random, mut now, mut actions) = (Random::new(1, "flood", 0), Time::ZERO, Vec::new());
    router.handle(now, Input::Start { rebooted: false }, &mut NoReadings, &mut actions);

    let mut flood = |messages: u32| {
        for _ in 0..messages {
            let [from, a, b] = [(); 3].map(|()| (0x0A00_0000 + random.below(1 << 24) as u32).to_be_bytes());
            let bytes = message(random.below(4), [from, a, b, (random.below(1 << 32) as u32).to_be_bytes()]);
            // Messages come so fast that nothing expires, and no timer runs to empty any queue.
            now = now + Duration::from_nanos(100);
            router.handle(
                now,
                Input::Message { from: from.into(), to: address, ttl: 9, bytes: &bytes },
                &mut NoReadings,
                &mut actions,
            );
            actions.clear();
        }
        resident_kilobytes()
    };
    let (empty, full, later) = (flood(0), flood(2_000_000), flood(3_000_000));
    assert!(full > empty + 500, "the flood was taken in: {empty} kB, then {full} kB");
    assert!(full < empty + 16_000 && later < full + 1000, "{empty} kB, then {full} kB, then {later} kB");
    router
}
