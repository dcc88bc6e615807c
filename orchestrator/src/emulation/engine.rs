//! The thread that keeps time: it moves frames through the medium, sends the workloads, and hears the agents.

use std::os::fd::AsFd;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use anyhow::Result;
use nix::errno::Errno;
use nix::poll::{PollFd, PollFlags, ppoll};
use nix::sys::epoll::{Epoll, EpollCreateFlags, EpollEvent, EpollFlags, EpollTimeout};
use node_agent::hosting::{FromAgent, ToAgent};
use node_agent::{BitRate, Dbm, Time};
use rustc_hash::FxHashMap;
use tokio::sync::mpsc::UnboundedSender;

use super::air::{Air, Arrival};
use super::clock::RunClock;
use super::fidelity::Punctuality;
use super::processes::AgentLink;
use super::traffic::TrafficSockets;
use crate::node::NodeId;
use crate::radio::{IdealRoutes, Medium, Outcome, RouteChange};
use crate::recording::Recorder;
use crate::results::DropCause;
use crate::scenario::{Routing, Scenario};
use crate::workload::Schedule;
use crate::workload::wire::{self, PacketId};

/// How much of one kind of work is done before the others get their turn.
const BATCH: usize = 64;
/// How often agents that read their radio's counters or their position get fresh ones.
const STATUS_INTERVAL: Duration = Duration::from_millis(20);

/// Work for the main thread, since netlink can block for milliseconds.
pub enum Chore {
    AddNeighbour { node: NodeId, neighbour: NodeId },
    ChangeRoute(RouteChange),
}

/// What the engine is handed.
pub struct Parts<'a> {
    pub scenario: &'a Scenario,
    pub clock: RunClock,
    pub air: Air,
    pub traffic: &'a TrafficSockets,
    pub agents: &'a [Option<AgentLink>],
    pub ideal: IdealRoutes<'a>,
    pub recorder: Recorder<'a>,
    pub chores: UnboundedSender<Chore>,
    pub stop: &'a AtomicBool,
}

pub struct Finished<'a> {
    pub at: Time,
    pub recorder: Recorder<'a>,
    pub punctuality: Punctuality,
}

struct Engine<'a> {
    parts: Parts<'a>,
    medium: Medium<'a>,
    /// How far the medium has run.
    medium_time: Time,
    schedule: Schedule<'a>,
    restarts: &'a [(Time, NodeId)],
    /// The agents' lines by node, and after them the workloads' sockets.
    inboxes: Epoll,
    status_readers: Vec<NodeId>,
    next_status: Time,
    /// When each ideal route last appeared. The kernel has it a moment later.
    ideal_routes_added: FxHashMap<(NodeId, NodeId), Time>,
    punctuality: Punctuality,
}

