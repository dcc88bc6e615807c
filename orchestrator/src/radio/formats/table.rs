//! A link trace as a table: times, pairs of nodes, and what their link is like from then on.

use node_agent::hosting::{nearest_word, parse_duration, parse_switch, unknown_word};

use super::{LinkTrace, Row, parse_time};
use crate::input::LineNote;
use crate::radio::LinkSettings;
use crate::units::{parse_attenuation, parse_rate, parse_share};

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
    /// The user's own.
    Other,
}

const SETTINGS: [Column; 6] =
    [Column::State, Column::Loss, Column::Attenuation, Column::Delay, Column::Jitter, Column::Rate];

const COLUMNS: [(&str, Column); 10] = [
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
];

/// A row that starts with one of these is no comment.
const SPREADSHEET_ERRORS: [&str; 7] = ["#N/A", "#VALUE!", "#REF!", "#DIV/0!", "#NAME?", "#NUM!", "#NULL!"];

/// Each column, with the unit that its heading gives to bare numbers.
type Header = Vec<Option<(Column, String)>>;

fn filled_lines(text: &str) -> impl Iterator<Item = (&str, usize)> {
    let is_blank = |line: &str| {
        let start = line.trim_start_matches(['"', ' ', '\t']);
        let is_comment = start.starts_with('#') && !SPREADSHEET_ERRORS.iter().any(|error| start.starts_with(error));
        is_comment || !line.contains(char::is_alphanumeric)
    };
    text.lines().zip(1..).filter(move |(line, _)| !is_blank(line))
}

pub fn has_header(text: &str) -> bool {
    const MOST_TITLE_LINES: usize = 20;
    let is_header = |line: String| ["time", "from", "to"].iter().all(|word| line.contains(word)) && !line.contains('<');
    filled_lines(text).take(MOST_TITLE_LINES).any(|(line, _)| is_header(line.to_lowercase()))
}

pub fn read(text: &str) -> Result<LinkTrace, LineNote> {
    let (mut lines, mut trace) = (filled_lines(text), LinkTrace::default());
    let (header, separator) = find_header(&mut lines, &mut trace.warnings)?;
    for (line, number) in lines {
        let row = read_row(&header, &split(line, separator), separator != b',', (&mut trace, number));
        trace.rows.push(row.map_err(|cause| LineNote::new(number, cause))?);
    }
    match trace.rows.is_empty() {
        true => Err(LineNote::new(text.lines().count(), "the trace has a header but no rows")),
        false => Ok(trace),
    }
}

fn split(line: &str, separator: u8) -> Vec<String> {
    if separator == b' ' {
        return line.split_whitespace().map(str::to_owned).collect();
    }
    let mut reader = csv::ReaderBuilder::new()
        .has_headers(false)
        .delimiter(separator)
        .buffer_capacity(256)
        .from_reader(line.as_bytes());
    let record = reader.records().next().and_then(Result::ok).unwrap_or_default();
    record.iter().map(|cell| cell.trim().trim_matches('"').to_owned()).collect()
}

/// Passes over a title, but never over something that could be a row.
fn find_header<'a>(
    lines: &mut impl Iterator<Item = (&'a str, usize)>,
    warnings: &mut Vec<LineNote>,
) -> Result<(Header, u8), LineNote> {
    const WANTED: &str = "expected a header such as `time,from,to,state`, with loss, attenuation, delay, jitter or rate in place of state or beside it";
    let mut first_line = None;
    for (line, number) in lines {
        let separator = [b'\t', b';', b',', b'|']
            .into_iter()
            .find(|separator| line.trim().contains(char::from(*separator)))
            .unwrap_or(b' ');
        let cells = split(line, separator);
        let header: Header = cells.iter().map(|cell| heading(cell)).collect();
        let count = |wanted: Column| header.iter().flatten().filter(|(column, _)| *column == wanted).count();
        first_line.get_or_insert(number);
        if count(Column::Time) == 0 || header.iter().flatten().count() - count(Column::Other) < 3 {
            if cells.len() >= 4 && parse_time(&cells[0]).is_ok() {
                return Err(LineNote::new(number, WANTED));
            }
            continue;
        }
        let strangers = cells.iter().zip(&header).filter(|(_, known)| matches!(known, Some((Column::Other, _))));
        let strangers: Vec<&String> = strangers.map(|(cell, _)| cell).collect();
        let cause = if let Some(slip) = strangers.iter().find_map(|cell| slip_in(cell)) {
            slip
        } else if let Some((name, _)) = COLUMNS.iter().find(|(_, column)| count(*column) > 1) {
            format!("the column `{name}` comes twice")
        } else if count(Column::From) * count(Column::To) * SETTINGS.map(count).iter().sum::<usize>() == 0 {
            WANTED.to_owned()
        } else {
            let left_out = |cell: &&String| LineNote::new(number, format!("the column `{cell}` is left out"));
            warnings.extend(strangers.iter().map(left_out));
            return Ok((header, separator));
        };
        return Err(LineNote::new(number, cause));
    }
    Err(LineNote::new(first_line.unwrap_or(1), WANTED))
}

