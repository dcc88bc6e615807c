//! Waits until the nodes are at rest after a turn: every thread is held, parked or gone, and every signal has landed.

use std::os::fd::AsFd;
use std::rc::Rc;
use std::time::Duration;

use anyhow::{Context, Result};
use nix::poll::{PollFd, PollFlags, ppoll};
use nix::sys::socket::{getsockopt, sockopt};
use nix::sys::time::TimeValLike;
use nix::unistd::Pid;
use node_agent::Time;
use testbed_model::node::NodeId;

use super::descriptors::Descriptors;
use super::kernel::procfs::{self, Activity, Status};
use super::refusal::Unfollowable;
use super::tasks::{Job, Process, State};
use super::timers::TimerId;
use super::{Scheduler, file_watch};
use crate::timing::Deadline;

/// How soon /proc is asked about a thread that is likely to end or to sleep in the kernel.
const SHORT_LOOK: Duration = Duration::from_micros(50);
/// The same for any other thread. It is longer than a tick, so that the wait does not reprogram the core's timer.
const LONG_LOOK: Duration = Duration::from_millis(12);
/// How long a thread may sleep in a call that the scheduler does not know. Such a sleep can be the kernel's own work.
const MAX_UNKNOWN_SLEEP: Duration = Duration::from_secs(5);
/// The same for a sleep that no signal ends, which is usually a wait for the disk.
const MAX_UNINTERRUPTIBLE_SLEEP: Duration = Duration::from_secs(120);

/// The calls that sleep until another thread acts, and that have no timeout unless a socket has one.
const WAITS_FOR_ANOTHER_THREAD: &[libc::c_long] = &[
    libc::SYS_write,
    libc::SYS_writev,
    libc::SYS_sendto,
    libc::SYS_sendmsg,
    libc::SYS_sendmmsg,
    libc::SYS_sendfile,
    libc::SYS_splice,
    libc::SYS_tee,
    libc::SYS_vmsplice,
    libc::SYS_connect,
    libc::SYS_recvfrom,
    libc::SYS_recvmsg,
    libc::SYS_flock,
    libc::SYS_fcntl,
    libc::SYS_semop,
    libc::SYS_semtimedop,
    libc::SYS_msgrcv,
    libc::SYS_msgsnd,
    libc::SYS_mq_timedsend,
    libc::SYS_mq_timedreceive,
];

impl Scheduler {
    /// Returns when no thread runs, and the signals that have been sent have had their effect.
    pub(super) fn settle(&mut self) -> Result<()> {
        self.await_running(true)?;
        while let Some(node) = self.signalled.pop_first() {
            for id in self.tasks.threads_in(node) {
                self.follow_signal(id);
            }
            self.await_running(true)?;
        }
        Ok(())
    }

    /// Finds out what a signal in its node has done to a thread.
    fn follow_signal(&mut self, id: Pid) {
        let Some(thread) = self.tasks.threads.get_mut(&id) else { return };
        thread.may_have_signal = true;
        match &thread.state {
            State::Held { call, .. } => {
                // The signal wakes the thread, which either dies or goes back to its wait.
                while Status::of(id).activity == Activity::Running && thread.job.listener.is_waiting(call) {
                    Deadline::after(SHORT_LOOK).sleep(SHORT_LOOK);
                }
                if thread.job.listener.is_waiting(call) { self.enqueue(id) } else { self.mark_running(id) }
            }
            State::Parked => self.mark_running(id),
            State::Running => {}
        }
    }

    /// Has the parked threads of a node, or of all nodes, looked at again. Returns true if one is seen to have woken.
    pub(super) fn wake_parked(&mut self, node: Option<NodeId>) -> bool {
        let is_here =
            |id: &Pid| node.is_none_or(|node| self.tasks.threads.get(id).is_some_and(|thread| thread.job.node == node));
        let mut has_woken = false;
        for id in Vec::from_iter(self.parked.iter().copied().filter(is_here)) {
            let job = self.tasks.threads[&id].job.clone();
            let is_asleep = !matches!(Status::of(id).activity, Activity::Running | Activity::Ended);
            if !is_asleep || has_call(&job) {
                self.mark_running(id);
                has_woken = true;
            }
        }
        has_woken
    }

    fn mark_running(&mut self, id: Pid) {
        if !matches!(self.set_state(id, State::Running), None | Some(State::Running)) {
            self.running.push(id);
        }
    }

