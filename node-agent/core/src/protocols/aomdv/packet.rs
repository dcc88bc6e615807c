//! AOMDV's messages. They are AODV's (RFC 3561, section 5), with a path's last hop, and in a reply its request's id.

use std::net::Ipv4Addr;
use std::time::Duration;

use crate::protocols::shared::{Reader, RouteError, SequenceNumber, encode, layout};

const RREQ: u8 = 1;
const RREP: u8 = 2;
const HELLO: u8 = 4;
const UNKNOWN_SEQUENCE: u8 = 0x08;

/// A node's offer of its paths to a destination.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Advertisement {
    pub destination: Ipv4Addr,
    pub sequence: SequenceNumber,
    /// The sender's advertised hop count.
    pub hops: u8,
    /// The node just before the destination. The destination itself cannot know it, and its word does not count.
    pub last_hop: Ipv4Addr,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Request {
    pub id: u32,
    /// The way back to the originator.
    pub back: Advertisement,
    pub destination: Ipv4Addr,
    pub destination_sequence: Option<SequenceNumber>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Reply {
    pub id: u32,
    pub onward: Advertisement,
    pub originator: Ipv4Addr,
    pub lifetime: Duration,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum AomdvMessage {
    Request(Request),
    Reply(Reply),
    Error(RouteError),
    Hello(SequenceNumber),
}

layout!(Advertisement: destination, sequence, last_hop; hops);

impl AomdvMessage {
    pub fn decode(bytes: &[u8]) -> Option<Self> {
        let mut reader = Reader(bytes);
        let [kind, flags, _, hops] = reader.array()?;
        match kind {
            HELLO => return Some(Self::Hello(SequenceNumber(reader.read::<u32>()?))),
            RouteError::TYPE => return RouteError::decode(flags, hops, &mut reader).map(Self::Error),
            _ => {}
        }
        let id = reader.read::<u32>()?;
        let offer = Advertisement { hops, ..reader.read()? };
        let (other_end, number) = (reader.read()?, reader.read::<u32>()?);
        match kind {
            RREQ => {
                let destination_sequence = (flags & UNKNOWN_SEQUENCE == 0).then_some(SequenceNumber(number));
                Some(Self::Request(Request { id, back: offer, destination: other_end, destination_sequence }))
            }
            RREP => Some(Self::Reply(Reply {
                id,
                onward: offer,
                originator: other_end,
                lifetime: Duration::from_millis(number.into()),
            })),
            _ => None,
        }
    }

    pub fn encode(&self) -> Vec<u8> {
        match self {
            Self::Request(Request { id, back, destination, destination_sequence }) => {
                let flags = if destination_sequence.is_none() { UNKNOWN_SEQUENCE } else { 0 };
                encode!([RREQ, flags, 0, back.hops], *id, *back, *destination, *destination_sequence)
            }
            Self::Reply(Reply { id, onward, originator, lifetime }) => {
                let millis = u32::try_from(lifetime.as_millis()).unwrap_or(u32::MAX);
                encode!([RREP, 0, 0, onward.hops], *id, *onward, *originator, millis)
            }
            Self::Error(error) => error.encode(),
            Self::Hello(sequence) => encode!([HELLO, 0, 0, 0], *sequence),
        }
    }
}

pub const MESSAGE_TYPES: &[&str] = &["rreq", "rrep", "rerr", "hello"];

pub fn message_type(bytes: &[u8]) -> &'static str {
    match AomdvMessage::decode(bytes) {
        Some(AomdvMessage::Request(_)) => "rreq",
        Some(AomdvMessage::Reply(_)) => "rrep",
        Some(AomdvMessage::Error(_)) => "rerr",
        Some(AomdvMessage::Hello(_)) => "hello",
        None => "malformed",
    }
}
