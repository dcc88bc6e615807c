//! Tables and plots. They are made from results alone, so stored results can make them again.

mod plot;
mod series;
mod table;

pub use plot::write_plots;
pub use table::{summary, unsoundness};
