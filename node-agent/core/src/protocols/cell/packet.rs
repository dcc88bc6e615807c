//! The wire formats. The paper names the messages and gives no layout: docs/protocols/cell.md draws ours.

use std::net::Ipv4Addr;
use std::time::Duration;

use crate::protocols::shared::{Flow, QosRequirement, Reader, encode};

/// The most nodes in a route, including both ends. A data packet's header is its route.
pub const MAX_NODES: usize = 24;
pub const MESSAGE_TYPES: &[&str] = &["rreq", "rrep", "rerr", "hello", "election", "claim", "failure", "failure_reply"];

// The message types count from 1, in the order of `MESSAGE_TYPES`.
const RREQ: u8 = 1;
const RREP: u8 = 2;
const RERR: u8 = 3;
const HELLO: u8 = 4;
const ELECTION: u8 = 5;
const CLAIM: u8 = 6;
const FAILURE: u8 = 7;
const FAILURE_REPLY: u8 = 8;

const BACKBONE: u8 = 0x80;
const HAS_CELL: u8 = 0x40;

/// A cell's column and row.
pub type CellId = [i32; 2];

#[derive(Clone, Debug, PartialEq)]
pub enum CellMessage {
    Request {
        id: u32,
        flow: Flow,
        qos: QosRequirement,
    },
    /// A RREP. `route` is the paper's Addr List, from the sender to the destination.
    Reply {
        id: u32,
        flow: Flow,
        delay: Duration,
        route: Vec<Ipv4Addr>,
    },
    /// A RERR, which travels back along `route`.
    Error {
        flow: Flow,
        route: Vec<Ipv4Addr>,
    },
    Hello(Hello),
    Election(CellId),
    Claim(CellId),
    /// A report that the hop after the sender in `route` has failed.
    Failure {
        flow: Flow,
        route: Vec<Ipv4Addr>,
    },
    /// The answer to a failure: the repaired route, which is empty if there is no substitute.
    FailureReply {
        flow: Flow,
        route: Vec<Ipv4Addr>,
    },
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Hello {
    pub is_backbone: bool,
    /// The sender's cell, or `None` if the sender does not know where it is.
    pub cell: Option<CellId>,
    pub own_backbone: Option<Ipv4Addr>,
    /// The neighbours that the sender hears, and whether each is known to hear the sender too.
    pub neighbours: Vec<(Ipv4Addr, bool)>,
}

/// Reads a route. A route that names a node twice is refused, so no route loops.
pub fn read_route(reader: &mut Reader<'_>, count: u8) -> Option<Vec<Ipv4Addr>> {
    let route = reader.list(count).filter(|route| route.len() <= MAX_NODES)?;
    (1..route.len()).all(|index| !route[..index].contains(&route[index])).then_some(route)
}

impl CellMessage {
    pub fn decode(bytes: &[u8]) -> Option<Self> {
        let reader = &mut Reader(bytes);
        let [kind, flags, _, count] = reader.array()?;
        Some(match kind {
            RREQ => Self::Request { id: reader.read::<u32>()?, flow: reader.read()?, qos: reader.read()? },
            RREP => Self::Reply {
                id: reader.read::<u32>()?,
                flow: reader.read()?,
                delay: reader.read()?,
                route: read_route(reader, count)?,
            },
            RERR => Self::Error { flow: reader.read()?, route: read_route(reader, count)? },
            HELLO => Self::Hello(Hello {
                is_backbone: flags & BACKBONE != 0,
                cell: (flags & HAS_CELL != 0).then_some(reader.read()?),
                own_backbone: Some(reader.read()?).filter(|address: &Ipv4Addr| !address.is_unspecified()),
                neighbours: reader.list(count)?,
            }),
            ELECTION => Self::Election(reader.read()?),
            CLAIM => Self::Claim(reader.read()?),
            FAILURE => Self::Failure { flow: reader.read()?, route: read_route(reader, count)? },
            FAILURE_REPLY => Self::FailureReply { flow: reader.read()?, route: read_route(reader, count)? },
            _ => return None,
        })
    }

    pub fn encode(&self) -> Vec<u8> {
        let head = |kind: u8, route: &[Ipv4Addr]| [kind, 0, 0, route.len() as u8];
        match self {
            Self::Request { id, flow, qos } => encode!(head(RREQ, &[]), *id, *flow, *qos),
            Self::Reply { id, flow, delay, route } => encode!(head(RREP, route), *id, *flow, *delay, *route),
            Self::Error { flow, route } => encode!(head(RERR, route), *flow, *route),
            Self::Hello(Hello { is_backbone, cell, own_backbone, neighbours }) => {
                let flags = if *is_backbone { BACKBONE } else { 0 } | cell.map_or(0, |_| HAS_CELL);
                let own_backbone = own_backbone.unwrap_or(Ipv4Addr::UNSPECIFIED);
                encode!([HELLO, flags, 0, neighbours.len() as u8], *cell, own_backbone, *neighbours)
            }
            Self::Election(cell) => encode!(head(ELECTION, &[]), *cell),
            Self::Claim(cell) => encode!(head(CLAIM, &[]), *cell),
            Self::Failure { flow, route } => encode!(head(FAILURE, route), *flow, *route),
            Self::FailureReply { flow, route } => encode!(head(FAILURE_REPLY, route), *flow, *route),
        }
    }
}

pub fn message_type(bytes: &[u8]) -> &'static str {
    CellMessage::decode(bytes).map_or("malformed", |_| MESSAGE_TYPES[usize::from(bytes[0]) - 1])
}
