//! The supervisor does the work that may block: it builds the nodes, and then serves the engine and the processes.

use std::collections::{HashMap, VecDeque};
use std::os::fd::{AsFd, BorrowedFd};
use std::os::unix::net::UnixStream;
use std::time::Duration;

use anyhow::{Result, anyhow, bail};
use nix::sys::signal::{SigSet, Signal};
use node_agent::Time;
use node_agent::hosting::{FromAgent, stop_signals};
use signal_hook::iterator::backend::SignalDelivery;
use signal_hook::iterator::exfiltrator::SignalOnly;
use testbed_model::ideal_routing::RouteChange;
use testbed_model::node::{IpVersion, NodeId};
use testbed_results::folder::LOGS;
use testbed_results::store;
use testbed_run::recording::Stop;
use testbed_scenario::{Routing, Scenario, Transition};

use super::backend::Links;
use super::engine::NetlinkRequest;
use super::netns::routes::{self, Route};
use super::netns::{Network, RouteWatch, gateways, sysctls};
use super::process::{Agents, Daemons, Execs, Processes, Role};
use super::scheduler::Scheduler;
use super::timing::Deadline;
use crate::host::sandbox::forget_proc_paths;

/// How often a daemon that is starting is polled.
pub const STARTUP_POLL_INTERVAL: Duration = Duration::from_millis(10);

/// It never waits for the run's time: a clock's driver passes that in.
pub struct Supervisor<'a> {
    pub scenario: &'a Scenario,
    pub network: Network,
    pub processes: Processes<'a>,
    pub execs: Execs<'a>,
    /// The watch on the nodes' routes, from time zero on, if the run logs them.
    pub route_watch: Option<RouteWatch>,
    daemons: Daemons<'a>,
    pub transitions: VecDeque<(Time, NodeId, Transition)>,
    /// The signals that stop the run, and the one that tells of a process that has ended.
    signals: SignalDelivery<UnixStream, SignalOnly>,
    /// Each node's routes, and when they were listed.
    route_cache: HashMap<NodeId, (Time, Vec<Route>)>,
}

impl<'a> Supervisor<'a> {
    pub fn new(scenario: &'a Scenario, processes: Processes<'a>, daemons: Daemons<'a>) -> Result<Self> {
        let (reader, writer) = UnixStream::pair()?;
        let wanted = stop_signals() | Signal::SIGCHLD;
        let signals = SignalDelivery::with_pipe(reader, writer, SignalOnly, wanted.iter().map(|signal| signal as i32))?;
        SigSet::all().thread_unblock()?;
        let (execs, transitions) = (Execs::new(scenario), scenario.transitions.iter().copied().collect());
        Ok(Self {
            scenario,
            network: Network::new(scenario.world.interfaces.clone())?,
            processes,
            execs,
            route_watch: None,
            daemons,
            transitions,
            signals,
            route_cache: HashMap::new(),
        })
    }

