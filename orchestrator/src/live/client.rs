//! The user's end of the control socket.

use std::fs::File;
use std::io::{IoSliceMut, Read, Write};
use std::net::Shutdown;
use std::os::fd::AsRawFd;
use std::os::unix::fs::MetadataExt;
use std::os::unix::net::UnixStream;

use anyhow::{Context, Result, anyhow, bail};
use nix::sched::{CloneFlags, setns};
use nix::sys::socket::{ControlMessageOwned, MsgFlags, recvmsg};
use testbed_input::InputError;

use super::listing::{Entry, ExitRecord};
use super::status::Status;
use super::{Answer, Request};

pub struct Client(Entry);

impl Client {
    pub fn find(network: Option<&str>) -> Result<Self> {
        Entry::find(network).map(Self)
    }

    pub fn name(&self) -> &str {
        &self.0.name
    }

    /// Sends a request, and returns the answer and any descriptors that came with it.
    fn ask(&self, request: &Request) -> Result<(Answer, Vec<File>)> {
        let exchange = || -> Result<(Answer, Vec<File>)> {
            let mut stream = UnixStream::connect(self.0.socket_path())?;
            stream.write_all(&serde_json::to_vec(request)?)?;
            stream.shutdown(Shutdown::Write)?;
            let (mut text, mut control, mut files) = (vec![0], nix::cmsg_space!([i32; 8]), Vec::new());
            let mut first = [IoSliceMut::new(&mut text)];
            for item in recvmsg::<()>(stream.as_raw_fd(), &mut first, Some(&mut control), MsgFlags::MSG_CMSG_CLOEXEC)?
                .cmsgs()?
            {
                if let ControlMessageOwned::ScmRights(descriptors) = item {
                    files.extend(descriptors.iter().map(|fd| File::open(format!("/proc/self/fd/{fd}"))));
                }
            }
            stream.read_to_end(&mut text)?;
            Ok((serde_json::from_slice(&text)?, files.into_iter().collect::<Result<_, _>>()?))
        };
        match exchange().map_err(|error| self.explain(error))? {
            (Answer::Refused(cause), _) => bail!(InputError::new(cause)),
            (Answer::Failed(cause), _) => bail!(cause),
            answered => Ok(answered),
        }
    }

    fn explain(&self, error: anyhow::Error) -> anyhow::Error {
        match self.0.record().exit {
            Some(ExitRecord { fault, .. }) => {
                let cause = fault.unwrap_or_else(|| "its time was up".to_owned());
                anyhow!("the network `{}` has ended, and `testbed down` shows its results: {cause}", self.name())
            }
            None if self.0.is_up() => error.context(format!("the network `{}` does not answer", self.name())),
            None => anyhow!("the network `{}` was killed, and left no results", self.name()),
        }
    }

    /// Sends a request, and returns the network's status once it has been carried out.
    pub fn tell(&self, request: &Request) -> Result<Status> {
        match self.ask(request)? {
            (Answer::Status(status), _) => Ok(status),
            _ => bail!("another version of testbed started this network"),
        }
    }

    /// Moves this process, which must have one thread, into a node. Its children are the node's, and end with it.
    pub fn enter(&self, node: &str) -> Result<()> {
        let (_, namespaces) = self.ask(&Request::Enter(node.to_owned()))?;
        let (folder, own_users) = (std::env::current_dir(), std::fs::metadata("/proc/self/ns/user")?.ino());
        // Root made no user namespace, and nobody can enter the one that they are in.
        for namespace in
            namespaces.iter().filter(|namespace| namespace.metadata().is_ok_and(|about| about.ino() != own_users))
        {
            setns(namespace, CloneFlags::empty()).with_context(|| format!("cannot enter {node}"))?;
        }
        let _ = folder.and_then(std::env::set_current_dir);
        Ok(())
    }

    pub fn resume(&self) -> Result<()> {
        self.ask(&Request::Resume).map(drop)
    }

    /// Takes the network down, and returns once nothing is left of it.
    pub fn take_down(&self) -> Result<ExitRecord> {
        let asked = self.ask(&Request::Down);
        if asked.is_ok() || self.0.record().exit.is_some() || !self.0.socket_path().exists() {
            self.0.wait_for_end()?;
        }
        let exit = self.0.record().exit;
        if !self.0.is_up() {
            self.0.remove();
        }
        exit.ok_or_else(|| asked.err().unwrap_or_else(|| anyhow!("the network `{}` left no results", self.name())))
    }
}
