//! Properties that must hold over seeded random runs.

use super::super::Olsr;
use super::super::config::Config;
use super::super::mpr::{self, Candidate};
use super::super::routes::Graph;
use super::*;
use crate::testing::{Mesh, seeds};
use crate::{Definition, Event, Needs, Node, Protocol, Random, RoutingTable};

const NODES: usize = 14;

/// OLSR, with a check after each event that a recalculation would not change its table.
struct Checked(Olsr);

const CHECKED: Definition =
    Definition::new("checked", 698, |settings| Ok(Box::new(Checked(Olsr::new(Config::read(settings)?)))));

impl Protocol for Checked {
    fn handle(&mut self, event: Event<'_>, node: &mut Node<'_>) {
        self.0.handle(event, node);
        let Olsr { config, neighbourhood, topology, routes, .. } = &self.0;
        assert_eq!(routes.choices(), routes.recalculated(config, Graph { neighbourhood, topology }).choices());
    }

    fn next_timer(&self) -> Option<Time> {
        self.0.next_timer()
    }

    fn needs(&self) -> Needs {
        self.0.needs()
    }

    fn routing_table(&self) -> Option<RoutingTable> {
        self.0.routing_table()
    }
}

fn boot(index: usize, random: &mut Random, now: Time) -> TestNode {
    let choices: [(&str, &[&str]); 7] = [
        ("willingness", &["1", "3", "3", "6", "7"]),
        ("tc_redundancy", &["0", "0", "1", "2"]),
        ("mpr_coverage", &["1", "1", "2"]),
        ("link_hysteresis", &["on", "off"]),
        ("link_layer_feedback", &["on", "off"]),
        ("fixed_intervals", &["on", "off"]),
        ("triggered_tc", &["on", "off"]),
    ];
    let settings = choices.map(|(key, values)| (key, values[random.below(values.len() as u64) as usize]));
    TestNode::started(&CHECKED, ip(index as u16 + 1), &settings, random.below(1000), now, now > Time::ZERO)
}

/// Puts the nodes in new places. Unequal ranges make some links one-way.
fn scatter(mesh: &mut Mesh, random: &mut Random) {
    let places = [(); NODES].map(|()| (2.0 * random.fraction(), random.fraction()));
    for (from, links) in places.iter().zip(&mut mesh.links) {
        let range = 0.5 + 0.1 * random.fraction();
        *links = places.iter().map(|to| (from.0 - to.0).hypot(from.1 - to.1) < range).collect();
    }
}

/// The hops between each two nodes over links that work both ways, by Floyd and Warshall.
fn distances(mesh: &Mesh) -> [[Option<u8>; NODES]; NODES] {
    let direct = |a: usize, b: usize| (mesh.links[a][b] && mesh.links[b][a]).then_some(u8::from(a != b));
    let mut hops: [[_; NODES]; NODES] = std::array::from_fn(|a| std::array::from_fn(|b| direct(a, b)));
    for (via, a, b) in (0..NODES.pow(3)).map(|index| (index / NODES / NODES, index / NODES % NODES, index % NODES)) {
        let detour = hops[a][via].zip(hops[via][b]).map(|(there, on)| there + on);
        hops[a][b] = hops[a][b].into_iter().chain(detour).min();
    }
    hops
}

#[test]
fn after_any_upheaval_every_route_settles_on_a_shortest_two_way_path() {
    let mut longest = 0;
    for seed in seeds(40) {
        let random = &mut Random::new(seed, "upheaval", 0);
        let mut mesh = Mesh::new((0..NODES).map(|index| boot(index, random, Time::ZERO)).collect(), seed);
        (mesh.loss, mesh.duplication, mesh.max_delay) = (0.2, 0.1, ms(100));
        for _ in 0..5 {
            scatter(&mut mesh, random);
            (1..NODES).for_each(|from| mesh.send(from, 0));
            mesh.run(secs(1) + random.duration_up_to(secs(12)), |_, _| {});
            let victim = random.below(NODES as u64) as usize;
            mesh.nodes[victim] = boot(victim, random, mesh.now);
        }
        (mesh.loss, mesh.max_delay) = (0.0, ms(2));
        // This is NEIGHB_HOLD_TIME, seven HELLOs for hysteresis, symmetry and selection, and TOP_HOLD_TIME.
        mesh.run(secs(6 + 7 * 2 + 15), |_, _| {});
        let hops = distances(&mesh);
        for (from, node) in mesh.nodes.iter().enumerate() {
            let entries = node.router.routing_table().entries;
            for to in (0..NODES).filter(|to| *to != from) {
                let (address, case) = (ip(to as u16 + 1), format!("seed {seed}, from {from} to {to}"));
                let length = entries.iter().find(|entry| entry.destination == address).and_then(|entry| entry.hops);
                let onwards = mesh.next_hops(from, address).into_iter().map(|next| hops[next][to].map(|rest| rest + 1));
                assert_eq!(length, hops[from][to], "{case}");
                assert_eq!(Vec::from_iter(onwards), Vec::from_iter(length.map(Some)), "{case}");
                longest = longest.max(length.unwrap_or(0));
            }
        }
    }
    assert!(longest >= 5);
}

#[test]
fn the_mprs_cover_every_node_that_willing_neighbours_reach_and_none_is_spare() {
    for seed in seeds(500) {
        let mut random = Random::new(seed, "mprs", 0);
        let (coverage, density) = (1 + random.below(3) as usize, 0.05 + 0.5 * random.fraction());
        let candidates = Vec::from_iter((2..14).map(|host| Candidate {
            address: ip(host),
            willingness: Willingness([0, 1, 3, 3, 3, 6, 7][random.below(7) as usize]),
            reaches: (100..120).filter(|_| random.chance(density)).map(ip).collect(),
        }));
        let mprs = mpr::select(&candidates, coverage);
        let covers = |node: Ipv4Addr, counts: &dyn Fn(&Candidate) -> bool| {
            candidates.iter().filter(|candidate| counts(candidate) && candidate.reaches.contains(&node)).count()
        };
        let is_mpr = |candidate: &Candidate| mprs.contains(&candidate.address);
        for node in (100..120).map(ip) {
            let possible = covers(node, &|candidate| candidate.willingness != Willingness::NEVER);
            assert!(covers(node, &is_mpr) >= possible.min(coverage), "seed {seed}, {node}");
        }
        for candidate in &candidates {
            let is_needed = candidate.reaches.iter().any(|node| covers(*node, &is_mpr) <= coverage);
            let is_right = match candidate.willingness {
                Willingness::NEVER => !is_mpr(candidate),
                Willingness::ALWAYS => is_mpr(candidate),
                _ => is_needed || !is_mpr(candidate),
            };
            assert!(is_right, "seed {seed}, {}", candidate.address);
        }
    }
}
