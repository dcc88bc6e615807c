//! The control socket between `testbed` and one of its agents, and the messages on it.
#![allow(missing_docs)]

use std::io;
use std::net::Ipv4Addr;
use std::os::fd::{AsFd, AsRawFd, BorrowedFd, OwnedFd};
use std::time::Duration;

use nix::errno::Errno;
use nix::sys::socket::{AddressFamily, MsgFlags, SockFlag, SockType, recv, send, socketpair};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use node_agent_core::hosting::SettingValues;
use node_agent_core::hosting::{Conduct, PacketFate, Purge, PythonFile};

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct AgentSetup {
    pub interface: String,
    pub protocol: String,
    pub python: Option<PythonFile>,
    pub settings: SettingValues,
    pub seed: u64,
    pub conduct: Conduct,
    /// Whether the interface is an 802.11 one, whose driver gives signal strength and failed unicasts.
    pub has_driver: bool,
}

#[derive(Debug, Serialize, Deserialize)]
pub enum ToAgent {
    Setup(AgentSetup),
    /// Tells the agent to start routing at `zero` on the monotonic clock, which is the run's time zero.
    Start {
        zero: Duration,
    },
    LinkFailed {
        neighbour: Ipv4Addr,
        packet: Vec<u8>,
    },
    /// Tells the agent to forget everything, as after a reboot.
    Restart,
    Stop,
}

#[derive(Debug, Serialize, Deserialize)]
pub enum FromAgent {
    Ready,
    Packet { at_nanos: u64, head: Vec<u8>, fate: PacketFate },
    SetPower { dbm: f64 },
    SetRate { bits_per_second: f64 },
    PurgeQueue { neighbour: Ipv4Addr, purge: Purge },
}

/// One end of the control socket between the testbed and an agent.
pub struct ControlSocket(OwnedFd);

impl ControlSocket {
    /// Creates the testbed's end and the agent's end, which becomes the agent's standard input.
    pub fn pair() -> io::Result<(Self, OwnedFd)> {
        let (ours, theirs) = socketpair(AddressFamily::Unix, SockType::SeqPacket, None, SockFlag::SOCK_CLOEXEC)?;
        Ok((Self(ours), theirs))
    }

    pub(crate) fn from_stdin() -> io::Result<Self> {
        io::stdin().as_fd().try_clone_to_owned().map(Self)
    }

    /// Sends a message, and blocks while the socket is full.
    pub(crate) fn send(&self, message: &impl Serialize) -> io::Result<()> {
        self.send_with(message, MsgFlags::empty())
    }

    /// Sends a message, or fails if the socket is full.
    pub fn try_send(&self, message: &impl Serialize) -> io::Result<()> {
        self.send_with(message, MsgFlags::MSG_DONTWAIT)
    }

    fn send_with(&self, message: &impl Serialize, flags: MsgFlags) -> io::Result<()> {
        send(self.0.as_raw_fd(), &serde_json::to_vec(message)?, flags | MsgFlags::MSG_NOSIGNAL)?;
        Ok(())
    }

    /// Waits for a message.
    pub(crate) fn receive<T: DeserializeOwned>(&self) -> io::Result<T> {
        self.receive_with(MsgFlags::empty())?.ok_or_else(|| io::ErrorKind::WouldBlock.into())
    }

    /// The next message, if one is waiting. It is an error if the other end has closed the socket.
    pub fn try_receive<T: DeserializeOwned>(&self) -> io::Result<Option<T>> {
        self.receive_with(MsgFlags::MSG_DONTWAIT)
    }

    fn receive_with<T: DeserializeOwned>(&self, flags: MsgFlags) -> io::Result<Option<T>> {
        let mut buffer = [0; 8192];
        match recv(self.0.as_raw_fd(), &mut buffer, flags) {
            Err(Errno::EAGAIN) => Ok(None),
            Ok(0) => Err(io::ErrorKind::UnexpectedEof.into()),
            length => Ok(Some(serde_json::from_slice(&buffer[..length?])?)),
        }
    }
}

impl AsFd for ControlSocket {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.0.as_fd()
    }
}
