//! The identities of nodes and of their interfaces, and the addresses that follow from them.
//!
//! A node has a position, processes and routes. An interface has an address, a MAC address, a radio and a port.

mod destinations;
mod interfaces;

use std::fmt;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};

pub use destinations::{Destination, Gateways, Target};
pub use interfaces::{Interfaces, PerInterface};
use ipnet::{IpNet, Ipv4Net, Ipv6Net};
use node_agent_core::hosting::Subnet;

/// The name of a node's interface, unless the scenario names it.
pub const DEFAULT_INTERFACE: &str = "wlan0";
pub const MTU: u32 = 1500;
pub const SUBNET: Subnet = Subnet::new(Ipv4Addr::new(10, 0, 0, 0), 16).expect("a valid prefix");
const SUBNET6: Ipv6Net = Ipv6Net::new_assert(Ipv6Addr::new(0xFD00, 0, 0, 0, 0, 0, 0, 0), 64);

pub type Mac = [u8; 6];

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum IpVersion {
    V4,
    V6,
}

impl IpVersion {
    pub const BOTH: [Self; 2] = [Self::V4, Self::V6];

    pub fn of(address: IpAddr) -> Self {
        if address.is_ipv4() { Self::V4 } else { Self::V6 }
    }

    /// The prefix that holds every node's addresses.
    pub fn subnet(self) -> IpNet {
        match self {
            Self::V4 => Ipv4Net::new_assert(SUBNET.network(), SUBNET.prefix()).into(),
            Self::V6 => SUBNET6.into(),
        }
    }

    /// The two halves of the subnet. Routes to them win over the subnet's own route, and lose to any route to a node.
    pub fn subnet_halves(self) -> impl Iterator<Item = IpNet> {
        self.subnet().subnets(self.subnet().prefix_len() + 1).into_iter().flatten()
    }

    /// The address to which a socket binds in order to receive on all.
    pub fn any_address(self) -> IpAddr {
        match self {
            Self::V4 => Ipv4Addr::UNSPECIFIED.into(),
            Self::V6 => Ipv6Addr::UNSPECIFIED.into(),
        }
    }

    /// The length of the IP header.
    pub fn header_bytes(self) -> usize {
        match self {
            Self::V4 => 20,
            Self::V6 => 40,
        }
    }

    /// The value of a scenario's `ip` key.
    pub fn number(self) -> u8 {
        match self {
            Self::V4 => 4,
            Self::V6 => 6,
        }
    }
}

impl fmt::Display for IpVersion {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "IPv{}", self.number())
    }
}

/// A node's place in the scenario's list.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct NodeId(u16);

impl NodeId {
    pub const MAX_NODES: usize = 20_000;

    #[inline]
    pub fn new(index: usize) -> Self {
        debug_assert!(index < Self::MAX_NODES);
        Self(index as u16)
    }

    pub fn all(count: usize) -> impl Iterator<Item = Self> + Clone {
        (0..count).map(Self::new)
    }

    #[inline]
    pub fn index(self) -> usize {
        self.0.into()
    }

    /// The interface that has the node's own addresses.
    #[inline]
    pub fn first_interface(self) -> InterfaceId {
        InterfaceId { number: self.0, node: self }
    }

    /// The address that the node's workloads and its name use.
    #[inline]
    pub fn address(self, version: IpVersion) -> IpAddr {
        match version {
            IpVersion::V4 => self.first_interface().address().into(),
            IpVersion::V6 => Ipv6Addr::from_bits(SUBNET6.network().to_bits() + u128::from(self.0) + 1).into(),
        }
    }
}

/// One of a node's interfaces. The first interfaces have the numbers of their nodes, and all others follow them.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct InterfaceId {
    number: u16,
    node: NodeId,
}

impl InterfaceId {
    #[inline]
    pub fn node(self) -> NodeId {
        self.node
    }

    pub fn is_first(self) -> bool {
        self.number == self.node.0
    }

    /// A number that no other interface of the network has, from which ports and handles are made.
    pub fn number(self) -> u16 {
        self.number
    }

    #[inline]
    pub fn address(self) -> Ipv4Addr {
        Ipv4Addr::from_bits(SUBNET.network().to_bits() + u32::from(self.number) + 1)
    }

    /// A locally administered address that ends in the IP address.
    #[inline]
    pub fn mac(self) -> Mac {
        mac_of(self.address())
    }

    /// The IPv6 address that the kernel makes of the MAC address (RFC 4291, appendix A).
    pub fn link_local(self) -> Ipv6Addr {
        let [a, b, c, d, e, f] = self.mac();
        Ipv6Addr::from([0xFE, 0x80, 0, 0, 0, 0, 0, 0, a ^ 2, b, c, 0xFF, 0xFE, d, e, f])
    }
}

/// One direction of a link between two interfaces.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Hop {
    pub from: InterfaceId,
    pub to: InterfaceId,
}

impl Hop {
    pub fn reversed(self) -> Self {
        Self { from: self.to, to: self.from }
    }
}

/// What a user names as the end of a link: a whole node, or one interface as `NODE:INTERFACE`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum LinkEnd {
    Node(NodeId),
    Interface(InterfaceId),
}

impl LinkEnd {
    #[inline]
    pub fn node(self) -> NodeId {
        self.interface_or_first().node()
    }

    pub fn interface_or_first(self) -> InterfaceId {
        match self {
            Self::Node(node) => node.first_interface(),
            Self::Interface(interface) => interface,
        }
    }

    pub fn includes(self, interface: InterfaceId) -> bool {
        self == Self::Node(interface.node()) || self == Self::Interface(interface)
    }
}

pub fn mac_of(address: Ipv4Addr) -> Mac {
    let [a, b, c, d] = address.octets();
    [2, 0, a, b, c, d]
}

pub fn address_of(mac: Mac) -> Option<Ipv4Addr> {
    if let [2, 0, address @ ..] = mac { Some(address.into()) } else { None }
}