/// Runs until the end of the scenario, or until told to stop.
pub fn run(parts: Parts<'_>) -> Result<Finished<'_>> {
    // The default slack would make every frame 50 µs late.
    nix::sys::prctl::set_timerslack(1)?;
    // Or each agent that a broadcast wakes would take the core, and hold up the frame for the next node.
    node_agent::hosting::wake_promptly();
    let mut engine = Engine::new(parts)?;
    let (clock, end) = (engine.parts.clock, engine.parts.scenario.end());
    std::thread::sleep(clock.until(Time::ZERO));
    loop {
        let [has_frames, has_mail] = engine.wait(end)?;
        let now = clock.now();
        if now >= end || engine.parts.stop.load(Ordering::Relaxed) {
            return engine.finish(now.min(end));
        }
        engine.follow_scenario(now);
        if has_frames {
            engine.take_frames(now)?;
        }
        engine.run_medium(now);
        engine.send_workloads(now);
        if has_mail {
            engine.read_inboxes()?;
        }
    }
}

impl<'a> Engine<'a> {
    fn new(parts: Parts<'a>) -> Result<Self> {
        let (scenario, inboxes) = (parts.scenario, Epoll::new(EpollCreateFlags::EPOLL_CLOEXEC)?);
        let lines = parts.agents.iter().map(|agent| agent.as_ref().map(|agent| agent.line.as_fd()));
        for (fd, key) in lines.chain(parts.traffic.descriptors().map(Some)).zip(0..) {
            fd.map(|fd| inboxes.add(fd, EpollEvent::new(EpollFlags::EPOLLIN, key))).transpose()?;
        }
        let reads_status = |node: &NodeId| {
            scenario
                .node(*node)
                .agent()
                .is_some_and(|agent| agent.needs.delay || agent.needs.busy_time || agent.needs.position)
        };
        let status_readers: Vec<NodeId> = scenario.node_ids().filter(reads_status).collect();
        let mut engine = Self {
            medium: Medium::new(&scenario.world),
            medium_time: Time::ZERO,
            schedule: Schedule::new(&scenario.flows),
            restarts: &scenario.restarts,
            inboxes,
            next_status: if status_readers.is_empty() { Time::NEVER } else { Time::ZERO },
            status_readers,
            ideal_routes_added: FxHashMap::default(),
            punctuality: Punctuality::default(),
            parts,
        };
        engine.publish_status(Time::ZERO);
        Ok(engine)
    }

    /// Whether frames have come, and whether anything else has.
    fn wait(&self, end: Time) -> Result<[bool; 2]> {
        const TO_NOTICE_A_STOP: Duration = Duration::from_millis(50);
        let restart = self.restarts.first().map_or(Time::NEVER, |(at, _)| *at);
        let deadlines = [
            self.medium.next_outcome_bound(),
            self.schedule.next_due(),
            self.parts.ideal.next_update(),
            restart,
            self.next_status,
        ];
        let timeout = self.parts.clock.until(deadlines.into_iter().fold(end, Time::min)).min(TO_NOTICE_A_STOP);
        let mut sources = [self.parts.air.as_fd(), self.inboxes.0.as_fd()].map(|fd| PollFd::new(fd, PollFlags::POLLIN));
        match ppoll(&mut sources, Some(timeout.into()), None) {
            Ok(_) => Ok(sources.map(|source| source.any().unwrap_or(false))),
            Err(Errno::EINTR) => Ok([true; 2]),
            Err(error) => Err(error.into()),
        }
    }

    fn follow_scenario(&mut self, now: Time) {
        while self.parts.ideal.next_update() <= now {
            for change in self.parts.ideal.update() {
                self.ideal_routes_added.insert((change.node, change.destination), now);
                let _ = self.parts.chores.send(Chore::ChangeRoute(change));
            }
        }
        while let Some((&(_, node), later)) = self.restarts.split_first().filter(|((at, _), _)| *at <= now) {
            self.restarts = later;
            self.tell_agent(node, &ToAgent::Restart);
        }
        if self.next_status <= now {
            self.publish_status(self.medium_time);
            self.next_status = now + STATUS_INTERVAL;
        }
    }

    fn publish_status(&mut self, at: Time) {
        for &node in &self.status_readers {
            if let Some(agent) = &self.parts.agents[node.index()] {
                agent.radio.set_status(&self.medium.status(node, at));
            }
        }
    }

    /// A frame enters the medium at the moment when its node sent it, however late it is read.
    fn take_frames(&mut self, now: Time) -> Result<()> {
        for _ in 0..BATCH {
            match self.parts.air.receive()? {
                None => break,
                Some(Arrival::Nothing) => {}
                Some(Arrival::AddressWanted { by, of }) => {
                    drop(self.parts.chores.send(Chore::AddNeighbour { node: by, neighbour: of }))
                }
                Some(Arrival::Frame { from, frame, stamp }) => {
                    let sent = self.parts.clock.time_of(stamp);
                    if sent < self.medium_time {
                        self.punctuality.medium.record(self.medium_time - sent);
                    }
                    self.run_medium(sent);
                    self.parts.recorder.frame_sent(self.medium_time, from, &frame);
                    self.medium.send(self.medium_time, from, frame);
                    if sent > now {
                        break;
                    }
                }
            }
        }
        Ok(())
    }

    fn run_medium(&mut self, until: Time) {
        self.medium_time = self.medium_time.max(until);
        while let Some(outcome) = self.medium.poll(self.medium_time) {
            self.parts.recorder.outcome(&outcome);
            match outcome {
                Outcome::Delivered { at, from, to, frame, signal } => {
                    if let Some(agent) = &self.parts.agents[to.index()] {
                        agent.radio.note_frame(
                            from.address(),
                            at,
                            signal.dbm(),
                            self.parts.recorder.is_control(&frame),
                        );
                    }
                    self.punctuality.medium.record(self.parts.clock.now() - at);
                    self.parts.air.deliver(to, frame.bytes());
                    if let Some((id, packet)) =
                        self.parts.recorder.unicast_workload_packet(&frame).filter(|(_, packet)| packet.ttl > 1)
                    {
                        let is_request = matches!(packet.content, wire::Content::EchoRequest { .. });
                        let onward = if packet.destination == to.address() && is_request {
                            packet.source
                        } else {
                            packet.destination
                        };
                        self.note_missing_ideal_route(
                            id,
                            at,
                            to,
                            NodeId::with_address(onward, self.parts.agents.len()),
                        );
                    }
                }
                Outcome::Unacknowledged { node, frame, .. } => {
                    if let Some(neighbour) = frame.receiver_address()
                        && self.parts.scenario.node(node).agent().is_some_and(|agent| agent.needs.link_failures)
                    {
                        self.tell_agent(
                            node,
                            &ToAgent::LinkFailed { neighbour, packet: frame.ipv4().unwrap_or_default().to_vec() },
                        );
                    }
                }
                Outcome::Lost { .. } => {}
            }
        }
    }

    /// A node with ideal routing has no agent to report a packet for which its kernel had no route.
    fn note_missing_ideal_route(&mut self, id: PacketId, at: Time, node: NodeId, destination: Option<NodeId>) {
        const TIME_TO_INSTALL: Duration = Duration::from_millis(20);
        if let Some(destination) = destination.filter(|destination| *destination != node)
            && matches!(self.parts.scenario.node(node).routing, Routing::Ideal)
            && (self.parts.ideal.next_hop(node, destination).is_none()
                || self.ideal_routes_added.get(&(node, destination)).is_some_and(|added| at < *added + TIME_TO_INSTALL))
        {
            self.parts.recorder.ledger.note(id, at, node, DropCause::NoRoute);
        }
    }

    fn tell_agent(&mut self, node: NodeId, message: &ToAgent) {
        let agent = self.parts.agents[node.index()].as_ref();
        self.punctuality.frames_dropped += u64::from(agent.is_some_and(|agent| agent.line.try_send(message).is_err()));
    }

    fn send_workloads(&mut self, now: Time) {
        for _ in 0..BATCH {
            let Some(due) = (self.schedule.next_due() <= now).then(|| self.schedule.pop()).flatten() else { break };
            let (flow, sent) = (&self.parts.scenario.flows[due.flow], self.parts.clock.now());
            self.punctuality.workloads.record(sent - due.at);
            let id = self.parts.recorder.packet_offered(due, sent);
            // A blackhole route refuses with EINVAL.
            if let Err(Errno::ENETUNREACH | Errno::EHOSTUNREACH | Errno::EINVAL) =
                self.parts.traffic.send(due.flow, flow, &wire::message(flow, due, id))
            {
                self.parts.recorder.ledger.note(id, sent, flow.from, DropCause::NoRoute);
            }
        }
    }

    /// Reads one message from each inbox that has any, and says whether there were any.
    fn read_inboxes(&mut self) -> Result<bool> {
        let mut ready = [EpollEvent::empty(); BATCH];
        let count = self
            .inboxes
            .wait(&mut ready, EpollTimeout::ZERO)
            .or_else(|error| if error == Errno::EINTR { Ok(0) } else { Err(error) })?;
        for key in ready[..count].iter().map(|event| event.data() as usize) {
            match key.checked_sub(self.parts.agents.len()) {
                None => self.hear_agent(NodeId::new(key))?,
                Some(socket) => {
                    if let Ok(Some(receipt)) = self.parts.traffic.receive(socket) {
                        self.parts.recorder.ledger.receive(
                            receipt.id,
                            self.parts.clock.time_of(receipt.stamp),
                            receipt.ttl,
                        );
                    }
                }
            }
        }
        Ok(count > 0)
    }

    fn hear_agent(&mut self, node: NodeId) -> Result<()> {
        let Some(agent) = &self.parts.agents[node.index()] else { return Ok(()) };
        match agent.line.try_receive() {
            Ok(Some(FromAgent::Packet { at_nanos, head, fate })) => {
                self.parts.recorder.packet_fate(Time::from_nanos(at_nanos), node, &head, fate)
            }
            Ok(Some(FromAgent::Late(lateness))) => {
                self.punctuality.latest_agent = self.punctuality.latest_agent.max(lateness)
            }
            Ok(Some(FromAgent::SetPower { dbm })) => self.medium.set_power(node, Dbm(dbm)),
            Ok(Some(FromAgent::SetRate { bits_per_second })) => self.medium.set_rate(node, BitRate(bits_per_second)),
            Ok(Some(FromAgent::Ready) | None) => {}
            // The main thread reports the agent's death.
            Err(_) => self.inboxes.delete(&agent.line)?,
        }
        Ok(())
    }

    fn finish(mut self, end: Time) -> Result<Finished<'a>> {
        const MOST_LAST_READS: usize = 100_000;
        self.take_frames(end)?;
        self.run_medium(end);
        // What a stalled host never got round to sending was offered all the same.
        while let Some(due) = (self.schedule.next_due() < end).then(|| self.schedule.pop()).flatten() {
            self.punctuality.workloads.record(self.parts.clock.now() - due.at);
            self.parts.recorder.packet_offered(due, due.at);
        }
        for _ in 0..MOST_LAST_READS {
            if !self.read_inboxes()? {
                break;
            }
        }
        self.punctuality.frames_dropped += self.parts.air.take_drops()?;
        self.parts.recorder.close(end);
        Ok(Finished { at: end, recorder: self.parts.recorder, punctuality: self.punctuality })
    }
}
