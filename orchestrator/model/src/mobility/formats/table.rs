//! Tables of positions: a row for each node and moment, in metres or in degrees.

use std::borrow::Cow;

use indexmap::IndexMap;
use node_agent_core::Position;
use testbed_input::Remarks;
use testbed_input::table::{Cells, DecimalCommas, Table, is_missing, without_thousands_separators};
use testbed_input::times::{TimeId, Times, Timescale};
use testbed_input::{LineNote, ids};

use super::angles::Notation;
use super::degrees::{Coordinates, Extent};
use super::headings::{Column, Columns, NodeColumns, has_two_places, warnings_of_unknown_names};
use super::steps::{Sample, Steps};
use super::{Format, Hints, Trace, TracedNode, number};
use crate::mobility::{Track, Waypoint};

const NO_ROWS: &str = "the table has no row with a position";
const NO_FIX: &str = "this row has no position, and is left out";
pub const LONG_GAP: &str =
    "a long gap comes before this row, in which the node moves in a straight line with its radio on";

/// One node's position in one row.
#[derive(Clone, Copy)]
struct Fix {
    stamp: TimeId,
    position: Position,
    has_height: bool,
    speed: Option<f64>,
    line: usize,
}

/// Each node's fixes, keyed by the node's kind and id.
type Fixes = IndexMap<(&'static str, String), Vec<Fix>>;

#[derive(Default)]
struct Rows {
    times: Times,
    /// The time of every row of a SUMO table, whether the row has a node or not.
    stamps: Vec<TimeId>,
    fixes: Fixes,
    remarks: Remarks,
    without_height: Vec<usize>,
    has_heights: bool,

    numbers: Numbers,
    notation: Notation,
}

pub fn read(table: &Table<'_>, hints: Hints<'_>) -> Result<Trace, LineNote> {
    /// Values of x and y that span less than this could be a sensor's, so they do not stand in for faulty degrees.
    const SENSOR_SPAN: f64 = 100.0;
    if hints.coordinates.is_some() || !has_two_places(&table.headings) {
        return read_place(table, hints, hints.coordinates.unwrap_or(Coordinates::Metres));
    }
    // Beside a latitude and a longitude, x and y may be the same place in metres, or something else such as an
    // accelerometer's axes. They are the place if they cover about the same ground.
    let span = |trace: &Trace| {
        Extent::of(trace.nodes.iter().flat_map(|node| node.track.waypoints()).map(|point| point.position)).span()
    };
    match [Coordinates::Metres, Coordinates::Degrees].map(|wanted| read_place(table, hints, wanted)) {
        [Ok(flat), Ok(global)] if span(&global) == 0.0 || (0.5..2.0).contains(&(span(&flat) / span(&global))) => {
            Ok(flat)
        }
        [_, Ok(global)] => Ok(global),
        [Ok(flat), Err(note)] if span(&flat) < SENSOR_SPAN && note.text != NO_ROWS => {
            Err(LineNote::new(note.line, format!("{}. To read x and y instead, give `coordinates: metres`", note.text)))
        }
        [flat, Err(_)] => flat,
    }
}

/// Reads the table. If it has two kinds of place, the `wanted` kind is read.
fn read_place(table: &Table<'_>, hints: Hints<'_>, wanted: Coordinates) -> Result<Trace, LineNote> {
    let (mut warnings, mut rows) = (Vec::new(), Rows::default());
    let columns = Columns::find(&table.headings, wanted, table.line, &mut warnings)?;
    if columns.are_degrees {
        rows.notation = Notation::of(table, &columns.nodes[0]);
    }
    let hemispheres = rows.notation.hemispheres.into_iter().flatten().collect();
    let unknown_names = warnings_of_unknown_names(hints.columns.unwrap_or_default(), hemispheres);
    warnings.extend(unknown_names.map(|text| LineNote::new(table.line, text)));
    rows.numbers.takes_commas = table.has_decimal_commas();
    for row in table.rows() {
        let (cells, line) = row?;
        rows.add(&cells, &columns, line).map_err(|cause| LineNote::new(line, cause))?;
    }
    let has_unit = columns.nodes.iter().any(|node| node.place[0].unit.is_some());
    let stated = columns.are_degrees.then_some(Coordinates::Degrees).or(has_unit.then_some(Coordinates::Metres));
    if rows.fixes.is_empty() {
        return Err(LineNote::new(table.line, NO_ROWS));
    } else if stated.zip(hints.coordinates).is_some_and(|(stated, told)| stated != told) {
        return Err(LineNote::new(table.line, "these headings do not go with the `coordinates` that are given"));
    }
    if rows.notation.is_nmea {
        warnings.push(LineNote::new(table.line, "the coordinates are read as NMEA's degrees and minutes, ddmm.mmmm"));
        warnings.extend(rows.times.take_as_hhmmss());
    }
    rows.fixes = by_node(rows.fixes, &mut warnings);
    let (stated, scale) = (stated.or(hints.coordinates), rows.times.finish()?);
    let lone = "no column names the node, so all rows are of one. If they are not, name it `id` in `columns`";
    warnings.extend(columns.nodes[0].id.is_none().then(|| LineNote::new(table.line, lone)));
    warnings.extend(rows.remarks.notes());
    let still = "no column is the time, so the nodes stand still. If one is, name it `time` in `columns`";
    warnings.extend((columns.time.is_none() && columns.has_others).then(|| LineNote::new(table.line, still)));
    let outcome = if columns.are_degrees { "keeps its altitude, if it has any" } else { "drops to zero" };
    let flat = LineNote::about_all(&rows.without_height, &format!("this row has no height, so the node {outcome}"));
    warnings.extend(flat.filter(|_| rows.has_heights));
    warnings.extend(
        rows.numbers
            .commas
            .warning()
            .into_iter()
            .chain(table.warning_of_points().filter(|_| !columns.are_degrees))
            .chain(scale.note.clone()),
    );
    let mut clashes = Vec::new();
    for fixes in rows.fixes.values_mut() {
        put_in_order(fixes, &scale, columns.time.is_some(), &mut clashes)?;
        if columns.are_degrees {
            keep_altitude(fixes);
        }
    }
    warnings.extend(LineNote::about_all(&clashes, "a later row has this node elsewhere at the same time, and wins"));
    let nodes = match columns.is_of_sumo {
        true => in_steps(rows.fixes, &rows.stamps, &scale).into_nodes(stated, table.line, &mut warnings)?.0,
        false => {
            let extent = Extent::of(rows.fixes.values().flatten().map(|fix| fix.position));
            let projection = extent.choose_projection(stated, table.line, &mut warnings)?;
            rows.fixes.values_mut().flatten().for_each(|fix| fix.position = projection.of(fix.position));
            as_logged(&rows.fixes, &scale, &mut warnings)
        }
    };
    Ok(Trace { columns: Some(columns.description), ..Trace::new(Format::Table, nodes, warnings) })
}

/// Joins the fixes of the ids that are spellings of one node.
fn by_node(fixes: Fixes, warnings: &mut Vec<LineNote>) -> Fixes {
    let ids = Vec::from_iter(fixes.iter().map(|((_, id), fixes)| (id.as_str(), fixes[0].line)));
    let (names, mut joined) = (ids::node_names(&ids, warnings), Fixes::new());
    for (((kind, _), fixes), name) in fixes.into_iter().zip(names) {
        joined.entry((kind, name)).or_default().extend(fixes);
    }
    joined.values_mut().for_each(|fixes| fixes.sort_by_key(|fix| fix.line));
    joined
}

fn cell<'a>(cells: &'a Cells<'_>, column: Column) -> Option<&'a str> {
    cells.get(column.index).map(|cell| &**cell).filter(|cell| !is_missing(cell))
}

/// Whether a cell says that it has no value, as `NaN` does, and is not merely empty.
fn has_missing_mark(cells: &Cells<'_>, column: Column) -> bool {
    cells.get(column.index).is_some_and(|cell| !cell.is_empty() && is_missing(cell))
}

impl Rows {
    fn add(&mut self, cells: &Cells<'_>, columns: &Columns, line: usize) -> Result<(), String> {
        let is_blank = |column: Column| cell(cells, column).is_none();
        if columns.time.is_some_and(is_blank) && columns.nodes.iter().all(|node| node.place.into_iter().all(is_blank)) {
            self.remarks.add(NO_FIX, [line]);
            return Ok(());
        }
        let stamp = self.stamp(cells, columns, line)?;
        self.stamps.extend(columns.is_of_sumo.then_some(stamp));
        for node in &columns.nodes {
            let id = node.id.map_or(Some("0"), |column| cell(cells, column));
            // A receiver with no fix logs nothing, NaN or zeros.
            let position = self.position(cells, node, columns.are_degrees, line)?;
            match (id, position.filter(|place| !columns.are_degrees || (place.x, place.y) != (0.0, 0.0))) {
                (Some(id), Some(position)) => {
                    let speed = self.numbers.read(cells, node.speed, line)?;
                    self.fixes.entry((node.kind, id.to_owned())).or_default().push(Fix {
                        stamp,
                        position,
                        has_height: node.height.is_some_and(|column| cell(cells, column).is_some()),
                        speed,
                        line,
                    });
                }
                (None, Some(_)) if node.id.is_some_and(|column| has_missing_mark(cells, column)) => {
                    self.remarks.add("this row's id is a missing value, so the row is left out", [line])
                }
                (None, Some(_)) => {
                    let column = node.id.map_or(0, |column| column.index + 1);
                    return Err(format!(
                        "the row has no id in column {column}. If that is not the id, name the columns in `columns`"
                    ));
                }
                (None, None) if columns.is_of_sumo => {}
                (_, None) => self.remarks.add(NO_FIX, [line]),
            }
        }
        Ok(())
    }

    fn stamp(&mut self, cells: &Cells<'_>, columns: &Columns, line: usize) -> Result<TimeId, String> {
        let Some(column) = columns.time else { return self.times.read("0", None, line) };
        let time = &*without_thousands_separators(cell(cells, column).ok_or("the row has no time")?);
        let is_time_of_day =
            time.contains(':') && !time.split([':', ' ']).next().unwrap_or_default().contains(['-', '/', '.']);
        let date = columns.date.and_then(|date| cell(cells, date)).filter(|_| !is_time_of_day);
        let digits = time.bytes().take_while(u8::is_ascii_digit).count();
        // The date and the time may be bare digits, such as 20240131 and 101550, or NMEA's ddmmyy. A spreadsheet drops
        // their leading zeros.
        let day = date.filter(|_| digits <= 6).and_then(|date| match (date.len(), date.parse::<u32>().ok()?) {
            (8, _) if column.unit.is_none() => Some(date.to_owned()),
            (..=6, ddmmyy) if self.notation.is_nmea => {
                Some(format!("20{:02}{:02}{:02}", ddmmyy % 100, ddmmyy / 100 % 100, ddmmyy / 10_000))
            }
            _ => None,
        });
        if let Some(day) = day {
            return self.times.read(&format!("{day}{}{time}", "0".repeat(6 - digits)), None, line);
        }
        let loses_date = date.is_some() && digits < 9 && time.parse::<f64>().is_ok();
        self.remarks.add("this time is read as a number, and its date is left out", loses_date.then_some(line));
        let time: Cow<'_, str> = match columns.date.filter(|_| is_time_of_day) {
            Some(date) => format!("{} {time}", cell(cells, date).ok_or("the row has no date")?).into(),
            None if self.numbers.takes_commas && time.contains(',') && !time.contains(' ') => {
                self.numbers.commas.with_point(time, line)
            }
            None => time.into(),
        };
        self.times.read(&time, column.unit, line)
    }

    fn position(
        &mut self,
        cells: &Cells<'_>,
        node: &NodeColumns,
        are_degrees: bool,
        line: usize,
    ) -> Result<Option<Position>, String> {
        let [x, y] = [0, 1].map(|axis| match cell(cells, node.place[axis]).filter(|_| are_degrees) {
            Some(angle) => self.notation.degrees((angle, axis), cells, |text| self.numbers.parse(text, line)).map(Some),
            None => self.numbers.read(cells, Some(node.place[axis]), line),
        });
        match (x?, y?, self.numbers.read(cells, node.height, line)?) {
            (Some(x), Some(y), z) => {
                self.without_height.extend(z.is_none().then_some(line));
                self.has_heights |= z.is_some_and(|z| z != 0.0);
                Ok(Some(Position { x, y, z: z.unwrap_or(0.0) }))
            }
            (None, None, _) => Ok(None),
            _ if node.place.iter().any(|column| has_missing_mark(cells, *column)) => Ok(None),
            _ => Err("the row has only one of its two coordinates".to_owned()),
        }
    }
}

