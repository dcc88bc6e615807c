//! `testbed node`.

use anyhow::Result;
use clap::Args;

use super::network_arguments::NetworkArguments;
use super::status;
use crate::emulation::control::{NodeState, Request};

/// Stop, crash or restart a node of a live network, or switch its radio
#[derive(Args)]
#[command(after_help = "Examples:\n  testbed node node2 crash\n  testbed node node2 restart")]
pub struct Node {
    #[command(flatten)]
    network: NetworkArguments,
    /// A node, or NODE:INTERFACE for `up` and `down`
    node: String,
    #[arg(ignore_case = true)]
    state: NodeState,
}

impl Node {
    pub fn run(self) -> Result<u8> {
        let Self { network, node, state } = self;
        status::show_change(&network.client()?.tell(&Request::Node { node, state })?)
    }
}
