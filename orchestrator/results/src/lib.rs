//! What a run measured, how it is judged, and how it is stored.

mod arrival_rate;
mod baseline;
mod comparison;
mod curves;
mod expectation;
pub mod folder;
mod format;
pub mod inputs;
mod measure_names;
mod measures;
pub mod plot_options;
pub mod plot_subjects;
mod replay;
pub mod replayed;
mod rows;
mod run;
mod self_check;
mod statistics;
pub mod store;
pub mod study;
mod study_measure;
pub mod suite;

pub use baseline::{Baseline, Margin};
pub use comparison::{Cell, Comparison};
pub use curves::Curves;
pub use expectation::{BaselineBound, Expectation};
pub use format::*;
pub use measure_names::MeasureNames;
pub use measures::{Bound, Column, Limit, Limits, MEASURES, Measure, Source, StudyUse, Unit};
pub use plot_options::PlotOptions;
pub use replay::{LinkQuality, Replay, ReplayLink, ReplayNode, ReplayRoutes};
pub use rows::{FlowRow, NodeRow, SignalRow};
pub use run::Run;
pub use self_check::SelfCheck;
pub use statistics::{Estimate, Histogram, Lateness, NoValue, mean, quantile};
pub use study_measure::StudyMeasure;