/// Reads coordinates, and checks that a comma or a point means the same in all of them.
#[derive(Default)]
struct Numbers {
    takes_commas: bool,
    has_point: bool,
    has_comma: bool,
    commas: DecimalCommas,
}

impl Numbers {
    fn read(&mut self, cells: &Cells<'_>, column: Option<Column>, line: usize) -> Result<Option<f64>, String> {
        let Some((text, column)) = column.and_then(|column| Some((cell(cells, column)?, column))) else {
            return Ok(None);
        };
        Ok(Some(self.parse(text, line)? * column.unit.unwrap_or(1.0)))
    }

    fn parse(&mut self, text: &str, line: usize) -> Result<f64, String> {
        let text = &*without_thousands_separators(text);
        self.has_point |= text.contains('.');
        self.has_comma |= self.takes_commas && text.contains(',');
        match self.has_comma {
            true if self.has_point => {
                Err(format!("`{text}`: the numbers have both commas and points. Write them without thousands marks"))
            }
            true => number(&self.commas.with_point(text, line)),
            false => number(text),
        }
    }
}

/// Sorts one node's fixes, and keeps one fix for each time. `clashes` gets the lines of the dropped fixes that had
/// another position.
fn put_in_order(
    fixes: &mut Vec<Fix>,
    scale: &Timescale,
    has_time: bool,
    clashes: &mut Vec<usize>,
) -> Result<(), LineNote> {
    const HALF_A_DAY: f64 = 43_200.0;
    let seconds = |fix: &Fix| scale.seconds(fix.stamp) + 0.0;
    let passes_midnight = |pair: &&[Fix]| scale.is_time_of_day && seconds(&pair[0]) - seconds(&pair[1]) > HALF_A_DAY;
    if let Some(pair) = fixes.windows(2).find(passes_midnight) {
        return Err(LineNote::new(pair[1].line, "the time of day passes midnight: give the date too"));
    } else if let Some(second) = fixes.get(1).filter(|_| !has_time) {
        return Err(LineNote::new(
            second.line,
            "this node comes again, and no column is its time: name one `time` in `columns`",
        ));
    }
    fixes.sort_by(|a, b| seconds(a).total_cmp(&seconds(b)));
    fixes.dedup_by(|later, earlier| {
        let is_repeat = seconds(later) == seconds(earlier);
        if is_repeat && later.position != earlier.position {
            clashes.push(earlier.line);
            *earlier = *later;
        }
        is_repeat
    });
    Ok(())
}

