//! Tells when the kernel has handled every packet that it has been given.
//!
//! A packet that is written to a veth or to loopback joins one queue for the whole core. The kernel nearly always
//! empties that queue before the write returns, but under load it may leave the rest to `ksoftirqd`. The time must not
//! move meanwhile. So the driver sends a packet of its own through the queue, and waits until that has come out.

use std::net::{Ipv4Addr, UdpSocket};
use std::os::fd::AsFd;
use std::time::Duration;

use anyhow::{Result, bail};

use crate::netns::Network;
use crate::timing::Deadline;

/// A packet may join the queue again when it is forwarded, punted to an agent or answered.
const MAX_PASSES: usize = 4;

pub struct Barrier(UdpSocket);

impl Barrier {
    pub fn open(network: &Network) -> Result<Self> {
        let socket = network.in_empty_namespace(|| UdpSocket::bind((Ipv4Addr::LOCALHOST, 0)))??;
        socket.connect(socket.local_addr()?)?;
        socket.set_nonblocking(true)?;
        Ok(Self(socket))
    }

    /// Returns once the queue is empty, with true if it was empty already.
    pub fn wait(&self) -> Result<bool> {
        let was_empty = self.pass_through()?;
        for _ in 0..if was_empty { 0 } else { MAX_PASSES } {
            self.pass_through()?;
        }
        Ok(was_empty)
    }

    /// Sends one packet through the queue. Returns true if it came out at once.
    fn pass_through(&self) -> Result<bool> {
        const TIMEOUT: Duration = Duration::from_secs(60);
        self.0.send(&[])?;
        if self.0.recv(&mut []).is_ok() {
            return Ok(true);
        }
        let deadline = Deadline::after(TIMEOUT);
        while self.0.recv(&mut []).is_err() {
            if deadline.has_passed() {
                bail!("the host's kernel has not passed on a packet for {TIMEOUT:?}");
            }
            deadline.wait_for(self.0.as_fd(), TIMEOUT);
        }
        Ok(false)
    }
}
