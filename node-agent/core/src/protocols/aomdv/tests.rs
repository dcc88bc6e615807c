use super::*;
use crate::testing::{Mesh, TestNode, ip, ms, seeds};

fn mesh(count: u16, links: &[(usize, usize)], settings: &[(&str, &str)], seed: u64) -> Mesh {
    let boot = |index: u16| TestNode::started(&DEFINITION, ip(index + 1), settings, seed, Time::ZERO, false);
    let mut mesh = Mesh::new((0..count).map(boot).collect(), seed);
    links.iter().for_each(|(a, b)| mesh.link(*a, *b, true));
    mesh.captured = Some(Vec::new());
    mesh
}

fn next_hops(mesh: &Mesh, at: usize, to: usize) -> Vec<usize> {
    let entries = mesh.nodes[at].router.routing_table().entries;
    let paths = entries.iter().filter(|entry| entry.destination == ip(to as u16 + 1));
    paths.map(|entry| usize::from(entry.next_hop.octets()[3]) - 1).collect()
}

fn sent(mesh: &Mesh, kind: &str) -> usize {
    mesh.captured.iter().flatten().filter(|(_, bytes)| packet::message_type(bytes) == kind).count()
}

#[test]
fn one_search_finds_three_paths_and_only_the_loss_of_the_last_needs_another() {
    for seed in seeds(10) {
        let links = [(0, 1), (1, 4), (0, 2), (2, 4), (0, 3), (3, 4)];
        let mut mesh = mesh(5, &links, &[("expanding_ring_search", "false")], seed);
        let step = |mesh: &mut Mesh| {
            mesh.send(0, 4);
            mesh.run(ms(200), |_, _| {});
        };
        step(&mut mesh);
        let requests = sent(&mesh, "rreq");
        for left in [3, 2, 1] {
            let paths = next_hops(&mesh, 0, 4);
            assert_eq!((paths.len(), sent(&mesh, "rreq")), (left, requests), "seed {seed}");
            mesh.link(0, paths[0], false);
            step(&mut mesh);
        }
        // The packets that met the first two breaks were salvaged.
        assert_eq!(mesh.delivered, 3);
        step(&mut mesh);
        assert!(sent(&mesh, "rreq") > requests);
    }
}

/// Two diamonds in a row share their middle node, but no link.
#[test]
fn paths_may_share_a_node_unless_they_are_to_be_node_disjoint() {
    let links = [(0, 1), (0, 2), (1, 3), (2, 3), (3, 4), (3, 5), (4, 6), (5, 6)];
    for (node_disjoint, paths) in [("false", 2), ("true", 1)] {
        let mut mesh = mesh(7, &links, &[("expanding_ring_search", "false"), ("node_disjoint", node_disjoint)], 1);
        mesh.send(0, 6);
        mesh.run(ms(300), |_, _| {});
        assert_eq!(next_hops(&mesh, 0, 6).len(), paths);
    }
}

#[test]
fn all_paths_together_never_form_a_loop_while_links_come_and_go() {
    const NODES: usize = 9;
    fn is_looping(mesh: &Mesh, at: usize, to: usize, depth: usize) -> bool {
        depth > NODES || next_hops(mesh, at, to).into_iter().any(|next| is_looping(mesh, next, to, depth + 1))
    }
    for seed in seeds(12) {
        let mut mesh = mesh(NODES as u16, &[], &[("max_extra_hops", "3")], seed);
        let mut with_choice = 0;
        for _ in 0..400 {
            let [a, b, c, d] = [(); 4].map(|()| mesh.random.below(NODES as u64) as usize);
            let is_up = mesh.random.chance(0.4);
            if a != b && c != d {
                mesh.link(a, b, is_up);
                mesh.send(c, d);
            }
            mesh.run(ms(50), |_, _| {});
            for (at, to) in (0..NODES).flat_map(|at| (0..NODES).map(move |to| (at, to))) {
                assert!(!is_looping(&mesh, at, to, 0), "seed {seed}, from {at} to {to}");
                with_choice += usize::from(next_hops(&mesh, at, to).len() > 1);
            }
        }
        assert!(with_choice > 400 && mesh.delivered > 100, "{with_choice}, {}", mesh.delivered);
    }
}
