//! The thread that keeps time: it drives the links, sends the workloads, and hears the agents.

use std::collections::VecDeque;
use std::os::fd::AsFd;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use anyhow::Result;
use nix::errno::Errno;
use nix::poll::{PollFd, PollFlags, ppoll};
use nix::sys::epoll::{Epoll, EpollCreateFlags, EpollEvent, EpollFlags, EpollTimeout};
use nix::sys::eventfd::{EfdFlags, EventFd};
use node_agent::hosting::{FromAgent, ToAgent};
use node_agent::{BitRate, Dbm, Time};

use super::backend::Links;
use super::fidelity::Punctuality;
use super::traffic::TrafficSockets;
use super::witness::Witness;
use crate::node::NodeId;
use crate::recording::Recorder;
use crate::results::DropCause;
use crate::workload::{Schedule, wire};

/// How much of one kind of work is done before the others get their turn.
const BATCH: usize = 64;
/// How often agents that read their radio's counters or their position get fresh ones.
const STATUS_INTERVAL: Duration = Duration::from_millis(20);

pub struct Finished<'a> {
    pub at: Time,
    pub recorder: Recorder<'a>,
    pub punctuality: Punctuality,
}

/// How the main thread wakes the engine.
pub struct Bell {
    wakes: EventFd,
    is_stopping: AtomicBool,
}

impl Bell {
    pub fn new() -> Result<Self> {
        Ok(Self {
            wakes: EventFd::from_flags(EfdFlags::EFD_CLOEXEC | EfdFlags::EFD_NONBLOCK)?,
            is_stopping: AtomicBool::new(false),
        })
    }

    /// The user has changed the world.
    pub fn ring(&self) {
        let _ = self.wakes.write(1);
    }

    pub fn stop(&self) {
        self.is_stopping.store(true, Ordering::Relaxed);
        self.ring();
    }
}

struct Engine<'a, 'l, 'w> {
    links: &'l mut dyn Links<'w>,
    traffic: &'l TrafficSockets,
    witness: Witness<'a>,
    schedule: Schedule<'a>,
    restarts: VecDeque<(Time, NodeId)>,
    /// The agents' lines by node, and after them the workloads' sockets.
    inboxes: Epoll,
    status_readers: Vec<NodeId>,
    next_status: Time,
}

/// Runs until `end`, or until told to stop.
pub fn run<'a>(
    links: &mut dyn Links<'_>,
    traffic: &TrafficSockets,
    (witness, end): (Witness<'a>, Time),
    bell: &Bell,
) -> Result<Finished<'a>> {
    // The default slack would make every frame 50 µs late.
    nix::sys::prctl::set_timerslack(1)?;
    // Or each agent that a broadcast wakes would take the core, and hold up the frame for the next node.
    node_agent::hosting::wake_promptly();
    let clock = witness.clock;
    let mut engine = Engine::new(links, traffic, witness)?;
    std::thread::sleep(clock.until(Time::ZERO));
    loop {
        let [has_frames, has_mail, has_rung] = engine.wait(end, bell)?;
        let now = clock.now();
        if now >= end || bell.is_stopping.load(Ordering::Relaxed) {
            return engine.finish(now.min(end));
        }
        if has_rung && bell.wakes.read().is_ok() {
            engine.links.renew(now);
            engine.witness.ideal.renew(now);
        }
        engine.follow_scenario(now);
        engine.links.advance(now, has_frames, &mut engine.witness)?;
        engine.send_workloads(now);
        if has_mail {
            engine.read_inboxes()?;
        }
    }
}

impl<'a, 'l, 'w> Engine<'a, 'l, 'w> {
    fn new(links: &'l mut dyn Links<'w>, traffic: &'l TrafficSockets, mut witness: Witness<'a>) -> Result<Self> {
        let (scenario, inboxes) = (witness.scenario, Epoll::new(EpollCreateFlags::EPOLL_CLOEXEC)?);
        let lines = witness.agents.iter().map(|agent| agent.as_ref().map(|agent| agent.line.as_fd()));
        for (fd, key) in lines.chain(traffic.descriptors().map(Some)).zip(0..) {
            fd.map(|fd| inboxes.add(fd, EpollEvent::new(EpollFlags::EPOLLIN, key))).transpose()?;
        }
        let reads_status = |node: &NodeId| {
            scenario
                .node(*node)
                .agent()
                .is_some_and(|agent| agent.needs.delay || agent.needs.busy_time || agent.needs.position)
        };
        let status_readers: Vec<NodeId> = scenario.node_ids().filter(reads_status).collect();
        // The agents' first event comes at time zero, and must find their readings in place.
        links.advance(Time::ZERO, false, &mut witness)?;
        let mut engine = Self {
            links,
            traffic,
            witness,
            schedule: Schedule::new(&scenario.flows),
            restarts: scenario.agent_restarts(),
            inboxes,
            next_status: if status_readers.is_empty() { Time::NEVER } else { Time::ZERO },
            status_readers,
        };
        engine.publish_status();
        Ok(engine)
    }

