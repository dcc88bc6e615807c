//! `testbed link`.

use anyhow::Result;
use clap::{ArgGroup, Args};
use node_agent::hosting::parse_duration;
use testbed_input::units::{parse_attenuation, parse_fraction, parse_rate};

use super::network_arguments::NetworkArguments;
use super::status;
use crate::live::Request;

/// Cut, restore or change a link of a live network
#[derive(Args)]
#[command(
    group = ArgGroup::new("change").required(true).multiple(true),
    override_usage = "testbed link <A> <B> [up|down] [OPTIONS]",
    after_help = "Examples:\n  testbed link node1 node2 down\n  testbed link node1 node2 up --loss 30% --delay 20ms"
)]
pub struct Link {
    #[command(flatten)]
    network: NetworkArguments,
    /// A node, or NODE:INTERFACE
    a: String,
    b: String,
    #[arg(group = "change", value_parser = ["up", "down"], ignore_case = true)]
    state: Option<String>,
    /// The share of packets lost, such as 10%
    #[arg(long, group = "change", value_name = "SHARE", value_parser = |text: &str| parse_fraction(text).map(|_| text.to_owned()))]
    loss: Option<String>,
    /// How much weaker the signal is, such as 12dB
    #[arg(long, group = "change", value_name = "DB", value_parser = |text: &str| parse_attenuation(text).map(|_| text.to_owned()))]
    attenuation: Option<String>,
    /// The delay of a declared link, or a delay on top of the radio's own
    #[arg(long, group = "change", value_name = "TIME", value_parser = |text: &str| parse_duration(text).map(|_| text.to_owned()))]
    delay: Option<String>,
    /// The jitter of a declared link, to either side of its delay
    #[arg(long, group = "change", value_name = "TIME", value_parser = |text: &str| parse_duration(text).map(|_| text.to_owned()))]
    jitter: Option<String>,
    /// The rate of a declared link, such as 2Mbit/s
    #[arg(long, group = "change", value_parser = |text: &str| parse_rate(text).map(|_| text.to_owned()))]
    rate: Option<String>,
    /// Change only the direction from A to B
    #[arg(long)]
    one_way: bool,
}

impl Link {
    pub fn run(self) -> Result<u8> {
        let Self { network, a, b, state, loss, attenuation, delay, jitter, rate, one_way } = self;
        let event = serde_json::json!({
            "link": [a, b], "state": state, "loss": loss, "attenuation": attenuation, "delay": delay, "jitter": jitter,
            "rate": rate, "one_way": one_way,
        });
        let status = network.client()?.tell(&Request::Event(event.to_string()))?;
        status::show_change(&status)
    }
}
