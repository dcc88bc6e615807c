//! An emulated run from set-up to teardown.

use std::fmt::Write;
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use nix::mount::{MsFlags, mount};
use node_agent::Time;
use node_agent::hosting::ToAgent;
use tokio::runtime::Runtime;

use super::backend::{self, Links};
use super::control::{Listing, Server};
use super::engine::{EventSink, Finished};
use super::host::sandbox::Sandbox;
use super::netns::RouteWatch;
use super::phase::{Goal, Phase, Supervision};
use super::process::{self, Agents, Daemons, Processes};
use super::scheduler::{Scheduler, watch_on_real_clock};
use super::supervisor::Supervisor;
use super::timing::RunClock;
use super::traffic::{TrafficSockets, Transfers};
use super::{lockstep, real_time};
use crate::opened_files::OpenedFiles;
use testbed_model::node::IpVersion;
use testbed_results::{Clock, DropCause, Run, Timing, store};
use testbed_run::recording::{Recorder, RunEnd, RunOptions, Stop};
use testbed_scenario::Scenario;

/// Whoever started a run.
pub struct Caller<'a> {
    /// When the program began.
    pub started: Instant,
    /// Where the user finds a live network, and how long it lasts if nobody takes it down.
    pub live: Option<(&'a Listing, Duration)>,
    /// A function that is told the time now and then, from time zero on.
    pub on_progress: &'a mut dyn FnMut(Time),
    /// Where the paths that the programs use are noted, if they are wanted.
    pub opened_files: Option<Arc<OpenedFiles>>,
}

/// Runs a scenario on the real or the lockstep clock. A signal before time zero gives the error [`Stop`].
pub fn run(
    scenario: &Scenario,
    clock: Clock,
    options: &RunOptions,
    sandbox: &Sandbox,
    caller: Caller<'_>,
) -> Result<(Run, Option<Stop>)> {
    let mut scheduler = (clock == Clock::Lockstep)
        .then(|| {
            lockstep::check_scenario(scenario)
                .and_then(|()| Scheduler::new(scenario.world.seed, scenario.wake_up_latency))
        })
        .transpose()?;
    match (&caller.opened_files, &mut scheduler) {
        (Some(files), Some(scheduler)) => scheduler.watch_files(files.clone()),
        (Some(files), None) => watch_on_real_clock(files),
        (None, _) => {}
    }
    process::check_installed(scenario)?;
    if (scenario.needs_kernel.is_some() || scenario.is_live) && sandbox.can_mount {
        publish_names(scenario, options)?;
    }
    let warm_up = scenario.daemons().next().map(|_| scenario.warm_up());
    let processes = Processes::new(scenario, &options.folder, sandbox.can_mount, scheduler);
    let daemons = Daemons::new(scenario, warm_up.as_ref(), &options.folder)?;
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
    let supervisor = runtime.block_on(async { Supervisor::new(scenario, processes, daemons) })?;
    let mut emulation = Emulation { scenario, clock, options, supervisor, agents: Agents::default(), runtime };
    let outcome = emulation.run(warm_up.as_ref(), caller);
    emulation.supervisor.processes.end_all(&emulation.agents);
    outcome
}

/// What lasts through both phases of a run.
struct Emulation<'a> {
    scenario: &'a Scenario,
    clock: Clock,
    options: &'a RunOptions,
    supervisor: Supervisor<'a>,
    agents: Agents,
    runtime: Runtime,
}

