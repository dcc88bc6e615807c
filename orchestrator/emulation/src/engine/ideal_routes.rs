//! Keeps the kernels' routes in step with ideal routing, and accounts for the packets that find none.

use std::time::Duration;

use ipnet::IpNet;
use node_agent::Time;
use rustc_hash::FxHashMap;
use testbed_model::ideal_routing::IdealRoutes;
use testbed_model::node::NodeId;
use testbed_model::radio::Frame;
use testbed_model::workload::wire::Content;
use testbed_results::DropCause;
use testbed_run::recording::Recorder;
use testbed_scenario::{Routing, Scenario};

use super::requests::{NetlinkRequest, Requests};

pub struct IdealInstaller<'a> {
    scenario: &'a Scenario,
    pub routes: IdealRoutes<'a>,
    /// When each route last appeared, by node and destination. The kernel has it a moment later.
    added: FxHashMap<(NodeId, IpNet), Time>,
}

impl<'a> IdealInstaller<'a> {
    pub fn new(scenario: &'a Scenario, routes: IdealRoutes<'a>) -> Self {
        Self { scenario, routes, added: FxHashMap::default() }
    }

    /// Asks for the changes of route that are due.
    pub fn update(&mut self, now: Time, requests: &Requests) {
        self.routes.catch_up(now);
        while self.routes.next_update() <= now {
            for change in self.routes.update() {
                self.added.insert((change.node, change.destination), now);
                requests.send(NetlinkRequest::ChangeRoute(change));
            }
        }
    }

    /// Notes a delivered packet for which `node` has no onward route. Such a node has no agent to report it.
    pub fn frame_delivered(&self, at: Time, node: NodeId, frame: &Frame, recorder: &mut Recorder<'_>) {
        const TIME_TO_INSTALL: Duration = Duration::from_millis(20);
        if !matches!(self.scenario.node(node).routing, Routing::Ideal) {
            return;
        }
        let Some((id, packet)) = recorder.unicast_workload_packet(frame) else { return };
        let onward = match packet.content {
            _ if !self.scenario.has_address(node, packet.destination) => {
                Some(packet.destination).filter(|_| packet.ttl > 1)
            }
            Content::EchoRequest { .. } => Some(packet.source),
            _ => None,
        };
        let is_new = |prefix: IpNet| self.added.get(&(node, prefix)).is_some_and(|added| at < *added + TIME_TO_INSTALL);
        if onward.is_some_and(|address| self.routes.route(node, address).is_none_or(|(prefix, _)| is_new(prefix))) {
            recorder.packets.record_sighting(id, at, node, DropCause::NoRoute);
        }
    }
}
