//! The sockets of ping and CBR. They are made inside the nodes, and used from threads outside them.

use std::collections::BTreeMap;
use std::io::{IoSlice, IoSliceMut};
use std::net::{IpAddr, SocketAddr};
use std::os::fd::{AsFd, AsRawFd, BorrowedFd, OwnedFd};

use anyhow::{Context, Result};
use etherparse::IpNumber;
use nix::sys::socket::{
    AddressFamily, ControlMessage, ControlMessageOwned, MsgFlags, MultiHeaders, SockFlag, SockProtocol, SockType,
    SockaddrStorage, bind, recvmmsg, sendmsg, setsockopt, socket, sockopt,
};
use nix::sys::time::TimeSpec;
use testbed_model::node::{IpVersion, NodeId};
use testbed_model::workload::wire::{CBR_PORT, Content, INITIAL_TTL, Inspected, PacketId};
use testbed_model::workload::{Flow, Transport};

use crate::netns::{Network, prepare_to_receive};
use crate::timing::BATCH_SIZE;

pub struct TrafficSockets {
    sockets: Vec<(Transport, IpVersion, OwnedFd)>,
    /// For each flow, the socket that sends it, and whether the kernel might choose a further interface's address as
    /// the source. A broadcast leaves by the interface of its source.
    senders: Vec<(usize, bool)>,
    destinations: Vec<IpAddr>,
}

/// A workload packet that an application got, or for ping its reply.
pub struct Receipt {
    pub id: PacketId,
    pub ttl: u8,
    pub stamp: Option<TimeSpec>,
}

impl TrafficSockets {
    pub fn open(flows: &[Flow], network: &Network) -> Result<Self> {
        let (mut sockets, mut known) = (Vec::new(), BTreeMap::new());
        let mut socket_of = |node: NodeId, transport: Transport, version: IpVersion| -> Result<usize> {
            let index = *known.entry((node, transport, version)).or_insert(sockets.len());
            if index == sockets.len() {
                sockets.push((
                    transport,
                    version,
                    network
                        .inside(node, || open_socket(transport, version).context("cannot open a workload's socket"))?,
                ));
            }
            Ok(index)
        };
        let mut senders = Vec::new();
        for flow in flows {
            let version = flow.to.version();
            senders.push((
                socket_of(flow.from, flow.transport, version)?,
                network.interfaces.has_several(flow.from) || flow.to.is_broadcast(),
            ));
            for owner in flow.to.owners.iter().filter(|_| !flow.transport.is_round_trip()) {
                socket_of(*owner, flow.transport, version)?;
            }
        }
        Ok(Self { sockets, senders, destinations: flows.iter().map(|flow| flow.to.address).collect() })
    }

    /// Sends to the addresses that daemons have chosen for themselves in their warm-up.
    pub fn redirect(&mut self, network: &Network) {
        self.destinations.iter_mut().for_each(|address| *address = network.in_effect(*address));
    }

