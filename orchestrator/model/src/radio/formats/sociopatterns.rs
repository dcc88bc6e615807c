//! SocioPatterns' contact lists: a row `t i j` says that i and j were in contact during the 20 s that end at t.

use node_agent_core::Time;
use testbed_input::LineNote;
use testbed_input::ids::whole_number;
use testbed_input::table::{Cells, Table, first_cells, is_missing, without_thousands_separators};
use testbed_input::times::Times;

use super::{LinkFormat, LinkTrace, Row, intervals, time_at};
use crate::radio::LinkSettings;

const WINDOW_SECONDS: f64 = 20.0;
const NAMES: [&str; 3] = ["t", "i", "j"];

/// The places of `t`, `i` and `j` among the headings.
fn places(headings: &[String]) -> Option<[usize; 3]> {
    let [t, i, j] = NAMES.map(|name| headings.iter().position(|heading| heading.eq_ignore_ascii_case(name)));
    Some([t?, i?, j?])
}

/// Opens the text as a contact list, if its header or the user's `columns` say that it is one, or its rows look so.
pub fn find<'a>(text: &'a str, columns: Option<&[String]>) -> Option<Table<'a>> {
    match columns {
        Some(columns) => places(columns).and_then(|_| Table::with_columns(text, columns).ok()),
        None => Table::with_header(text, |headings| places(headings).is_some())
            .or_else(|| Table::with_columns(text, &NAMES.map(String::from)).ok().filter(|it| has_windows(it, text))),
    }
}

/// Whether a table has no header, and has three whole numbers in each row, with times in steps of the window. The
/// classes of the two people may follow.
fn has_windows(table: &Table<'_>, text: &str) -> bool {
    const MAX_ROWS_EXAMINED: usize = 1000;
    let is_class = |cell: &str| cell.parse::<f64>().is_err() && !["up", "down"].contains(&&*cell.to_lowercase());
    let time = |(cells, _): (Cells<'_>, usize)| {
        let cells = Vec::from_iter(cells.iter().map(|cell| &**cell).filter(|cell| !cell.is_empty()));
        let (&[t, i, j] | &[t, i, j, _, _]) = &cells[..] else { return None };
        let [i, j] = [i, j].map(|cell| whole_number(cell).unwrap_or(cell).parse::<u64>().ok());
        let t = t.parse::<f64>().ok().filter(|t| *t >= 0.0 && t.fract() == 0.0).map(|t| t as u64);
        t.filter(|_| cells[3..].iter().all(|cell| is_class(cell)) && i.zip(j).is_some_and(|(i, j)| i != j))
    };
    let times: Option<Vec<u64>> = table.rows().take(MAX_ROWS_EXAMINED).map(|row| time(row.ok()?)).collect();
    let has_header = first_cells(text).is_some_and(|(_, line)| line < table.line);
    // Some data sets start the windows anew each day.
    let is_off_step = |pair: &&[u64]| !pair[0].abs_diff(pair[1]).is_multiple_of(WINDOW_SECONDS as u64);
    times.is_some_and(|times| {
        // Rows that are all at time zero are BonnMotion's nodes that stand still.
        let starts_in_step = times.first().is_some_and(|first| *first > 0 && first % WINDOW_SECONDS as u64 == 0);
        let has_step = starts_in_step || times.iter().any(|time| *time != times[0]);
        !has_header && has_step && times.windows(2).filter(is_off_step).count() * 20 < times.len()
    })
}

