//! Other people's routing daemons: their files, their set-up, their readiness, and their stops and restarts.

use std::collections::BTreeMap;
use std::fs;
use std::path::Path;
use std::time::Duration;

use anyhow::{Context, Result, bail};
use nix::sys::signal::Signal;
use node_agent::Time;
use testbed_model::node::NodeId;
use testbed_model::program::{Daemon, Program, Readiness};
use testbed_results::store;
use testbed_scenario::{Scenario, Transition};

use super::awaited_routes::AwaitedRoutes;
use super::placeholders::Placeholders;
use super::table::{Launch, Processes, Role};
use crate::host::sandbox::is_guest;
use crate::netns::{Network, on_own_thread, routes};

/// The file in a node's own folder that has the output of its `ready` command.
const READY_LOG: &str = "ready.log";

#[derive(Clone, Copy, Debug, PartialEq)]
enum Stage {
    /// The `setup` command with this index is next, or is running.
    SettingUp(usize),
    /// The daemon's last process has yet to end.
    Restarting,
    /// The `teardown` command with this index is next.
    TearingDown(usize),
    /// The process with this index is next, once the file that it waits for is there.
    Starting(usize),
    AwaitingInterface,
    Unready,
    Ready(Time),
    Stopped,
}

struct Instance<'a> {
    node: NodeId,
    scenario: &'a Scenario,
    daemon: &'a Daemon,
    placeholders: Placeholders<'a>,
    stage: Stage,
    awaited: AwaitedRoutes,
    first_check: Option<Time>,
}

pub struct Daemons<'a> {
    scenario: &'a Scenario,
    instances: BTreeMap<NodeId, Instance<'a>>,
    next_check: Time,
}

/// Fails before anything is built if a program is missing.
pub fn check_installed(scenario: &Scenario) -> Result<()> {
    let of_daemons =
        scenario.daemons().flat_map(|(node, daemon)| daemon.programs().map(move |program| (node, program)));
    let mut programs = of_daemons.chain(scenario.execs.iter().map(|exec| (exec.node, &exec.program)));
    // A program that is named by its path may be made by another program.
    match programs.find(|(_, program)| !program.argv[0].contains(['/', '{']) && program.executable().is_none()) {
        Some((node, program)) => {
            let (word, name) = (&program.argv[0], &scenario.node(node).name);
            let hint = if word.contains(' ') { ". Give each word as an item of its own" } else { "" };
            bail!("cannot start `{word}` in {name}: it is not installed{hint}")
        }
        None => Ok(()),
    }
}

impl<'a> Daemons<'a> {
    /// Writes the daemons' files. `warm_up` is the scenario as it stands until they are ready.
    pub fn new(scenario: &'a Scenario, warm_up: Option<&Scenario>, folder: &Path) -> Result<Self> {
        let mut instances = BTreeMap::new();
        let mut awaited = warm_up.map(|warm_up| AwaitedRoutes::of_all(scenario, warm_up)).unwrap_or_default();
        for (node, daemon) in scenario.daemons() {
            let placeholders = Placeholders::new(scenario, node, folder)?;
            fs::create_dir_all(&placeholders.dir).with_context(|| format!("cannot write to {}", folder.display()))?;
            for (file, text) in &daemon.files {
                store::write_file(&placeholders.dir.join(file), placeholders.fill(text))?;
            }
            let (stage, awaited) = (Stage::SettingUp(0), awaited.remove(&node).unwrap_or_default());
            instances
                .insert(node, Instance { node, scenario, daemon, placeholders, stage, awaited, first_check: None });
        }
        Ok(Self { scenario, instances, next_check: Time::ZERO })
    }

    pub fn are_starting(&self) -> bool {
        self.instances.values().any(|instance| !matches!(instance.stage, Stage::Ready(_) | Stage::Stopped))
    }

