//! The messages (8), and how RFC 5444 represents them (9).

use std::net::Ipv4Addr;

use super::rfc5444::{AddressBlock, IPV4_LENGTH, Message, Tlv, TlvType, read_packet, write_packet};
use super::sequence::{Distance, SequenceNumber};

// The message types (11.6).
const RREQ: u8 = 224;
const RREP: u8 = 225;
const RERR: u8 = 226;
const RREP_ACK: u8 = 227;
/// The draft has no HELLO, so this is the next type of RFC 5444's experimental range.
const HELLO: u8 = 228;

// The TLV types, with the numbers that the draft suggests (11.5, 11.7 and 11.8).
const HOP_COUNT: u8 = 1;
const ACK_REQ: TlvType = TlvType { number: 128, extension: 0 };
const PATH_METRIC: TlvType = TlvType { number: 129, extension: HOP_COUNT };
const SEQ_NUM: TlvType = TlvType { number: 130, extension: 0 };
const ADDRESS_TYPE: TlvType = TlvType { number: 131, extension: 0 };

// The values of ADDRESS_TYPE (11.9).
const ORIGPREFIX: u8 = 0;
const TARGPREFIX: u8 = 1;
const UNREACHABLE: u8 = 2;
const PKTSOURCE: u8 = 3;

/// The most addresses that are read from one message. Compression lets a datagram name a million.
const MAX_ADDRESSES: usize = 1024;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Request {
    pub hop_limit: u8,
    pub originator: Ipv4Addr,
    pub target: Ipv4Addr,
    /// The sender's distance to the originator.
    pub distance: Distance,
    pub target_sequence: Option<SequenceNumber>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Reply {
    pub hop_limit: u8,
    pub originator: Ipv4Addr,
    pub target: Ipv4Addr,
    /// The sender's distance to the target.
    pub distance: Distance,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Unreachable {
    pub address: Ipv4Addr,
    pub sequence: Option<SequenceNumber>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct RouteError {
    /// The source of the packet that could not be forwarded.
    pub packet_source: Option<Ipv4Addr>,
    /// At least one address, and at most [`Self::MAX_SENT`] in a message to be encoded.
    pub unreachable: Vec<Unreachable>,
}

impl RouteError {
    /// So many fit in any usual MTU (9.4). With the packet's source they are also the most that Wireshark 4.0 reads.
    pub const MAX_SENT: usize = 126;
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum DymoMessage {
    Request(Request),
    Reply(Reply),
    Error(RouteError),
    AckRequest,
    Ack,
    Hello,
}

pub const MESSAGE_TYPES: &[&str] = &["rreq", "rrep", "rerr", "hello", "rrep_ack"];

/// The type of a packet's last message, so that a RREP counts as one even behind a request for a RREP_Ack.
pub fn message_type(bytes: &[u8]) -> &'static str {
    match decode(bytes).last() {
        Some(DymoMessage::Request(_)) => "rreq",
        Some(DymoMessage::Reply(_)) => "rrep",
        Some(DymoMessage::Error(_)) => "rerr",
        Some(DymoMessage::AckRequest | DymoMessage::Ack) => "rrep_ack",
        Some(DymoMessage::Hello) => "hello",
        None => "malformed",
    }
}

pub fn encode(messages: &[DymoMessage]) -> Vec<u8> {
    write_packet(messages.iter().map(|message| match message {
        DymoMessage::Request(request) => encode_request(request),
        DymoMessage::Reply(reply) => encode_reply(reply),
        DymoMessage::Error(error) => encode_error(error),
        DymoMessage::AckRequest => Message { tlvs: vec![Tlv::flag(ACK_REQ)], ..Message::new(RREP_ACK) },
        DymoMessage::Ack => Message::new(RREP_ACK),
        DymoMessage::Hello => Message::new(HELLO),
    }))
}

fn sequence_bytes(sequences: impl IntoIterator<Item = Option<SequenceNumber>>) -> Vec<u8> {
    sequences.into_iter().flat_map(|sequence| sequence.map_or(0, SequenceNumber::get).to_be_bytes()).collect()
}

fn encode_request(request: &Request) -> Message<'static> {
    let last_known = u8::from(request.target_sequence.is_some());
    let sequences = [request.distance.sequence].into_iter().chain(request.target_sequence).map(Some);
    let tlvs = vec![
        Tlv::each(ADDRESS_TYPE, 0..=1, vec![ORIGPREFIX, TARGPREFIX]),
        Tlv::each(SEQ_NUM, 0..=last_known, sequence_bytes(sequences)),
        Tlv::shared(PATH_METRIC, 0..=0, vec![request.distance.hops]),
    ];
    let blocks = vec![AddressBlock::of_hosts(&[request.originator, request.target], tlvs)];
    Message { hop_limit: Some(request.hop_limit), blocks, ..Message::new(RREQ) }
}

fn encode_reply(reply: &Reply) -> Message<'static> {
    let tlvs = vec![
        Tlv::each(ADDRESS_TYPE, 0..=1, vec![ORIGPREFIX, TARGPREFIX]),
        Tlv::shared(SEQ_NUM, 1..=1, sequence_bytes([Some(reply.distance.sequence)])),
        Tlv::shared(PATH_METRIC, 1..=1, vec![reply.distance.hops]),
    ];
    let blocks = vec![AddressBlock::of_hosts(&[reply.originator, reply.target], tlvs)];
    Message { hop_limit: Some(reply.hop_limit), blocks, ..Message::new(RREP) }
}

fn encode_error(error: &RouteError) -> Message<'static> {
    let last = (error.unreachable.len() - 1) as u8;
    let sequences = || error.unreachable.iter().map(|route| route.sequence);
    let mut tlvs = vec![Tlv::shared(ADDRESS_TYPE, 0..=last, vec![UNREACHABLE])];
    tlvs.extend(error.packet_source.map(|_| Tlv::shared(ADDRESS_TYPE, last + 1..=last + 1, vec![PKTSOURCE])));
    tlvs.extend(sequences().flatten().next().map(|_| Tlv::each(SEQ_NUM, 0..=last, sequence_bytes(sequences()))));
    tlvs.push(Tlv::shared(PATH_METRIC, 0..=last, Vec::new()));
    let hosts = Vec::from_iter(error.unreachable.iter().map(|route| route.address).chain(error.packet_source));
    Message { blocks: vec![AddressBlock::of_hosts(&hosts, tlvs)], ..Message::new(RERR) }
}

