//! The files that show a run.

mod content;
mod details;
mod junit;
mod layout;
mod plot;
mod replay;
mod series;
mod signals;
mod table;
mod timeline;

use std::path::Path;

use anyhow::Result;
pub(super) use content::content_of;
pub(super) use junit::of_run as junit_suite;
pub use plot::subjects as run_subjects;
pub(super) use table::percent;
pub use table::{failures, summary, summary_with_warning, unsoundness};
use testbed_results::folder::{JOB_SUMMARY, JUNIT, PAGE, PLOT_PNG, PLOT_SVG, PLOTS};
use testbed_results::{PlotOptions, Run, store};

use super::plots;
use super::render::image::Format;
use super::render::{html, markdown};

/// What goes into a run's folder `plots`.
#[derive(Clone, Copy)]
pub enum PlotFiles {
    None,
    /// Rendering the other formats would take longer than a short run does.
    Svg,
    All,
}

pub fn write_run(run: &Run, options: &PlotOptions, files: PlotFiles, folder: &Path) -> Result<()> {
    tracing::info!(?folder, "writing the run's plots, page and verdicts");
    let (plots, content) = (plot::plots(run, options)?, content_of(&run.results, run.resolved.clone()));
    plots[0].image.save([PLOT_SVG, PLOT_PNG].map(|name| folder.join(name)))?;
    match files {
        PlotFiles::None => {}
        PlotFiles::Svg => plots::save(&plots, &[Format::Svg], &folder.join(PLOTS))?,
        PlotFiles::All => plots::save(&plots, &Format::ALL, &folder.join(PLOTS))?,
    }
    let page = html::of_run(&content, &replay::data(run)?, &plots, &details::tables(run))?;
    store::write_file(&folder.join(PAGE), page)?;
    store::write_file(&folder.join(JOB_SUMMARY), markdown::summary(&content))?;
    store::write_file(
        &folder.join(JUNIT),
        super::render::junit::text([junit_suite(&run.results.scenario, &run.results, None)])?,
    )
}

pub fn write_run_plots(run: &Run, options: &PlotOptions, folder: &Path) -> Result<()> {
    plots::save(&plot::plots(run, options)?, &Format::ALL, folder)
}
