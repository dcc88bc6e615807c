//! `testbed capture`.

use std::io::{self, BufWriter, IsTerminal};
use std::num::NonZeroU64;
use std::os::fd::AsFd;

use anyhow::{Context, Result, bail};
use clap::Args;
use nix::net::if_::if_nametoindex;
use nix::poll::{PollFd, PollFlags, PollTimeout, poll};
use node_agent::hosting::{FrameRing, capture_outgoing_frames, packet_socket, packet_socket_drops};
use pcap_file::pcap::{PcapPacket, PcapWriter};
use testbed_input::InputError;
use testbed_model::node::DEFAULT_INTERFACE;

use super::network_arguments::NetworkArguments;
use super::{PASSED, warn};
use crate::live::Request;

/// Write the frames of a live network's node to standard output, as pcap, until the network goes down
#[derive(Args)]
#[command(
    after_help = "Examples:\n  testbed capture node2 | wireshark -k -i -\n  testbed capture node2 --count 100 > node2.pcap"
)]
pub struct Capture {
    #[command(flatten)]
    network: NetworkArguments,
    /// A node, whose first interface is meant, or NODE:INTERFACE
    node: String,
    /// Stop after this many frames
    #[arg(long, short, value_name = "N")]
    count: Option<NonZeroU64>,
}

impl Capture {
    pub fn run(self) -> Result<u8> {
        if io::stdout().is_terminal() {
            bail!(InputError::new("pcap is not for a terminal: add `> FILE`, or `| wireshark -k -i -`"));
        }
        let status = self.network.client()?.tell(&Request::Status(Some(self.node.clone())))?;
        let node = status.nodes.first().context("the network did not describe the node")?;
        let names = || node.interfaces.iter().map(|interface| interface.name.as_str());
        let written = self.node.rsplit_once(':').map(|(_, name)| name).filter(|_| node.id.as_ref() != Some(&self.node));
        let named = names().find(|name| written.is_none_or(|written| written.eq_ignore_ascii_case(name)));
        self.network.client()?.enter(&node.name)?;
        let is_closed_pipe = |error: &anyhow::Error| {
            error
                .chain()
                .filter_map(|cause| cause.downcast_ref::<io::Error>())
                .any(|cause| cause.kind() == io::ErrorKind::BrokenPipe)
        };
        match self.stream(named.unwrap_or(DEFAULT_INTERFACE)) {
            Err(error) if !is_closed_pipe(&error) => Err(error),
            _ => Ok(PASSED),
        }
    }

    fn stream(&self, name: &str) -> Result<()> {
        const RING_SLOTS: usize = 4096;
        let interface = if_nametoindex(name).with_context(|| format!("{} has no {name}", self.node))?;
        let socket = packet_socket(interface, libc::ETH_P_ALL as u16).context("cannot open a packet socket")?;
        capture_outgoing_frames(&socket)?;
        let (mut ring, mut writer) =
            (FrameRing::attach(&socket, RING_SLOTS)?, PcapWriter::new(BufWriter::new(io::stdout()))?);
        let mut left = self.count.map_or(u64::MAX, NonZeroU64::get);
        loop {
            let exists = if_nametoindex(name).is_ok();
            while left > 0
                && let Some(frame) = ring.receive()
            {
                let Some(bytes) = frame.bytes else { continue };
                writer.write_packet(&PcapPacket::new(frame.stamp, bytes.len() as u32, bytes)?)?;
                left -= 1;
            }
            writer.flush()?;
            if let missed @ 1.. = packet_socket_drops(&socket)? {
                warn(&format!("{missed} frames are missing, since they came faster than they were read"));
            }
            if left == 0 || !exists {
                return Ok(());
            }
            poll(&mut [PollFd::new(socket.as_fd(), PollFlags::POLLIN)], PollTimeout::from(200u8))?;
            // An interface that goes down leaves an error on the socket, which would end every wait at once.
            nix::sys::socket::getsockopt(&socket, nix::sys::socket::sockopt::SocketError)?;
        }
    }
}
