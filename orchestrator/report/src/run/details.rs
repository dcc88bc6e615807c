//! The page's tables for each flow and for each node.

use serde::Serialize;
use serde_json::Value;
use testbed_results::Run;
use testbed_results::store::{FLOWS, NODES};

use crate::render::table::Table;

const MAX_ROWS: usize = 200;

/// Each table with its heading. They have the columns of the CSV files, but for those that are empty.
pub fn tables(run: &Run) -> Vec<(String, Table)> {
    [table("Each flow", FLOWS, &run.flows, 3), table("Each node", NODES, &run.nodes, 1)].into_iter().flatten().collect()
}

fn table(heading: &str, file: &str, rows: &[impl Serialize], first_number: usize) -> Option<(String, Table)> {
    let shown = Vec::from_iter(rows.iter().take(MAX_ROWS).filter_map(|row| serde_json::to_value(row).ok()));
    let columns =
        Vec::from_iter(shown.first()?.as_object()?.keys().filter(|key| shown.iter().any(|row| !row[key].is_null())));
    let cell = |value: &Value| match value {
        Value::String(text) => text.clone(),
        Value::Number(number) if number.is_f64() => format!("{:.3}", number.as_f64().unwrap_or_default()),
        Value::Number(count) => count.to_string(),
        _ => "-".to_owned(),
    };
    let mut table = Table::new(columns.iter().copied(), first_number);
    shown.iter().for_each(|row| table.push(columns.iter().map(|key| cell(&row[key]))));
    let part = if rows.len() > MAX_ROWS { format!("the first {MAX_ROWS} rows of ") } else { String::new() };
    Some((format!("{heading} ({part}{file})"), table))
}
