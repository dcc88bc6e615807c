//! The hub's ends of the nodes' veths, through one packet socket.

use std::net::{IpAddr, Ipv4Addr};
use std::os::fd::{AsFd, BorrowedFd, OwnedFd};

use anyhow::{Context, Result};
use etherparse::{ArpEthIpv4Packet, ArpOperation, PacketBuilder};
use node_agent::hosting::{FrameRing, packet_socket, packet_socket_drops, send_frames};
use testbed_model::node::InterfaceId;
use testbed_model::radio::{Frame, World};

use super::arrival::Arrival;
use crate::netns::{NeighbourQuery, interface_at_port, port_of, prepare_to_receive};

pub struct Ports<'a> {
    socket: OwnedFd,
    world: &'a World,
    ring: FrameRing,
    outbox: Vec<(InterfaceId, Frame)>,
    dropped: u64,
}

impl<'a> Ports<'a> {
    /// `burst` is how many frames may come at once.
    pub fn open(world: &'a World, burst: usize) -> Result<Self> {
        const ANY_PORT: u32 = 0;
        let socket = packet_socket(ANY_PORT, libc::ETH_P_ALL as u16)
            .context("cannot open a packet socket (Linux 4.20 or later)")?;
        prepare_to_receive(&socket)?;
        let ring = FrameRing::attach(&socket, burst.next_power_of_two().clamp(8192, 32_768))
            .context("cannot give a packet socket its ring")?;
        Ok(Self { socket, world, ring, outbox: Vec::new(), dropped: 0 })
    }

    /// Reads the next frame, if one is waiting.
    pub fn receive(&mut self) -> Option<Arrival> {
        let got = self.ring.receive()?;
        self.dropped += u64::from(got.bytes.is_none());
        let (interface, stamp) = (interface_at_port(got.interface, &self.world.interfaces), Some(got.stamp.into()));
        let (Some(interface), Some(frame)) = (interface, got.bytes.and_then(Frame::parse)) else {
            return Some(Arrival::Nothing);
        };
        if got.is_outgoing {
            return Some(Arrival::Delivered { to: interface, frame, stamp });
        }
        let arrival = Arrival::sent(interface, frame, stamp, self.world);
        if let Arrival::NeighbourQuery(NeighbourQuery { by, address: IpAddr::V4(address), of }) = arrival {
            self.answer_arp(by, address, of);
        }
        Some(arrival)
    }

    fn answer_arp(&mut self, asker: InterfaceId, address: Ipv4Addr, wanted: InterfaceId) {
        let reply = ArpEthIpv4Packet {
            operation: ArpOperation::REPLY,
            sender_mac: wanted.mac(),
            sender_ipv4: address.octets(),
            target_mac: asker.mac(),
            target_ipv4: asker.address().octets(),
        };
        let mut bytes = Vec::new();
        if PacketBuilder::ethernet2(wanted.mac(), asker.mac()).arp(reply.to_arp_packet()).write(&mut bytes).is_ok() {
            self.dropped += send_frames(&self.socket, [(port_of(asker), &bytes[..])].into_iter()) as u64;
        }
    }

    pub fn deliver_later(&mut self, to: InterfaceId, frame: Frame) {
        self.outbox.push((to, frame));
    }

    /// Sends the frames that wait. The nodes' kernels have handled the frames, and perhaps relayed them, by the time that this returns.
    pub fn deliver_all(&mut self) {
        self.dropped +=
            send_frames(&self.socket, self.outbox.iter().map(|(to, frame)| (port_of(*to), frame.bytes()))) as u64;
        self.outbox.clear();
    }

    pub fn take_drops(&mut self) -> Result<u64> {
        Ok(std::mem::take(&mut self.dropped) + u64::from(packet_socket_drops(&self.socket)?))
    }
}

impl AsFd for Ports<'_> {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.socket.as_fd()
    }
}
