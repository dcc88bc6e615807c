//! The block of addresses that an ad hoc network uses.

use std::fmt;
use std::net::Ipv4Addr;

use ipnet::Ipv4Net;

/// An IPv4 subnet with room for at least two hosts.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Subnet {
    network: u32,
    prefix: u8,
}

impl Subnet {
    /// The subnet of `address`, or `None` unless the prefix is 1 to 30 bits long.
    pub const fn new(address: Ipv4Addr, prefix: u8) -> Option<Self> {
        match prefix {
            1..=30 => Some(Self { network: address.to_bits() & !(u32::MAX >> prefix), prefix }),
            _ => None,
        }
    }

    /// The lowest address.
    pub const fn network(self) -> Ipv4Addr {
        Ipv4Addr::from_bits(self.network)
    }

    /// The length of the prefix in bits.
    pub const fn prefix(self) -> u8 {
        self.prefix
    }

    /// The highest address.
    #[inline]
    pub const fn broadcast(self) -> Ipv4Addr {
        Ipv4Addr::from_bits(self.network | u32::MAX >> self.prefix)
    }

    /// Whether a node of this subnet can have `address`.
    #[inline]
    pub fn contains_host(self, address: Ipv4Addr) -> bool {
        self.network < address.to_bits() && address.to_bits() < self.broadcast().to_bits()
    }

    /// The two halves of the subnet.
    pub fn halves(self) -> [Ipv4Net; 2] {
        [self.network, self.network | 1 << (31 - self.prefix)].map(|it| Ipv4Net::new_assert(it.into(), self.prefix + 1))
    }
}

impl fmt::Display for Subnet {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}/{}", self.network(), self.prefix)
    }
}

/// Whether a router may forward to a prefix. It may not to 0/8, 127/8 or 224/3 (RFC 1812, 5.3.7).
pub fn is_routable(prefix: Ipv4Net) -> bool {
    match prefix.network().octets()[0] {
        0 | 127 => prefix.prefix_len() < 8,
        first => first < 224,
    }
}
