//! Tests that every protocol in the registry must pass.

use super::STANDARD;
use crate::protocol::{Action, RadioStatus};
use crate::router::Input;
use crate::testing::{Mesh, TestNode, data, ip, ms, seeds};
use crate::{Definition, Position, Random, Time};

const NODES: usize = 6;

fn boot(definition: &Definition, index: usize, seed: u64) -> TestNode {
    let mut bench = TestNode::started(definition, ip(index as u16 + 1), &[], seed, Time::ZERO, false);
    let position = Some(Position { x: 30.0 * index as f64, y: 0.0, z: 0.0 });
    bench.readings.radio = Some(RadioStatus { position, ..RadioStatus::default() });
    bench
}

/// Collects what the protocol sends while flows cross a strip of nodes whose links come and go.
fn capture_messages(definition: &Definition) -> Vec<(bool, Vec<u8>)> {
    let mut mesh = Mesh::new((0..NODES).map(|index| boot(definition, index, 0)).collect(), 0);
    mesh.captured = Some(Vec::new());
    for step in 0..300 {
        for (a, b) in (0..NODES).flat_map(|a| [(a, a + 1), (a, a + 2)]).filter(|(_, b)| *b < NODES && step % 30 == 0) {
            let is_up = mesh.random.chance(0.8);
            mesh.link(a, b, is_up);
        }
        [(0, 5), (4, 1)].into_iter().for_each(|(from, to)| mesh.send(from, to));
        mesh.run(ms(200), |_, _| {});
    }
    assert!(mesh.delivered > 200, "{definition:?} delivered {}", mesh.delivered);
    mesh.captured.unwrap()
}

#[test]
fn no_bytes_can_panic_any_protocol_or_stall_its_timer() {
    for definition in STANDARD {
        let samples = capture_messages(definition);
        for seed in seeds(12) {
            let (mut random, mut me) = (Random::new(seed, "bytes", 0), boot(definition, seed as usize % NODES, seed));
            for _ in 0..5000 {
                let (is_carried, mut bytes) = samples[random.below(samples.len() as u64) as usize].clone();
                for _ in 0..random.below(4) {
                    let at = random.below(bytes.len() as u64) as usize;
                    bytes[at] = [0, 255, random.below(9) as u8, random.below(256) as u8][random.below(4) as usize];
                }
                bytes.resize(
                    if random.chance(0.1) { random.below(300) as usize } else { bytes.len() },
                    random.below(256) as u8,
                );
                definition.message_type(&bytes);
                let [from, other] = [(); 2].map(|()| ip(random.below(8) as u16));
                let (to, ttl) = (me.address(), random.below(256) as u8);
                me.input(if is_carried {
                    Input::Carried { from, bytes: &bytes }
                } else {
                    Input::Message { from, to, ttl, bytes: &bytes }
                });
                match random.below(12) {
                    0 => me.input(Input::LinkFailed { neighbour: from, packet: &data(other, from, 0) }),
                    1 => me.packet(&data(from, other, 0)),
                    _ => me.wait(random.duration_up_to(ms(100))),
                }
            }
            let sent = me.actions.iter().filter_map(|(_, action)| {
                if let Action::Message { bytes, .. } = action { Some(definition.message_type(bytes)) } else { None }
            });
            let sent: Vec<&str> = sent.collect();
            let carried = me.actions.iter().filter(|(_, action)| matches!(action, Action::Carry { .. })).count();
            assert!(sent.len() + carried > 50 && !sent.contains(&"malformed"), "{definition:?}, seed {seed}");
        }
    }
}

#[test]
fn no_two_protocols_share_a_port() {
    let mut ports = Vec::from_iter(STANDARD.iter().map(Definition::port));
    ports.sort_unstable();
    // Each also has the next port, for the packets that it carries.
    assert!(ports.windows(2).all(|pair| pair[1] - pair[0] >= 2), "{ports:?}");
}
