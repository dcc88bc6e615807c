//! What the real and the lockstep clock share: an emulated network from set-up to teardown.

use std::fmt::Write;
use std::fs::File;
use std::net::IpAddr;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::{Duration, Instant, SystemTime};

use anyhow::{Context, Result};
use nix::mount::{MsFlags, mount};
use node_agent::Time;
use node_agent::hosting::ToAgent;
use testbed_model::ideal_routing::IdealRoutes;
use testbed_model::node::{IpVersion, NodeId};
use testbed_results::{Clock, DropCause, Kernel, KernelUsed, Run, Timing};
use testbed_run::Route;
use testbed_run::recording::{Recorder, RunEnd, RunOptions, Stop};
use testbed_scenario::Scenario;

use crate::backend::{self, Links};
use crate::engine::{EventSink, Finished, Phase, Record, RequestQueue};
use crate::host::sandbox::{Sandbox, is_guest};
use crate::netns::{RouteWatch, routes};
use crate::opened_files::OpenedFiles;
use crate::process::{self, Agents, Daemons, Processes};
use crate::scheduler::{START_OF_WALL_CLOCK, Scheduler};
use crate::supervisor::Supervisor;
use crate::timing::RunClock;
use crate::traffic::{RunningTransfers, TrafficSockets, Transfers};

/// Whoever starts a run.
#[derive(Clone, Copy)]
pub struct Caller {
    /// When the set-up began.
    pub started: Instant,
    /// The end of the run. For a live network, that is when it goes down by itself.
    pub end: Time,
    /// Whether the results are to list the files that the programs use.
    pub watches_files: bool,
    /// The kernel that the user has chosen for the lockstep clock.
    pub kernel: Kernel,
    /// Shows the user that the run has moved to the guest kernel.
    pub notify: fn(&str),
}

impl Caller {
    pub fn new(started: Instant, end: Time) -> Self {
        Self { started, end, watches_files: false, kernel: Kernel::Auto, notify: |_| {} }
    }

    /// Where the programs' files are noted, if they are. The guest always notes them, since that changes the order of its
    /// threads, and a run must be the same in a study and alone.
    pub(crate) fn file_log(&self, scenario: &Scenario) -> Option<Arc<OpenedFiles>> {
        ((self.watches_files || is_guest()) && (scenario.programs().next().is_some() || scenario.has_python()))
            .then(Arc::default)
    }
}

/// The nodes and their processes, which end when this is dropped.
pub struct Emulation {
    pub scenario: &'static Scenario,
    pub supervisor: Supervisor<'static>,
    pub agents: &'static Agents,
    clock: Clock,
    options: &'static RunOptions,
    pub caller: Caller,
    opened_files: Option<Arc<OpenedFiles>>,
    setup: Duration,
    /// What the nodes' wall clock read at time zero.
    time_zero: Duration,
    transfers: Option<RunningTransfers>,
}

/// What the set-up has made for the phases.
pub struct Parts {
    pub links: Box<dyn Links<'static>>,
    /// The scenario of the daemons' warm-up, if there are daemons.
    pub warm_up: Option<&'static Scenario>,
    ideal: IdealRoutes<'static>,
}

/// Keeps a value for as long as the process lasts, so that threads can share it. A process holds only one emulation.
fn lasting<T>(value: T) -> &'static mut T {
    Box::leak(Box::new(value))
}

impl Emulation {
    /// Builds the network and starts the agents. A signal that comes meanwhile gives the error [`Stop`].
    pub fn set_up(
        scenario: Arc<Scenario>,
        options: &RunOptions,
        caller: Caller,
        sandbox: Sandbox,
        opened_files: Option<Arc<OpenedFiles>>,
        scheduler: Option<Scheduler>,
    ) -> Result<(Self, Parts)> {
        let scenario: &Scenario = lasting(scenario);
        let options: &RunOptions = lasting(options.clone());
        let clock = if scheduler.is_some() || is_guest() { Clock::Lockstep } else { Clock::Real };
        process::check_installed(scenario)?;
        if !scenario.needs.is_empty() && sandbox.can_mount {
            publish_names(scenario, options)?;
        }
        let warm_up = scenario.daemons().next().map(|_| &*lasting(scenario.warm_up()));
        let processes = Processes::new(scenario, &options.folder, sandbox.can_mount, scheduler);
        let daemons = Daemons::new(scenario, warm_up, &options.folder)?;
        let mut supervisor = Supervisor::new(scenario, processes, daemons)?;
        let mut links = backend::open(scenario, &warm_up.unwrap_or(scenario).world)?;
        let mut ideal = scenario.ideal_routes();
        let first_routes = if ideal.next_update() == Time::ZERO { ideal.update() } else { Vec::new() };
        let agents = lasting(Agents::default());
        let outcome = supervisor.set_up(links.as_mut(), agents, first_routes);
        let emulation = Self {
            scenario,
            supervisor,
            agents,
            clock,
            options,
            caller,
            opened_files,
            setup: Duration::ZERO,
            time_zero: Duration::ZERO,
            transfers: None,
        };
        outcome?;
        tracing::info!(nodes = scenario.nodes.len(), backend = ?scenario.backend, "built the network");
        Ok((emulation, Parts { links, warm_up, ideal }))
    }

