//! A testbed for mobile ad hoc networks.
//!
//! The product is the `testbed` command. This library exists so that a program can be that command with
//! protocols of its own: see [`main`], and `node_agent` for how to write one.
#![warn(missing_docs)]

mod allocator;
mod cli;
#[cfg(any(fuzzing, test))]
#[doc(hidden)]
pub mod fuzzing;
mod study;

pub use allocator::Allocator;

/// Runs the `testbed` command with the protocols of `registry`.
///
/// Call it first thing in `main`, before any thread is started: it enters namespaces, forks, and runs
/// this same program again as each node's agent.
pub fn main(registry: &node_agent::Registry) -> std::process::ExitCode {
    cli::main(registry)
}
