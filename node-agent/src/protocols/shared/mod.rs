//! Parts that more than one on-demand protocol is built from. Each is bounded, whatever the network sends.

mod config;
mod discovery;
mod expiring;
mod jitter;
mod neighbours;
mod rate_limit;
mod route_error;
mod sensing;
mod sequence;
mod wire;

pub use config::{BaseConfig, DEFAULT_HELLO_INTERVAL, Defaults};
pub use discovery::{Discoveries, RingSearch, Step};
pub use expiring::Expiring;
pub use jitter::JitteredBroadcasts;
pub use neighbours::Neighbours;
pub use rate_limit::RateLimit;
pub use route_error::{Breakage, Precursors, RouteError};
pub use sensing::LinkSensing;
pub use sequence::SequenceNumber;
pub use wire::Reader;