impl Emulation<'_> {
    fn run(&mut self, warm_up: Option<&Scenario>, caller: Caller<'_>) -> Result<(Run, Option<Stop>)> {
        let scenario = self.scenario;
        let mut links = backend::open(scenario, &warm_up.unwrap_or(scenario).world)?;
        let mut ideal = scenario.ideal_routes();
        let first_routes = if ideal.next_update() == Time::ZERO { ideal.update() } else { Vec::new() };
        self.runtime.block_on(self.supervisor.set_up(links.as_mut(), &mut self.agents, first_routes))?;
        if self.clock == Clock::Lockstep {
            self.runtime.block_on(lockstep::prepare_nodes(scenario, &self.supervisor.network))?;
        }
        tracing::info!(nodes = scenario.nodes.len(), backend = ?scenario.backend, "built the network");
        let traffic = TrafficSockets::open(&scenario.flows, &self.supervisor.network)?;
        let transfers = Transfers::open(scenario, &self.supervisor.network)?;
        let server =
            self.runtime.block_on(async { caller.live.map(|(listing, _)| Server::new(listing)).transpose() })?;
        if let Some(warm_up) = warm_up {
            tracing::info!("waiting for the daemons to get ready");
            self.warm_up(warm_up, links.as_mut())?;
            links.restart_in(&scenario.world);
        }
        // This recorder's captures replace those of the warm-up, which are kept only if the daemons fail.
        let recorder = Recorder::new(scenario, self.clock, self.options)?;
        if scenario.logs_routes(self.options.replay) {
            let _in_runtime = self.runtime.enter();
            self.supervisor.route_watch = Some(RouteWatch::open(&self.supervisor.network, scenario.node_ids())?);
        }
        let (clock, lead) = self.announce_time_zero()?;
        let setup = caller.started.elapsed() + lead;
        tracing::info!(?setup, "time zero");

        let end = caller.live.map_or(scenario.end(), |(_, lifetime)| Time::ZERO + lifetime);
        let (sink, requests) = EventSink::new(scenario, clock, &self.agents, recorder, ideal);
        let goal = Goal::Scenario { agents: &self.agents, server: server.as_ref(), on_progress: caller.on_progress };
        let supervision = Supervision { supervisor: &mut self.supervisor, runtime: &self.runtime, requests, goal };
        let phase = Phase { clock, end, links: links.as_mut(), traffic: &traffic, sink };
        let ((Finished { at, recorder, fidelity }, stop), transfers) =
            transfers.run_beside(clock, || run_phase(phase, supervision))?;
        let routes = self.supervisor.route_watch.take().map(|watch| watch.log);
        let ended = caller.started.elapsed();
        tracing::info!(at = at.as_secs_f64(), "taking the network down");

        let is_finished = self.supervisor.execs.are_finished()
            && scenario.flows.iter().all(|flow| flow.arrivals.stop.min(scenario.end()) <= at)
            && scenario
                .transfers
                .iter()
                .zip(&transfers)
                .all(|(transfer, log)| transfer.stop <= at || log.is_complete());
        let stop = match stop {
            None | Some(Stop::Down) if scenario.is_live => (!is_finished).then_some(Stop::Down),
            stop => stop,
        };
        self.supervisor.processes.end_all(&self.agents);
        let active_times = links.active_times();
        drop(links);
        self.runtime.block_on(self.supervisor.network.release());
        let fidelity = Some(fidelity.verdict(recorder.packets.count_lost_to(DropCause::Host)));
        let timing =
            Some(Timing { setup_s: setup.as_secs_f64(), teardown_s: (caller.started.elapsed() - ended).as_secs_f64() });
        let execs = self.supervisor.execs.results(&self.options.folder);
        Ok((
            recorder.into_run(RunEnd {
                clock: self.clock,
                at,
                stop: stop.clone(),
                execs,
                transfers,
                active_times,
                routes,
                fidelity,
                timing,
            })?,
            stop,
        ))
    }

    /// Carries the daemons' frames before time zero, until they have settled. None of those frames is counted.
    fn warm_up(&mut self, warm_up: &Scenario, links: &mut dyn Links<'_>) -> Result<()> {
        let (no_agents, recorder) = (Agents::default(), Recorder::new(warm_up, self.clock, self.options)?);
        let clock = if self.clock == Clock::Lockstep {
            RunClock::stopped_at(Time::ZERO)
        } else {
            RunClock::starting_in(Duration::ZERO)
        };
        let (sink, requests) = EventSink::new(warm_up, clock, &no_agents, recorder, warm_up.ideal_routes());
        let traffic = TrafficSockets::open(&[], &self.supervisor.network)?;
        let supervision =
            Supervision { supervisor: &mut self.supervisor, runtime: &self.runtime, requests, goal: Goal::WarmUp };
        run_phase(Phase { clock, end: Time::NEVER, links, traffic: &traffic, sink }, supervision).map(drop)
    }

    /// Tells the agents when time zero is. Returns the scenario's clock, and how long the host has to wait for zero.
    fn announce_time_zero(&self) -> Result<(RunClock, Duration)> {
        let (clock, zero, lead) = match &self.supervisor.processes.scheduler {
            Some(scheduler) => (RunClock::stopped_at(Time::ZERO), scheduler.monotonic_reading(), Duration::ZERO),
            None => {
                // The lead is long enough for every agent to hear of time zero before it comes.
                let lead = Duration::from_millis(5) + Duration::from_micros(100) * self.scenario.nodes.len() as u32;
                let clock = RunClock::starting_in(lead);
                (clock, clock.zero(), lead)
            }
        };
        for (node, _) in self.agents.iter() {
            self.agents.send(node, &ToAgent::Start { zero }).context("an agent ended before the start")?;
        }
        Ok((clock, lead))
    }
}

fn run_phase<'a>(phase: Phase<'a, '_, '_>, supervision: Supervision<'_, '_>) -> Result<(Finished<'a>, Option<Stop>)> {
    if phase.clock.is_lockstep() {
        lockstep::run_phase(phase, supervision)
    } else {
        real_time::run_phase(phase, supervision)
    }
}

/// Lets programs in the nodes find each other by name. The mount is in the run's own mount namespace.
fn publish_names(scenario: &Scenario, options: &RunOptions) -> Result<()> {
    let mut hosts = "127.0.0.1 localhost\n::1 localhost\n".to_owned();
    for node in scenario.node_ids() {
        let name = &scenario.node(node).name;
        writeln!(hosts, "{} {name}", node.address(IpVersion::V4))?;
        if scenario.has_ipv6(node) {
            writeln!(hosts, "{} {name}", node.address(IpVersion::V6))?;
        }
    }
    let (path, nothing) = (options.folder.join("hosts"), None::<&str>);
    store::write_file(&path, hosts)?;
    mount(Some(&path), "/etc/hosts", nothing, MsFlags::MS_BIND, nothing)
        .context("cannot give the nodes their own /etc/hosts")
}
