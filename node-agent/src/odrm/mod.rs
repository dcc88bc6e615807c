//! The Linux half of the framework. It follows the thesis's On-Demand Routing Module (ODRM), with no kernel module:
//!
//! - The subnet is routed into a veth pair, so packets with no host route come out at a packet socket.
//! - Host routes are added over rtnetlink, and the kernel forwards the packets that have a route.
//! - nftables sets record when each address was last used, without copying any packet.

pub mod attributes;
pub mod clock;
pub mod control;
pub mod daemon;
pub mod frame_ring;
pub mod genetlink;
mod headers;
pub mod interface;
mod kernel;
pub mod link_events;
pub mod links;
pub mod netlink;
mod nftables;
pub mod nl80211;
mod punt;
mod routes;
pub mod rtnetlink;
pub mod shared_radio_state;
mod sockets;
pub mod sys;
mod sysctl;
pub mod testbed_agent;
pub mod usage;
pub mod wireless;
