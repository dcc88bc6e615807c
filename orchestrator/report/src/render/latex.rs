//! Tables as LaTeX, for the package `booktabs`.

use super::canvas::wrapped_by;
use super::table::Table;

/// About the width of a mean with its interval.
const COLUMN_LETTERS: usize = 12;

pub fn escaped(text: &str) -> String {
    let escape = |letter: char| match letter {
        '&' | '%' | '$' | '#' | '_' | '{' | '}' => format!("\\{letter}"),
        '\\' => r"\textbackslash{}".to_owned(),
        '~' => r"\textasciitilde{}".to_owned(),
        '^' => r"\textasciicircum{}".to_owned(),
        '<' | '>' | '|' => format!("${letter}$"),
        // After the end of a row, these two would be read as its arguments.
        '[' | '*' => format!("{{{letter}}}"),
        _ if letter.is_control() => " ".to_owned(),
        _ => letter.to_string(),
    };
    text.chars().map(escape).collect()
}

/// A `tabular` of cells that are LaTeX already. The header is plain text. `caveats` are printed under the table.
pub fn tabular(table: &Table, comment: &str, caveats: &[String]) -> String {
    let side = |column: usize| if column < table.first_number { 'l' } else { 'r' };
    let heading = |(column, text): (usize, &String)| {
        let lines =
            Vec::from_iter(wrapped_by(text, |line| line.len() <= COLUMN_LETTERS).iter().map(|line| escaped(line)));
        format!(r"\begin{{tabular}}[b]{{@{{}}{}@{{}}}}{}\end{{tabular}}", side(column), lines.join(r"\\"))
    };
    let (count, row) = (table.header.len(), |cells: &[String]| cells.join(" & ") + r" \\");
    let lines = [
        format!("% {}", comment.replace(char::is_control, " ")),
        format!(r"\begin{{tabular}}{{@{{}}{}@{{}}}}", String::from_iter((0..count).map(side))),
        r"\toprule".to_owned(),
        row(&Vec::from_iter(table.header.iter().enumerate().map(heading))),
        r"\midrule".to_owned(),
    ];
    let lines = lines.into_iter().chain(table.rows.iter().map(|cells| row(cells))).chain([r"\bottomrule".to_owned()]);
    // A long line would widen the table.
    let caveats =
        caveats.iter().flat_map(|text| wrapped_by(text, |line| line.len() <= (count * COLUMN_LETTERS).max(40)));
    let caveats = caveats.map(|text| format!(r"\multicolumn{{{count}}}{{@{{}}l}}{{{}}} \\", escaped(&text)));
    lines.chain(caveats).chain([r"\end{tabular}".to_owned()]).map(|line| line + "\n").collect()
}
