//! `testbed link`.

use std::time::Duration;

use anyhow::Result;
use clap::{ArgGroup, Args};
use node_agent::BitRate;
use node_agent::hosting::parse_duration;

use super::network_arguments::NetworkArguments;
use super::status;
use testbed_emulation::control::{LinkRequest, Request};
use testbed_input::units::{Db, parse_attenuation, parse_fraction, parse_rate};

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
    #[arg(long, group = "change", value_name = "SHARE", value_parser = parse_fraction)]
    loss: Option<f64>,
    /// How much weaker the signal is, such as 12dB
    #[arg(long, group = "change", value_name = "DB", value_parser = parse_attenuation)]
    attenuation: Option<Db>,
    /// The delay of a declared link, or a delay on top of the radio's own
    #[arg(long, group = "change", value_name = "TIME", value_parser = parse_duration)]
    delay: Option<Duration>,
    /// The jitter of a declared link, to either side of its delay
    #[arg(long, group = "change", value_name = "TIME", value_parser = parse_duration)]
    jitter: Option<Duration>,
    /// The rate of a declared link, such as 2Mbit/s
    #[arg(long, group = "change", value_parser = parse_rate)]
    rate: Option<BitRate>,
    /// Change only the direction from A to B
    #[arg(long)]
    one_way: bool,
}

impl Link {
    pub fn run(self) -> Result<u8> {
        let status = self.network.client()?.tell(&Request::Link(LinkRequest {
            ends: [self.a, self.b],
            one_way: self.one_way,
            up: self.state.map(|state| state.eq_ignore_ascii_case("up")),
            loss: self.loss,
            attenuation_db: self.attenuation.map(|db| db.0),
            delay: self.delay,
            jitter: self.jitter,
            bits_per_second: self.rate.map(|rate| rate.0),
        }))?;
        status::show_change(&status)
    }
}
