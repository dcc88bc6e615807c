//! The inputs that a host gives a [`Router`](super::Router).

use std::net::Ipv4Addr;

/// An event that the host passes to a router. Any bytes in it are unchecked.
#[derive(Debug)]
#[allow(missing_docs)]
pub enum Input<'a> {
    Start {
        rebooted: bool,
    },
    Timer,
    /// A UDP payload on the protocol's port.
    Message {
        from: Ipv4Addr,
        to: Ipv4Addr,
        ttl: u8,
        bytes: &'a [u8],
    },
    /// A UDP payload on the carry port.
    Carried {
        from: Ipv4Addr,
        bytes: &'a [u8],
    },
    /// An IP packet for which the host has no route.
    NoRoute(&'a [u8]),
    /// The radio gave up on a unicast. `packet` is the lost IP packet, or is empty if the radio does not report it.
    LinkFailed {
        neighbour: Ipv4Addr,
        packet: &'a [u8],
    },
    /// An IP packet in a frame that was addressed to another node.
    Overheard(&'a [u8]),
}
