//! The host that a run takes place on: the run's sandbox, the resource limits, and the diagnosis of a refusal.

pub mod diagnosis;
mod resource_limits;
pub mod sandbox;

pub use resource_limits::KEPT_NETLINK_SOCKETS;
pub use resource_limits::raise_for as raise_limits_for;
