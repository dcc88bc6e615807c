//! A real-clock run from set-up to teardown, on the main thread.

use std::fmt::Write;
use std::os::fd::AsFd;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, anyhow, bail};
use futures::FutureExt;
use nix::mount::{MsFlags, mount};
use nix::poll::{PollFd, PollFlags, poll};
use nix::sys::resource::{Resource, getrlimit, setrlimit};
use nix::sys::signal::{SigSet, Signal};
use node_agent::Time;
use node_agent::hosting::{FromAgent, ToAgent, monotonic_now};
use tokio::signal::unix::{self, SignalKind};
use tokio::sync::mpsc::{UnboundedReceiver, unbounded_channel};

use super::backend::{self, Links};
use super::clock::RunClock;
use super::engine::{self, Finished};
use super::network::Network;
use super::processes::{AgentLink, Processes, Role, exec_output};
use super::sandbox::{STOP_SIGNALS, Sandbox};
use super::traffic::TrafficSockets;
use super::witness::{Chore, Witness};
use crate::recording::{Ending, Recorder, RunOptions, Stop};
use crate::results::{Clock, DropCause, ExecResult, Run, Timing, store};
use crate::scenario::Scenario;

/// Runs a scenario, in a program that began at `started`. A signal before time zero is the error [`Stop`].
pub fn run(
    scenario: &Scenario,
    options: &RunOptions,
    sandbox: &Sandbox,
    started: Instant,
    on_progress: impl FnMut(Time),
) -> Result<(Run, Option<Stop>)> {
    allow_enough_files(scenario, options)?;
    if scenario.needs_kernel.is_some() && sandbox.can_mount {
        publish_names(scenario, options)?;
    }
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
    let mut supervisor = runtime.block_on(async { Supervisor::new(scenario, options) })?;
    let mut agents = Vec::new();
    let outcome = (|| {
        let mut links = backend::open(scenario)?;
        let mut ideal = scenario.ideal_routes();
        let first_routes = if ideal.next_update() == Time::ZERO { ideal.update() } else { Vec::new() };
        runtime.block_on(supervisor.set_up(
            links.as_mut(),
            &mut agents,
            first_routes.into_iter().map(Chore::ChangeRoute),
        ))?;
        let traffic = TrafficSockets::open(&scenario.flows, &supervisor.network)?;
        let recorder = Recorder::new(scenario, Clock::Real, options)?;
        let clock = announce_time_zero(&agents)?;
        let setup = started.elapsed() + clock.until(Time::ZERO);

        let (stop, (chores, chores_to_do)) = (AtomicBool::new(false), unbounded_channel());
        let (punctuality, ideal_routes_added) = Default::default();
        let witness =
            Witness { scenario, clock, agents: &agents, recorder, punctuality, chores, ideal, ideal_routes_added };
        let (traffic, stop) = (&traffic, &stop);
        std::thread::scope(|scope| {
            let drive = move || (engine::run(links.as_mut(), traffic, witness, stop), links);
            let engine = std::thread::Builder::new().name("medium".to_owned()).spawn_scoped(scope, drive)?;
            let early_stop = runtime.block_on(supervisor.attend(clock, chores_to_do, on_progress));
            stop.store(true, Ordering::Relaxed);
            let (finished, links) = engine.join().map_err(|_| anyhow!("the medium's thread failed"))?;
            let Finished { at, recorder, punctuality } = finished?;
            let execs = supervisor.close_execs();
            supervisor.processes.end_all(&agents);
            drop(links);
            runtime.block_on(supervisor.network.release());
            let fidelity = punctuality.verdict(recorder.ledger.count_lost_to(DropCause::Host));
            let timing = Timing { setup_s: setup.as_secs_f64(), teardown_s: (clock.now() - at).as_secs_f64() };
            let ending = Ending {
                clock: Clock::Real,
                at,
                stop: early_stop.clone(),
                execs,
                fidelity: Some(fidelity),
                timing: Some(timing),
            };
            Ok((recorder.into_run(ending)?, early_stop))
        })
    })();
    supervisor.processes.end_all(&agents);
    outcome
}