/// The messages of a packet that have all that their type requires, for IPv4 hosts and hop counts.
pub fn decode(bytes: &[u8]) -> Vec<DymoMessage> {
    read_packet(bytes).iter().filter(|message| message.address_length == IPV4_LENGTH).filter_map(decode_one).collect()
}

fn decode_one(message: &Message<'_>) -> Option<DymoMessage> {
    let ends = || Some((message.hop_limit?, hosts(message, ORIGPREFIX).next()?, hosts(message, TARGPREFIX).next()?));
    Some(match message.kind {
        RREQ => {
            let (hop_limit, originator, target) = ends()?;
            let (distance, target_sequence) = (originator.distance()?, target.sequence());
            let [originator, target] = [originator, target].map(|host| host.address());
            DymoMessage::Request(Request { hop_limit, originator, target, distance, target_sequence })
        }
        RREP => {
            let (hop_limit, originator, target) = ends()?;
            let distance = target.distance()?;
            let [originator, target] = [originator, target].map(|host| host.address());
            DymoMessage::Reply(Reply { hop_limit, originator, target, distance })
        }
        RERR => {
            let routes = hosts(message, UNREACHABLE).filter(|host| !host.has_other_metric());
            let routes = routes.map(|host| Unreachable { address: host.address(), sequence: host.sequence() });
            DymoMessage::Error(RouteError {
                packet_source: hosts(message, PKTSOURCE).next().map(|host| host.address()),
                unreachable: Some(Vec::from_iter(routes)).filter(|routes| !routes.is_empty())?,
            })
        }
        RREP_ACK if message.tlvs.iter().any(|tlv| tlv.kind == ACK_REQ) => DymoMessage::AckRequest,
        RREP_ACK => DymoMessage::Ack,
        HELLO => DymoMessage::Hello,
        _ => return None,
    })
}

/// One IPv4 address of a message, with its TLVs.
struct Host<'a> {
    block: &'a AddressBlock<'a>,
    index: u8,
}

/// The addresses of one type, in any block and in any order. Prefixes that are shorter than an address are left out.
fn hosts<'a>(message: &'a Message<'a>, address_type: u8) -> impl Iterator<Item = Host<'a>> {
    let all = message.blocks.iter().flat_map(|block| (0..block.count()).map(move |index| Host { block, index }));
    all.take(MAX_ADDRESSES).filter(move |host| {
        host.value(ADDRESS_TYPE) == Some([address_type]) && host.block.prefix_length(host.index) == 8 * IPV4_LENGTH
    })
}

impl Host<'_> {
    fn address(&self) -> Ipv4Addr {
        Ipv4Addr::from_bits(self.block.octets(self.index).fold(0, |bits, octet| bits << 8 | u32::from(octet)))
    }

    fn value<const N: usize>(&self, kind: TlvType) -> Option<[u8; N]> {
        self.block.value(kind, self.index)?.try_into().ok()
    }

    fn sequence(&self) -> Option<SequenceNumber> {
        SequenceNumber::new(u16::from_be_bytes(self.value(SEQ_NUM)?))
    }

    fn distance(&self) -> Option<Distance> {
        Some(Distance { sequence: self.sequence()?, hops: u8::from_be_bytes(self.value(PATH_METRIC)?) })
    }

    /// Whether the address names a metric type, and none that is the hop count.
    fn has_other_metric(&self) -> bool {
        let is_metric = |tlv: &Tlv<'_>| tlv.kind.number == PATH_METRIC.number && tlv.value_for(self.index).is_some();
        self.block.tlvs.iter().any(is_metric) && self.block.value(PATH_METRIC, self.index).is_none()
    }
}
