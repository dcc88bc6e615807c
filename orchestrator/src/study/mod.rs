//! Many runs of one scenario: protocols by values by seeds.

mod differing;
mod grid;
mod pool;
mod reuse;
pub mod shards;
mod slurm;

pub use grid::Grid;
pub use pool::{Pool, Progress};
pub use reuse::Present;
pub use shards::Shard;
pub use slurm::JobArray;