pub fn read(table: &Table<'_>) -> Result<LinkTrace, LineNote> {
    let places = places(&table.headings).ok_or_else(|| LineNote::new(table.line, "expected the columns t, i and j"))?;
    let mut trace = LinkTrace { format: LinkFormat::SocioPatterns, ..LinkTrace::default() };
    let (mut times, mut stamps, mut without_id) = (Times::default(), Vec::new(), Vec::new());
    for row in table.rows() {
        let (cells, line) = row?;
        let [t, i, j] = places.map(|place| cells.get(place).map_or("", |cell| cell));
        let fault = |cause: String| LineNote::new(line, cause);
        if [t, i, j].contains(&"") {
            return Err(fault("expected `t i j`: a time and two ids".to_owned()));
        } else if is_missing(i) || is_missing(j) {
            without_id.push(line);
            continue;
        }
        stamps.push(times.read(&without_thousands_separators(t), Some(1.0), line).map_err(fault)?);
        let ends = trace.ends([i, j].map(str::to_owned), line).map_err(fault)?;
        trace.rows.push(Row { line, at: Time::ZERO, ends, one_way: false, settings: LinkSettings::default() });
    }
    let scale = times.finish()?;
    let first = stamps.iter().map(|stamp| scale.seconds(*stamp)).reduce(f64::min);
    let first = first.ok_or_else(|| LineNote::new(table.line, "the list has a header but no rows"))?;
    // The first window must not begin before time zero.
    let (lead, mut ends) = (first.min(WINDOW_SECONDS), Vec::new());
    for (row, stamp) in trace.rows.iter_mut().zip(stamps) {
        row.at = time_at(scale.seconds(stamp) - lead, row.line)?;
        ends.push(time_at(scale.seconds(stamp) - lead + WINDOW_SECONDS, row.line)?);
    }
    let zero = if lead < WINDOW_SECONDS { ". Time zero is the start of the first contact" } else { "" };
    let reading = format!("this is read as SocioPatterns' `t i j`, a contact for the 20 s that end at t{zero}");
    trace.warnings.push(LineNote::new(table.line, reading));
    let others = table
        .headings
        .iter()
        .enumerate()
        .filter(|(place, name)| !places.contains(place) && !["", "_"].contains(&name.as_str()));
    let others = others.map(|(_, name)| LineNote::new(table.line, format!("the column `{name}` is left out")));
    trace.warnings.extend(others.chain(table.warning_of_points()));
    trace.warnings.extend(LineNote::about_all(&without_id, "an end of this row is a missing value, so it is left out"));
    trace.join_spellings()?;
    intervals::into_changes(&mut trace, &ends)?;
    Ok(trace)
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The times at which the link from the first node to the second goes up or down.
    fn changes(text: &str) -> Vec<f64> {
        let mut rows = LinkTrace::read(text, None).unwrap().rows;
        rows.retain(|row| row.ends == [0, 1]);
        rows.dedup_by_key(|row| row.settings.up);
        rows.iter().map(|row| row.at.as_secs_f64()).collect()
    }

    #[test]
    fn a_row_is_the_twenty_seconds_before_its_time_and_windows_that_touch_are_one_contact() {
        for text in [
            "4e1 7 9\n60 9 7\n60 7 8\n120 7 9",
            "40\t7\t9\t1A\tTeachers\n60\t7\t9\t1A\tTeachers\n120\t7\t9\t1A\tTeachers",
            "i,j,t\n7,9,40\n7.0,9,60\n7,9,120",
        ] {
            assert_eq!(changes(text), [20.0, 60.0, 100.0, 120.0], "{text}");
        }
        assert_eq!(changes("1385982029 7 9\n1385982089 7 9"), [0.0, 20.0, 60.0, 80.0]);
        assert_eq!(changes("0 7 9\n20 7 9"), [0.0, 40.0]);
    }

    #[test]
    fn other_tables_of_numbers_are_not_taken_for_a_contact_list() {
        for text in [
            "1 2 100\n1 3 130",
            "20 1 2 50",
            "20 1 2 up 5",
            "20 1 2 100 160",
            "time,from,to\n20,1,2",
            "7 1 2",
            "0 10 200\n0 30 400",
        ] {
            assert!(LinkTrace::read(text, None).is_err(), "{text}");
        }
    }
}
