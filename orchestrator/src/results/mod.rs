//! What a run measured, how it is judged, and how it is stored.

mod comparison;
mod expectation;
pub mod folder;
mod format;
mod statistics;
pub mod store;
pub mod study;

pub use comparison::{Cell, Comparison, MEASURES, Measure};
pub use expectation::{Expectation, Vocabulary};
pub use format::*;
pub use statistics::{Estimate, Histogram, mean, quantile};
