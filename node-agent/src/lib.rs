//! Ad hoc routing protocols, and the framework that runs them on Linux.
//!
//! A routing protocol is a state machine behind one trait, [`Protocol`]. It does no I/O and reads no
//! clock, so the same code runs on a real device, in a network namespace, and on `testbed`'s virtual
//! clock. The framework gives it what an operating system does not:
//!
//! | Need | Call |
//! |---|---|
//! | See packets that have no route | [`Event::NoRoute`] |
//! | Hold them, bounded and in order | [`Node::hold`] |
//! | Add or change a kernel route, which releases them | [`Node::set_route`] |
//! | Give up on them, with ICMP unreachable | [`Node::discard_held`] |
//! | Delete a kernel route | [`Node::delete_route`] |
//! | Route to a network behind a gateway | [`Node::set_external_route`] |
//! | Learn when a route was last used | [`Node::last_sent_to`] |
//! | Admit each of its own packets, while the kernel relays | [`Needs::own_packets`] |
//! | Carry chosen packets in its own header | [`Node::carry`], [`Needs::header_room`] |
//! | Read and set the radio | [`Needs`], [`Node::set_transmit_power`] |
//!
//! ```
//! use node_agent::{Definition, Event, Node, Protocol, Registry, Time};
//!
//! /// Assumes that every destination is a neighbour.
//! struct Optimist;
//!
//! impl Protocol for Optimist {
//!     fn handle(&mut self, event: Event<'_>, node: &mut Node<'_>) {
//!         if let Event::NoRoute(packet) = event {
//!             let destination = packet.destination();
//!             node.hold(packet);
//!             node.set_route(destination, destination);
//!         }
//!     }
//!
//!     fn next_timer(&self) -> Option<Time> {
//!         None
//!     }
//! }
//!
//! let optimist = Definition::new("optimist", 7000, |_settings| Ok(Box::new(Optimist)));
//! let registry = Registry::standard().with(optimist);
//! assert!(registry.find("aodv").is_some() && registry.find("optimist").is_some());
//! // `node_agent::main(&registry)` is now a daemon for a device, `testbed::main(&registry)` a testbed.
//! ```
#![warn(missing_docs)]

mod odrm;
mod standalone;

#[doc(inline)]
pub use node_agent_core::{
    BitRate, Charge, Dbm, Definition, Event, Heard, Ipv4Net, Message, Needs, Node, Packet, Position, Protocol, Random,
    Registry, RouteEntry, RoutingTable, SettingError, Settings, Time,
};
pub use standalone::main;

/// The items that `testbed` needs to host agents. They change together with `testbed`, and are not a stable API.
#[doc(hidden)]
pub mod hosting {
    pub use node_agent_core::hosting::*;

    pub use crate::odrm::clock::{Clock, Poller, monotonic_now, wait_readable, wall_clock_now};
    pub use crate::odrm::control::{AgentSetup, ControlSocket, FromAgent, ToAgent};
    pub use crate::odrm::frame_ring::FrameRing;
    pub use crate::odrm::genetlink::GenericNetlink;
    pub use crate::odrm::netlink::{Netlink, messages_in};
    pub use crate::odrm::shared_radio_state::{AgentLateness, SharedRadioState};
    pub use crate::odrm::sys::{
        SharedWords, capture_outgoing_frames, disable_offloads, packet_socket, packet_socket_drops, raise_priority,
        send_frames, stop_signals,
    };
    pub use crate::odrm::testbed_agent::run_testbed_agent;
    pub use crate::odrm::usage::Direction;
    pub use crate::odrm::wireless::POLL_INTERVAL as DRIVER_POLL_INTERVAL;
    pub use crate::odrm::{attributes, nl80211, rtnetlink};
}
