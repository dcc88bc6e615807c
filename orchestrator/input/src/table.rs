//! Reads tables as people and spreadsheets save them: with any usual separator, a title above the header, and empty
//! rows.

use std::borrow::Cow;

use node_agent_core::hosting::{nearest_word, parse_duration};

use super::LineNote;
use super::records::records;

pub type Cells<'a> = Vec<Cow<'a, str>>;

/// The number of lines that are searched for a header in a file that could be of any kind.
pub const MAX_TITLE_LINES: usize = 200;
const SEPARATORS: [char; 4] = ['\t', ';', ',', '|'];
/// The error values of spreadsheets. A row that starts with such a value is not a comment.
const SPREADSHEET_ERRORS: [&str; 7] = ["#N/A", "#VALUE!", "#REF!", "#DIV/0!", "#NAME?", "#NUM!", "#NULL!"];

pub struct Table<'a> {
    text: &'a str,
    /// The headings as they are written, in the file or in `columns`.
    pub headings: Vec<String>,
    /// The line of the header or, if there is no header, of the first row.
    pub line: usize,
    /// The width of the first row, if there is no header.
    headerless_width: Option<usize>,
    separator: char,
}

impl<'a> Table<'a> {
    /// Finds the table under the first line that `is_header`. The search skips a title, but never a line that could be
    /// a row.
    pub fn with_header(text: &'a str, is_header: impl Fn(&[String]) -> bool) -> Option<Self> {
        let mut in_comment = None;
        for (line, number) in records(text, SEPARATORS).filter(|(line, _)| is_filled(line)).take(MAX_TITLE_LINES) {
            let words = if is_comment(line) { line.trim_start_matches(['#', ' ', '\t']) } else { line };
            let tables = Self::readings(text, words, number);
            let is_row = tables.iter().any(Self::resembles_row);
            match (tables.into_iter().find(|table| is_header(&table.headings)), is_comment(line)) {
                (Some(table), false) => return Some(table),
                (table, true) => in_comment = table.or(in_comment),
                (None, false) if is_row => break,
                (None, false) => {}
            }
        }
        // NumPy and gnuplot write the header in a comment. The rows need not use that comment's separator.
        let table = in_comment?;
        let (first_row, _) = filled_lines(text).find(|(_, number)| *number > table.line)?;
        Some(Self { separator: separator_for(first_row, table.headings.len()), ..table })
    }

    /// Finds the table under the first line that `is_header` and is not a comment, among `max_lines` such lines.
    ///
    /// Only a line that starts with a time in seconds ends the search. A title may start with a date or a number, so
    /// this also returns the first skipped line that resembles a row.
    pub fn below_long_title(
        text: &'a str,
        max_lines: usize,
        is_header: impl Fn(&[String]) -> bool,
    ) -> Option<(Self, Option<usize>)> {
        let is_seconds = |cell: &str| cell.parse::<f64>().is_ok() || parse_duration(cell).is_ok();
        let mut skipped_row = None;
        for (line, number) in filled_lines(text).take(max_lines) {
            let tables = Self::readings(text, line, number);
            if tables[0].resembles_row() && is_seconds(&tables[0].headings[0]) {
                return None;
            }
            let resembles_row = tables.iter().any(Self::resembles_row);
            if let Some(table) = tables.into_iter().find(|table| is_header(&table.headings)) {
                return Some((table, skipped_row));
            }
            skipped_row = skipped_row.or(resembles_row.then_some(number));
        }
        None
    }

    /// The table that `header` would begin with each separator that it may use, the likeliest first.
    fn readings(text: &'a str, header: &str, line: usize) -> Vec<Self> {
        let reading = |separator| Self {
            text,
            headings: join_units(split(header, separator)),
            line,
            headerless_width: None,
            separator,
        };
        separators_in(header).map(reading).collect()
    }

    /// Whether the line that was taken for the header looks like a row of data.
    fn resembles_row(&self) -> bool {
        self.headings.len() >= 4 && is_numeric(&self.headings[0])
    }

