//! What carries a flow's packets, whenever they are due.

use etherparse::IcmpEchoHeader;

use super::wire::{CBR_PORT, Echo, IpBuilder, PacketId, TAG_BYTES, TRANSPORT_HEADER};
use crate::node::IpVersion;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Transport {
    /// An ICMP echo request, which counts as received when its reply is.
    Echo,
    Udp,
}

impl Transport {
    /// Whether a packet counts as received back at its source.
    pub fn is_round_trip(self) -> bool {
        self == Self::Echo
    }

    /// The bytes of an IP packet that a workload's `size` does not count.
    pub fn header_bytes(self, version: IpVersion) -> usize {
        version.header_bytes() + if self == Self::Udp { TRANSPORT_HEADER } else { 0 }
    }

    /// The least `size` that holds a tag.
    pub fn least_size(self) -> usize {
        TAG_BYTES + if self == Self::Echo { TRANSPORT_HEADER } else { 0 }
    }

    /// The `size` bytes that are written to a socket: the UDP payload, or the whole ICMP echo request.
    pub(super) fn message(self, envelope: &IpBuilder, size: usize, id: PacketId, echo: IcmpEchoHeader) -> Vec<u8> {
        match self {
            Self::Echo => envelope.echo_message(Echo::Request, echo, &id.payload(size - TRANSPORT_HEADER)),
            Self::Udp => id.payload(size),
        }
    }

    /// The IP packet that a kernel makes of such a message.
    pub(super) fn packet(self, envelope: &IpBuilder, message: &[u8]) -> Vec<u8> {
        match self {
            Self::Echo => envelope.icmp(message),
            Self::Udp => envelope.udp(CBR_PORT, message),
        }
    }
}
