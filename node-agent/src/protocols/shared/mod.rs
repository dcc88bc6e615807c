//! Parts that more than one on-demand protocol is built from. Each is bounded, whatever the network sends.

mod discovery;
mod expiring;
mod jitter;
mod neighbours;
mod rate_limit;
mod sequence;
mod wire;

pub use discovery::{Discoveries, RingSearch, Step};
pub use expiring::ExpiringSet;
pub use jitter::JitteredBroadcasts;
pub use neighbours::Neighbours;
pub use rate_limit::RateLimit;
pub use sequence::SequenceNumber;
pub use wire::Reader;
