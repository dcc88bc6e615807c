//! Carries out what the user of a live network asks for.

use std::fs::File;

use anyhow::{Result, bail};
use node_agent::hosting::ToAgent;
use node_agent::{BitRate, Position, Time};

use super::control::{Connection, LinkRequest, NodeState, Request, Status};
use super::process::Agents;
use super::supervisor::Supervisor;
use super::timing::{RunClock, Waker};
use testbed_input::InputError;
use testbed_input::units::Db;
use testbed_model::node::{Hop, LinkEnd, NodeId};
use testbed_model::program::Daemon;
use testbed_model::radio::{InterfaceChange, LinkChange, LinkSettings, NodeChange, Switch, Topology, World};
use testbed_scenario::{Scenario, Transition};

pub struct LiveNetwork<'r, 'a> {
    pub supervisor: &'r mut Supervisor<'a>,
    pub agents: &'r Agents,
    pub clock: RunClock,
    /// The engine's waker, which tells it of a change.
    pub waker: &'r Waker,
}

impl LiveNetwork<'_, '_> {
    /// Serves one client. Returns true if the user wants the network down.
    pub async fn serve(&mut self, mut client: Connection) -> bool {
        let request = client.request().await;
        tracing::debug!(?request, "a client asks");
        let is_last = matches!(request, Ok(Request::Down));
        let outcome = match request {
            Ok(request) => self.carry_out(request, &client).await,
            Err(error) => Err(error),
        };
        client.answer(outcome).await;
        is_last
    }

    async fn carry_out(&mut self, request: Request, client: &Connection) -> Result<Option<Status>> {
        let (scenario, now) = (self.supervisor.scenario, self.clock.now());
        let mut warnings = Vec::new();
        let changed = match request {
            Request::Down => return Ok(None),
            Request::Enter(name) => return self.send_namespaces(find(scenario, &name)?, client).map(|()| None),
            Request::Status(name) => name.map(|name| find_end(scenario, &name)).transpose()?.map(LinkEnd::node),
            Request::Link(request) => Some(change_link(scenario, &request, now, &mut warnings)?),
            Request::Node { node, state } => {
                let end = find_end(scenario, &node)?;
                match (end, state) {
                    (LinkEnd::Node(node), _) => self.change_node(node, state).await?,
                    (LinkEnd::Interface(interface), NodeState::Up | NodeState::Down) => {
                        let is_up = matches!(state, NodeState::Up);
                        scenario.world.script.change_interface(InterfaceChange { at: now, interface, is_up });
                    }
                    _ => bail!(InputError::new("an interface goes `up` or `down`: the other states are for a node")),
                }
                if matches!(state, NodeState::Up | NodeState::Restart) {
                    warnings = warnings_of_still_off(scenario, end, self.clock.now());
                }
                Some(end.node())
            }
            Request::Move { node, x, y, z } => {
                let (world, node) = (&scenario.world, find(scenario, &node)?);
                let Some((track, here)) = world.tracks[node.index()].as_ref().zip(world.position(node, now)) else {
                    bail!(InputError::new(format!(
                        "{} has no position, only links: change those",
                        scenario.node(node).name
                    )));
                };
                world.script.move_node(now, node, track, Position { x, y, z: z.unwrap_or(here.z) });
                Some(node)
            }
        };
        self.waker.wake();
        let status = Status::take(scenario, &self.supervisor.network, self.clock.now(), changed).await?;
        Ok(Some(Status { warnings, ..status }))
    }

    /// Sends a node's namespaces in the order in which they must be entered, which starts with the user namespace.
    fn send_namespaces(&mut self, node: NodeId, client: &Connection) -> Result<()> {
        let [users, processes, mounts] = ["user", "pid", "mnt"].map(|kind| File::open(format!("/proc/self/ns/{kind}")));
        let (users, processes, mounts, network) = (users?, processes?, mounts?, &self.supervisor.network);
        let own = self.supervisor.processes.mounts(node, network)?;
        let own = own.map_or_else(|| vec![&mounts], |own| own.namespaces.iter().collect());
        client.send_descriptors([&users, &processes, network.namespace(node)].into_iter().chain(own))
    }

