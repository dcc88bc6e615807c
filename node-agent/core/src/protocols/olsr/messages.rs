//! The bodies of HELLO (6.1), TC (9.1), MID (5.1) and HNA (12.1) messages.

use std::net::Ipv4Addr;

use super::numbers::{Sequence, TimeCode, Willingness};
use super::packet::{Envelope, MessageType, OlsrPacket};
use crate::Ipv4Net;
use crate::protocols::shared::{Reader, encode};

pub const MESSAGE_TYPES: &[&str] = &["hello", "tc", "mid", "hna"];
const LINK_MESSAGE_HEADER_BYTES: usize = 4;

/// The values are those of 18.5.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum LinkType {
    Unspecified = 0,
    Asymmetric = 1,
    Symmetric = 2,
    Lost = 3,
}

/// The values are those of 18.6.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum NeighbourType {
    NotNeighbour = 0,
    Symmetric = 1,
    Mpr = 2,
}

/// What a HELLO says of one interface that its sender hears.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct ListedLink {
    pub neighbour: NeighbourType,
    pub link: LinkType,
    pub address: Ipv4Addr,
}

impl ListedLink {
    fn code(&self) -> u8 {
        (self.neighbour as u8) << 2 | self.link as u8
    }
}

/// The two halves of a link code, or `None` if the code is unknown or invalid (6.1.1).
fn split_link_code(code: u8) -> Option<(NeighbourType, LinkType)> {
    let neighbour = [NeighbourType::NotNeighbour, NeighbourType::Symmetric, NeighbourType::Mpr];
    let link = [LinkType::Unspecified, LinkType::Asymmetric, LinkType::Symmetric, LinkType::Lost];
    let halves = (*neighbour.get(usize::from(code >> 2))?, link[usize::from(code & 3)]);
    (halves != (NeighbourType::NotNeighbour, LinkType::Symmetric)).then_some(halves)
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Hello {
    pub interval: TimeCode,
    pub willingness: Willingness,
    /// Adjacent links with one code share a link message.
    pub links: Vec<ListedLink>,
}

impl Hello {
    fn decode(mut reader: Reader<'_>) -> Option<Self> {
        let [_, _, interval, willingness] = reader.array()?;
        let mut links = Vec::with_capacity(reader.0.len() / 4);
        while !reader.0.is_empty() {
            let ([code, _], size) = (reader.array()?, usize::from(reader.read::<u16>()?));
            let listed = address_list(reader.take(size.checked_sub(LINK_MESSAGE_HEADER_BYTES)?)?)?;
            if let Some((neighbour, link)) = split_link_code(code) {
                links.extend(listed.map(|address| ListedLink { neighbour, link, address }));
            }
        }
        Some(Self {
            interval: TimeCode(interval),
            willingness: Willingness(willingness).min(Willingness::ALWAYS),
            links,
        })
    }

    fn encode(&self) -> Vec<u8> {
        let mut bytes = vec![0, 0, self.interval.0, self.willingness.0];
        for alike in self.links.chunk_by(|a, b| a.code() == b.code()) {
            bytes.extend([alike[0].code(), 0]);
            bytes.extend(((LINK_MESSAGE_HEADER_BYTES + 4 * alike.len()) as u16).to_be_bytes());
            bytes.extend(alike.iter().flat_map(|link| link.address.octets()));
        }
        bytes
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Tc {
    /// The advertised neighbour sequence number.
    pub ansn: Sequence,
    pub neighbours: Vec<Ipv4Addr>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Body {
    Hello(Hello),
    Tc(Tc),
    /// The originator's interfaces, other than its main address.
    Mid(Vec<Ipv4Addr>),
    /// The networks behind the originator.
    Hna(Vec<Ipv4Net>),
    Unknown(MessageType),
}

impl Body {
    /// The body of a message, or `None` if its type is known and its bytes do not fit that type.
    pub fn decode(envelope: &Envelope<'_>) -> Option<Self> {
        let mut reader = Reader(envelope.body);
        Some(match envelope.kind {
            MessageType::HELLO => Self::Hello(Hello::decode(reader)?),
            MessageType::TC => {
                let (ansn, _reserved) = (Sequence(reader.read::<u16>()?), reader.read::<u16>()?);
                Self::Tc(Tc { ansn, neighbours: address_list(reader.0)?.collect() })
            }
            MessageType::MID => Self::Mid(address_list(reader.0)?.collect()),
            MessageType::HNA => {
                let mut networks = Vec::new();
                while !reader.0.is_empty() {
                    networks.extend(Ipv4Net::with_netmask(reader.read()?, reader.read()?).map(|net| net.trunc()));
                }
                Self::Hna(networks)
            }
            other => Self::Unknown(other),
        })
    }

    pub fn encode(&self) -> (MessageType, Vec<u8>) {
        match self {
            Self::Hello(hello) => (MessageType::HELLO, hello.encode()),
            Self::Tc(tc) => (MessageType::TC, encode!([tc.ansn.0, 0], tc.neighbours)),
            Self::Mid(interfaces) => (MessageType::MID, encode!(*interfaces)),
            Self::Hna(networks) => {
                let pairs = networks.iter().flat_map(|prefix| [prefix.network(), prefix.netmask()]);
                (MessageType::HNA, encode!(Vec::from_iter(pairs)))
            }
            Self::Unknown(kind) => (*kind, Vec::new()),
        }
    }
}

fn address_list(bytes: &[u8]) -> Option<impl Iterator<Item = Ipv4Addr>> {
    let (whole, rest) = bytes.as_chunks::<4>();
    rest.is_empty().then(|| whole.iter().copied().map(Ipv4Addr::from))
}

/// The type under which results count a packet: `hello` if it holds a HELLO, and otherwise that of its first message.
pub fn message_type(bytes: &[u8]) -> &'static str {
    let Some(packet) = OlsrPacket::decode(bytes) else { return "malformed" };
    let readable = packet.envelopes().filter(|envelope| Body::decode(envelope).is_some());
    if readable.map(|envelope| envelope.size()).sum::<usize>() != packet.messages.len() {
        return "malformed";
    }
    let kinds = || packet.envelopes().map(|envelope| envelope.kind);
    match kinds().find(|kind| *kind == MessageType::HELLO).or_else(|| kinds().next()) {
        Some(MessageType::HELLO) => "hello",
        Some(MessageType::TC) => "tc",
        Some(MessageType::MID) => "mid",
        Some(MessageType::HNA) => "hna",
        _ => "unknown",
    }
}