    /// Builds the network. Each agent starts as soon as its node exists, and gets ready while later nodes are built.
    pub fn set_up(
        &mut self,
        links: &mut dyn Links<'_>,
        agents: &mut Agents,
        first_routes: Vec<RouteChange>,
    ) -> Result<()> {
        const NODES_BETWEEN_CHECKS: usize = 32;
        for node in self.scenario.node_ids() {
            self.network.add_namespace(self.scenario)?;
            let own = self.scenario.node(node);
            if matches!(own.routing, Routing::Ideal) || own.daemon().is_some_and(|daemon| !daemon.subnet_route) {
                routes::add_blackholes(&self.network, node)?;
            }
            gateways::set_up(&self.network, node, &self.scenario.gateways)?;
            for interface in self.scenario.world.interfaces.of(node) {
                links.attach(interface, &mut self.network)?;
                if self.processes.scheduler.is_some() {
                    let world = &self.scenario.world;
                    self.network.inside(node, || sysctls::stop_timers(world.interfaces.name(interface), world.seed))?;
                }
            }
            if let Some(agent) = self.scenario.node(node).agent() {
                agents.insert(node, self.processes.start_agent(node, agent, &self.network)?);
            }
            self.processes.scheduler.as_mut().map(Scheduler::run).transpose()?;
            // A look for processes that have ended goes through them all.
            if (node.index() + 1) % NODES_BETWEEN_CHECKS == 0 {
                forget_proc_paths();
                self.check_health(Time::ZERO)?;
            }
        }
        let static_routes = self.scenario.node_ids().flat_map(|node| {
            let routes = self.scenario.static_routes(node);
            routes.map(move |(destination, hop)| RouteChange { node, destination, next_hop: Some(hop) })
        });
        for change in first_routes.into_iter().chain(direct_routes(self.scenario)).chain(static_routes) {
            routes::change(&self.network, change)?;
        }
        for (node, agent) in agents.iter() {
            const TIMEOUT: Duration = Duration::from_secs(60);
            let deadline = Deadline::after(TIMEOUT);
            while !matches!(agent.control.try_receive(), Ok(Some(FromAgent::Ready))) {
                self.check_health(Time::ZERO)?;
                if deadline.has_passed() {
                    bail!("the agent in {} was not ready after {TIMEOUT:?}", self.scenario.node(node).name);
                }
                deadline.wait_for(agent.as_fd(), Duration::from_millis(20));
            }
        }
        for interface in self.scenario.world.interfaces.all().filter(|it| self.scenario.has_driver(*it)) {
            self.network.wait_for_carrier(interface)?;
        }
        for interface in
            self.scenario.world.interfaces.all().filter(|it| self.scenario.ipv6 && !self.scenario.has_driver(*it))
        {
            self.network.wait_until_usable(interface)?;
        }
        links.bring_up()?;
        self.check_health(Time::ZERO)
    }

    /// Fails with [`Stop`] if a stop signal has come, and with the cause if a node's routing has ended.
    pub fn check_health(&mut self, now: Time) -> Result<()> {
        match self.signals.pending().filter_map(|it| Signal::try_from(it).ok()).find(|it| *it != Signal::SIGCHLD) {
            Some(signal) => Err(anyhow!(Stop::Signal(signal))),
            None => self.reap(now),
        }
    }

