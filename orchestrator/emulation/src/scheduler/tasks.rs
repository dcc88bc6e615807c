//! The scheduler's table of the nodes' threads and processes.

use std::collections::{BTreeMap, BTreeSet};
use std::rc::Rc;

use nix::unistd::Pid;
use node_agent::{Random, Time};
use rustc_hash::FxHashMap;
use testbed_model::node::NodeId;

use super::descriptors::Descriptors;
use super::kernel::sys::{Listener, Syscall};
use super::wait::Wait;

/// A thread may poll this many times in a row with a timeout of zero before its polls take time, as a busy-wait.
pub const FREE_POLLS: u32 = 32;

/// A program that the testbed has started, with all its descendants. They share one seccomp filter.
pub struct Job {
    pub node: NodeId,
    /// The words that name it in an error, such as "`babeld`".
    pub name: String,
    /// The words that name its node.
    pub node_name: String,
    pub listener: Listener,
    /// The source of every random byte that it gets.
    pub random: std::cell::RefCell<Random>,
    /// See [`Scheduler::start_agent`](super::Scheduler::start_agent).
    pub is_agent: bool,
}

pub struct Process {
    pub job: Rc<Job>,
    pub descriptors: Descriptors,
    /// Its threads, oldest first.
    pub threads: Vec<Pid>,
    /// Whether it has executed a program that has yet to be checked.
    pub is_unchecked: bool,
    /// Whether it has ever slept inside the kernel in a call that the filter lets pass.
    pub sleeps_unannounced: bool,
}

#[allow(clippy::large_enum_variant, reason = "nearly every thread is held")]
pub enum State {
    /// It runs, or is on its way to one of the other states.
    Running,
    /// The filter has stopped it. The wait is worked out at its next turn.
    Held { call: Syscall, wait: Option<Wait> },
    /// It sleeps inside the kernel with no timeout, where only another thread can wake it.
    Parked,
}

pub struct Thread {
    pub process: Pid,
    pub job: Rc<Job>,
    pub state: State,
    /// It gets no turn before this time.
    pub starts_at: Time,
    /// Whether it is in the run queue.
    pub is_queued: bool,
    /// Whether a signal may be pending for it, which only /proc can tell.
    pub may_have_signal: bool,
    /// How often it has yielded since it last had a real wait.
    pub yields: u32,
    /// How many of its latest calls in a row were polls with a timeout of zero.
    pub instant_polls: u32,
    /// The call that a debugger has interrupted, and its wait, which goes on when the call is made again.
    pub unfinished: Option<Box<(Syscall, Wait)>>,
    /// How many turns it has let pass at its `execve`.
    pub exec_delays: u8,
    /// Whether its last call starts a child that it waits for, as `vfork` and `posix_spawn` do.
    pub is_in_vfork: bool,
    /// The core that it was last bound to.
    pub core: Option<usize>,
}

#[derive(Default)]
pub struct Tasks {
    pub threads: FxHashMap<Pid, Thread>,
    pub processes: FxHashMap<Pid, Process>,
    /// The threads of each node, in the order of their ids.
    by_node: BTreeMap<NodeId, BTreeSet<Pid>>,
}

impl Tasks {
    /// Adds a running thread to a process that is in the table.
    pub fn add_thread(&mut self, id: Pid, process: Pid) {
        let Some(owner) = self.processes.get_mut(&process) else { return };
        owner.threads.push(id);
        self.by_node.entry(owner.job.node).or_default().insert(id);
        let thread = Thread {
            process,
            job: owner.job.clone(),
            state: State::Running,
            starts_at: Time::ZERO,
            is_queued: false,
            may_have_signal: true,
            yields: 0,
            instant_polls: 0,
            unfinished: None,
            exec_delays: 0,
            is_in_vfork: false,
            core: None,
        };
        self.threads.insert(id, thread);
    }

    pub fn remove_thread(&mut self, id: Pid) -> Option<Thread> {
        let thread = self.threads.remove(&id)?;
        self.by_node.entry(thread.job.node).or_default().remove(&id);
        self.processes.entry(thread.process).and_modify(|process| process.threads.retain(|other| *other != id));
        Some(thread)
    }

    pub fn threads_in(&self, node: NodeId) -> Vec<Pid> {
        self.by_node.get(&node).into_iter().flatten().copied().collect()
    }

    pub fn threads_of(&self, process: Pid) -> Vec<Pid> {
        self.processes.get(&process).map(|process| process.threads.clone()).unwrap_or_default()
    }

    pub fn process_of(&mut self, thread: Pid) -> Option<&mut Process> {
        self.processes.get_mut(&self.threads.get(&thread)?.process)
    }

    /// What a thread waits for, if it is held in a wait.
    pub fn wait_of(&self, thread: Pid) -> Option<&Wait> {
        if let State::Held { wait, .. } = &self.threads.get(&thread)?.state { wait.as_ref() } else { None }
    }
}
