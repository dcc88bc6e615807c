//! One step of the engine: everything that is due or readable at one moment.

use std::collections::VecDeque;
use std::os::fd::{AsFd, BorrowedFd};
use std::time::Duration;

use anyhow::Result;
use nix::errno::Errno;
use nix::sys::epoll::{Epoll, EpollCreateFlags, EpollEvent, EpollFlags, EpollTimeout};
use node_agent::hosting::{FromAgent, ToAgent};
use node_agent::{BitRate, Dbm, Time};
use testbed_model::node::{InterfaceId, NodeId, PerInterface};
use testbed_model::radio::Activity;
use testbed_run::recording::Recorder;

use super::fidelity::FidelityLog;
use super::kernel_frames::KernelFrame;
use super::sink::EventSink;
use crate::backend::Links;
use crate::host::sandbox::is_guest;
use crate::timing::{BATCH_SIZE, RunClock};
use crate::traffic::{ReceiveBuffers, Senders, TrafficSockets};

/// The engine's half of a phase. A run has up to two phases: the daemons' warm-up, and the scenario itself.
pub struct Phase {
    pub clock: RunClock,
    pub end: Time,
    pub links: Box<dyn Links<'static>>,
    pub traffic: &'static TrafficSockets,
    pub sink: EventSink<'static>,
}

/// What has been recorded up to a time.
pub struct Record {
    pub at: Time,
    pub recorder: Recorder<'static>,
    pub activity: Option<PerInterface<Activity>>,
}

/// What the engine hands back at the end of a phase.
pub struct Finished {
    pub record: Record,
    pub fidelity: FidelityLog,
    pub links: Box<dyn Links<'static>>,
}

/// Which of the engine's [`sources`](Engine::sources) can be read.
#[derive(Clone, Copy)]
pub struct Readable {
    /// The nodes have sent frames.
    pub links: bool,
    /// Agents have sent reports, or workload packets have arrived.
    pub sockets: bool,
}

/// What one step has done.
pub struct Work {
    /// The size of its largest batch. More may be waiting unless this is zero.
    pub largest_batch: usize,
    /// Whether it has given a node a frame or an order, or has sent or taken a packet through a node's socket.
    pub has_reached_nodes: bool,
}

/// Call [`step`](Self::step) whenever one of the [`sources`](Self::sources) is readable or
/// [`next_due`](Self::next_due) has come, and [`finish`](Self::finish) at the end.
pub struct Engine {
    links: Box<dyn Links<'static>>,
    traffic: &'static TrafficSockets,
    buffers: ReceiveBuffers,
    sink: EventSink<'static>,
    restarts: VecDeque<(Time, NodeId)>,
    /// The agents' sockets, keyed by node, and after them the workloads' sockets.
    sockets: Epoll,
    next_flush: Time,
}

impl Engine {
    /// Makes the engine and the workloads' senders, which a driver may give a thread of their own.
    pub fn new(Phase { mut links, traffic, mut sink, .. }: Phase) -> Result<(Self, Senders<'static>)> {
        let (scenario, sockets) = (sink.scenario, Epoll::new(EpollCreateFlags::EPOLL_CLOEXEC)?);
        let of_agents = sink.agents.agents.iter().map(|(node, agent)| (agent.as_fd(), node.index()));
        for (socket, key) in of_agents.chain(traffic.descriptors().zip(scenario.nodes.len()..)) {
            sockets.add(socket, EpollEvent::new(EpollFlags::EPOLLIN, key as u64))?;
        }
        // The agents' first event comes at time zero, and must find their readings in place.
        links.advance(Time::ZERO, false, &mut sink)?;
        sink.agents.publish_status(Time::ZERO, &mut *links);
        let (senders, restarts) = (Senders::new(scenario, traffic, sink.reporter.clone()), scenario.agent_restarts());
        Ok((
            Self { links, traffic, buffers: ReceiveBuffers::new(), sink, restarts, sockets, next_flush: Time::ZERO },
            senders,
        ))
    }

    /// The descriptors to wait on, in the order of [`Readable`]'s fields.
    pub fn sources(&self) -> [BorrowedFd<'_>; 2] {
        [self.links.as_fd(), self.sockets.0.as_fd()]
    }

    /// When the next step is needed, if nothing becomes readable. The senders have a time of their own.
    pub fn next_due(&self) -> Time {
        let restart = self.restarts.front().map_or(Time::NEVER, |(at, _)| *at);
        let of_sink = self.sink.ideal.routes.next_update().min(self.sink.agents.next_status());
        self.links.next_due().min(of_sink).min(restart).min(self.next_flush)
    }

    /// Has a node's agent restart in the next step.
    pub fn restart_agent(&mut self, now: Time, node: NodeId) {
        self.restarts.insert(self.restarts.partition_point(|(at, _)| *at <= now), (now, node));
    }

    pub fn record_so_far(&mut self, at: Time) -> Record {
        self.sink.record_send_reports();
        Record { at, recorder: self.sink.recorder.copy(), activity: self.links.activity() }
    }

