//! Tables and plots. They are made from results alone, so stored results can make them again.

mod canvas;
mod plot;
mod series;
mod study;
mod study_plot;
mod study_table;
mod table;
mod tracks;

pub use plot::write_plots;
pub use study::{comparison_text, write_study};
pub use study_table::tables;
pub use table::{render, summary, unsoundness};
pub use tracks::{Path2d, write_tracks};
