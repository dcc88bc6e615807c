//! The wire formats. The paper gives some fields and no layout: docs/protocols/qaodv.md draws ours.

use std::time::Duration;

use super::cluster::Beacon;
use crate::protocols::shared::{Flow, QosRequirement, Reader, RouteError, Timestamp, micros};

const RREQ: u8 = 1;
const RREP: u8 = 2;
const HELLO: u8 = 4;
const UPDATE_FLAG: u8 = 0x80;

/// The length of a data packet's header, which holds the route's id and the time of sending on the destination's clock.
pub const DATA_HEADER: u16 = 8;

#[derive(Clone, Debug, PartialEq)]
pub enum QaodvMessage {
    Request(Request),
    Reply(Reply),
    /// A message in a reply's format, which a destination floods when packets come too late.
    Update(Reply),
    /// A RERR in which each entry is a source and the id of its route.
    Error(RouteError),
    Hello(Option<Beacon>),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Request {
    /// The request's id, which also names the route that the request finds.
    pub id: u32,
    pub flow: Flow,
    pub qos: QosRequirement,
    pub delay: Duration,
    pub sent: Timestamp,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Reply {
    pub id: u32,
    pub flow: Flow,
    /// The hop count from the sender to the destination.
    pub hops: u8,
    /// The delay that the request had accumulated.
    pub delay: Duration,
    /// When the request was sent, on the source's clock.
    pub request_sent: Timestamp,
    /// When the reply was sent, on the destination's clock.
    pub sent: Timestamp,
}

impl QaodvMessage {
    pub fn decode(bytes: &[u8]) -> Option<Self> {
        let mut reader = Reader(bytes);
        let [kind, flags, _, count] = reader.array()?;
        Some(match kind {
            RREQ => Self::Request(Request {
                id: reader.u32()?,
                flow: Flow::decode(&mut reader)?,
                qos: QosRequirement::decode(&mut reader)?,
                delay: reader.micros()?,
                sent: reader.timestamp()?,
            }),
            RREP => {
                let reply = Reply {
                    id: reader.u32()?,
                    flow: Flow::decode(&mut reader)?,
                    hops: count,
                    delay: reader.micros()?,
                    request_sent: reader.timestamp()?,
                    sent: reader.timestamp()?,
                };
                if flags & UPDATE_FLAG == 0 { Self::Reply(reply) } else { Self::Update(reply) }
            }
            RouteError::TYPE => Self::Error(RouteError::decode(flags, count, &mut reader)?),
            HELLO if reader.0.is_empty() => Self::Hello(None),
            HELLO => Self::Hello(Some(Beacon::decode(&mut reader)?)),
            _ => return None,
        })
    }

    pub fn encode(&self) -> Vec<u8> {
        let reply = |flags: u8, Reply { id, flow, hops, delay, request_sent, sent }: Reply| {
            [
                &[RREP, flags, 0, hops][..],
                &id.to_be_bytes(),
                &flow.encode(),
                &micros(delay),
                &request_sent.0.to_be_bytes(),
                &sent.0.to_be_bytes(),
            ]
            .concat()
        };
        match self {
            &Self::Request(Request { id, flow, qos, delay, sent }) => [
                &[RREQ, 0, 0, 0][..],
                &id.to_be_bytes(),
                &flow.encode(),
                &qos.encode(),
                &micros(delay),
                &sent.0.to_be_bytes(),
            ]
            .concat(),
            Self::Reply(fields) => reply(0, *fields),
            Self::Update(fields) => reply(UPDATE_FLAG, *fields),
            Self::Error(error) => error.encode(),
            Self::Hello(beacon) => {
                [vec![HELLO, 0, 0, 0], beacon.as_ref().map(Beacon::encode).unwrap_or_default()].concat()
            }
        }
    }
}

pub const MESSAGE_TYPES: &[&str] = &["rreq", "rrep", "rerr", "hello", "update"];

pub fn message_type(bytes: &[u8]) -> &'static str {
    match QaodvMessage::decode(bytes) {
        Some(QaodvMessage::Request(_)) => "rreq",
        Some(QaodvMessage::Reply(_)) => "rrep",
        Some(QaodvMessage::Update(_)) => "update",
        Some(QaodvMessage::Error(_)) => "rerr",
        Some(QaodvMessage::Hello(_)) => "hello",
        None => "malformed",
    }
}
