//! The built-in routing agents: how one is started, and how the testbed talks to it.

use std::os::fd::{AsFd, BorrowedFd, OwnedFd};
use std::os::unix::process::CommandExt;
use std::process::Command;

use anyhow::Result;
use node_agent::Registry;
use node_agent::hosting::{AgentSetup, ControlSocket, SharedRadioState, ToAgent, run_testbed_agent};
use testbed_model::node::NodeId;
use testbed_scenario::{Agent, Scenario};

use crate::scheduler::submit_to_scheduler;
use crate::this_program;

/// How this program is called to become an agent. The node's name follows, only to be seen in `ps`.
const AGENT_COMMAND: [&str; 2] = ["node-agent", "agent"];

/// Routes until the run ends, if this process was started as a node's agent.
pub fn run_if_agent(registry: &Registry) -> Option<Result<()>> {
    let is_agent = this_program::arguments().into_iter().take(2).eq(AGENT_COMMAND);
    is_agent.then(|| submit_to_scheduler().and_then(|()| run_testbed_agent(registry)))
}

pub fn agent_command(node: &str) -> Command {
    let mut command = this_program::command_named(AGENT_COMMAND[0]);
    command.args([AGENT_COMMAND[1], node]).process_group(0);
    command
}

/// The testbed's ends of what it shares with one agent.
pub struct AgentHandle {
    /// The socket for orders and reports.
    pub control: ControlSocket,
    /// The shared memory that stands in for the radio's driver.
    pub radio: SharedRadioState,
}

impl AgentHandle {
    /// Makes the handle, and the agent's ends of it, which are to be its standard input and output.
    pub fn new(scenario: &Scenario, node: NodeId, agent: &Agent, is_lockstep: bool) -> Result<(Self, [OwnedFd; 2])> {
        let ((control, their_control), (radio, their_radio)) =
            (ControlSocket::pair()?, SharedRadioState::create(scenario.world.interfaces.count(), is_lockstep)?);
        control.try_send(&ToAgent::Setup(AgentSetup {
            interface: scenario.world.interfaces.name(node.first_interface()).to_owned(),
            protocol: agent.definition.name().to_owned(),
            python: agent.definition.python_file().cloned(),
            settings: agent.settings.clone(),
            conduct: agent.conduct,
            seed: scenario.world.seed,
            has_driver: scenario.has_driver(node.first_interface()),
        }))?;
        Ok((Self { control, radio }, [their_control, their_radio.into()]))
    }
}

impl AsFd for AgentHandle {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.control.as_fd()
    }
}

/// The agents of a run, by node.
#[derive(Default)]
pub struct Agents(Vec<Option<AgentHandle>>);

impl Agents {
    pub fn insert(&mut self, node: NodeId, agent: AgentHandle) {
        self.0.resize_with(self.0.len().max(node.index() + 1), || None);
        self.0[node.index()] = Some(agent);
    }

    pub fn get(&self, node: NodeId) -> Option<&AgentHandle> {
        self.0.get(node.index())?.as_ref()
    }

    pub fn iter(&self) -> impl Iterator<Item = (NodeId, &AgentHandle)> {
        NodeId::all(self.0.len()).filter_map(|node| Some((node, self.get(node)?)))
    }

    /// Sends an order to a node's agent, if it has one. Fails if the agent has ended or is far behind.
    pub fn send(&self, node: NodeId, order: &ToAgent) -> std::io::Result<()> {
        self.get(node).map_or(Ok(()), |agent| agent.control.try_send(order))
    }
}
