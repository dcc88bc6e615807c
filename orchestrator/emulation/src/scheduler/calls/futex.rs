//! Futexes, on which locks, condition variables and joins are built. The scheduler keeps their queues itself.

use nix::errno::Errno;
use nix::unistd::Pid;

use super::{Outcome, done, pass};
use crate::scheduler::Scheduler;
use crate::scheduler::clock_page::ProgramClock;
use crate::scheduler::kernel::memory::Fraction;
use crate::scheduler::kernel::sys::{Reply, Syscall};
use crate::scheduler::refusal::Unfollowable;
use crate::scheduler::tasks::State;
use crate::scheduler::wait::{Condition, FutexWait, Wait};

const ANY_BITS: u32 = u32::MAX;

impl FutexWait {
    /// Whether the word no longer has the value that the thread went to sleep on.
    fn has_changed(&self) -> bool {
        self.word.read().map(u32::from_ne_bytes) != Ok(self.expected)
    }
}

impl Scheduler {
    pub(super) fn futex(&mut self, call: &Syscall) -> Outcome {
        let operation = call.int(1) & !(libc::FUTEX_PRIVATE_FLAG | libc::FUTEX_CLOCK_REALTIME);
        let has_bitset = [libc::FUTEX_WAIT_BITSET, libc::FUTEX_WAKE_BITSET].contains(&operation);
        let bitset = if has_bitset { call.args[5] as u32 } else { ANY_BITS };
        match operation {
            libc::FUTEX_WAIT | libc::FUTEX_WAIT_BITSET => self.futex_wait(call, bitset, has_bitset),
            libc::FUTEX_WAKE | libc::FUTEX_WAKE_BITSET => {
                done(self.futex_wake(call, call.args[0], bitset, call.int(2).max(1) as usize))
            }
            // A waiter must allow for waking with no cause, so waking all of them serves for moving some to another queue.
            libc::FUTEX_REQUEUE | libc::FUTEX_CMP_REQUEUE => {
                done(self.futex_wake(call, call.args[0], bitset, usize::MAX))
            }
            libc::FUTEX_WAKE_OP => {
                self.futex_wake(call, call.args[0], bitset, usize::MAX);
                self.futex_wake(call, call.args[4], bitset, usize::MAX);
                pass()
            }
            libc::FUTEX_UNLOCK_PI | libc::FUTEX_TRYLOCK_PI => pass(),
            _ => Err(Unfollowable::Uses("a lock with priority inheritance").into()),
        }
    }

    fn futex_wait(&mut self, call: &Syscall, bitset: u32, is_absolute: bool) -> Outcome {
        self.futex_tickets += 1;
        let is_shared = call.int(1) & libc::FUTEX_PRIVATE_FLAG == 0;
        let waiter = FutexWait {
            word: call.pointer(0),
            expected: call.args[2] as u32,
            bitset,
            is_shared,
            ticket: self.futex_tickets,
        };
        let clock =
            if call.int(1) & libc::FUTEX_CLOCK_REALTIME == 0 { ProgramClock::MONOTONIC } else { ProgramClock::WALL };
        let deadline = match call.timeout(3, Fraction::Nanos)? {
            Some(reading) if is_absolute => self.deadline_at(call, clock.time_of(reading)),
            timeout => self.deadline_after(call, timeout),
        };
        if u32::from_ne_bytes(waiter.word.read()?) != waiter.expected {
            return Err(Errno::EAGAIN.into());
        }
        Ok(Wait::until(Condition::Futex(waiter), deadline, Reply::Error(Errno::ETIMEDOUT)))
    }

    /// Wakes up to `limit` of the caller's threads that wait on a word, and returns how many it woke.
    fn futex_wake(&mut self, call: &Syscall, address: u64, bitset: u32, limit: usize) -> i64 {
        let caller = &self.tasks.threads[&call.thread];
        let (process, node) = (caller.process, caller.job.node);
        let is_match = |waiter: &FutexWait| waiter.word.address == address && waiter.bitset & bitset != 0;
        let mut count = self.wake_waiters(self.tasks.threads_of(process), limit, is_match);
        if call.int(1) & libc::FUTEX_PRIVATE_FLAG == 0 {
            // Another process may have the word at another address. Whoever wakes it has changed the word first.
            let mut others = self.tasks.threads_in(node);
            others.retain(|other| self.tasks.threads[other].process != process);
            count += self.wake_waiters(others, usize::MAX, |waiter| {
                waiter.is_shared && (is_match(waiter) || waiter.has_changed())
            });
        }
        count.min(limit) as i64
    }

    /// Wakes the threads that wait for one which has ended. The kernel has cleared its id, and woken nobody that it knows.
    pub(in crate::scheduler) fn wake_joiners(&mut self, process: Pid) {
        self.wake_waiters(self.tasks.threads_of(process), usize::MAX, |waiter| {
            waiter.is_shared && waiter.has_changed()
        });
    }

    /// Wakes up to `limit` of `threads`, longest waiting first.
    fn wake_waiters(&mut self, threads: Vec<Pid>, limit: usize, is_woken: impl Fn(&FutexWait) -> bool) -> usize {
        let ticket_of = |id: Pid| match &self.tasks.wait_of(id)?.condition {
            Condition::Futex(waiter) if is_woken(waiter) => Some((waiter.ticket, id)),
            _ => None,
        };
        let mut woken = Vec::from_iter(threads.into_iter().filter_map(ticket_of));
        woken.sort_unstable();
        woken.truncate(limit);
        for &(_, id) in &woken {
            if let Some(State::Held { wait: Some(wait), .. }) =
                self.tasks.threads.get_mut(&id).map(|thread| &mut thread.state)
            {
                wait.condition = Condition::Turn(Reply::Value(0));
            }
            self.enqueue(id);
        }
        woken.len()
    }
}
