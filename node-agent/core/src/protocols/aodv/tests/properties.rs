//! Properties that must hold over seeded random runs.

use super::*;
use crate::Random;
use crate::testing::{Mesh, assert_loop_free, seeds};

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
    assert_loop_free(&DEFINITION, random_settings);
}

#[test]
fn a_steady_chain_loses_nothing_whatever_the_options() {
    for seed in seeds(40) {
        let settings = random_settings(&mut Random::new(seed, "chain", 0));
        let mut mesh = Mesh::new(
            (1..=6).map(|host| TestNode::started(&DEFINITION, ip(host), &settings, seed, Time::ZERO, false)).collect(),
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
        let mut me = TestNode::new(&DEFINITION, ip(ME), &random_settings(&mut random));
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
                to: if random.chance(0.5) { BROADCAST } else { ip(ME) },
                ttl: random.below(256) as u8,
                bytes: &bytes,
            });
            match random.below(8) {
                0 => me.lose_link(a, &bytes),
                1 => me.packet(&data(ip(a), ip(b), 0)),
                2 => me.input(Input::NoRoute(&bytes)),
                _ => me.wait(random.duration_up_to(ms(400))),
            }
        }
        assert!(me.sent(Some).len() > 100, "what it sends is well formed, and it went on sending");
    }
}
