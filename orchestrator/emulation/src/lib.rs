//! Emulation: a network namespace and real processes for each node, real sockets, and a backend for the links.
//!
//! The work has two halves. The engine does all that must be on time: frames, the agents' reports and the workloads.
//! The supervisor does all that may block: netlink, processes and the terminal. A driver for each clock runs
//! them: `real_time` gives each half a thread, and `lockstep` takes them in turn with the `scheduler` of the nodes' threads.
//! `guest` runs `real_time` inside a kernel whose own time is virtual.

mod backend;
pub mod digests;
mod engine;
pub mod guest;
mod host;
mod lockstep;
mod netns;
pub mod opened_files;
mod process;
mod real_time;
mod run;
mod scheduler;
mod supervisor;
pub mod this_program;
mod timing;
mod traffic;

pub use backend::look_into_frame;
pub use host::{raise_limits_for, sandbox};
pub use process::run_if_agent;
pub use run::Caller;
pub use {lockstep::Lockstep, real_time::RealTime};
