//! The live network's end of the control socket.

use std::io::{IoSlice, Read, Write};
use std::os::fd::{AsFd, AsRawFd};
use std::os::unix::net::UnixStream;
use std::time::Duration;

use anyhow::{Result, anyhow, bail};
use nix::poll::{PollFd, PollFlags, poll};
use nix::sys::socket::{ControlMessage, MsgFlags, getsockopt, sendmsg, sockopt};
use node_agent::{Position, Time};
use testbed_input::InputError;
use testbed_run::Watch;

use super::listing::Listing;
use super::status::Status;
use super::{Answer, Request};
use crate::experiment::Experiment;

/// Runs a network and serves its user, until it ends or is taken down.
pub fn serve(experiment: &mut Experiment, listing: &Listing) {
    let _ = listing.listener.set_nonblocking(true);
    while experiment.advance(Time::NEVER, &mut Watch { on_progress: None, input: Some(listing.listener.as_fd()) }) {
        answer_one(listing, |request, client| carry_out(experiment, request, client));
    }
}

/// Serves the user of a paused run, until they resume it or it is stopped.
pub fn serve_pause(experiment: &mut Experiment, listing: &Listing) {
    const LOOK_EVERY_MS: u8 = 10;
    let (_, mut is_resumed) = (listing.listener.set_nonblocking(true), false);
    while !is_resumed && experiment.answer_visitors() {
        let _ = poll(&mut [PollFd::new(listing.listener.as_fd(), PollFlags::POLLIN)], LOOK_EVERY_MS);
        answer_one(listing, |request, client| match request {
            Request::Down => {
                bail!(InputError::new("this is a paused run: use `testbed resume`, or Ctrl-C where it runs"))
            }
            Request::Resume => {
                is_resumed = true;
                Ok(None)
            }
            Request::Enter(ref node) => {
                let node = node.clone();
                carry_out(experiment, request, client).inspect(|_| experiment.note_visit(&node))
            }
            request => carry_out(experiment, request, client),
        });
    }
}

/// Answers the request of a client that is waiting, if one is.
fn answer_one(listing: &Listing, carry_out: impl FnOnce(Request, &UnixStream) -> Result<Option<Status>>) {
    let Some((mut client, _)) = listing.listener.accept().ok().filter(|(client, _)| is_owner(client)) else { return };
    let answer = match read_request(&client).and_then(|request| carry_out(request, &client)) {
        Ok(status) => status.map_or(Answer::Done, Answer::Status),
        Err(error) => match error.downcast::<InputError>() {
            // The place is in a text that the user did not write.
            Ok(error) => Answer::Refused(error.cause),
            Err(error) => Answer::Failed(format!("{error:#}")),
        },
    };
    let _ = client.write_all(&serde_json::to_vec(&answer).unwrap_or_default());
}

/// Whether the client is the user who started the network. In a user namespace nobody else has that id.
fn is_owner(client: &UnixStream) -> bool {
    getsockopt(client, sockopt::PeerCredentials).is_ok_and(|peer| peer.uid() == nix::unistd::geteuid().as_raw())
}

fn read_request(client: &UnixStream) -> Result<Request> {
    const MAX_BYTES: u64 = 1 << 16;
    /// A client that stalls holds up the run's other work for no longer than this.
    const TIMEOUT: Option<Duration> = Some(Duration::from_secs(2));
    client.set_read_timeout(TIMEOUT).and_then(|()| client.set_write_timeout(TIMEOUT))?;
    let mut text = Vec::new();
    let _ = client.take(MAX_BYTES).read_to_end(&mut text);
    serde_json::from_slice(&text).map_err(|_| anyhow!("another version of testbed started this network"))
}

/// Returns the network's status, if there is one to show.
fn carry_out(experiment: &mut Experiment, request: Request, client: &UnixStream) -> Result<Option<Status>> {
    tracing::debug!(?request, "a client asks");
    let scenario = experiment.scenario();
    let now = experiment.time();
    let (effect, applied) = match request {
        Request::Down => {
            experiment.take_down();
            return Ok(None);
        }
        Request::Resume => bail!(InputError::new("this network is not paused")),
        Request::Enter(name) => {
            let files = experiment.namespaces(experiment.find(&name)?)?;
            let descriptors = Vec::from_iter(files.iter().map(AsRawFd::as_raw_fd));
            // The descriptors go with a blank, before the answer.
            let rights = [ControlMessage::ScmRights(&descriptors)];
            sendmsg::<()>(client.as_raw_fd(), &[IoSlice::new(b" ")], &rights, MsgFlags::MSG_NOSIGNAL, None)?;
            return Ok(None);
        }
        Request::Status(name) => {
            let end = name.map(|name| scenario.names.find_end(&name, &scenario.world.interfaces));
            let only = end.transpose().map_err(InputError::new)?.map(|end| end.node());
            return Status::take(experiment, only).map(Some);
        }
        Request::Event(text) => scenario.read_event(&text, now)?,
        Request::Move { node, x, y, z } => {
            let here = scenario.world.position(experiment.find(&node)?, now).unwrap_or_default();
            scenario.read_move(&node, Position { x, y, z: z.unwrap_or(here.z) }, now)?
        }
    };
    let changed = effect.ends.first().map(|end| end.node());
    let warnings = experiment.carry_out(&effect, applied)?;
    // The answer shows the node as it is once its daemon has taken its leave.
    if let Some((node, transition)) = effect.transition {
        experiment.advance(now + transition.lasts(experiment.scenario().node(node)), &mut Watch::default());
    }
    Ok(Some(Status { warnings, ..Status::take(experiment, changed)? }))
}
