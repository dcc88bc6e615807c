//! The bytes of workload packets. Each payload starts with a tag, so that the packet can be followed from node to node.

use std::net::IpAddr;

use etherparse::{
    IcmpEchoHeader, Icmpv4Header, Icmpv4Type, Icmpv6Header, Icmpv6Type, IpDscp, IpNumber, Ipv4Header, Ipv4HeaderSlice,
    Ipv6Header, Ipv6HeaderSlice, UdpHeader,
};

use crate::node::IpVersion;

/// The discard service's port.
pub const CBR_PORT: u16 = 9;
pub const INITIAL_TTL: u8 = 64;

/// The links that a packet has crossed when it arrives with this TTL. GPSR raises a packet's TTL to 255 at its source.
pub fn hops_by_ttl(ttl: u8) -> u8 {
    (if ttl > INITIAL_TTL { u8::MAX } else { INITIAL_TTL }) - ttl + 1
}
const MAGIC: [u8; 4] = *b"tbed";
pub const TAG_BYTES: usize = 8;
/// The length of the ICMP echo header and of the UDP header, which are equal.
pub const TRANSPORT_HEADER: usize = 8;

/// A packet's index among all the packets of the run, in the order of sending.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct PacketId(pub u32);

impl PacketId {
    /// Reads the tag at the start of a payload.
    pub fn read(payload: &[u8]) -> Option<Self> {
        Some(Self(u32::from_be_bytes(*payload.strip_prefix(&MAGIC)?.first_chunk()?)))
    }

    /// Makes a payload that starts with this tag, for which it must have room.
    pub(super) fn payload(self, bytes: usize) -> Vec<u8> {
        let mut payload = vec![0; bytes];
        payload[..TAG_BYTES].copy_from_slice([MAGIC, self.0.to_be_bytes()].as_flattened());
        payload
    }
}

#[derive(Clone, Copy, PartialEq)]
pub enum Echo {
    Request,
    Reply,
}

/// The IP header fields from which a whole packet is built, as a kernel would build it. If the payload is too long, or
/// the addresses are of different versions, the packet is empty, and every receiver ignores it.
pub struct IpBuilder {
    pub source: IpAddr,
    pub destination: IpAddr,
    pub ttl: u8,
    pub tos: u8,
}

impl IpBuilder {
    pub fn udp(&self, port: u16, payload: &[u8]) -> Vec<u8> {
        let Ok(mut header) = UdpHeader::without_ipv4_checksum(port, port, payload.len()) else { return Vec::new() };
        header.checksum = match (self.source, self.destination) {
            (IpAddr::V4(from), IpAddr::V4(to)) => {
                header.calc_checksum_ipv4_raw(from.octets(), to.octets(), payload).ok()
            }
            (IpAddr::V6(from), IpAddr::V6(to)) => {
                header.calc_checksum_ipv6_raw(from.octets(), to.octets(), payload).ok()
            }
            _ => None,
        }
        .unwrap_or(0);
        self.wrap(IpNumber::UDP, &header.to_bytes(), payload)
    }

    /// Wraps a message of ICMP or ICMPv6.
    pub fn icmp(&self, message: &[u8]) -> Vec<u8> {
        self.wrap(if self.source.is_ipv4() { IpNumber::ICMP } else { IpNumber::IPV6_ICMP }, &[], message)
    }

    /// Makes the ICMP or ICMPv6 message of a ping.
    pub fn echo_message(&self, kind: Echo, echo: IcmpEchoHeader, payload: &[u8]) -> Vec<u8> {
        let (IpAddr::V6(from), IpAddr::V6(to)) = (self.source, self.destination) else {
            let kind = if kind == Echo::Request { Icmpv4Type::EchoRequest(echo) } else { Icmpv4Type::EchoReply(echo) };
            return [&Icmpv4Header::with_checksum(kind, payload).to_bytes()[..], payload].concat();
        };
        let kind = if kind == Echo::Request { Icmpv6Type::EchoRequest(echo) } else { Icmpv6Type::EchoReply(echo) };
        let header = Icmpv6Header::with_checksum(kind, from.octets(), to.octets(), payload);
        header.map(|header| [&header.to_bytes()[..], payload].concat()).unwrap_or_default()
    }

    fn wrap(&self, protocol: IpNumber, transport_header: &[u8], payload: &[u8]) -> Vec<u8> {
        let length = u16::try_from(transport_header.len() + payload.len()).unwrap_or(u16::MAX);
        match (self.source, self.destination) {
            (IpAddr::V4(from), IpAddr::V4(to)) => {
                let Ok(mut header) = Ipv4Header::new(length, self.ttl, protocol, from.octets(), to.octets()) else {
                    return Vec::new();
                };
                header.dscp = IpDscp::try_new(self.tos >> 2).unwrap_or_default();
                header.header_checksum = header.calc_header_checksum();
                [&header.to_bytes(), transport_header, payload].concat()
            }
            (IpAddr::V6(from), IpAddr::V6(to)) => {
                let header = Ipv6Header {
                    traffic_class: self.tos,
                    payload_length: length,
                    next_header: protocol,
                    hop_limit: self.ttl,
                    source: from.octets(),
                    destination: to.octets(),
                    ..Ipv6Header::default()
                };
                [&header.to_bytes()[..], transport_header, payload].concat()
            }
            _ => Vec::new(),
        }
    }
}

