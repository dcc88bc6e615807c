//! The real clock: a network namespace and an agent process for each node, real sockets, and a backend for the links.
//!
//! One thread, the engine, does all that must be on time: frames, workloads and the agents' reports.
//! The main thread does all that may block: netlink, processes and the terminal.

mod backend;
mod clock;
pub mod control;
mod daemons;
mod engine;
mod execs;
mod fidelity;
mod network;
mod processes;
mod refusal;
mod room;
mod routes;
mod run;
pub mod sandbox;
mod supervisor;
mod traffic;
mod witness;

pub use run::{Caller, run};
