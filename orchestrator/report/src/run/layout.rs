//! Chooses where to draw the nodes that have links but no positions.

use std::collections::VecDeque;
use std::f64::consts::TAU;

use testbed_results::Replay;

/// The most nodes that are laid out by their links. The layout's cost grows with the square of the nodes.
const MAX_NODES_BY_LINKS: usize = 1000;
const ROUNDS: usize = 60;

type Point = [f64; 2];

/// Each node's own track, or for a node without positions, a fixed point where the node is best drawn.
pub fn tracks(replay: &Replay) -> Vec<Vec<[f64; 3]>> {
    let (count, points) = (replay.nodes.len(), || replay.nodes.iter().flat_map(|node| &node.track));
    let unplaced = replay.nodes.iter().filter(|node| node.track.is_empty()).count();
    let places: Vec<Point> = if unplaced < count {
        // The nodes without positions stand in a row under the others.
        let least = |axis: usize| points().map(|point| point[axis]).fold(f64::INFINITY, f64::min);
        let (left, bottom) = (least(1), least(2));
        let width = points().map(|point| point[1] - left).fold(10.0, f64::max);
        (0..unplaced)
            .map(|index| [left + width * (index as f64 + 0.5) / unplaced as f64, bottom - width / 8.0])
            .collect()
    } else if count <= MAX_NODES_BY_LINKS && replay.links.is_some() {
        rotated_to_landscape(stress_layout(&hop_counts(replay)))
    } else {
        circle(count)
    };
    let mut places = places.into_iter().map(|place| place.map(|value| (value * 100.0).round() / 100.0));
    let mut stand = || Vec::from_iter(places.next().map(|[x, y]| [0.0, x, y]));
    replay.nodes.iter().map(|node| if node.track.is_empty() { stand() } else { node.track.clone() }).collect()
}

fn circle(count: usize) -> Vec<Point> {
    let place = |angle: f64| [libm::cos(angle), libm::sin(angle)].map(|side| side * count as f64 / TAU);
    (0..count).map(|index| place(TAU * index as f64 / count as f64)).collect()
}

/// The hop counts between all pairs of nodes. Nodes with no path between them count as one hop further apart than any
/// connected pair.
fn hop_counts(replay: &Replay) -> Vec<Vec<f64>> {
    let mut neighbours = vec![Vec::new(); replay.nodes.len()];
    for [a, b] in replay.links.iter().flatten().map(|link| link.ends) {
        neighbours[a].push(b);
        neighbours[b].push(a);
    }
    let search = |start: usize| {
        let (mut hops, mut queue) = (vec![None; neighbours.len()], VecDeque::from([(start, 0u32)]));
        hops[start] = Some(0);
        while let Some((node, count)) = queue.pop_front() {
            for &next in &neighbours[node] {
                if hops[next].is_none() {
                    hops[next] = Some(count + 1);
                    queue.push_back((next, count + 1));
                }
            }
        }
        hops
    };
    let all: Vec<Vec<Option<u32>>> = (0..neighbours.len()).map(search).collect();
    let apart = all.iter().flatten().flatten().max().map_or(1, |most| most + 1);
    all.iter().map(|row| row.iter().map(|hops| f64::from(hops.unwrap_or(apart))).collect()).collect()
}

/// Lays nodes out by stress majorization (Gansner, Koren and North, 2004), one node at a time. The first positions come
/// from the distances to four far nodes.
fn stress_layout(distances: &[Vec<f64>]) -> Vec<Point> {
    let mut pivots = vec![0];
    for _ in 0..4 {
        let clearance = |node: &usize| pivots.iter().map(|pivot| distances[*pivot][*node] as u32).min();
        pivots.extend((0..distances.len()).max_by_key(clearance));
    }
    let start = |(hops, nudge): (&Vec<f64>, Point)| {
        [0, 1].map(|axis| {
            (hops[pivots[1 + 2 * axis]] - hops[pivots[2 + 2 * axis]]) / 2.0 + nudge[axis] / hops.len() as f64
        })
    };
    let mut places: Vec<Point> = distances.iter().zip(circle(distances.len())).map(start).collect();
    for (node, wanted) in (0..ROUNDS).flat_map(|_| distances.iter().enumerate()) {
        let ([x, y], mut sum, mut weights) = (places[node], [0.0; 2], 1e-12);
        for ([other_x, other_y], wanted) in places.iter().zip(wanted).filter(|(_, wanted)| **wanted > 0.0) {
            let (weight, [dx, dy]) = (1.0 / (wanted * wanted), [x - other_x, y - other_y]);
            let scale = wanted / (dx * dx + dy * dy).sqrt().max(1e-9);
            sum = [sum[0] + weight * (other_x + scale * dx), sum[1] + weight * (other_y + scale * dy)];
            weights += weight;
        }
        places[node] = sum.map(|side| side / weights);
    }
    places
}

/// Rotates a layout so that its long side lies along the page, with the first node on the left.
fn rotated_to_landscape(places: Vec<Point>) -> Vec<Point> {
    let mean = |value: &dyn Fn(&Point) -> f64| places.iter().map(value).sum::<f64>() / places.len() as f64;
    let (mid_x, mid_y) = (mean(&|place| place[0]), mean(&|place| place[1]));
    let skew = mean(&|[x, y]| 2.0 * (x - mid_x) * (y - mid_y));
    let angle = libm::atan2(skew, mean(&|[x, y]| (x - mid_x).powi(2) - (y - mid_y).powi(2))) / 2.0;
    let (sin, cos) = libm::sincos(angle);
    let turn = |[x, y]: &Point| [(x - mid_x) * cos + (y - mid_y) * sin, (y - mid_y) * cos - (x - mid_x) * sin];
    let side = if places.first().is_some_and(|first| turn(first)[0] > 0.0) { -1.0 } else { 1.0 };
    places.iter().map(turn).map(|[x, y]| [x * side, y]).collect()
}
