//! Each shortcut against the plain way of finding the same thing. The drawn scenarios compare whole runs.

use testbed_model::node::Hop;
use testbed_model::radio::{Change, ShortestPaths};

use super::*;

const BYTES: usize = 540;

/// Worlds with and without the grid, whose nodes move fast, and in which one node is later moved by hand.
fn each_world(mut check: impl FnMut(&Scenario, &[Time])) {
    for (nodes, radio) in [(40, "802.11b-160m"), (140, "disk-160m"), (140, "wavelan-250m")] {
        let mobility = "{model: random-waypoint, area: [2500, 1200], max_speed: 40}";
        let text = format!("{{duration: 30s, nodes: {nodes}, radio: {radio}, routing: none, mobility: {mobility}}}");
        let scenario = parse(&text, &[]).unwrap();
        assert!(scenario.world.only_distance_counts());
        check(&scenario, &[0.0, 0.3, 0.31, 7.0, 7.2, 12.0, 12.1, 29.0].map(Time::from_secs_f64));
    }
}

fn move_by_hand(scenario: &Scenario, at: Time) {
    if at == Time::from_secs_f64(12.1) {
        let position = scenario.world.position(NodeId::new(1), at).unwrap();
        scenario.world.apply(Change::Move { at, node: NodeId::new(0), position });
    }
}

#[test]
fn the_lists_of_nearby_nodes_leave_no_listener_out() {
    each_world(|scenario, times| {
        let world = &scenario.world;
        let mut channel = Channel::new(world);
        let mut heard = 0;
        for &at in times {
            move_by_hand(scenario, at);
            let mut fresh = Channel::new(world);
            for from in world.interfaces.all() {
                let mut listeners = Vec::new();
                channel.listeners(from, world.radios[from].tx_power, at, &mut listeners);
                let others = world.interfaces.all().filter(|to| *to != from);
                assert_eq!(listeners, Vec::from_iter(others.filter_map(|to| Some((to, fresh.signal(from, to, at)?)))));
                heard += listeners.len();
            }
        }
        assert!(heard > 100);
    });
}

#[test]
fn links_by_distance_and_remembered_paths_are_those_of_a_search_over_every_hop() {
    each_world(|scenario, times| {
        let mut shortest = ShortestPaths::new(&scenario.world);
        let source = NodeId::new(0);
        let mut found = 0;
        for &at in times {
            move_by_hand(scenario, at);
            let mut plain = Topology::new(&scenario.world);
            let mut hops = vec![None; scenario.nodes.len()];
            hops[0] = Some(0);
            let mut queue = std::collections::VecDeque::from([source]);
            while let Some(node) = queue.pop_front() {
                for other in scenario.node_ids().filter(|other| *other != node) {
                    let is_linked =
                        plain.is_usable(Hop { from: node.first_interface(), to: other.first_interface() }, at, BYTES);
                    assert_eq!(shortest.topology.has_link(node, other, at, BYTES), is_linked);
                    if is_linked && hops[other.index()].is_none() {
                        hops[other.index()] = hops[node.index()].map(|hops| hops + 1);
                        queue.push_back(other);
                    }
                }
            }
            for to in scenario.node_ids().skip(1) {
                assert_eq!(shortest.hops(source, to, at, BYTES), hops[to.index()], "{to:?} at {at:?}");
                found += usize::from(hops[to.index()].is_some());
            }
        }
        assert!(found > 0);
    });
}
