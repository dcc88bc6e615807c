//! A check for routing loops under random movement, loss, duplication, reordering and reboots.

use super::{Mesh, TestNode, ip, ms};
use crate::{Definition, Random, Time};

/// The seeds of a property test. `PROPERTY_SEEDS` overrides how many there are.
pub fn seeds(default: u64) -> std::ops::Range<u64> {
    0..std::env::var("PROPERTY_SEEDS").map_or(default, |count| count.parse().unwrap())
}

pub fn assert_loop_free(definition: &Definition, settings_from: fn(&mut Random) -> Vec<(&'static str, &'static str)>) {
    const NODES: usize = 10;
    let (mut routes_checked, mut delivered) = (0, 0);
    for seed in seeds(150) {
        let mut random = Random::new(seed, "loops", 0);
        let settings = settings_from(&mut random);
        let boot = |index: usize, now, rebooted| {
            TestNode::started(definition, ip(index as u16 + 1), &settings, seed, now, rebooted)
        };
        let mut mesh = Mesh::new((0..NODES).map(|index| boot(index, Time::ZERO, false)).collect(), seed);
        (mesh.loss, mesh.duplication, mesh.max_delay) =
            (random.fraction() * 0.3, random.fraction() * 0.2, ms(1 + random.below(120)));
        let (stride, reboot_chance) = (random.fraction() * 0.06, random.fraction() * 0.02);
        let mut places: Vec<[f64; 2]> = (0..NODES).map(|_| [random.fraction(), random.fraction()]).collect();
        // Unequal ranges make some links one-way.
        let ranges: Vec<f64> = (0..NODES).map(|_| 0.38 + 0.06 * random.fraction()).collect();
        let pick = |random: &mut Random| random.below(NODES as u64) as usize;
        let mut flows = [(0, 1), (2, 1), (3, 4), (1, 0)];
        for _ in 0..600 {
            places
                .as_flattened_mut()
                .iter_mut()
                .for_each(|axis| *axis = (*axis + stride * (2.0 * random.fraction() - 1.0)).clamp(0.0, 1.0));
            for (from, to) in (0..NODES * NODES).map(|pair| (pair / NODES, pair % NODES)) {
                mesh.links[from][to] =
                    (places[from][0] - places[to][0]).hypot(places[from][1] - places[to][1]) < ranges[from];
            }
            if random.chance(reboot_chance) {
                let victim = pick(&mut random);
                mesh.nodes[victim] = boot(victim, mesh.now, true);
            }
            for flow in &mut flows {
                if random.chance(0.01) {
                    *flow = (pick(&mut random), pick(&mut random));
                }
                if flow.0 != flow.1 && random.chance(0.5) {
                    mesh.send(flow.0, flow.1);
                }
            }
            mesh.run(ms(200), |mesh, destination| {
                routes_checked += 1;
                assert_eq!(
                    mesh.looping_nodes(destination),
                    [0; 0],
                    "seed {seed}, to {destination} at {}, {settings:?}",
                    mesh.now
                );
            });
            // A path can be stored without any route being set.
            assert!(flows.iter().all(|(_, to)| mesh.looping_nodes(ip(*to as u16 + 1)).is_empty()), "seed {seed}");
        }
        delivered += mesh.delivered;
    }
    // Without routes there could be no loop.
    let runs = seeds(150).end as usize;
    assert!(routes_checked > 250 * runs && delivered > 200 * runs, "{routes_checked} routes, {delivered} packets");
}
