//! The DSR Options header (6).

use std::net::Ipv4Addr;

use crate::protocols::shared::{Reader, encode, layout};

const PAD_N: u8 = 0;
const ROUTE_REQUEST: u8 = 1;
const ROUTE_REPLY: u8 = 2;
const ROUTE_ERROR: u8 = 3;
const ACKNOWLEDGEMENT: u8 = 32;
const SOURCE_ROUTE: u8 = 96;
const ACKNOWLEDGEMENT_REQUEST: u8 = 160;
const PAD_1: u8 = 224;

const NODE_UNREACHABLE: u8 = 1;
const OPTION_NOT_SUPPORTED: u8 = 3;

const FLOW_STATE_FLAG: u8 = 0x80;
const FIXED_BYTES: usize = 4;
pub const NO_NEXT_HEADER: u8 = 59;
pub const MAX_SALVAGE_COUNT: u8 = 15;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct RequestId(pub u16);

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct AckId(pub u16);

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Request {
    pub id: RequestId,
    pub target: Ipv4Addr,
    /// The nodes that have passed the request on.
    pub record: Vec<Ipv4Addr>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum ErrorKind {
    Unreachable(Ipv4Addr),
    UnsupportedOption(u8),
    /// Another type, with its information.
    Other(u8, Vec<u8>),
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct RouteError {
    pub salvage: u8,
    pub source: Ipv4Addr,
    pub destination: Ipv4Addr,
    pub kind: ErrorKind,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Ack {
    pub id: AckId,
    pub source: Ipv4Addr,
    pub destination: Ipv4Addr,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct SourceRoute {
    pub salvage: u8,
    /// How many of the addresses are still to be visited, with the one that the packet is on its way to.
    pub segments_left: u8,
    pub addresses: Vec<Ipv4Addr>,
}

impl SourceRoute {
    /// The most addresses that fit in a Route Request.
    pub const MAX_HOPS: u8 = 62;

    /// The length of a header with a salvaged route of so many hops, and an Acknowledgement Request.
    pub fn header_room(hops: u8) -> u16 {
        FIXED_BYTES as u16 + 4 + 4 * u16::from(hops) + 4
    }
}

/// An option of a type that this node does not know.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct UnknownOption {
    pub kind: u8,
    pub data: Vec<u8>,
}

impl UnknownOption {
    pub fn wants_error(&self) -> bool {
        self.kind & 0x80 != 0
    }
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Header {
    pub errors: Vec<RouteError>,
    pub request: Option<Request>,
    /// The route of each Route Reply, without the initiator.
    pub replies: Vec<Vec<Ipv4Addr>>,
    pub ack_request: Option<AckId>,
    pub acks: Vec<Ack>,
    pub unknown: Vec<UnknownOption>,
    pub route: Option<SourceRoute>,
}

layout!(RequestId: 0);
layout!(AckId: 0);
layout!(Request: id, target, record);
layout!(Ack: id, source, destination);

impl Header {
    /// The header that is the whole of `bytes`, or `None` if it is malformed or one of flow state.
    pub fn decode(bytes: &[u8]) -> Option<Self> {
        let (mut reader, mut header) = (Reader(bytes), Self::default());
        let ([_next_header, flags], length) = (reader.array()?, reader.read::<u16>()?);
        if flags & FLOW_STATE_FLAG != 0 || usize::from(length) != reader.0.len() {
            return None;
        }
        while let Some([kind]) = reader.array() {
            if kind != PAD_1 {
                let [length] = reader.array()?;
                header.add_option(kind, Reader(reader.take(length.into())?))?;
            }
        }
        Some(header)
    }

    fn add_option(&mut self, kind: u8, mut data: Reader<'_>) -> Option<()> {
        let mut is_repeated = false;
        match kind {
            PAD_N => {}
            ROUTE_REQUEST => is_repeated = self.request.replace(data.read()?).is_some(),
            ROUTE_REPLY => {
                let [_flags] = data.array()?;
                self.replies.push(data.read()?);
            }
            ROUTE_ERROR => {
                let ([kind, salvage], source, destination) = (data.array()?, data.read()?, data.read()?);
                let kind = match kind {
                    NODE_UNREACHABLE => ErrorKind::Unreachable(data.read()?),
                    OPTION_NOT_SUPPORTED => ErrorKind::UnsupportedOption(*data.0.first()?),
                    other => ErrorKind::Other(other, data.0.to_vec()),
                };
                self.errors.push(RouteError { salvage: salvage & MAX_SALVAGE_COUNT, source, destination, kind });
            }
            ACKNOWLEDGEMENT_REQUEST => is_repeated = self.ack_request.replace(AckId(data.read::<u16>()?)).is_some(),
            ACKNOWLEDGEMENT => self.acks.push(data.read()?),
            SOURCE_ROUTE => {
                let fields = data.read::<u16>()?;
                let (salvage, segments_left) = ((fields >> 6) as u8 & MAX_SALVAGE_COUNT, fields as u8 & 0x3F);
                let route = SourceRoute { salvage, segments_left, addresses: data.read()? };
                is_repeated = self.route.replace(route).is_some();
            }
            _ => self.unknown.push(UnknownOption { kind, data: data.0.to_vec() }),
        }
        (!is_repeated).then_some(())
    }

    /// Treats each unknown option as its type demands (8.1.6). Returns false if the packet must be dropped.
    pub fn handle_unknown_options(&mut self) -> bool {
        const ACTION: u8 = 0x60;
        const REMOVE: u8 = 0x20;
        const MARK: u8 = 0x40;
        const DROP: u8 = 0x60;
        self.unknown.retain(|option| option.kind & ACTION != REMOVE);
        let to_mark = self.unknown.iter_mut().filter(|option| option.kind & ACTION == MARK);
        to_mark.filter_map(|option| option.data.first_mut()).for_each(|first| *first |= 0x80);
        self.unknown.iter().all(|option| option.kind & ACTION != DROP)
    }

    pub fn encode(&self, next_header: u8) -> Vec<u8> {
        let mut bytes = vec![next_header, 0, 0, 0];
        let mut add = |kind: u8, data: Vec<u8>| bytes.extend([kind, data.len() as u8].into_iter().chain(data));
        // Options are processed in order, so an error comes before the request that it is to keep stale routes from.
        for RouteError { salvage, source, destination, kind } in &self.errors {
            let (kind, information) = match kind {
                ErrorKind::Unreachable(node) => (NODE_UNREACHABLE, node.octets().to_vec()),
                ErrorKind::UnsupportedOption(option) => (OPTION_NOT_SUPPORTED, vec![*option]),
                ErrorKind::Other(kind, information) => (*kind, information.clone()),
            };
            add(ROUTE_ERROR, encode!([kind, *salvage], *source, *destination, information));
        }
        self.request.iter().for_each(|request| add(ROUTE_REQUEST, encode!(*request)));
        self.replies.iter().for_each(|route| add(ROUTE_REPLY, encode!(0u8, *route)));
        self.ack_request.iter().for_each(|id| add(ACKNOWLEDGEMENT_REQUEST, encode!(*id)));
        self.acks.iter().for_each(|ack| add(ACKNOWLEDGEMENT, encode!(*ack)));
        self.unknown.iter().for_each(|option| add(option.kind, option.data.clone()));
        if let Some(route) = &self.route {
            let fields = u16::from(route.salvage) << 6 | u16::from(route.segments_left);
            add(SOURCE_ROUTE, encode!(fields, route.addresses));
        }
        // Only a header that another follows must end on a multiple of four (6.8).
        match bytes.len().next_multiple_of(4) - bytes.len() {
            missing if missing == 0 || next_header == NO_NEXT_HEADER => {}
            1 => bytes.push(PAD_1),
            missing => bytes.extend(&[PAD_N, missing as u8 - 2, 0][..missing]),
        }
        let length = (bytes.len() - FIXED_BYTES) as u16;
        bytes[2..FIXED_BYTES].copy_from_slice(&length.to_be_bytes());
        bytes
    }
}
