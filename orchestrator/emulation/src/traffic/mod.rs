//! The ping, CBR and TCP workloads on real sockets.

mod senders;
mod sockets;
mod transfers;

pub use senders::{SendReport, Senders};
pub use sockets::{ReceiveBuffers, TrafficSockets};
pub use transfers::{RunningTransfers, Transfers};
