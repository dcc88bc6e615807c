//! Tables, plots and pages. They are made from results alone, so stored results can make them again.
//!
//! `run` and `study` decide what is shown, and `render` turns that into text, images and markup. The folder `page`
//! holds the templates, the style sheet and the scripts of `report.html`.

mod curves;
mod failed_start;
mod plots;
mod render;
mod run;
mod study;
mod suite;
mod tracks;

pub use failed_start::{holds_failed_start, write_failed_start};
pub use render::image::Format as ImageFormat;
pub use render::table::Table;
pub use run::{
    PlotFiles, failures, run_subjects, summary, summary_with_warning, unsoundness, write_run, write_run_plots,
};
pub use study::{
    comparison_text, identical_entries, study_subjects, study_x_key, tables, write_study, write_study_plots,
};
pub use suite::{suite_table, write_suite};
pub use tracks::{NodePath, write_tracks};
