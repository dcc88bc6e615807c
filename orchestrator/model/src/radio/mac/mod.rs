//! The 802.11 MAC: queues, back-off, RTS/CTS, ACKs, retries and the choice of rate.

mod arp;
mod dcf;
mod minstrel;
mod station;

pub use arp::Arp;
pub use dcf::Dcf;
