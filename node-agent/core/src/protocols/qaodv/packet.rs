//! The wire formats. The paper gives some fields and no layout: docs/protocols/qaodv.md draws ours.

use std::time::Duration;

use super::cluster::Beacon;
use crate::protocols::shared::{Flow, QosRequirement, Reader, RouteError, Timestamp, encode, layout};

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

layout!(Request: id, flow, qos, delay, sent);
layout!(Reply: id, flow, delay, request_sent, sent; hops);

impl QaodvMessage {
    pub fn decode(bytes: &[u8]) -> Option<Self> {
        let mut reader = Reader(bytes);
        let [kind, flags, _, count] = reader.array()?;
        Some(match kind {
            RREQ => Self::Request(reader.read()?),
            RREP if flags & UPDATE_FLAG == 0 => Self::Reply(Reply { hops: count, ..reader.read()? }),
            RREP => Self::Update(Reply { hops: count, ..reader.read()? }),
            RouteError::TYPE => Self::Error(RouteError::decode(flags, count, &mut reader)?),
            HELLO if reader.0.is_empty() => Self::Hello(None),
            HELLO => Self::Hello(Some(Beacon::decode(&mut reader)?)),
            _ => return None,
        })
    }

    pub fn encode(&self) -> Vec<u8> {
        match self {
            Self::Request(request) => encode!([RREQ, 0, 0, 0], *request),
            Self::Reply(reply) => encode!([RREP, 0, 0, reply.hops], *reply),
            Self::Update(update) => encode!([RREP, UPDATE_FLAG, 0, update.hops], *update),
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
