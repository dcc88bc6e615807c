use super::*;
use crate::testing::{ip, seeds};
use crate::{Position, Random};

const RANGE_CM: i128 = 100 * 100;

/// Follows a packet through nodes that know their neighbours. Returns whether it arrives, and its hops.
fn walk(places: &[Point], rule: Option<Planarization>, from: usize, to: usize) -> (bool, usize) {
    let address = |index: usize| ip(index as u16 + 1);
    let mut header = Header { sender: places[from], destination: places[to], perimeter: None };
    let (mut at, mut came_from) = (from, None);
    for hops in 0..20 * places.len() {
        if at == to {
            return (true, hops);
        }
        let near = neighbours(places, at).map(|other| (address(other), places[other]));
        let node =
            Surroundings { address: address(at), place: places[at], neighbours: near.collect(), planarization: rule };
        let Some(next) = node.choose(address(to), &mut header, came_from) else { return (false, hops) };
        header = Header::decode(&header.encode()).unwrap();
        came_from = Some(places[at]);
        at = (0..places.len()).find(|index| address(*index) == next).unwrap();
    }
    panic!("a packet from {from} to {to} goes round for ever by {rule:?} among {places:?}")
}

fn neighbours(places: &[Point], at: usize) -> impl Iterator<Item = usize> {
    (0..places.len()).filter(move |other| *other != at && places[at].distance_to(places[*other]) <= RANGE_CM.pow(2))
}

fn reached_from(places: &[Point], from: usize) -> Vec<usize> {
    let (mut reached, mut done) = (vec![from], 0);
    while let Some(&at) = reached.get(done) {
        let new = Vec::from_iter(neighbours(places, at).filter(|other| !reached.contains(other)));
        reached.extend(new);
        done += 1;
    }
    reached
}

/// Nodes on a lattice are in line and on circles with each other, which plain random places never are.
#[test]
fn on_a_unit_disk_graph_a_packet_arrives_if_there_is_a_path_and_is_dropped_if_not() {
    let (mut greedy_failures, mut longest) = (0, 0);
    for seed in seeds(60) {
        let mut random = Random::new(seed, "places", 0);
        let (count, step) = (10 + random.below(70), [0.01, 50.0, 70.0][seed as usize % 3]);
        let side = (count as f64).sqrt() * (55.0 + 30.0 * random.fraction());
        let mut places: Vec<Point> = Vec::new();
        for _ in 0..count {
            let [x, y] = [(); 2].map(|()| (random.fraction() * side / step).round() * step);
            let place = Position { x, y, z: 0.0 }.into();
            places.extend((!places.contains(&place)).then_some(place));
        }
        for from in 0..4 {
            let reached = reached_from(&places, from);
            for to in 0..places.len() {
                for rule in [Planarization::RelativeNeighbourhood, Planarization::Gabriel] {
                    let (has_arrived, hops) = walk(&places, Some(rule), from, to);
                    assert_eq!(has_arrived, reached.contains(&to), "seed {seed}, {rule:?}, from {from} to {to}");
                    longest = longest.max(if has_arrived { hops } else { 0 });
                }
                greedy_failures += usize::from(reached.contains(&to) && !walk(&places, None, from, to).0);
            }
        }
    }
    assert!(greedy_failures > 100 && longest > 64, "{greedy_failures} needed a perimeter, the longest {longest} hops");
}

#[test]
fn a_node_in_the_same_place_as_another_is_no_obstacle() {
    let places = [(0, 0), (0, 0), (-30, 90), (-30, 90), (40, 150), (130, 140), (200, 80), (200, 0), (200, 0)];
    let places = places.map(|(x, y)| Point([x * 100, y * 100, 0]));
    for rule in [Planarization::RelativeNeighbourhood, Planarization::Gabriel] {
        assert_eq!([(0, 7), (1, 8), (8, 1)].map(|(from, to)| walk(&places, Some(rule), from, to)), [(true, 5); 3]);
    }
}

#[test]
fn the_farthest_places_do_not_overflow() {
    let [low, high] = [i32::MIN, i32::MAX];
    let [a, b, c, d] = [[low, low], [high, high], [low, high], [high, low]].map(|[x, y]| Point([x, y, x]));
    assert_eq!(geometry::crossing([a, b], [c, d]), Some(1 << 31));
    assert!(Planarization::Gabriel.removes(a, b, c) && a.distance_to(b) > 0);
}
