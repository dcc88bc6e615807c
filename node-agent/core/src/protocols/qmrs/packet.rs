//! The wire formats. The paper gives the fields (Table 1) and no layout: docs/protocols/qmrs.md draws ours.

use std::net::Ipv4Addr;
use std::time::Duration;

use crate::Dbm;
use crate::protocols::shared::{NO_BOUND, Reader, RouteError, SequenceNumber, addresses, micros};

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

impl Reader<'_> {
    fn signal(&mut self) -> Option<Dbm> {
        Some(Dbm(f64::from(i16::from_be_bytes(self.array()?)) / 100.0))
    }

    fn quality(&mut self) -> Option<Quality> {
        Some(Quality { signal: self.signal()?, delay: self.micros()? })
    }

    fn recorded_route(&mut self, count: u8) -> Option<Vec<Ipv4Addr>> {
        self.addresses(count).filter(|_| count > 0)
    }
}

fn signal(level: Dbm) -> [u8; 2] {
    ((level.0 * 100.0).round() as i16).to_be_bytes()
}

fn quality(quality: Quality) -> [u8; 6] {
    let ([a, b], [c, d, e, f]) = (signal(quality.signal), micros(quality.delay));
    [a, b, c, d, e, f]
}

impl QmrsMessage {
    /// Returns `None` for a message that is cut short or of an unknown type.
    pub fn decode(bytes: &[u8]) -> Option<Self> {
        let mut reader = Reader(bytes);
        let [kind, flags, _, count] = reader.array()?;
        Some(match kind {
            RREQ => Self::Request(Request {
                destination_only: flags & DESTINATION_ONLY != 0,
                hops: count,
                id: reader.u32()?,
                destination: reader.address()?,
                destination_sequence: (flags & UNKNOWN_SEQUENCE == 0).then_some(SequenceNumber(reader.u32()?)),
                originator: reader.address()?,
                originator_sequence: SequenceNumber(reader.u32()?),
                first_hop: reader.address()?,
                so_far: reader.quality()?,
                bound: reader.micros()?,
            }),
            RREP => Self::Reply(Reply {
                hops: count,
                request_id: (flags & GRATUITOUS == 0).then_some(reader.u32()?),
                destination: reader.address()?,
                destination_sequence: SequenceNumber(reader.u32()?),
                originator: reader.address()?,
                first_hop: reader.address()?,
                request_signal: reader.signal()?,
                onward: reader.quality()?,
                bound: reader.micros()?,
                lifetime: reader.micros()?,
            }),
            RouteError::TYPE => Self::Error(RouteError::decode(flags, count, &mut reader)?),
            INSPECT_PATH => Self::Inspect(Inspect {
                destination: reader.address()?,
                so_far: reader.quality()?,
                bound: reader.micros()?,
                recorded_route: reader.recorded_route(count)?,
            }),
            REPLY_INSPECT_PATH => Self::InspectReply(InspectReply {
                destination: reader.address()?,
                first_hop: reader.address()?,
                request_signal: reader.signal()?,
                onward: reader.quality()?,
                recorded_route: reader.recorded_route(count)?,
            }),
            _ => return None,
        })
    }

    pub fn encode(&self) -> Vec<u8> {
        let flag = |is_set: bool, bit: u8| if is_set { bit } else { 0 };
        let parts: &[&[u8]] = match self {
            Self::Request(request) => &[
                &[
                    RREQ,
                    flag(request.destination_only, DESTINATION_ONLY)
                        | flag(request.destination_sequence.is_none(), UNKNOWN_SEQUENCE),
                    0,
                    request.hops,
                ],
                &request.id.to_be_bytes(),
                &request.destination.octets(),
                &request.destination_sequence.unwrap_or_default().0.to_be_bytes(),
                &request.originator.octets(),
                &request.originator_sequence.0.to_be_bytes(),
                &request.first_hop.octets(),
                &quality(request.so_far),
                &micros(request.bound),
            ],
            Self::Reply(reply) => &[
                &[RREP, flag(reply.request_id.is_none(), GRATUITOUS), 0, reply.hops],
                &reply.request_id.unwrap_or(0).to_be_bytes(),
                &reply.destination.octets(),
                &reply.destination_sequence.0.to_be_bytes(),
                &reply.originator.octets(),
                &reply.first_hop.octets(),
                &signal(reply.request_signal),
                &quality(reply.onward),
                &micros(reply.bound),
                &micros(reply.lifetime),
            ],
            Self::Error(error) => return error.encode(),
            Self::Inspect(inspect) => &[
                &[INSPECT_PATH, 0, 0, inspect.recorded_route.len() as u8],
                &inspect.destination.octets(),
                &quality(inspect.so_far),
                &micros(inspect.bound),
                &addresses(&inspect.recorded_route),
            ],
            Self::InspectReply(reply) => &[
                &[REPLY_INSPECT_PATH, 0, 0, reply.recorded_route.len() as u8],
                &reply.destination.octets(),
                &reply.first_hop.octets(),
                &signal(reply.request_signal),
                &quality(reply.onward),
                &addresses(&reply.recorded_route),
            ],
        };
        parts.concat()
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
