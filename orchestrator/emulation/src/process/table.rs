//! The table of the processes that the testbed has started in the nodes.

use std::collections::HashMap;
use std::collections::hash_map::Entry;
use std::io::ErrorKind;
use std::os::fd::AsFd;
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::Duration;

use anyhow::{Context, Result, anyhow};
use nix::sys::signal::{Signal, kill, killpg};
use nix::sys::wait::{WaitPidFlag, WaitStatus, waitpid};
use nix::unistd::{Pid, getpid};
use node_agent::Random;
use node_agent::hosting::ToAgent;
use testbed_model::node::NodeId;
use testbed_model::program::{Environment, Program};
use testbed_results::Crash;
use testbed_results::folder::LOGS;
use testbed_scenario::{Agent, Scenario};

use super::agent::{AgentHandle, Agents, agent_command};
use super::family::Family;
use super::logs::{append_to, last_lines};
use crate::host::sandbox::is_guest;
use crate::netns::{Network, NodeMounts, on_own_thread};
use crate::scheduler::{JobSpec, Scheduler};
use crate::timing::Deadline;

/// A program to start in a node.
pub struct Launch {
    pub node: NodeId,
    pub role: Role,
    pub program: Program,
    pub env: Environment,
    /// The file that its output is added to.
    pub output: PathBuf,
}

/// What a process is there for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Role {
    Routing(NodeId),
    /// A daemon's `setup` command, or its check of readiness.
    Helper(NodeId),
    /// The `exec` workload at this place in the scenario's list.
    Exec(usize),
    /// A process that has been told to end, so that its end is no fault.
    Terminating(NodeId),
}

pub struct Processes<'a> {
    scenario: &'a Scenario,
    pub folder: &'a Path,
    running: HashMap<Pid, Role>,
    /// The descendants of each daemon's process and `exec` workload, which may outlive it.
    families: Vec<(Role, Family)>,
    pub crashes: Vec<Crash>,
    /// What messages call each running program.
    names: HashMap<Pid, String>,
    /// The nodes' own mounts, or `None` where nothing can be mounted.
    mounts: Option<HashMap<NodeId, NodeMounts>>,
    /// The scheduler that every process runs under on the lockstep clock.
    pub scheduler: Option<Scheduler>,
    /// How many processes of each role have been started.
    starts: HashMap<Role, u64>,
}

impl<'a> Processes<'a> {
    pub fn new(scenario: &'a Scenario, folder: &'a Path, can_mount: bool, scheduler: Option<Scheduler>) -> Self {
        Self {
            scenario,
            folder,
            running: HashMap::new(),
            families: Vec::new(),
            crashes: Vec::new(),
            names: HashMap::new(),
            mounts: can_mount.then(HashMap::new),
            scheduler,
            starts: HashMap::new(),
        }
    }

    pub fn log_path(&self, node: NodeId) -> PathBuf {
        self.folder.join(LOGS).join(format!("{}.log", self.scenario.node(node).name))
    }

    pub fn start_agent(&mut self, node: NodeId, agent: &Agent, network: &Network) -> Result<AgentHandle> {
        let is_lockstep = self.scheduler.is_some() || is_guest();
        let (handle, [control, radio]) = AgentHandle::new(self.scenario, node, agent, is_lockstep)?;
        let (mut command, log) = (agent_command(&self.scenario.node(node).name), append_to(&self.log_path(node))?);
        let job = self.job(node, Role::Routing(node), "the agent".to_owned());
        let child = network.inside(node, || match &mut self.scheduler {
            Some(scheduler) => scheduler.start_agent(job, command, [control, radio, log.into()], handle.as_fd()),
            None => Ok(command.stdin(control).stdout(radio).stderr(log).spawn()?),
        });
        let child = child.context("cannot start an agent")?;
        tracing::debug!(node = self.scenario.node(node).name, pid = child.id(), "started the agent");
        self.running.insert(Pid::from_raw(child.id().cast_signed()), Role::Routing(node));
        Ok(handle)
    }