    /// Does a batch of each kind of work that is due at `now`.
    pub fn step(
        &mut self,
        clock: RunClock,
        now: Time,
        readable: Readable,
        senders: Option<&mut Senders<'_>>,
    ) -> Result<Work> {
        self.sink.clock = clock;
        self.follow_scenario(now);
        self.links.advance(now, readable.links, &mut self.sink)?;
        let sent = senders.map_or(0, |senders| senders.send_due(clock, now));
        self.sink.record_send_reports();
        let items_read = std::mem::take(&mut self.sink.items_read);
        // A system call is dear in the guest, and there the driver's next wait shows what is left, at the same instant.
        let received = if readable.sockets || (items_read > 0 && !is_guest()) { self.read_sockets()? } else { 0 };
        let has_reached_nodes = std::mem::take(&mut self.sink.has_reached_nodes) || sent + received > 0;
        Ok(Work { largest_batch: items_read.max(received).max(sent), has_reached_nodes })
    }

    /// The first frame that the lockstep clock could not follow, with its sender.
    pub fn unfollowable(&self) -> Option<(InterfaceId, KernelFrame)> {
        self.sink.unfollowable
    }

    fn follow_scenario(&mut self, now: Time) {
        const FLUSH_INTERVAL: Duration = Duration::from_millis(500);
        self.sink.ideal.update(now, &self.sink.requests);
        while let Some(&(_, node)) = self.restarts.front().filter(|(at, _)| *at <= now) {
            self.restarts.pop_front();
            self.sink.agents.send(node, ToAgent::Restart);
            self.sink.has_reached_nodes = true;
        }
        if self.next_flush <= now {
            self.next_flush = if self.sink.recorder.flush_captures() { now + FLUSH_INTERVAL } else { Time::NEVER };
        }
        self.sink.has_reached_nodes |= self.sink.agents.send_backlog(now);
        self.sink.agents.publish_status(now, &mut *self.links);
    }

    /// Reads from each socket in turn until it has a batch or they are empty, and says how many items it read.
    fn read_sockets(&mut self) -> Result<usize> {
        let (mut ready, mut read) = ([EpollEvent::empty(); BATCH_SIZE], 0);
        while read < BATCH_SIZE {
            let count = match self.sockets.wait(&mut ready, EpollTimeout::ZERO) {
                Ok(0) | Err(Errno::EINTR) => break,
                count => count?,
            };
            for key in ready[..count].iter().map(|event| event.data() as usize) {
                read += match key.checked_sub(self.sink.scenario.nodes.len()) {
                    None => self.read_agent_report(NodeId::new(key)).map(|()| 1)?,
                    Some(socket) => self.read_workload_packets(socket).max(1),
                };
            }
            if is_guest() && count < BATCH_SIZE {
                break;
            }
        }
        Ok(read)
    }

    fn read_workload_packets(&mut self, socket: usize) -> usize {
        let (stamps, recorder) = (self.sink.clock.stamps(), &mut self.sink.recorder);
        self.traffic.receive(socket, &mut self.buffers, |receipt| {
            recorder.packet_read(receipt.id, stamps.time_of(receipt.stamp), receipt.ttl);
        })
    }

    fn read_agent_report(&mut self, node: NodeId) -> Result<()> {
        let Some(agent) = self.sink.agents.agents.get(node) else { return Ok(()) };
        match agent.control.try_receive() {
            Ok(Some(FromAgent::Packet { at_nanos, head, fate })) => {
                self.sink.record_send_reports();
                self.sink.recorder.packet_fate(Time::from_nanos(at_nanos), node, &head, fate)
            }
            Ok(Some(FromAgent::SetPower { dbm })) => self.links.set_power(node.first_interface(), Dbm(dbm)),
            Ok(Some(FromAgent::SetRate { bits_per_second })) => {
                self.links.set_rate(node.first_interface(), BitRate(bits_per_second))
            }
            Ok(Some(FromAgent::PurgeQueue { neighbour, purge })) => {
                self.links.purge_queue(node.first_interface(), neighbour, purge)
            }
            Ok(Some(FromAgent::Ready) | None) => {}
            // The supervisor reports the agent's death.
            Err(_) => self.sockets.delete(agent)?,
        }
        Ok(())
    }

    /// Reads what is left, and closes the record at `end`.
    pub fn finish(mut self, clock: RunClock, end: Time, senders: Senders<'_>) -> Result<Finished> {
        const MAX_LAST_READS: usize = 1000;
        self.sink.clock = clock;
        self.links.advance(end, true, &mut self.sink)?;
        self.sink.fidelity.workloads = senders.finish(clock, end);
        self.sink.record_send_reports();
        for _ in 0..MAX_LAST_READS {
            if self.read_sockets()? == 0 {
                break;
            }
        }
        let EventSink { mut recorder, mut fidelity, agents, .. } = self.sink;
        fidelity.frames_dropped += self.links.take_drops()? + agents.orders_dropped;
        agents.agents.iter().for_each(|(_, agent)| fidelity.agents.merge(agent.radio.agent_lateness()));
        recorder.close_packets(end);
        let record = Record { at: end, recorder, activity: self.links.activity() };
        Ok(Finished { record, fidelity, links: self.links })
    }
}
