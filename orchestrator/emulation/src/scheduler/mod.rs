//! The lockstep clock's scheduler. It runs the nodes' threads one at a time, in an order that the scenario alone decides.
//!
//! Every program runs under a seccomp filter, which stops a thread at each system call that could wait and reports the
//! call here. The scheduler *holds* the thread until the call could return at once: until its descriptor is ready, its
//! deadline has come on the lockstep clock, or a signal is pending. Then it gives the thread a *turn*, which lasts until
//! the thread is held again. The time moves only between turns.
//!
//! A few calls wait for another thread and never for time, such as `wait4` or a write to a full pipe. Those go to the
//! kernel, and /proc tells when such a *parked* thread has woken.
//!
//! Call [`Scheduler::run`] until it returns false, and only then [`Scheduler::advance_to`].

mod calls;
mod clock_page;
mod debugger;
mod descriptors;
mod executable;
mod file_watch;
mod kernel;
mod launch;
mod placement;
mod refusal;
mod settle;
mod tasks;
mod timers;
mod turns;
mod wait;
mod wake_ups;
mod watchdog;

use std::collections::{BTreeSet, VecDeque};
use std::rc::Rc;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Result, anyhow, bail};
pub use clock_page::START_OF_WALL_CLOCK;
use clock_page::{ClockPage, ProgramClock};
use descriptors::Descriptor;
use executable::Executables;
pub use file_watch::watch_on_real_clock;
pub use kernel::procfs;
pub use launch::{JobSpec, submit_to_scheduler};
use nix::sys::epoll::{Epoll, EpollCreateFlags, EpollEvent, EpollTimeout};
use nix::unistd::Pid;
use node_agent::Time;
pub use placement::Core;
pub use refusal::Unfollowable;
use rustc_hash::FxHashMap;
use tasks::{FREE_POLLS, Tasks};
use testbed_model::node::NodeId;
use testbed_run::recording::Stop;
use timers::Timers;
use wake_ups::WakeUps;
use watchdog::{Alarm, Watchdog};
pub use watchdog::{LIMIT_AFTER_STOP_SIGNAL, spin_limit};

use super::timing::BATCH_SIZE;
use crate::opened_files::OpenedFiles;

pub struct Scheduler {
    /// The time since the scheduler started. It runs on through the daemons' warm-up and the scenario.
    now: Time,
    page: ClockPage,
    filter: Arc<[libc::sock_filter]>,
    tasks: Tasks,
    /// The threads that may be able to go on, in the order of their turns.
    run_queue: VecDeque<Pid>,
    /// The threads that are neither held nor parked. Between turns there are none.
    running: Vec<Pid>,
    /// The parked threads that do not wait for a child, and so may wake without any signal.
    parked: BTreeSet<Pid>,
    deadlines: BTreeSet<(Time, Pid)>,
    /// When the last program that was launched gets its first turn.
    last_start: Time,
    timers: Timers,
    wake_ups: WakeUps,
    /// Reports each process of which a descriptor that a thread waits for has changed.
    watcher: Rc<Epoll>,
    /// The nodes in which a signal has been sent since their threads were last looked at.
    signalled: BTreeSet<NodeId>,
    /// The newest thread at the time of the last call that starts one.
    newest_before_clone: Option<Pid>,
    /// The nodes in which a process has ended.
    exits: BTreeSet<NodeId>,
    /// The socket of the last call, if that sent with `MSG_MORE`.
    corked: Option<Rc<Descriptor>>,
    futex_tickets: u64,
    /// For each node, the name of the last program that made a TCP connection.
    tcp_clients: FxHashMap<NodeId, String>,
    executables: Executables,
    opened_files: Option<Arc<OpenedFiles>>,
    watchdog: Watchdog,
    core: Core,
    /// Whether a program could not be followed, after which no thread gets another turn.
    has_failed: bool,
    /// Whether the run is over, and the processes have been told to end.
    is_winding_down: bool,
    /// Whether programs have no wake-up latency, which they could never wait out while a run is paused.
    pub wakes_at_once: bool,
}