    /// Describes a new process to the scheduler. Each role has random streams of its own, so that adding a workload
    /// leaves the daemons' numbers as they were, and a daemon that restarts draws new ones.
    fn job(&mut self, node: NodeId, role: Role, name: String) -> JobSpec {
        let starts = self.starts.entry(role).and_modify(|starts| *starts += 1).or_default();
        let purpose = match role {
            Role::Exec(index) => format!("workload {}", self.scenario.execs[index].name),
            Role::Helper(_) => "helper".to_owned(),
            Role::Routing(_) | Role::Terminating(_) => "routing program".to_owned(),
        };
        let random = Random::new(self.scenario.world.seed, &purpose, *starts << 32 | node.index() as u64);
        JobSpec { node, node_name: self.scenario.node(node).name.clone(), name, random }
    }

    /// A node's own mounts, which are made when they are first needed. `None` where nothing can be mounted.
    pub fn mounts(&mut self, node: NodeId, network: &Network) -> Result<Option<&NodeMounts>> {
        let Some(mounts) = &mut self.mounts else { return Ok(None) };
        let (name, daemon) = (&self.scenario.node(node).name, self.scenario.node(node).daemon());
        let create = || NodeMounts::create(name, daemon.map_or(&[], |daemon| &daemon.private));
        Ok(Some(match mounts.entry(node) {
            Entry::Occupied(known) => known.into_mut(),
            Entry::Vacant(place) => place.insert(on_own_thread(network.namespace(node), create)?),
        }))
    }

    /// Whether a file exists as the programs of a node see it.
    pub fn exists_in(&mut self, node: NodeId, path: &Path, network: &Network) -> Result<bool> {
        let mounts = self.mounts(node, network)?;
        on_own_thread(network.namespace(node), || mounts.map(NodeMounts::enter).transpose().map(|_| path.exists()))
    }

    /// Starts a program in a process group of its own, so that Ctrl-C reaches the testbed alone.
    pub fn start(&mut self, launch: Launch, network: &Network) -> Result<()> {
        let Launch { node, role, program, env, output } = launch;
        let name = format!("`{}` in {}", program.argv[0], self.scenario.node(node).name);
        let executable = program.executable().with_context(|| format!("cannot start {name}: it is not installed"))?;
        let (mut command, output) = (Command::new(std::path::absolute(executable)?), append_to(&output)?);
        command.arg0(&program.argv[0]).args(&program.argv[1..]).envs(&env).process_group(0);
        command.current_dir(std::path::absolute(Path::new(".").join(&program.folder))?);
        command.stdin(Stdio::null()).stdout(output.try_clone()?).stderr(output);
        let short_name = format!("`{}`", program.argv[0].rsplit('/').next().unwrap_or_default());
        let job = self.job(node, role, short_name.clone());
        self.mounts(node, network)?;
        let (namespace, mounts) = (network.namespace(node), self.mounts.as_ref().and_then(|mounts| mounts.get(&node)));
        let mut family = None;
        let mut spawn = |command: &mut Command| {
            on_own_thread(namespace, || {
                if mounts.map(NodeMounts::enter).transpose()?.is_some() && role != Role::Helper(node) {
                    family = Family::of_this_thread();
                }
                command.spawn().map_err(|error| match error.kind() {
                    // The file itself was found above.
                    ErrorKind::NotFound => anyhow!(
                        "cannot start {name}: the interpreter on its `#!` line is missing, or the line ends in CR LF"
                    ),
                    _ => anyhow!("cannot start {name}: {error}"),
                })
            })
        };
        let child = match &mut self.scheduler {
            Some(scheduler) => scheduler.start(job, command, spawn),
            None => spawn(&mut command),
        }?;
        tracing::debug!(node = self.scenario.node(node).name, pid = child.id(), command = ?program.argv, "started a program");
        self.running.insert(Pid::from_raw(child.id().cast_signed()), role);
        self.names.insert(Pid::from_raw(child.id().cast_signed()), short_name);
        self.families.extend(family.map(|family| (role, family)));
        Ok(())
    }

    /// Signals the processes of a role in `node`, and all their descendants. Their end is no fault, unless they crash.
    pub fn terminate(&mut self, role: Role, node: NodeId, signal: Signal) {
        let mut groups = Vec::new();
        for (pid, known) in self.running.iter_mut().filter(|(_, known)| **known == role) {
            let _ = killpg(*pid, signal);
            groups.push(*pid);
            *known = Role::Terminating(node);
        }
        self.families.retain(|(known, family)| *known != role || !family.members().is_empty());
        let mut is_signalled = !groups.is_empty();
        for (known, family) in self.families.iter_mut().filter(|(known, _)| *known == role) {
            family.signal(signal, &groups);
            (*known, is_signalled) = (Role::Terminating(node), true);
        }
        self.scheduler.iter_mut().filter(|_| is_signalled).for_each(|scheduler| scheduler.note_signal(node));
    }

