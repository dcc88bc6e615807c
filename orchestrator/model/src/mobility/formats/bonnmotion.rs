//! BonnMotion's own format: a line for each node, of waypoints `t x y` or `t x y z`, where `t` is the time of arrival.

use node_agent_core::Position;
use testbed_input::LineNote;
use testbed_input::table::is_numeric;

use super::degrees::{Coordinates, Extent};
use super::{Format, Trace, TracedNode, ask_for, data_lines, numbers};
use crate::mobility::{Track, Waypoint};

/// The numbers on a line, and the line's number in the file.
type Row = (Vec<f64>, usize);

/// Whether BonnMotion's `#3D` comment stands above the first line of numbers.
pub fn is_marked_3d(text: &str) -> bool {
    text.lines().map(str::trim).take_while(|line| !is_numeric(line)).any(|line| line.eq_ignore_ascii_case("#3D"))
}

pub fn read(text: &str, format: Option<Format>, coordinates: Option<Coordinates>) -> Result<Trace, LineNote> {
    let rows: Vec<Row> =
        data_lines(text).map(|(text, line)| Ok((numbers(text, line)?, line))).collect::<Result<_, _>>()?;
    let Some((_, first_line)) = rows.first() else { return Err(LineNote::new(1, "the file has no waypoints")) };
    let stated = format.or(is_marked_3d(text).then_some(Format::BonnMotion3d));
    let (format, mut nodes) = match (stated, nodes(&rows, 3), nodes(&rows, 4)) {
        (Some(Format::BonnMotion2d), flat, _) | (None, flat @ Ok(_), Err(_)) => (Format::BonnMotion2d, flat?),
        (Some(_), _, solid) | (None, Err(_), solid @ Ok(_)) => (Format::BonnMotion3d, solid?),
        (None, Ok(_), Ok(_)) => {
            let remedy = ask_for(Format::BonnMotion2d, Format::BonnMotion3d);
            let cause = format!("these BonnMotion waypoints make sense in two dimensions and in three: {remedy}");
            return Err(LineNote::new(*first_line, cause));
        }
        // The reading that failed later in the file is the likelier.
        (None, Err(flat), Err(solid)) => return Err(if solid.line > flat.line { solid } else { flat }),
    };
    let heights = || nodes.iter().flat_map(|node| node.track.waypoints()).map(|waypoint| waypoint.position.z);
    let could_be_status = heights().all(|z| [0.0, 1.0, 2.0].contains(&z)) && heights().any(|z| z > 0.0);
    let warning =
        "each fourth number is read as a height. If it is the DisasterArea model's status, it is not followed";
    let mut warnings =
        Vec::from_iter((stated.is_none() && could_be_status).then(|| LineNote::new(*first_line, warning)));
    let places = nodes.iter().flat_map(|node| node.track.waypoints()).map(|waypoint| waypoint.position);
    let projection = Extent::of(places).choose_projection(coordinates, *first_line, &mut warnings)?;
    nodes.iter_mut().for_each(|node| node.track.move_each(|place| projection.of(place)));
    Ok(Trace::new(format, nodes, warnings))
}

/// Reads the rows as waypoints of `width` numbers each.
fn nodes(rows: &[Row], width: usize) -> Result<Vec<TracedNode>, LineNote> {
    let node = |(id, (values, line)): (usize, &Row)| {
        if values.len() % width != 0 {
            let shape = if width == 3 { "t x y" } else { "t x y z" };
            let cause = format!("{} numbers do not make whole BonnMotion waypoints `{shape}`", values.len());
            return Err(LineNote::new(*line, cause));
        }
        let waypoint = |numbers: &[f64]| Waypoint {
            seconds: numbers[0],
            position: Position { x: numbers[1], y: numbers[2], z: numbers.get(3).copied().unwrap_or(0.0) },
        };
        let mut track = Track::starting(waypoint(&values[..width]));
        for Waypoint { seconds, position } in values.chunks(width).skip(1).map(waypoint) {
            if seconds < track.end().seconds {
                return Err(LineNote::new(*line, format!("time runs back from {} to {seconds}", track.end().seconds)));
            }
            track.push(seconds, position);
        }
        Ok(TracedNode::always_present(id.to_string(), track))
    };
    rows.iter().enumerate().map(node).collect()
}
