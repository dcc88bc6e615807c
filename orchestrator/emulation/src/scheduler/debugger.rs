//! Lets a debugger attach to a program that the scheduler holds. The time stands still while a debugger has it stopped.

use nix::unistd::Pid;

use super::Scheduler;
use super::kernel::procfs::{Activity, Status};
use super::kernel::sys::Reply;
use super::tasks::State;

impl Scheduler {
    /// Lets go of each held thread that a debugger waits for, since a thread cannot stop inside the filter. It makes the
    /// same call again when the debugger lets it. Returns true if a debugger has any thread, so that no turn can be given.
    pub fn admit_debuggers(&mut self) -> bool {
        let is_wanted = |id: &Pid| {
            let status = Status::of(*id);
            status.is_traced && status.own_signals.contains(libc::SIGSTOP)
        };
        let held = self.tasks.threads.iter().filter(|(_, thread)| matches!(thread.state, State::Held { .. }));
        for id in Vec::from_iter(held.map(|(id, _)| *id).filter(is_wanted)) {
            let old = self.set_state(id, State::Running);
            if let (Some(State::Held { call, wait }), Some(thread)) = (old, self.tasks.threads.get_mut(&id)) {
                thread.job.listener.reply(&call, Reply::Restart);
                thread.unfinished = wait.map(|wait| Box::new((call, wait)));
                self.running.push(id);
            }
        }
        self.running.iter().any(|id| matches!(Status::of(*id).activity, Activity::Stopped | Activity::Running))
    }
}