    pub fn has(&self, role: Role) -> bool {
        self.running.values().any(|known| *known == role)
            || self.families.iter().any(|(known, family)| *known == role && !family.members().is_empty())
    }

    /// Collects the processes that have ended, with their names and exit codes. As process 1 this also collects every orphan.
    pub fn reap(&mut self) -> Vec<(Role, String, i32)> {
        let mut ended = Vec::new();
        loop {
            let (pid, code) = match waitpid(None, Some(WaitPidFlag::WNOHANG)) {
                Ok(WaitStatus::Exited(pid, code)) => (pid, code),
                Ok(WaitStatus::Signaled(pid, signal, _)) => (pid, 128 + signal as i32),
                _ => return ended,
            };
            tracing::debug!(pid = pid.as_raw(), code, "a process ended");
            let name = self.names.remove(&pid).unwrap_or_default();
            let Some(role) = self.running.remove(&pid) else { continue };
            self.note_crash(role, &name, code);
            ended.push((role, name, code));
        }
    }

    fn note_crash(&mut self, role: Role, name: &str, code: i32) {
        const OF_BUGS: [i32; 6] =
            [libc::SIGSEGV, libc::SIGABRT, libc::SIGBUS, libc::SIGILL, libc::SIGFPE, libc::SIGTRAP];
        let (node, was_stopping) = match role {
            Role::Routing(node) => (node, false),
            Role::Terminating(node) if OF_BUGS.contains(&(code - 128)) => (node, true),
            _ => return,
        };
        let (node, program) = (self.scenario.node(node).name.clone(), name.trim_matches('`'));
        let program = if program.is_empty() { "node-agent" } else { program }.to_owned();
        self.crashes.push(Crash { node, program, how: how_it_ended(code), was_stopping });
    }

    /// What to tell the user about a node's process that has ended.
    pub fn exit_message(&self, name: &str, node: NodeId, code: i32) -> String {
        format!("{name} in {} {}{}", self.scenario.node(node).name, how_it_ended(code), self.end_of_log(node))
    }

    pub fn end_of_log(&self, node: NodeId) -> String {
        let tail: String = last_lines(&self.log_path(node)).lines().flat_map(|line| ["\n  ", line]).collect();
        if tail.is_empty() { tail } else { format!("; its log ends:{tail}") }
    }

    /// Asks every process to end, gives them a moment to finish their logs, and kills what is left.
    pub fn end_all(&mut self, agents: &Agents) {
        const GRACE: Duration = Duration::from_secs(2);
        for (pid, role) in &mut self.running {
            let node = if let Role::Routing(node) = *role { Some(node) } else { None };
            let agent = node.and_then(|node| agents.get(node));
            *role = node.map_or(*role, Role::Terminating);
            if agent.is_none_or(|agent| agent.control.try_send(&ToAgent::Stop).is_err()) {
                let _ = killpg(*pid, Signal::SIGTERM);
            }
        }
        if let Some(scheduler) = &mut self.scheduler {
            scheduler.wind_down(GRACE);
            self.reap();
        }
        let deadline = Deadline::after(GRACE);
        while self.scheduler.is_none() && !self.running.is_empty() && !deadline.has_passed() {
            deadline.sleep(Duration::from_millis(1));
            self.reap();
        }
        // The scheduler's copies of descriptors would keep the nodes' namespaces alive.
        let scheduler = self.scheduler.take();
        // For process 1 of a PID namespace, "every process" is its own descendants and no others.
        if getpid() == Pid::from_raw(1) && kill(Pid::from_raw(-1), Signal::SIGKILL).is_ok() {
            while waitpid(None, None).is_ok() {}
        }
        drop(scheduler);
        self.running.clear();
        self.families.clear();
        self.mounts = None;
    }
}

fn how_it_ended(code: i32) -> String {
    Signal::try_from(code - 128).map_or_else(|_| format!("exited with code {code}"), |it| format!("was killed by {it}"))
}
