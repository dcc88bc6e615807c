//! What the engine asks of the supervisor, since netlink can block for milliseconds.

use std::net::IpAddr;
use std::sync::mpsc::Sender;

use testbed_model::ideal_routing::RouteChange;
use testbed_model::node::NodeId;
use tokio::sync::mpsc::UnboundedSender;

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

/// The engine's end of the queue of requests.
#[derive(Clone)]
pub struct Requests(pub UnboundedSender<NetlinkRequest>);

impl Requests {
    /// Queues a request. It is dropped if the supervisor has stopped, and the run with it.
    pub fn send(&self, request: NetlinkRequest) {
        let _ = self.0.send(request);
    }
}