    /// Changes a thread's state, and takes it out of the lists for its old state, which it returns.
    pub(super) fn set_state(&mut self, id: Pid, state: State) -> Option<State> {
        let old = std::mem::replace(&mut self.tasks.threads.get_mut(&id)?.state, state);
        match &old {
            State::Held { wait: Some(wait), .. } => drop(self.deadlines.remove(&(wait.deadline, id))),
            State::Parked => drop(self.parked.remove(&id)),
            _ => {}
        }
        Some(old)
    }

    /// Returns when no thread runs. `may_not_return` says that one is likely to end or to sleep in the kernel.
    pub(super) fn await_running(&mut self, may_not_return: bool) -> Result<()> {
        let (mut held, mut unknown_sleep) = (Vec::new(), None);
        let mut look_after = if may_not_return { Duration::ZERO } else { LONG_LOOK };
        while let Some(&id) = self.running.first() {
            let Some(process) = self.tasks.process_of(id) else { break };
            let (job, look_after_now) =
                (process.job.clone(), if process.sleeps_unannounced { look_after.min(SHORT_LOOK) } else { look_after });
            // A process seldom ends without a call that says so, and the first look then finds that it has.
            let pidfd = may_not_return.then(|| process.descriptors.pidfd().ok()).flatten();
            let watched = 1 + usize::from(pidfd.is_some());
            let mut sources = [job.listener.as_fd(), pidfd.as_ref().map_or(job.listener.as_fd(), AsFd::as_fd)]
                .map(|fd| PollFd::new(fd, PollFlags::POLLIN));
            let _ = ppoll(&mut sources[..watched], Some(look_after_now.into()), None);
            if !sources[0].revents().is_some_and(|events| events.contains(PollFlags::POLLIN)) {
                self.look_at(id, &job, &mut unknown_sleep)?;
                look_after = (look_after * 2).clamp(SHORT_LOOK, LONG_LOOK);
            } else if let Some(call) = job.listener.receive() {
                if file_watch::passes(self.opened_files.as_deref(), &job.listener, &call) {
                    // A loop that polls for a file never leaves the listener quiet for long enough to be looked at.
                    let process = self.tasks.threads.get(&id).map_or(id, |thread| thread.process);
                    self.charge(id, job.node, process)?;
                    continue;
                }
                self.adopt(call.thread, &job)?;
                let unfinished = self.tasks.threads.get_mut(&call.thread).and_then(|thread| thread.unfinished.take());
                let wait = unfinished.filter(|it| (it.0.number, it.0.args) == (call.number, call.args)).map(|it| it.1);
                let deadline = wait.as_ref().map(|wait| wait.deadline).filter(|at| *at != Time::NEVER);
                self.set_state(call.thread, State::Held { call, wait });
                self.deadlines.extend(deadline.map(|at| (at, call.thread)));
                self.running.retain(|other| *other != call.thread);
                held.push(call.thread);
                unknown_sleep = None;
            }
        }
        // Threads that ran side by side stopped in an order of the host's choosing.
        held.sort_unstable();
        held.into_iter().for_each(|id| self.enqueue(id));
        Ok(())
    }

    /// Asks /proc about a running thread that has made no system call for a while.
    fn look_at(&mut self, id: Pid, job: &Job, unknown_sleep: &mut Option<(Activity, Deadline)>) -> Result<()> {
        let status = Status::of(id);
        let (call, is_waiting_for_child) = match status.activity {
            Activity::Ended => return self.remove(id),
            Activity::Running => {
                *unknown_sleep = None;
                return self.charge(id, job.node, status.process);
            }
            Activity::Stopped if status.is_traced => {
                // A debugger that stops one thread goes on to stop the others.
                self.admit_debuggers();
                *unknown_sleep = None;
                return self.charge(id, job.node, status.process);
            }
            Activity::Stopped => (None, true),
            Activity::Sleeping | Activity::Uninterruptible => {
                let call = procfs::sleeping_call(id);
                let is_wait =
                    call.as_ref().is_some_and(|(number, _)| [libc::SYS_wait4, libc::SYS_waitid].contains(number));
                (call, is_wait && status.activity == Activity::Sleeping)
            }
        };
        // The thread may be asleep because it has just been stopped by the filter.
        if has_call(job) {
            return Ok(());
        }
        let is_parked = match &call {
            _ if is_waiting_for_child => true,
            Some((number, args)) => self.is_parked(id, status.activity, *number, args)?,
            None => false,
        };
        if is_parked {
            self.set_state(id, State::Parked);
            self.running.retain(|other| *other != id);
            self.parked.extend((!is_waiting_for_child).then_some(id));
            return Ok(());
        }
        let limit = if status.activity == Activity::Sleeping { MAX_UNKNOWN_SLEEP } else { MAX_UNINTERRUPTIBLE_SLEEP };
        let known = unknown_sleep.filter(|(activity, _)| *activity == status.activity);
        let (_, deadline) = *unknown_sleep.insert(known.unwrap_or((status.activity, Deadline::after(limit))));
        if deadline.has_passed() {
            Err(self.refuse(id, Unfollowable::Stuck(call.map(|(number, _)| number))))
        } else {
            Ok(())
        }
    }

