//! Link traces: a table of times, pairs of nodes, and the state, loss or attenuation of the link from then on.

use node_agent::Time;
use node_agent::hosting::{parse_duration, parse_switch, unknown_word};

use super::LinkChange;
use crate::input::LineNote;
use crate::node::NodeId;
use crate::units::{parse_attenuation, parse_share};

#[derive(Clone, Copy, PartialEq)]
enum Column {
    Time,
    From,
    To,
    State,
    Loss,
    Attenuation,
    OneWay,
}

const COLUMNS: [(&str, Column); 7] = [
    ("time", Column::Time),
    ("from", Column::From),
    ("to", Column::To),
    ("state", Column::State),
    ("loss", Column::Loss),
    ("attenuation", Column::Attenuation),
    ("one_way", Column::OneWay),
];

/// A row that starts with one of these is no comment.
const SPREADSHEET_ERRORS: [&str; 7] = ["#N/A", "#VALUE!", "#REF!", "#DIV/0!", "#NAME?", "#NUM!", "#NULL!"];

/// Each column, with the unit that its heading gives to bare numbers.
type Header = Vec<Option<(Column, String)>>;

/// The changes, for both directions unless a row says otherwise. `find` looks up a node by its name.
pub fn read(text: &str, find: impl Fn(&str) -> Result<NodeId, String>) -> Result<Vec<LinkChange>, LineNote> {
    let is_blank = |line: &str| {
        let start = line.trim_start_matches(['"', ' ', '\t']);
        let is_comment = start.starts_with('#') && !SPREADSHEET_ERRORS.iter().any(|error| start.starts_with(error));
        is_comment || !line.contains(char::is_alphanumeric)
    };
    let mut lines = text.lines().zip(1..).filter(|(line, _)| !is_blank(line));
    let (header, separator) = find_header(&mut lines)?;
    let mut changes = Vec::new();
    for (line, number) in lines {
        let (change, one_way) = read_row(&header, &split(line, separator), separator != b',', &find)
            .map_err(|cause| LineNote::new(number, cause))?;
        changes.push(change);
        changes.extend((!one_way).then(|| change.reversed()));
    }
    if changes.is_empty() {
        Err(LineNote::new(text.lines().count(), "the trace has a header but no rows"))
    } else {
        Ok(changes)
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
fn find_header<'a>(lines: &mut impl Iterator<Item = (&'a str, usize)>) -> Result<(Header, u8), LineNote> {
    const WANTED: &str =
        "expected a header such as `time,from,to,state`, with loss or attenuation in place of state or beside it";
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
        if count(Column::Time) == 0 || header.iter().flatten().count() < 3 {
            if cells.len() >= 4 && parse_time(&cells[0]).is_ok() {
                return Err(LineNote::new(number, WANTED));
            }
            continue;
        }
        let cause = if let Some((cell, _)) =
            cells.iter().zip(&header).find(|(cell, known)| !cell.is_empty() && known.is_none())
        {
            unknown_word("column", cell, COLUMNS.map(|(name, _)| name))
        } else if let Some((name, _)) = COLUMNS.iter().find(|(_, column)| count(*column) > 1) {
            format!("the column `{name}` comes twice")
        } else if count(Column::From)
            * count(Column::To)
            * (count(Column::State) + count(Column::Loss) + count(Column::Attenuation))
            == 0
        {
            WANTED.to_owned()
        } else {
            return Ok((header, separator));
        };
        return Err(LineNote::new(number, cause));
    }
    Err(LineNote::new(first_line.unwrap_or(1), WANTED))
}

/// Reads `time`, `Time (ms)`, `attenuation_db` and the like.
fn heading(cell: &str) -> Option<(Column, String)> {
    let cell = cell.to_lowercase().replace([' ', '-'], "_");
    COLUMNS.iter().find_map(|(name, column)| {
        let unit = cell.strip_prefix(name)?.trim_matches(['_', '(', ')', '[', ']']);
        let units: &[&str] = match column {
            Column::Time => &["", "s", "ms", "us"],
            Column::Loss => &["", "%"],
            Column::Attenuation => &["", "db"],
            _ => &[""],
        };
        units.contains(&unit).then(|| (*column, unit.to_owned()))
    })
}