    /// Opens a table whose first columns the user has named. If the file has a header, only its units are used.
    pub fn with_columns(text: &'a str, columns: &[String]) -> Result<Self, LineNote> {
        // Geolife tracks begin with six lines about how to draw them, of which some look like rows.
        let preamble = if text.starts_with("Geolife trajectory") { 6 } else { 0 };
        let mut line_before = "";
        for (line, number) in filled_lines(text).filter(|(_, number)| *number > preamble) {
            let separator = separator_for(line, columns.len());
            let cells = split(line, separator);
            let filled = cells.iter().filter(|cell| !cell.is_empty()).count();
            let has_only_numbers = cells.iter().all(|cell| cell.is_empty() || is_numeric(cell));
            let is_wide = filled >= columns.len().min(3) || (filled >= 2 && has_only_numbers);
            if cells.first().is_some_and(|cell| is_numeric(cell))
                || (is_wide && cells.iter().any(|cell| is_numeric(cell)))
            {
                let own = Some(join_units(split(line_before, separator))).filter(|own| own.len() >= columns.len());
                let own = own.into_iter().flatten().chain(std::iter::repeat(String::new()));
                let headings = columns.iter().zip(own).map(|(column, own)| with_unit_of(column, &own)).collect();
                let headerless_width = Some(cells.len().max(columns.len()));
                return Ok(Self { text, headings, line: number, headerless_width, separator });
            }
            line_before = line;
        }
        Err(LineNote::new(1, "the file has no rows with numbers"))
    }

    /// Whether the headings are the user's `columns`.
    pub fn is_headerless(&self) -> bool {
        self.headerless_width.is_some()
    }

    /// Whether a comma in a number is the decimal mark, as it is wherever commas do not separate the cells.
    pub fn has_decimal_commas(&self) -> bool {
        self.separator != ','
    }

    /// Warns if semicolons separate the cells, as where a point stands between thousands, and every point could do so.
    pub fn warning_of_points(&self) -> Option<LineNote> {
        let rows = self.rows().flatten().take_while(|_| self.separator == ';');
        let mut first = None;
        for (cells, line) in rows {
            let numbers = cells.iter().filter(|cell| cell.parse::<f64>().is_ok());
            for (whole, rest) in numbers.filter_map(|number| number.split_once('.')) {
                could_be_thousands(whole, rest).then_some(())?;
                first.get_or_insert(line);
            }
        }
        Some(LineNote::new(first?, "the point in a number is read as a decimal mark, and not as one between thousands"))
    }

    /// Yields each row with its line. A repeated header, as in logs that were joined, is skipped.
    pub fn rows(&self) -> impl Iterator<Item = Result<(Cells<'a>, usize), LineNote>> {
        let first = self.line + usize::from(!self.is_headerless());
        // Cells that spaces separate have no line breaks.
        let separators = Vec::from_iter(Some(self.separator).filter(|separator| *separator != ' '));
        let lines = records(self.text, separators).filter(is_data).skip_while(move |(_, number)| *number < first);
        let rows = lines.map(|(line, number)| (split(line, self.separator), number));
        rows.filter(|(cells, _)| !cells.iter().eq(&self.headings)).map(|(cells, number)| {
            let (width, model) =
                self.headerless_width.map_or((self.headings.len(), "header"), |width| (width, "first row"));
            match cells.iter().skip(width).all(|cell| cell.is_empty()) {
                true => Ok((cells, number)),
                false => Err(LineNote::new(number, format!("the row has more cells than the {model}"))),
            }
        })
    }
}

/// The warning for a name in the user's `columns` that is not among the `known` names. `_` skips a column on purpose.
pub fn unknown_column<'a>(name: &str, known: impl IntoIterator<Item = &'a str>) -> Option<String> {
    // The rest of the name is its unit.
    let first_word = name.split(|c: char| !c.is_alphanumeric()).find(|word| !word.is_empty())?;
    let nearest =
        nearest_word(first_word, known).filter(|near| first_word.len() > 1 && !near.eq_ignore_ascii_case(name));
    let hint = nearest.map_or_else(|| ".".to_owned(), |near| format!("; did you mean `{near}`?"));
    Some(format!("the column `{name}` in `columns` is not read, and is left out{hint} Write `_` to skip a column"))
}

/// The cells and the number of the first line that has at least three cells and is not a comment.
pub fn first_cells(text: &str) -> Option<(Cells<'_>, usize)> {
    let rows = filled_lines(text).take(MAX_TITLE_LINES);
    rows.map(|(line, number)| (split(line, separator_for(line, 3)), number))
        .find(|(cells, _)| cells.iter().filter(|cell| !cell.is_empty()).count() >= 3)
}