fn allow_enough_files(scenario: &Scenario, options: &RunOptions) -> Result<()> {
    let for_workloads = (2 * scenario.flows.len()).min(2 * scenario.nodes.len());
    let needed = (64 + (3 + usize::from(options.capture)) * scenario.nodes.len() + for_workloads) as u64;
    let (soft, hard) = getrlimit(Resource::RLIMIT_NOFILE)?;
    if soft < needed && setrlimit(Resource::RLIMIT_NOFILE, needed, hard.max(needed)).is_err() {
        bail!(
            "{} nodes need {needed} open files, and the limit is {hard}: raise it with `ulimit -n`",
            scenario.nodes.len()
        );
    }
    Ok(())
}

/// Lets programs in the nodes find each other by name. The mount is in the run's own mount namespace.
fn publish_names(scenario: &Scenario, options: &RunOptions) -> Result<()> {
    let mut hosts = "127.0.0.1 localhost\n::1 localhost\n".to_owned();
    for node in scenario.node_ids() {
        writeln!(hosts, "{} {}", node.address(), scenario.node(node).name)?;
    }
    let (path, nothing) = (options.folder.join("hosts"), None::<&str>);
    store::write_file(&path, hosts)?;
    mount(Some(&path), "/etc/hosts", nothing, MsFlags::MS_BIND, nothing)
        .context("cannot give the nodes their own /etc/hosts")
}

fn announce_time_zero(agents: &[Option<AgentLink>]) -> Result<RunClock> {
    // Time enough for every agent to hear of it first.
    let lead = Duration::from_millis(5) + Duration::from_micros(100) * agents.len() as u32;
    let zero = monotonic_now() + lead;
    agents
        .iter()
        .flatten()
        .try_for_each(|agent| agent.line.try_send(&ToAgent::Start { zero }))
        .context("an agent ended before the start")?;
    Ok(RunClock { zero })
}

#[derive(Clone, Copy, PartialEq)]
enum ExecState {
    Waiting,
    Running,
    /// With no code if it was stopped at its deadline.
    Over(Option<i32>),
}

struct Supervisor<'a> {
    scenario: &'a Scenario,
    network: Network,
    processes: Processes<'a>,
    execs: Vec<ExecState>,
    stop_signals: Vec<(Signal, unix::Signal)>,
    child_ended: unix::Signal,
}

impl<'a> Supervisor<'a> {
    fn new(scenario: &'a Scenario, options: &'a RunOptions) -> Result<Self> {
        let listen = |signal: Signal| unix::signal(SignalKind::from_raw(signal as i32));
        let stop_signals =
            STOP_SIGNALS.into_iter().map(|signal| Ok((signal, listen(signal)?))).collect::<Result<_>>()?;
        let child_ended = listen(Signal::SIGCHLD)?;
        SigSet::all().thread_unblock()?;
        let (processes, execs) =
            (Processes::new(scenario, &options.folder), vec![ExecState::Waiting; scenario.execs.len()]);
        Ok(Self { scenario, network: Network::new()?, processes, execs, stop_signals, child_ended })
    }

    /// Each agent starts as soon as its node exists, and gets ready while later nodes are built.
    async fn set_up(
        &mut self,
        links: &mut dyn Links,
        agents: &mut Vec<Option<AgentLink>>,
        chores: impl Iterator<Item = Chore>,
    ) -> Result<()> {
        for node in self.scenario.node_ids() {
            self.network.add_namespace(&self.scenario.node(node).routing).await?;
            links.attach(node, &mut self.network).await?;
            agents.push(self.processes.start_routing(node, &self.network)?);
            self.check_set_up().await?;
        }
        for chore in chores {
            self.do_chore(chore).await?;
        }
        for (agent, node) in agents.iter().zip(&self.scenario.nodes) {
            if let Some(agent) = agent {
                self.wait_until_ready(agent, &node.name).await?;
            }
        }
        for node in self.scenario.node_ids().filter(|_| self.scenario.backend.has_driver()) {
            self.network.wait_for_carrier(node).await?;
        }
        links.settle()?;
        self.check_set_up().await
    }