    /// Whether the warm-up may end. Fails once a daemon has taken too long to get ready.
    pub fn have_settled(&self, now: Time, processes: &Processes<'_>) -> Result<bool> {
        let waited = now - Time::ZERO;
        let readiness = self.instances.values().map(|instance| match instance.stage {
            Stage::Ready(since) => Ok(since),
            _ => Err(instance),
        });
        let late = readiness.clone().filter_map(Result::err).find(|instance| waited > instance.daemon.ready_timeout);
        if let Some(Instance { node, daemon, stage, awaited, placeholders, .. }) = late {
            let lack = match (stage, &daemon.ready, awaited.first()) {
                (Stage::SettingUp(_), ..) => "its `setup` has not ended".to_owned(),
                (Stage::Starting(next), ..) => {
                    format!(
                        "it has not made {}",
                        placeholders.fill(daemon.processes[*next].wait_for.as_deref().unwrap_or_default())
                    )
                }
                (Stage::AwaitingInterface, ..) if daemon.own_address => {
                    "it has no `data_interface` with an address".to_owned()
                }
                (Stage::AwaitingInterface, ..) => "it has not made its `data_interface`".to_owned(),
                (_, Some(Readiness::Routes), Some(other)) => {
                    format!("it has no route to {}", self.scenario.name_of_target(other))
                }
                (_, Some(Readiness::Log(text)), _) => format!("it has not logged `{}`", placeholders.fill(text)),
                _ => format!(
                    "its `ready` command has not succeeded (see {})",
                    placeholders.dir.join(READY_LOG).display()
                ),
            };
            bail!(
                "`{}` in {} was not ready after {:?}: {lack}{}",
                daemon.name,
                self.scenario.node(*node).name,
                daemon.ready_timeout,
                processes.end_of_log(*node)
            );
        }
        let last_ready = readiness.collect::<Result<Vec<_>, _>>().ok().and_then(|times| times.into_iter().max());
        Ok(last_ready.is_some_and(|last| self.instances.values().all(|instance| now - last >= instance.daemon.settle)))
    }

    /// Takes each daemon that is starting as far as it can go. Readiness is waited for only in the warm-up.
    pub fn poll_startup(
        &mut self,
        now: Time,
        is_warm_up: bool,
        processes: &mut Processes<'_>,
        network: &Network,
    ) -> Result<()> {
        const BETWEEN_CHECKS: Duration = Duration::from_millis(100);
        let is_check_due = self.next_check <= now;
        for instance in self.instances.values_mut() {
            instance.start_up(processes, network)?;
            if instance.stage == Stage::Unready
                && (!is_warm_up || (is_check_due && instance.is_ready(now, processes, network)?))
            {
                tracing::debug!(node = self.scenario.node(instance.node).name, "the daemon is ready");
                instance.stage = Stage::Ready(now);
            }
        }
        if is_check_due {
            // On the lockstep clock a wait costs nothing and a check does, so a long warm-up is checked less often.
            let is_lockstep = processes.scheduler.is_some() || is_guest();
            let relaxed = if is_lockstep { (now - Time::ZERO) / 10 } else { Duration::ZERO };
            self.next_check = now + relaxed.clamp(BETWEEN_CHECKS, 10 * BETWEEN_CHECKS);
        }
        Ok(())
    }

    pub fn helper_ended(&mut self, now: Time, node: NodeId, code: i32, processes: &Processes<'_>) -> Result<()> {
        let Some(instance) = self.instances.get_mut(&node) else { return Ok(()) };
        instance.stage = match (instance.stage, code) {
            (Stage::SettingUp(step), 0) => Stage::SettingUp(step + 1),
            (Stage::SettingUp(step), _) => {
                bail!(processes.exit_message(&format!("`{}`", instance.daemon.setup[step].argv.join(" ")), node, code))
            }
            (Stage::Unready, 0) => Stage::Ready(now),
            (stage, _) => stage,
        };
        Ok(())
    }

    pub fn apply_transition(&mut self, node: NodeId, transition: Transition, processes: &mut Processes<'_>) {
        let Some(instance) = self.instances.get_mut(&node) else { return };
        processes.terminate(
            Role::Routing(node),
            node,
            if transition == Transition::Stop { Signal::SIGTERM } else { Signal::SIGKILL },
        );
        if transition != Transition::Stop {
            processes.terminate(Role::Terminating(node), node, Signal::SIGKILL);
        }
        instance.stage = if transition == Transition::Restart { Stage::Restarting } else { Stage::Stopped };
    }
}

