//! Whole runs on the virtual clock. Apart from `shipped`, these hold every registered protocol, on every shipped
//! radio, against results that are known without it.

mod batteries;
mod bounds;
mod events;
mod generated;
mod goodput;
mod loops;
mod measures;
mod misbehaviour;
mod one_way;
mod recovery;
mod regressions;
mod settings;
mod shipped;
mod still;

use std::ops::Range;

use bounds::Bounds;
use node_agent_core::Registry;
use testbed_model::node::NodeId;
use testbed_results::{PacketRow, Packets, Run};
use testbed_run::recording::RunOptions;
use testbed_scenario::{ProfileKind, Scenario};

use crate::testing::parse;

fn protocols() -> Vec<&'static str> {
    Registry::standard().names().collect()
}

/// A shipped radio, and a distance near the edge of its range.
#[derive(Clone, Copy, Debug)]
struct ShippedRadio {
    name: &'static str,
    hop_m: f64,
}

impl ShippedRadio {
    /// The value of `radio:` under which nodes 1.3 hops apart do not hear each other. Without the cut-off, a slow
    /// broadcast may cross where data cannot, which `still` tests by itself. ns-2's rules are turned off too, since they
    /// lose packets and hide broken links whatever the protocol does.
    fn without_gray_zone(&self) -> String {
        let rules = if self.name == "wavelan-250m" { ", mac: standard, reception: sinr, arp: static" } else { "" };
        format!("{{profile: {}, range: {}{rules}}}", self.name, self.hop_m * 1.2)
    }

    /// The value of `nodes:` for these names and places, in hops.
    fn place(&self, nodes: &[(&str, f64, f64)]) -> String {
        let node =
            |(name, x, y): &(&str, f64, f64)| format!("{name}: {{position: [{}, {}]}}", x * self.hop_m, y * self.hop_m);
        format!("{{{}}}", Vec::from_iter(nodes.iter().map(node)).join(", "))
    }
}

fn radios() -> Vec<ShippedRadio> {
    let radio = |(name, _)| {
        let scenario = parse(&format!("duration: 1s\nradio: {name}\nnodes: 2\nlayout: line"), &[]).unwrap();
        ShippedRadio { name, hop_m: 0.9 * scenario.world.data_range(NodeId::new(0).first_interface()) }
    };
    ProfileKind::Radio.shipped().map(radio).collect()
}

/// `PROPERTY_SEEDS` sets how many.
fn seeds(default: u64) -> Range<u64> {
    1..1 + std::env::var("PROPERTY_SEEDS").map_or(default, |count| count.parse().unwrap())
}

/// Reads a scenario whose lines may be indented alike.
fn scenario(text: &str) -> Scenario {
    let lines = Vec::from_iter(text.lines().map(str::trim_start));
    parse(&lines.join("\n"), &[]).unwrap_or_else(|error| panic!("{error}\n{text}"))
}

fn run(scenario: &Scenario) -> Run {
    let run = crate::testing::run(scenario);
    assert_eq!(run.results.bug(), None, "{}", scenario.resolved);
    run
}

/// The share of the packets sent within `seconds` that arrived.
fn delivery(packets: &Packets, seconds: Range<f64>) -> f64 {
    let sent = Vec::from_iter(packets.iter().filter(|packet| seconds.contains(&packet.sent_s)));
    assert!(sent.len() >= 20, "too few packets were sent in {seconds:?}");
    sent.iter().filter(|packet| packet.delay_ms.is_some()).count() as f64 / sent.len() as f64
}

/// The most times that a packet passed any one node. A ping's request and its reply count apart.
fn most_visits(packet: &PacketRow) -> usize {
    let route = Vec::from_iter(packet.route.as_deref().unwrap().split(' '));
    let turn = route.iter().position(|node| *node == &*packet.to).unwrap_or(route.len() - 1);
    let visits = |leg: &[&str]| leg.iter().map(|node| leg.iter().filter(|other| *other == node).count()).max();
    visits(&route[..=turn]).max(visits(&route[turn..])).unwrap()
}

/// Fails with every fault at once, since the pattern among them shows the cause.
#[track_caller]
fn assert_none(faults: &[String]) {
    assert!(faults.is_empty(), "{} faults:\n{}", faults.len(), faults.join("\n"));
}
