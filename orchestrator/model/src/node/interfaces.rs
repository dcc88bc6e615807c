//! The table of a network's interfaces: their names, which are wired, and which has a given address.

use std::net::{IpAddr, Ipv4Addr};
use std::ops::{Index, IndexMut};

use super::{DEFAULT_INTERFACE, InterfaceId, Mac, NodeId, SUBNET, SUBNET6, address_of};

#[derive(Clone, Debug)]
struct Entry {
    id: InterfaceId,
    name: Box<str>,
    is_wired: bool,
}

/// The entries are in the order of their numbers: each node's first interface, and then the others, node by node.
#[derive(Clone, Debug)]
pub struct Interfaces {
    node_count: usize,
    entries: Vec<Entry>,
    /// Whether the nodes have their global IPv6 addresses. If not, those are free for programs to use.
    pub has_global_ipv6: bool,
}

impl Interfaces {
    /// The handles of netem's queues are made of an interface's number, and have room for this many.
    pub const MAX: usize = 30_000;

    /// Makes the table from each node's names. A node with none gets the default interface.
    pub fn new(names: &[Vec<&str>]) -> Self {
        let nodes = || NodeId::all(names.len()).zip(names);
        let firsts = nodes().map(|(node, names)| (node, names.first().copied().unwrap_or(DEFAULT_INTERFACE)));
        let others = nodes().flat_map(|(node, names)| names.iter().skip(1).map(move |name| (node, *name)));
        let entry = |((node, name), number): ((NodeId, &str), u16)| Entry {
            id: InterfaceId { number, node },
            name: name.into(),
            is_wired: false,
        };
        Self {
            node_count: names.len(),
            entries: firsts.chain(others).zip(0..).map(entry).collect(),
            has_global_ipv6: false,
        }
    }

    pub fn set_wired(&mut self, interface: InterfaceId) {
        self.entries[usize::from(interface.number)].is_wired = true;
    }

    pub fn count(&self) -> usize {
        self.entries.len()
    }

    /// Whether any node has more than one interface.
    #[inline]
    pub fn are_several(&self) -> bool {
        self.entries.len() > self.node_count
    }

    pub fn all(&self) -> impl Iterator<Item = InterfaceId> + Clone {
        self.entries.iter().map(|entry| entry.id)
    }

    /// A node's interfaces, in the order in which the scenario lists them.
    #[inline]
    pub fn of(&self, node: NodeId) -> impl Iterator<Item = InterfaceId> + Clone {
        let others = &self.entries[self.node_count..];
        let from_own = others[others.partition_point(|entry| entry.id.node < node)..].iter().map(|entry| entry.id);
        std::iter::once(node.first_interface()).chain(from_own.take_while(move |id| id.node == node))
    }

    pub fn has_several(&self, node: NodeId) -> bool {
        self.of(node).nth(1).is_some()
    }

    pub fn name(&self, interface: InterfaceId) -> &str {
        &self.entries[usize::from(interface.number)].name
    }

    pub fn is_wired(&self, interface: InterfaceId) -> bool {
        self.entries[usize::from(interface.number)].is_wired
    }

    /// The word for an interface's kind in profiles and in `status`.
    pub fn kind(&self, interface: InterfaceId) -> &'static str {
        if self.is_wired(interface) { "wired" } else { "wireless" }
    }

    #[inline]
    pub fn with_number(&self, number: usize) -> Option<InterfaceId> {
        if number < self.node_count {
            return Some(NodeId::new(number).first_interface());
        }
        self.entries.get(number).map(|entry| entry.id)
    }

    #[inline]
    pub fn with_address(&self, address: Ipv4Addr) -> Option<InterfaceId> {
        self.with_number(address.to_bits().checked_sub(SUBNET.network().to_bits() + 1)? as usize)
    }

    #[inline]
    pub fn with_mac(&self, mac: Mac) -> Option<InterfaceId> {
        self.with_address(address_of(mac)?)
    }

    /// The interface that has an address of any kind: IPv4, link-local IPv6 or global IPv6.
    pub fn with_ip(&self, address: IpAddr) -> Option<InterfaceId> {
        match address {
            IpAddr::V4(address) => self.with_address(address),
            IpAddr::V6(address) if self.has_global_ipv6 && SUBNET6.contains(&address) => {
                let number = address.to_bits().checked_sub(SUBNET6.network().to_bits() + 1)?;
                self.with_number(number.try_into().ok()?).filter(|interface| interface.is_first())
            }
            IpAddr::V6(address) => {
                let [.., c, _, _, d, e, f] = address.octets();
                self.with_address(Ipv4Addr::new(c, d, e, f)).filter(|found| found.link_local() == address)
            }
        }
    }
}

/// A value for each interface of a network. It is collected in the order of [`Interfaces::all`].
#[derive(Clone, Debug, PartialEq)]
pub struct PerInterface<T>(Vec<T>);

impl<T> PerInterface<T> {
    pub fn from_fn(interfaces: &Interfaces, value: impl FnMut(InterfaceId) -> T) -> Self {
        interfaces.all().map(value).collect()
    }

    pub fn iter(&self) -> std::slice::Iter<'_, T> {
        self.0.iter()
    }
}

impl<T> FromIterator<T> for PerInterface<T> {
    fn from_iter<I: IntoIterator<Item = T>>(values: I) -> Self {
        Self(values.into_iter().collect())
    }
}

impl<T> Index<InterfaceId> for PerInterface<T> {
    type Output = T;

    #[inline]
    fn index(&self, interface: InterfaceId) -> &T {
        &self.0[usize::from(interface.number)]
    }
}

impl<T> IndexMut<InterfaceId> for PerInterface<T> {
    #[inline]
    fn index_mut(&mut self, interface: InterfaceId) -> &mut T {
        &mut self.0[usize::from(interface.number)]
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::node::IpVersion;

    #[test]
    fn first_interfaces_keep_their_addresses_and_the_others_follow() {
        let names = [vec![], vec!["wlan0", "eth0", "eth1"], vec!["lan", "wan"]];
        let interfaces = Interfaces { has_global_ipv6: true, ..Interfaces::new(&names) };
        let listed = |node: usize| {
            let describe = |id: InterfaceId| format!("{} {}", interfaces.name(id), id.address());
            Vec::from_iter(interfaces.of(NodeId::new(node)).map(describe)).join(", ")
        };
        assert_eq!(listed(0), "wlan0 10.0.0.1");
        assert_eq!(listed(1), "wlan0 10.0.0.2, eth0 10.0.0.4, eth1 10.0.0.5");
        assert_eq!(listed(2), "lan 10.0.0.3, wan 10.0.0.6");
        for id in interfaces.all() {
            assert_eq!(interfaces.with_mac(id.mac()), Some(id));
            assert_eq!(interfaces.with_ip(id.link_local().into()), Some(id));
            assert_eq!(interfaces.with_ip(id.node().address(IpVersion::V6)), Some(id.node().first_interface()));
        }
        for nobodys in ["10.0.0.0", "10.0.0.7", "fd00::", "fd00::4", "fd00::1:0:1", "fe80::1"] {
            assert_eq!(interfaces.with_ip(nobodys.parse().unwrap()), None, "{nobodys}");
        }
    }
}
