//! Many runs of one scenario: protocols by values by seeds.

mod differing;
mod fingerprint;
mod grid;
mod opened_files;
mod pool;
mod reuse;
pub mod shards;
mod slurm;

#[cfg(test)]
pub use fingerprint::run_id;
pub use fingerprint::{command_texts, program_digest, programs};
pub use grid::Grid;
pub use opened_files::{Access, OpenedFiles};
pub use pool::{Pool, Progress};
pub use reuse::Present;
pub use shards::Shard;
pub use slurm::JobArray;
