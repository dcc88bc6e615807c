//! The system calls that `nix` has no safe form of. All of this crate's `unsafe` is here.
#![allow(unsafe_code)]

use std::fs::File;
use std::io::{self, IoSlice};
use std::os::fd::{AsFd, AsRawFd, OwnedFd};
use std::time::Duration;

use memmap2::{Advice, MmapOptions, MmapRaw};
use nix::errno::Errno;
use nix::sys::epoll::{Epoll, EpollEvent};
use nix::sys::signal::{SigSet, Signal};
use nix::sys::socket::{AddressFamily, SockFlag, SockType, socket};
use portable_atomic::AtomicU64;

use super::headers::{
    ETHERNET_LEN, ETHERNET_TYPE, IPV4_FRAGMENT, IPV4_FRAGMENT_OFFSET_MASK, IPV4_MIN_LEN, IPV4_PROTOCOL,
    UDP_DESTINATION_PORT,
};

/// Waits on an epoll with a timeout in nanoseconds (epoll_pwait2, from Linux 5.11), and returns the number of events.
///
/// The kernel ignores the last argument where there is no signal mask. The timeout is repeated there, which saves the
/// lockstep clock's scheduler a read of this process's memory at every wait.
pub fn epoll_wait_for(epoll: &Epoll, events: &mut [EpollEvent], timeout: Duration) -> nix::Result<usize> {
    // The kernel's `timespec` has two 64-bit fields on every architecture.
    let timespec = [timeout.as_secs().cast_signed(), timeout.subsec_nanos().into()];
    let nanos = usize::try_from(timeout.as_nanos()).unwrap_or(usize::MAX);
    let (fd, no_mask) = (epoll.0.as_raw_fd(), std::ptr::null::<libc::sigset_t>());
    // SAFETY: an `EpollEvent` is a `struct epoll_event`, and the kernel writes no more of them than `events` has.
    let count = unsafe {
        libc::syscall(libc::SYS_epoll_pwait2, fd, events.as_mut_ptr(), events.len(), &timespec, no_mask, nanos)
    };
    Errno::result(count).map(|count| count as usize)
}

fn link_address(interface: u32, ether_type: u16) -> libc::sockaddr_ll {
    libc::sockaddr_ll {
        sll_family: libc::AF_PACKET as u16,
        sll_protocol: ether_type.to_be(),
        sll_ifindex: interface.cast_signed(),
        sll_hatype: 0,
        sll_pkttype: 0,
        sll_halen: 0,
        sll_addr: [0; 8],
    }
}

const LINK_ADDRESS_SIZE: libc::socklen_t = size_of::<libc::sockaddr_ll>() as libc::socklen_t;

/// Opens a non-blocking socket for the frames of `ether_type` that arrive on `interface`, or on
/// any interface if that index is 0.
pub fn packet_socket(interface: u32, ether_type: u16) -> io::Result<OwnedFd> {
    let fd = socket(AddressFamily::Packet, SockType::Raw, SockFlag::SOCK_CLOEXEC | SockFlag::SOCK_NONBLOCK, None)?;
    for option in [libc::PACKET_IGNORE_OUTGOING, libc::PACKET_QDISC_BYPASS] {
        set_packet_option(&fd, option, &[1])?;
    }
    let address = link_address(interface, ether_type);
    // SAFETY: the pointer and the length are those of `address`, which outlives the call.
    Errno::result(unsafe { libc::bind(fd.as_raw_fd(), (&raw const address).cast(), LINK_ADDRESS_SIZE) })?;
    Ok(fd)
}

fn set_packet_option(socket: impl AsFd, option: libc::c_int, value: &[u32]) -> io::Result<()> {
    let (fd, size) = (socket.as_fd().as_raw_fd(), size_of_val(value) as libc::socklen_t);
    // SAFETY: the pointer and the length are those of `value`, which outlives the call.
    Ok(Errno::result(unsafe { libc::setsockopt(fd, libc::SOL_PACKET, option, value.as_ptr().cast(), size) })
        .map(drop)?)
}

