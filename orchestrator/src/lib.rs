//! A testbed for mobile ad hoc networks.
//!
//! The product is the `testbed` command. This library lets a program do two things:
//!
//! - Run a scenario step by step, change it and read it meanwhile: see [`Experiment`].
//! - Be the command, with protocols of its own: see [`main`], and `node_agent` for how to write one.
#![warn(missing_docs)]

mod allocator;
mod cli;
mod exit;
mod experiment;
#[cfg(any(fuzzing, test))]
#[doc(hidden)]
pub mod fuzzing;
#[doc(hidden)]
pub mod hosting;
mod hunt;
mod live;
mod pool;
mod study;

pub use allocator::Allocator;
pub use experiment::{Error, Experiment, Results, Route, Setup, sandboxed};
#[doc(inline)]
pub use testbed_results::{Clock, Kernel};

/// Runs the `testbed` command with the protocols of `registry`.
///
/// Call it first thing in `main`, before any thread is started: it enters namespaces, forks, and runs
/// this same program again as each node's agent.
pub fn main(registry: &node_agent::Registry) -> std::process::ExitCode {
    cli::main(registry).into()
}
