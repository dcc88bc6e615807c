//! A link trace as a table: times, pairs of nodes, and what their link is like from then on.

use node_agent_core::Time;
use node_agent_core::hosting::{nearest_word, parse_duration, parse_switch, unknown_word};
use testbed_input::table::{
    Cells, DecimalCommas, MAX_TITLE_LINES, Table, first_cells, is_missing, is_numeric, unknown_column,
    without_thousands_separators,
};
use testbed_input::times::{TimeId, Times, unit_seconds};
use testbed_input::units::{parse_attenuation, parse_fraction, parse_rate};
use testbed_input::{LineNote, file_type};

use super::{LinkFormat, LinkTrace, Row, directions, intervals, time_of};
use crate::radio::LinkSettings;

#[derive(Clone, Copy, PartialEq)]
enum Column {
    Time,
    From,
    To,
    State,
    Loss,
    Attenuation,
    Delay,
    Jitter,
    Rate,
    OneWay,
    /// The start of a contact. A table of contacts has `Start` and `End` in place of `Time`.
    Start,
    End,
    /// A column that is not read.
    Other,
}

const SETTINGS: [Column; 6] =
    [Column::State, Column::Loss, Column::Attenuation, Column::Delay, Column::Jitter, Column::Rate];

const COLUMNS: [(&str, Column); 12] = [
    ("time", Column::Time),
    ("from", Column::From),
    ("to", Column::To),
    ("state", Column::State),
    ("loss", Column::Loss),
    ("attenuation", Column::Attenuation),
    ("delay", Column::Delay),
    ("jitter", Column::Jitter),
    ("rate", Column::Rate),
    ("one_way", Column::OneWay),
    ("start", Column::Start),
    ("end", Column::End),
];

const WANTED: &str = "expected a header such as `time,from,to,state`, with loss, attenuation, delay, jitter or rate in place \
    of state or beside it, or `from,to,start,end` for contacts. `columns` can name the file's own, in order, \
    such as [t, i, j] for SocioPatterns";

/// Each column, with the unit that its heading gives to bare numbers.
struct Header(Vec<Option<(Column, String)>>);

impl Header {
    fn new(headings: &[String]) -> Self {
        let mut header = Self(headings.iter().map(|cell| heading(cell)).collect());
        if header.count(Column::Time) > 0 {
            let of_contacts =
                header.0.iter_mut().flatten().filter(|(column, _)| matches!(column, Column::Start | Column::End));
            of_contacts.for_each(|(column, _)| *column = Column::Other);
        }
        header
    }

    fn count(&self, wanted: Column) -> usize {
        self.0.iter().flatten().filter(|(column, _)| *column == wanted).count()
    }

    fn is_of_contacts(&self) -> bool {
        self.count(Column::Start) + self.count(Column::End) > 0
    }

    /// Whether this is the header of a link trace, though it may have errors.
    fn is_likely(&self) -> bool {
        (self.count(Column::Time) > 0 || self.is_of_contacts())
            && self.0.iter().flatten().count() - self.count(Column::Other) >= 3
    }

    /// An error that names the missing columns, if any are missing.
    fn lack(&self) -> Option<String> {
        let times: &[Column] = if self.is_of_contacts() { &[Column::Start, Column::End] } else { &[Column::Time] };
        let has_no_setting = !self.is_of_contacts() && SETTINGS.iter().all(|column| self.count(*column) == 0);
        let needed = |column: &Column| {
            times.contains(column)
                || matches!(column, Column::From | Column::To)
                || (*column == Column::State && has_no_setting)
        };
        let missing = COLUMNS.iter().filter(|(_, column)| needed(column) && self.count(*column) == 0);
        let missing = Vec::from_iter(missing.map(|(name, _)| format!("`{name}`"))).join(", ");
        (!missing.is_empty()).then(|| format!("no column is {missing}: {WANTED}"))
    }
}

pub fn names_ends(headings: &[String]) -> bool {
    let header = Header::new(headings);
    header.count(Column::From) * header.count(Column::To) > 0
}

pub fn has_header(text: &str) -> bool {
    let is_header = |headings: &[String]| names_ends(headings) && Header::new(headings).is_likely();
    Table::with_header(text, is_header).is_some() || Table::below_long_title(text, MAX_TITLE_LINES, is_header).is_some()
}

