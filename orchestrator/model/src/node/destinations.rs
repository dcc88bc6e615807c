//! Where packets and routes lead: to a node's address, or to a network behind one or more gateways.

use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};

use ipnet::{IpNet, Ipv4Net, Ipv6Net};

use super::{IpVersion, NodeId};

/// An address, and the nodes that take a packet for it. There are several if gateways share a prefix.
#[derive(Clone, Debug, PartialEq)]
pub struct Destination {
    pub address: IpAddr,
    pub owners: Vec<NodeId>,
}

impl Destination {
    pub fn node(node: NodeId, version: IpVersion) -> Self {
        Self { address: node.address(version), owners: vec![node] }
    }

    /// Whichever nodes hear the source.
    pub fn broadcast() -> Self {
        Self { address: Ipv4Addr::BROADCAST.into(), owners: Vec::new() }
    }

    pub fn is_broadcast(&self) -> bool {
        self.owners.is_empty()
    }

    pub fn version(&self) -> IpVersion {
        IpVersion::of(self.address)
    }

    pub fn is_at(&self, node: NodeId) -> bool {
        self.owners.contains(&node)
    }

    /// The node whose own address this is, if it is one.
    pub fn as_node(&self) -> Option<NodeId> {
        self.owners.first().copied().filter(|node| node.address(self.version()) == self.address)
    }
}

/// A prefix that routes lead to, and the nodes at which they end.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Target {
    pub prefix: IpNet,
    pub owners: Vec<NodeId>,
}

/// The networks behind the nodes, with the longest prefix first.
#[derive(Clone, Debug, Default)]
pub struct Gateways(Vec<Target>);

impl Gateways {
    /// The blocks that no gateway has, even under a default route. Routers do not forward to them (RFC 6890).
    pub const UNROUTABLE: [IpNet; 8] = [
        IpNet::V4(Ipv4Net::new_assert(Ipv4Addr::UNSPECIFIED, 8)),
        IpNet::V4(Ipv4Net::new_assert(Ipv4Addr::new(127, 0, 0, 0), 8)),
        IpNet::V4(Ipv4Net::new_assert(Ipv4Addr::new(169, 254, 0, 0), 16)),
        // This is the dummy address of RFC 7600, through which an agent takes the packets that have no route.
        IpNet::V4(Ipv4Net::new_assert(Ipv4Addr::new(192, 0, 0, 8), 32)),
        IpNet::V4(Ipv4Net::new_assert(Ipv4Addr::new(224, 0, 0, 0), 3)),
        IpNet::V6(Ipv6Net::new_assert(Ipv6Addr::UNSPECIFIED, 80)),
        IpNet::V6(Ipv6Net::new_assert(Ipv6Addr::new(0xFE80, 0, 0, 0, 0, 0, 0, 0), 10)),
        IpNet::V6(Ipv6Net::new_assert(Ipv6Addr::new(0xFF00, 0, 0, 0, 0, 0, 0, 0), 8)),
    ];

    pub fn new(prefixes: impl IntoIterator<Item = (NodeId, IpNet)>) -> Self {
        let mut owners: BTreeMap<IpNet, Vec<NodeId>> = BTreeMap::new();
        prefixes.into_iter().for_each(|(node, prefix)| owners.entry(prefix).or_default().push(node));
        let mut targets = Vec::from_iter(owners.into_iter().map(|(prefix, owners)| Target { prefix, owners }));
        targets.sort_by_key(|target| Reverse(target.prefix.prefix_len()));
        Self(targets)
    }

    /// The blocks that lie behind no gateway: the nodes' own subnets, and those that cannot be routed.
    pub fn reserved() -> impl Iterator<Item = IpNet> {
        IpVersion::BOTH.map(IpVersion::subnet).into_iter().chain(Self::UNROUTABLE)
    }

    pub fn all(&self) -> &[Target] {
        &self.0
    }

    pub fn prefixes_of(&self, node: NodeId) -> impl Iterator<Item = IpNet> {
        self.0.iter().rev().filter(move |target| target.owners.contains(&node)).map(|target| target.prefix)
    }

    /// The network that an address lies in, by the longest match.
    pub fn find(&self, address: IpAddr) -> Option<&Target> {
        let found = self.0.iter().find(|target| target.prefix.contains(&address))?;
        Self::reserved().all(|block| !block.contains(&address)).then_some(found)
    }

    /// Whether a node discards a packet that it has only a route with a prefix of `length` for. A gateway passes on
    /// nothing for its own networks, unless a longer prefix leads elsewhere.
    pub fn discards(&self, node: NodeId, address: IpAddr, length: u8) -> bool {
        self.prefixes_of(node).any(|own| own.prefix_len() >= length && own.contains(&address))
    }

    /// An address in each part into which a route to `prefix` cuts the networks.
    pub fn samples_around(&self, prefix: IpNet) -> impl Iterator<Item = Destination> {
        let is_cut = move |network: &&Target| network.prefix != prefix && network.prefix.contains(&prefix);
        [Some(prefix.network()), next_address(prefix.broadcast())].into_iter().flatten().filter_map(move |address| {
            let is_known = self.0.iter().any(|network| network.prefix == prefix);
            Some(Destination {
                address,
                owners: self.find(address).filter(|it| !is_known && is_cut(it))?.owners.clone(),
            })
        })
    }

    /// One address of each network, by which to tell whether routes lead there. A network that longer prefixes
    /// cover entirely has none.
    pub fn samples(&self) -> impl Iterator<Item = (&Target, Destination)> {
        self.0.iter().filter_map(|target| {
            let holes = self.0.iter().map(|other| other.prefix).chain(Self::reserved());
            // If any address is left, then the first is, or one that follows a hole.
            let after_holes = holes.filter_map(|hole| next_address(hole.broadcast()));
            let mut candidates = [target.prefix.network()].into_iter().chain(after_holes);
            let address =
                candidates.find(|address| self.find(*address).is_some_and(|it| it.prefix == target.prefix))?;
            Some((target, Destination { address, owners: target.owners.clone() }))
        })
    }
}

fn next_address(address: IpAddr) -> Option<IpAddr> {
    Some(match address {
        IpAddr::V4(address) => Ipv4Addr::from_bits(address.to_bits().checked_add(1)?).into(),
        IpAddr::V6(address) => Ipv6Addr::from_bits(address.to_bits().checked_add(1)?).into(),
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_longest_prefix_has_an_address_and_a_sample_avoids_the_holes() {
        let prefixes = [(0, "0.0.0.0/0"), (1, "0.0.0.0/0"), (1, "192.168.0.0/23"), (2, "192.168.0.0/24")];
        let gateways = Gateways::new(prefixes.map(|(node, text)| (NodeId::new(node), text.parse().unwrap())));
        let owners = |address: &str| {
            gateways.find(address.parse().unwrap()).map(|it| Vec::from_iter(it.owners.iter().map(|node| node.index())))
        };
        assert_eq!(["8.8.8.8", "192.168.1.1", "192.168.0.1"].map(owners), [vec![0, 1], vec![1], vec![2]].map(Some));
        assert_eq!(["10.0.0.9", "127.0.0.1", "224.0.0.5", "2001:db8::1"].map(owners), [None, None, None, None]);
        let samples = Vec::from_iter(gateways.samples().map(|(_, sample)| sample.address.to_string()));
        assert_eq!(samples, ["192.168.0.0", "192.168.1.0", "192.168.2.0"]);
    }
}
