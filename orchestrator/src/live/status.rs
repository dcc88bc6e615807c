//! A live network at one moment.

use std::net::{IpAddr, Ipv4Addr};

use anyhow::Result;
use node_agent::Time;
use serde::{Deserialize, Serialize};
use testbed_model::node::{InterfaceId, IpVersion, NodeId};
use testbed_model::radio::{Switch, Topology};
use testbed_scenario::Scenario;

use crate::experiment::{Experiment, Route};

/// What `testbed status --json` prints.
#[derive(Debug, Serialize, Deserialize)]
pub struct Status {
    pub scenario: String,
    pub time_s: f64,
    pub nodes: Vec<NodeStatus>,
    /// Each direction in which a frame can be heard.
    pub links: Vec<LinkStatus>,
    /// The ways in which the change that was just asked for did less than it seems to.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub warnings: Vec<String>,
}

#[derive(Debug, Serialize, Deserialize)]
pub struct NodeStatus {
    pub name: String,
    /// The node's id in its graph or trace.
    pub id: Option<String>,
    pub address: Ipv4Addr,
    pub routing: String,
    /// The state is `up`, `down`, `stopped` or `absent`.
    pub state: String,
    pub position: Option<[f64; 3]>,
    pub routes: Vec<Route>,
    pub address6: Option<IpAddr>,
    #[serde(default)]
    pub interfaces: Vec<InterfaceStatus>,
    #[serde(default)]
    pub prefixes: Vec<String>,
}

#[derive(Debug, Serialize, Deserialize)]
pub struct InterfaceStatus {
    pub name: String,
    /// The type is `wired` or `wireless`.
    #[serde(rename = "type")]
    pub kind: String,
    pub address: Ipv4Addr,
    /// The channel, if the interface is on the air.
    pub channel: Option<u8>,
    pub up: bool,
}

#[derive(Debug, Serialize, Deserialize)]
pub struct LinkStatus {
    pub from: String,
    pub to: String,
    #[serde(default)]
    pub from_interface: String,
    #[serde(default)]
    pub to_interface: String,
    pub signal_dbm: f64,
    /// The chance that a full frame, alone on the channel, is lost in one attempt.
    pub loss: f64,
    /// The delay that the link adds to the radio's own.
    pub delay_ms: f64,
    pub rate_kbps: Option<f64>,
}

impl Status {
    pub fn take(experiment: &mut Experiment, only: Option<NodeId>) -> Result<Self> {
        let now = experiment.time();
        let is_shown = |node: NodeId| only.is_none_or(|only| only == node);
        let mut nodes = Vec::new();
        for node in experiment.scenario().node_ids().filter(|node| is_shown(*node)) {
            let routes = experiment.routes_of(node)?;
            nodes.push(describe(experiment.scenario(), node, now, routes));
        }
        let scenario = experiment.scenario();
        let links = Self::links(scenario, now, only);
        Ok(Self { scenario: scenario.name.clone(), time_s: now.as_secs_f64(), nodes, links, warnings: Vec::new() })
    }

    pub fn links(scenario: &Scenario, now: Time, only: Option<NodeId>) -> Vec<LinkStatus> {
        let is_shown = |node: NodeId| only.is_none_or(|only| only == node);
        let world = &scenario.world;
        let mut topology = Topology::new(world);
        let mut links = Vec::new();
        for from in world.interfaces.all() {
            for (to, signal) in
                topology.receivers(from, now).into_iter().filter(|(to, _)| is_shown(from.node()) || is_shown(to.node()))
            {
                let declared = world.link(from, to).and_then(|link| world.link_at(from, link, now));
                let delay =
                    declared.map(|link| link.delay).or(world.script.link(from, to, now).delay).unwrap_or_default();
                let limit = world.radios[from].data_rate;
                let radio_rate =
                    f64::from(world.settled_rate([from, to], signal, limit, scenario.largest_packet()).kbps);
                links.push(LinkStatus {
                    from: scenario.node(from.node()).name.clone(),
                    to: scenario.node(to.node()).name.clone(),
                    from_interface: world.interfaces.name(from).to_owned(),
                    to_interface: world.interfaces.name(to).to_owned(),
                    signal_dbm: (signal.dbm().0 * 10.0).round() / 10.0,
                    loss: ((1.0 - topology.crossing_chance(from, to, now, scenario.largest_packet())) * 1e6).round()
                        / 1e6,
                    delay_ms: delay.as_nanos() as f64 / 1e6,
                    rate_kbps: declared.map_or(Some(radio_rate), |link| link.rate.map(|rate| rate.0 / 1e3)),
                });
            }
        }
        links
    }
}

fn describe(scenario: &Scenario, node: NodeId, now: Time, routes: Vec<Route>) -> NodeStatus {
    let (world, interfaces) = (&scenario.world, &scenario.world.interfaces);
    let interface = |interface: InterfaceId| InterfaceStatus {
        name: interfaces.name(interface).to_owned(),
        kind: interfaces.kind(interface).to_owned(),
        address: interface.address(),
        channel: world.is_on_air(interface).then_some(world.radios[interface].channel.0),
        up: world.script.is_up(interface, now),
    };
    let states =
        [(Switch::Battery, "empty"), (Switch::Power, "stopped"), (Switch::Presence, "absent"), (Switch::Radio, "down")];
    let state = states.into_iter().find(|(switch, _)| !scenario.world.script.has(*switch, node, now));
    NodeStatus {
        name: scenario.node(node).name.clone(),
        id: scenario.names.id_of(node).map(str::to_owned),
        address: node.first_interface().address(),
        routing: scenario.node(node).routing.name().to_owned(),
        state: state.map_or("up", |(_, state)| state).to_owned(),
        position: scenario.world.position(node, now).map(|place| [place.x, place.y, place.z]),
        routes,
        address6: scenario.has_ipv6(node).then(|| node.address(IpVersion::V6)),
        interfaces: interfaces.of(node).map(interface).collect(),
        prefixes: scenario.gateways.prefixes_of(node).map(|prefix| prefix.to_string()).collect(),
    }
}