fn parse_time(text: &str) -> Result<Time, String> {
    let span = if text.parse::<f64>().is_ok() { parse_duration(&format!("{text}s")) } else { parse_duration(text) };
    span.map(|span| Time::ZERO + span)
}

fn read_row(
    header: &Header,
    cells: &[String],
    commas_are_decimal: bool,
    find: impl Fn(&str) -> Result<NodeId, String>,
) -> Result<(LinkChange, bool), String> {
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
    let change = LinkChange {
        at: parse_time(&required(Column::Time, "time")?)?,
        from: find(&required(Column::From, "from")?)?,
        to: find(&required(Column::To, "to")?)?,
        up: cell(Column::State).map(parse_state).transpose()?,
        loss: cell(Column::Loss).map(|text| parse_share(&text)).transpose()?,
        attenuation: cell(Column::Attenuation).map(|text| parse_attenuation(&text)).transpose()?,
    };
    if change.from == change.to {
        return Err("a link needs two different nodes".to_owned());
    }
    if (change.up, change.loss, change.attenuation) == (None, None, None) {
        return Err("the row gives no state, loss or attenuation".to_owned());
    }
    Ok((change, cell(Column::OneWay).map(|text| parse_switch(&text)).transpose()?.unwrap_or(false)))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::units::Db;

    fn changes(text: &str) -> Result<Vec<LinkChange>, LineNote> {
        read(text, |name| {
            ["a", "b"].iter().position(|known| *known == name).map(NodeId::new).ok_or(format!("no node {name}"))
        })
    }

    #[test]
    fn tables_as_people_save_them_give_the_same_changes() {
        let at = Time::from_secs_f64(1.5);
        let change = LinkChange {
            at,
            from: NodeId::new(0),
            to: NodeId::new(1),
            up: None,
            loss: Some(0.25),
            attenuation: Some(Db(3.5)),
        };
        for text in [
            "time,from,to,loss,attenuation\n1.5,a,b,0.25,3.5\n",
            "Corridor, Tuesday\n\nTime (ms);From;To;Loss (%);Attenuation [dB];\n1500;a;b;25;3,5;\n;;;;\n",
            "# measured\ntime  to from attenuation_db loss\n1500ms b a 3.5dB 25%",
            "\"time\"\t\"from\"\t\"to\"\tstate\tloss\tattenuation\n1.5s\t\"a\"\tb\t\t25 %\t3.5",
        ] {
            assert_eq!(changes(text), Ok(vec![change, change.reversed()]), "{text}");
        }
        assert_eq!(changes("time,from,to,state,one_way\n1,b,a,DOWN,yes").unwrap().len(), 1);
    }

    #[test]
    fn a_bad_table_is_refused_at_its_line() {
        for (text, line, cause) in [
            ("1,a,b,down\n", 1, "expected a header"),
            ("time,from,to,atenuation\n", 1, "did you mean `attenuation`"),
            ("time,from,to,state\n", 1, "no rows"),
            ("time,from,to,state\n\n1,a,c,up", 3, "no node c"),
            ("time,from,to,state\n1,a,b,dwn", 2, "did you mean `down`"),
            ("time,from,to,state\n1,5,a,b,up", 2, "more cells"),
            ("time,from,to,loss\n1,a,b,25", 2, "from 0 to 1"),
            ("time,from,to,attenuation\n1,a,b,-70", 2, "how much weaker"),
            ("time,from,to,state\n1,a,b,up\n#N/A,a,b,down", 3, "not a time"),
            ("time,from,to,state\n-1,a,b,up", 2, "negative"),
        ] {
            let error = changes(text).unwrap_err();
            assert!(error.line == line && error.text.contains(cause), "{text}: {error:?}");
        }
    }
}
