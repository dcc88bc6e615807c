//! Seeded random runs. `PROPERTY_SEEDS` sets how many.

use super::*;
use crate::Random;
use crate::testing::Mesh;

fn seeds(default: u64) -> std::ops::Range<u64> {
    0..std::env::var("PROPERTY_SEEDS").map_or(default, |count| count.parse().unwrap())
}

fn random_settings(random: &mut Random) -> Vec<(&'static str, &'static str)> {
    let keys = [
        "local_repair",
        "optimized_hellos",
        "link_layer_feedback",
        "rreq_gratuitous",
        "unidir_hack",
        "expanding_ring_search",
    ];
    let mut settings: Vec<_> =
        keys.into_iter().map(|key| (key, if random.chance(0.5) { "on" } else { "off" })).collect();
    settings.push(("destination_only", if random.chance(0.2) { "on" } else { "off" }));
    settings
}

#[test]
fn no_routing_loop_forms_even_for_an_instant() {
    const NODES: usize = 10;
    let (mut routes_checked, mut delivered) = (0, 0);
    for seed in seeds(150) {
        let mut random = Random::new(seed, "loops", 0);
        let settings = random_settings(&mut random);
        let boot = |index: usize, now, rebooted| {
            Bench::started(&DEFINITION, ip(index as u16 + 1), &settings, (seed, now), rebooted)
        };
        let mut mesh = Mesh::new((0..NODES).map(|index| boot(index, Time::ZERO, false)).collect(), seed);
        (mesh.loss, mesh.duplication, mesh.most_delay) =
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
                    mesh.routing_loop(destination),
                    None,
                    "seed {seed}, to {destination} at {}, {settings:?}",
                    mesh.now
                );
            });
        }
        delivered += mesh.delivered;
    }
    // Without routes there could be no loop.
    let runs = seeds(150).end as usize;
    assert!(routes_checked > 500 * runs && delivered > 200 * runs, "{routes_checked} routes, {delivered} packets");
}

#[test]
fn a_steady_chain_loses_nothing_whatever_the_options() {
    for seed in seeds(40) {
        let settings = random_settings(&mut Random::new(seed, "chain", 0));
        let mut mesh = Mesh::new(
            (1..=6).map(|host| Bench::started(&DEFINITION, ip(host), &settings, (seed, Time::ZERO), false)).collect(),
            seed,
        );
        (0..5).for_each(|index| mesh.link(index, index + 1, true));
        for _ in 0..40 {
            mesh.send(0, 5);
            mesh.send(4, 1);
            let pause = mesh.random.duration_up_to(ms(2500));
            mesh.run(pause, |_, _| {});
        }
        mesh.run(ms(5000), |_, _| {});
        assert_eq!(mesh.delivered, 80, "seed {seed}, {settings:?}");
    }
}

#[test]
fn no_bytes_can_panic_the_protocol_or_stall_its_timer() {
    for seed in seeds(20) {
        let mut random = Random::new(seed, "bytes", 0);
        let mut me = Bench::new(&DEFINITION, ip(ME), &random_settings(&mut random));
        for _ in 0..5000 {
            let [a, b, from] = [(); 3].map(|()| random.below(6) as u16);
            let number = [0, 1, u32::MAX / 2, u32::MAX / 2 + 1, u32::MAX][random.below(5) as usize];
            let mut bytes = match random.below(5) {
                0 => AodvMessage::Request(request(a, number, b)).encode(),
                1 => AodvMessage::Reply(Reply { lifetime: ms(number.into()), ..reply(a, number, number as u8, b) })
                    .encode(),
                2 => AodvMessage::Reply(Reply {
                    extensions: Extensions(&[1, 4, 255, 255, 255, 255]),
                    ..reply(from, number, 0, from)
                })
                .encode(),
                3 => AodvMessage::Error(error(&[(a, number), (b, number)])).encode(),
                _ => (0..random.below(60)).map(|_| random.below(256) as u8).collect(),
            };
            for _ in 0..random.below(3).min(bytes.len() as u64) {
                let at = random.below(bytes.len() as u64) as usize;
                bytes[at] = [0, 255, random.below(256) as u8][random.below(3) as usize];
            }
            me.input(Input::Message {
                from: ip(from),
                to: if random.chance(0.5) { EVERYONE } else { ip(ME) },
                ttl: random.below(256) as u8,
                bytes: &bytes,
            });
            match random.below(8) {
                0 => me.lose_link(a, &bytes),
                1 => me.packet(&data(ip(a), ip(b), 0)),
                2 => me.input(Input::Routeless(&bytes)),
                _ => me.wait(random.duration_up_to(ms(400))),
            }
        }
        assert!(me.sent(Some).len() > 100, "what it sends is well formed, and it went on sending");
    }
}
