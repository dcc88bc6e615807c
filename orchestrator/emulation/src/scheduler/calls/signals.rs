//! The calls that send a signal or wait for one. The kernel delivers signals, and the scheduler only picks the moment.

use nix::errno::Errno;
use nix::unistd::{Pid, getpgid};
use node_agent::Time;

use super::{Outcome, pass};
use crate::scheduler::Scheduler;
use crate::scheduler::descriptors::Kind;
use crate::scheduler::kernel::memory::Fraction;
use crate::scheduler::kernel::procfs::SignalSet;
use crate::scheduler::kernel::sys::{Reply, Syscall};
use crate::scheduler::refusal::Unfollowable;
use crate::scheduler::wait::{Condition, Wait};

impl Scheduler {
    /// Notes which nodes a signal may reach. All nodes share one PID namespace.
    pub(super) fn send_signal(&mut self, call: &Syscall) -> Outcome {
        let signal =
            call.int(if [libc::SYS_tgkill, libc::SYS_rt_tgsigqueueinfo].contains(&call.number) { 2 } else { 1 });
        if [libc::SIGSTOP, libc::SIGTSTP, libc::SIGTTIN, libc::SIGTTOU].contains(&signal) {
            return Err(Unfollowable::Does("stops a process with a signal").into());
        }
        let (target, tasks) = (call.int(0), &self.tasks);
        let is_reached =
            |process: Pid| target >= -1 || getpgid(Some(process)).map(Pid::as_raw) == Ok(target.wrapping_neg());
        if target < 0 || call.number == libc::SYS_pidfd_send_signal {
            self.signalled
                .extend(tasks.processes.iter().filter(|(id, _)| is_reached(**id)).map(|(_, process)| process.job.node));
        } else {
            let target = if target == 0 { call.thread } else { Pid::from_raw(target) };
            self.signalled.extend(tasks.threads.get(&target).map(|thread| thread.job.node));
        }
        pass()
    }

    /// Handles pause(2), sigsuspend(2) and sigtimedwait(2).
    pub(super) fn await_signal(&mut self, call: &Syscall) -> Outcome {
        let given = || call.pointer(0).read_words().map(|[bits]| SignalSet(bits));
        let for_any = Wait::until(Condition::Signal(SignalSet::default()), Time::NEVER, Reply::Continue);
        Ok(match call.number {
            libc::SYS_rt_sigtimedwait => {
                let deadline = self.deadline_after(call, call.timeout(2, Fraction::Nanos)?);
                Wait::until(Condition::Signal(given()?), deadline, Reply::Error(Errno::EAGAIN))
            }
            libc::SYS_rt_sigsuspend => Wait { mask: Some(given()?), ..for_any },
            _ => for_any,
        })
    }

    /// Follows a change to the signals of a signalfd. A new one is read when it is first used.
    pub(super) fn change_signalfd(&mut self, call: &Syscall) -> Outcome {
        if let Ok(descriptor) = self.descriptor(call, call.int(0))
            && let Kind::Signals { mask, .. } = &descriptor.kind
        {
            mask.set(SignalSet(call.pointer(1).read_words::<1>()?[0]));
        }
        pass()
    }
}
