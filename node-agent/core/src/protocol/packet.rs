//! An IPv4 packet in the protocol's hands.

use std::net::Ipv4Addr;

use etherparse::icmpv4::DestUnreachableHeader;
use etherparse::{Icmpv4Type, IpNumber, Ipv4Header, Ipv4HeaderSlice, PacketBuilder};

/// A whole IPv4 packet. To drop a packet, use [`Node::discard`](crate::Node::discard), so that results say why.
#[derive(Clone, Debug)]
#[must_use]
pub struct Packet {
    header: Ipv4Header,
    bytes: Vec<u8>,
}

impl Packet {
    /// The packet at the start of `bytes`, or `None` if they do not hold a whole packet.
    pub fn parse(bytes: &[u8]) -> Option<Self> {
        let header = Ipv4HeaderSlice::from_slice(bytes).ok()?.to_header();
        let whole = bytes.get(..header.total_len.into()).filter(|whole| whole.len() >= header.header_len())?;
        Some(Self { bytes: whole.to_vec(), header })
    }

    /// The address of the node that originated the packet.
    pub fn source(&self) -> Ipv4Addr {
        self.header.source.into()
    }

    /// The address of the node that the packet is for.
    pub fn destination(&self) -> Ipv4Addr {
        self.header.destination.into()
    }

    /// The type-of-service byte.
    pub fn tos(&self) -> u8 {
        self.bytes[1]
    }

    /// The whole packet, from its IP header on.
    pub fn bytes(&self) -> &[u8] {
        &self.bytes
    }

    /// Lowers the TTL as a router does. Returns false if the TTL has run out.
    #[doc(hidden)]
    pub fn count_hop(&mut self) -> bool {
        if self.header.time_to_live <= 1 {
            return false;
        }
        self.set_ttl(self.header.time_to_live - 1);
        true
    }

    pub(crate) fn set_ttl(&mut self, ttl: u8) {
        self.header.time_to_live = ttl;
        self.header.header_checksum = self.header.calc_header_checksum();
        self.bytes[..self.header.header_len()].copy_from_slice(&self.header.to_bytes());
    }

    pub(crate) fn ttl(&self) -> u8 {
        self.header.time_to_live
    }

    /// The IP protocol of the payload.
    pub(crate) fn protocol(&self) -> u8 {
        self.header.protocol.0
    }

    pub(crate) fn payload(&self) -> &[u8] {
        &self.bytes[self.header.header_len()..]
    }

    /// The ICMP error that tells the source that there is no route, if RFC 1122, 3.2.2, allows
    /// an error for this packet.
    pub(crate) fn host_unreachable(&self) -> Option<Self> {
        const ICMP_ERRORS: [u8; 5] = [3, 4, 5, 11, 12];
        const QUOTED_PAYLOAD: usize = 64;
        let is_error = self.header.protocol == IpNumber::ICMP
            && self.payload().first().is_none_or(|kind| ICMP_ERRORS.contains(kind));
        if is_error || self.header.fragment_offset.value() != 0 {
            return None;
        }
        let quoted = &self.bytes[..self.bytes.len().min(self.header.header_len() + QUOTED_PAYLOAD)];
        let mut bytes = Vec::new();
        PacketBuilder::ipv4(self.header.source, self.header.source, 64)
            .icmpv4(Icmpv4Type::DestinationUnreachable(DestUnreachableHeader::Host))
            .write(&mut bytes, quoted)
            .ok()?;
        Self::parse(&bytes)
    }

    /// The UDP destination port and payload, if this is a UDP packet.
    pub(crate) fn udp(&self) -> Option<(u16, &[u8])> {
        let is_udp = self.header.protocol == IpNumber::UDP && !self.header.is_fragmenting_payload();
        let (header, payload) = self.payload().split_first_chunk::<8>().filter(|_| is_udp)?;
        Some((u16::from_be_bytes([header[2], header[3]]), payload))
    }
}