/// Removes the thousands separators from a number, if they cannot be anything else. Any other text is unchanged.
pub fn without_thousands_separators(cell: &str) -> Cow<'_, str> {
    let (whole, fraction) = cell.split_at(cell.rfind(['.', ',']).unwrap_or(cell.len()));
    let Some(mark) =
        whole.chars().find(|c| ".,' \u{a0}\u{202f}".contains(*c)).filter(|mark| !fraction.starts_with(*mark))
    else {
        return cell.into();
    };
    let is_digits = |text: &str| text.bytes().all(|byte| byte.is_ascii_digit());
    let mut groups = whole.trim_start_matches('-').split(mark);
    let is_grouped = groups.next().is_some_and(|first| is_digits(first) && (1..=3).contains(&first.len()))
        && groups.all(|group| is_digits(group) && group.len() == 3);
    if is_grouped { (whole.replace(mark, "") + fraction).into() } else { cell.into() }
}

/// Whether a cell is empty, or is how pandas, R, a database or a spreadsheet writes that it has no value.
pub fn is_missing(cell: &str) -> bool {
    const MARKS: [&str; 15] =
        ["", "NaN", "nan", "NAN", "-nan", "NaT", "NA", "N/A", "n/a", "#N/A", "<NA>", "null", "NULL", "None", "\\N"];
    MARKS.contains(&cell)
}

/// Whether the mark between two parts of a number could stand between thousands.
fn could_be_thousands(before: &str, after: &str) -> bool {
    let digits = before.trim_start_matches('-');
    (1..=3).contains(&digits.len())
        && !digits.starts_with('0')
        && after.bytes().take_while(u8::is_ascii_digit).count() == 3
}

/// Reads commas as decimal marks, and notices if all of them could also stand between thousands.
#[derive(Default)]
pub struct DecimalCommas {
    first_line: Option<usize>,
    is_certain: bool,
}

impl DecimalCommas {
    /// Puts a point in place of the comma in a number or a time.
    pub fn with_point<'a>(&mut self, cell: &'a str, line: usize) -> Cow<'a, str> {
        let Some((whole, rest)) = cell.split_once(',') else { return cell.into() };
        self.is_certain |= !could_be_thousands(whole, rest);
        self.first_line.get_or_insert(line);
        format!("{whole}.{rest}").into()
    }

    pub fn warning(&self) -> Option<LineNote> {
        let line = self.first_line.filter(|_| !self.is_certain)?;
        Some(LineNote::new(line, "the comma in a number is read as a decimal mark, and not as one between thousands"))
    }
}

/// Whether a cell begins as a number, a time or a date does.
pub fn is_numeric(cell: &str) -> bool {
    cell.trim_start_matches(['-', '+', '.']).starts_with(|c: char| c.is_ascii_digit())
}

fn is_filled(line: &str) -> bool {
    line.contains(char::is_alphanumeric)
}

fn is_comment(line: &str) -> bool {
    let start = line.trim_start_matches(['"', ' ', '\t']);
    start.starts_with('#') && !SPREADSHEET_ERRORS.iter().any(|error| start.starts_with(error))
}

fn filled_lines(text: &str) -> impl Iterator<Item = (&str, usize)> {
    records(text, SEPARATORS).filter(is_data)
}

fn is_data((record, _): &(&str, usize)) -> bool {
    is_filled(record) && !is_comment(record)
}

/// The separators that a line may use, the likeliest first. A space stands for any run of white space.
fn separators_in(line: &str) -> impl Iterator<Item = char> + Clone {
    SEPARATORS.into_iter().filter(|separator| line.trim().contains(*separator)).chain([' '])
}

fn separator_for(line: &str, min_cells: usize) -> char {
    let mut separators = separators_in(line);
    let splits = |separator: &char| {
        let cells = split(line, *separator);
        // In `0 1,5 2,5` the commas are decimal marks.
        let joins_numbers =
            |cell: &Cow<'_, str>| cell.split_whitespace().filter(|word| word.parse::<f64>().is_ok()).count() > 1;
        cells.len() >= min_cells && !cells.iter().any(joins_numbers)
    };
    separators.clone().find(splits).or(separators.next()).unwrap_or(' ')
}

fn split(line: &str, separator: char) -> Cells<'_> {
    if separator == ' ' {
        return line.split_whitespace().map(|cell| cell.trim_matches('"').into()).collect();
    }
    if !line.contains('"') {
        return line.split(separator).map(|cell| cell.trim().into()).collect();
    }
    let mut reader = csv::ReaderBuilder::new()
        .has_headers(false)
        .delimiter(separator as u8)
        .buffer_capacity(256)
        .from_reader(line.as_bytes());
    let record = reader.records().next().and_then(Result::ok).unwrap_or_default();
    record.iter().map(|cell| cell.trim().trim_matches('"').to_owned().into()).collect()
}

