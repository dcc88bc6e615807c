//! The hub's ends of the nodes' veths, through one packet socket.

use std::net::Ipv6Addr;
use std::os::fd::{AsFd, BorrowedFd, OwnedFd};

use anyhow::{Context, Result};
use etherparse::{ArpEthIpv4Packet, ArpOperation, PacketBuilder};
use nix::sys::time::TimeSpec;
use node_agent::hosting::{FrameRing, packet_socket, packet_socket_drops, send_frames};

use super::prepare_to_receive;
use crate::emulation::network::{AddressQuery, node_at_port, port_of};
use crate::node::NodeId;
use crate::radio::Frame;

pub struct Ports {
    socket: OwnedFd,
    node_count: usize,
    ring: FrameRing,
    outbox: Vec<(NodeId, Frame)>,
    dropped: u64,
}

pub enum Arrival {
    Sent {
        from: NodeId,
        frame: Frame,
        stamp: Option<TimeSpec>,
    },
    /// The kernel itself handed a frame to a node.
    Delivered {
        to: NodeId,
        frame: Frame,
        stamp: Option<TimeSpec>,
    },
    /// ARP and neighbour discovery are static: a request never goes on the air, and is answered at once.
    AddressWanted(AddressQuery),
    Nothing,
}

impl Ports {
    /// `burst` is how many frames may come at once.
    pub fn open(node_count: usize, burst: usize) -> Result<Self> {
        const ANY_PORT: u32 = 0;
        let socket = packet_socket(ANY_PORT, libc::ETH_P_ALL as u16)
            .context("cannot open a packet socket (Linux 4.20 or later)")?;
        prepare_to_receive(&socket)?;
        let ring = FrameRing::of(&socket, burst.next_power_of_two().clamp(8192, 32_768))
            .context("cannot give a packet socket its ring")?;
        Ok(Self { socket, node_count, ring, outbox: Vec::new(), dropped: 0 })
    }

    /// `None` when no frame is waiting.
    pub fn receive(&mut self) -> Option<Arrival> {
        let got = self.ring.receive()?;
        self.dropped += u64::from(got.bytes.is_none());
        let (node, stamp) = (node_at_port(got.interface, self.node_count), Some(got.stamp.into()));
        let (Some(node), Some(frame)) = (node, got.bytes.and_then(Frame::parse)) else { return Some(Arrival::Nothing) };
        if got.is_outgoing {
            return Some(Arrival::Delivered { to: node, frame, stamp });
        }
        let arrival = Arrival::sent(node, frame, stamp, self.node_count);
        if let Arrival::AddressWanted(AddressQuery { by, of, is_ipv6: false }) = arrival {
            self.answer_arp(by, of);
        }
        Some(arrival)
    }

    fn answer_arp(&mut self, asker: NodeId, wanted: NodeId) {
        let reply = ArpEthIpv4Packet {
            operation: ArpOperation::REPLY,
            sender_mac: wanted.mac(),
            sender_ipv4: wanted.address().octets(),
            target_mac: asker.mac(),
            target_ipv4: asker.address().octets(),
        };
        let mut bytes = Vec::new();
        if PacketBuilder::ethernet2(wanted.mac(), asker.mac()).arp(reply.to_arp_packet()).write(&mut bytes).is_ok() {
            self.dropped += send_frames(&self.socket, [(port_of(asker), &bytes[..])].into_iter()) as u64;
        }
    }

    pub fn deliver_later(&mut self, to: NodeId, frame: Frame) {
        self.outbox.push((to, frame));
    }

    /// The nodes' kernels have handled the frames, and perhaps relayed them, by the time that this returns.
    pub fn deliver_all(&mut self) {
        self.dropped +=
            send_frames(&self.socket, self.outbox.iter().map(|(to, frame)| (port_of(*to), frame.bytes()))) as u64;
        self.outbox.clear();
    }

    pub fn take_drops(&mut self) -> Result<u64> {
        Ok(std::mem::take(&mut self.dropped) + u64::from(packet_socket_drops(&self.socket)?))
    }
}

impl Arrival {
    /// Sets ARP apart from what goes on the air.
    pub fn sent(from: NodeId, frame: Frame, stamp: Option<TimeSpec>, node_count: usize) -> Self {
        if let Some(of) = solicited(&frame).and_then(|address| NodeId::with_link_local(address, node_count)) {
            return Self::AddressWanted(AddressQuery { by: from, of, is_ipv6: true });
        }
        if frame.bytes()[12..14] != etherparse::EtherType::ARP.0.to_be_bytes() {
            return Self::Sent { from, frame, stamp };
        }
        let arp = etherparse::ArpPacket::from_slice(frame.payload()).ok().and_then(|arp| arp.try_eth_ipv4().ok());
        let request = arp.filter(|arp| arp.operation == ArpOperation::REQUEST);
        let wanted = request.and_then(|request| NodeId::with_address(request.target_ipv4.into(), node_count));
        wanted
            .filter(|wanted| *wanted != from)
            .map_or(Self::Nothing, |of| Self::AddressWanted(AddressQuery { by: from, of, is_ipv6: false }))
    }
}

/// The target of a neighbour solicitation (RFC 4861, 4.3).
fn solicited(frame: &Frame) -> Option<Ipv6Addr> {
    const ICMPV6: u8 = 58;
    const SOLICITATION: u8 = 135;
    let packet: &[u8; 64] = frame.payload().first_chunk()?;
    let is_one = frame.bytes()[12..14] == etherparse::EtherType::IPV6.0.to_be_bytes()
        && (packet[6], packet[40]) == (ICMPV6, SOLICITATION);
    packet.last_chunk::<16>().filter(|_| is_one).map(|target| Ipv6Addr::from(*target))
}

impl AsFd for Ports {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.socket.as_fd()
    }
}
