//! What a run found wrong with the routing, in enough detail to look for the cause.

use std::fmt;

use serde::{Deserialize, Serialize};

/// A circle in the forwarding tables.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Loop {
    /// When it closed.
    pub at_s: f64,
    pub destination: String,
    /// The nodes in the order in which they forward. The first closed the loop.
    pub nodes: Vec<String>,
}

impl fmt::Display for Loop {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let circle = Vec::from_iter(self.nodes.iter().chain(self.nodes.first()).map(String::as_str)).join(" > ");
        write!(f, "from {:.3} s, the routes to {} led round {circle}", self.at_s, self.destination)
    }
}

/// The flow that had the longest outage.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct FlowOutage {
    /// When the outage began.
    pub at_s: f64,
    pub workload: String,
    pub from: String,
    pub to: String,
}

/// One of the last routes that did not lead to its destination.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct LastRoute {
    pub from: String,
    pub to: String,
    /// The later event that made the routes right, if no change of route did.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub ended_by: Option<String>,
}

impl fmt::Display for LastRoute {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "the last route was from {} to {}", self.from, self.to)?;
        self.ended_by.iter().try_for_each(|event| write!(f, ", and not the routing but `{event}` ended the wait"))
    }
}

/// A daemon or an agent that ended by itself, or a program that died of a bug when it was told to end.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Crash {
    pub node: String,
    pub program: String,
    /// Such as `was killed by SIGSEGV`.
    pub how: String,
    pub was_stopping: bool,
}

impl Crash {
    /// Says what happened, and where if `place` is such as ` in node1`.
    pub fn describe(&self, place: &str) -> String {
        let when = if self.was_stopping { " when it was told to end" } else { "" };
        format!("`{}`{place} {}{when}", self.program, self.how)
    }
}
