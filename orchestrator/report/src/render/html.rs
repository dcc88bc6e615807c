//! `report.html`, which is one file that loads nothing else.

use anyhow::Result;
use minijinja::value::Serde;
use minijinja::{Environment, UndefinedBehavior, Value, context};

use super::content::ReportContent;
use super::table::Table;

const SCRIPT: &str = concat!(
    include_str!("../page/run.js"),
    include_str!("../page/map.js"),
    include_str!("../page/timeline.js"),
    include_str!("../page/losses.js"),
    include_str!("../page/routes.js"),
    include_str!("../page/player.js"),
);
/// The largest `runs.csv` that is embedded in the page. The page links to a larger file instead.
const MAX_CSV_BYTES: usize = 4_000_000;
const CSV_PREVIEW_LINES: usize = 7;

/// `replay` is JSON. `plots` has the title and the SVG of each plot. `details` are tables that start closed.
pub fn of_run(
    content: &ReportContent,
    replay: &str,
    plots: &[(&str, &str)],
    details: &[(String, Table)],
) -> Result<String> {
    // Inside a script element, only a `<` can end the text early.
    let replay = replay.replace('<', "\\u003c");
    let [replay, script] = [replay, SCRIPT.to_owned()].map(Value::from_safe_string);
    render(
        "run.html",
        context! { content => Serde(content), replay, plots => figures(plots), details => Serde(details), script },
    )
}

fn figures(plots: &[(&str, &str)]) -> Value {
    plots.iter().map(|&(title, svg)| context! { title, svg => Value::from_safe_string(svg.to_owned()) }).collect()
}

/// Renders a study's page, on which the first two plots start open.
pub fn of_study(content: &ReportContent, plots: &[(&str, &str)], csv: &str) -> Result<String> {
    let encoded = || percent_encoding::utf8_percent_encode(csv, ESCAPED_IN_LINKS);
    let link = if csv.len() > MAX_CSV_BYTES {
        "runs.csv".to_owned()
    } else {
        format!("data:text/csv;charset=utf-8,{}", encoded())
    };
    let preview = Vec::from_iter(csv.lines().take(CSV_PREVIEW_LINES)).join("\n");
    let (plots, link) = (figures(plots), Value::from_safe_string(link));
    render("study.html", context! { content => Serde(content), plots, link, preview })
}

const ESCAPED_IN_LINKS: &percent_encoding::AsciiSet =
    &percent_encoding::NON_ALPHANUMERIC.remove(b',').remove(b'.').remove(b'_');

fn render(template: &str, values: Value) -> Result<String> {
    let mut templates = Environment::new();
    templates.set_undefined_behavior(UndefinedBehavior::Strict);
    templates.add_template("page.html", include_str!("../page/page.html"))?;
    templates.add_template("run.html", include_str!("../page/run.html"))?;
    templates.add_template("study.html", include_str!("../page/study.html"))?;
    templates.add_global("style", Value::from_safe_string(include_str!("../page/style.css").to_owned()));
    Ok(templates.get_template(template)?.render(values)? + "\n")
}
