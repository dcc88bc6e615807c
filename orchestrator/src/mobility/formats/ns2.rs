//! ns-2 movement files, read as ns-2 itself runs them.

use std::collections::BTreeMap;

use node_agent::Position;

use super::{Format, Trace, TracedNode, number};
use crate::input::LineNote;
use crate::mobility::{Track, Waypoint};

#[derive(Clone, Copy)]
enum Move {
    /// Along one axis: 0 to 2.
    Jump(usize, f64),
    HeadFor {
        x: f64,
        y: f64,
        speed: f64,
    },
}

#[derive(Default)]
struct Orders {
    first_line: usize,
    start: [Option<f64>; 3],
    /// Time, line and move.
    timed: Vec<(f64, usize, Move)>,
}

pub fn read(text: &str, format: Format) -> Result<Trace, LineNote> {
    let mut nodes: BTreeMap<u64, Orders> = BTreeMap::new();
    for (index, line) in text.lines().enumerate() {
        let code = line.split('#').next().unwrap_or_default().to_ascii_lowercase();
        // Lines about `god_` hold hop counts that ns-2 precomputes.
        for command in code.split(';').filter(|command| !command.contains("god_")) {
            let words: Vec<&str> = command
                .split(|c: char| c.is_whitespace() || "\"{}".contains(c))
                .filter(|word| !word.is_empty())
                .collect();
            read_command(&words, index + 1, &mut nodes).map_err(|cause| LineNote::new(index + 1, cause))?;
        }
    }
    if nodes.is_empty() {
        return Err(LineNote::new(1, "no node is placed or moved: expected lines like `$node_(0) set X_ 10`"));
    }
    let mut oddities = Oddities::default();
    let nodes = nodes
        .into_iter()
        .map(|(id, orders)| TracedNode::always_present(id.to_string(), follow(orders, format, &mut oddities)))
        .collect();
    Ok(Trace { format, nodes, warnings: oddities.into_warnings() })
}

fn read_command(words: &[&str], line: usize, nodes: &mut BTreeMap<u64, Orders>) -> Result<(), String> {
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
    let id = node.split_once('(').and_then(|(_, rest)| rest.strip_suffix(')')?.parse().ok());
    let id = id.ok_or_else(|| format!("`{node}` is not a node: expected `$node_(N)` with a whole number"))?;
    let orders = nodes.entry(id).or_insert_with(|| Orders { first_line: line, ..Orders::default() });
    match (time, order) {
        (None, Move::Jump(axis, value)) => orders.start[axis] = Some(value),
        (time, order) => orders.timed.push((time.unwrap_or(0.0), line, order)),
    }
    Ok(())
}

/// The lines of each kind of oddity.
#[derive(Default)]
struct Oddities {
    unplaced: Vec<usize>,
    stops_elsewhere: Vec<usize>,
}

impl Oddities {
    fn into_warnings(self) -> Vec<LineNote> {
        let kinds = [
            (self.unplaced, "this node has no initial position, so it starts at the origin"),
            (
                self.stops_elsewhere,
                "speed 0 stops the node where it is, as in ns-2, though the line names another place; the format `core` makes it jump",
            ),
        ];
        kinds.iter().filter_map(|(lines, text)| LineNote::about_all(lines, text)).collect()
    }
}

fn follow(mut orders: Orders, format: Format, oddities: &mut Oddities) -> Track {
    const SAME_PLACE_METRES: f64 = 1.0;
    const SLOWEST: f64 = 1e-12;
    if orders.start[..2].contains(&None) {
        oddities.unplaced.push(orders.first_line);
    }
    // Stable, so that the later line wins a tie.
    orders.timed.sort_by(|a, b| (a.0 + 0.0).total_cmp(&(b.0 + 0.0)));
    let [x, y, z] = orders.start.map(Option::unwrap_or_default);
    let seconds = orders.timed.first().map_or(0.0, |(time, ..)| time.min(0.0));
    let mut track = Track::starting(Waypoint { seconds, position: Position { x, y, z } });
    for (time, line, order) in orders.timed {
        let here = track.cut_at(time);
        match order {
            Move::Jump(axis, value) => {
                let mut there = here;
                *[&mut there.x, &mut there.y, &mut there.z][axis] = value;
                track.push(time, there);
            }
            Move::HeadFor { x, y, speed } => {
                let there = Position { x, y, z: here.z };
                if speed > SLOWEST {
                    track.push(time + here.distance(there) / speed, there);
                } else if format == Format::Core {
                    track.push(time, there);
                } else if here.distance(there) > SAME_PLACE_METRES {
                    oddities.stops_elsewhere.push(line);
                }
            }
        }
    }
    track
}

#[cfg(test)]
mod tests {
    use node_agent::Time;

    use super::*;

    fn read(text: &str) -> Result<Trace, LineNote> {
        super::read(text, Format::Ns2)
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
        let jumped = super::read(&stop, Format::Core).unwrap().nodes[0].track.end().position;
        assert_eq!([jumped.x, jumped.y], [500.0, 500.0]);
    }

    #[test]
    fn nodes_come_in_natural_order_and_an_unplaced_one_is_warned_of() {
        let trace = read("$node_(10) set X_ 1\n$node_(9) set X_ 1\n$node_(9) set Y_ 1\n$god_ set-dist 0 1 2").unwrap();
        assert_eq!(trace.nodes.iter().map(|node| node.id.as_str()).collect::<Vec<_>>(), ["9", "10"]);
        assert_eq!(trace.warnings.iter().map(|warning| warning.line).collect::<Vec<_>>(), [1]);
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
}
