//! AODV's wire formats (RFC 3561, sections 5 and 9).

use std::net::Ipv4Addr;
use std::time::Duration;

use crate::Time;
use crate::protocols::shared::{Reader, RouteError, SequenceNumber};

const RREQ: u8 = 1;
const RREP: u8 = 2;
const RREP_ACK: u8 = 4;

const RREQ_GRATUITOUS: u8 = 0x20;
const RREQ_DESTINATION_ONLY: u8 = 0x10;
const RREQ_UNKNOWN_SEQUENCE: u8 = 0x08;
const RREP_ACK_REQUIRED: u8 = 0x40;

const HELLO_INTERVAL_EXTENSION: u8 = 1;
/// No RFC has this extension. It stands for the field in which ns-2's replies echo the time of their request.
const TIMESTAMP_EXTENSION: u8 = 3;
const FIRST_UNSKIPPABLE_EXTENSION: u8 = 128;

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum AodvMessage<'a> {
    Request(Request<'a>),
    Reply(Reply<'a>),
    Error(RouteError),
    ReplyAck,
}

/// A RREQ (5.1). The J and R flags are for multicast, so they are sent as 0 and ignored.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Request<'a> {
    pub gratuitous: bool,
    pub destination_only: bool,
    pub hops: u8,
    pub id: u32,
    pub destination: Ipv4Addr,
    /// The destination's sequence number. `None` is sent as the U flag.
    pub destination_sequence: Option<SequenceNumber>,
    pub originator: Ipv4Addr,
    pub originator_sequence: SequenceNumber,
    pub extensions: Extensions<'a>,
}

/// A RREP (5.2). The prefix size is sent as 0 and ignored, so a subnet's route counts for its router alone.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Reply<'a> {
    pub ack_required: bool,
    pub hops: u8,
    pub destination: Ipv4Addr,
    pub destination_sequence: SequenceNumber,
    pub originator: Ipv4Addr,
    pub lifetime: Duration,
    pub extensions: Extensions<'a>,
}

impl Reply<'static> {
    /// A black hole's claim to a fresh route of one hop.
    pub fn forged(request: &Request<'_>, lifetime: Duration) -> Self {
        Self {
            ack_required: false,
            hops: 1,
            destination: request.destination,
            destination_sequence: SequenceNumber::forged(request.destination_sequence),
            originator: request.originator,
            lifetime,
            extensions: Extensions::default(),
        }
    }
}

/// The extensions after a message (9), all well formed and safe to skip.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Extensions<'a>(pub &'a [u8]);

impl<'a> Extensions<'a> {
    /// The limit is more than any real use needs, and small enough that a relayed message is never fragmented.
    const MAX_BYTES: usize = 1024;

    fn decode(bytes: &'a [u8]) -> Option<Self> {
        let mut reader = Reader(bytes);
        while !reader.0.is_empty() {
            let [kind, length] = reader.array()?;
            reader.take(length.into())?;
            if kind >= FIRST_UNSKIPPABLE_EXTENSION || (kind == HELLO_INTERVAL_EXTENSION && length != 4) {
                return None;
            }
        }
        (bytes.len() <= Self::MAX_BYTES).then_some(Self(bytes))
    }

    /// The data of the first extension of a type.
    pub fn find(self, wanted: u8) -> Option<&'a [u8]> {
        let mut reader = Reader(self.0);
        loop {
            let [kind, length] = reader.array()?;
            let data = reader.take(length.into())?;
            if kind == wanted {
                return Some(data);
            }
        }
    }

    /// The Hello Interval extension (9.1).
    pub fn hello_interval(self) -> Option<Duration> {
        let millis = Reader(self.find(HELLO_INTERVAL_EXTENSION)?).read::<u32>().filter(|millis| *millis > 0)?;
        Some(Duration::from_millis(millis.into()))
    }

    /// When the originator sent the request, by its own clock's milliseconds.
    pub fn timestamp(self) -> Option<Timestamp> {
        Reader(self.find(TIMESTAMP_EXTENSION)?).read::<u32>().map(Timestamp)
    }

    pub fn encode_hello_interval(interval: Duration) -> Vec<u8> {
        [&[HELLO_INTERVAL_EXTENSION, 4][..], &millis(interval)].concat()
    }
}

/// A time in milliseconds that rolls over.
#[derive(Clone, Copy, Debug)]
pub struct Timestamp(u32);

impl Timestamp {
    pub fn of(time: Time) -> Self {
        Self((time.as_nanos() / 1_000_000) as u32)
    }