impl Scheduler {
    /// This process must be number 1 of a PID namespace. It is bound to one core from now on.
    pub fn new(seed: u64, wake_up_latency: Duration) -> Result<Self> {
        if std::fs::read_link("/proc/self").is_ok_and(|id| id.as_os_str() != "1") {
            bail!(
                "the lockstep clock needs a /proc of its own, and this container forbids mounting one\n  \
                 remedy: start the container with `--security-opt systempaths=unconfined`, or use `--clock real`"
            );
        }
        Ok(Self {
            now: Time::ZERO,
            page: ClockPage::new()?,
            filter: kernel::filter(&[]),
            tasks: Tasks::default(),
            run_queue: VecDeque::new(),
            running: Vec::new(),
            parked: BTreeSet::new(),
            deadlines: BTreeSet::new(),
            last_start: Time::ZERO,
            timers: Timers::default(),
            wake_ups: WakeUps::new(seed, wake_up_latency),
            watcher: Rc::new(Epoll::new(EpollCreateFlags::EPOLL_CLOEXEC)?),
            signalled: BTreeSet::new(),
            newest_before_clone: None,
            exits: BTreeSet::new(),
            corked: None,
            futex_tickets: 0,
            tcp_clients: FxHashMap::default(),
            executables: Executables::default(),
            opened_files: None,
            watchdog: Watchdog::new()?,
            core: Core::claim()?,
            has_failed: false,
            is_winding_down: false,
            wakes_at_once: false,
        })
    }

    /// Notes the paths that programs use from now on. Such a call is no part of a turn, so the run comes out the same.
    pub fn watch_files(&mut self, files: Arc<OpenedFiles>) {
        self.filter = kernel::filter(&file_watch::watched_calls());
        self.opened_files = Some(files);
    }

    pub fn now(&self) -> Time {
        self.now
    }

    /// What the programs' monotonic clock reads now.
    pub fn monotonic_reading(&self) -> Duration {
        ProgramClock::MONOTONIC.reading_at(self.now)
    }

    /// When a thread's deadline or a timer next comes.
    pub fn next_due(&self) -> Time {
        self.deadlines.first().map_or(Time::NEVER, |(at, _)| *at).min(self.timers.next_due())
    }

    /// Moves the time on, but no further than [`next_due`](Self::next_due). Returns true if that leaves work for [`run`](Self::run).
    pub fn advance_to(&mut self, now: Time) -> bool {
        if now > self.now {
            self.now = now;
            self.page.begin_instant(now);
            self.watchdog.begin_instant();
            self.core.review(self.tasks.processes.keys().copied());
        }
        self.next_due() <= now
    }

    /// Gives turns until no thread can go on. Returns true if any thread had one, or a signal was handled.
    pub fn run(&mut self) -> Result<bool> {
        if self.has_failed {
            return Ok(false);
        }
        self.run_until_idle().inspect_err(|_| self.has_failed = true)
    }

    fn run_until_idle(&mut self) -> Result<bool> {
        let mut has_run = self.wake_parked(None) || !self.signalled.is_empty();
        self.settle()?;
        loop {
            self.queue_due()?;
            let mut has_looked = false;
            for _ in 0..self.run_queue.len() {
                // A thread that has been looked at since it was queued has left a stale entry.
                let is_queued = |id: &Pid| self.tasks.threads.get(id).is_some_and(|thread| thread.is_queued);
                if let Some(thread) = self.run_queue.pop_front().filter(is_queued) {
                    has_looked = true;
                    has_run |= self.give_turn(thread)?;
                }
            }
            if !has_looked {
                return Ok(has_run);
            }
        }
    }