    pub fn descriptors(&self) -> impl Iterator<Item = BorrowedFd<'_>> {
        self.sockets.iter().map(|(.., socket)| socket.as_fd())
    }

    pub fn send(&self, index: usize, flow: &Flow, message: &[u8]) -> nix::Result<()> {
        self.send_parts(index, flow, &[IoSlice::new(message)], None)
    }

    /// Sends one long datagram, which the kernel cuts into the messages (UDP GSO).
    pub fn send_segments<'m>(
        &self,
        index: usize,
        flow: &Flow,
        messages: impl Iterator<Item = &'m [u8]>,
    ) -> nix::Result<()> {
        self.send_parts(index, flow, &Vec::from_iter(messages.map(IoSlice::new)), Some(flow.size as u16))
    }

    fn send_parts(
        &self,
        index: usize,
        flow: &Flow,
        parts: &[IoSlice<'_>],
        segment_size: Option<u16>,
    ) -> nix::Result<()> {
        let ((socket, names_source), class) = (self.senders[index], i32::from(flow.tos));
        let own = libc::in_addr { s_addr: flow.from.first_interface().address().to_bits().to_be() };
        let source = libc::in_pktinfo { ipi_ifindex: 0, ipi_spec_dst: own, ipi_addr: own };
        let mut options = match flow.to.version() {
            IpVersion::V4 if names_source => {
                vec![ControlMessage::Ipv4Tos(&flow.tos), ControlMessage::Ipv4PacketInfo(&source)]
            }
            IpVersion::V4 => vec![ControlMessage::Ipv4Tos(&flow.tos)],
            IpVersion::V6 => vec![ControlMessage::Ipv6TClass(&class)],
        };
        options.extend(segment_size.as_ref().map(ControlMessage::UdpGsoSegments));
        let to = SockaddrStorage::from(SocketAddr::new(
            self.destinations[index],
            if flow.transport == Transport::Udp { CBR_PORT } else { 0 },
        ));
        sendmsg(self.sockets[socket].2.as_raw_fd(), parts, &options, MsgFlags::empty(), Some(&to)).map(drop)
    }

    /// Reads a batch from the socket at `index` of the descriptors, and says how many packets it had, ours or not.
    pub fn receive(&self, index: usize, buffers: &mut ReceiveBuffers, mut on_receipt: impl FnMut(Receipt)) -> usize {
        let (transport, version, socket) = &self.sockets[index];
        let mut parts = buffers.heads.each_mut().map(|head| [IoSliceMut::new(head)]);
        let batch = recvmmsg(socket.as_raw_fd(), &mut buffers.headers, &mut parts, MsgFlags::empty(), None);
        let mut count = 0;
        for received in batch.into_iter().flatten() {
            count += 1;
            let (mut ttl, mut stamp, head) = (INITIAL_TTL, None, received.iovs().next().unwrap_or_default());
            for item in received.cmsgs().into_iter().flatten() {
                match item {
                    ControlMessageOwned::Ipv4Ttl(left) | ControlMessageOwned::Ipv6HopLimit(left) => ttl = left as u8,
                    ControlMessageOwned::ScmTimestampns(at) => stamp = Some(at),
                    _ => {}
                }
            }
            // Only a raw socket of IPv4 gets the IP header.
            let content = match (transport, version) {
                (Transport::Udp, _) => Content::Udp { port: CBR_PORT, payload: head },
                (Transport::Echo, IpVersion::V4) => Inspected::of(head).map_or(Content::Other, |packet| packet.content),
                (Transport::Echo, IpVersion::V6) => Content::of(IpNumber::IPV6_ICMP, head),
            };
            let id = match content {
                Content::Udp { payload, .. } | Content::EchoReply { payload } => PacketId::read(payload),
                _ => None,
            };
            id.into_iter().for_each(|id| on_receipt(Receipt { id, ttl, stamp }));
        }
        count
    }
}

/// How many of a flow's packets the kernel takes as one datagram.
pub fn max_gso_segments(flow: &Flow) -> usize {
    const MAX_SEGMENTS: usize = 64;
    const MAX_BYTES: usize = 65_000;
    if flow.transport == Transport::Udp && !flow.is_fragmented() {
        (MAX_BYTES / flow.size).clamp(1, MAX_SEGMENTS)
    } else {
        1
    }
}

/// The buffers for one batch of received packets.
pub struct ReceiveBuffers {
    headers: MultiHeaders<()>,
    /// The start of each packet, which has its headers and its tag. The kernel discards the rest.
    heads: [[u8; 96]; BATCH_SIZE],
}

impl ReceiveBuffers {
    pub fn new() -> Self {
        Self { headers: MultiHeaders::preallocate(BATCH_SIZE, Some(vec![0; 128])), heads: [[0; 96]; BATCH_SIZE] }
    }
}

fn open_socket(transport: Transport, version: IpVersion) -> nix::Result<OwnedFd> {
    const SEND_BUFFER_BYTES: usize = 16 << 20;
    let flags = SockFlag::SOCK_CLOEXEC | SockFlag::SOCK_NONBLOCK;
    let (family, icmp) = match version {
        IpVersion::V4 => (AddressFamily::Inet, SockProtocol::Icmp),
        IpVersion::V6 => (AddressFamily::Inet6, SockProtocol::IcmpV6),
    };
    let socket = match transport {
        Transport::Echo => socket(family, SockType::Raw, flags, icmp)?,
        Transport::Udp => socket(family, SockType::Datagram, flags, None)?,
    };
    if (transport, version) == (Transport::Udp, IpVersion::V6) {
        setsockopt(&socket, sockopt::Ipv6V6Only, &true)?;
    }
    if transport == Transport::Udp {
        setsockopt(&socket, sockopt::Broadcast, &true)?;
        bind(socket.as_raw_fd(), &SockaddrStorage::from(SocketAddr::new(version.any_address(), CBR_PORT)))?;
    }
    match version {
        IpVersion::V4 => setsockopt(&socket, sockopt::Ipv4RecvTtl, &true)?,
        IpVersion::V6 => setsockopt(&socket, sockopt::Ipv6RecvHopLimit, &true)?,
    }
    // A driver charges the frames in its queue to this socket, which all of a node's flows share.
    setsockopt(&socket, sockopt::SndBufForce, &SEND_BUFFER_BYTES)
        .or_else(|_| setsockopt(&socket, sockopt::SndBuf, &SEND_BUFFER_BYTES))?;
    prepare_to_receive(&socket)?;
    Ok(socket)
}
