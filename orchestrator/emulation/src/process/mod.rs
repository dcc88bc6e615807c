//! The processes in the nodes: agents, other people's daemons, and `exec` workloads.

mod agent;
mod awaited_routes;
mod daemons;
mod execs;
mod family;
mod logs;
mod placeholders;
mod table;

pub use agent::{Agents, run_if_agent};
pub use daemons::{Daemons, check_installed};
pub use execs::Execs;
pub use table::{Processes, Role};