/// Finds the header below a title of any length, or else in a comment.
fn find_table<'a>(text: &'a str, warnings: &mut Vec<LineNote>) -> Option<Table<'a>> {
    let is_header = |headings: &[String]| Header::new(headings).is_likely();
    match Table::below_long_title(text, usize::MAX, is_header) {
        Some((table, None)) => Some(table),
        Some((table, Some(line))) => Table::with_header(text, is_header).or_else(|| {
            warnings
                .push(LineNote::new(line, "this line is above the header, so it is read as a title and not as a row"));
            Some(table)
        }),
        None => Table::with_header(text, is_header),
    }
}

pub fn read(text: &str, columns: Option<&[String]>) -> Result<LinkTrace, LineNote> {
    let mut warnings = Vec::new();
    let table = match columns {
        Some(columns) => Table::with_columns(text, columns)?,
        None => find_table(text, &mut warnings).ok_or_else(|| refusal(text))?,
    };
    let (header, mut times) = (Header::new(&table.headings), Times::default());
    let format = if header.is_of_contacts() { LinkFormat::Intervals } else { LinkFormat::Changes };
    let mut trace = LinkTrace { format, warnings, ..LinkTrace::default() };
    check(&header, &table, &mut trace.warnings).map_err(|cause| LineNote::new(table.line, cause))?;
    let (mut stamps, mut without_id, mut commas) = (Vec::new(), Vec::new(), DecimalCommas::default());
    for row in table.rows() {
        let (mut cells, line) = row?;
        let mut lacks_id = false;
        for (cell, (column, _)) in cells.iter_mut().zip(&header.0).filter_map(|(cell, it)| Some((cell, it.as_ref()?))) {
            match column {
                Column::From | Column::To => lacks_id |= !cell.is_empty() && is_missing(cell),
                Column::Other => {}
                _ if is_missing(cell) => *cell = "".into(),
                _ => {
                    let plain = without_thousands_separators(cell);
                    let plain =
                        if table.has_decimal_commas() { commas.with_point(&plain, line) } else { (*plain).into() };
                    *cell = plain.into_owned().into();
                }
            }
        }
        if lacks_id {
            without_id.push(line);
            continue;
        }
        let row = read_row(&header, &table, &cells, line, &mut trace, &mut times);
        stamps.push(row.map_err(|cause| LineNote::new(line, cause))?);
    }
    if trace.rows.is_empty() {
        return Err(LineNote::new(text.lines().count(), "the trace has a header but no rows"));
    }
    let (scale, mut ends) = (times.finish()?, Vec::new());
    for (row, (start, end)) in trace.rows.iter_mut().zip(stamps) {
        row.at = time_of(start, &scale, row.line)?;
        ends.extend(end.map(|end| time_of(end, &scale, row.line)).transpose()?);
    }
    trace.warnings.extend(scale.note.into_iter().chain(commas.warning()).chain(table.warning_of_points()));
    trace.warnings.extend(LineNote::about_all(&without_id, "an end of this row is a missing value, so it is left out"));
    trace.join_spellings()?;
    match trace.is_of_contacts() {
        true => intervals::into_changes(&mut trace, &ends)?,
        false => directions::split_opposite_rows(&mut trace, header.count(Column::OneWay) > 0),
    }
    Ok(trace)
}

/// The error for a file in which no link trace's header was found.
fn refusal(text: &str) -> LineNote {
    match (file_type::of_text(text), first_cells(text)) {
        (Some(cause), _) => LineNote::new(
            1,
            format!("{cause}. A link trace is a table, or the contacts of the ONE, SocioPatterns or ION"),
        ),
        (None, Some((cells, line))) if !cells.iter().any(|cell| is_numeric(cell)) => {
            let header = Header::new(&Vec::from_iter(cells.iter().map(|cell| cell.to_string())));
            LineNote::new(line, header.lack().unwrap_or_else(|| WANTED.to_owned()))
        }
        (None, Some((_, line))) => LineNote::new(line, format!("this looks like a table with no header: {WANTED}")),
        (None, None) => LineNote::new(1, WANTED),
    }
}