    async fn wait_until_ready(&mut self, agent: &AgentLink, name: &str) -> Result<()> {
        const PATIENCE: Duration = Duration::from_secs(60);
        let deadline = Instant::now() + PATIENCE;
        while !matches!(agent.line.try_receive(), Ok(Some(FromAgent::Ready))) {
            self.check_set_up().await?;
            if Instant::now() > deadline {
                bail!("the agent in {name} was not ready after {PATIENCE:?}");
            }
            let _ = poll(&mut [PollFd::new(agent.line.as_fd(), PollFlags::POLLIN)], 20u8);
        }
        Ok(())
    }

    async fn check_set_up(&mut self) -> Result<()> {
        tokio::task::yield_now().await;
        match stop_signal(&mut self.stop_signals).now_or_never() {
            Some(signal) => Err(anyhow!(Stop::Signal(signal))),
            None => self.collect_ended(),
        }
    }

    async fn do_chore(&self, chore: Chore) -> Result<()> {
        match chore {
            Chore::AddNeighbour { node, neighbour } => self.network.add_neighbour(node, neighbour).await,
            Chore::ChangeRoute(change) => self.network.change_route(change).await,
        }
    }

    /// Serves the engine until it ends, or until there is a reason to stop early.
    async fn attend(
        &mut self,
        clock: RunClock,
        mut chores: UnboundedReceiver<Chore>,
        mut on_progress: impl FnMut(Time),
    ) -> Option<Stop> {
        const PROGRESS_INTERVAL: Duration = Duration::from_millis(200);
        let mut next_progress = Time::ZERO;
        loop {
            let outcome = tokio::select! {
                signal = stop_signal(&mut self.stop_signals) => return Some(Stop::Signal(signal)),
                chore = chores.recv() => self.do_chore(chore?).await,
                _ = self.child_ended.recv() => self.collect_ended(),
                () = tokio::time::sleep(clock.until(next_progress.min(next_exec_step(self.scenario, &self.execs)))) => {
                    next_progress = clock.now() + PROGRESS_INTERVAL;
                    on_progress(clock.now());
                    self.advance_execs(clock.now())
                }
            };
            if let Err(fault) = outcome {
                return Some(Stop::Fault(format!("{fault:#}")));
            }
        }
    }

    /// Fails if a node's routing has ended.
    fn collect_ended(&mut self) -> Result<()> {
        for (role, code) in self.processes.reap() {
            match role {
                Role::Exec(index) => self.execs[index] = ExecState::Over(Some(code)),
                Role::Routing(node) => bail!(self.processes.obituary(node, code)),
            }
        }
        Ok(())
    }

    fn advance_execs(&mut self, now: Time) -> Result<()> {
        self.collect_ended()?;
        for (index, exec) in self.scenario.execs.iter().enumerate() {
            if self.execs[index] == ExecState::Waiting && exec.start <= now {
                self.processes.start_exec(index, &self.network)?;
                self.execs[index] = ExecState::Running;
            } else if self.execs[index] == ExecState::Running && exec.deadline <= now {
                self.processes.abandon(Role::Exec(index));
                self.execs[index] = ExecState::Over(None);
            }
        }
        Ok(())
    }

    fn close_execs(&mut self) -> Vec<ExecResult> {
        let started = self.scenario.execs.iter().zip(&self.execs).filter(|(_, state)| **state != ExecState::Waiting);
        let result = |(exec, state): (&crate::workload::Exec, &ExecState)| ExecResult {
            name: exec.name.clone(),
            node: self.scenario.node(exec.node).name.clone(),
            exit_code: if let ExecState::Over(code) = state { *code } else { None },
            output: exec_output(exec),
        };
        started.map(result).collect()
    }
}

fn next_exec_step(scenario: &Scenario, states: &[ExecState]) -> Time {
    let steps = scenario.execs.iter().zip(states).map(|(exec, state)| match state {
        ExecState::Waiting => exec.start,
        ExecState::Running => exec.deadline,
        ExecState::Over(_) => Time::NEVER,
    });
    steps.min().unwrap_or(Time::NEVER)
}

async fn stop_signal(signals: &mut [(Signal, unix::Signal)]) -> Signal {
    let waits = signals.iter_mut().map(|(signal, stream)| Box::pin(stream.recv().map(|_| *signal)));
    futures::future::select_all(waits).await.0
}
