//! Many runs of one scenario: protocols by values by seeds.

mod fingerprint;
mod grid;
mod pool;

pub use fingerprint::{program_digest, run_id};
pub use grid::Grid;
pub use pool::{Pool, Progress};
