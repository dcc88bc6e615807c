//! ns-2 movement files, read as ns-2 itself runs them.

use std::collections::BTreeMap;

use node_agent_core::Position;
use testbed_input::LineNote;
use testbed_input::Remarks;

use super::degrees::{Coordinates, Extent};
use super::{Format, Trace, TracedNode, number};
use crate::mobility::{Track, Waypoint};

#[derive(Clone, Copy)]
enum Move {
    /// A jump to a coordinate on one axis, where 0 is x, 1 is y and 2 is z.
    Jump(usize, f64),
    HeadFor {
        x: f64,
        y: f64,
        speed: f64,
    },
}

#[derive(Default)]
struct NodeScript {
    first_line: usize,
    /// The Tcl array that the node was first named in, such as `node_`.
    array: String,
    start: [Option<f64>; 3],
    timed: Vec<TimedMove>,
}

type Scripts = BTreeMap<u64, NodeScript>;

struct TimedMove {
    time: f64,
    line: usize,
    order: Move,
}

impl NodeScript {
    /// Every coordinate in the script, each with its axis.
    fn coordinates(&mut self) -> impl Iterator<Item = (usize, &mut f64)> {
        let start = self.start.iter_mut().enumerate().filter_map(|(axis, value)| Some((axis, value.as_mut()?)));
        let timed = self.timed.iter_mut().flat_map(|timed| match &mut timed.order {
            Move::Jump(axis, value) => [Some((*axis, value)), None],
            Move::HeadFor { x, y, .. } => [Some((0, x)), Some((1, y))],
        });
        start.chain(timed.flatten())
    }

    /// The times of the node's first and last commands, if the first sends the node to where it already is.
    fn trip(&self) -> Option<[f64; 2]> {
        let (first, last) = (self.timed.first()?, self.timed.last()?);
        matches!(first.order, Move::HeadFor { x, y, .. } if self.start[..2] == [Some(x), Some(y)])
            .then_some([first.time, last.time])
    }
}

/// The words of a Tcl command, without their quotes and braces.
pub fn words_of(command: &str) -> impl Iterator<Item = &str> {
    command.split(|c: char| c.is_whitespace() || matches!(c, '"' | '{' | '}')).filter(|word| !word.is_empty())
}

/// Calls `run` with the words of each Tcl command in lower case, with the command as it is written, and with its line.
/// An error gets that line.
pub fn for_each_command(
    text: &str,
    mut run: impl FnMut(&[&str], &str, usize) -> Result<(), String>,
) -> Result<(), LineNote> {
    // A trace has millions of words, so they are slices of one buffer.
    let mut code = String::new();
    for (line, number) in text.lines().zip(1..) {
        for command in line.split('#').next().unwrap_or_default().split(';') {
            command.clone_into(&mut code);
            code.make_ascii_lowercase();
            let words = Vec::from_iter(words_of(&code));
            if !words.is_empty() {
                run(&words, command, number).map_err(|cause| LineNote::new(number, cause))?;
            }
        }
    }
    Ok(())
}

/// The index of a Tcl array variable, such as the `7` of `$node_(7)`.
pub fn index_in(variable: &str) -> Option<&str> {
    variable.split_once('(')?.1.strip_suffix(')')
}

pub fn read(text: &str, format: Format, coordinates: Option<Coordinates>) -> Result<Trace, LineNote> {
    let mut nodes = Scripts::new();
    let mut remarks = Remarks::default();
    // Lines about `god_` hold hop counts that ns-2 precomputes.
    for_each_command(text, |words, _, line| match words.iter().any(|word| word.contains("god_")) {
        true => Ok(()),
        false => read_command(words, line, &mut nodes, &mut remarks),
    })?;
    let Some(first_line) = nodes.values().map(|orders| orders.first_line).min() else {
        return Err(LineNote::new(1, "no node is placed or moved: expected lines like `$node_(0) set X_ 10`"));
    };
    let mut warnings = Vec::new();
    let extent =
        Extent::of_values(nodes.values_mut().flat_map(NodeScript::coordinates).map(|(axis, value)| (axis, *value)));
    let projection = extent.choose_projection(coordinates, first_line, &mut warnings)?;
    nodes
        .values_mut()
        .flat_map(NodeScript::coordinates)
        .for_each(|(axis, value)| *value = projection.along(axis, *value));
    let lacks_activity = has_trips(&nodes).then(|| {
        let text = "SUMO's traceExporter seems to have written this. Its cars would relay before and after their trips: \
                    name its activity file in `mobility.activity`";
        LineNote::new(first_line, text)
    });
    let nodes = nodes
        .into_iter()
        .map(|(id, orders)| TracedNode::always_present(id.to_string(), follow(orders, format, &mut remarks)))
        .collect();
    warnings.extend(remarks.notes());
    Ok(Trace { lacks_activity, ..Trace::new(format, nodes, warnings) })
}

