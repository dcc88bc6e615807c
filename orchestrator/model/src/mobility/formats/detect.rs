//! Detects a movement file's format from its content.

use testbed_input::table::{Table, first_cells, is_numeric};
use testbed_input::{LineNote, file_type};

use super::{Coordinates, Format, bonnmotion, data_lines, headings, nmea, number, one};

const WHAT_IS_READ: &str = "Movement is read from tables of positions, and from the files of ns-2, BonnMotion, SUMO, the ONE and NMEA receivers";
const NAME_COLUMNS: &str = "name its columns in order with `mobility.columns` or `--columns`, such as [time, id, x, y]";

/// Detects the format. `None` stands for BonnMotion, whose reader tells two dimensions from three.
pub fn format_of(text: &str) -> Result<Option<Format>, LineNote> {
    let Some((line, place)) = data_lines(text).next() else {
        return Err(LineNote::new(1, "the file has no movement in it"));
    };
    let refusal = |line: usize, cause: &str| Err(LineNote::new(line, format!("{cause}. {WHAT_IS_READ}")));
    let is_of_numbers = line.split_whitespace().all(|word| word.parse::<f64>().is_ok());
    let header = Table::with_header(text, headings::is_header);
    if let Some(cause) = file_type::of_text(text) {
        refusal(place, &cause)
    } else if line.starts_with('<') {
        Ok(Some(Format::Sumo))
    } else if header.is_none() && nmea::is_likely(text) {
        Ok(Some(Format::Nmea))
    } else if is_of_numbers && one::is_likely(text) {
        Ok(Some(Format::One))
    } else if header.as_ref().is_some_and(|table| table.line >= place || has_rows_for(table)) {
        Ok(Some(Format::Table))
    } else if line.contains('$') || line.to_lowercase().contains("god_") {
        Ok(Some(Format::Ns2))
    } else if is_of_numbers && !is_a_table(text) {
        Ok(None)
    } else if let Some((cells, line)) = first_cells(text).filter(|_| !line.starts_with(['{', '['])) {
        let cause = match cells.iter().any(|cell| is_numeric(cell)) {
            true if is_of_numbers => {
                format!(
                    "this looks like a table with no header: {NAME_COLUMNS}. If it is BonnMotion's, give its format"
                )
            }
            true => format!("this looks like a table with no header: {NAME_COLUMNS}"),
            false => format!(
                "this is not movement, or is a table whose headings are not `time`, `id`, `x` and `y`: {NAME_COLUMNS}"
            ),
        };
        refusal(line, &cause)
    } else {
        refusal(place, "this is not movement")
    }
}

/// Whether a header in a comment belongs to a table. A comment above BonnMotion's waypoints may name `t x y` too, but
/// names no node.
fn has_rows_for(table: &Table<'_>) -> bool {
    let names_nodes = || {
        let columns = headings::Columns::find(&table.headings, Coordinates::Metres, table.line, &mut Vec::new());
        columns.is_ok_and(|columns| columns.nodes[0].id.is_some() || columns.are_degrees)
    };
    table.rows().take(10).all(|row| row.is_ok_and(|(cells, _)| cells.len() == table.headings.len())) && names_nodes()
}

/// Whether a file of numbers is a table. BonnMotion has a node in each line, and all its nodes begin at one time. A
/// table has rows of one width, whose first column is a time or an id.
fn is_a_table(text: &str) -> bool {
    const MAX_ROWS_EXAMINED: usize = 100_000;
    const WIDEST_WAYPOINT: usize = 4;
    let first_four = |(line, _): (&str, usize)| {
        let words = line.split_whitespace();
        (words.clone().count(), Vec::from_iter(words.take(4).map(|word| number(word).ok())))
    };
    let rows = Vec::from_iter(data_lines(text).take(MAX_ROWS_EXAMINED).map(first_four));
    let width = rows[rows.len() / 2].0;
    let even = Vec::from_iter(rows.iter().filter(|(own, _)| *own == width).map(|(_, numbers)| numbers));
    let varies = |column: usize| even.iter().any(|row| row.get(column) != even[0].get(column));
    // The file may be the log of a single node, or a single moment of several nodes.
    let is_one_series = even.is_sorted_by(|a, b| a.get(1) < b.get(1)) && varies(3);
    let min_rows = if width <= WIDEST_WAYPOINT { 2 } else { 4 };
    !bonnmotion::is_marked_3d(text)
        && even.len() >= min_rows
        && even.len() * 10 >= rows.len() * 9
        && (varies(0) || is_one_series)
}