/// Gives a packet socket a receive ring of `slots`, and maps the ring.
pub fn map_receive_ring(socket: impl AsFd, slot_bytes: usize, slots: usize) -> io::Result<SharedWords> {
    // A block of this size is a whole number of pages on every architecture.
    const BLOCK_BYTES: usize = 1 << 16;
    let tpacket_req = [BLOCK_BYTES, slot_bytes * slots / BLOCK_BYTES, slot_bytes, slots].map(|number| number as u32);
    set_packet_option(&socket, libc::PACKET_VERSION, &[libc::tpacket_versions::TPACKET_V2 as u32])?;
    set_packet_option(&socket, libc::PACKET_RX_RING, &tpacket_req)?;
    MmapOptions::new().len(slot_bytes * slots).map_raw(socket.as_fd().as_raw_fd()).and_then(SharedWords::new)
}

/// Makes a packet socket get the frames that leave its interfaces too, once they are past the queue.
pub fn capture_outgoing_frames(socket: impl AsFd) -> io::Result<()> {
    set_packet_option(socket, libc::PACKET_IGNORE_OUTGOING, &[0])
}

/// The number of bytes kept of each frame: the Ethernet header and the fixed part of the IP header.
pub const UDP_SNAP_LEN: usize = ETHERNET_LEN + IPV4_MIN_LEN;

/// Opens a socket for the first bytes of each IPv4 frame that arrives on `interface` for the UDP `port`.
pub fn udp_header_socket(interface: u32, port: u16) -> io::Result<OwnedFd> {
    use libc::{BPF_ABS, BPF_B, BPF_H, BPF_IND, BPF_JEQ, BPF_JMP, BPF_JSET, BPF_LD, BPF_LDX, BPF_MSH, BPF_RET};
    let mut instructions = [
        instruction(BPF_LD | BPF_H | BPF_ABS, ETHERNET_TYPE as u32, 0, 0),
        instruction(BPF_JMP | BPF_JEQ, libc::ETH_P_IP as u32, 0, 8),
        instruction(BPF_LD | BPF_B | BPF_ABS, (ETHERNET_LEN + IPV4_PROTOCOL) as u32, 0, 0),
        instruction(BPF_JMP | BPF_JEQ, libc::IPPROTO_UDP as u32, 0, 6),
        // A later fragment has no UDP header.
        instruction(BPF_LD | BPF_H | BPF_ABS, (ETHERNET_LEN + IPV4_FRAGMENT) as u32, 0, 0),
        instruction(BPF_JMP | BPF_JSET, IPV4_FRAGMENT_OFFSET_MASK, 4, 0),
        // This step loads the length of the IP header, which the next step adds to its offset.
        instruction(BPF_LDX | BPF_B | BPF_MSH, ETHERNET_LEN as u32, 0, 0),
        instruction(BPF_LD | BPF_H | BPF_IND, (ETHERNET_LEN + UDP_DESTINATION_PORT) as u32, 0, 0),
        instruction(BPF_JMP | BPF_JEQ, port.into(), 0, 1),
        instruction(BPF_RET, UDP_SNAP_LEN as u32, 0, 0),
        instruction(BPF_RET, 0, 0, 0),
    ];
    // Only a socket for every EtherType gets a frame before the IP layer does.
    filtered_socket(interface, libc::ETH_P_ALL as u16, &mut instructions)
}

/// Opens a socket for the IPv4 frames that arrive on `interface` and are addressed to another host.
pub fn overhearing_socket(interface: u32) -> io::Result<OwnedFd> {
    use libc::{BPF_ABS, BPF_JEQ, BPF_JMP, BPF_LD, BPF_RET};
    let mut instructions = [
        instruction(BPF_LD | BPF_ABS, (libc::SKF_AD_OFF + libc::SKF_AD_PKTTYPE).cast_unsigned(), 0, 0),
        instruction(BPF_JMP | BPF_JEQ, libc::PACKET_OTHERHOST.into(), 0, 1),
        instruction(BPF_RET, u32::MAX, 0, 0),
        instruction(BPF_RET, 0, 0, 0),
    ];
    filtered_socket(interface, libc::ETH_P_IP as u16, &mut instructions)
}

