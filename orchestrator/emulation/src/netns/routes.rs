//! The routes in a node's kernel.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};

use anyhow::{Context, Result};
use ipnet::IpNet;
use netlink_packet_core::NLM_F_DUMP;
use netlink_packet_route::AddressFamily;
use netlink_packet_route::RouteNetlinkMessage::{DelRoute, GetRoute, NewRoute};
use netlink_packet_route::route::{
    RouteAddress, RouteAttribute, RouteFlags, RouteMessage, RouteProtocol, RouteScope, RouteType, RouteVia,
};
use node_agent::hosting::Netlink;
use node_agent::hosting::rtnetlink::{self, CREATE, REPLACE};
use testbed_model::ideal_routing::RouteChange;
use testbed_model::node::{Gateways, IpVersion, NodeId};
use testbed_run::recording::NextHop;

use super::network::Network;

/// The protocol number of the routes that put networks behind a gateway. No daemon has it (linux/rtnetlink.h).
pub const GATEWAY_PROTOCOL: RouteProtocol = RouteProtocol::Other(166);

#[derive(Clone, Debug, PartialEq)]
pub struct Route {
    pub prefix: IpNet,
    pub table: u32,
    pub metric: u32,
    /// There are none if the route discards its packets.
    pub next_hops: Vec<NextHop>,
    /// The next-hop object that has the next hops, if the kernel has not spelt them out.
    pub object: Option<u32>,
    /// Whether it leaves its packets to the next table.
    pub is_throw: bool,
}

impl Route {
    /// Reads a route that forwards or discards packets for other nodes.
    pub fn read(message: &RouteMessage, node: NodeId, network: &Network) -> Option<Self> {
        let header = &message.header;
        let mut address: IpAddr = match header.address_family {
            AddressFamily::Inet => Ipv4Addr::UNSPECIFIED.into(),
            AddressFamily::Inet6 => Ipv6Addr::UNSPECIFIED.into(),
            _ => return None,
        };
        let (mut table, mut metric, mut next_hops) = (header.table.into(), 0, Vec::new());
        let mut object = None;
        let next_hop = |index: u32, attributes: &[RouteAttribute]| NextHop {
            interface: network.interface_at(node, index),
            gateway: attributes.iter().find_map(gateway),
        };
        for attribute in &message.attributes {
            match attribute {
                RouteAttribute::Destination(destination) => address = ip_of(destination)?,
                RouteAttribute::Table(number) => table = *number,
                RouteAttribute::NhId(id) => object = Some(*id),
                RouteAttribute::Priority(priority) => metric = *priority,
                RouteAttribute::Oif(index) => next_hops.push(next_hop(*index, &message.attributes)),
                RouteAttribute::MultiPath(all) => {
                    next_hops.extend(all.iter().map(|hop| next_hop(hop.interface_index, &hop.attributes)))
                }
                _ => {}
            }
        }
        match header.kind {
            _ if header.protocol == GATEWAY_PROTOCOL || header.source_prefix_length > 0 => return None,
            RouteType::Unicast => {}
            RouteType::BlackHole | RouteType::Unreachable | RouteType::Prohibit | RouteType::Throw => next_hops.clear(),
            _ => return None,
        }
        let prefix = IpNet::new(address, header.destination_prefix_length).ok()?;
        Gateways::UNROUTABLE.iter().all(|block| !block.contains(&prefix)).then_some(Self {
            prefix,
            table,
            metric,
            object: object.filter(|_| next_hops.is_empty()),
            next_hops,
            is_throw: header.kind == RouteType::Throw,
        })
    }
}

fn ip_of(address: &RouteAddress) -> Option<IpAddr> {
    match address {
        RouteAddress::Inet(address) => Some((*address).into()),
        RouteAddress::Inet6(address) => Some((*address).into()),
        _ => None,
    }
}

fn gateway(attribute: &RouteAttribute) -> Option<IpAddr> {
    match attribute {
        RouteAttribute::Gateway(address) => ip_of(address),
        RouteAttribute::Via(RouteVia::Inet6(address)) => Some((*address).into()),
        _ => None,
    }
}

/// A node's routes of one version of IP, from all tables.
pub fn dump(network: &Network, node: NodeId, version: IpVersion) -> Result<Vec<RouteMessage>> {
    let mut query = RouteMessage::default();
    query.header.address_family = rtnetlink::family_of(node.address(version));
    let answers = network.request(node, GetRoute(query), NLM_F_DUMP).context("cannot read a node's routes")?;
    Ok(answers.into_iter().filter_map(|answer| if let NewRoute(route) = answer { Some(route) } else { None }).collect())
}