    pub fn age(self, now: Time) -> Duration {
        Duration::from_millis(Self::of(now).0.wrapping_sub(self.0).into())
    }

    /// The bytes of the extension, or none without a timestamp.
    pub fn encode(timestamp: Option<Self>) -> Vec<u8> {
        timestamp.map_or_else(Vec::new, |it| [&[TIMESTAMP_EXTENSION, 4][..], &it.0.to_be_bytes()].concat())
    }
}

fn millis(span: Duration) -> [u8; 4] {
    u32::try_from(span.as_millis()).unwrap_or(u32::MAX).to_be_bytes()
}

fn flag(is_set: bool, bit: u8) -> u8 {
    if is_set { bit } else { 0 }
}

impl<'a> AodvMessage<'a> {
    /// Returns `None` for a message that is cut short, is of an unknown type, or has an
    /// extension that may not be skipped.
    #[inline(always)]
    pub fn decode(bytes: &'a [u8]) -> Option<Self> {
        let mut reader = Reader(bytes);
        let [kind, flags] = reader.array()?;
        if kind == RREP_ACK {
            return Some(Self::ReplyAck);
        }
        let [_, count] = reader.array()?;
        match kind {
            RREQ => Some(Self::Request(Request {
                gratuitous: flags & RREQ_GRATUITOUS != 0,
                destination_only: flags & RREQ_DESTINATION_ONLY != 0,
                hops: count,
                id: reader.read::<u32>()?,
                destination: reader.read()?,
                destination_sequence: (flags & RREQ_UNKNOWN_SEQUENCE == 0)
                    .then_some(SequenceNumber(reader.read::<u32>()?)),
                originator: reader.read()?,
                originator_sequence: SequenceNumber(reader.read::<u32>()?),
                extensions: Extensions::decode(reader.0)?,
            })),
            RREP => Some(Self::Reply(Reply {
                ack_required: flags & RREP_ACK_REQUIRED != 0,
                hops: count,
                destination: reader.read()?,
                destination_sequence: SequenceNumber(reader.read::<u32>()?),
                originator: reader.read()?,
                lifetime: Duration::from_millis(reader.read::<u32>()?.into()),
                extensions: Extensions::decode(reader.0)?,
            })),
            RouteError::TYPE => {
                let error = RouteError::decode(flags, count, &mut reader)?;
                Extensions::decode(reader.0).map(|_| Self::Error(error))
            }
            _ => None,
        }
    }

    pub fn encode(&self) -> Vec<u8> {
        match self {
            Self::Request(request) => {
                let flags = flag(request.gratuitous, RREQ_GRATUITOUS)
                    | flag(request.destination_only, RREQ_DESTINATION_ONLY)
                    | flag(request.destination_sequence.is_none(), RREQ_UNKNOWN_SEQUENCE);
                let words = [
                    [RREQ, flags, 0, request.hops],
                    request.id.to_be_bytes(),
                    request.destination.octets(),
                    request.destination_sequence.unwrap_or_default().0.to_be_bytes(),
                    request.originator.octets(),
                    request.originator_sequence.0.to_be_bytes(),
                ];
                [words.as_flattened(), request.extensions.0].concat()
            }
            Self::Reply(reply) => {
                let words = [
                    [RREP, flag(reply.ack_required, RREP_ACK_REQUIRED), 0, reply.hops],
                    reply.destination.octets(),
                    reply.destination_sequence.0.to_be_bytes(),
                    reply.originator.octets(),
                    millis(reply.lifetime),
                ];
                [words.as_flattened(), reply.extensions.0].concat()
            }
            Self::Error(error) => error.encode(),
            Self::ReplyAck => vec![RREP_ACK, 0],
        }
    }
}

pub const MESSAGE_TYPES: &[&str] = &["rreq", "rrep", "rerr", "hello", "rrep_ack"];

pub fn message_type(bytes: &[u8]) -> &'static str {
    match AodvMessage::decode(bytes) {
        Some(AodvMessage::Request(_)) => "rreq",
        // Section 6.9 leaves a HELLO's originator open: implementations repeat the destination or leave the field zero.
        Some(AodvMessage::Reply(reply))
            if reply.originator == reply.destination || reply.originator.is_unspecified() =>
        {
            "hello"
        }
        Some(AodvMessage::Reply(_)) => "rrep",
        Some(AodvMessage::Error(_)) => "rerr",
        Some(AodvMessage::ReplyAck) => "rrep_ack",
        None => "malformed",
    }
}