/// Keeps `interface` in promiscuous mode for as long as the packet socket is open.
pub fn make_promiscuous(socket: impl AsFd, interface: u32) -> io::Result<()> {
    let [first, second] = (libc::PACKET_MR_PROMISC as u16).to_ne_bytes();
    let packet_mreq = [interface, u32::from_ne_bytes([first, second, 0, 0]), 0, 0];
    set_packet_option(socket, libc::PACKET_ADD_MEMBERSHIP, &packet_mreq)
}

fn instruction(code: u32, k: u32, jt: u8, jf: u8) -> libc::sock_filter {
    libc::sock_filter { code: code as u16, jt, jf, k }
}

fn filtered_socket(interface: u32, ether_type: u16, instructions: &mut [libc::sock_filter]) -> io::Result<OwnedFd> {
    let program = libc::sock_fprog { len: instructions.len() as u16, filter: instructions.as_mut_ptr() };
    let socket = packet_socket(interface, ether_type)?;
    let (fd, size) = (socket.as_raw_fd(), size_of_val(&program) as libc::socklen_t);
    // SAFETY: the kernel copies `program` and the instructions that it points to, which outlive the call.
    Errno::result(unsafe {
        libc::setsockopt(fd, libc::SOL_SOCKET, libc::SO_ATTACH_FILTER, (&raw const program).cast(), size)
    })?;
    // Frames that arrived before the filter was attached may be anything, so they are discarded.
    while nix::sys::socket::recv(fd, &mut [0], nix::sys::socket::MsgFlags::empty()).is_ok() {}
    Ok(socket)
}

/// Sends whole Ethernet frames, each out of its interface, and returns how many the kernel refused.
pub fn send_frames<'a>(socket: impl AsFd, frames: impl Iterator<Item = (u32, &'a [u8])>) -> usize {
    let mut parts = Vec::from_iter(frames.map(|(interface, frame)| (link_address(interface, 0), IoSlice::new(frame))));
    let mut headers = Vec::from_iter(parts.iter_mut().map(|(address, frame)| {
        // SAFETY: `mmsghdr` holds only numbers and raw pointers, and zero is "none" for each.
        let mut header: libc::mmsghdr = unsafe { std::mem::zeroed() };
        (header.msg_hdr.msg_name, header.msg_hdr.msg_namelen) = ((&raw mut *address).cast(), LINK_ADDRESS_SIZE);
        (header.msg_hdr.msg_iov, header.msg_hdr.msg_iovlen) = ((&raw mut *frame).cast(), 1);
        header
    }));
    let (mut done, mut refused) = (0, 0);
    while let rest @ [_, ..] = &mut headers[done..] {
        // SAFETY: the headers point into `parts`, which outlives the call, and an `IoSlice` is an `iovec`.
        let sent = unsafe { libc::sendmmsg(socket.as_fd().as_raw_fd(), rest.as_mut_ptr(), rest.len() as u32, 0) };
        // `sendmmsg` stops before a frame that fails, and returns an error only if that frame is the first.
        refused += usize::from(sent < 1);
        done += sent.max(1) as usize;
    }
    refused
}

/// The number of frames that a packet socket has dropped for lack of room since the last call.
pub fn packet_socket_drops(socket: impl AsFd) -> io::Result<u32> {
    let mut counts = libc::tpacket_stats { tp_packets: 0, tp_drops: 0 };
    let (fd, mut size) = (socket.as_fd().as_raw_fd(), size_of_val(&counts) as libc::socklen_t);
    // SAFETY: the kernel writes at most `size` bytes to `counts`, and any bytes are a valid `tpacket_stats`.
    Errno::result(unsafe {
        libc::getsockopt(fd, libc::SOL_PACKET, libc::PACKET_STATISTICS, (&raw mut counts).cast(), &mut size)
    })?;
    Ok(counts.tp_drops)
}

