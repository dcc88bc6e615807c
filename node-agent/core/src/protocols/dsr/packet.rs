//! A packet with a DSR header, and how it travels in UDP.
//!
//! The RFC puts the header behind the packet's own IP header, as protocol 48. Here each hop is a UDP datagram between
//! two neighbours. Data is carried whole behind the DSR header. A message has only the two addresses of its IP header,
//! and they come before the DSR header.

use std::net::Ipv4Addr;

use super::header::{Header, NO_NEXT_HEADER, SourceRoute};
use crate::protocols::shared::{Reader, encode};
use crate::{Node, Packet};

pub const MESSAGE_TYPES: &[&str] = &["rreq", "rrep", "rerr", "ack"];

pub fn message_type(bytes: &[u8]) -> &'static str {
    match DsrPacket::from_message(bytes).map(|packet| packet.header) {
        Some(header) if header.request.is_some() => "rreq",
        Some(header) if !header.replies.is_empty() => "rrep",
        Some(header) if !header.errors.is_empty() => "rerr",
        Some(header) if !header.acks.is_empty() || header.ack_request.is_some() => "ack",
        _ => "malformed",
    }
}

#[derive(Clone, Debug)]
pub struct DsrPacket {
    pub source: Ipv4Addr,
    pub destination: Ipv4Addr,
    pub header: Header,
    pub data: Option<Packet>,
}

/// The hop of its route that a packet is on.
pub struct Hop {
    /// The whole route, from the node that chose it.
    pub route: Vec<Ipv4Addr>,
    /// The place in the route of the hop's first node.
    pub index: usize,
}

impl Hop {
    pub fn sender(&self) -> Ipv4Addr {
        self.route[self.index]
    }

    pub fn receiver(&self) -> Ipv4Addr {
        self.route[self.index + 1]
    }

    pub fn is_last(&self) -> bool {
        self.index + 2 == self.route.len()
    }

    /// The route from the hop's sender back to its start.
    pub fn way_back(&self) -> Vec<Ipv4Addr> {
        self.route[..=self.index].iter().rev().copied().collect()
    }
}

/// Whether `route` has only nodes of this network, and none twice.
pub fn is_simple_route(node: &Node<'_>, route: &[Ipv4Addr]) -> bool {
    let is_known = |address: Ipv4Addr| address == node.address() || node.is_peer(address);
    route.iter().enumerate().all(|(index, address)| is_known(*address) && !route[..index].contains(address))
}

impl DsrPacket {
    /// A message from the first node of `route` to its last.
    pub fn along(route: &[Ipv4Addr], header: Header) -> Self {
        Self { source: route[0], destination: route[route.len() - 1], header, data: None }.with_route(route, 0)
    }

    /// A Route Request from `initiator`.
    pub fn flooded(initiator: Ipv4Addr, header: Header) -> Self {
        Self { source: initiator, destination: Ipv4Addr::BROADCAST, header, data: None }
    }

    pub fn with_data(data: Packet) -> Self {
        Self { source: data.source(), destination: data.destination(), header: Header::default(), data: Some(data) }
    }

    pub fn from_message(bytes: &[u8]) -> Option<Self> {
        let mut reader = Reader(bytes);
        let (source, destination, header) = (reader.read()?, reader.read()?, Header::decode(reader.0)?);
        let has_purpose = header.request.is_some()
            || header.ack_request.is_some()
            || !(header.replies.is_empty() && header.errors.is_empty() && header.acks.is_empty());
        has_purpose.then_some(Self { source, destination, header, data: None })
    }

    /// Gives the data back if the header cannot be read.
    pub fn from_carried(header: &[u8], data: Packet) -> Result<Self, Packet> {
        match Header::decode(header).filter(|header| header.request.is_none()) {
            Some(header) => Ok(Self { header, ..Self::with_data(data) }),
            None => Err(data),
        }
    }

    /// Puts the packet on the first hop of `route`. A salvaged route lists the node that chose it (8.1.3 and 8.3.6).
    pub fn with_route(mut self, route: &[Ipv4Addr], salvage: u8) -> Self {
        let addresses = route[usize::from(salvage == 0)..route.len() - 1].to_vec();
        let segments_left = route.len() as u8 - 2;
        self.header.route = (!addresses.is_empty()).then_some(SourceRoute { salvage, segments_left, addresses });
        self
    }

    pub fn salvage(&self) -> u8 {
        self.header.route.as_ref().map_or(0, |route| route.salvage)
    }

    /// Returns `None` if Segments Left does not fit the route (8.1.4).
    pub fn hop(&self) -> Option<Hop> {
        let (listed, left) =
            self.header.route.as_ref().map_or((&[][..], 0), |route| (&route.addresses[..], route.segments_left));
        let start = (self.salvage() == 0).then_some(self.source);
        let route = Vec::from_iter(start.into_iter().chain(listed.iter().copied()).chain([self.destination]));
        Some(Hop { index: route.len().checked_sub(2 + usize::from(left))?, route })
    }

    pub fn to_message(&self) -> Vec<u8> {
        encode!(self.source, self.destination, self.header.encode(NO_NEXT_HEADER))
    }

    /// Sends the packet over one hop. Data for a neighbour needs no header (8.1.1).
    pub fn send(self, node: &mut Node<'_>, next_hop: Ipv4Addr) {
        match self.data {
            Some(data) if self.header == Header::default() => node.forward(data, next_hop),
            Some(data) => {
                let header = self.header.encode(data.protocol());
                node.carry(data, next_hop, &header);
            }
            None => node.send(next_hop, 1, self.to_message()),
        }
    }

    pub fn discard(self, node: &mut Node<'_>) {
        self.data.into_iter().for_each(|data| node.discard(data));
    }
}
