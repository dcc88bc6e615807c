//! One thread's turn: whether its system call can end, and what happens when it does.

use anyhow::Result;
use nix::errno::Errno;
use nix::poll::PollFlags;
use nix::unistd::Pid;
use node_agent::Time;

use super::Scheduler;
use super::kernel::procfs::{self, Activity, Status};
use super::kernel::sys::{Reply, Syscall};
use super::tasks::State;
use super::wait::{Condition, Wait};

/// A thread that never has to wait lets the others go first after this many system calls.
const CALLS_PER_TURN: usize = 32;

/// Loading a program is slow on a real host, and parents count on being faster: socat writes to its child before that
/// can have ended. So a thread that executes a program first lets the others have this many turns.
const TURNS_BEFORE_EXEC: u8 = 8;

impl Scheduler {
    /// Lets a thread run until it has to wait. Returns false if it could not go on at all.
    pub(super) fn give_turn(&mut self, id: Pid) -> Result<bool> {
        for calls in 0..CALLS_PER_TURN {
            self.tasks.threads.entry(id).and_modify(|thread| thread.is_queued = false);
            if self.delays_exec(id) {
                self.enqueue(id);
                return Ok(true);
            }
            let Some(State::Held { call, wait }) = self.tasks.threads.get_mut(&id).map(|thread| &mut thread.state)
            else {
                return Ok(calls > 0);
            };
            let (call, known) = (*call, wait.take());
            let is_new = known.is_none();
            let wait = known.map_or_else(|| self.begin_call(&call), Ok)?;
            // A yield ends the turn even though it needs no wait.
            let has_yielded = is_new && call.number == libc::SYS_sched_yield;
            let reply = if has_yielded {
                None
            } else {
                self.try_finish(&call, &wait).unwrap_or_else(|errno| Some(Reply::Error(errno)))
            };
            let Some(reply) = reply else {
                if is_new {
                    self.check_program(id)?;
                    self.deadlines.extend((wait.deadline != Time::NEVER).then_some((wait.deadline, id)));
                    wait.watch();
                }
                self.tasks.threads.entry(id).and_modify(|thread| {
                    thread.yields = if call.number == libc::SYS_sched_yield { thread.yields } else { 0 };
                    thread.state = State::Held { call, wait: Some(wait) };
                });
                return Ok(calls > 0);
            };
            self.deadlines.remove(&(wait.deadline, id));
            drop(wait);
            tracing::trace!(now = %self.now, thread = id.as_raw(), call = call.number, args = ?call.args, ?reply, "a call ends");
            if self.is_winding_down && call.number == libc::SYS_exit_group && self.release_last_in_node(&call) {
                return Ok(true);
            }
            self.resume(&call, reply)?;
        }
        self.enqueue(id);
        Ok(true)
    }

    /// Whether a thread is about to execute a program, and has yet to wait for that.
    fn delays_exec(&mut self, id: Pid) -> bool {
        let Some(thread) = self.tasks.threads.get_mut(&id) else { return false };
        let is_exec = matches!(thread.state, State::Held { call, .. } if [libc::SYS_execve, libc::SYS_execveat].contains(&call.number));
        thread.exec_delays = if is_exec && thread.exec_delays < TURNS_BEFORE_EXEC { thread.exec_delays + 1 } else { 0 };
        thread.exec_delays > 0
    }

