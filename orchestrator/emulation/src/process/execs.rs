//! `exec` workloads from their start to their end.

use std::fs;
use std::path::Path;

use anyhow::Result;
use nix::sys::signal::Signal;
use node_agent::Time;
use testbed_model::node::NodeId;
use testbed_model::radio::Switch;
use testbed_model::workload::Exec;
use testbed_results::ExecResult;
use testbed_results::folder::EXEC_OUTPUT;
use testbed_scenario::Scenario;

use super::logs::{has_match, last_lines};
use super::placeholders::Placeholders;
use super::table::{Launch, Processes, Role};
use crate::netns::Network;

#[derive(Clone, Copy, PartialEq)]
enum State {
    Waiting,
    Running,
    /// The program has ended with this exit code, or with none if it was stopped at its deadline.
    Over(Option<i32>),
    /// The program never ran, because its node was stopped when it was due.
    Skipped,
}

pub struct Execs<'a> {
    scenario: &'a Scenario,
    states: Vec<State>,
}

fn output_of(exec: &Exec) -> String {
    format!("{EXEC_OUTPUT}/{}.log", exec.name)
}

impl<'a> Execs<'a> {
    pub fn new(scenario: &'a Scenario) -> Self {
        Self { scenario, states: vec![State::Waiting; scenario.execs.len()] }
    }

    fn all(&self) -> impl Iterator<Item = (&'a Exec, State)> {
        self.scenario.execs.iter().zip(self.states.iter().copied())
    }

    pub fn next_step(&self) -> Time {
        let step = |(exec, state): (&Exec, State)| match state {
            State::Waiting => exec.start,
            State::Running => exec.deadline,
            State::Over(_) | State::Skipped => Time::NEVER,
        };
        self.all().map(step).min().unwrap_or(Time::NEVER)
    }

    pub fn advance(&mut self, now: Time, processes: &mut Processes<'_>, network: &Network) -> Result<()> {
        for (index, (exec, state)) in self.scenario.execs.iter().zip(&mut self.states).enumerate() {
            *state = match *state {
                State::Waiting if exec.start > now => continue,
                State::Waiting
                    if ![Switch::Power, Switch::Battery]
                        .iter()
                        .all(|it| self.scenario.world.script.has(*it, exec.node, exec.start)) =>
                {
                    State::Skipped
                }
                State::Waiting => {
                    fs::create_dir_all(processes.folder.join(EXEC_OUTPUT))?;
                    let output = processes.folder.join(output_of(exec));
                    let placeholders = Placeholders::new(self.scenario, exec.node, processes.folder)?;
                    if exec.uses_dir() {
                        fs::create_dir_all(&placeholders.dir)?;
                    }
                    let (program, env) = placeholders.fill_program(&exec.program, &exec.env);
                    processes
                        .start(Launch { node: exec.node, role: Role::Exec(index), program, env, output }, network)?;
                    State::Running
                }
                State::Running if exec.deadline <= now => {
                    processes.terminate(Role::Exec(index), exec.node, Signal::SIGKILL);
                    State::Over(None)
                }
                _ => continue,
            };
        }
        Ok(())
    }

    pub fn ended(&mut self, index: usize, code: i32) {
        self.states[index] = State::Over(Some(code));
    }

    /// Kills a node's programs, which go down with it.
    pub fn kill_in(&mut self, node: NodeId, processes: &mut Processes<'_>) {
        for index in 0..self.states.len() {
            if self.scenario.execs[index].node != node {
                continue;
            }
            // One that has ended may have left others in the background.
            processes.terminate(Role::Exec(index), node, Signal::SIGKILL);
            if self.states[index] == State::Running {
                self.ended(index, 128 + Signal::SIGKILL as i32);
            }
        }
    }

    /// Whether every program has had its run. A server counts as finished, since it is meant to be running still.
    pub fn are_finished(&self) -> bool {
        self.all().all(|(exec, state)| {
            state != State::Waiting && (state != State::Running || exec.expected_exit_code.is_none())
        })
    }

    pub fn results(&self, folder: &Path) -> Vec<ExecResult> {
        let result = |(exec, state): (&Exec, State)| ExecResult {
            name: exec.name.clone(),
            node: self.scenario.node(exec.node).name.clone(),
            exit_code: if let State::Over(code) = state { code } else { None },
            timed_out: state == State::Over(None) && exec.deadline < self.scenario.end(),
            output: output_of(exec),
            output_matches: exec
                .expected_output
                .as_ref()
                .map(|pattern| has_match(&folder.join(output_of(exec)), pattern)),
            last_lines: last_lines(&folder.join(output_of(exec))),
        };
        self.all().filter(|(_, state)| ![State::Waiting, State::Skipped].contains(state)).map(result).collect()
    }
}
