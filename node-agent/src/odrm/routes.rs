//! Kernel routes. An agent's routes have a protocol number of their own, so that a later start
//! can find what a crash left.

use std::io;
use std::net::Ipv4Addr;

use netlink_packet_core::{NLM_F_CREATE, NLM_F_DUMP};
use netlink_packet_route::route::{
    RouteAddress, RouteAttribute, RouteFlags, RouteHeader, RouteMessage, RouteProtocol, RouteScope, RouteType,
};
use netlink_packet_route::rule::{RuleAction, RuleAttribute, RuleMessage};
use netlink_packet_route::{AddressFamily, RouteNetlinkMessage};

use super::interface::Interface;
use super::netlink::Netlink;
use super::rtnetlink;
use crate::Ipv4Net;

/// A protocol number that is unassigned in linux/rtnetlink.h. `ip route show proto 165` lists an agent's routes.
const ROUTE_PROTOCOL: RouteProtocol = RouteProtocol::Other(165);
/// The metric is above zero, so that a host route that the administrator added wins, and is never replaced.
const METRIC: u32 = 165;

/// The table that a route is in.
#[derive(Clone, Copy, PartialEq)]
pub enum Table {
    Main = RouteHeader::RT_TABLE_MAIN as isize,
    /// The table that is used only for packets that came in on the radio.
    Relay = 165,
}

fn relay_rule(interface: &Interface) -> RuleMessage {
    let mut rule = RuleMessage::default();
    (rule.header.family, rule.header.table) = (AddressFamily::Inet, Table::Relay as u8);
    rule.header.action = RuleAction::ToTable;
    rule.attributes = vec![RuleAttribute::Iifname(interface.name.clone()), RuleAttribute::Protocol(ROUTE_PROTOCOL)];
    rule
}

pub fn add_relay_rule(netlink: &mut Netlink, interface: &Interface) -> io::Result<()> {
    netlink.request(RouteNetlinkMessage::NewRule(relay_rule(interface)), NLM_F_CREATE).map(drop)
}

pub fn delete_relay_rule(netlink: &mut Netlink, interface: &Interface) -> io::Result<()> {
    match netlink.request(RouteNetlinkMessage::DelRule(relay_rule(interface)), 0) {
        Err(error)
            if ![libc::ENOENT, libc::EOPNOTSUPP, libc::EAFNOSUPPORT].contains(&error.raw_os_error().unwrap_or(0)) =>
        {
            Err(error)
        }
        _ => Ok(()),
    }
}

fn route_message(table: Table, to: Ipv4Net, device: u32) -> RouteMessage {
    let attributes = vec![RouteAttribute::Oif(device), RouteAttribute::Priority(METRIC)];
    let mut route = rtnetlink::route(to.into(), RouteType::Unicast, ROUTE_PROTOCOL, attributes);
    route.header.table = table as u8;
    route
}

/// Adds a route, or replaces the agent's earlier route to the same destination. `way` is the next hop and the index of the
/// outgoing interface. `source` is the preferred source address of this node's own packets.
pub fn set(netlink: &mut Netlink, table: Table, to: Ipv4Net, way: (Ipv4Addr, u32), source: Ipv4Addr) -> io::Result<()> {
    let (gateway, device) = way;
    let mut route = route_message(table, to, device);
    route.attributes.push(RouteAttribute::PrefSource(RouteAddress::Inet(source)));
    if gateway == to.network() {
        route.header.scope = RouteScope::Link;
    } else {
        route.header.flags = RouteFlags::Onlink;
        route.attributes.push(RouteAttribute::Gateway(RouteAddress::Inet(gateway)));
    }
    netlink.request(RouteNetlinkMessage::NewRoute(route), rtnetlink::REPLACE).map(drop)
}

pub fn delete(netlink: &mut Netlink, table: Table, interface: &Interface, destination: Ipv4Net) -> io::Result<()> {
    let mut route = route_message(table, destination, interface.index);
    route.header.scope = RouteScope::NoWhere;
    match netlink.request(RouteNetlinkMessage::DelRoute(route), 0) {
        Err(error) if error.raw_os_error() != Some(libc::ESRCH) => Err(error),
        _ => Ok(()),
    }
}

/// Deletes every route that an agent set on `interface`.
pub fn delete_all(netlink: &mut Netlink, interface: &Interface) -> io::Result<()> {
    let mut query = RouteMessage::default();
    query.header.address_family = AddressFamily::Inet;
    for answer in netlink.request(RouteNetlinkMessage::GetRoute(query), NLM_F_DUMP)? {
        let RouteNetlinkMessage::NewRoute(route) = answer else { continue };
        if route.header.protocol == ROUTE_PROTOCOL && route.attributes.contains(&RouteAttribute::Oif(interface.index)) {
            let table = if route.header.table == Table::Relay as u8 { Table::Relay } else { Table::Main };
            let network = route.attributes.iter().find_map(|attribute| match attribute {
                RouteAttribute::Destination(RouteAddress::Inet(network)) => Some(*network),
                _ => None,
            });
            // The kernel lists a default route with no destination.
            let network = network.unwrap_or(Ipv4Addr::UNSPECIFIED);
            if let Ok(destination) = Ipv4Net::new(network, route.header.destination_prefix_length) {
                delete(netlink, table, interface, destination)?;
            }
        }
    }
    Ok(())
}
