//! The sockets of ping and CBR. They are made inside the nodes, and used from the engine.

use std::collections::BTreeMap;
use std::io::{IoSlice, IoSliceMut};
use std::net::{Ipv4Addr, SocketAddrV4};
use std::os::fd::{AsFd, AsRawFd, BorrowedFd, OwnedFd};

use anyhow::{Context, Result};
use nix::sys::socket::{
    AddressFamily, ControlMessage, ControlMessageOwned, MsgFlags, SockFlag, SockProtocol, SockType, SockaddrIn, bind,
    recvmsg, sendmsg, setsockopt, socket, sockopt,
};
use nix::sys::time::TimeSpec;

use super::backend::prepare_to_receive;
use super::network::Network;
use crate::node::NodeId;
use crate::workload::wire::{CBR_PORT, Content, INITIAL_TTL, Inspected, PacketId};
use crate::workload::{Flow, Traffic};

pub struct TrafficSockets {
    sockets: Vec<(Traffic, OwnedFd)>,
    /// For each flow, the socket that sends it.
    senders: Vec<usize>,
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
        let mut socket_of = |node: NodeId, traffic: Traffic| -> Result<usize> {
            let index = *known.entry((node, traffic.name())).or_insert(sockets.len());
            if index == sockets.len() {
                sockets.push((
                    traffic,
                    network.inside(node, || open_socket(traffic).context("cannot open a workload's socket"))?,
                ));
            }
            Ok(index)
        };
        let mut senders = Vec::new();
        for flow in flows {
            senders.push(socket_of(flow.from, flow.traffic)?);
            if flow.traffic == Traffic::Cbr {
                socket_of(flow.to, flow.traffic)?;
            }
        }
        Ok(Self { sockets, senders })
    }

    pub fn descriptors(&self) -> impl Iterator<Item = BorrowedFd<'_>> {
        self.sockets.iter().map(|(_, socket)| socket.as_fd())
    }

    pub fn send(&self, index: usize, flow: &Flow, message: &[u8]) -> nix::Result<()> {
        let (socket, to) = (
            self.sockets[self.senders[index]].1.as_raw_fd(),
            SockaddrIn::from(SocketAddrV4::new(flow.to.address(), CBR_PORT)),
        );
        sendmsg(socket, &[IoSlice::new(message)], &[ControlMessage::Ipv4Tos(&flow.tos)], MsgFlags::empty(), Some(&to))
            .map(drop)
    }

    /// Reads one packet from the socket at `index` of the descriptors. An error means that none is waiting.
    pub fn receive(&self, index: usize) -> nix::Result<Option<Receipt>> {
        let (traffic, socket) = &self.sockets[index];
        // Enough for the headers and the tag; the kernel discards the rest.
        let (mut head, mut control) = ([0; 96], [0; 128]);
        let mut parts = [IoSliceMut::new(&mut head)];
        let received = recvmsg::<()>(socket.as_raw_fd(), &mut parts, Some(&mut control), MsgFlags::empty())?;
        let (mut ttl, mut stamp, length) = (INITIAL_TTL, None, received.bytes);
        for item in received.cmsgs()? {
            match item {
                ControlMessageOwned::Ipv4Ttl(left) => ttl = left as u8,
                ControlMessageOwned::ScmTimestampns(at) => stamp = Some(at),
                _ => {}
            }
        }
        let id = match traffic {
            Traffic::Cbr => PacketId::read(&head[..length]),
            Traffic::Ping => Inspected::of(&head[..length])
                .filter(|packet| matches!(packet.content, Content::EchoReply { .. }))
                .and_then(|reply| reply.id()),
        };
        Ok(id.map(|id| Receipt { id, ttl, stamp }))
    }
}

fn open_socket(traffic: Traffic) -> nix::Result<OwnedFd> {
    let flags = SockFlag::SOCK_CLOEXEC | SockFlag::SOCK_NONBLOCK;
    let socket = match traffic {
        Traffic::Ping => socket(AddressFamily::Inet, SockType::Raw, flags, SockProtocol::Icmp)?,
        Traffic::Cbr => socket(AddressFamily::Inet, SockType::Datagram, flags, None)?,
    };
    if traffic == Traffic::Cbr {
        bind(socket.as_raw_fd(), &SockaddrIn::from(SocketAddrV4::new(Ipv4Addr::UNSPECIFIED, CBR_PORT)))?;
    }
    setsockopt(&socket, sockopt::Ipv4RecvTtl, &true)?;
    prepare_to_receive(&socket)?;
    Ok(socket)
}