/// The user's name for a column, with the unit from the file's `own` heading unless the name has a unit already.
fn with_unit_of(column: &str, own: &str) -> String {
    const SUFFIXES: [&str; 15] =
        ["ms", "us", "ns", "min", "h", "km", "cm", "mm", "ft", "feet", "mi", "miles", "kbps", "mbps", "%"];
    let in_brackets = own.split_once(['(', '[']).map(|(_, unit)| unit.trim_end_matches([')', ']']));
    let suffix =
        own.rsplit_once(['_', ' ']).map(|(_, unit)| unit).filter(|unit| SUFFIXES.contains(&&*unit.to_lowercase()));
    let takes_unit =
        column.chars().all(char::is_alphabetic) && !["id", "from", "to", "state"].contains(&&*column.to_lowercase());
    in_brackets.or(suffix).filter(|_| takes_unit).map_or_else(|| column.to_owned(), |unit| format!("{column} ({unit})"))
}

/// Joins each unit in brackets to the heading before it, so that `time (s)` is one heading even where spaces separate.
fn join_units(cells: Cells<'_>) -> Vec<String> {
    let mut headings: Vec<String> = Vec::new();
    for cell in cells {
        match headings.last_mut().filter(|_| cell.starts_with(['(', '[']) && cell.ends_with([')', ']'])) {
            Some(heading) => *heading = format!("{heading} {cell}"),
            None => headings.push(cell.into_owned()),
        }
    }
    headings
}

#[cfg(test)]
mod tests {
    use super::*;

    fn cells(table: &Table<'_>) -> Vec<String> {
        table.rows().map(|row| row.unwrap().0.join("/").trim_end_matches('/').to_owned()).collect()
    }

    #[test]
    fn a_header_is_found_under_a_title_or_in_a_comment_and_may_come_again() {
        for text in [
            "a,b,c\n1,x y,2\na,b,c\n3,z,4",
            "sep=;\nRun 3, Tuesday;;\n;;\na;b;c;\n1;\"x y\";2;\n\n3;z;4;",
            "# a b c\n1\tx y\t2\n# a note\n3\tz\t4",
        ] {
            let table = Table::with_header(text, |headings| headings.len() > 2 && headings[..3] == ["a", "b", "c"]);
            assert_eq!(cells(&table.unwrap()), ["1/x y/2", "3/z/4"], "{text}");
        }
        assert!(Table::with_header("1 2 3 4\na b c", |headings| headings[0] == "a").is_none());
    }

    #[test]
    fn thousands_marks_go_only_where_they_are_certain() {
        let plain = ["-1,300.25", "1.300,25", "12\u{a0}300", "1'300.5", "1,300", "1.300", "10.0.0.1", "1 30"]
            .map(without_thousands_separators);
        assert_eq!(plain, ["-1300.25", "1300,25", "12300", "1300.5", "1,300", "1.300", "10.0.0.1", "1 30"]);
    }

    #[test]
    fn points_that_could_stand_between_thousands_are_warned_of_among_semicolons() {
        let line = |text: &str| Table::with_header(text, |_| true).unwrap().warning_of_points().map(|note| note.line);
        assert_eq!(["a;b\n40;1\n1.200;2", "a;b\n0.5;1\n1.200;2", "a,b\n1.200,2"].map(line), [Some(3), None, None]);
    }

    #[test]
    fn named_columns_pass_over_a_header_but_never_over_a_row() {
        let columns = ["id", "t", "x"].map(String::from);
        for text in ["Run 3\nfoo;bar;baz;more\ncar;1;2,5;9", "car 1 2,5 9"] {
            assert_eq!(cells(&Table::with_columns(text, &columns).unwrap()), ["car/1/2,5/9"]);
        }
        let with_units = Table::with_columns("Name (kurz);Zeit [ms];ost_km\na;1;2", &columns).unwrap();
        assert_eq!(with_units.headings, ["id", "t (ms)", "x (km)"]);
        assert_eq!(Table::with_columns(",1,2\na,3,4", &columns).unwrap().line, 1);
        let ragged = Table::with_columns("1,2,3\n1,2,3,5", &columns).unwrap();
        assert_eq!(ragged.rows().nth(1).unwrap().unwrap_err().line, 2);
    }
}