    /// Takes the network to time zero, and returns the scenario's phase. If there are daemons, `warm_up` first has to
    /// run the phase in which they get ready, of whose frames none is counted.
    pub fn start(
        &mut self,
        Parts { mut links, warm_up: before, ideal }: Parts,
        warm_up: impl FnOnce(&mut Self, Phase, RequestQueue) -> Result<Finished>,
    ) -> Result<(Phase, RequestQueue)> {
        let scenario = self.scenario;
        let traffic = lasting(TrafficSockets::open(&scenario.flows, &self.supervisor.network)?);
        let mut transfers = Transfers::open(scenario, &self.supervisor.network)?;
        if let Some(before) = before {
            tracing::info!("waiting for the daemons to get ready");
            let clock = match self.supervisor.processes.scheduler {
                Some(_) => RunClock::stopped_at(Time::ZERO),
                None => RunClock::starting_in(Duration::ZERO),
            };
            let recorder = Recorder::new(before, self.clock, self.options)?;
            let (sink, requests) =
                EventSink::new(before, clock, lasting(Agents::default()), recorder, before.ideal_routes())?;
            let traffic = lasting(TrafficSockets::open(&[], &self.supervisor.network)?);
            links = warm_up(self, Phase { clock, end: Time::NEVER, links, traffic, sink }, requests)?.links;
            links.restart_in(&scenario.world);
        }
        if scenario.daemons().any(|(_, daemon)| daemon.own_address) {
            let network = &self.supervisor.network;
            traffic.redirect(network);
            transfers.redirect(network);
            write_names(scenario, self.options, |address| network.in_effect(address))?;
        }
        // This recorder's captures replace those of the warm-up, which are kept only if the daemons fail.
        let recorder = Recorder::new(scenario, self.clock, self.options)?;
        if scenario.logs_routes(self.options.replay) {
            self.supervisor.route_watch = Some(RouteWatch::open(&self.supervisor.network, scenario.node_ids())?);
        }
        let (clock, lead) = self.announce_time_zero()?;
        self.setup = self.caller.started.elapsed() + lead;
        self.time_zero = match &self.supervisor.processes.scheduler {
            Some(scheduler) => START_OF_WALL_CLOCK + (scheduler.now() - Time::ZERO),
            None => SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default() + clock.until(Time::ZERO),
        };
        tracing::info!(setup = ?self.setup, "time zero");
        self.transfers = Some(RunningTransfers::start(transfers, clock)?);
        let (sink, requests) = EventSink::new(scenario, clock, self.agents, recorder, ideal)?;
        Ok((Phase { clock, end: self.caller.end, links, traffic, sink }, requests))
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

    pub fn routes(&self, node: NodeId) -> Result<Vec<Route>> {
        let routes = routes::list(&self.supervisor.network, node)?.into_iter();
        let ways = |routes::Route { prefix, next_hops, .. }| {
            next_hops.into_iter().map(move |next_hop| Route::named(self.scenario, prefix, next_hop))
        };
        Ok(routes.flat_map(ways).collect())
    }

    /// A node's namespaces in the order in which they must be entered, which starts with the user namespace.
    pub fn namespaces(&mut self, node: NodeId) -> Result<Vec<File>> {
        let Supervisor { network, processes, .. } = &mut self.supervisor;
        let of_run = |kind: &str| File::open(format!("/proc/self/ns/{kind}"));
        let mut files = vec![of_run("user")?, of_run("pid")?, network.namespace(node).try_clone()?];
        match processes.mounts(node, network)? {
            Some(own) => own.namespaces.iter().try_for_each(|file| file.try_clone().map(|file| files.push(file)))?,
            None => files.push(of_run("mnt")?),
        }
        Ok(files)
    }

    fn ending(&self, record: &Record, stop: Option<Stop>) -> RunEnd {
        RunEnd {
            execs: self.supervisor.execs.results(&self.options.folder),
            crashes: self.supervisor.processes.crashes.clone(),
            transfers: self.transfers.iter().flat_map(RunningTransfers::logs).collect(),
            activity: record.activity.clone(),
            at: record.at,
            stop,
            ..RunEnd::default()
        }
    }

    pub fn results_so_far(&self, record: Record) -> Result<Run> {
        let routes = self.supervisor.route_watch.as_ref().map(|watch| watch.log.clone());
        let stop = (record.at < self.caller.end).then_some(Stop::Unfinished);
        let ending = RunEnd { routes, ..self.ending(&record, stop) };
        record.recorder.into_run(ending)
    }

    pub fn finish(&mut self, finished: Finished, stop: Option<Stop>) -> Result<(Run, Option<Stop>)> {
        let Finished { record, fidelity, links } = finished;
        let scenario = self.scenario;
        self.transfers.as_mut().map_or(Ok(()), RunningTransfers::stop)?;
        let routes = self.supervisor.route_watch.take().map(|watch| watch.log);
        let ended = Instant::now();
        tracing::info!(at = record.at.as_secs_f64(), "taking the network down");
        let mut transfers = scenario.transfers.iter().zip(self.transfers.iter().flat_map(RunningTransfers::logs));
        let is_finished = self.supervisor.execs.are_finished()
            && scenario.flows.iter().all(|flow| flow.arrivals.stop.min(scenario.end()) <= record.at)
            && transfers.all(|(transfer, log)| transfer.stop <= record.at || log.is_complete());
        drop(transfers);
        let stop = match stop {
            None | Some(Stop::Down) if scenario.is_live => (!is_finished).then_some(Stop::Down),
            stop => stop,
        };
        self.supervisor.processes.end_all(self.agents);
        drop(links);
        self.supervisor.network.release();
        let fidelity = Some(fidelity.verdict(record.recorder.packets.count_lost_to(DropCause::Host)));
        let timing = Some(Timing {
            setup_s: self.setup.as_secs_f64(),
            teardown_s: ended.elapsed().as_secs_f64(),
            time_zero_unix_s: Some(self.time_zero.as_secs_f64()),
        });
        let ending = RunEnd { routes, fidelity, timing, ..self.ending(&record, stop.clone()) };
        let mut run = record.recorder.into_run(ending)?;
        let files = self.opened_files.take().filter(|_| self.caller.watches_files);
        run.results.inputs = files.map(|files| files.inputs(scenario, &self.options.folder));
        let host = nix::sys::utsname::uname()?;
        let [release, build] = [host.release(), host.version()].map(|text| text.to_string_lossy().into_owned());
        run.results.kernel = Some(KernelUsed { kind: Kernel::Host, release, build, reason: None });
        Ok((run, stop))
    }
}

impl Drop for Emulation {
    fn drop(&mut self) {
        self.supervisor.processes.end_all(self.agents);
    }
}

/// Lets programs in the nodes find each other by name. The mount is in the run's own mount namespace.
fn publish_names(scenario: &Scenario, options: &RunOptions) -> Result<()> {
    let nothing = None::<&str>;
    mount(Some(&write_names(scenario, options, |address| address)?), "/etc/hosts", nothing, MsFlags::MS_BIND, nothing)
        .context("cannot give the nodes their own /etc/hosts")
}

/// Writes the nodes' /etc/hosts in place, since the file is mounted. A node whose daemon has chosen an address has only that one.
fn write_names(scenario: &Scenario, options: &RunOptions, in_effect: impl Fn(IpAddr) -> IpAddr) -> Result<PathBuf> {
    let mut hosts = "127.0.0.1 localhost
::1 localhost
"
    .to_owned();
    for node in scenario.node_ids() {
        let given =
            IpVersion::BOTH.into_iter().take(1 + usize::from(scenario.has_ipv6(node))).map(|it| node.address(it));
        let chosen = Vec::from_iter(given.clone().map(&in_effect).filter(|own| given.clone().all(|it| it != *own)));
        for address in if chosen.is_empty() { given.collect() } else { chosen } {
            writeln!(hosts, "{address} {}", scenario.node(node).name)?;
        }
    }
    let path = options.folder.join("hosts");
    std::fs::write(&path, hosts).with_context(|| format!("cannot write {}", path.display())).map(|()| path)
}
