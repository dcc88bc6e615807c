//! The flag that selects a live network.

use anyhow::Result;
use clap::Args;

use crate::live::Client;

pub const NETWORK_VARIABLE: &str = "TESTBED_NETWORK";

/// Which live network a command is for.
#[derive(Args)]
pub struct NetworkArguments {
    /// The network's name [default: the one started in this folder, or the only one]
    #[arg(long, value_name = "NAME", env = NETWORK_VARIABLE)]
    network: Option<String>,
}

impl NetworkArguments {
    pub fn client(&self) -> Result<Client> {
        Client::find(self.network.as_deref())
            .inspect(|client| tracing::info!(name = client.name(), "found the live network"))
    }
}