impl Instance<'_> {
    fn start(&self, program: &Program, role: Role, processes: &mut Processes<'_>, network: &Network) -> Result<()> {
        let (program, env) = self.placeholders.fill_program(program, &self.daemon.env);
        let output = if self.stage == Stage::Unready {
            self.placeholders.dir.join(READY_LOG)
        } else {
            processes.log_path(self.node)
        };
        processes.start(Launch { node: self.node, role, program, env, output }, network)
    }

    fn start_up(&mut self, processes: &mut Processes<'_>, network: &Network) -> Result<()> {
        let (node, daemon) = (self.node, self.daemon);
        if self.stage == Stage::Restarting && !processes.has(Role::Terminating(node)) {
            routes::flush(network, node)?;
            if let Some(mounts) = processes.mounts(node, network)? {
                on_own_thread(network.namespace(node), || mounts.enter().map(|()| mounts.clear_run(&daemon.private)))?;
            }
            self.stage = if daemon.teardown.is_empty() { Stage::Starting(0) } else { Stage::TearingDown(0) };
        }
        match self.stage {
            Stage::SettingUp(_) | Stage::TearingDown(_) if processes.has(Role::Helper(node)) => return Ok(()),
            Stage::TearingDown(step) => {
                let Some(program) = daemon.teardown.get(step) else {
                    self.stage = Stage::SettingUp(0);
                    return Ok(());
                };
                self.stage = Stage::TearingDown(step + 1);
                return self.start(program, Role::Helper(node), processes, network);
            }
            Stage::SettingUp(step) if step < daemon.setup.len() => {
                return self.start(&daemon.setup[step], Role::Helper(node), processes, network);
            }
            Stage::SettingUp(_) => self.stage = Stage::Starting(0),
            _ => {}
        }
        while let Stage::Starting(next) = self.stage {
            let Some(process) = daemon.processes.get(next) else {
                self.stage = Stage::AwaitingInterface;
                break;
            };
            if let Some(path) = &process.wait_for
                && !processes.exists_in(node, Path::new(&self.placeholders.fill(path)), network)?
            {
                break;
            }
            self.start(&process.program, Role::Routing(node), processes, network)?;
            self.stage = Stage::Starting(next + 1);
        }
        if self.stage == Stage::AwaitingInterface {
            if let Some(name) = &daemon.data_interface {
                let Some(device) = network.adopt_data_interface(node, name, daemon.own_address)? else {
                    return Ok(());
                };
                if daemon.routes_in_kernel() {
                    routes::add_to_gateways(network, node, device, &self.scenario.gateways)?;
                }
            }
            self.stage = Stage::Unready;
        }
        Ok(())
    }

    /// Checks the daemon's readiness. A `ready` command gives its answer later, when it ends.
    fn is_ready(&mut self, now: Time, processes: &mut Processes<'_>, network: &Network) -> Result<bool> {
        Ok(match &self.daemon.ready {
            None => true,
            Some(Readiness::Routes) => {
                self.awaited.strike_off(&routes::list(network, self.node)?, self.daemon.subnet_route, self.scenario);
                // OSPF leaves neighbours to the subnet's route. A daemon that does add routes to them has had its time.
                const TIME_FOR_NEIGHBOURS: Duration = Duration::from_secs(10);
                if now - *self.first_check.get_or_insert(now) > TIME_FOR_NEIGHBOURS.min(self.daemon.ready_timeout / 2) {
                    self.awaited.strike_off_neighbours();
                }
                self.awaited.first().is_none()
            }
            Some(Readiness::Log(text)) => {
                String::from_utf8_lossy(&fs::read(processes.log_path(self.node)).unwrap_or_default())
                    .contains(&self.placeholders.fill(text))
            }
            Some(Readiness::Command(_)) if processes.has(Role::Helper(self.node)) => false,
            Some(Readiness::Command(program)) => {
                self.start(program, Role::Helper(self.node), processes, network).map(|()| false)?
            }
        })
    }
}