/// Whether the file seems to need an activity file. traceExporter first sends each car to where it stands. Its trips
/// matter unless all are at the same time.
fn has_trips(nodes: &Scripts) -> bool {
    let trips: Option<Vec<[f64; 2]>> = nodes.values().map(NodeScript::trip).collect();
    trips.is_some_and(|trips| trips.iter().any(|trip| *trip != trips[0]))
}

fn read_command(words: &[&str], line: usize, nodes: &mut Scripts, remarks: &mut Remarks) -> Result<(), String> {
    let (time, node, order) = match words {
        [] => return Ok(()),
        ["$ns_" | "$ns", "at", time, node, order @ ..] => (Some(number(time)?), node, order),
        [node, order @ ..] => (None, node, order),
    };
    let order =
        match order {
            ["set", "x_", value] => Move::Jump(0, number(value)?),
            ["set", "y_", value] => Move::Jump(1, number(value)?),
            ["set", "z_", value] => Move::Jump(2, number(value)?),
            ["setdest", _, _, speed] if number(speed)? < 0.0 => return Err(format!("the speed {speed} is negative")),
            ["setdest", x, y, speed] => Move::HeadFor { x: number(x)?, y: number(y)?, speed: number(speed)? },
            ["setdest", _, _, _, _] => {
                return Err(
                    "setdest has four numbers, which some tools mean as X Y Z speed and others as X Y speed status: \
                        export the trace in two dimensions"
                        .to_owned(),
                );
            }
            _ => return Err(
                "not an ns-2 movement: expected `$node_(N) set X_ V` or `$ns_ at T \"$node_(N) setdest X Y SPEED\"`"
                    .to_owned(),
            ),
        };
    let id = index_in(node).and_then(|index| index.parse().ok());
    let id = id.ok_or_else(|| format!("`{node}` is not a node: expected `$node_(N)` with a whole number"))?;
    let array = node.split('(').next().unwrap_or_default().trim_start_matches(['\\', '$']);
    let new = || NodeScript { first_line: line, array: array.to_owned(), ..NodeScript::default() };
    let orders = nodes.entry(id).or_insert_with(new);
    remarks.add(
        "another array has this index too, and both are read as one node",
        (orders.array != array).then_some(line),
    );
    match (time, order) {
        (None, Move::Jump(axis, value)) => {
            let is_moved = orders.start[axis].replace(value).is_some_and(|before| before != value);
            remarks.add("this replaces the node's initial position, as in ns-2", is_moved.then_some(line));
        }
        (time, order) => orders.timed.push(TimedMove { time: time.unwrap_or(0.0), line, order }),
    }
    Ok(())
}

fn follow(mut orders: NodeScript, format: Format, remarks: &mut Remarks) -> Track {
    const SAME_PLACE_METRES: f64 = 1.0;
    const MIN_SPEED: f64 = 1e-12;
    if orders.start[..2].contains(&None) {
        remarks.add("this node has no initial position, so it starts at the origin", [orders.first_line]);
    }
    // The sort is stable, so that the later line wins a tie.
    orders.timed.sort_by(|a, b| (a.time + 0.0).total_cmp(&(b.time + 0.0)));
    let [x, y, z] = orders.start.map(Option::unwrap_or_default);
    let seconds = orders.timed.first().map_or(0.0, |first| first.time.min(0.0));
    let mut track = Track::starting(Waypoint { seconds, position: Position { x, y, z } });
    for TimedMove { time, line, order } in orders.timed {
        let here = track.cut_at(time);
        match order {
            Move::Jump(axis, value) => {
                let mut there = here;
                *[&mut there.x, &mut there.y, &mut there.z][axis] = value;
                track.push(time, there);
            }
            Move::HeadFor { x, y, speed } => {
                let there = Position { x, y, z: here.z };
                if speed > MIN_SPEED {
                    track.push(time + here.distance(there) / speed, there);
                } else if format == Format::Core {
                    track.push(time, there);
                } else if here.distance(there) > SAME_PLACE_METRES {
                    let text = "speed 0 stops the node where it is, as in ns-2, though the line names another place; the format `core` makes it jump";
                    remarks.add(text, [line]);
                }
            }
        }
    }
    track
}

#[cfg(test)]
mod tests {
    use node_agent_core::Time;

    use super::*;

