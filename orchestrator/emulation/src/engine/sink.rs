//! Passes each event of the backend to the parts that need it.

use std::sync::mpsc::{self, Receiver, Sender};
use std::time::Duration;

use node_agent::Time;
use node_agent::hosting::Direction;
use testbed_input::units::Milliwatts;
use testbed_model::ideal_routing::IdealRoutes;
use testbed_model::node::InterfaceId;
use testbed_model::radio::{Frame, FrameKind, FrameLoss, Outcome};
use testbed_results::DropCause;
use testbed_run::Misbehaviour;
use testbed_run::recording::Recorder;
use testbed_scenario::Scenario;

use super::agent_feed::AgentFeed;
use super::daemon_routes::DaemonRouteCheck;
use super::fidelity::FidelityLog;
use super::ideal_routes::IdealInstaller;
use super::kernel_frames::KernelFrame;
use super::requests::{NetlinkRequest, RequestQueue, Requests};
use crate::backend::LinkEvents;
use crate::netns::NeighbourQuery;
use crate::process::Agents;
use crate::timing::RunClock;
use crate::traffic::SendReport;

pub struct EventSink<'a> {
    pub(super) scenario: &'a Scenario,
    pub(super) clock: RunClock,
    pub(super) recorder: Recorder<'a>,
    pub(super) agents: AgentFeed<'a>,
    pub(super) ideal: IdealInstaller<'a>,
    daemon_routes: DaemonRouteCheck<'a>,
    misbehaviour: Misbehaviour,
    pub(super) fidelity: FidelityLog,
    pub(super) requests: Requests,
    /// How many items the backend has read in this step of the engine.
    pub(super) items_read: usize,
    /// Whether this step has given a node a frame or an order.
    pub(super) has_reached_nodes: bool,
    /// The first frame that the lockstep clock could not follow, with its sender.
    pub(super) unfollowable: Option<(InterfaceId, KernelFrame)>,
    reports: Receiver<SendReport>,
    pub(super) reporter: Sender<SendReport>,
}

impl<'a> EventSink<'a> {
    /// Makes the sink, and the supervisor's end of its queue of requests.
    pub fn new(
        scenario: &'a Scenario,
        clock: RunClock,
        agents: &'a Agents,
        recorder: Recorder<'a>,
        ideal: IdealRoutes<'a>,
    ) -> nix::Result<(Self, RequestQueue)> {
        let (requests, queue) = Requests::open(clock.is_lockstep())?;
        let (reporter, reports) = mpsc::channel();
        let sink = Self {
            scenario,
            clock,
            recorder,
            agents: AgentFeed::new(scenario, agents),
            ideal: IdealInstaller::new(scenario, ideal),
            daemon_routes: DaemonRouteCheck::new(scenario, reporter.clone()),
            misbehaviour: Misbehaviour::new(scenario),
            fidelity: FidelityLog::default(),
            requests,
            items_read: 0,
            has_reached_nodes: false,
            unfollowable: None,
            reports,
            reporter,
        };
        Ok((sink, queue))
    }

    /// Records what the workloads have sent. Call it before recording any other news of a packet, which may be a new one.
    pub(super) fn record_send_reports(&mut self) {
        for report in self.reports.try_iter() {
            match report {
                SendReport::Offered { due, at } => drop(self.recorder.packet_offered(due, at)),
                SendReport::Refused { id, at, node, cause } => {
                    self.recorder.packets.record_sighting(id, at, node, cause)
                }
            }
        }
    }
}

impl LinkEvents for EventSink<'_> {
    fn clock(&self) -> RunClock {
        self.clock
    }

    fn item_read(&mut self) {
        self.items_read += 1;
    }

    fn admits(&mut self, from: InterfaceId, frame: &Frame) -> bool {
        // The virtual clock has no reports of multicast membership, and only a program could need them.
        if self.scenario.ipv6
            && self.scenario.node(from.node()).daemon().is_none()
            && !self.scenario.runs_programs()
            && KernelFrame::of(frame) == Some(KernelFrame::Housekeeping)
        {
            return false;
        }
        let kind = if self.clock.is_lockstep() { KernelFrame::of(frame) } else { None };
        self.unfollowable =
            self.unfollowable.or(kind.filter(|kind| *kind != KernelFrame::Housekeeping).map(|kind| (from, kind)));
        kind.is_none()
    }

    fn frame_sent(&mut self, at: Time, from: InterfaceId, frame: &Frame) -> FrameKind {
        self.record_send_reports();
        self.agents.record_use(Direction::Sent, at, from, frame);
        self.recorder.frame_sent(at, from, frame)
    }

    fn is_dropped_on_purpose(&mut self, outcome: &Outcome) -> bool {
        self.misbehaviour.drops(outcome, &mut self.recorder)
    }

    fn outcome(&mut self, outcome: &Outcome) {
        self.has_reached_nodes |=
            matches!(outcome, Outcome::Delivered { .. } | Outcome::Overheard { .. } | Outcome::Unacknowledged { .. });
        self.recorder.handle_outcome(outcome);
        self.agents.outcome(outcome, |frame| self.recorder.is_control(frame));
        match *outcome {
            Outcome::Delivered { at, to, ref frame, .. } => {
                self.ideal.frame_delivered(at, to.node(), frame, &mut self.recorder)
            }
            Outcome::Lost { at, from, ref frame, cause } if cause != FrameLoss::NodeDown => {
                if let Some(request) = self.daemon_routes.frame_lost(at, from, frame, &self.recorder) {
                    self.requests.send(request);
                }
            }
            _ => {}
        }
    }

    fn neighbour_query(&mut self, query: NeighbourQuery) {
        self.requests.send(NetlinkRequest::AddNeighbour(query));
    }

    fn expect_signal(&mut self, from: InterfaceId, to: InterfaceId, signal: Milliwatts) {
        self.agents.expect_signal(from, to, signal);
    }

    fn ran_late(&mut self, lateness: Duration) {
        self.fidelity.medium.record(lateness);
    }

    fn host_lost(&mut self, at: Time, from: InterfaceId, frame: &Frame) {
        self.fidelity.frames_dropped += 1;
        if let Some((id, _)) = self.recorder.unicast_workload_packet(frame) {
            self.recorder.packets.record_sighting(id, at, from.node(), DropCause::Host);
        }
    }
}