/// A packet as a router passes it on, or `None` if it may go no further.
pub fn relayed(packet: &[u8]) -> Option<Vec<u8>> {
    const HOP_LIMIT: usize = 7;
    if let Ok(header) = Ipv6HeaderSlice::from_slice(packet) {
        let mut packet = packet.to_vec();
        packet[HOP_LIMIT] = header.hop_limit().checked_sub(1).filter(|left| *left > 0)?;
        return Some(packet);
    }
    let mut packet = node_agent_core::Packet::parse(packet)?;
    packet.count_hop().then(|| packet.bytes().to_vec())
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Content<'a> {
    Udp { port: u16, payload: &'a [u8] },
    EchoRequest { echo: IcmpEchoHeader, payload: &'a [u8] },
    EchoReply { payload: &'a [u8] },
    Tcp { source_port: u16, port: u16 },
    Other,
}

impl<'a> Content<'a> {
    /// Reads what follows the IP header.
    #[inline]
    pub fn of(protocol: IpNumber, body: &'a [u8]) -> Self {
        let Some((&[a, b, c, d, ref rest @ ..], payload)) = body.split_first_chunk::<TRANSPORT_HEADER>() else {
            return Self::Other;
        };
        let port = u16::from_be_bytes([c, d]);
        // The numbers are the types of the echo messages in RFC 792 and RFC 4443.
        match (protocol, a) {
            (IpNumber::UDP, _) => Self::Udp { port, payload },
            (IpNumber::TCP, _) => Self::Tcp { source_port: u16::from_be_bytes([a, b]), port },
            (IpNumber::ICMP, 8) | (IpNumber::IPV6_ICMP, 128) => {
                Self::EchoRequest { echo: IcmpEchoHeader::from_bytes(*rest), payload }
            }
            (IpNumber::ICMP, 0) | (IpNumber::IPV6_ICMP, 129) => Self::EchoReply { payload },
            _ => Self::Other,
        }
    }
}

/// The fields that the testbed reads from an IP packet, which may be truncated.
#[derive(Clone, Copy, Debug)]
pub struct Inspected<'a> {
    pub source: IpAddr,
    pub destination: IpAddr,
    pub ttl: u8,
    pub tos: u8,
    pub content: Content<'a>,
}

impl<'a> Inspected<'a> {
    #[inline]
    pub fn of(packet: &'a [u8]) -> Option<Self> {
        let Ok(header) = Ipv4HeaderSlice::from_slice(packet) else { return Self::of_ipv6(packet) };
        let body = packet.get(header.slice().len()..packet.len().min(header.total_len().into()))?;
        let is_first = header.fragments_offset().value() == 0;
        Some(Self {
            source: header.source_addr().into(),
            destination: header.destination_addr().into(),
            ttl: header.ttl(),
            tos: packet[1],
            content: if is_first { Content::of(header.protocol(), body) } else { Content::Other },
        })
    }

    fn of_ipv6(packet: &'a [u8]) -> Option<Self> {
        let header = Ipv6HeaderSlice::from_slice(packet).ok()?;
        let body = &packet[Ipv6Header::LEN..packet.len().min(Ipv6Header::LEN + usize::from(header.payload_length()))];
        Some(Self {
            source: header.source_addr().into(),
            destination: header.destination_addr().into(),
            ttl: header.hop_limit(),
            tos: header.traffic_class(),
            content: Content::of(header.next_header(), body),
        })
    }

    /// Finds a workload packet that stands unchanged somewhere in a frame of unknown format.
    pub fn within(frame: &'a [u8]) -> Option<Self> {
        let tag = frame.windows(MAGIC.len()).position(|bytes| bytes == MAGIC)?;
        IpVersion::BOTH.into_iter().find_map(|version| {
            let start = tag.checked_sub(version.header_bytes() + TRANSPORT_HEADER)?;
            Self::of(&frame[start..]).filter(|packet| packet.id().is_some())
        })
    }

    /// The id of the workload packet that this packet is, or replies to.
    #[inline]
    pub fn id(&self) -> Option<PacketId> {
        match self.content {
            Content::Udp { port: CBR_PORT, payload }
            | Content::EchoRequest { payload, .. }
            | Content::EchoReply { payload } => PacketId::read(payload),
            _ => None,
        }
    }
}
