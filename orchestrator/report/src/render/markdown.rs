//! `summary.md`, for a CI job's summary.

use std::fmt::Write;

use super::content::{ReportContent, Status};
use super::table::Table;

/// The most rows of a table that are shown, since GitHub takes a summary of only up to 1 MiB.
const MAX_ROWS: usize = 200;

pub fn summary(content: &ReportContent) -> String {
    let ReportContent { title, verdict, reason, caption, .. } = content;
    let mark = match content.status {
        Status::Good => "✅",
        Status::Doubtful => "⚠️",
        Status::Bad => "❌",
    };
    let mut text = format!("## {mark} {verdict}: {}\n\n{} ({})\n\n", escape(title), escape(reason), escape(caption));
    text += &table(&content.expectations);
    for (heading, output) in &content.outputs {
        let _ = write!(text, "{}:\n\n{}\n", escape(heading), code_block(output));
    }
    let _ = writeln!(text, "**Fidelity:** {}\n", escape(&content.fidelity));
    for (heading, rows) in content.findings.iter().chain(&content.tables) {
        let _ = write!(text, "### {}\n\n{}", escape(heading), table(rows));
    }
    for (label, fact) in &content.facts {
        let _ = writeln!(text, "- **{label}:** {}", escape(fact));
    }
    format!("{}\n\ntestbed {}, {}\n", text.trim_end(), escape(&content.version), content.seeds)
}

pub const FAILED_START: &str = "## ❌ DID NOT RUN";

pub fn of_failed_start(name: &str, cause: &str) -> String {
    format!("{FAILED_START}: {}\n\n{}", escape(name), code_block(cause))
}

pub fn of_suite(passed: bool, tally: &str, scenarios: &Table, warnings: &[String]) -> String {
    let warnings = String::from_iter(warnings.iter().take(MAX_ROWS).map(|text| format!("- ⚠️ {}\n", escape(text))));
    format!("## {}: {tally}\n\n{}{warnings}", if passed { "✅ PASSED" } else { "❌ FAILED" }, table(scenarios))
}

pub fn of_seeds(title: &str, expectations: &Table, worst: &str) -> String {
    format!("### {}\n\n{}{}\n", escape(title), table(expectations), escape(worst.trim_end()))
}

/// Makes an indented code block, which no text inside the block can end.
fn code_block(text: &str) -> String {
    text.lines().map(|line| format!("    {}\n", line.replace(char::is_control, " "))).collect()
}

fn table(table: &Table) -> String {
    if table.rows.is_empty() {
        return String::new();
    }
    let line =
        |cells: &Vec<String>| cells.iter().map(|cell| format!("| {} ", escape(cell))).collect::<String>() + "|\n";
    let rule = (0..table.header.len()).map(|column| if column < table.first_number { "|---" } else { "|--:" });
    let mut text = line(&table.header) + &String::from_iter(rule) + "|\n";
    text.extend(table.rows.iter().take(MAX_ROWS).map(line));
    if let more @ 1.. = table.rows.len().saturating_sub(MAX_ROWS) {
        let _ = writeln!(text, "\n{more} more rows are in report.html.");
    }
    text + "\n"
}

/// Escapes text so that no Markdown renderer takes it for markup. A character is left alone where it cannot be markup,
/// so that the raw file stays readable.
fn escape(text: &str) -> String {
    let letters: Vec<char> = text.chars().collect();
    let escape = |(index, letter): (usize, &char)| {
        let (before, after) = (index.checked_sub(1).map(|index| letters[index]), letters.get(index + 1).copied());
        match letter {
            '<' if matches!(after, Some(' ' | '=')) => "<".to_owned(),
            '_' if [before, after].iter().all(|side| side.is_some_and(char::is_alphanumeric)) => "_".to_owned(),
            '<' => "&lt;".to_owned(),
            '&' => "&amp;".to_owned(),
            '\\' | '`' | '*' | '_' | '[' | ']' | '|' | '~' | '$' | '#' => format!("\\{letter}"),
            _ if letter.is_control() => " ".to_owned(),
            _ => letter.to_string(),
        }
    };
    letters.iter().enumerate().map(escape).collect()
}
