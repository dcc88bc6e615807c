//! What carries frames between the nodes on the real clock.

mod air;
mod hwsim;
mod modelled;
mod netem;
mod ports;

use std::os::fd::AsFd;
use std::time::Duration;

use anyhow::Result;
use futures::future::LocalBoxFuture;
use nix::sys::socket::{setsockopt, sockopt};
use node_agent::hosting::RadioStatus;
use node_agent::{BitRate, Dbm, Time};

use super::BATCH;
use super::network::Network;
use super::witness::Witness;
use crate::node::NodeId;
use crate::radio::{Link, World};
use crate::scenario::{Backend, Scenario};

/// The links of a run. Its descriptor is readable when a node has sent something.
pub trait Links<'w>: AsFd + Send {
    /// Gives a node, whose namespace exists, its interface.
    fn attach<'f>(&'f mut self, node: NodeId, network: &'f mut Network) -> LocalBoxFuture<'f, Result<()>>;
    /// Makes the links of time zero, once every node is attached.
    fn settle(&mut self) -> Result<()>;
    /// Starts again from time zero, in another world of the same nodes.
    fn enter(&mut self, world: &'w World);
    /// The user has changed the world.
    fn renew(&mut self, now: Time);
    /// When [`advance`](Self::advance) is next needed, if no node sends anything.
    fn next_due(&self) -> Time;
    fn advance(&mut self, now: Time, is_readable: bool, witness: &mut Witness<'_>) -> Result<()>;
    fn status(&mut self, node: NodeId) -> RadioStatus;
    fn link_delay(&self, from: NodeId, link: &Link) -> Duration;
    fn set_power(&mut self, node: NodeId, power: Dbm);
    fn set_rate(&mut self, node: NodeId, rate: BitRate);
    /// The frames that the host lost on their way to or from the backend.
    fn take_drops(&mut self) -> Result<u64>;
}

/// Fails, before any node exists, if the kernel lacks what the scenario's backend needs.
pub fn open<'a>(scenario: &Scenario, world: &'a World) -> Result<Box<dyn Links<'a> + 'a>> {
    Ok(match scenario.backend {
        Backend::Air => {
            Box::new(modelled::Modelled::new(world, ports::Ports::open(world.node_count(), world.node_count())?))
        }
        Backend::Netem => Box::new(netem::Netem::open(world, scenario.largest_packet())?),
        Backend::Hwsim => Box::new(modelled::Modelled::new(world, hwsim::Hwsim::open(world)?)),
    })
}

fn lacking(module: &str, remedy: &str) -> anyhow::Error {
    anyhow::anyhow!(
        "this backend needs the kernel module {module}, which is missing or not loaded\n  \
         remedy: run `sudo modprobe {remedy}`, or use `--backend air`, which does not need it"
    )
}

/// Makes a socket stamp what it receives, and gives it all the room that this user may have.
pub fn prepare_to_receive(socket: &impl AsFd) -> nix::Result<()> {
    const ROOM: usize = 16 << 20;
    setsockopt(socket, sockopt::RcvBufForce, &ROOM).or_else(|_| setsockopt(socket, sockopt::RcvBuf, &ROOM))?;
    setsockopt(socket, sockopt::ReceiveTimestampns, &true)
}

/// Reads `bytes` as each backend would read what a node sent.
#[cfg(any(fuzzing, test))]
pub fn look_into_frame(bytes: &[u8]) {
    for frame in [crate::radio::Frame::parse(bytes), hwsim::frames::to_ethernet(bytes)].into_iter().flatten() {
        let again = hwsim::frames::to_ethernet(&hwsim::frames::from_ethernet(&frame));
        assert_eq!(again.as_ref().map(crate::radio::Frame::bytes), Some(frame.bytes()));
        ports::Arrival::sent(NodeId::new(0), frame, None, 3);
    }
}
