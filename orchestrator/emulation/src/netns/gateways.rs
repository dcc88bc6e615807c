//! Makes a gateway's kernel answer for every address in the networks behind it.

use anyhow::{Context, Result};
use ipnet::IpNet;
use netlink_packet_route::AddressFamily;
use netlink_packet_route::RouteNetlinkMessage::{NewRoute, NewRule};
use netlink_packet_route::route::{RouteAttribute, RouteScope, RouteType};
use netlink_packet_route::rule::{RuleAction, RuleAttribute, RuleMessage};
use node_agent::hosting::rtnetlink::{CREATE, route};
use testbed_model::node::{Gateways, IpVersion, NodeId};

use super::network::{LOOPBACK_INDEX, Network};
use super::routes::GATEWAY_PROTOCOL;
use super::sysctls;

pub fn set_up(network: &Network, node: NodeId, gateways: &Gateways) -> Result<()> {
    let has_version = |prefix: &IpNet| network.versions(node).any(|version| version == IpVersion::of(prefix.addr()));
    let own = Vec::from_iter(gateways.prefixes_of(node).filter(has_version));
    if own.is_empty() {
        return Ok(());
    }
    // Another gateway of the same network may send through this one.
    network.inside(node, sysctls::accept_own_addresses)?;
    // Until there is a rule of its user's, Linux keeps the local and the main table as one, in which a `throw` ends the search.
    let mut rule = RuleMessage::default();
    rule.header.family = AddressFamily::Inet;
    rule.header.table = libc::RT_TABLE_MAIN;
    rule.header.action = RuleAction::Nop;
    rule.attributes.push(RuleAttribute::Priority(u32::MAX));
    network.request(node, NewRule(rule), CREATE).context("cannot add a routing rule (CONFIG_IP_MULTIPLE_TABLES)")?;
    // Only the local table lets replies have these addresses as their source. A `throw` leaves a part to the main table.
    let of_others = gateways.all().iter().map(|target| target.prefix).filter(|prefix| !own.contains(prefix));
    let is_hole = |block: &IpNet| own.iter().any(|prefix| prefix.contains(block));
    let loopback: IpNet = "127.0.0.0/8".parse()?;
    let add = |prefix, kind, table, scope, attributes| {
        let mut route = route(prefix, kind, GATEWAY_PROTOCOL, attributes);
        (route.header.table, route.header.scope) = (table, scope);
        network.request(node, NewRoute(route), CREATE).context("cannot put a network behind a gateway")
    };
    let [local, main] = [libc::RT_TABLE_LOCAL, libc::RT_TABLE_MAIN];
    for hole in Gateways::reserved().chain(of_others).filter(|block| is_hole(block) && *block != loopback) {
        add(hole, RouteType::Throw, local, RouteScope::Universe, vec![RouteAttribute::Priority(u32::MAX)])?;
    }
    for &prefix in &own {
        add(prefix, RouteType::Local, local, RouteScope::Host, vec![RouteAttribute::Oif(LOOPBACK_INDEX)])?;
        // This route carries nothing. It is there for a daemon to redistribute.
        add(prefix, RouteType::BlackHole, main, RouteScope::Universe, Vec::new())?;
    }
    Ok(())
}