    fn read(text: &str) -> Result<Trace, LineNote> {
        super::read(text, Format::Ns2, None)
    }

    fn place(text: &str, seconds: f64) -> [f64; 2] {
        let position = read(text).unwrap().nodes[0].track.position(Time::from_secs_f64(seconds));
        [position.x, position.y]
    }

    const START: &str = "$node_(0) set X_ 10\n$node_(0) set Y_ 20\n";

    #[test]
    fn a_node_leaves_at_the_time_given_and_stops_on_arrival() {
        let text = format!("$ns_ at 5 \"$node_(0) setdest 110 20 10\"\n{START}");
        assert_eq!(
            [place(&text, 5.0), place(&text, 7.5), place(&text, 99.0)],
            [[10.0, 20.0], [35.0, 20.0], [110.0, 20.0]]
        );
    }

    #[test]
    fn a_new_order_turns_the_node_at_once_whatever_the_order_of_the_lines() {
        let text =
            format!("{START}$ns_ at 2 \"$node_(0) setdest 30 120 5\"\n$ns_ at 0 \"$node_(0) setdest 110 20 10\"");
        assert_eq!(place(&text, 4.0), [30.0, 30.0]);
    }

    #[test]
    fn ties_jumps_stops_and_negative_times_follow_ns2() {
        let tie =
            format!("{START}$ns at 0 \"\\$node_(0) setdest 0 20 1\"\r\n$NS_ AT 0 {{$node_(0) setdest 90 20 1e0}};");
        assert_eq!(place(&tie, 5.0), [15.0, 20.0]);
        let jump = format!("{START}$ns_ at 3 \"$node_(0) set Y_ 70\"");
        assert_eq!([place(&jump, 2.999), place(&jump, 3.0)], [[10.0, 20.0], [10.0, 70.0]]);
        let stop =
            format!("{START}$ns_ at -2 \"$node_(0) setdest 110 20 10\"\n$ns_ at 1 \"$node_(0) setdest 500 500 0\"");
        assert_eq!([place(&stop, 0.0), place(&stop, 9.0)], [[30.0, 20.0], [40.0, 20.0]]);
        assert_eq!(read(&stop).unwrap().warnings[0].line, 4);
        let jumped = super::read(&stop, Format::Core, None).unwrap().nodes[0].track.end().position;
        assert_eq!([jumped.x, jumped.y], [500.0, 500.0]);
    }

    #[test]
    fn nodes_come_in_natural_order_and_an_unplaced_one_is_warned_of() {
        let trace = read("$node_(10) set X_ 1\n$node_(9) set X_ 1\n$node_(9) set Y_ 1\n$god_ set-dist 0 1 2").unwrap();
        assert_eq!(trace.nodes.iter().map(|node| node.id.as_str()).collect::<Vec<_>>(), ["9", "10"]);
        assert_eq!(trace.warnings.iter().map(|warning| warning.line).collect::<Vec<_>>(), [1]);
    }

    #[test]
    fn a_second_initial_position_and_a_second_array_are_warned_of() {
        let warnings = read(&format!("{START}$node_(0) set X_ 10\n$bs_(0) set X_ 900")).unwrap().warnings;
        assert!(warnings.iter().map(|note| note.line).eq([4, 4]), "{warnings:?}");
    }

    #[test]
    fn no_line_is_dropped_silently() {
        for (line, cause) in [
            ("$ns_ at 1 \"$node_(0) setdest 1 2\"", "not an ns-2 movement"),
            ("$ns_ at 1 \"$node_(0) setdest 1 2 3 4\"", "four numbers"),
            ("$ns_ at 1 \"$node_(0) setdest 1 2 -3\"", "negative"),
            ("$ns_ at nan \"$node_(0) setdest 1 2 3\"", "not a number"),
            ("$node_(-1) set X_ 3", "not a node"),
            ("$node_(0) set X_ 3,5", "comma"),
        ] {
            let error = read(&format!("{START}{line}")).unwrap_err();
            assert!(error.line == 3 && error.text.contains(cause), "{line}: {error:?}");
        }
    }

    #[test]
    fn commands_are_split_into_words_in_lower_case() {
        let mut commands = Vec::new();
        let outcome = for_each_command("A {B};; \"c\" # d; e\n\nF\nG", |words, _, line| {
            commands.push(format!("{line}: {}", words.join(" ")));
            if words == ["f"] { Err("stop".to_owned()) } else { Ok(()) }
        });
        assert_eq!(commands, ["1: a b", "1: c", "3: f"]);
        assert_eq!(outcome, Err(LineNote::new(3, "stop")));
    }
}
