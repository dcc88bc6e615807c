//! `report.html`, which is one file that loads nothing else.

use anyhow::Result;
use minijinja::value::Serde;
use minijinja::{Environment, UndefinedBehavior, Value, context};
use percent_encoding::{AsciiSet, CONTROLS, utf8_percent_encode};

use super::content::ReportContent;
use super::table::Table;
use crate::plots::Plot;

const SCRIPT: &str = concat!(
    include_str!("../page/run.js"),
    include_str!("../page/map.js"),
    include_str!("../page/timeline.js"),
    include_str!("../page/losses.js"),
    include_str!("../page/routes.js"),
    include_str!("../page/loss_table.js"),
    include_str!("../page/zoom.js"),
    include_str!("../page/player.js"),
);
/// The largest `runs.csv` that is embedded in the page. The page links to a larger file instead.
const MAX_CSV_BYTES: usize = 4_000_000;
const CSV_PREVIEW_LINES: usize = 7;

/// `replay` is JSON. `details` are tables that start closed.
pub fn of_run(content: &ReportContent, replay: &str, plots: &[Plot], details: &[(String, Table)]) -> Result<String> {
    // Inside a script element, only a `<` can end the text early.
    let replay = replay.replace('<', "\\u003c");
    let [replay, script] = [replay, SCRIPT.to_owned()].map(Value::from_safe_string);
    render(
        "run.html",
        context! { content => Serde(content), replay, plots => figures(plots), details => Serde(details), script },
    )
}

fn figures(plots: &[Plot]) -> Value {
    let figure = |plot: &Plot| {
        context! { title => &plot.heading, file => plot.file_stem(), svg => Value::from_safe_string(plot.image.svg.clone()) }
    };
    plots.iter().map(figure).collect()
}

/// Renders a study's page, on which the first two plots start open.
pub fn of_study(content: &ReportContent, plots: &[Plot], csv: &str) -> Result<String> {
    let link = if csv.len() > MAX_CSV_BYTES { "runs.csv".into() } else { data_link(csv, "text/csv") };
    let preview = Vec::from_iter(csv.lines().take(CSV_PREVIEW_LINES)).join("\n");
    let plots = figures(plots);
    render("study.html", context! { content => Serde(content), plots, link, preview })
}

/// A link that holds a whole file, so that the page alone is enough to download it.
fn data_link(text: &str, kind: &str) -> Value {
    const ESCAPED: &AsciiSet = &CONTROLS.add(b'"').add(b'#').add(b'%').add(b'&').add(b'<').add(b'>').add(b' ');
    Value::from_safe_string(format!("data:{kind};charset=utf-8,{}", utf8_percent_encode(text, ESCAPED)))
}

fn render(template: &str, values: Value) -> Result<String> {
    let mut templates = Environment::new();
    templates.set_undefined_behavior(UndefinedBehavior::Strict);
    templates.add_template("page.html", include_str!("../page/page.html"))?;
    templates.add_template("run.html", include_str!("../page/run.html"))?;
    templates.add_template("study.html", include_str!("../page/study.html"))?;
    templates.add_filter("data_link", data_link);
    templates.add_filter("csv", |Serde(table): Serde<Table>| table.csv().unwrap_or_default());
    templates.add_global("style", Value::from_safe_string(include_str!("../page/style.css").to_owned()));
    Ok(templates.get_template(template)?.render(values)? + "\n")
}
