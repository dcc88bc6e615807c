//! Starts a program under the scheduler.

use std::ffi::OsString;
use std::fs::File;
use std::io::Read;
use std::ops::Range;
use std::os::fd::{AsFd, BorrowedFd, OwnedFd};
use std::process::{Child, Command};
use std::rc::Rc;
use std::thread::{Scope, ScopedJoinHandle};
use std::time::Duration;

use anyhow::{Context, Result, anyhow};
use nix::errno::Errno;
use nix::fcntl::OFlag;
use nix::poll::{PollFd, PollFlags, PollTimeout, poll};
use nix::unistd::{Pid, pipe2};
use node_agent::{Random, Time};
use testbed_model::node::NodeId;

use super::descriptors::Descriptors;
use super::kernel::sys::{self, Listener, Reply, Syscall};
use super::tasks::{Job, Process, State};
use super::{Scheduler, file_watch, kernel};

/// Programs start one after another, each between these two times after the last, as they do on a real host. Copies
/// that started together would seed their randomness from the same reading of the clock, as BIRD does, and all their
/// broadcasts would then collide.
const START_TIME: Range<Duration> = Duration::from_millis(1)..Duration::from_millis(3);

/// What the scheduler needs to know about a program that it starts.
pub struct JobSpec {
    pub node: NodeId,
    pub node_name: String,
    /// The words that name the program in an error.
    pub name: String,
    pub random: Random,
}

/// A process that is held at its first system call.
type Started = (Descriptors, Listener, Syscall);

/// This variable tells an agent to install the filter itself, and whether that is to watch its files. Installing it before
/// the program is executed takes a fork, which copies the testbed's memory for each of thousands of agents.
const AGENT_FILTER: &str = "TESTBED_AGENT_FILTER";

/// Puts this agent under the scheduler, if one has started it.
pub fn submit_to_scheduler() -> Result<()> {
    let Some(watches_files) = std::env::var_os(AGENT_FILTER) else { return Ok(()) };
    let others = if watches_files == "files" { file_watch::watched_calls() } else { Vec::new() };
    // Closing the listener is the agent's first call, so it waits until the scheduler has taken a copy.
    Ok(sys::filter_and_report(&kernel::filter(&others), std::io::stdin()).map(drop)?)
}

impl Scheduler {
    /// Starts `command` by calling `spawn` on another thread. The program is held before it does anything.
    pub fn start(
        &mut self,
        spec: JobSpec,
        mut command: Command,
        spawn: impl FnOnce(&mut Command) -> Result<Child> + Send,
    ) -> Result<Child> {
        let (report, their_end) = pipe2(OFlag::O_CLOEXEC)?;
        sys::filter_before_exec(&mut command, self.filter.clone(), their_end);
        let (child, started) = std::thread::scope(|scope| {
            let spawner = self.spawn_on_thread(scope, command, spawn)?;
            let started = self.follow_to_exec(spec.node, report.into());
            anyhow::Ok((spawner.join().map_err(|_| anyhow!("a thread failed"))?, started))
        })?;
        let (started, child) = (started?, child?);
        if let Some(started) = started {
            self.add_job(spec, started, false);
        }
        Ok(child)
    }

    /// Starts an agent with `stdio` as its standard files. `socket` is the testbed's end of the first.
    /// An agent starts at once, and its timed waits end exactly on time, as a protocol's do on the virtual clock.
    pub fn start_agent(
        &mut self,
        spec: JobSpec,
        mut command: Command,
        stdio: [OwnedFd; 3],
        socket: BorrowedFd<'_>,
    ) -> Result<Child> {
        command.env(AGENT_FILTER, if self.opened_files.is_some() { "files" } else { "calls" });
        // The testbed has several descriptors for each node, which every agent would otherwise have to close.
        let spawn = |command: &mut Command| {
            let [input, output, log] = sys::keep_only(&stdio)?.try_into().map_err(|_| Errno::EBADF)?;
            Ok(command.stdin(input).stdout(output).stderr(log).spawn()?)
        };
        let child = std::thread::scope(|scope| {
            self.spawn_on_thread(scope, command, spawn)?.join().map_err(|_| anyhow!("a thread failed"))?
        })?;
        drop(stdio);
        if let Some(started) = self.follow_to_exec(spec.node, socket.try_clone_to_owned()?.into())? {
            self.add_job(spec, started, true);
        }
        Ok(child)
    }

