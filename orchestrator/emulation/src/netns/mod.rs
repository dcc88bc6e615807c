//! The nodes in the kernel: their namespaces, interfaces, routes and mounts.

pub mod devices;
pub mod firewall;
pub mod gateways;
mod mounts;
mod network;
mod next_hop_objects;
mod route_watch;
pub mod routes;
mod socket_options;
pub mod sysctls;

pub use mounts::{NodeMounts, on_own_thread};
pub use network::{LOOPBACK_INDEX, NeighbourQuery, Network, interface_at_port, port_of};
pub use route_watch::RouteWatch;
pub use socket_options::prepare_to_receive;
