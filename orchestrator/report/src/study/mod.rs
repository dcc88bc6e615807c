//! The files that show a study.

mod arrangement;
mod caption;
mod content;
mod entry;
mod key_names;
mod latex;
mod plot;
mod runs_csv;
mod table;

use std::path::Path;

use anyhow::Result;
use testbed_results::folder::{JOB_SUMMARY, JUNIT, PAGE, PLOTS};
use testbed_results::study::{Plan, RUNS_CSV, SUMMARY};
use testbed_results::{Comparison, PlotOptions, Results, store};

pub use self::arrangement::{subjects as study_subjects, x_key as study_x_key};
use self::caption::caveats;
pub use self::caption::identical_entries;
use self::runs_csv::runs_csv;
pub use self::table::tables;
use super::plots::{self, Plot};
use super::render::image::Format;
use super::render::{html, junit, markdown};

pub fn comparison_text(comparison: &Comparison) -> Result<String> {
    Ok(serde_json::to_string_pretty(comparison)? + "\n")
}

/// Writes a study's tables, plots, page and verdicts. `results` are in the order of the plan's runs.
pub fn write_study(
    plan: &Plan,
    results: &[Option<Results>],
    comparison: &Comparison,
    options: &PlotOptions,
    folder: &Path,
) -> Result<()> {
    tracing::info!(?folder, "writing the study's tables, plots, page and verdicts");
    let (csv, content) = (runs_csv(plan, results, &comparison.measures)?, content::content(plan, results, comparison));
    store::write_file(&folder.join(RUNS_CSV), &csv)?;
    store::write_file(&folder.join(SUMMARY), comparison_text(comparison)?)?;
    let plots = write_study_plots(comparison, options, &folder.join(PLOTS))?;
    store::write_file(&folder.join(PAGE), html::of_study(&content, &plots, &csv)?)?;
    store::write_file(&folder.join(JOB_SUMMARY), markdown::summary(&content))?;
    store::write_file(&folder.join(JUNIT), junit_xml(plan, results, comparison)?)
}

fn junit_xml(plan: &Plan, results: &[Option<Results>], comparison: &Comparison) -> Result<String> {
    let fault = (!comparison.is_complete() || comparison.out_of_bounds > 0).then(|| caveats(comparison).join("; "));
    let failed = plan.failures(results).map(|(run, verdict)| {
        junit::failure_case(&format!("{}: {}", plan.describe(run), verdict.expectation), &verdict.measured)
    });
    let cases = [junit::error_case("every run counts", fault)].into_iter().chain(failed).collect();
    junit::text([junit::suite(&comparison.scenario, cases, &tables(comparison))])
}

/// Writes the plots in every format, and the tables as LaTeX.
pub fn write_study_plots(comparison: &Comparison, options: &PlotOptions, folder: &Path) -> Result<Vec<Plot>> {
    let plots = plot::plots(comparison, options)?;
    plots::save(&plots, &Format::ALL, folder)?;
    latex::files(comparison, options)
        .iter()
        .try_for_each(|(name, text)| store::write_file(&folder.join(name), text))?;
    Ok(plots)
}
