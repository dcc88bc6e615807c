//! Finds the packets that were lost because a daemon had no route.
//!
//! Where a daemon has no route, the subnet's route sends the packet straight to its destination. If that is out of
//! reach the radio loses the packet, but the cause is the missing route.

use std::sync::mpsc::Sender;

use node_agent::Time;
use testbed_model::node::InterfaceId;
use testbed_model::radio::{Frame, Topology};
use testbed_results::DropCause;
use testbed_run::recording::Recorder;
use testbed_scenario::Scenario;

use super::requests::NetlinkRequest;
use crate::traffic::SendReport;

pub struct DaemonRouteCheck<'a> {
    scenario: &'a Scenario,
    reporter: Sender<SendReport>,
    /// The topology is made when a daemon first loses a packet.
    topology: Option<Topology<'a>>,
}

impl<'a> DaemonRouteCheck<'a> {
    pub fn new(scenario: &'a Scenario, reporter: Sender<SendReport>) -> Self {
        Self { scenario, reporter, topology: None }
    }

    /// Gives the request that settles the cause of a lost frame, if a missing route may be that cause.
    pub fn frame_lost(
        &mut self,
        at: Time,
        from: InterfaceId,
        frame: &Frame,
        recorder: &Recorder<'_>,
    ) -> Option<NetlinkRequest> {
        let (world, node) = (&self.scenario.world, from.node());
        self.scenario.node(node).daemon().filter(|daemon| daemon.reaches_neighbours_without_routes())?;
        let (id, packet) = recorder.unicast_workload_packet(frame)?;
        let (destination, receiver) = (packet.destination, world.interfaces.with_mac(frame.unicast_receiver()?)?);
        world.interfaces.with_ip(destination).filter(|owner| owner.node() == receiver.node())?;
        let signal = self.topology.get_or_insert_with(|| Topology::new(world)).signal(from, receiver, at);
        signal.is_none_or(|signal| signal < world.radios[receiver].sensitivity).then(|| {
            let report = SendReport::Refused { id, at, node, cause: DropCause::NoRoute };
            NetlinkRequest::ReportIfNoRoute { node, destination, report, reporter: self.reporter.clone() }
        })
    }
}
