//! The lockstep clock's driver. One thread takes the engine, the supervisor and the nodes' threads in turn, and moves
//! the time only when none of them has work left.

mod barrier;
mod kernel_time;

use std::time::Duration;

use anyhow::{Context, Result};
use barrier::Barrier;
pub use kernel_time::{check_scenario, prepare_nodes};
use node_agent::Time;

use super::engine::{Engine, Finished, KernelFrame, Readable};
use super::phase::{Goal, Phase, Supervision};
use super::scheduler::{Scheduler, Unfollowable, cannot_follow};
use super::supervisor::STARTUP_POLL_INTERVAL;
use super::timing::{Deadline, RunClock};
use super::traffic::Senders;
use testbed_model::node::InterfaceId;
use testbed_run::recording::Stop;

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

struct Driver<'a, 'l, 'w, 'r, 's> {
    engine: Engine<'a, 'l, 'w>,
    senders: Senders<'l>,
    supervision: Supervision<'r, 's>,
    barrier: Barrier,
    now: Time,
    /// The scheduler's time at this phase's time zero.
    zero: Time,
}

/// Runs a phase to its end, or until there is a reason to stop early. A warm-up that is stopped gives an error.
pub fn run_phase<'a>(
    phase: Phase<'a, '_, '_>,
    supervision: Supervision<'_, '_>,
) -> Result<(Finished<'a>, Option<Stop>)> {
    let (engine, senders) = Engine::new(phase.links, phase.traffic, phase.sink)?;
    let barrier = supervision.runtime.block_on(Barrier::open(&supervision.supervisor.network))?;
    let zero =
        supervision.supervisor.processes.scheduler.as_ref().context("the lockstep clock has no scheduler")?.now();
    let mut driver = Driver { engine, senders, supervision, barrier, now: Time::ZERO, zero };
    let stop = match driver.run_until(phase.end) {
        Ok(()) => None,
        Err(error) if matches!(driver.supervision.goal, Goal::WarmUp) => return Err(error),
        Err(error) => Some(error.downcast().unwrap_or_else(|fault| Stop::Fault(format!("{fault:#}")))),
    };
    Ok((driver.engine.finish(RunClock::stopped_at(driver.now), driver.now, driver.senders)?, stop))
}

impl<'a: 'l, 'l> Driver<'a, 'l, '_, '_, '_> {
    fn scheduler(&mut self) -> &mut Scheduler {
        self.supervision.supervisor.processes.scheduler.as_mut().expect("`run_phase` has checked that there is one")
    }

    fn run_until(&mut self, end: Time) -> Result<()> {
        let (mut next_poll, mut next_check) = (Time::ZERO, Deadline::after(CHECK_INTERVAL));
        while self.now < end {
            let scheduler_time = self.zero + (self.now - Time::ZERO);
            let mut pending =
                if self.scheduler().advance_to(scheduler_time) { Pending::Timers } else { Pending::Nothing };
            if next_poll <= self.now {
                let Some(next) = self.poll_supervisor()? else { break };
                (next_poll, pending) = (next, Pending::Packets);
            }
            self.finish_instant(pending)?;
            if next_check.has_passed() {
                self.check_in()?;
                next_check = Deadline::after(CHECK_INTERVAL);
            }
            let of_nodes = Time::ZERO + (self.scheduler().next_due() - self.zero);
            self.now =
                self.engine.next_due().min(self.senders.next_due()).min(of_nodes).min(next_poll).min(end).max(self.now);
        }
        // The programs read this time when they are told to end.
        let scheduler_time = self.zero + (self.now - Time::ZERO);
        self.scheduler().advance_to(scheduler_time);
        let Supervision { supervisor, runtime, .. } = &self.supervision;
        runtime.block_on(kernel_time::audit_nodes(supervisor.scenario, &supervisor.network))
    }

    /// Lets the supervisor start and stop processes. Returns when it is next due, or `None` at the end of a warm-up.
    fn poll_supervisor(&mut self) -> Result<Option<Time>> {
        let Supervision { supervisor, runtime, goal, .. } = &mut self.supervision;
        if let Goal::WarmUp = goal {
            let has_settled = runtime.block_on(supervisor.poll_warm_up(self.now))?;
            return Ok((!has_settled).then_some(self.now + STARTUP_POLL_INTERVAL));
        }
        runtime.block_on(supervisor.poll_scenario(self.now))?;
        Ok(Some(supervisor.next_due(self.now)))
    }

    fn check_in(&mut self) -> Result<()> {
        let Supervision { supervisor, runtime, goal, .. } = &mut self.supervision;
        if let Goal::Scenario { on_progress, .. } = goal {
            on_progress(self.now);
        }
        runtime.block_on(supervisor.check_health(self.now))
    }

    /// Alternates between the nodes and the engine until neither has anything more to do at this time.
    fn finish_instant(&mut self, mut pending: Pending) -> Result<()> {
        let (now, clock) = (self.now, RunClock::stopped_at(self.now));
        let mut is_quiet = false;
        loop {
            if pending == Pending::Packets {
                self.barrier.wait()?;
            }
            let have_nodes_run = pending != Pending::Nothing;
            if have_nodes_run {
                self.run_nodes()?;
            }
            // The workloads come last, so that their packets meet the routes of this instant.
            let senders = is_quiet.then_some(&mut self.senders);
            let work = self.engine.step(clock, now, Readable { links: true, sockets: have_nodes_run }, senders)?;
            if let Some((from, kind)) = self.engine.unfollowable() {
                return Err(self.refuse_frame(from, kind));
            }
            pending = if work.has_reached_nodes { Pending::Packets } else { Pending::Nothing };
            let Supervision { supervisor, runtime, requests, .. } = &mut self.supervision;
            while let Ok(request) = requests.try_recv() {
                runtime.block_on(supervisor.handle_request(now, request))?;
                pending = Pending::Packets;
            }
            is_quiet = pending == Pending::Nothing && work.largest_batch == 0;
            if is_quiet && self.senders.next_due() > now {
                return Ok(());
            }
        }
    }

    /// Runs the nodes' kernels and threads until all of them wait.
    fn run_nodes(&mut self) -> Result<()> {
        while self.scheduler().run()? {
            if self.barrier.wait()? {
                break;
            }
        }
        if self.scheduler().take_exits() {
            self.supervision.supervisor.reap(self.now)?;
        }
        self.supervision.supervisor.read_routes(self.now)
    }

    fn refuse_frame(&mut self, from: InterfaceId, kind: KernelFrame) -> anyhow::Error {
        let node = &self.supervision.supervisor.scenario.node(from.node()).name;
        match kind {
            KernelFrame::Other(protocol) => cannot_follow("a program", node, Unfollowable::Uses(protocol)),
            _ => {
                cannot_follow(self.scheduler().tcp_client(from.node()).unwrap_or("a program"), node, Unfollowable::Tcp)
            }
        }
    }
}