    fn spawn_on_thread<'scope>(
        &self,
        scope: &'scope Scope<'scope, '_>,
        mut command: Command,
        spawn: impl FnOnce(&mut Command) -> Result<Child> + Send + 'scope,
    ) -> std::io::Result<ScopedJoinHandle<'scope, Result<Child>>> {
        put_first(&mut command, "LD_PRELOAD", self.page.path().into());
        // AddressSanitizer wants to be the first library, and its search for leaks traces the process.
        put_first(&mut command, "ASAN_OPTIONS", "verify_asan_link_order=0:detect_leaks=0".into());
        std::thread::Builder::new().spawn_scoped(scope, move || {
            sys::fix_addresses();
            spawn(&mut command)
        })
    }

    fn add_job(&mut self, spec: JobSpec, (mut descriptors, listener, call): Started, is_agent: bool) {
        let JobSpec { node, node_name, name, mut random } = spec;
        if is_agent {
            // An agent mostly waits on one epoll, and the other descriptors of thousands would pass the limit on open files.
            descriptors.keep_few();
        }
        let starts_at = if is_agent { self.now } else { self.book_start(&mut random) };
        let job = Rc::new(Job { node, name, node_name, listener, random: random.into(), is_agent });
        let process = Process { job, descriptors, threads: Vec::new(), is_unchecked: true, sleeps_unannounced: false };
        self.tasks.processes.insert(call.thread, process);
        self.tasks.add_thread(call.thread, call.thread);
        self.tasks.threads.entry(call.thread).and_modify(|thread| {
            (thread.state, thread.starts_at) = (State::Held { call, wait: None }, starts_at);
        });
        self.deadlines.insert((starts_at, call.thread));
    }

    fn book_start(&mut self, random: &mut Random) -> Time {
        let spread = Duration::from_nanos(random.below((START_TIME.end - START_TIME.start).as_nanos() as u64));
        self.last_start = self.last_start.max(self.now) + START_TIME.start + spread;
        self.last_start
    }

    /// Whether a program has been launched that has yet to have its first turn.
    pub fn is_starting_programs(&self) -> bool {
        self.last_start > self.now
    }

    /// Takes the new process's listener, lets its `execve` through, and returns the program's first system call.
    /// Returns `None` if the process ends before that.
    fn follow_to_exec(&mut self, node: NodeId, mut report: File) -> Result<Option<Started>> {
        let mut numbers = [[0; 4]; 2];
        if report.read_exact(numbers.as_flattened_mut()).is_err() {
            return Ok(None);
        }
        let [process, listener] = numbers.map(i32::from_ne_bytes);
        if listener < 0 {
            return Err(explain_refusal(Errno::from_raw(-listener)));
        }
        let process = Pid::from_raw(process);
        let take = || {
            let descriptors = Descriptors::of(process, self.watcher.clone())?;
            let pidfd = descriptors.pidfd()?;
            pidfd.duplicate(listener).map(|listener| (descriptors, pidfd, Listener::new(listener)))
        };
        // A process that is left at its `execve` would keep the thread that spawns it waiting.
        let (descriptors, pidfd, listener) = take()
            .inspect_err(|_| {
                let _ = nix::sys::signal::kill(process, nix::sys::signal::SIGKILL);
            })
            .context("the lockstep clock cannot watch a program (it needs pidfd_getfd and ptrace access)")?;
        loop {
            let mut sources = [listener.as_fd(), pidfd.as_fd()].map(|fd| PollFd::new(fd, PollFlags::POLLIN));
            let _ = poll(&mut sources, PollTimeout::NONE);
            let [has_call, has_ended] =
                sources.map(|source| source.revents().is_some_and(|events| events.contains(PollFlags::POLLIN)));
            match has_call.then(|| listener.receive()).flatten() {
                Some(call) if file_watch::passes(self.opened_files.as_deref(), &listener, &call) => {}
                Some(call) if [libc::SYS_execve, libc::SYS_exit_group].contains(&call.number) => {
                    listener.reply(&call, Reply::Continue)
                }
                Some(call) => return Ok(Some((descriptors, listener, call))),
                None if has_ended => {
                    self.exits.insert(node);
                    return Ok(None);
                }
                None => {}
            }
        }
    }
}

/// Adds an item to the front of a variable's list. The program's own items follow it.
fn put_first(command: &mut Command, variable: &str, item: OsString) {
    let chosen = command.get_envs().find(|(name, _)| *name == variable).map(|(_, list)| list.map(OsString::from));
    let others = chosen.unwrap_or_else(|| std::env::var_os(variable));
    command.env(variable, Vec::from_iter([item].into_iter().chain(others)).join(" ".as_ref()));
}

fn explain_refusal(errno: Errno) -> anyhow::Error {
    let cause = match errno {
        Errno::EINVAL => "it needs Linux 5.19 or later, with seccomp",
        Errno::EBUSY => "a container runtime already listens to this process's seccomp filter",
        _ => "a security policy forbids it",
    };
    anyhow!("the lockstep clock cannot install its seccomp filter ({errno}): {cause}\n  remedy: use `--clock real`")
}