/// A route through a gateway, which is taken to be a neighbour whatever the other routes say.
fn through(prefix: IpNet, gateway: IpAddr, device: u32) -> RouteMessage {
    let attributes = vec![RouteAttribute::Gateway(gateway.into()), RouteAttribute::Oif(device)];
    let mut route = rtnetlink::route(prefix, RouteType::Unicast, RouteProtocol::Static, attributes);
    route.header.flags.set(RouteFlags::Onlink, !matches!(gateway, IpAddr::V6(it) if it.is_unicast_link_local()));
    route
}

/// Whether the kernel would send a packet for `address` to another node to pass on.
pub fn has_gateway_to(netlink: &mut Netlink, address: IpAddr) -> bool {
    let mut query = RouteMessage::default();
    query.header.address_family = rtnetlink::family_of(address);
    query.header.destination_prefix_length = IpNet::from(address).prefix_len();
    query.attributes.push(RouteAttribute::Destination(address.into()));
    let mut answers = netlink.request(GetRoute(query), 0).into_iter().flatten();
    answers.any(|answer| matches!(answer, NewRoute(route) if route.attributes.iter().any(|it| gateway(it).is_some())))
}

/// Makes a packet for the subnet go nowhere if it has no route of its own, and not on to the air as if for a neighbour.
pub fn add_blackholes(network: &Network, node: NodeId) -> Result<()> {
    for half in network.versions(node).flat_map(IpVersion::subnet_halves) {
        let route = rtnetlink::route(half, RouteType::BlackHole, RouteProtocol::Static, Vec::new());
        network.request(node, NewRoute(route), CREATE).context("cannot add a route")?;
    }
    Ok(())
}

pub fn change(network: &Network, RouteChange { node, destination, next_hop }: RouteChange) -> Result<()> {
    let Some(hop) = next_hop else {
        let mut route = rtnetlink::route(destination, RouteType::Unicast, RouteProtocol::Static, Vec::new());
        route.header.scope = RouteScope::NoWhere;
        return network.request(node, DelRoute(route), 0).map(drop).context("cannot delete a route");
    };
    let is_ipv4 = destination.addr().is_ipv4();
    let gateway = if is_ipv4 { hop.to.address().into() } else { hop.to.link_local().into() };
    let mut route = through(destination, gateway, network.index_of(hop.from));
    // No route leads back to the address of a further interface.
    if is_ipv4 && !hop.from.is_first() {
        route.attributes.push(RouteAttribute::PrefSource(node.address(IpVersion::V4).into()));
    }
    network.request(node, NewRoute(route), REPLACE).map(drop).context("cannot add a route")
}

/// Routes each prefix to its first gateway, on a device that makes all nodes neighbours.
pub fn add_to_gateways(network: &Network, node: NodeId, device: u32, gateways: &Gateways) -> Result<()> {
    for target in gateways.all().iter().filter(|target| !target.owners.contains(&node)) {
        let Some(version) = network.versions(node).find(|it| *it == IpVersion::of(target.prefix.addr())) else {
            continue;
        };
        let route = through(target.prefix, target.owners[0].address(version), device);
        network.request(node, NewRoute(route), REPLACE).context("cannot add a route to a gateway")?;
    }
    Ok(())
}

/// Lists the routes of every table, without the kernel's own and without those that the testbed has made to last.
fn installed(network: &Network, node: NodeId, version: IpVersion) -> Result<Vec<RouteMessage>> {
    let mut routes = dump(network, node, version)?;
    let is_catch_all = |route: &RouteMessage| {
        Route::read(route, node, network).is_some_and(|route| version.subnet_halves().any(|half| half == route.prefix))
    };
    routes.retain(|route| {
        ![RouteProtocol::Kernel, GATEWAY_PROTOCOL].contains(&route.header.protocol) && !is_catch_all(route)
    });
    Ok(routes)
}

/// The routes that the node's routing has put in, and that lead somewhere.
pub fn list(network: &Network, node: NodeId) -> Result<Vec<Route>> {
    let mut routes = Vec::new();
    for version in network.versions(node) {
        let messages = installed(network, node, version)?;
        let forwarding = messages.iter().filter(|message| message.header.kind == RouteType::Unicast);
        routes.extend(forwarding.filter_map(|message| Route::read(message, node, network)));
    }
    Ok(routes)
}

/// Deletes every route that the node's routing has put in, as a reboot would.
pub fn flush(network: &Network, node: NodeId) -> Result<()> {
    for version in IpVersion::BOTH {
        for route in installed(network, node, version)? {
            // A route may have gone together with one that was deleted before it.
            let _ = network.request(node, DelRoute(route), 0);
        }
    }
    Ok(())
}
