//! `testbed status`.

use anyhow::Result;
use clap::Args;
use indexmap::IndexMap;
use testbed_model::node::DEFAULT_INTERFACE;
use testbed_report::Table;

use super::network_arguments::NetworkArguments;
use super::{PASSED, print, warn};
use crate::live::{self as control, LinkStatus, NodeStatus, Request};

/// Show the nodes, links, signals and routes of a live network
#[derive(Args)]
#[command(after_help = "Examples:\n  testbed status\n  testbed status node1 --json")]
pub struct Status {
    #[command(flatten)]
    network: NetworkArguments,
    /// Show only this node
    node: Option<String>,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

impl Status {
    pub fn run(self) -> Result<u8> {
        let client = self.network.client()?;
        let status = client.tell(&Request::Status(self.node))?;
        let text = match self.json {
            true => serde_json::to_string_pretty(&status)? + "\n",
            false => format!(
                "{}: up for {:.0} s\n\n{}{}{}{}",
                client.name(),
                status.time_s,
                nodes(&status),
                details(&status),
                links(&status),
                routes(&status)
            ),
        };
        print(&text).map(|()| PASSED)
    }
}

fn nodes(status: &control::Status) -> String {
    let mut table = Table::new(["node", "address", "routing", "state", "position"], 4);
    for node in &status.nodes {
        let name =
            node.id.as_ref().map_or_else(|| node.name.clone(), |id| format!("{} ({})", node.name, id.escape_debug()));
        let position = node.position.map_or_else(|| "-".to_owned(), |[x, y, _]| format!("{x:.1}, {y:.1}"));
        table.push([name, node.address.to_string(), node.routing.clone(), node.state.clone(), position]);
    }
    table.text()
}

/// The interfaces of the nodes that have several, and the nodes' IPv6 addresses and prefixes.
fn details(status: &control::Status) -> String {
    let mut interfaces = Table::new(["interface", "address", "type", "state"], 4);
    let mut networks = Table::new(["node", "IPv6 address", "prefixes"], 3);
    let has_several = |node: &&NodeStatus| node.interfaces.len() > 1;
    for node in status.nodes.iter().filter(has_several) {
        for own in &node.interfaces {
            let kind = own.channel.map_or_else(|| own.kind.clone(), |channel| format!("channel {channel}"));
            let state = if own.up { "up" } else { "down" }.to_owned();
            interfaces.push([format!("{}:{}", node.name, own.name), own.address.to_string(), kind, state]);
        }
    }
    let has_more = |node: &&NodeStatus| node.address6.is_some() || !node.prefixes.is_empty();
    for node in status.nodes.iter().filter(has_more) {
        let address = node.address6.map_or_else(|| "-".to_owned(), |address| address.to_string());
        networks.push([node.name.clone(), address, node.prefixes.join(", ")]);
    }
    let shown = [(interfaces, status.nodes.iter().find(has_several)), (networks, status.nodes.iter().find(has_more))];
    shown.iter().filter(|(_, first_row)| first_row.is_some()).map(|(table, _)| table.text()).collect()
}

/// A node's name, with the interface unless that is known to be its only one or has the usual name.
fn label(status: &control::Status, node: &str, interface: &str) -> String {
    let known = status.nodes.iter().find(|known| known.name == node);
    match known.map_or(interface == DEFAULT_INTERFACE, |known| known.interfaces.len() <= 1) {
        true => node.to_owned(),
        false => format!("{node}:{interface}"),
    }
}

/// A table with a row for each pair of interfaces. Where the two directions differ, the first value is from the first node.
fn links(status: &control::Status) -> String {
    let mut pairs: IndexMap<[String; 2], Vec<&LinkStatus>> = IndexMap::new();
    for link in &status.links {
        let [from, to] = [label(status, &link.from, &link.from_interface), label(status, &link.to, &link.to_interface)];
        let back = [to.clone(), from.clone()];
        pairs.entry(if pairs.contains_key(&back) { back } else { [from, to] }).or_default().push(link);
    }
    let mut table = Table::new(["link", "signal dBm", "loss %", "delay ms", "kbit/s"], 1);
    for ([from, to], directions) in &pairs {
        let cell = |show: fn(&LinkStatus) -> String| {
            let mut values = Vec::from_iter(directions.iter().map(|link| show(link)));
            values.dedup();
            values.join(" / ")
        };
        table.push([
            format!("{from} {} {to}", if directions.len() == 2 { "<->" } else { "->" }),
            cell(|link| format!("{:.1}", link.signal_dbm)),
            cell(|link| format!("{:.0}", link.loss * 100.0)),
            cell(|link| link.delay_ms.to_string()),
            cell(|link| link.rate_kbps.map_or_else(|| "-".to_owned(), |rate| rate.to_string())),
        ]);
    }
    if pairs.is_empty() { "no links\n\n".to_owned() } else { table.text() }
}

/// Prints the warnings about a change, and the links of the one node that its status describes.
pub fn show_change(status: &control::Status) -> Result<u8> {
    status.warnings.iter().for_each(|warning| warn(warning));
    let name = status.nodes.first().map_or("", |node| &node.name);
    let gap = if status.links.is_empty() { " " } else { ":\n\n" };
    print(&format!("{name} now has{gap}{}\n", links(status).trim_end())).map(|()| PASSED)
}

fn routes(status: &control::Status) -> String {
    const MAX_LISTED: usize = 200;
    let count: usize = status.nodes.iter().map(|node| node.routes.len()).sum();
    if count == 0 {
        return "no routes\n".to_owned();
    } else if count > MAX_LISTED && status.nodes.len() > 1 {
        return format!("{count} routes: see those of a node with `testbed status NODE`\n");
    }
    let mut table = Table::new(["routes of", "to", "via"], 3);
    for node in &status.nodes {
        for route in &node.routes {
            let interface = route.interface.as_ref().filter(|_| node.interfaces.len() > 1);
            let via = interface.map_or_else(|| route.via.clone(), |interface| format!("{} on {interface}", route.via));
            table.push([&node.name, &route.to, &via]);
        }
    }
    table.text().trim_end().to_owned() + "\n"
}
