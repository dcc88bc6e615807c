//! Properties that must hold over seeded random runs.

use super::*;
use crate::Random;
use crate::testing::{Mesh, seeds};

const NODES: usize = 10;

#[test]
fn after_any_change_of_links_every_flow_comes_to_deliver_each_packet_once() {
    for seed in seeds(100) {
        let mut random = Random::new(seed, "settings", 0);
        let switches = ["overhearing", "cached_replies", "cache_requests", "salvaging", "link_layer_feedback"];
        let mut settings = Vec::from_iter(switches.map(|key| (key, if random.chance(0.5) { "on" } else { "off" })));
        settings.push(("route_cache", if random.chance(0.5) { "links" } else { "paths" }));
        let boot = |index| TestNode::started(&DEFINITION, ip(index as u16 + 1), &settings, seed, Time::ZERO, false);
        let mut mesh = Mesh::new((0..NODES).map(boot).collect(), seed);
        for change in 0..5 {
            // The links are a random tree and three more.
            mesh.links = vec![vec![false; NODES]; NODES];
            for node in (1..NODES).chain([4, 7, 9]) {
                mesh.link(node, random.below(node as u64) as usize, true);
            }
            let mut delivered_in = |seconds| {
                let before = mesh.delivered;
                for _ in 0..4 * seconds {
                    [(0, 9), (8, 3), (5, 6)].into_iter().for_each(|(from, to)| mesh.send(from, to));
                    mesh.run(ms(250), |_, _| {});
                }
                mesh.delivered - before
            };
            delivered_in(60);
            assert_eq!(delivered_in(5), 60, "seed {seed}, change {change}, {settings:?}");
        }
    }
}
