//! The engine does the work that must be on time: it drives the links, sends the workloads, hears the agents and keeps
//! the record. It never waits: a clock's driver calls [`Engine::step`] when there is work.

mod agent_feed;
mod daemon_routes;
mod fidelity;
mod ideal_routes;
mod kernel_frames;
mod requests;
mod sink;
mod step;

pub use kernel_frames::KernelFrame;
pub use requests::{NetlinkRequest, RequestQueue};
pub use sink::EventSink;
pub use step::{Engine, Finished, Phase, Readable, Record};
