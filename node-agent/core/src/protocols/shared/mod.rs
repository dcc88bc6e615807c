//! The parts that several protocols are built from. Each part's memory is bounded,
//! whatever the network sends.

mod admission;
mod config;
mod deadlines;
mod discovery;
mod expiring;
mod jitter;
mod neighbours;
mod paths;
mod rate_limit;
mod route_error;
mod sensing;
mod sequence;
mod signalling;
mod variant;
mod wire;

pub use admission::{ChannelLoad, Flow, QosRequirement};
pub use config::{BaseConfig, DEFAULT_HELLO_INTERVAL, Defaults};
pub use deadlines::{Deadlines, HasDeadline};
pub use discovery::{Discoveries, RingSearch, Step};
pub use expiring::ExpiringMap;
pub use jitter::JitteredBroadcasts;
pub use neighbours::Neighbours;
pub use paths::{Path, PathTable};
pub use rate_limit::RateLimit;
pub use route_error::{BrokenRoutes, Precursors, RouteError};
pub use sensing::{HelloConfig, LinkSensing};
pub use sequence::SequenceNumber;
pub use signalling::Signalling;
pub use variant::Variant;
pub use wire::{Field, NO_BOUND, Reader, Timestamp};
pub(crate) use wire::{encode, fields, layout};
