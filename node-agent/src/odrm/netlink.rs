//! Blocking netlink requests, which are made one at a time.

use std::io;
use std::os::fd::{AsFd, BorrowedFd};

use netlink_packet_core::{
    NLM_F_ACK, NLM_F_DUMP, NLM_F_REQUEST, NLMSG_ALIGNTO, NLMSG_DONE, NLMSG_ERROR, NetlinkBuffer, NetlinkMessage,
    NetlinkPayload,
};
use netlink_packet_route::RouteNetlinkMessage;
use netlink_sys::{Socket, SocketAddr};

/// The port id that asks the kernel to choose a free one.
pub const ANY_PORT: u32 = 0;
const KERNEL_PORT: u32 = 0;
const NO_GROUPS: u32 = 0;

/// A netlink socket, which stays with the namespace that it was opened in.
pub struct Netlink {
    socket: Socket,
    buffer: Vec<u8>,
}

impl Netlink {
    /// Opens a socket for one of netlink's protocols.
    pub fn open(protocol: isize) -> io::Result<Self> {
        Self::open_at(protocol, ANY_PORT)
    }

    /// Opens a socket with a chosen port id, or with any free id if `port` is 0.
    pub fn open_at(protocol: isize, port: u32) -> io::Result<Self> {
        // The kernel makes no part of a dump longer than the buffer, beyond a floor of 8 KiB.
        const BUFFER_SIZE: usize = 16 * 1024;
        let mut socket = Socket::new(protocol)?;
        socket.bind(&SocketAddr::new(port, NO_GROUPS))?;
        socket.connect(&SocketAddr::new(KERNEL_PORT, NO_GROUPS))?;
        socket.set_non_blocking(true)?;
        Ok(Self { socket, buffer: Vec::with_capacity(BUFFER_SIZE) })
    }

    /// Subscribes to one of the protocol's multicast groups.
    pub fn join(&self, group: u32) -> io::Result<()> {
        self.socket.add_membership(group)
    }

    /// Sends a message, and leaves any answer to be [received](Self::receive).
    pub fn send(&self, message: &[u8]) -> io::Result<()> {
        self.socket.send(message, 0).map(drop)
    }

    /// The next datagram, if one is waiting.
    pub fn receive(&mut self) -> io::Result<Option<&[u8]>> {
        self.buffer.clear();
        match self.socket.recv(&mut self.buffer, libc::MSG_DONTWAIT) {
            Err(error) if error.kind() == io::ErrorKind::WouldBlock => Ok(None),
            received => received.map(|_| Some(self.buffer.as_slice())),
        }
    }

    /// Sends encoded messages, and passes each answer to `on_answer`, with its netlink header.
    ///
    /// The kernel answers within the calls that send and receive, so an empty socket means that
    /// the kernel has finished.
    pub fn exchange(&mut self, messages: &[u8], mut on_answer: impl FnMut(&[u8])) -> io::Result<()> {
        self.send(messages)?;
        let (mut outcome, is_single) = (Ok(()), message_length(messages) == Some(messages.len()));
        loop {
            let Some(datagram) = self.receive()? else { return outcome };
            for message in messages_in(datagram) {
                let answer = NetlinkBuffer::new(message);
                if [NLMSG_ERROR, NLMSG_DONE].contains(&answer.message_type()) {
                    let code = answer.payload().first_chunk().map_or(0, |code| i32::from_ne_bytes(*code));
                    if code < 0 {
                        outcome = outcome.and(Err(io::Error::from_raw_os_error(-code)));
                    }
                    if is_single {
                        return outcome;
                    }
                } else {
                    on_answer(message);
                }
            }
        }
    }

    /// Makes one rtnetlink request, and returns the answers. An answer that cannot be decoded is left out.
    pub fn request(&mut self, request: RouteNetlinkMessage, flags: u16) -> io::Result<Vec<RouteNetlinkMessage>> {
        let mut answers = Vec::new();
        self.request_undecoded(request, flags, |answer| {
            if let Ok(NetlinkPayload::InnerMessage(inner)) =
                NetlinkMessage::deserialize(answer).map(|whole| whole.payload)
            {
                answers.push(inner);
            }
        })?;
        Ok(answers)
    }

    /// Makes one rtnetlink request, and passes the bytes of each answer to `on_answer`, with the netlink header.
    pub(crate) fn request_undecoded(
        &mut self,
        request: RouteNetlinkMessage,
        flags: u16,
        on_answer: impl FnMut(&[u8]),
    ) -> io::Result<()> {
        let mut message = NetlinkMessage::from(request);
        message.header.flags = NLM_F_REQUEST | if flags == NLM_F_DUMP { flags } else { flags | NLM_F_ACK };
        message.finalize();
        let mut bytes = vec![0; message.buffer_len()];
        message.serialize(&mut bytes);
        self.exchange(&bytes, on_answer)
    }
}

impl AsFd for Netlink {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.socket.as_fd()
    }
}

/// The messages of a datagram, each with its header.
pub fn messages_in(mut datagram: &[u8]) -> impl Iterator<Item = &[u8]> {
    std::iter::from_fn(move || {
        let message = &datagram[..message_length(datagram)?];
        datagram = datagram.get(message.len().next_multiple_of(NLMSG_ALIGNTO.into())..).unwrap_or_default();
        Some(message)
    })
}

fn message_length(bytes: &[u8]) -> Option<usize> {
    NetlinkBuffer::new_checked(bytes).ok().map(|message| message.length() as usize)
}