/// Gives a fix with no altitude that of the fix before it. A receiver that sees few satellites logs only its place.
fn keep_altitude(fixes: &mut [Fix]) {
    let mut altitude = fixes.iter().find(|fix| fix.has_height).map_or(0.0, |fix| fix.position.z);
    for fix in fixes {
        altitude = if fix.has_height { fix.position.z } else { altitude };
        fix.position.z = altitude;
    }
}

fn in_steps(fixes: Fixes, stamps: &[TimeId], scale: &Timescale) -> Steps {
    let mut steps = Vec::from_iter(stamps.iter().map(|stamp| scale.seconds(*stamp)));
    steps.sort_by(f64::total_cmp);
    steps.dedup();
    let sample = |Fix { stamp, position, speed, .. }: Fix| {
        let seconds = scale.seconds(stamp);
        Sample { step: steps.partition_point(|step| *step < seconds), waypoint: Waypoint { seconds, position }, speed }
    };
    Steps(fixes.into_iter().map(|(node, fixes)| (node, fixes.into_iter().map(sample).collect())).collect())
}

/// Makes the nodes of a log. A node is present from its first row to its last. A node that is present when the table
/// begins or ends stays present beyond that time, and a node with a single row at the beginning is a fixed station.
fn as_logged(fixes: &Fixes, scale: &Timescale, warnings: &mut Vec<LineNote>) -> Vec<TracedNode> {
    let times = || fixes.values().flatten().map(|fix| scale.seconds(fix.stamp));
    let (start, end) = (times().fold(f64::INFINITY, f64::min), times().fold(f64::NEG_INFINITY, f64::max));
    let mut nodes = Vec::new();
    let mut remarks = Remarks::default();
    for ((_, id), fixes) in fixes {
        let mut track =
            Track::starting(Waypoint { seconds: scale.seconds(fixes[0].stamp), position: fixes[0].position });
        fixes[1..].iter().for_each(|fix| track.push(scale.seconds(fix.stamp), fix.position));
        let (first, last) = (track.waypoints()[0].seconds, track.end().seconds);
        let (is_late, leaves) = (first > start, last < end && last > start);
        let late = "this node's first row comes after the table begins, so its radio is off until then";
        remarks.add(late, is_late.then_some(fixes[0].line));
        let early = "this node's last row comes before the table ends, so its radio is off from then on";
        remarks.add(early, leaves.then_some(fixes[fixes.len() - 1].line));
        remarks.add(LONG_GAP, after_long_gaps(&track).map(|index| fixes[index].line));
        let stay = (if is_late { first } else { f64::NEG_INFINITY }, if leaves { last } else { f64::INFINITY });
        nodes.push(TracedNode { id: id.clone(), track, stays: vec![stay] });
    }
    warnings.extend(remarks.notes());
    nodes
}

/// The indices of the waypoints that follow a gap of over a minute and over twenty median intervals.
pub fn after_long_gaps(track: &Track) -> impl Iterator<Item = usize> {
    let intervals = || track.waypoints().windows(2).map(|pair| pair[1].seconds - pair[0].seconds);
    let mut sorted = Vec::from_iter(intervals());
    sorted.sort_by(f64::total_cmp);
    let longest = sorted.get(sorted.len() / 2).map_or(0.0, |usual| (20.0 * usual).max(60.0));
    intervals().zip(1..).filter(move |(interval, _)| *interval > longest).map(|(_, index)| index)
}
