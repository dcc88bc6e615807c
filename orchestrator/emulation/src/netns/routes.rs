//! The routes in a node's kernel.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};

use anyhow::{Context, Result};
use futures::TryStreamExt;
use ipnet::IpNet;
use node_agent::hosting::Netlink;
use rtnetlink::RouteMessageBuilder;
use rtnetlink::packet_route::route::{
    RouteAddress, RouteAttribute, RouteMessage, RouteProtocol, RouteScope, RouteType, RouteVia,
};
use rtnetlink::packet_route::{AddressFamily, RouteNetlinkMessage};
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

pub fn to(prefix: IpNet) -> Result<RouteMessageBuilder<IpAddr>> {
    Ok(RouteMessageBuilder::<IpAddr>::new().destination_prefix(prefix.addr(), prefix.prefix_len())?)
}

/// The request for all routes of one version of IP.
pub fn query(version: IpVersion) -> RouteMessage {
    match version {
        IpVersion::V4 => RouteMessageBuilder::<Ipv4Addr>::new().build(),
        IpVersion::V6 => RouteMessageBuilder::<Ipv6Addr>::new().build(),
    }
}

/// Whether the kernel would send a packet for `address` to another node to pass on.
pub fn has_gateway_to(netlink: &mut Netlink, address: IpAddr) -> bool {
    let ask =
        |query: RouteMessageBuilder<IpAddr>| netlink.request(RouteNetlinkMessage::GetRoute(query.build()), 0).ok();
    to(address.into()).ok().and_then(ask).into_iter().flatten().any(|answer| {
        matches!(answer, RouteNetlinkMessage::NewRoute(route) if route.attributes.iter().any(|it| gateway(it).is_some()))
    })
}

/// Makes a packet for the subnet go nowhere if it has no route of its own, and not on to the air as if for a neighbour.
pub async fn add_blackholes(network: &Network, node: NodeId) -> Result<()> {
    let netlink = network.netlink(node)?;
    for half in network.versions(node).flat_map(IpVersion::subnet_halves) {
        let route = to(half)?.kind(RouteType::BlackHole).build();
        netlink.route().add(route).execute().await.context("cannot add a route")?;
    }
    Ok(())
}

pub async fn change(network: &Network, RouteChange { node, destination, next_hop }: RouteChange) -> Result<()> {
    let netlink = network.netlink(node)?;
    let (routes, route) = (netlink.route(), to(destination)?);
    let Some(hop) = next_hop else {
        return routes.del(route.scope(RouteScope::NoWhere).build()).execute().await.context("cannot delete a route");
    };
    let route = match destination {
        IpNet::V6(_) => route.gateway(hop.to.link_local().into())?,
        IpNet::V4(_) if hop.from.is_first() => route.gateway(hop.to.address().into())?.onlink(),
        // No route leads back to the address of a further interface.
        IpNet::V4(_) => route.gateway(hop.to.address().into())?.onlink().pref_source(node.address(IpVersion::V4))?,
    };
    let route = route.output_interface(network.index_of(hop.from)).build();
    routes.add(route).replace().execute().await.context("cannot add a route")
}

/// Routes each prefix to its first gateway, on a device that makes all nodes neighbours.
pub async fn add_to_gateways(network: &Network, node: NodeId, device: u32, gateways: &Gateways) -> Result<()> {
    let netlink = network.netlink(node)?;
    for target in gateways.all().iter().filter(|target| !target.owners.contains(&node)) {
        let Some(version) = network.versions(node).find(|it| *it == IpVersion::of(target.prefix.addr())) else {
            continue;
        };
        let route = to(target.prefix)?.gateway(target.owners[0].address(version))?.output_interface(device);
        netlink
            .route()
            .add(route.onlink().build())
            .replace()
            .execute()
            .await
            .context("cannot add a route to a gateway")?;
    }
    Ok(())
}

/// Lists the routes of every table, without the kernel's own and without those that the testbed has made to last.
async fn installed(network: &Network, node: NodeId, version: IpVersion) -> Result<Vec<RouteMessage>> {
    let netlink = network.netlink(node)?;
    let routes = netlink.route().get(query(version)).execute().try_collect();
    let mut routes: Vec<RouteMessage> = routes.await.context("cannot read a node's routes")?;
    let is_catch_all = |route: &RouteMessage| {
        Route::read(route, node, network).is_some_and(|route| version.subnet_halves().any(|half| half == route.prefix))
    };
    routes.retain(|route| {
        ![RouteProtocol::Kernel, GATEWAY_PROTOCOL].contains(&route.header.protocol) && !is_catch_all(route)
    });
    Ok(routes)
}

/// The routes that the node's routing has put in, and that lead somewhere.
pub async fn list(network: &Network, node: NodeId) -> Result<Vec<Route>> {
    let mut routes = Vec::new();
    for version in network.versions(node) {
        let messages = installed(network, node, version).await?;
        let forwarding = messages.iter().filter(|message| message.header.kind == RouteType::Unicast);
        routes.extend(forwarding.filter_map(|message| Route::read(message, node, network)));
    }
    Ok(routes)
}

/// Deletes every route that the node's routing has put in, as a reboot would.
pub async fn flush(network: &Network, node: NodeId) -> Result<()> {
    for version in IpVersion::BOTH {
        for route in installed(network, node, version).await? {
            // A route may have gone together with one that was deleted before it.
            let _ = network.netlink(node)?.route().del(route).execute().await;
        }
    }
    Ok(())
}