fn check(header: &Header, table: &Table<'_>, warnings: &mut Vec<LineNote>) -> Result<(), String> {
    let unrecognised =
        table.headings.iter().zip(&header.0).filter(|(_, known)| matches!(known, Some((Column::Other, _))));
    let unrecognised: Vec<&String> = unrecognised.map(|(cell, _)| cell).collect();
    if let Some(cause) = unrecognised.iter().find_map(|cell| typo_in(cell)).or_else(|| header.lack()) {
        return Err(cause);
    } else if let Some((name, _)) = COLUMNS.iter().find(|(_, column)| header.count(*column) > 1) {
        return Err(format!("the column `{name}` comes twice"));
    } else if header.is_of_contacts() && header.count(Column::State) > 0 {
        return Err("a contact is up from its `start` to its `end`, so it has no `state`".to_owned());
    }
    let warning = |cell: &&String| match table.is_headerless() {
        true => unknown_column(cell, COLUMNS.map(|(name, _)| name)),
        false => Some(format!("the column `{cell}` is left out")),
    };
    warnings.extend(unrecognised.iter().filter_map(warning).map(|text| LineNote::new(table.line, text)));
    Ok(())
}

/// Reads `time`, `Time (ms)`, `attenuation_db` and the like.
fn heading(cell: &str) -> Option<(Column, String)> {
    // A capital B means bytes, and rates in bytes are not accepted.
    let cell = cell.replace("Bps", "bytes").to_lowercase().replace([' ', '-'], "_");
    let known = COLUMNS.iter().find_map(|(name, column)| {
        let unit = cell.strip_prefix(name)?.trim_matches(['_', '(', ')', '[', ']']);
        let units: &[&str] = match column {
            Column::Time | Column::Delay | Column::Jitter => &["s", "ms", "us"],
            Column::Start | Column::End => &["s", "ms", "us", "time"],
            Column::Loss => &["%"],
            Column::Attenuation => &["db"],
            Column::Rate => &["bit/s", "kbit/s", "mbit/s", "kbps", "mbps"],
            _ => &[],
        };
        (unit.is_empty() || units.contains(&unit)).then(|| (*column, unit.to_owned()))
    });
    known.or_else(|| (!cell.is_empty()).then(|| (Column::Other, String::new())))
}

/// The error for a heading that is nearly a known name. Ignoring such a column would change the result.
fn typo_in(cell: &str) -> Option<String> {
    let of_changes = COLUMNS.iter().filter(|(_, column)| !matches!(column, Column::Start | Column::End));
    let names = Vec::from_iter(of_changes.map(|(name, _)| *name));
    let first_word = cell.split(|c: char| !c.is_alphanumeric()).next().unwrap_or_default();
    match nearest_word(first_word, names.iter().copied())? {
        name if name.eq_ignore_ascii_case(first_word) => Some(format!("`{cell}` does not give a unit of `{name}`")),
        // `note` is two edits from `rate`.
        name if name.len() <= 4 && name.chars().next() != first_word.to_lowercase().chars().next() => None,
        _ => Some(unknown_word("column", first_word, names)),
    }
}

