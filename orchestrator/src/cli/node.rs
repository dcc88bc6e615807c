//! `testbed node`.

use anyhow::Result;
use clap::Args;

use super::command_line::one_of;
use super::network_arguments::NetworkArguments;
use super::status;
use crate::live::Request;

const STATES: &[(&[&str], &str)] = &[
    (&["stop"], "Its daemon gets SIGTERM, and then its radio goes off"),
    (&["crash"], "Its daemon is killed, and its radio goes off at once"),
    (&["restart", "start"], "Its routing starts anew, and has forgotten everything"),
    (&["down"], "Its radio goes off, and its routing goes on"),
    (&["up"], "Its radio comes on again"),
];

/// Stop, crash or restart a node of a live network, or switch its radio
#[derive(Args)]
#[command(after_help = "Examples:\n  testbed node node2 crash\n  testbed node node2 restart")]
pub struct Node {
    #[command(flatten)]
    network: NetworkArguments,
    /// A node, or NODE:INTERFACE for `up` and `down`
    node: String,
    #[arg(ignore_case = true, value_parser = one_of(STATES))]
    state: String,
}

impl Node {
    pub fn run(self) -> Result<u8> {
        let Self { network, node, state } = self;
        let event = serde_json::json!({"node": node, "state": state});
        status::show_change(&network.client()?.tell(&Request::Event(event.to_string()))?)
    }
}
