//! What is made of a run's record.

mod curves;
mod recorder;
mod self_check;
