//! One thread takes the engine, the supervisor and the nodes' threads in turn, and moves the time only when none of them
//! has work left.

use std::time::Duration;

use anyhow::Result;
use node_agent::Time;
use testbed_model::node::InterfaceId;
use testbed_run::Watch;

use super::barrier::Barrier;
use super::kernel_time::audit;
use crate::engine::{Engine, Finished, KernelFrame, Phase, Readable, RequestQueue};
use crate::run::Emulation;
use crate::scheduler::{Scheduler, Unfollowable, cannot_follow};
use crate::supervisor::STARTUP_POLL_INTERVAL;
use crate::timing::{Deadline, RunClock};
use crate::traffic::Senders;

/// How often, by the host's clock, the driver shows its progress and looks for a signal to stop.
const CHECK_INTERVAL: Duration = Duration::from_millis(50);

/// What the nodes have to do.
#[derive(Clone, Copy, PartialEq)]
enum Pending {
    Nothing,
    /// Timers are due, and the kernel has no packet in its queue.
    Timers,
    /// The nodes have been given frames or orders, which may still be on their way through the kernel.
    Packets,
}

/// One phase on the lockstep clock.
pub struct Turns {
    pub engine: Engine,
    senders: Senders<'static>,
    requests: RequestQueue,
    is_warm_up: bool,
    barrier: Barrier,
    /// The scheduler's time at this phase's time zero.
    zero: Time,
    pub now: Time,
    /// The next time at which anything is due. A pause before that time is no instant, and so changes no result.
    pub next_instant: Time,
    pub next_poll: Time,
    next_check: Deadline,
}

impl Turns {
    pub fn new(emulation: &mut Emulation, phase: Phase, requests: RequestQueue, is_warm_up: bool) -> Result<Self> {
        let (engine, senders) = Engine::new(phase)?;
        Ok(Self {
            engine,
            senders,
            requests,
            is_warm_up,
            barrier: Barrier::open(&emulation.supervisor.network)?,
            zero: scheduler(emulation).now(),
            now: Time::ZERO,
            next_instant: Time::ZERO,
            next_poll: Time::ZERO,
            next_check: Deadline::after(CHECK_INTERVAL),
        })
    }

    /// Goes through the instants before `end`. A warm-up ends by itself, when the daemons have settled.
    pub fn run_until(&mut self, emulation: &mut Emulation, end: Time, watch: &Watch<'_>) -> Result<()> {
        while self.next_instant < end {
            self.now = self.next_instant;
            let has_timers = scheduler(emulation).advance_to(self.zero + (self.now - Time::ZERO));
            let mut pending = if has_timers { Pending::Timers } else { Pending::Nothing };
            if self.next_poll <= self.now {
                let Some(next) = self.poll_supervisor(emulation)? else { return Ok(()) };
                self.next_poll = next;
                pending = Pending::Packets;
            }
            self.finish_instant(emulation, pending)?;
            if self.next_check.has_passed() {
                watch.tell(self.now);
                emulation.supervisor.check_health(self.now)?;
                self.next_check = Deadline::after(CHECK_INTERVAL);
            }
            let of_nodes = Time::ZERO + (scheduler(emulation).next_due() - self.zero);
            let next = self.engine.next_due().min(self.senders.next_due()).min(of_nodes).min(self.next_poll);
            self.next_instant = next.max(self.now);
        }
        self.now = end;
        Ok(())
    }

    /// Runs the programs that a visitor has woken. What they send waits for the next instant.
    pub fn answer_visitors(&mut self, emulation: &mut Emulation) -> Result<()> {
        scheduler(emulation).wakes_at_once = true;
        let outcome = if scheduler(emulation).admit_debuggers() { Ok(()) } else { self.run_nodes(emulation) };
        scheduler(emulation).wakes_at_once = false;
        outcome.and_then(|()| emulation.supervisor.check_health(self.now))
    }

    /// Ends a phase that has not been stopped early, and fails if a kernel has come to depend on the host's time.
    pub fn close(&self, emulation: &mut Emulation) -> Result<()> {
        // The programs read this time when they are told to end.
        scheduler(emulation).advance_to(self.zero + (self.now - Time::ZERO));
        emulation
            .scenario
            .node_ids()
            .try_for_each(|node| audit(emulation.scenario, &emulation.supervisor.network, node, true))
    }

    pub fn finish(self) -> Result<Finished> {
        self.engine.finish(RunClock::stopped_at(self.now), self.now, self.senders)
    }

    /// Lets the supervisor start and stop processes. Returns when it is next due, or `None` at the end of a warm-up.
    fn poll_supervisor(&self, emulation: &mut Emulation) -> Result<Option<Time>> {
        let supervisor = &mut emulation.supervisor;
        if self.is_warm_up {
            let has_settled = supervisor.poll_warm_up(self.now)?;
            return Ok((!has_settled).then_some(self.now + STARTUP_POLL_INTERVAL));
        }
        supervisor.poll_scenario(self.now)?;
        Ok(Some(supervisor.next_due(self.now)))
    }

    /// Alternates between the nodes and the engine until neither has anything more to do at this time.
    fn finish_instant(&mut self, emulation: &mut Emulation, mut pending: Pending) -> Result<()> {
        let now = self.now;
        let clock = RunClock::stopped_at(now);
        let mut is_quiet = false;
        loop {
            if pending == Pending::Packets {
                self.barrier.wait()?;
            }
            let have_nodes_run = pending != Pending::Nothing;
            if have_nodes_run {
                self.run_nodes(emulation)?;
            }
            // The workloads come last, so that their packets meet the routes of this instant.
            let senders = is_quiet.then_some(&mut self.senders);
            let work = self.engine.step(clock, now, Readable { links: true, sockets: have_nodes_run }, senders)?;
            if let Some((from, kind)) = self.engine.unfollowable() {
                return Err(refuse_frame(emulation, from, kind));
            }
            pending = if work.has_reached_nodes { Pending::Packets } else { Pending::Nothing };
            while let Ok(request) = self.requests.waiting.try_recv() {
                emulation.supervisor.handle_request(now, request)?;
                pending = Pending::Packets;
            }
            is_quiet = pending == Pending::Nothing && work.largest_batch == 0;
            if is_quiet && self.senders.next_due() > now {
                return Ok(());
            }
        }
    }

    /// Runs the nodes' kernels and threads until all of them wait.
    fn run_nodes(&mut self, emulation: &mut Emulation) -> Result<()> {
        while scheduler(emulation).run()? {
            if self.barrier.wait()? {
                break;
            }
        }
        let exits = scheduler(emulation).take_exits();
        if !exits.is_empty() {
            exits
                .into_iter()
                .try_for_each(|node| audit(emulation.scenario, &emulation.supervisor.network, node, false))?;
            emulation.supervisor.reap(self.now)?;
        }
        emulation.supervisor.read_routes(self.now)
    }
}

fn scheduler(emulation: &mut Emulation) -> &mut Scheduler {
    emulation.supervisor.processes.scheduler.as_mut().expect("the lockstep clock has set one up")
}

fn refuse_frame(emulation: &mut Emulation, from: InterfaceId, kind: KernelFrame) -> anyhow::Error {
    let node = &emulation.supervisor.scenario.node(from.node()).name;
    match kind {
        KernelFrame::Other(protocol) => cannot_follow("a program", node, Unfollowable::Uses(protocol)),
        _ => {
            cannot_follow(scheduler(emulation).tcp_client(from.node()).unwrap_or("a program"), node, Unfollowable::Tcp)
        }
    }
}
