//! Many runs of one scenario: protocols by values by seeds.

mod differing;
mod grid;
mod reuse;
pub mod shards;
mod slurm;

pub use grid::Grid;
pub use reuse::Present;
pub use shards::Shard;
pub use slurm::JobArray;
