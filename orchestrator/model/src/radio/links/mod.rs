//! The network as separate links: those that a scenario declares, and what the radios amount to without contention.

mod budget;
mod connectivity;
mod pipe;
mod presence;
mod range;
mod shape;
mod shortest_paths;
mod topology;
mod uniform;

pub use connectivity::Connectivity;
pub use pipe::Pipes;
pub use presence::Presence;
pub use shape::{Shape, ShapeChange, Shaper};
pub use shortest_paths::ShortestPaths;
pub use topology::Topology;
