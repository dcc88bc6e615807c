//! The live network's end of the control socket.

use std::fs::File;
use std::io::IoSlice;
use std::os::fd::AsRawFd;
use std::time::Duration;

use anyhow::{Result, anyhow};
use nix::sys::socket::{ControlMessage, MsgFlags, sendmsg};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{UnixListener, UnixStream};

use super::listing::Listing;
use super::status::Status;
use super::{Answer, Request};
use crate::timing::Deadline;
use testbed_input::InputError;

/// A client that stalls holds up the main thread's other work for no longer than this.
const TIMEOUT: Duration = Duration::from_secs(2);

pub struct Server(UnixListener);

pub struct Connection(UnixStream);

impl Server {
    pub fn new(listing: &Listing) -> Result<Self> {
        let listener = listing.listener.try_clone()?;
        listener.set_nonblocking(true)?;
        Ok(Self(UnixListener::from_std(listener)?))
    }

    /// The next client, if it is the user who started the network. In a user namespace nobody else has that id.
    pub async fn accept(&self) -> Option<Connection> {
        let (stream, _) = self.0.accept().await.ok()?;
        let is_owner = stream.peer_cred().is_ok_and(|peer| peer.uid() == nix::unistd::geteuid().as_raw());
        is_owner.then_some(Connection(stream))
    }
}

impl Connection {
    /// Reads the client's request. Fails if it is not one that this version knows.
    pub async fn request(&mut self) -> Result<Request> {
        const MAX_BYTES: u64 = 1 << 16;
        let mut text = Vec::new();
        let _ = Deadline::after(TIMEOUT).bound((&mut self.0).take(MAX_BYTES).read_to_end(&mut text)).await;
        serde_json::from_slice(&text).map_err(|_| anyhow!("another version of testbed started this network"))
    }

    /// Passes descriptors to the client. They go with a blank, before the answer.
    pub fn send_descriptors<'f>(&self, files: impl Iterator<Item = &'f File>) -> Result<()> {
        let descriptors = Vec::from_iter(files.map(AsRawFd::as_raw_fd));
        let rights = [ControlMessage::ScmRights(&descriptors)];
        Ok(sendmsg::<()>(self.0.as_raw_fd(), &[IoSlice::new(b" ")], &rights, MsgFlags::MSG_NOSIGNAL, None).map(drop)?)
    }

    /// Answers with the network's status if there is one to show, or with the error.
    pub async fn answer(mut self, outcome: Result<Option<Status>>) {
        let answer = match outcome {
            Ok(status) => status.map_or(Answer::Done, Answer::Status),
            Err(error) if error.is::<InputError>() => Answer::Refused(error.to_string()),
            Err(error) => Answer::Failed(format!("{error:#}")),
        };
        let _ =
            Deadline::after(TIMEOUT).bound(self.0.write_all(&serde_json::to_vec(&answer).unwrap_or_default())).await;
    }
}
