//! `testbed move`.

use anyhow::Result;
use clap::Args;
use testbed_scenario::parse_coordinate;

use super::network_arguments::NetworkArguments;
use super::status;
use crate::live::Request;

/// Move a node of a live network. The node stays there, whatever its trace or model says
#[derive(Args)]
#[command(allow_negative_numbers = true, after_help = "Examples:\n  testbed move node2 300 -40")]
pub struct Move {
    #[command(flatten)]
    network: NetworkArguments,
    node: String,
    /// The coordinates are in metres
    #[arg(value_parser = parse_coordinate)]
    x: f64,
    #[arg(value_parser = parse_coordinate)]
    y: f64,
    /// The height [default: unchanged]
    #[arg(value_parser = parse_coordinate)]
    z: Option<f64>,
}

impl Move {
    pub fn run(self) -> Result<u8> {
        let Self { network, node, x, y, z } = self;
        status::show_change(&network.client()?.tell(&Request::Move { node, x, y, z })?)
    }
}