    /// Gives the reply to a call that can end now.
    fn try_finish(&mut self, call: &Syscall, wait: &Wait) -> nix::Result<Option<Reply>> {
        if let Condition::Turn(reply) = wait.condition {
            return Ok(Some(reply));
        }
        let (signals, has_timed_out) = (self.pending_signals(call.thread), wait.deadline <= self.now);
        let is_interrupted = signals.is_some_and(|status| interrupts(&status, wait));
        let reply = match &wait.condition {
            Condition::Readable(descriptor) if !descriptor.ready(PollFlags::POLLIN).is_empty() => {
                Some(self.finish_read(call, descriptor)?)
            }
            Condition::Poll(set) => set.finish(has_timed_out && !is_interrupted)?.map(Reply::Value),
            Condition::Signal(wanted) if signals.is_some_and(|status| status.pending().overlaps(*wanted)) => {
                Some(Reply::Continue)
            }
            Condition::Nothing if is_interrupted && !has_timed_out => Some(Reply::Error(Errno::EINTR)),
            _ => None,
        };
        // With a signal pending, the kernel ends the real call at once, in the way that it would have ended the wait.
        let reply = reply.or((is_interrupted && !has_timed_out).then_some(Reply::Continue));
        // A poll that has both a signal and its deadline must take the signal, since its mask may allow that nowhere else.
        let takes_signal = is_interrupted && matches!(wait.condition, Condition::Poll(_));
        let reply = reply.or(has_timed_out.then_some(if takes_signal { Reply::Continue } else { wait.on_timeout }));
        if let (Some(_), Some((place, unit))) = (reply, wait.remainder) {
            // The kernel also ignores a timeout that it cannot write back.
            let _ = place.write_time(wait.deadline - self.now, unit);
        }
        Ok(reply)
    }

    /// Reads a thread's status if it has a signal pending, and shows that on its process's signalfds.
    pub(super) fn pending_signals(&mut self, id: Pid) -> Option<Status> {
        let thread = self.tasks.threads.get_mut(&id).filter(|thread| thread.may_have_signal)?;
        let status = Status::of(id);
        thread.may_have_signal = !status.pending().is_empty();
        let process = self.tasks.processes.get(&thread.process)?;
        process.descriptors.show_pending(status.pending());
        // The only thread of a process gets all of its signals.
        let activity = if process.threads.len() == 1 { Activity::Uninterruptible } else { status.activity };
        thread.may_have_signal.then_some(Status { activity, ..status })
    }

    /// Lets a node's last thread exit unwatched, so that the nodes' exits overlap. Returns false if it is not the last.
    fn release_last_in_node(&mut self, call: &Syscall) -> bool {
        let thread = self.tasks.threads.get(&call.thread);
        let is_last = thread.is_some_and(|thread| self.tasks.threads_in(thread.job.node).len() == 1);
        if let Some(thread) = is_last.then(|| self.tasks.remove_thread(call.thread)).flatten() {
            self.tasks.processes.remove(&thread.process);
            thread.job.listener.reply(call, Reply::Continue);
        }
        is_last
    }

    /// Lets a held thread go on, and returns when every thread is held or parked again.
    fn resume(&mut self, call: &Syscall, reply: Reply) -> Result<()> {
        let Some(thread) = self.tasks.threads.get_mut(&call.thread) else { return Ok(()) };
        let (job, process) = (thread.job.clone(), thread.process);
        if thread.core.replace(self.core.current()) != Some(self.core.current()) {
            let _ = self.core.bind(call.thread);
        }
        (thread.state, thread.is_in_vfork) = (State::Running, super::calls::is_vfork(call));
        self.running.push(call.thread);
        self.charge(call.thread, job.node, process)?;
        let makes_a_task = super::calls::makes_a_task(call.number);
        if makes_a_task {
            self.newest_before_clone = procfs::newest_thread();
        }
        job.listener.reply(call, reply);
        self.await_running(reply == Reply::Continue && super::calls::may_not_return(call.number))?;
        if let Some(child) =
            makes_a_task.then(procfs::newest_thread).flatten().filter(|child| Some(*child) != self.newest_before_clone)
        {
            self.adopt(child, &job)?;
        }
        self.wake_parked(Some(job.node));
        self.settle()
    }
}

/// Whether a pending signal ends a wait.
fn interrupts(status: &Status, wait: &Wait) -> bool {
    // The kernel gives a process's signal to one thread. If that one is held, it goes on to wait uninterruptibly.
    let is_chosen = status.activity == Activity::Uninterruptible || wait.mask.is_some();
    let pending = if is_chosen { status.pending() } else { status.own_signals };
    !pending.without(wait.mask.unwrap_or(status.blocked)).is_empty()
}