/// Reads `time`, `Time (ms)`, `attenuation_db` and the like.
fn heading(cell: &str) -> Option<(Column, String)> {
    let cell = cell.to_lowercase().replace([' ', '-'], "_");
    let known = COLUMNS.iter().find_map(|(name, column)| {
        let unit = cell.strip_prefix(name)?.trim_matches(['_', '(', ')', '[', ']']);
        let units: &[&str] = match column {
            Column::Time | Column::Delay | Column::Jitter => &["s", "ms", "us"],
            Column::Loss => &["%"],
            Column::Attenuation => &["db"],
            Column::Rate => &["bit/s", "kbit/s", "mbit/s", "kbps", "mbps"],
            _ => &[],
        };
        (unit.is_empty() || units.contains(&unit)).then(|| (*column, unit.to_owned()))
    });
    known.or_else(|| (!cell.is_empty()).then(|| (Column::Other, String::new())))
}

/// A heading that is nearly one of ours is refused, since leaving it out would change the result.
fn slip_in(cell: &str) -> Option<String> {
    let names = COLUMNS.map(|(name, _)| name);
    let first_word = cell.split(|c: char| !c.is_alphanumeric()).next().unwrap_or_default();
    match nearest_word(first_word, names)? {
        name if name.eq_ignore_ascii_case(first_word) => Some(format!("`{cell}` does not give a unit of `{name}`")),
        // `note` is two edits from `rate`.
        name if name.len() <= 4 && name.chars().next() != first_word.to_lowercase().chars().next() => None,
        _ => Some(unknown_word("column", first_word, names)),
    }
}

fn read_row(
    header: &Header,
    cells: &[String],
    commas_are_decimal: bool,
    (trace, line): (&mut LinkTrace, usize),
) -> Result<Row, String> {
    if cells.iter().enumerate().any(|(index, cell)| !cell.is_empty() && header.get(index).is_none_or(Option::is_none)) {
        return Err("the row has more cells than the header".to_owned());
    }
    let cell = |wanted: Column| {
        let (known, cell) =
            header.iter().zip(cells).find(|(known, _)| known.as_ref().is_some_and(|(column, _)| *column == wanted))?;
        let text = if commas_are_decimal { cell.replace(',', ".") } else { cell.clone() };
        let unit = known.as_ref().filter(|_| text.parse::<f64>().is_ok()).map_or("", |(_, unit)| unit);
        (!text.is_empty()).then(|| text + unit)
    };
    let required = |column: Column, name: &str| cell(column).ok_or_else(|| format!("the row has no `{name}`"));
    let parse_state = |word: String| match word.to_lowercase().as_str() {
        "up" => Ok(true),
        "down" => Ok(false),
        _ => parse_switch(&word).map_err(|_| unknown_word("state", &word, ["up", "down"])),
    };
    let at = parse_time(&required(Column::Time, "time")?)?;
    let ends = trace.ends([required(Column::From, "from")?, required(Column::To, "to")?], line)?;
    let span = |column: Column| cell(column).map(|text| parse_duration(&text)).transpose();
    let settings = LinkSettings {
        up: cell(Column::State).map(parse_state).transpose()?,
        loss: cell(Column::Loss).map(|text| parse_share(&text)).transpose()?,
        attenuation: cell(Column::Attenuation).map(|text| parse_attenuation(&text)).transpose()?,
        delay: span(Column::Delay)?,
        jitter: span(Column::Jitter)?,
        rate: cell(Column::Rate).map(|text| parse_rate(&text)).transpose()?,
    };
    if settings == LinkSettings::default() {
        return Err("the row changes nothing about the link".to_owned());
    }
    let one_way = cell(Column::OneWay).map(|text| parse_switch(&text)).transpose()?.unwrap_or(false);
    Ok(Row { line, at, ends, one_way, settings })
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use node_agent::{BitRate, Time};

    use super::*;
    use crate::units::Db;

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
            ("time,from,to,state,atenuation\n", 1, "did you mean `attenuation`"),
            ("time,from,to,state,delay (min)\n", 1, "unit"),
            ("time,from,to,state\n", 1, "no rows"),
            ("time,from,to,state\n1,a,b,dwn", 2, "did you mean `down`"),
            ("time,from,to,state\n1,5,a,b,up", 2, "more cells"),
            ("time,from,to,loss\n1,a,b,25", 2, "from 0 to 1"),
            ("time,from,to,delay\n1,a,b,25", 2, "no unit"),
            ("time,from,to,attenuation\n1,a,b,-70", 2, "how much weaker"),
            ("time,from,to,state\n1,a,b,up\n#N/A,a,b,down", 3, "not a time"),
            ("time,from,to,state\n-1,a,b,up", 2, "negative"),
        ] {
            let error = read(text).unwrap_err();
            assert!(error.line == line && error.text.contains(cause), "{text}: {error:?}");
        }
    }
}
