//! What the engine asks of the supervisor, since netlink can block for milliseconds.

use std::net::IpAddr;
use std::sync::Arc;
use std::sync::mpsc::Sender;

use nix::sys::eventfd::{EfdFlags, EventFd};
use testbed_model::ideal_routing::RouteChange;
use testbed_model::node::NodeId;
use tokio::sync::mpsc::error::TryRecvError;
use tokio::sync::mpsc::{UnboundedReceiver, UnboundedSender, unbounded_channel};

use crate::netns::NeighbourQuery;
use crate::traffic::SendReport;

pub enum NetlinkRequest {
    AddNeighbour(NeighbourQuery),
    ChangeRoute(RouteChange),
    /// Sends `report` to `reporter` if the node's daemon has no route to the destination.
    ReportIfNoRoute {
        node: NodeId,
        destination: IpAddr,
        report: SendReport,
        reporter: Sender<SendReport>,
    },
}

/// The engine's end of the queue. The sender is dropped first, so that the supervisor wakes to a queue that is closed.
pub struct Requests(UnboundedSender<NetlinkRequest>, Bell);

/// Wakes the supervisor once for each request, and once for the end of the queue. The lockstep clock needs no waking.
struct Bell(Option<Arc<EventFd>>);

/// The supervisor's end of the queue.
pub struct RequestQueue {
    pub waiting: UnboundedReceiver<NetlinkRequest>,
    /// It is readable when there may be something to [`take`](Self::take).
    pub bell: Arc<EventFd>,
}

impl Requests {
    pub fn open(is_lockstep: bool) -> nix::Result<(Self, RequestQueue)> {
        let flags = EfdFlags::EFD_CLOEXEC | EfdFlags::EFD_NONBLOCK | EfdFlags::EFD_SEMAPHORE;
        let ((sender, waiting), bell) = (unbounded_channel(), Arc::new(EventFd::from_flags(flags)?));
        Ok((Self(sender, Bell((!is_lockstep).then(|| bell.clone()))), RequestQueue { waiting, bell }))
    }

    /// Queues a request. It is dropped if the supervisor has stopped, and the run with it.
    pub fn send(&self, request: NetlinkRequest) {
        let _ = self.0.send(request);
        self.1.ring();
    }
}

impl Bell {
    fn ring(&self) {
        let _ = self.0.as_ref().map(|bell| bell.write(1));
    }
}

impl Drop for Bell {
    fn drop(&mut self) {
        self.ring();
    }
}

impl RequestQueue {
    pub fn take(&mut self) -> Result<NetlinkRequest, TryRecvError> {
        let _ = self.bell.read();
        self.waiting.try_recv()
    }
}