    /// Queues the threads whose deadline has come or whose descriptors have changed.
    fn queue_due(&mut self) -> Result<()> {
        let expired = self.timers.expire(self.now);
        for process in expired.map_err(|late| self.refuse(late, Unfollowable::Does("lets a timer overrun")))? {
            self.signalled.extend(self.tasks.processes.get(&process).map(|process| process.job.node));
        }
        self.settle()?;
        while let Some(&(_, thread)) = self.deadlines.first().filter(|(at, _)| *at <= self.now) {
            self.deadlines.pop_first();
            self.enqueue(thread);
        }
        let (mut events, mut changed) = ([EpollEvent::empty(); BATCH_SIZE], Vec::new());
        loop {
            let count = self.watcher.wait(&mut events, EpollTimeout::ZERO)?;
            changed.extend(events[..count].iter().map(|event| Pid::from_raw(event.data() as i32)));
            if count < BATCH_SIZE {
                break;
            }
        }
        // The kernel's order of events must not decide the order of turns.
        changed.sort_unstable();
        for thread in Vec::from_iter(changed.into_iter().flat_map(|process| self.tasks.threads_of(process))) {
            if self.tasks.wait_of(thread).is_some_and(|wait| wait.is_on_descriptors()) {
                self.enqueue(thread);
            }
        }
        Ok(())
    }

    fn enqueue(&mut self, id: Pid) {
        let now = self.now;
        let Some(thread) = self.tasks.threads.get_mut(&id).filter(|thread| thread.starts_at <= now) else { return };
        let runs_at = if thread.job.is_agent || self.is_winding_down || self.wakes_at_once {
            now
        } else if thread.starts_at == now || thread.yields > 0 || thread.instant_polls > FREE_POLLS {
            self.wake_ups.keep_awake(thread.job.node, now)
        } else {
            self.wake_ups.wake(thread.job.node, now)
        };
        if runs_at > now {
            self.deadlines.insert((runs_at, id));
        } else if !std::mem::replace(&mut thread.is_queued, true) {
            self.run_queue.push_back(id);
        }
    }

    /// Notes that the testbed itself has sent a signal to processes of a node.
    pub fn note_signal(&mut self, node: NodeId) {
        self.signalled.insert(node);
    }

    /// Runs the processes, which have all been told to end, until they have or until `grace` has passed.
    pub fn wind_down(&mut self, grace: Duration) {
        self.signalled.extend(self.tasks.processes.values().map(|process| process.job.node));
        self.is_winding_down = true;
        let end = self.now + grace;
        // The run's results stand, whatever a program does after the end.
        while self.run().is_ok() && !self.has_failed && self.next_due() <= end {
            self.advance_to(self.next_due());
        }
    }

    /// The nodes in which a process has ended since the last call.
    pub fn take_exits(&mut self) -> BTreeSet<NodeId> {
        std::mem::take(&mut self.exits)
    }

    /// The words that name the program which last opened a TCP connection in a node.
    pub fn tcp_client(&self, node: NodeId) -> Option<&str> {
        self.tcp_clients.get(&node).map(String::as_str)
    }

    /// The words that name a thread's program, and the job that started it if that is another.
    fn name_of(&self, id: Pid) -> String {
        let Some(thread) = self.tasks.threads.get(&id) else { return "a program".to_owned() };
        match format!("`{}`", procfs::program_name(thread.process)) {
            own if own == thread.job.name || own == "``" => thread.job.name.clone(),
            own => format!("{own} (started by {})", thread.job.name),
        }
    }

    /// Fails if a thread's node holds the clock up for too long, or for a while after the user has asked to stop.
    fn charge(&mut self, thread: Pid, node: NodeId, process: Pid) -> Result<()> {
        self.watchdog.charge(node, process).map_err(|alarm| match alarm {
            Alarm::Spins(limit) => self.refuse(thread, Unfollowable::Spins(limit)),
            Alarm::Interrupted(signal) => anyhow!(Stop::Signal(signal)),
        })
    }

    /// Makes the error that ends the run because of what a thread has done.
    fn refuse(&self, thread: Pid, what: Unfollowable) -> anyhow::Error {
        let node = self.tasks.threads.get(&thread).map_or("a node", |thread| &thread.job.node_name);
        cannot_follow(&self.name_of(thread), node, what)
    }
}

/// Makes the error that ends a run because of what `program` has done in `node`.
pub fn cannot_follow(program: &str, node: &str, what: Unfollowable) -> anyhow::Error {
    let cause = format!("{program} in {node}: {what}");
    match what.can_guest_follow() {
        true => anyhow!(Stop::NeedsGuest(cause)),
        false => anyhow!("the lockstep clock cannot follow {cause}"),
    }
}
