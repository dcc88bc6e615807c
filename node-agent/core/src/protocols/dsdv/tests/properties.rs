//! Properties that must hold over seeded random runs.

use super::*;
use crate::Random;
use crate::testing::{Mesh, assert_loop_free, seeds};

const NODES: usize = 10;

/// The period is short, so that links time out and waits end many times in a run.
fn random_settings(random: &mut Random) -> Vec<(&'static str, &'static str)> {
    let switches = [
        "settle_new_destinations",
        "withhold_unsettled_routes",
        "trigger_on_new_metric",
        "trigger_on_new_sequence",
        "two_way_check",
        "hold_at_relays",
        "link_layer_feedback",
    ];
    let mut settings = Vec::from_iter(switches.map(|key| (key, if random.chance(0.5) { "on" } else { "off" })));
    settings.push(("periodic_update_interval", ["2s", "4s"][random.below(2) as usize]));
    settings.push(("initial_settling_time", ["0", "500ms"][random.below(2) as usize]));
    settings
}

fn boot(index: usize, settings: &[(&str, &str)], seed: u64, now: Time) -> TestNode {
    TestNode::started(&DEFINITION, ip(index as u16 + 1), settings, seed, now, now > Time::ZERO)
}

fn mesh(settings: &[(&str, &str)], seed: u64) -> Mesh {
    let mut mesh = Mesh::new((0..NODES).map(|index| boot(index, settings, seed, Time::ZERO)).collect(), seed);
    rewire(&mut mesh);
    mesh
}

/// Replaces the links with a random tree and three more.
fn rewire(mesh: &mut Mesh) {
    mesh.links = vec![vec![false; NODES]; NODES];
    let more = [(); 3].map(|()| 1 + mesh.random.below(NODES as u64 - 1) as usize);
    for node in (1..NODES).chain(more) {
        let earlier = mesh.random.below(node as u64) as usize;
        mesh.link(node, earlier, true);
    }
}

fn pairs() -> impl Iterator<Item = (usize, usize)> {
    (0..NODES * NODES).map(|pair| (pair / NODES, pair % NODES)).filter(|(from, to)| from != to)
}

/// How many hops the routes take from one node to another, if they get there over links that are up.
fn routed_hops(mesh: &Mesh, from: usize, to: usize) -> Option<usize> {
    let step = |at: &usize| mesh.next_hops(*at, ip(to as u16 + 1)).pop().filter(|next| mesh.links[*at][*next]);
    std::iter::successors(Some(from), step).take(NODES).position(|at| at == to)
}

fn fewest_hops(mesh: &Mesh, from: usize, to: usize) -> Option<usize> {
    let widen = |reached: &Vec<usize>| {
        Some((0..NODES).filter(|next| reached.iter().any(|at| mesh.links[*at][*next])).collect())
    };
    std::iter::successors(Some(vec![from]), widen).take(NODES).position(|reached| reached.contains(&to))
}

fn unrouted(mesh: &Mesh) -> Vec<(usize, usize)> {
    pairs().filter(|(from, to)| routed_hops(mesh, *from, *to).is_none()).collect()
}

#[test]
fn no_routing_loop_forms_even_for_an_instant() {
    assert_loop_free(&DEFINITION, random_settings);
}

#[test]
fn from_the_start_routes_spread_by_a_hop_a_second_and_then_lose_nothing() {
    for seed in seeds(20) {
        let mut mesh = mesh(&[], seed);
        let diameter = pairs().filter_map(|(from, to)| fewest_hops(&mesh, from, to)).max().unwrap();
        mesh.run(ms(2000 + 1020 * diameter as u64), |_, _| {});
        for _ in 0..20 {
            assert_eq!(unrouted(&mesh), [], "seed {seed} at {}", mesh.now);
            pairs().for_each(|(from, to)| mesh.send(from, to));
            mesh.run(ms(7000), |_, _| {});
        }
        assert_eq!(mesh.delivered, 20 * pairs().count(), "seed {seed}");
    }
}

#[test]
fn after_any_change_of_links_and_a_reboot_every_route_works_again_whatever_the_options() {
    for seed in seeds(40) {
        let mut settings = random_settings(&mut Random::new(seed, "changes", 0));
        settings.push(("wait_on_reboot", if seed % 2 == 0 { "on" } else { "off" }));
        let mut mesh = mesh(&settings, seed);
        for victim in 0..3 {
            mesh.run(ms(120_000), |_, _| {});
            assert_eq!(unrouted(&mesh), [], "seed {seed} at {}, {settings:?}", mesh.now);
            rewire(&mut mesh);
            mesh.nodes[victim] = boot(victim, &settings, seed, mesh.now);
        }
    }
}

/// With other settings a number may reach a node only by a longer way, and the next number may come before it does by
/// the shortest.
#[test]
fn every_route_is_a_shortest_one_once_each_number_has_spread_at_once() {
    let eager = [
        ("trigger_on_new_sequence", "on"),
        ("initial_settling_time", "0"),
        ("settling_weight_permille", "1000"),
        ("min_trigger_interval", "1ms"),
        ("broadcast_jitter", "0"),
    ];
    for seed in seeds(20) {
        let (mut mesh, mut checked) = (mesh(&eager, seed), 0);
        mesh.run(ms(20_000), |_, _| {});
        rewire(&mut mesh);
        mesh.run(ms(50_000), |_, _| {});
        for _ in 0..100 {
            mesh.captured = Some(Vec::new());
            mesh.run(ms(200), |_, _| {});
            if mesh.captured.as_ref().is_some_and(Vec::is_empty) {
                checked += 1;
                for (from, to) in pairs() {
                    assert_eq!(
                        routed_hops(&mesh, from, to),
                        fewest_hops(&mesh, from, to),
                        "seed {seed}, {from} to {to}"
                    );
                }
            }
        }
        assert!(checked > 20, "seed {seed}: the mesh was seldom quiet");
    }
}
