//! Movement in SUMO's steps, whether they come as XML or as a table. A node exists only in the steps that list it.

use std::collections::HashSet;

use indexmap::IndexMap;
use node_agent_core::Position;
use testbed_input::LineNote;

use super::TracedNode;
use super::degrees::{self, Coordinates, Extent};
use crate::mobility::Waypoint;

pub struct Sample {
    /// The index of the step that lists this sample.
    pub step: usize,
    pub waypoint: Waypoint,
    pub speed: Option<f64>,
}

/// Each node's samples in order, by its kind and its id, since a person may share a vehicle's id.
#[derive(Default)]
pub struct Steps(pub IndexMap<(&'static str, String), Vec<Sample>>);

impl Steps {
    /// Returns the nodes in metres, and the unit in which their x and y were read. Errors and warnings refer to `line`.
    pub fn into_nodes(
        mut self,
        stated: Option<Coordinates>,
        line: usize,
        warnings: &mut Vec<LineNote>,
    ) -> Result<(Vec<TracedNode>, Coordinates), LineNote> {
        let extent = Extent::of(self.0.values().flatten().map(|sample| sample.waypoint.position));
        let coordinates = stated.or_else(|| self.guess(extent));
        if coordinates.is_none() && extent.could_be_degrees() && extent.span() < 1.0 {
            return Err(degrees::ask(line));
        }
        let projection = extent.choose_projection(coordinates, line, warnings)?;
        for Sample { waypoint, .. } in self.0.values_mut().flatten() {
            waypoint.position = projection.of(waypoint.position);
        }
        let mut ids = HashSet::new();
        let nodes = self.0.into_iter().map(|((kind, id), samples)| {
            follow(&if ids.insert(id.clone()) { id } else { format!("{kind}.{id}") }, &samples)
        });
        Ok((nodes.collect(), coordinates.unwrap_or(Coordinates::Metres)))
    }

    /// Tells degrees from metres by comparing the distances with the stated speeds. A degree is about 100 km.
    fn guess(&self, extent: Extent) -> Option<Coordinates> {
        let moves = self.0.values().flat_map(|samples| samples.windows(2));
        let (mut by_place, mut by_speed) = (0.0, 0.0);
        for pair in moves.filter(|pair| pair[1].step == pair[0].step + 1) {
            let (from, to) = (pair[0].waypoint, pair[1].waypoint);
            by_place += from.position.distance(Position { z: from.position.z, ..to.position });
            by_speed += pair[1].speed.unwrap_or(0.0) * (to.seconds - from.seconds);
        }
        let is_degrees = extent.could_be_degrees() && by_speed > 1000.0 * by_place;
        (by_speed > 0.0 && by_place > 0.0).then_some(if is_degrees {
            Coordinates::Degrees
        } else {
            Coordinates::Metres
        })
    }
}

/// Makes a node from its samples. During a gap the node waits where it left, and it jumps when it returns.
fn follow(id: &str, samples: &[Sample]) -> TracedNode {
    let mut node = TracedNode::entering(id, samples[0].waypoint);
    node.stays.clear();
    for stay in samples.chunk_by(|a, b| b.step == a.step + 1) {
        let (first, last) = (stay[0].waypoint, stay[stay.len() - 1].waypoint);
        node.track.push(first.seconds, node.track.end().position);
        stay.iter().for_each(|sample| node.track.push(sample.waypoint.seconds, sample.waypoint.position));
        node.stays.push((first.seconds, last.seconds));
    }
    node
}
