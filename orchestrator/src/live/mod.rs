//! How the user of a live network reaches it: one request and one answer on a Unix socket.

mod client;
mod listing;
mod server;
mod status;

pub use client::Client;
pub use listing::{ExitRecord, Listing};
use serde::{Deserialize, Serialize};
pub use server::{serve, serve_pause};
pub use status::{LinkStatus, NodeStatus, Status};

#[derive(Debug, Serialize, Deserialize)]
pub enum Request {
    /// Asks for the status of one node, or of all.
    Status(Option<String>),
    /// Asks for the namespaces of a node.
    Enter(String),
    /// Applies an event, which is written as in a scenario.
    Event(String),
    /// Moves a node. With no height given, the node keeps its own.
    Move {
        node: String,
        x: f64,
        y: f64,
        z: Option<f64>,
    },
    Down,
    /// Lets a paused run go on.
    Resume,
}

#[derive(Debug, Serialize, Deserialize)]
enum Answer {
    Status(Status),
    Done,
    /// The request was at fault.
    Refused(String),
    Failed(String),
}
