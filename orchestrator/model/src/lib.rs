//! Nodes, their movement, their radios and their workloads. Nothing here reads a clock, so one model serves every clock.

pub mod ideal_routing;
pub mod mobility;
pub mod node;
pub mod program;
pub mod radio;
pub mod workload;
