//! The processes in the nodes: agents, routing commands and `exec` workloads.

use std::collections::HashMap;
use std::fs::{self, File};
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use nix::sys::signal::{Signal, kill, killpg};
use nix::sys::wait::{WaitPidFlag, WaitStatus, waitpid};
use nix::unistd::{Pid, getpid};
use node_agent::hosting::{AgentSetup, Line, RadioPage, ToAgent};

use super::network::Network;
use crate::node::{INTERFACE, NodeId};
use crate::results::folder::{EXEC_OUTPUT, LOGS};
use crate::scenario::{Agent, Routing, Scenario};
use crate::workload::{Exec, Program};

/// The hidden command with which this program becomes an agent.
const AGENT_COMMAND: &str = "agent";

pub struct AgentLink {
    pub line: Line,
    pub radio: RadioPage,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    Routing(NodeId),
    /// By its place in the scenario's list.
    Exec(usize),
}

pub struct Processes<'a> {
    scenario: &'a Scenario,
    folder: &'a Path,
    running: HashMap<Pid, Role>,
}

pub fn exec_output(exec: &Exec) -> String {
    format!("{EXEC_OUTPUT}/{}.log", exec.name)
}

impl<'a> Processes<'a> {
    pub fn new(scenario: &'a Scenario, folder: &'a Path) -> Self {
        Self { scenario, folder, running: HashMap::new() }
    }

    fn log_path(&self, node: NodeId) -> PathBuf {
        self.folder.join(LOGS).join(format!("{}.log", self.scenario.node(node).name))
    }

    /// Starts a node's routing, if that is a process.
    pub fn start_routing(&mut self, node: NodeId, network: &Network) -> Result<Option<AgentLink>> {
        match &self.scenario.node(node).routing {
            Routing::Agent(agent) => self.start_agent(node, agent, network).map(Some),
            Routing::Command(program) => {
                let command = command_for(program, &self.log_path(node))?;
                self.spawn(command, Role::Routing(node), node, network).map(|()| None)
            }
            Routing::Ideal | Routing::None => Ok(None),
        }
    }

    fn start_agent(&mut self, node: NodeId, agent: &Agent, network: &Network) -> Result<AgentLink> {
        let ((line, their_line), (radio, their_radio)) = (Line::pair()?, RadioPage::create(self.scenario.nodes.len())?);
        let protocol = agent.definition.name().to_owned();
        line.try_send(&ToAgent::Setup(AgentSetup {
            interface: INTERFACE.to_owned(),
            protocol,
            settings: agent.settings.clone(),
            seed: self.scenario.world.seed,
            has_driver: self.scenario.backend.has_driver(),
        }))?;
        let mut command = Command::new("/proc/self/exe");
        command.arg0("node-agent").args([AGENT_COMMAND, &self.scenario.node(node).name]);
        command.stdin(their_line).stdout(their_radio).stderr(create(&self.log_path(node))?);
        self.spawn(command, Role::Routing(node), node, network)?;
        Ok(AgentLink { line, radio })
    }

    pub fn start_exec(&mut self, index: usize, network: &Network) -> Result<()> {
        let exec = &self.scenario.execs[index];
        fs::create_dir_all(self.folder.join(EXEC_OUTPUT))?;
        self.spawn(
            command_for(&exec.program, &self.folder.join(exec_output(exec)))?,
            Role::Exec(index),
            exec.node,
            network,
        )
    }

    /// Each gets a process group of its own, so that Ctrl-C reaches the testbed alone.
    fn spawn(&mut self, mut command: Command, role: Role, node: NodeId, network: &Network) -> Result<()> {
        let name = format!("`{}` in {}", command.get_program().display(), self.scenario.node(node).name);
        let child = network
            .inside(node, || command.process_group(0).spawn().with_context(|| format!("cannot start {name}")))?;
        self.running.insert(Pid::from_raw(child.id().cast_signed()), role);
        Ok(())
    }

    /// Kills a process and its children. Its end is not reported.
    pub fn abandon(&mut self, role: Role) {
        self.running.retain(|pid, known| *known != role || killpg(*pid, Signal::SIGKILL).is_err());
    }

    /// The processes that have ended, with their exit codes. As process 1 this also collects every orphan.
    pub fn reap(&mut self) -> Vec<(Role, i32)> {
        let mut ended = Vec::new();
        loop {
            let (pid, code) = match waitpid(None, Some(WaitPidFlag::WNOHANG)) {
                Ok(WaitStatus::Exited(pid, code)) => (pid, code),
                Ok(WaitStatus::Signaled(pid, signal, _)) => (pid, 128 + signal as i32),
                _ => return ended,
            };
            ended.extend(self.running.remove(&pid).map(|role| (role, code)));
        }
    }

    /// What to tell the user about a node whose routing has ended.
    pub fn obituary(&self, node: NodeId, code: i32) -> String {
        const LINES: usize = 10;
        let name = match &self.scenario.node(node).routing {
            Routing::Command(program) => format!("`{}`", program.words[0]),
            _ => "the agent".to_owned(),
        };
        let how = Signal::try_from(code - 128)
            .map_or_else(|_| format!("exited with code {code}"), |signal| format!("was killed by {signal}"));
        let log = String::from_utf8_lossy(&fs::read(self.log_path(node)).unwrap_or_default()).into_owned();
        let lines: Vec<&str> = log.lines().collect();
        let tail: String = lines[lines.len().saturating_sub(LINES)..].iter().flat_map(|line| ["\n  ", line]).collect();
        let intro = if tail.is_empty() { "" } else { "; its log ends:" };
        format!("{name} in {} {how}{intro}{tail}", self.scenario.node(node).name)
    }

    /// Asks every process to end, gives them a moment to finish their logs, and kills what is left.
    pub fn end_all(&mut self, agents: &[Option<AgentLink>]) {
        const GRACE: Duration = Duration::from_secs(2);
        for (pid, role) in &self.running {
            let agent =
                if let Role::Routing(node) = role { agents.get(node.index()).and_then(Option::as_ref) } else { None };
            if agent.is_none_or(|agent| agent.line.try_send(&ToAgent::Stop).is_err()) {
                let _ = killpg(*pid, Signal::SIGTERM);
            }
        }
        let deadline = Instant::now() + GRACE;
        while !self.running.is_empty() && Instant::now() < deadline {
            std::thread::sleep(Duration::from_millis(1));
            self.reap();
        }
        // For process 1 of a PID namespace, "every process" is its own descendants and no others.
        if getpid() == Pid::from_raw(1) && kill(Pid::from_raw(-1), Signal::SIGKILL).is_ok() {
            while waitpid(None, None).is_ok() {}
        }
    }
}

fn create(path: &Path) -> Result<File> {
    File::create(path).with_context(|| format!("cannot write {}", path.display()))
}

fn command_for(program: &Program, output: &Path) -> Result<Command> {
    let (folder, output) = (std::path::absolute(Path::new(".").join(&program.folder))?, create(output)?);
    let name = &program.words[0];
    let mut command = Command::new(if name.contains('/') { folder.join(name) } else { name.into() });
    command
        .args(&program.words[1..])
        .current_dir(folder)
        .stdin(Stdio::null())
        .stdout(output.try_clone()?)
        .stderr(output);
    Ok(command)
}
