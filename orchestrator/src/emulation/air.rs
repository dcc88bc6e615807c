//! The `air` backend's hands: one packet socket in the hub, through which every frame comes and goes.

use std::io::{self, IoSliceMut};
use std::net::Ipv4Addr;
use std::os::fd::{AsFd, AsRawFd, BorrowedFd, OwnedFd};

use anyhow::{Context, Result};
use etherparse::{ArpEthIpv4Packet, ArpOperation, ArpPacket, EtherType, PacketBuilder};
use nix::errno::Errno;
use nix::sys::socket::{ControlMessageOwned, LinkAddr, MsgFlags, recvmsg, setsockopt, sockopt};
use nix::sys::time::TimeSpec;
use node_agent::hosting::{packet_socket, packet_socket_drops, send_frame};

use super::network::{node_at_port, port_of};
use crate::node::NodeId;
use crate::radio::{ETHERNET_HEADER, Frame};

pub struct Air {
    socket: OwnedFd,
    node_count: usize,
    buffer: Vec<u8>,
    unsent: u64,
}

pub enum Arrival {
    Frame {
        from: NodeId,
        frame: Frame,
        stamp: Option<TimeSpec>,
    },
    /// ARP is static: a request never goes on the air, and is answered at once.
    AddressWanted {
        by: NodeId,
        of: NodeId,
    },
    Nothing,
}

/// Makes a socket stamp what it receives, and gives it all the room that this user may have.
pub fn prepare_to_receive(socket: &OwnedFd) -> nix::Result<()> {
    const ROOM: usize = 16 << 20;
    setsockopt(socket, sockopt::RcvBufForce, &ROOM).or_else(|_| setsockopt(socket, sockopt::RcvBuf, &ROOM))?;
    setsockopt(socket, sockopt::ReceiveTimestampns, &true)
}

impl Air {
    pub fn open(node_count: usize) -> Result<Self> {
        const ANY_PORT: u32 = 0;
        let socket = packet_socket(ANY_PORT, libc::ETH_P_ALL as u16)
            .context("cannot open a packet socket (Linux 4.20 or later)")?;
        prepare_to_receive(&socket)?;
        Ok(Self { socket, node_count, buffer: vec![0; 65_536], unsent: 0 })
    }

    /// `None` when no frame is waiting.
    pub fn receive(&mut self) -> io::Result<Option<Arrival>> {
        let (mut parts, mut control) = ([IoSliceMut::new(&mut self.buffer)], [0; 64]);
        let received =
            match recvmsg::<LinkAddr>(self.socket.as_raw_fd(), &mut parts, Some(&mut control), MsgFlags::empty()) {
                Err(Errno::EAGAIN) => return Ok(None),
                received => received?,
            };
        let stamp = received
            .cmsgs()?
            .find_map(|item| if let ControlMessageOwned::ScmTimestampns(stamp) = item { Some(stamp) } else { None });
        let (from, length) =
            (received.address.and_then(|port| node_at_port(port.ifindex() as u32, self.node_count)), received.bytes);
        let (Some(from), Some(frame)) = (from, Frame::parse(&self.buffer[..length])) else {
            return Ok(Some(Arrival::Nothing));
        };
        Ok(Some(match frame.bytes()[12..ETHERNET_HEADER] == EtherType::ARP.0.to_be_bytes() {
            true => {
                self.answer_arp(from, &frame).map_or(Arrival::Nothing, |of| Arrival::AddressWanted { by: from, of })
            }
            false => Arrival::Frame { from, frame, stamp },
        }))
    }

    fn answer_arp(&mut self, asker: NodeId, frame: &Frame) -> Option<NodeId> {
        let request = ArpPacket::from_slice(frame.payload())
            .ok()?
            .try_eth_ipv4()
            .ok()
            .filter(|arp| arp.operation == ArpOperation::REQUEST)?;
        let wanted = NodeId::with_address(Ipv4Addr::from(request.target_ipv4), self.node_count)
            .filter(|wanted| *wanted != asker)?;
        let reply = ArpEthIpv4Packet {
            operation: ArpOperation::REPLY,
            sender_mac: wanted.mac(),
            sender_ipv4: request.target_ipv4,
            target_mac: request.sender_mac,
            target_ipv4: request.sender_ipv4,
        };
        let mut bytes = Vec::new();
        PacketBuilder::ethernet2(wanted.mac(), request.sender_mac).arp(reply.to_arp_packet()).write(&mut bytes).ok()?;
        self.deliver(asker, &bytes);
        Some(wanted)
    }

    /// The node's kernel has handled the frame, and perhaps relayed it, by the time that this returns.
    pub fn deliver(&mut self, to: NodeId, frame: &[u8]) {
        self.unsent += u64::from(send_frame(&self.socket, port_of(to), frame).is_err());
    }

    /// The frames that the host lost on their way to or from the medium.
    pub fn take_drops(&mut self) -> io::Result<u64> {
        Ok(std::mem::take(&mut self.unsent) + u64::from(packet_socket_drops(&self.socket)?))
    }
}

impl AsFd for Air {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.socket.as_fd()
    }
}