    /// A descriptor that is readable when [`check_health`](Self::check_health) has something to find.
    pub fn signals(&self) -> BorrowedFd<'_> {
        self.signals.get_read().as_fd()
    }

    /// Logs what has changed in the nodes' routes.
    pub fn read_routes(&mut self, now: Time) -> Result<()> {
        self.route_watch.as_mut().map_or(Ok(()), |watch| watch.read(now, &self.network))
    }

    pub fn handle_request(&mut self, now: Time, request: NetlinkRequest) -> Result<()> {
        match request {
            NetlinkRequest::AddNeighbour(query) => self.network.add_neighbour(query),
            NetlinkRequest::ChangeRoute(change) => routes::change(&self.network, change),
            NetlinkRequest::ReportIfNoRoute { node, destination, report, reporter } => {
                if !self.recent_routes(now, node)?.iter().any(|route| {
                    route.prefix.contains(&destination)
                        && route.prefix.prefix_len() >= IpVersion::of(destination).subnet().prefix_len()
                }) {
                    let _ = reporter.send(report);
                }
                Ok(())
            }
        }
    }

    /// Lists a node's routes through a cache, since a fast flow loses packets faster than netlink lists routes.
    fn recent_routes(&mut self, now: Time, node: NodeId) -> Result<&[Route]> {
        const FRESH_FOR: Duration = Duration::from_millis(50);
        if self.route_cache.get(&node).is_none_or(|(listed, _)| now - *listed > FRESH_FOR) {
            self.route_cache.insert(node, (now, routes::list(&self.network, node)?));
        }
        Ok(&self.route_cache[&node].1)
    }

    /// Takes the daemons towards readiness, and returns true once the warm-up may end. Call it every
    /// [`STARTUP_POLL_INTERVAL`].
    pub fn poll_warm_up(&mut self, now: Time) -> Result<bool> {
        let is_starting = self.processes.scheduler.as_ref().is_some_and(Scheduler::is_starting_programs);
        let have_settled = self.daemons.have_settled(now, &self.processes);
        if let Err(cause) = &have_settled {
            let _ = self.save_tables(cause);
        }
        if have_settled? && !is_starting {
            self.route_cache.clear();
            return Ok(true);
        }
        self.daemons.poll_startup(now, true, &mut self.processes, &self.network).map(|()| false)
    }

    /// Leaves the evidence of a network that never became ready. The file's presence tells that from a broken host.
    fn save_tables(&self, cause: &anyhow::Error) -> Result<()> {
        let mut text = format!("{cause}\n");
        for node in self.scenario.node_ids() {
            text += &format!("\nThe routes of {}:\n", self.scenario.node(node).name);
            for Route { prefix, table, next_hops, .. } in routes::list(&self.network, node)? {
                let ways = next_hops.into_iter().map(|hop| testbed_run::Route::named(self.scenario, prefix, hop));
                text.extend(ways.map(|way| format!("  {} via {}, in table {table}\n", way.to, way.via)));
            }
        }
        store::write_file(&self.processes.folder.join(LOGS).join("not-ready.txt"), text)
    }

    /// When [`poll_scenario`](Self::poll_scenario) is next needed, if it was last called at `now`.
    pub fn next_due(&self, now: Time) -> Time {
        let transition = self.transitions.front().map_or(Time::NEVER, |(at, ..)| *at);
        let startup = if self.daemons.are_starting() { now + STARTUP_POLL_INTERVAL } else { Time::NEVER };
        transition.min(startup).min(self.execs.next_step())
    }

    /// Stops, restarts and starts the processes whose time has come.
    pub fn poll_scenario(&mut self, now: Time) -> Result<()> {
        self.reap(now)?;
        while let Some(&(_, node, transition)) = self.transitions.front().filter(|(at, ..)| *at <= now) {
            self.transitions.pop_front();
            self.apply_transition(node, transition);
        }
        self.daemons.poll_startup(now, false, &mut self.processes, &self.network)?;
        self.execs.advance(now, &mut self.processes, &self.network)
    }

    /// Collects the processes that have ended. Fails if a node's routing is among them.
    pub fn reap(&mut self, now: Time) -> Result<()> {
        for (role, program, code) in self.processes.reap() {
            match role {
                Role::Exec(index) => self.execs.ended(index, code),
                Role::Helper(node) => self.daemons.helper_ended(now, node, code, &self.processes)?,
                Role::Terminating(_) => {}
                Role::Routing(node) => {
                    let daemon = self.scenario.node(node).daemon();
                    let name = match daemon {
                        None => "the agent".to_owned(),
                        Some(daemon) if daemon.processes.len() > 1 => format!("{program} of `{}`", daemon.name),
                        Some(daemon) => format!("`{}`", daemon.name),
                    };
                    let hint = if code == 0 {
                        "\n  if it went into the background, give it the flag that keeps it in front"
                    } else {
                        ""
                    };
                    bail!("{}{hint}", self.processes.exit_message(&name, node, code))
                }
            }
        }
        Ok(())
    }

    /// Ends or restarts the processes of a node.
    pub fn apply_transition(&mut self, node: NodeId, transition: Transition) {
        tracing::info!(node = self.scenario.node(node).name, ?transition, "a node changes state");
        self.daemons.apply_transition(node, transition, &mut self.processes);
        if transition != Transition::Restart {
            self.execs.kill_in(node, &mut self.processes);
        }
    }
}

/// The routes by which a node with no routing reaches the neighbours that are not on its first interface.
fn direct_routes(scenario: &Scenario) -> impl Iterator<Item = RouteChange> {
    let world = &scenario.world;
    let nodes = scenario
        .node_ids()
        .filter(|node| matches!(scenario.node(*node).routing, Routing::None) && world.interfaces.has_several(*node));
    let hops = nodes.flat_map(move |from| scenario.node_ids().map(move |to| world.direct_hop(from, to)));
    hops.filter(|hop| !hop.from.is_first()).flat_map(move |hop| {
        let versions = IpVersion::BOTH.into_iter().filter(|version| *version == IpVersion::V4 || scenario.ipv6);
        let destinations = versions.map(move |version| hop.to.node().address(version).into());
        destinations.map(move |destination| RouteChange { node: hop.from.node(), destination, next_hop: Some(hop) })
    })
}
