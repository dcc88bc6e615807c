//! What a run measured, how it is judged, and how it is stored.

mod expectation;
pub mod folder;
mod format;
mod statistics;
pub mod store;

pub use expectation::{Expectation, Vocabulary};
pub use format::*;
pub use statistics::{Histogram, mean, quantile};
