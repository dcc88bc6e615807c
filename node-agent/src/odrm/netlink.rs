//! Blocking netlink requests. An agent makes them one at a time, and needs no async runtime for that.

use std::io;

use netlink_packet_core::{
    NLM_F_ACK, NLM_F_DUMP, NLM_F_REQUEST, NLMSG_DONE, NLMSG_ERROR, NetlinkBuffer, NetlinkMessage, NetlinkPayload,
};
use netlink_packet_route::RouteNetlinkMessage;
use netlink_sys::{Socket, SocketAddr};

pub struct Netlink {
    socket: Socket,
    buffer: Vec<u8>,
}

impl Netlink {
    pub fn open(protocol: isize) -> io::Result<Self> {
        // The kernel makes no part of a dump longer than the buffer, beyond a floor of 8 KiB.
        const BUFFER_SIZE: usize = 16 * 1024;
        let mut socket = Socket::new(protocol)?;
        socket.bind_auto()?;
        socket.connect(&SocketAddr::new(0, 0))?;
        socket.set_non_blocking(true)?;
        Ok(Self { socket, buffer: Vec::with_capacity(BUFFER_SIZE) })
    }

    /// Sends encoded messages, and passes each answer to `on_answer`, header and all.
    ///
    /// The kernel answers within the calls that send and receive, so an empty socket means that it has finished.
    pub fn exchange(&mut self, messages: &[u8], mut on_answer: impl FnMut(&[u8])) -> io::Result<()> {
        self.socket.send(messages, 0)?;
        let (mut outcome, is_single) = (Ok(()), message_length(messages) == Some(messages.len()));
        loop {
            self.buffer.clear();
            match self.socket.recv(&mut self.buffer, 0) {
                Err(error) if error.kind() == io::ErrorKind::WouldBlock => return outcome,
                received => received?,
            };
            let mut rest = self.buffer.as_slice();
            while let Some(length) = message_length(rest) {
                let answer = NetlinkBuffer::new(&rest[..length]);
                if [NLMSG_ERROR, NLMSG_DONE].contains(&answer.message_type()) {
                    let code = answer.payload().first_chunk().map_or(0, |code| i32::from_ne_bytes(*code));
                    if code < 0 {
                        outcome = outcome.and(Err(io::Error::from_raw_os_error(-code)));
                    }
                    if is_single {
                        return outcome;
                    }
                } else {
                    on_answer(&rest[..length]);
                }
                rest = rest.get(length.next_multiple_of(4)..).unwrap_or_default();
            }
        }
    }

    /// Makes one rtnetlink request, and returns its answers.
    pub fn request(&mut self, request: RouteNetlinkMessage, flags: u16) -> io::Result<Vec<RouteNetlinkMessage>> {
        let mut message = NetlinkMessage::from(request);
        message.header.flags = NLM_F_REQUEST | if flags == NLM_F_DUMP { flags } else { flags | NLM_F_ACK };
        message.finalize();
        let mut bytes = vec![0; message.buffer_len()];
        message.serialize(&mut bytes);
        let mut answers = Vec::new();
        self.exchange(&bytes, |answer| {
            if let Ok(NetlinkPayload::InnerMessage(inner)) =
                NetlinkMessage::deserialize(answer).map(|whole| whole.payload)
            {
                answers.push(inner);
            }
        })?;
        Ok(answers)
    }
}

fn message_length(bytes: &[u8]) -> Option<usize> {
    NetlinkBuffer::new_checked(bytes).ok().map(|message| message.length() as usize)
}
