//! A table, independent of the format that shows it.

use serde::{Deserialize, Serialize};
use unicode_width::UnicodeWidthStr;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Table {
    pub header: Vec<String>,
    pub rows: Vec<Vec<String>>,
    /// The index of the first column of numbers. That column and all after it are aligned to the right.
    pub first_number: usize,
}

impl Table {
    pub fn new(header: impl IntoIterator<Item = impl Into<String>>, first_number: usize) -> Self {
        Self { header: header.into_iter().map(Into::into).collect(), rows: Vec::new(), first_number }
    }

    pub fn push(&mut self, row: impl IntoIterator<Item = impl Into<String>>) {
        self.rows.push(row.into_iter().map(Into::into).collect());
    }

    pub fn csv(&self) -> anyhow::Result<String> {
        let mut writer = csv::Writer::from_writer(Vec::new());
        for row in [&self.header].into_iter().chain(&self.rows) {
            writer.write_record(row.iter().cloned().map(escape_formula))?;
        }
        Ok(String::from_utf8(writer.into_inner()?)?)
    }

    /// Formats the table for a terminal, with a blank line after it.
    pub fn text(&self) -> String {
        let rows = || [&self.header].into_iter().chain(&self.rows);
        let width_of =
            |column: usize| rows().filter_map(|row| row.get(column)).flat_map(|it| it.lines()).map(str::width).max();
        let widths = Vec::from_iter((0..rows().map(Vec::len).max().unwrap_or(0)).map(|it| width_of(it).unwrap_or(0)));
        let lines_of = |row: &Vec<String>| -> String {
            let cell = |line: usize, column: usize| {
                let text = row.get(column).and_then(|cell| cell.lines().nth(line)).unwrap_or("");
                let padding = " ".repeat(widths[column] - text.width());
                if column < self.first_number { format!(" {text}{padding} ") } else { format!(" {padding}{text} ") }
            };
            let lines = 0..row.iter().map(|cell| cell.lines().count()).fold(1, usize::max);
            lines.map(|line| Vec::from_iter((0..widths.len()).map(|it| cell(line, it))).join("|") + "\n").collect()
        };
        let rule = Vec::from_iter(widths.iter().map(|width| "-".repeat(width + 2))).join("+") + "\n";
        let rule = if self.rows.is_empty() { "" } else { &rule };
        format!("{}{rule}{}\n", lines_of(&self.header), String::from_iter(self.rows.iter().map(lines_of)))
    }
}

/// Puts an apostrophe before a cell that starts like a formula, which a spreadsheet would otherwise run.
fn escape_formula(cell: String) -> String {
    let is_number = cell.chars().all(|letter| letter.is_ascii_digit() || "+-±/.e ".contains(letter));
    let is_formula = cell.trim_start().starts_with(['=', '+', '-', '@']) && !is_number;
    if is_formula { format!("'{cell}") } else { cell }
}
