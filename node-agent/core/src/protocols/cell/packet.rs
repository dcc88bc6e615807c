//! The wire formats. The paper names the messages and gives no layout: docs/protocols/cell.md draws ours.

use std::net::Ipv4Addr;
use std::time::Duration;

use crate::protocols::shared::{Flow, QosRequirement, Reader, addresses, micros};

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

fn read_cell(reader: &mut Reader<'_>) -> Option<CellId> {
    Some([reader.u32()?.cast_signed(), reader.u32()?.cast_signed()])
}

/// Reads a route. A route that names a node twice is refused, so no route loops.
pub fn read_route(reader: &mut Reader<'_>, count: u8) -> Option<Vec<Ipv4Addr>> {
    let route = reader.addresses(count).filter(|route| route.len() <= MAX_NODES)?;
    (1..route.len()).all(|index| !route[..index].contains(&route[index])).then_some(route)
}

impl CellMessage {
    pub fn decode(bytes: &[u8]) -> Option<Self> {
        let reader = &mut Reader(bytes);
        let [kind, flags, _, count] = reader.array()?;
        Some(match kind {
            RREQ => {
                Self::Request { id: reader.u32()?, flow: Flow::decode(reader)?, qos: QosRequirement::decode(reader)? }
            }
            RREP => Self::Reply {
                id: reader.u32()?,
                flow: Flow::decode(reader)?,
                delay: reader.micros()?,
                route: read_route(reader, count)?,
            },
            RERR => Self::Error { flow: Flow::decode(reader)?, route: read_route(reader, count)? },
            HELLO => Self::Hello(Hello {
                is_backbone: flags & BACKBONE != 0,
                cell: (flags & HAS_CELL != 0).then_some(read_cell(reader)?),
                own_backbone: Some(reader.address()?).filter(|address| !address.is_unspecified()),
                neighbours: (0..count)
                    .map(|_| Some((reader.address()?, reader.array::<1>()? != [0])))
                    .collect::<Option<_>>()?,
            }),
            ELECTION => Self::Election(read_cell(reader)?),
            CLAIM => Self::Claim(read_cell(reader)?),
            FAILURE => Self::Failure { flow: Flow::decode(reader)?, route: read_route(reader, count)? },
            FAILURE_REPLY => Self::FailureReply { flow: Flow::decode(reader)?, route: read_route(reader, count)? },
            _ => return None,
        })
    }

    pub fn encode(&self) -> Vec<u8> {
        let cell_bytes = |cell: &CellId| cell.map(i32::to_be_bytes).concat();
        let routed = |kind: u8, fields: Vec<u8>, route: &[Ipv4Addr]| {
            [vec![kind, 0, 0, route.len() as u8], fields, addresses(route)].concat()
        };
        match self {
            Self::Request { id, flow, qos } => {
                routed(RREQ, [&id.to_be_bytes()[..], &flow.encode(), &qos.encode()].concat(), &[])
            }
            Self::Reply { id, flow, delay, route } => {
                routed(RREP, [&id.to_be_bytes()[..], &flow.encode(), &micros(*delay)].concat(), route)
            }
            Self::Error { flow, route } => routed(RERR, flow.encode(), route),
            Self::Hello(Hello { is_backbone, cell, own_backbone, neighbours }) => {
                let flags = if *is_backbone { BACKBONE } else { 0 } | cell.map_or(0, |_| HAS_CELL);
                let list = neighbours
                    .iter()
                    .flat_map(|(address, is_mutual)| address.octets().into_iter().chain([(*is_mutual).into()]));
                let own_backbone = addresses(&[own_backbone.unwrap_or(Ipv4Addr::UNSPECIFIED)]);
                [
                    vec![HELLO, flags, 0, neighbours.len() as u8],
                    cell_bytes(&cell.unwrap_or_default()),
                    own_backbone,
                    list.collect(),
                ]
                .concat()
            }
            Self::Election(cell) => routed(ELECTION, cell_bytes(cell), &[]),
            Self::Claim(cell) => routed(CLAIM, cell_bytes(cell), &[]),
            Self::Failure { flow, route } => routed(FAILURE, flow.encode(), route),
            Self::FailureReply { flow, route } => routed(FAILURE_REPLY, flow.encode(), route),
        }
    }
}

pub fn message_type(bytes: &[u8]) -> &'static str {
    CellMessage::decode(bytes).map_or("malformed", |_| MESSAGE_TYPES[usize::from(bytes[0]) - 1])
}
