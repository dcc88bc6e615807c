//! The history of the nodes' forwarding tables, and the measures that come from it.

mod convergence;
mod log;
mod loops;
mod tables;
#[cfg(test)]
mod tests;

pub use convergence::Convergence;
pub use log::{NextHop, RouteLog};
pub use loops::longest_loop;
