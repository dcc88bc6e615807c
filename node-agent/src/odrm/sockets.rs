//! The sockets through which an agent reaches its neighbours and its own applications.

use std::io::{self, IoSlice, IoSliceMut};
use std::net::{Ipv4Addr, SocketAddrV4};
use std::os::fd::{AsFd, AsRawFd, BorrowedFd, OwnedFd};
use std::time::Duration;

use nix::errno::Errno;
use nix::sys::socket::{
    AddressFamily, ControlMessage, ControlMessageOwned, MsgFlags, SockFlag, SockProtocol, SockType, SockaddrIn, bind,
    recvmsg, sendmsg, sendto, setsockopt, socket, sockopt,
};

use super::clock::wall_clock_now;
use super::interface::Interface;

const FLAGS: SockFlag = SockFlag::SOCK_CLOEXEC.union(SockFlag::SOCK_NONBLOCK);

/// Makes a socket send straight to the address given, on the radio, whatever the routes say.
fn bind_to_device(socket: &OwnedFd, interface: &Interface) -> nix::Result<()> {
    setsockopt(socket, sockopt::BindToDevice, &interface.name.clone().into())?;
    setsockopt(socket, sockopt::DontRoute, &true)
}

/// Asks for a buffer that can absorb a burst. The kernel caps the size, and a smaller buffer still works.
pub fn enlarge_receive_buffer(socket: &OwnedFd) {
    let _ = setsockopt(socket, sockopt::RcvBuf, &(4 << 20));
}

/// A buffer for control messages. They are read in place, which traps on MIPS and ARMv5 unless they are aligned.
#[repr(C, align(8))]
struct ControlBuffer([u8; 128]);

const _: () = assert!(align_of::<ControlBuffer>() >= align_of::<libc::cmsghdr>());

pub struct Datagram {
    pub from: Ipv4Addr,
    pub to: Ipv4Addr,
    pub ttl: u8,
    pub length: usize,
    /// How long the datagram waited in the socket's queue.
    pub waited: Duration,
}

/// A UDP socket that exchanges datagrams with neighbours.
pub struct NeighbourSocket {
    socket: OwnedFd,
    port: u16,
    /// The source address to send from. By default the kernel sends broadcasts from the interface's first address.
    source: libc::in_pktinfo,
}

impl NeighbourSocket {
    pub fn bind(interface: &Interface, port: u16) -> io::Result<Self> {
        let socket = socket(AddressFamily::Inet, SockType::Datagram, FLAGS, None)?;
        bind_to_device(&socket, interface)?;
        setsockopt(&socket, sockopt::Broadcast, &true)?;
        setsockopt(&socket, sockopt::Ipv4PacketInfo, &true)?;
        setsockopt(&socket, sockopt::Ipv4RecvTtl, &true)?;
        setsockopt(&socket, sockopt::ReceiveTimestampns, &true)?;
        enlarge_receive_buffer(&socket);
        bind(socket.as_raw_fd(), &SockaddrIn::from(SocketAddrV4::new(Ipv4Addr::UNSPECIFIED, port)))?;
        let [ipi_spec_dst, ipi_addr] = [interface.address.to_bits().to_be(), 0].map(|s_addr| libc::in_addr { s_addr });
        Ok(Self {
            socket,
            port,
            source: libc::in_pktinfo { ipi_ifindex: interface.index.cast_signed(), ipi_spec_dst, ipi_addr },
        })
    }

    pub fn send(&self, to: Ipv4Addr, ttl: u8, bytes: &[u8]) -> io::Result<()> {
        let (to, ttl) = (SockaddrIn::from(SocketAddrV4::new(to, self.port)), ttl.into());
        sendmsg(
            self.socket.as_raw_fd(),
            &[IoSlice::new(bytes)],
            &[ControlMessage::Ipv4Ttl(&ttl), ControlMessage::Ipv4PacketInfo(&self.source)],
            MsgFlags::empty(),
            Some(&to),
        )?;
        Ok(())
    }

    /// The next datagram, if one is waiting.
    pub fn receive(&self, buffer: &mut [u8]) -> io::Result<Option<Datagram>> {
        self.receive_with(buffer, ControlBuffer([0; 128]), MsgFlags::empty())
    }

    /// Waits on `epoll` and then receives, in one system call. Only the testbed's guest kernel does the waiting: see
    /// `struct testbed_wait` in its testbed.c.
    pub fn wait_and_receive(
        &self,
        epoll: BorrowedFd<'_>,
        timeout: Duration,
        buffer: &mut [u8],
    ) -> io::Result<Option<Datagram>> {
        const MSG_WAIT_FIRST: MsgFlags = MsgFlags::from_bits_retain(0x100_0000);
        let wait = [timeout.as_secs(), timeout.subsec_nanos().into(), epoll.as_raw_fd() as u64].map(u64::to_ne_bytes);
        let mut control = ControlBuffer([0; 128]);
        control.0[..size_of_val(&wait)].copy_from_slice(wait.as_flattened());
        self.receive_with(buffer, control, MSG_WAIT_FIRST)
    }

    fn receive_with(
        &self,
        buffer: &mut [u8],
        mut control: ControlBuffer,
        flags: MsgFlags,
    ) -> io::Result<Option<Datagram>> {
        let (mut parts, flags) = ([IoSliceMut::new(buffer)], flags | MsgFlags::MSG_DONTWAIT);
        let received = match recvmsg::<SockaddrIn>(self.socket.as_raw_fd(), &mut parts, Some(&mut control.0), flags) {
            Err(Errno::EAGAIN) => return Ok(None),
            received => received?,
        };
        let from = received.address.map_or(Ipv4Addr::UNSPECIFIED, |address| address.ip());
        let mut datagram =
            Datagram { from, to: Ipv4Addr::BROADCAST, ttl: 1, length: received.bytes, waited: Duration::ZERO };
        for item in received.cmsgs()? {
            match item {
                ControlMessageOwned::Ipv4PacketInfo(info) => datagram.to = u32::from_be(info.ipi_addr.s_addr).into(),
                ControlMessageOwned::Ipv4Ttl(ttl) => datagram.ttl = ttl as u8,
                ControlMessageOwned::ScmTimestampns(stamp) => {
                    datagram.waited = wall_clock_now().saturating_sub(stamp.into());
                }
                _ => {}
            }
        }
        Ok(Some(datagram))
    }
}

impl AsFd for NeighbourSocket {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.socket.as_fd()
    }
}

/// A raw socket that injects whole IP packets into the kernel.
pub struct RawSocket(OwnedFd);

impl RawSocket {
    /// Opens a socket that delivers packets to this node's own applications.
    pub fn local() -> io::Result<Self> {
        Ok(Self(socket(AddressFamily::Inet, SockType::Raw, FLAGS, SockProtocol::Raw)?))
    }

    /// Opens a socket that sends packets to neighbours on `interface`.
    pub fn on(interface: &Interface) -> io::Result<Self> {
        let raw = Self::local()?;
        bind_to_device(&raw.0, interface)?;
        Ok(raw)
    }

    /// Sends a packet. The kernel routes a raw packet by `through`, and not by the destination in its header.
    pub fn send(&self, packet: &[u8], through: Ipv4Addr) -> io::Result<()> {
        sendto(self.0.as_raw_fd(), packet, &SockaddrIn::from(SocketAddrV4::new(through, 0)), MsgFlags::empty())?;
        Ok(())
    }
}
