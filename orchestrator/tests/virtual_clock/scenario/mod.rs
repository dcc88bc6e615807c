//! What scenarios mean, and which are refused.

mod every_key;
mod meshes;
mod reading;
mod workloads;