    /// Changes a node's state in the same way as an event of the scenario does.
    async fn change_node(&mut self, node: NodeId, state: NodeState) -> Result<()> {
        let (scenario, clock) = (self.supervisor.scenario, self.clock);
        let (transition, switch, is_on) = match state {
            NodeState::Stop => (Some(Transition::Stop), Switch::Power, false),
            NodeState::Crash => (Some(Transition::Crash), Switch::Power, false),
            NodeState::Restart => (Some(Transition::Restart), Switch::Power, true),
            NodeState::Down => (None, Switch::Radio, false),
            NodeState::Up if !scenario.world.script.has(Switch::Power, node, clock.now()) => {
                bail!(InputError::new(format!(
                    "{} is stopped: `restart` undoes `stop` and `crash`",
                    scenario.node(node).name
                )))
            }
            NodeState::Up => (None, Switch::Radio, true),
        };
        transition.into_iter().for_each(|transition| self.supervisor.apply_transition(node, transition));
        match transition {
            Some(Transition::Stop) if scenario.node(node).daemon().is_some() => {
                clock.pause_until(clock.now() + Daemon::SHUTDOWN_GRACE).await
            }
            Some(Transition::Restart) => self.agents.send(node, &ToAgent::Restart)?,
            _ => {}
        }
        scenario.world.script.change_node(NodeChange { at: clock.now(), node, switch, is_on });
        Ok(())
    }
}

fn find(scenario: &Scenario, name: &str) -> Result<NodeId, InputError> {
    scenario.names.find(name).map_err(InputError::new)
}

fn find_end(scenario: &Scenario, word: &str) -> Result<LinkEnd, InputError> {
    scenario.names.find_end(word, &scenario.world.interfaces).map_err(InputError::new)
}

/// Says what still keeps a node or an interface off the air, after a request that was meant to bring it back.
fn warnings_of_still_off(scenario: &Scenario, end: LinkEnd, now: Time) -> Vec<String> {
    let (script, name) = (&scenario.world.script, &scenario.node(end.node()).name);
    let is_absent = !script.has(Switch::Presence, end.node(), now);
    let absent = is_absent.then_some("leaves the node off the air, since its trace has it outside the network now");
    let causes = script.left_off(end, &scenario.world.interfaces, now).into_iter().chain(absent);
    causes.map(|cause| format!("{name}: this {cause}")).collect()
}

/// The reason why none of the `hops` between two nodes carries anything, just after they were set up.
fn why_no_link(world: &World, hops: &[Hop], now: Time) -> Option<&'static str> {
    let mut topology = Topology::new(world);
    let mut cause = |&hop: &Hop| {
        let set = world.script.link(hop.from, hop.to, now);
        if !world.script.is_up(hop.from, now) || !world.script.is_up(hop.to, now) {
            Some("one of its ends is down, stopped or absent")
        } else if set.up == Some(false) {
            Some("a partition separates them")
        } else if set.loss == Some(1.0) {
            Some("its loss is 100%: change that with `--loss`")
        } else if !topology.is_out_of_reach(hop, now) {
            None
        } else if set.gain() < 1.0 && !world.is_out_of_range(hop, now) {
            Some("its signal is too weak: change that with `--attenuation`")
        } else {
            Some("they are out of each other's range: bring them together with `testbed move`")
        }
    };
    hops.iter().map(&mut cause).collect::<Option<Vec<_>>>()?.first().copied()
}

/// Changes a link, and returns the first of its two nodes.
fn change_link(
    scenario: &Scenario,
    request: &LinkRequest,
    at: Time,
    warnings: &mut Vec<String>,
) -> Result<NodeId, InputError> {
    let LinkRequest { ends: [a, b], one_way, up, loss, attenuation_db, delay, jitter, bits_per_second } = request;
    let (from, to) = (find_end(scenario, a)?, find_end(scenario, b)?);
    let (attenuation, rate) = (attenuation_db.map(Db), bits_per_second.map(BitRate));
    let settings = LinkSettings { up: *up, loss: *loss, attenuation, delay: *delay, jitter: *jitter, rate };
    if from.node() == to.node() {
        return Err(InputError::new("a link needs two different nodes"));
    }
    let world = &scenario.world;
    let hops =
        world.hops_to_change(from, to, &settings).map_err(|cause| InputError::new(format!("{a} and {b} {cause}")))?;
    jitter.iter().try_for_each(|jitter| scenario.backend.check_jitter(*jitter)).map_err(InputError::new)?;
    let both_ways = || hops.iter().flat_map(|hop| [*hop, hop.reversed()]);
    let is_cut = both_ways().any(|Hop { from, to }| world.script.link(from, to, at).up == Some(false));
    let is_out_of_range = hops.iter().all(|hop| world.is_out_of_range(*hop, at));
    if *up == Some(true) && !is_cut && is_out_of_range {
        return Err(InputError::new(format!(
            "{a} and {b} are out of each other's range, and `up` only undoes `down`: bring them together with `testbed move`"
        )));
    }
    for Hop { from, to } in both_ways().filter(|hop| !one_way || from.includes(hop.from)) {
        world.script.change_link(LinkChange { at, from, to, settings });
    }
    let cause = match up {
        Some(true) => why_no_link(world, &hops, at),
        None if is_out_of_range => Some("they are out of each other's range. The change holds once they meet"),
        _ => None,
    };
    warnings.extend(cause.map(|cause| format!("{a} and {b} have no link, since {cause}")));
    Ok(from.node())
}
