//! The ONE's external movement: `minT maxT minX maxX minY maxY`, and then rows of `time id x y`.

use std::collections::HashSet;

use indexmap::IndexMap;
use node_agent_core::Position;
use testbed_input::Remarks;
use testbed_input::table::is_missing;
use testbed_input::{LineNote, ids};

use super::degrees::{Coordinates, Extent, Projection};
use super::{Format, Trace, TracedNode, data_lines, number, numbers};
use crate::mobility::Waypoint;

/// Whether a file of numbers is in the ONE's format and not in BonnMotion's.
pub fn is_likely(text: &str) -> bool {
    const MAX_ROWS_EXAMINED: usize = 50_000;
    let mut rows = data_lines(text).take(MAX_ROWS_EXAMINED).map(|(line, _)| Vec::from_iter(line.split_whitespace()));
    let (Some(header), rows) = (rows.next(), Vec::from_iter(rows)) else { return false };
    match (header.len(), rows.first().map_or(0, Vec::len)) {
        (6, 4 | 5) | (8, 5) => true,
        (7, 2..) => rows[0][1].contains(','),
        // This could also be BonnMotion in three dimensions: a node with two waypoints, and then nodes with one each.
        (8, 4) => {
            let (mut ids, is_sample) = (HashSet::new(), |row: &Vec<&str>| row.len() == 4);
            let is_later = |row: &Vec<&str>| row[0] != rows[0][0];
            let repeats =
                |row: &Vec<&str>| number(row[1]).is_err() || (!ids.insert(row[1].to_owned()) && is_later(row));
            rows.iter().all(is_sample) && rows.iter().any(repeats)
        }
        _ => false,
    }
}

/// Reads the file. As in the ONE, the header's three minima are the origin of time and place.
pub fn read(text: &str, coordinates: Option<Coordinates>) -> Result<Trace, LineNote> {
    let mut lines = data_lines(text);
    let header = lines.next().unwrap_or(("", 1));
    let origin = match numbers(header.0, header.1)?[..] {
        [t, _, x, _, y, _] | [t, _, x, _, y, _, _, _] => [t, x, y],
        [_, _, _, _, _, _, _] => {
            let cause = "seven numbers begin the ONE's path format, which is not read: export `time id x y` rows";
            return Err(LineNote::new(header.1, cause));
        }
        _ => return Err(LineNote::new(header.1, "expected the header `minT maxT minX maxX minY maxY`")),
    };
    let mut samples: IndexMap<&str, Vec<(Waypoint, usize)>> = IndexMap::new();
    let mut remarks = Remarks::default();
    for (line, place) in lines {
        let words: Vec<&str> = line.split_whitespace().collect();
        let [time, id, x, y, rest @ ..] = &words[..] else {
            return Err(LineNote::new(place, "expected `time id x y`"));
        };
        if is_missing(id) {
            remarks.add("this row's id is a missing value, so the row is left out", [place]);
            continue;
        }
        let value = |word: &str| number(word).map_err(|cause| LineNote::new(place, cause));
        let position = Position { x: value(x)?, y: value(y)?, z: 0.0 };
        samples.entry(id).or_default().push((Waypoint { seconds: value(time)? - origin[0], position }, place));
        let has_height = rest.iter().any(|word| number(word) != Ok(0.0));
        remarks.add("what follows `time id x y` is left out, as in the ONE", has_height.then_some(place));
    }
    let times = samples.values().flatten().map(|(waypoint, _)| waypoint.seconds);
    let end = times.clone().fold(f64::NEG_INFINITY, f64::max);
    let start = times.reduce(f64::min).ok_or_else(|| LineNote::new(header.1, "the file has a header but no rows"))?;
    let (extent, mut warnings) =
        (Extent::of(samples.values().flatten().map(|(sample, _)| sample.position)), Vec::new());
    let projection = extent.choose_projection(coordinates, header.1, &mut warnings)?;
    let is_degrees = coordinates == Some(Coordinates::Degrees);
    let projection = if is_degrees { projection } else { Projection::shift([origin[1], origin[2]]) };
    samples.values_mut().flatten().for_each(|(sample, _)| sample.position = projection.of(sample.position));
    let names = ids::node_names(&Vec::from_iter(samples.iter().map(|(id, own)| (*id, own[0].1))), &mut warnings);
    let mut by_node: IndexMap<String, Vec<(Waypoint, usize)>> = IndexMap::new();
    names.into_iter().zip(samples.into_values()).for_each(|(name, own)| by_node.entry(name).or_default().extend(own));
    let mut nodes = Vec::new();
    for (id, mut samples) in by_node {
        samples.sort_by(|a, b| (a.0.seconds + 0.0).total_cmp(&(b.0.seconds + 0.0)));
        let jumps = samples.windows(2).filter(|two| two[0].0.seconds == two[1].0.seconds && two[0].0 != two[1].0);
        remarks.add("an earlier row has this node elsewhere at the same time, so it jumps", jumps.map(|two| two[1].1));
        let (first, line) = samples[0];
        let mut node = TracedNode::entering(&id, first);
        let early = samples.last().filter(|(last, _)| start < last.seconds && last.seconds < end).map(|it| it.1);
        remarks.add("this node's rows end here, and it stays on in this place, as in the ONE", early);
        samples[1..].iter().for_each(|(waypoint, _)| node.track.push(waypoint.seconds, waypoint.position));
        if first.seconds > start {
            remarks.add("this node joins late, with its radio off until then; the ONE would ignore it", [line]);
            nodes.push(node);
        } else {
            nodes.push(TracedNode::always_present(node.id, node.track));
        }
    }
    warnings.extend(remarks.notes());
    Ok(Trace::new(Format::One, nodes, warnings))
}
