//! Properties that must hold over seeded random runs.

use std::collections::HashSet;

use super::super::packet::{Inspect, InspectReply};
use super::*;
use crate::protocols::shared::RouteError;
use crate::testing::{Mesh, assert_loop_free, seeds};
use crate::{Random, Time};

fn random_settings(random: &mut Random) -> Vec<(&'static str, &'static str)> {
    let keys = ["optimized_hellos", "link_layer_feedback", "expanding_ring_search", "destination_only"];
    keys.into_iter().map(|key| (key, if random.chance(0.4) { "on" } else { "off" })).collect()
}

#[test]
fn no_loop_forms_among_any_of_the_stored_paths() {
    assert_loop_free(&QMRS, random_settings);
}

#[test]
fn a_sources_paths_share_no_node_and_reach_the_destination() {
    const NODES: usize = 24;
    let mut path_counts = [0; 4];
    for seed in seeds(200) {
        let mut random = Random::new(seed, "graph", 0);
        let boot = |index: usize| TestNode::started(&QMRS, ip(index as u16 + 1), &[], seed, Time::ZERO, false);
        let mut mesh = Mesh::new((0..NODES).map(boot).collect(), seed);
        let density = 0.05 + 0.15 * random.fraction();
        for a in 1..NODES {
            // The first link keeps the graph whole.
            mesh.link(a, random.below(a as u64) as usize, true);
            (0..a).filter(|_| random.chance(density)).for_each(|b| mesh.link(a, b, true));
        }
        mesh.run(ms(2000), |_, _| {});
        // Later searches meet the routes of earlier searches, and so get intermediate replies.
        let mut flows = Vec::new();
        for round in 0..4 {
            let source = random.below(NODES as u64) as usize;
            flows.push((
                source,
                if round > 0 && random.chance(0.5) {
                    0
                } else {
                    (source + 1 + random.below(NODES as u64 - 1) as usize) % NODES
                },
            ));
            flows.retain(|(from, to)| from != to);
            // By the last of these packets, an inspection has found any paths that another search has merged.
            for _ in 0..6 {
                flows.iter().for_each(|(from, to)| mesh.send(*from, *to));
                mesh.run(ms(400), |_, _| {});
            }
            for &(source, destination) in &flows {
                let (address, mut seen) = (ip(destination as u16 + 1), HashSet::from([source]));
                let firsts = mesh.next_hops(source, address);
                path_counts[firsts.len()] += 1;
                for mut node in firsts {
                    while node != destination {
                        assert!(seen.insert(node), "seed {seed}: {source} to {destination} meets {node} twice");
                        node = *mesh
                            .next_hops(node, address)
                            .first()
                            .unwrap_or_else(|| panic!("seed {seed}: dead end at {node}"));
                    }
                }
            }
        }
    }
    assert!(
        path_counts[0] == 0 && path_counts[2] + path_counts[3] > path_counts[1] && path_counts[3] > 0,
        "{path_counts:?}"
    );
}

#[test]
fn no_bytes_can_panic_the_protocol_or_stall_its_timer() {
    for seed in seeds(20) {
        let mut random = Random::new(seed, "bytes", 0);
        let (mut me, mut messages) = (TestNode::new(&QMRS, ip(ME), &random_settings(&mut random)), 0);
        for _ in 0..5000 {
            let [a, b, c, from] = [(); 4].map(|()| random.below(6) as u16);
            let number = [0, 1, u32::MAX / 2, u32::MAX / 2 + 1, u32::MAX][random.below(5) as usize];
            let (sequence, onward, recorded_route) =
                (SequenceNumber(number), quality(-60.0, number.into()), vec![ip(b), ip(c)]);
            let message = match random.below(5) {
                0 => QmrsMessage::Request(Request { id: number, originator_sequence: sequence, ..request(a, b, c) }),
                1 => QmrsMessage::Reply(Reply {
                    destination: ip(a),
                    originator: ip(b),
                    destination_sequence: sequence,
                    hops: number as u8,
                    ..reply(c, onward)
                }),
                2 => QmrsMessage::Error(RouteError { no_delete: false, unreachable: vec![(ip(a), sequence)] }),
                3 => QmrsMessage::Inspect(Inspect {
                    destination: ip(a),
                    so_far: onward,
                    bound: NO_BOUND,
                    recorded_route,
                }),
                _ => QmrsMessage::InspectReply(InspectReply {
                    destination: ip(a),
                    first_hop: ip(b),
                    request_signal: Dbm(0.0),
                    onward,
                    recorded_route,
                }),
            };
            let mut bytes = message.encode();
            for _ in 0..random.below(3) {
                let at = random.below(bytes.len() as u64) as usize;
                bytes[at] = [0, 255, random.below(256) as u8][random.below(3) as usize];
            }
            bytes.truncate(random.below(400) as usize);
            me.input(Input::Message { from: ip(from), to: ip(ME), ttl: random.below(256) as u8, bytes: &bytes });
            match random.below(6) {
                0 => me.input(Input::LinkFailed { neighbour: ip(a), packet: &bytes }),
                1 => me.packet(&data(ip(a), ip(b), 0)),
                _ => me.wait(random.duration_up_to(ms(400))),
            }
            messages += sent(&mut me).len();
        }
        assert!(messages > 100, "what it sends is well formed, and it went on sending");
    }
}