    /// Whether a thread that sleeps in this system call waits for another thread, and not for the kernel's own work.
    fn is_parked(&mut self, id: Pid, activity: Activity, number: libc::c_long, args: &[u64]) -> Result<bool> {
        if super::calls::makes_a_task(number) {
            // The parent of a vfork sleeps until its child has executed a program. Should this be a short wait of the
            // kernel's own, the next look at the parked threads finds the parent awake.
            return Ok(self.tasks.threads.get(&id).is_some_and(|thread| thread.is_in_vfork)
                && procfs::newest_thread() != self.newest_before_clone);
        }
        if number == libc::SYS_close && procfs::read(format!("/proc/{id}/wchan")).contains("wait_woken") {
            return Err(self.refuse(id, Unfollowable::Uses("a socket that lingers")));
        }
        let opens_fifo = || procfs::read(format!("/proc/{id}/wchan")).contains("wait_for_partner");
        if activity != Activity::Sleeping || !(WAITS_FOR_ANOTHER_THREAD.contains(&number) || opens_fifo()) {
            return Ok(false);
        }
        let Some(process) = self.tasks.process_of(id) else { return Ok(false) };
        process.sleeps_unannounced = true;
        let socket = args.first().and_then(|fd| process.descriptors.get(*fd as i32).ok());
        let timeout = socket.and_then(|socket| match number {
            libc::SYS_recvfrom | libc::SYS_recvmsg => getsockopt(&socket.file, sockopt::ReceiveTimeout).ok(),
            _ => getsockopt(&socket.file, sockopt::SendTimeout).ok(),
        });
        match timeout.filter(|timeout| timeout.num_microseconds() > 0) {
            Some(_) => Err(self.refuse(id, Unfollowable::Uses("a socket's timeout on a transfer that has begun"))),
            None => Ok(true),
        }
    }

    /// Adds a thread that is new, and its process if that is new too.
    pub(super) fn adopt(&mut self, id: Pid, job: &Rc<Job>) -> Result<()> {
        if self.tasks.threads.contains_key(&id) {
            return Ok(());
        }
        let status = Status::of(id);
        if !self.tasks.processes.contains_key(&status.process) {
            let descriptors = match Descriptors::of(status.process, self.watcher.clone()) {
                Err(nix::errno::Errno::ESRCH) => return Ok(()),
                descriptors => {
                    descriptors.context("cannot watch a new process: raise the limit on open files with `ulimit -n`")?
                }
            };
            let job = job.clone();
            let process =
                Process { job, descriptors, threads: Vec::new(), is_unchecked: false, sleeps_unannounced: false };
            self.tasks.processes.insert(status.process, process);
            self.watchdog.process_born(status.process);
        }
        self.tasks.add_thread(id, status.process);
        self.running.push(id);
        Ok(())
    }

    /// Takes a thread that has ended out of the table, and its process if it was the last.
    fn remove(&mut self, id: Pid) -> Result<()> {
        self.set_state(id, State::Running);
        self.running.retain(|other| *other != id);
        let Some(thread) = self.tasks.remove_thread(id) else { return Ok(()) };
        // The other threads may be dying with it, and its parent gets SIGCHLD.
        self.signalled.insert(thread.job.node);
        if !self.tasks.threads_of(thread.process).is_empty() {
            self.wake_joiners(thread.process);
        } else if let Some(process) = self.tasks.processes.remove(&thread.process) {
            // The first thread counts as ended before the others have let go of the files and the parent has been told.
            if let Ok(pidfd) = process.descriptors.pidfd() {
                Deadline::after(MAX_UNKNOWN_SLEEP).wait_for(pidfd.as_fd(), MAX_UNKNOWN_SLEEP);
            }
            for timer in self.timers.posix_timers(thread.process).into_iter().chain([TimerId::Alarm(thread.process)]) {
                self.timers.remove(timer);
            }
            self.exits.insert(thread.job.node);
        }
        Ok(())
    }
}

/// Whether a thread of the job has been stopped by the filter, and has not been taken yet.
fn has_call(job: &Job) -> bool {
    let mut source = [PollFd::new(job.listener.as_fd(), PollFlags::POLLIN)];
    let _ = ppoll(&mut source, Some(Duration::ZERO.into()), None);
    source[0].revents().is_some_and(|events| events.contains(PollFlags::POLLIN))
}
