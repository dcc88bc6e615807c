//! YAML documents: where they come from, how they are parsed, and where in the text each value stands.
//!
//! `parse` reads a text in passes. `limits` checks its size, `positions` records the line and the spelling of
//! each value, and `serde_yaml` makes the values. An [`At`] is a path into the result, from which an error gets its
//! file and its line.
//!
//! Nothing here knows what a scenario's keys mean. The `sections` module does.

mod document;
mod events;
pub mod examples;
mod limits;
pub mod named_files;
mod overrides;
mod parse;
mod positions;
pub mod profiles;
pub mod values;

pub use document::{At, Document, DocumentSource, MAX_MEGABYTES};
pub use overrides::Override;
