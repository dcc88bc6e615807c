//! What a backend reads from the kernel, with ARP and neighbour discovery set apart from the frames for the air.

use std::net::{IpAddr, Ipv6Addr};

use etherparse::ArpOperation;
use nix::sys::time::TimeSpec;
use testbed_model::node::InterfaceId;
use testbed_model::radio::{Frame, World};

use crate::netns::NeighbourQuery;

pub enum Arrival {
    /// A node handed a frame to its interface.
    Sent { from: InterfaceId, frame: Frame, stamp: Option<TimeSpec> },
    /// The kernel itself handed a frame to a node.
    Delivered { to: InterfaceId, frame: Frame, stamp: Option<TimeSpec> },
    /// ARP and neighbour discovery are static: a request never goes on the air, and is answered at once.
    NeighbourQuery(NeighbourQuery),
    /// The item concerns no node, or is no frame.
    Nothing,
}

impl Arrival {
    /// Classifies a frame that a node has sent.
    pub fn sent(from: InterfaceId, frame: Frame, stamp: Option<TimeSpec>, world: &World) -> Self {
        let query = |address: IpAddr| {
            let wanted = world.interfaces.with_ip(address).filter(|wanted| wanted.node() != from.node())?;
            Some(Self::NeighbourQuery(NeighbourQuery { by: from, address, of: world.answering(from, wanted) }))
        };
        if let Some(query) = solicited(&frame).and_then(|address| query(address.into())) {
            return query;
        }
        if frame.bytes()[12..14] != etherparse::EtherType::ARP.0.to_be_bytes() {
            return Self::Sent { from, frame, stamp };
        }
        let arp = etherparse::ArpPacket::from_slice(frame.payload()).ok().and_then(|arp| arp.try_eth_ipv4().ok());
        let request = arp.filter(|arp| arp.operation == ArpOperation::REQUEST);
        request.and_then(|request| query(request.target_ipv4.into())).unwrap_or(Self::Nothing)
    }
}

/// The target of a neighbour solicitation (RFC 4861, 4.3).
fn solicited(frame: &Frame) -> Option<Ipv6Addr> {
    const ICMPV6: u8 = 58;
    const SOLICITATION: u8 = 135;
    let packet: &[u8; 64] = frame.payload().first_chunk()?;
    let is_solicitation = frame.bytes()[12..14] == etherparse::EtherType::IPV6.0.to_be_bytes()
        && (packet[6], packet[40]) == (ICMPV6, SOLICITATION);
    packet.last_chunk::<16>().filter(|_| is_solicitation).map(|target| Ipv6Addr::from(*target))
}
