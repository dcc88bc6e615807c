//! The wire formats. The paper gives the fields (Table 1) and no layout: docs/protocols/qmrs.md draws ours.

use std::net::Ipv4Addr;
use std::time::Duration;

use crate::Dbm;
use crate::protocols::shared::{NO_BOUND, Reader, RouteError, SequenceNumber, encode, fields, layout};

const RREQ: u8 = 1;
const RREP: u8 = 2;
const INSPECT_PATH: u8 = 5;
const REPLY_INSPECT_PATH: u8 = 6;

const GRATUITOUS: u8 = 0x20;
const DESTINATION_ONLY: u8 = 0x10;
const UNKNOWN_SEQUENCE: u8 = 0x08;

/// The two measures of a path (3.2).
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Quality {
    /// The signal strength of the path's weakest link.
    pub signal: Dbm,
    pub delay: Duration,
}

impl Quality {
    /// The quality of a path that has no links yet.
    pub const PERFECT: Self = Self { signal: Dbm(300.0), delay: Duration::ZERO };

    /// The quality of this path followed by `other` (equation 1).
    pub fn then(self, other: Self) -> Self {
        Self { delay: self.delay + other.delay, ..self.no_stronger_than(other.signal) }
    }

    pub fn no_stronger_than(self, signal: Dbm) -> Self {
        Self { signal: Dbm(self.signal.0.min(signal.0)), ..self }
    }

    /// Whether the path is within `bound`: the paper's delayAcc < delayReq.
    pub fn meets(self, bound: Duration) -> bool {
        self.delay < bound || bound == NO_BOUND
    }
}

#[derive(Clone, Debug, PartialEq)]
pub enum QmrsMessage {
    Request(Request),
    Reply(Reply),
    Error(RouteError),
    Inspect(Inspect),
    InspectReply(InspectReply),
}

/// A RREQ. A request whose destination is its originator is a HELLO (4.2).
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Request {
    pub destination_only: bool,
    pub hops: u8,
    pub id: u32,
    pub destination: Ipv4Addr,
    pub destination_sequence: Option<SequenceNumber>,
    pub originator: Ipv4Addr,
    pub originator_sequence: SequenceNumber,
    /// The originator's neighbour that this copy came through.
    pub first_hop: Ipv4Addr,
    /// The quality of the path so far: the paper's RxSignalStPath and delayAcc.
    pub so_far: Quality,
    pub bound: Duration,
}

/// A RREP.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Reply {
    /// The id of the request that this reply answers. A gratuitous reply answers no request.
    pub request_id: Option<u32>,
    pub hops: u8,
    pub destination: Ipv4Addr,
    pub destination_sequence: SequenceNumber,
    pub originator: Ipv4Addr,
    /// The destination's neighbour on the path.
    pub first_hop: Ipv4Addr,
    /// The weakest signal that the request met on the path: the paper's RxSignalStPath.
    pub request_signal: Dbm,
    /// The quality of the path from the sender on: the paper's RxSignalStPathToDst and delayPath.
    pub onward: Quality,
    pub bound: Duration,
    pub lifetime: Duration,
}

/// The paper's InspectPath message (3.4).
#[derive(Clone, Debug, PartialEq)]
pub struct Inspect {
    pub destination: Ipv4Addr,
    pub so_far: Quality,
    pub bound: Duration,
    /// The nodes that have sent the inspection, from the source on.
    pub recorded_route: Vec<Ipv4Addr>,
}

/// The paper's ReplyInspectPath message.
#[derive(Clone, Debug, PartialEq)]
pub struct InspectReply {
    pub destination: Ipv4Addr,
    pub first_hop: Ipv4Addr,
    pub request_signal: Dbm,
    pub onward: Quality,
    /// The nodes that the reply has yet to reach, from the source on.
    pub recorded_route: Vec<Ipv4Addr>,
}

// A signal is in hundredths of a decibel.
fields! {
    Dbm: |bytes| Dbm(f64::from(i16::from_be_bytes(bytes)) / 100.0),
        |level: Dbm| ((level.0 * 100.0).round() as i16).to_be_bytes();
}
layout!(Quality: signal, delay);
layout!(Request: id, destination, destination_sequence, originator, originator_sequence, first_hop, so_far, bound;
    destination_only, hops);
layout!(Reply: request_id, destination, destination_sequence, originator, first_hop, request_signal, onward, bound,
    lifetime; hops);
layout!(Inspect: destination, so_far, bound; recorded_route);
layout!(InspectReply: destination, first_hop, request_signal, onward; recorded_route);

impl QmrsMessage {
    /// Returns `None` for a message that is cut short or of an unknown type.
    pub fn decode(bytes: &[u8]) -> Option<Self> {
        let mut reader = Reader(bytes);
        let [kind, flags, _, count] = reader.array()?;
        Some(match kind {
            RREQ => {
                let request: Request = reader.read()?;
                let destination_sequence = request.destination_sequence.filter(|_| flags & UNKNOWN_SEQUENCE == 0);
                let destination_only = flags & DESTINATION_ONLY != 0;
                Self::Request(Request { destination_only, hops: count, destination_sequence, ..request })
            }
            RREP => {
                let reply: Reply = reader.read()?;
                let request_id = reply.request_id.filter(|_| flags & GRATUITOUS == 0);
                Self::Reply(Reply { hops: count, request_id, ..reply })
            }
            RouteError::TYPE => Self::Error(RouteError::decode(flags, count, &mut reader)?),
            INSPECT_PATH if count > 0 => {
                let inspect = reader.read()?;
                Self::Inspect(Inspect { recorded_route: reader.list(count)?, ..inspect })
            }
            REPLY_INSPECT_PATH if count > 0 => {
                let reply = reader.read()?;
                Self::InspectReply(InspectReply { recorded_route: reader.list(count)?, ..reply })
            }
            _ => return None,
        })
    }

    pub fn encode(&self) -> Vec<u8> {
        let flag = |is_set: bool, bit: u8| if is_set { bit } else { 0 };
        match self {
            Self::Request(it) => {
                let flags = flag(it.destination_only, DESTINATION_ONLY)
                    | flag(it.destination_sequence.is_none(), UNKNOWN_SEQUENCE);
                encode!([RREQ, flags, 0, it.hops], *it)
            }
            Self::Reply(it) => encode!([RREP, flag(it.request_id.is_none(), GRATUITOUS), 0, it.hops], *it),
            Self::Error(error) => error.encode(),
            Self::Inspect(it) => encode!([INSPECT_PATH, 0, 0, it.recorded_route.len() as u8], *it, it.recorded_route),
            Self::InspectReply(it) => {
                encode!([REPLY_INSPECT_PATH, 0, 0, it.recorded_route.len() as u8], *it, it.recorded_route)
            }
        }
    }
}

pub const MESSAGE_TYPES: &[&str] = &["rreq", "rrep", "rerr", "hello", "inspect", "inspect_reply"];

pub fn message_type(bytes: &[u8]) -> &'static str {
    match QmrsMessage::decode(bytes) {
        Some(QmrsMessage::Request(request)) if request.originator == request.destination => "hello",
        Some(QmrsMessage::Request(_)) => "rreq",
        Some(QmrsMessage::Reply(_)) => "rrep",
        Some(QmrsMessage::Error(_)) => "rerr",
        Some(QmrsMessage::Inspect(_)) => "inspect",
        Some(QmrsMessage::InspectReply(_)) => "inspect_reply",
        None => "malformed",
    }
}