/// Adds a row to the trace, with no time yet. Returns the row's time, and its end if the row is a contact.
fn read_row(
    header: &Header,
    table: &Table<'_>,
    cells: &Cells<'_>,
    line: usize,
    trace: &mut LinkTrace,
    times: &mut Times,
) -> Result<(TimeId, Option<TimeId>), String> {
    if !table.is_headerless() && cells.iter().zip(&header.0).any(|(cell, known)| !cell.is_empty() && known.is_none()) {
        return Err("the row has more cells than the header".to_owned());
    }
    let bare = |wanted: Column| {
        let mut known = header.0.iter().zip(cells).filter_map(|(known, cell)| Some((known.as_ref()?, cell)));
        let ((_, unit), cell) = known.find(|((column, _), cell)| *column == wanted && !cell.is_empty())?;
        Some((cell.to_string(), unit.as_str()))
    };
    let cell =
        |wanted: Column| bare(wanted).map(|(text, unit)| if text.parse::<f64>().is_ok() { text + unit } else { text });
    let mut stamp = |column: Column, name: &str| {
        let (text, unit) = bare(column).ok_or_else(|| format!("the row has no `{name}`"))?;
        times.read(&text, unit_seconds(unit), line)
    };
    let required = |column: Column, name: &str| cell(column).ok_or_else(|| format!("the row has no `{name}`"));
    let parse_state = |word: String| match word.to_lowercase().as_str() {
        "up" => Ok(true),
        "down" => Ok(false),
        _ => parse_switch(&word).map_err(|_| unknown_word("state", &word, ["up", "down"])),
    };
    let stamps = match trace.is_of_contacts() {
        true => (stamp(Column::Start, "start")?, Some(stamp(Column::End, "end")?)),
        false => (stamp(Column::Time, "time")?, None),
    };
    let ends = trace.ends([required(Column::From, "from")?, required(Column::To, "to")?], line)?;
    let span = |column: Column| cell(column).map(|text| parse_duration(&text)).transpose();
    let settings = LinkSettings {
        up: cell(Column::State).map(parse_state).transpose()?,
        loss: cell(Column::Loss).map(|text| parse_fraction(&text)).transpose()?,
        attenuation: cell(Column::Attenuation).map(|text| parse_attenuation(&text)).transpose()?,
        delay: span(Column::Delay)?,
        jitter: span(Column::Jitter)?,
        rate: cell(Column::Rate).map(|text| parse_rate(&text)).transpose()?,
    };
    if settings == LinkSettings::default() && !trace.is_of_contacts() {
        return Err("the row changes nothing about the link".to_owned());
    }
    let one_way = cell(Column::OneWay).map(|text| parse_switch(&text)).transpose()?.unwrap_or(false);
    trace.rows.push(Row { line, at: Time::ZERO, ends, one_way, settings });
    Ok(stamps)
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use node_agent_core::BitRate;

    use super::*;
    use testbed_input::units::Db;

    fn read(text: &str) -> Result<LinkTrace, LineNote> {
        super::read(text, None)
    }

    #[test]
    fn contacts_are_intervals_and_those_that_overlap_are_joined() {
        let columns = ["from", "to", "start", "end"].map(String::from);
        let haggle =
            super::read("1\t2\t10\t20\t1\t0\n2\t1\t15\t30\t1\t0\n1\t2\t40\t40\t2\t10", Some(&columns)).unwrap();
        let one_direction = haggle.rows.iter().filter(|row| row.ends == [1, 0]);
        let states = Vec::from_iter(one_direction.map(|row| (row.at.as_secs_f64(), row.settings.up.unwrap())));
        assert_eq!(states, [(10.0, true), (15.0, true), (30.0, false), (40.0, true), (40.0, false)]);
        assert!(haggle.warnings.iter().map(|warning| warning.line).eq([2, 3]));
        let dated = read("Start time;End time;From;To\n31.01.2024 23:59:50;01.02.2024 00:00:20;a;b").unwrap();
        assert_eq!(dated.rows[1].at, Time::from_secs_f64(30.0));
    }

    #[test]
    fn rows_that_name_a_link_both_ways_at_one_instant_are_one_direction_each() {
        let one_way = |text: &str| {
            let trace = read(text).unwrap();
            (
                Vec::from_iter(trace.rows.iter().map(|row| row.one_way)),
                Vec::from_iter(trace.warnings.iter().map(|note| note.line)),
            )
        };
        assert_eq!(one_way("time,from,to,loss\n0,a,b,1\n0,b,a,0"), (vec![true, true], vec![]));
        assert_eq!(one_way("time,from,to,loss,delay\n0,a,b,1,\n0,b,a,,5ms"), (vec![false, false], vec![]));
        assert_eq!(one_way("time,from,to,loss\n0,a,b,1\n0,a,b,0"), (vec![false, false], vec![3]));
        assert_eq!(one_way("time,from,to,loss,one_way\n0,a,b,1,no\n0,b,a,0,no"), (vec![false, false], vec![3]));
        assert_eq!(one_way("time,from,to,loss\n0,a,b,1\n0.1,b,a,0"), (vec![false, false], vec![2]));
    }

    #[test]
    fn tables_as_people_save_them_give_the_same_changes() {
        let settings = LinkSettings { loss: Some(0.25), attenuation: Some(Db(3.5)), ..LinkSettings::default() };
        for text in [
            "time,from,to,loss,attenuation\n1.5,a,b,0.25,3.5\n",
            "Corridor, Tuesday\n\nTime (ms);From;To;Loss (%);Attenuation [dB];\n1500;a;b;25;3,5;\n;;;;\n",
            "# measured\ntime  to from attenuation_db loss\n1500ms b a 3.5dB 25%",
            "\"time\"\t\"from\"\t\"to\"\tstate\tloss\tattenuation\n1.5s\t\"a\"\tb\t\t25 %\t3.5",
        ] {
            let LinkTrace { ids, rows, warnings, .. } = read(text).unwrap();
            let wanted = Row { at: Time::from_secs_f64(1.5), ends: [0, 1], one_way: false, settings, ..rows[0] };
            assert!(ids.keys().eq(["a", "b"]) && rows == [wanted] && warnings.is_empty(), "{text}");
        }
        assert!(read("time,from,to,state,one_way\n1,b,a,DOWN,yes").unwrap().rows[0].one_way);
    }

    #[test]
    fn ids_with_a_point_are_whole_numbers_and_a_missing_value_names_no_node() {
        let trace = read("time;from;to;loss;delay (ms)\n0;1;2.0;0;NaN\n1;2;3,0;1;\n2;NaN;1;0;\n3;1;3;1;1,500").unwrap();
        assert!(trace.ids.keys().eq(["1", "2", "3"]));
        assert!(trace.rows.iter().map(|row| row.ends).eq([[0, 1], [1, 2], [0, 2]]));
        assert!(trace.warnings.iter().map(|note| note.line).eq([5, 4, 3]), "{:?}", trace.warnings);
        assert!(read("from,to,start,end\n1,1.0,0,5").unwrap_err().text.contains("two different nodes"));
    }

    #[test]
    fn a_column_of_notes_is_warned_of_and_units_come_from_the_headings() {
        let trace = read("time,from,to,delay (ms),rate [Mbit/s],comment\n1,a,b,20,1.5,by the door").unwrap();
        let LinkSettings { delay, rate, .. } = trace.rows[0].settings;
        assert_eq!((delay, rate), (Some(Duration::from_millis(20)), Some(BitRate(1.5e6))));
        assert!(trace.warnings[0].text.contains("`comment`"));
    }

    #[test]
    fn a_bad_table_is_refused_at_its_line() {
        for (text, line, cause) in [
            ("1,a,b,down\n", 1, "expected a header"),
            ("timestamp,src,dst,loss\n0,a,b,0", 1, "no column is `time`, `from`, `to`"),
            ("from,to,start,end\na,b,5,4", 2, "ends before it starts"),
            ("time,from,to,state,atenuation\n", 1, "did you mean `attenuation`"),
            ("time,from,to,state,delay (min)\n", 1, "unit"),
            ("time,from,to,rate (kBps)\n", 1, "unit"),
            ("time,from,to,state\n", 1, "no rows"),
            ("time,from,to,state\n1,a,b,dwn", 2, "did you mean `down`"),
            ("time,from,to,state\n1,5,a,b,up", 2, "more cells"),
            ("time,from,to,loss\n1,a,b,25", 2, "from 0 to 1"),
            ("time,from,to,delay\n1,a,b,25", 2, "no unit"),
            ("time,from,to,attenuation\n1,a,b,-70", 2, "how much weaker"),
            ("time,from,to,state\n1,a,b,up\n#N/A,a,b,down", 3, "no `time`"),
            ("time,from,to,state\n-1,a,b,up", 2, "negative"),
        ] {
            let error = read(text).unwrap_err();
            assert!(error.line == line && error.text.contains(cause), "{text}: {error:?}");
        }
    }

    #[test]
    fn a_name_in_columns_that_is_not_read_is_warned_of_or_refused() {
        let read =
            |last: &str| super::read("1,a,b,up,5", Some(&["time", "from", "to", "state", last].map(String::from)));
        assert_eq!(read("_").unwrap().warnings, []);
        assert!(read("rssi").unwrap().warnings[0].text.contains("`rssi` in `columns` is not read"));
        assert!(read("oss").unwrap().warnings[0].text.contains("did you mean `loss`?"));
        assert!(read("dealy").unwrap_err().text.contains("did you mean `delay`?"));
    }

    #[test]
    fn a_title_may_be_of_any_length_and_may_start_with_a_date() {
        let table = "time,from,to,state\n1,a,b,up";
        for line in ["# time, from and to are as logged\n", "Measured in the corridor\n"] {
            let trace = read(&(line.repeat(500) + table)).unwrap();
            assert_eq!((trace.rows[0].line, trace.warnings), (502, vec![]));
        }
        assert!(has_header(&("# a note\n".repeat(500) + table)));
        let dated = read(&format!("2024-01-31 run in the corridor\n{table}")).unwrap();
        assert!(dated.rows.len() == 1 && dated.warnings[0].text.contains("read as a title"));
        assert_eq!(read(&format!("0,a,b,down\n{table}")).unwrap_err().line, 1);
    }
}
