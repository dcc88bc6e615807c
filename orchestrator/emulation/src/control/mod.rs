//! How the user of a live network reaches it: one request and one answer on a Unix socket.

mod client;
mod listing;
mod server;
mod status;

pub use client::Client;
pub use listing::{ExitRecord, Listing};
use serde::{Deserialize, Serialize};
pub use server::{Connection, Server};
pub use status::{LinkStatus, NodeStatus, Status};

#[derive(Debug, Serialize, Deserialize)]
pub enum Request {
    /// Asks for the status of one node, or of all.
    Status(Option<String>),
    /// Asks for the namespaces of a node.
    Enter(String),
    Link(LinkRequest),
    /// Moves a node. With no height given, the node keeps its own.
    Move {
        node: String,
        x: f64,
        y: f64,
        z: Option<f64>,
    },
    Node {
        node: String,
        state: NodeState,
    },
    Down,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub enum NodeState {
    /// Its daemon gets SIGTERM, and then its radio goes off
    Stop,
    /// Its daemon is killed, and its radio goes off at once
    Crash,
    /// Its routing starts anew, and has forgotten everything
    Restart,
    /// Its radio goes off, and its routing goes on
    Down,
    /// Its radio comes on again
    Up,
}

#[derive(Debug, Serialize, Deserialize)]
pub struct LinkRequest {
    pub ends: [String; 2],
    pub one_way: bool,
    pub up: Option<bool>,
    pub loss: Option<f64>,
    pub attenuation_db: Option<f64>,
    pub delay: Option<std::time::Duration>,
    pub jitter: Option<std::time::Duration>,
    pub bits_per_second: Option<f64>,
}

#[derive(Debug, Serialize, Deserialize)]
enum Answer {
    Status(Status),
    Done,
    /// The request was at fault.
    Refused(String),
    Failed(String),
}
