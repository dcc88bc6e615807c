//! The half of `node-agent` that does no I/O: the protocols, their trait, and the router that hosts one of them.
//!
//! Use it through `node-agent`, which has the documentation and exports all that is stable.
#![warn(missing_docs)]

mod protocol;
mod protocols;
mod random;
mod registry;
mod router;
mod settings;
mod subnet;
mod suggest;
#[cfg(test)]
mod testing;
mod text;
mod time;
mod units;

#[doc(no_inline)]
pub use ipnet::Ipv4Net;
pub use protocol::{
    Charge, Definition, Event, Heard, Message, Needs, Node, Packet, Protocol, RouteEntry, RoutingTable,
};
pub use random::Random;
pub use registry::Registry;
pub use settings::{SettingError, Settings};
pub use time::Time;
pub use units::{BitRate, Dbm, Position};

/// What it takes to run a protocol, on Linux or on a virtual clock. This is not a stable API.
#[doc(hidden)]
pub mod hosting {
    pub use crate::protocol::{
        Action, Conduct, Identity, MessageKind, PacketFate, Purge, PythonClass, PythonFile, PythonLoader, RadioStatus,
        Readings, encapsulation_port, inner_packet,
    };
    pub use crate::router::{Input, Router};
    pub use crate::settings::{SettingInfo, SettingRole, SettingValues};
    pub use crate::subnet::Subnet;
    pub use crate::suggest::{nearest_word, unknown_word};
    pub use crate::text::decode_text;
    pub use crate::units::{parse_bit_rate, parse_duration, parse_quantity, parse_switch};
}