/// Makes the kernel finish checksums and segment TCP before a frame leaves `interface`, in this thread's namespace.
///
/// A veth leaves both jobs to "the hardware", so frames read from its peer would be too long and have bad checksums.
pub fn disable_offloads(interface: &str) -> io::Result<()> {
    // Segmentation offload depends on checksum offload, so the kernel turns it off too.
    const ETHTOOL_STXCSUM: u32 = 0x17;
    const ETHTOOL_SGSO: u32 = 0x24;
    let any_socket = socket(AddressFamily::Inet, SockType::Datagram, SockFlag::SOCK_CLOEXEC, None)?;
    let mut ifr_name = [0; libc::IFNAMSIZ];
    for (slot, byte) in ifr_name[..libc::IFNAMSIZ - 1].iter_mut().zip(interface.bytes()) {
        *slot = byte as libc::c_char;
    }
    for command in [ETHTOOL_STXCSUM, ETHTOOL_SGSO] {
        let mut ethtool_value = [command, 0];
        let ifr_ifru = libc::__c_anonymous_ifr_ifru { ifru_data: ethtool_value.as_mut_ptr().cast() };
        let mut request = libc::ifreq { ifr_name, ifr_ifru };
        // SAFETY: `request` has a terminated name and points to the two words that these commands read.
        Errno::result(unsafe { libc::ioctl(any_socket.as_raw_fd(), libc::SIOCETHTOOL as _, &raw mut request) })?;
    }
    Ok(())
}

/// Lets this thread run as soon as it wakes. The thread gets real-time priority if that is wanted and allowed, or else
/// the shortest time slice, which Linux 6.12 and later honour. Its child threads and processes inherit neither.
pub fn raise_priority(in_real_time: bool) {
    const SHORTEST_SLICE_NANOS: u64 = 100_000;
    let choices = [(libc::SCHED_FIFO, 1, 0), (libc::SCHED_OTHER, 0, SHORTEST_SLICE_NANOS)];
    for (policy, sched_priority, sched_runtime) in choices.into_iter().skip(usize::from(!in_real_time)) {
        let attributes = libc::sched_attr {
            size: size_of::<libc::sched_attr>() as u32,
            sched_policy: policy as u32,
            sched_flags: libc::SCHED_FLAG_RESET_ON_FORK as u64,
            sched_nice: 0,
            sched_priority,
            sched_runtime,
            sched_deadline: 0,
            sched_period: 0,
        };
        // SAFETY: the kernel reads `size` bytes of `attributes`, which outlives the call.
        if unsafe { libc::syscall(libc::SYS_sched_setattr, 0, &raw const attributes, 0) } == 0 {
            return;
        }
    }
}

/// The signals that ask a process to stop. SIGHUP is not among them under `nohup`: the kernel hands over a signal that
/// is blocked even if it is also ignored.
pub fn stop_signals() -> SigSet {
    // SAFETY: `sigaction` holds only numbers and raw pointers, and with no new action the call only fills it in.
    let inherited = unsafe {
        let mut action: libc::sigaction = std::mem::zeroed();
        libc::sigaction(libc::SIGHUP, std::ptr::null(), &raw mut action);
        action.sa_sigaction
    };
    [Signal::SIGINT, Signal::SIGTERM]
        .into_iter()
        .chain((inherited != libc::SIG_IGN).then_some(Signal::SIGHUP))
        .collect()
}

/// A file mapped as words that two processes read and write at once. Only the testbed maps such files, and it needs a
/// processor with 64-bit atomics. On other processors the portable atomics let the crate build.
pub struct SharedWords(MmapRaw);

impl SharedWords {
    /// Maps the whole of `file`.
    pub fn map(file: &File) -> io::Result<Self> {
        MmapRaw::map_raw(file).and_then(Self::new)
    }

    /// A testbed has a mapping for each agent, and would copy them all to each new process.
    fn new(mapping: MmapRaw) -> io::Result<Self> {
        mapping.advise(Advice::DontFork).map(|()| Self(mapping))
    }

    /// The words of the file.
    pub fn words(&self) -> &[AtomicU64] {
        // SAFETY: the mapping is page-aligned, lives as long as `self`, and is only ever accessed through atomics.
        unsafe { std::slice::from_raw_parts(self.0.as_ptr().cast(), self.0.len() / size_of::<AtomicU64>()) }
    }
}
