//! The options of every socket from which the testbed reads the nodes' packets.

use std::os::fd::AsFd;

use nix::sys::socket::{setsockopt, sockopt};

/// Makes a socket stamp what it receives, and gives it the largest receive buffer that this user may have.
pub fn prepare_to_receive(socket: &impl AsFd) -> nix::Result<()> {
    const BUFFER_BYTES: usize = 16 << 20;
    setsockopt(socket, sockopt::RcvBufForce, &BUFFER_BYTES)
        .or_else(|_| setsockopt(socket, sockopt::RcvBuf, &BUFFER_BYTES))?;
    setsockopt(socket, sockopt::ReceiveTimestampns, &true)
}