    /// Whether frames have come, whether anything else has, and whether the bell has rung.
    fn wait(&self, end: Time, bell: &Bell) -> Result<[bool; 3]> {
        // The kernel lets a long sleep overrun by a thousandth.
        const LONGEST_SLEEP: Duration = Duration::from_millis(50);
        let restart = self.restarts.front().map_or(Time::NEVER, |(at, _)| *at);
        let deadlines = [
            self.links.next_due(),
            self.schedule.next_due(),
            self.witness.ideal.next_update(),
            restart,
            self.next_status,
        ];
        let timeout = self.witness.clock.until(deadlines.into_iter().fold(end, Time::min)).min(LONGEST_SLEEP);
        let mut sources = [self.links.as_fd(), self.inboxes.0.as_fd(), bell.wakes.as_fd()]
            .map(|fd| PollFd::new(fd, PollFlags::POLLIN));
        match ppoll(&mut sources, Some(timeout.into()), None) {
            Ok(_) => Ok(sources.map(|source| source.any().unwrap_or(false))),
            Err(Errno::EINTR) => Ok([true; 3]),
            Err(error) => Err(error.into()),
        }
    }

    fn follow_scenario(&mut self, now: Time) {
        self.witness.update_ideal_routes(now);
        while let Some(&(_, node)) = self.restarts.front().filter(|(at, _)| *at <= now) {
            self.restarts.pop_front();
            self.witness.tell_agent(node, &ToAgent::Restart);
        }
        if self.next_status <= now {
            self.publish_status();
            self.next_status = now + STATUS_INTERVAL;
        }
    }

    fn publish_status(&mut self) {
        for &node in &self.status_readers {
            let Some(agent) = &self.witness.agents[node.index()] else { continue };
            agent.radio.set_status(&self.links.status(node));
            for link in &self.witness.scenario.world.links[node.index()] {
                agent.radio.set_link_delay(link.to.address(), self.links.link_delay(node, link));
            }
        }
    }

    fn send_workloads(&mut self, now: Time) {
        for _ in 0..BATCH {
            let Some(due) = (self.schedule.next_due() <= now).then(|| self.schedule.pop()).flatten() else { break };
            let (flow, sent) = (&self.witness.scenario.flows[due.flow], self.witness.clock.now());
            self.witness.punctuality.workloads.record(sent - due.at);
            let Some(id) = self.witness.recorder.packet_offered(due, sent) else { continue };
            let refusal = match self.traffic.send(due.flow, flow, &wire::message(flow, due, id)) {
                // A blackhole route refuses with EINVAL.
                Err(Errno::ENETUNREACH | Errno::EHOSTUNREACH | Errno::EINVAL) => DropCause::NoRoute,
                // A driver's queue counts against the socket's buffer.
                Err(Errno::EAGAIN | Errno::ENOBUFS) if self.witness.scenario.backend.has_driver() => {
                    DropCause::QueueFull
                }
                _ => continue,
            };
            self.witness.recorder.ledger.note(id, sent, flow.from, refusal);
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
            match key.checked_sub(self.witness.agents.len()) {
                None => self.hear_agent(NodeId::new(key))?,
                Some(socket) => {
                    if let Ok(Some(receipt)) = self.traffic.receive(socket) {
                        self.witness.recorder.ledger.receive(
                            receipt.id,
                            self.witness.clock.time_of(receipt.stamp),
                            receipt.ttl,
                        );
                    }
                }
            }
        }
        Ok(count > 0)
    }

    fn hear_agent(&mut self, node: NodeId) -> Result<()> {
        let Some(agent) = &self.witness.agents[node.index()] else { return Ok(()) };
        match agent.line.try_receive() {
            Ok(Some(FromAgent::Packet { at_nanos, head, fate })) => {
                self.witness.recorder.packet_fate(Time::from_nanos(at_nanos), node, &head, fate)
            }
            Ok(Some(FromAgent::Late(lateness))) => {
                self.witness.punctuality.latest_agent = self.witness.punctuality.latest_agent.max(lateness)
            }
            Ok(Some(FromAgent::SetPower { dbm })) => self.links.set_power(node, Dbm(dbm)),
            Ok(Some(FromAgent::SetRate { bits_per_second })) => self.links.set_rate(node, BitRate(bits_per_second)),
            Ok(Some(FromAgent::Ready) | None) => {}
            // The main thread reports the agent's death.
            Err(_) => self.inboxes.delete(&agent.line)?,
        }
        Ok(())
    }

    fn finish(mut self, end: Time) -> Result<Finished<'a>> {
        const MOST_LAST_READS: usize = 100_000;
        self.links.advance(end, true, &mut self.witness)?;
        // What a stalled host never got round to sending was offered all the same.
        while let Some(due) = (self.schedule.next_due() < end).then(|| self.schedule.pop()).flatten() {
            self.witness.punctuality.workloads.record(self.witness.clock.now() - due.at);
            self.witness.recorder.packet_offered(due, due.at);
        }
        for _ in 0..MOST_LAST_READS {
            if !self.read_inboxes()? {
                break;
            }
        }
        self.witness.punctuality.frames_dropped += self.links.take_drops()?;
        self.witness.recorder.close(end);
        Ok(Finished { at: end, recorder: self.witness.recorder, punctuality: self.witness.punctuality })
    }
}
