//! Makes a gateway's kernel answer for every address in the networks behind it.

use anyhow::{Context, Result};
use ipnet::IpNet;
use rtnetlink::packet_route::route::{RouteScope, RouteType};
use rtnetlink::packet_route::rule::RuleAction;
use testbed_model::node::{Gateways, IpVersion, NodeId};

use super::network::{LOOPBACK_INDEX, Network};
use super::routes::{self, GATEWAY_PROTOCOL};
use super::sysctls;

const LOCAL_TABLE: u32 = libc::RT_TABLE_LOCAL as u32;

pub async fn set_up(network: &Network, node: NodeId, gateways: &Gateways) -> Result<()> {
    let has_version = |prefix: &IpNet| network.versions(node).any(|version| version == IpVersion::of(prefix.addr()));
    let own = Vec::from_iter(gateways.prefixes_of(node).filter(has_version));
    if own.is_empty() {
        return Ok(());
    }
    let netlink = network.netlink(node)?;
    // Another gateway of the same network may send through this one.
    network.inside(node, sysctls::accept_own_addresses)?;
    // Until there is a rule of its user's, Linux keeps the local and the main table as one, in which a `throw` ends the search.
    let rule = netlink.rule().add().v4().priority(u32::MAX).action(RuleAction::Nop);
    rule.execute().await.context("cannot add a routing rule (CONFIG_IP_MULTIPLE_TABLES)")?;
    // Only the local table lets replies have these addresses as their source. A `throw` leaves a part to the main table.
    let of_others = gateways.all().iter().map(|target| target.prefix).filter(|prefix| !own.contains(prefix));
    let is_hole = |block: &IpNet| own.iter().any(|prefix| prefix.contains(block));
    let loopback: IpNet = "127.0.0.0/8".parse()?;
    let mut messages = Vec::new();
    for hole in Gateways::reserved().chain(of_others).filter(|block| is_hole(block) && *block != loopback) {
        messages.push(routes::to(hole)?.table_id(LOCAL_TABLE).kind(RouteType::Throw).priority(u32::MAX));
    }
    for &prefix in &own {
        let local = routes::to(prefix)?.table_id(LOCAL_TABLE).kind(RouteType::Local).scope(RouteScope::Host);
        // The second route carries nothing. It is there for a daemon to redistribute.
        messages.extend([local.output_interface(LOOPBACK_INDEX), routes::to(prefix)?.kind(RouteType::BlackHole)]);
    }
    for message in messages {
        let request = netlink.route().add(message.protocol(GATEWAY_PROTOCOL).build());
        request.execute().await.context("cannot put a network behind a gateway")?;
    }
    Ok(())
}
