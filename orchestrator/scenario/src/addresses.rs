//! Which node an address belongs to, and what users call it.

use std::net::IpAddr;

use ipnet::IpNet;
use testbed_model::node::{Destination, IpVersion, NodeId};

use super::Scenario;

impl Scenario {
    /// Whether a node has a global IPv6 address.
    pub fn has_ipv6(&self, node: NodeId) -> bool {
        let node = self.node(node);
        self.ipv6 && node.daemon().map_or(node.agent().is_none(), |daemon| daemon.ipv6)
    }

    /// Whether an address is a node's own, or lies in a network behind it.
    #[inline]
    pub fn has_address(&self, node: NodeId, address: IpAddr) -> bool {
        address == node.address(IpVersion::of(address))
            || self.gateways.find(address).is_some_and(|network| network.owners.contains(&node))
    }

    /// The name of the node that has an address on any of its interfaces, or else the address.
    pub fn name_of_address(&self, address: IpAddr) -> String {
        self.world
            .interfaces
            .with_ip(address)
            .map_or_else(|| address.to_string(), |it| self.node(it.node()).name.clone())
    }

    /// The destination of a route: `b`, `b (IPv6)`, `b:eth0`, or a prefix.
    pub fn name_of_prefix(&self, prefix: IpNet) -> String {
        let interfaces = &self.world.interfaces;
        match interfaces.with_ip(prefix.addr()).filter(|_| prefix.prefix_len() == prefix.max_prefix_len()) {
            Some(interface) if !interface.is_first() => self.names.label(interface, interfaces),
            Some(_) if prefix.addr().is_ipv6() => format!("{} (IPv6)", self.name_of_address(prefix.addr())),
            Some(_) => self.name_of_address(prefix.addr()),
            None if prefix.prefix_len() == prefix.max_prefix_len() => prefix.addr().to_string(),
            None => prefix.to_string(),
        }
    }

    /// The name of one of the [`route_targets`](Self::route_targets).
    pub fn name_of_target(&self, target: &Destination) -> String {
        self.name_of_prefix(self.gateways.find(target.address).map_or(target.address.into(), |network| network.prefix))
    }
}
