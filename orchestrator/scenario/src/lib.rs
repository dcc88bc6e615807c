//! Reads a scenario's YAML, units and profiles into one validated [`Scenario`]. Nothing starts until this succeeds.

mod addresses;
mod build;
mod by_hand;
mod convergence;
mod needs;
mod radio_settings;
mod recipe;
mod resolved;
mod schema;
mod sections;
mod sources;
mod world;
mod yaml;

use std::collections::VecDeque;
use std::path::Path;
use std::time::Duration;

use ipnet::IpNet;
pub use needs::{Ability, Need, Refusal};
use node_agent_core::{Registry, Time};
pub use recipe::Recipe;
pub use schema::schema;
pub use sections::backend::Backend;
pub use sections::behaviour::Behaviour;
pub use sections::compare::StudyDesign;
pub use sections::events::{Effect, Event, Transition};
pub use sections::faults::{Fault, MENDED};
pub use sections::in_effect::abbreviated_list;
pub use sections::names::Names;
pub use sections::routing::{Agent, CommonRouting, Node, Routing};
pub use sources::{MAX_TRACE_MEGABYTES, Source};
use testbed_input::InputError;
use testbed_model::ideal_routing::IdealRoutes;
use testbed_model::node::{Destination, Gateways, Hop, InterfaceId, IpVersion, MTU, NodeId, Target};
use testbed_model::program::{Daemon, Program};
use testbed_model::radio::World;
use testbed_model::workload::{Exec, Flow, Kind, Transfer, Workload};
use testbed_results::{Expectation, MeasureNames, PlotOptions};
use yaml::Document;
pub use yaml::profiles::Kind as ProfileKind;
pub use yaml::values::parse_coordinate;
pub use yaml::{Override, examples};

#[derive(Clone, Debug)]
pub struct Scenario {
    pub name: String,
    pub duration: Duration,
    /// Whether the network stays up for its user to work in, whatever its duration.
    pub is_live: bool,
    pub backend: Backend,
    /// The routing of the nodes that name none of their own, as the user called it.
    pub routing_name: String,
    /// The routing that `routing_name` names, if it is a protocol.
    pub common_routing: Option<CommonRouting>,
    pub nodes: Vec<Node>,
    pub names: Names,
    pub gateways: Gateways,
    /// Whether the nodes have global IPv6 addresses, as far as their routing lets them.
    pub ipv6: bool,
    /// The mean time that a node's programs take to wake up on the lockstep clock.
    pub wake_up_latency: Duration,
    pub world: World,
    /// The stops, crashes and restarts of nodes, in order of time.
    pub transitions: Vec<(Time, NodeId, Transition)>,
    pub events: Vec<Event>,
    pub workloads: Vec<Workload>,
    pub flows: Vec<Flow>,
    pub transfers: Vec<Transfer>,
    pub execs: Vec<Exec>,
    pub expectations: Vec<Expectation>,
    pub study: StudyDesign,
    pub plots: Option<PlotOptions>,
    /// The text of `resolved.yaml`, which loads as this same scenario.
    pub resolved: String,
    pub warnings: Vec<String>,
    /// What `faults` has drawn. Their events are among the others.
    pub faults: Vec<Fault>,
    /// What the scenario needs of a clock, with the first to be refused at the front.
    pub needs: Vec<Need>,
    source: (yaml::DocumentSource, Purpose),
}

/// The purpose for which a scenario is read.
#[derive(Clone, Copy, Debug, serde::Serialize, serde::Deserialize)]
pub enum Purpose {
    Run,
    /// A run of a study, in which the protocol of this index replaces the file's routing.
    StudyEntry(usize),
    Live,
}

impl Scenario {
    pub fn load(path: &Path, overrides: &[Override], registry: &Registry) -> Result<Self, InputError> {
        Self::load_for(Purpose::Run, path, overrides, registry)
    }

    pub fn load_for(
        purpose: Purpose,
        path: &Path,
        overrides: &[Override],
        registry: &Registry,
    ) -> Result<Self, InputError> {
        build::build(&Document::open(path, overrides)?, purpose, registry)
    }

    /// Reads the text of a `resolved.yaml` as if it were at `path`.
    pub fn load_resolved(
        purpose: Purpose,
        text: &str,
        path: &Path,
        overrides: &[Override],
        registry: &Registry,
    ) -> Result<Self, InputError> {
        build::build(&Document::of_file(text.to_owned(), path, overrides)?, purpose, registry)
    }

    /// Whether any node's protocol comes from a Python file.
    pub fn has_python(&self) -> bool {
        self.nodes.iter().filter_map(Node::agent).any(|agent| agent.definition.python_file().is_some())
    }

    /// Whether a resolved scenario names files or programs, which are found from its folder.
    pub fn names_files(resolved: &str) -> bool {
        resolved.contains(yaml::named_files::ORIGIN)
    }

    /// Tells a scenario from a profile or another program's YAML. A file that cannot be parsed may be a broken
    /// scenario, so it counts as one.
    pub fn may_be_in(path: &Path) -> bool {
        const OWN_KEYS: [&str; 9] =
            ["duration", "nodes", "workloads", "expect", "events", "links", "graph", "mobility", "link_trace"];
        Document::open(path, &[]).map_or(true, |it| OWN_KEYS.iter().any(|key| it.value().get(key).is_some()))
    }

    /// The `name` in a file that may not be valid. Without that key, this is the file's stem.
    pub fn name_in(path: &Path, overrides: &[Override]) -> String {
        let document = Document::open(path, overrides).or_else(|_| Document::open(path, &[]));
        let name = document.ok().and_then(|document| yaml::values::scalar_text(&document.value()["name"]).ok());
        let on_its_line = || {
            let text = testbed_input::read_text(path, yaml::MAX_MEGABYTES).ok()?;
            serde_yaml::from_str(text.lines().find_map(|line| line.strip_prefix("name:"))?).ok()
        };
        name.or_else(on_its_line).unwrap_or_else(|| path.file_stem().unwrap_or_default().to_string_lossy().into_owned())
    }

    /// Reads a scenario from text. `path` names the text in messages, and paths in the text are relative to its folder.
    pub fn parse(text: String, path: &Path, overrides: &[Override], registry: &Registry) -> Result<Self, InputError> {
        build::build(&Document::parse(text, path, overrides)?, Purpose::Run, registry)
    }

    #[inline]
    pub fn end(&self) -> Time {
        Time::ZERO + self.duration
    }

    pub fn node_ids(&self) -> impl Iterator<Item = NodeId> + Clone + use<> {
        NodeId::all(self.nodes.len())
    }

    #[inline]
    pub fn node(&self, id: NodeId) -> &Node {
        &self.nodes[id.index()]
    }

    /// The scenario of the warm-up, in which daemons get ready: the network of time zero, with no workloads.
    pub fn warm_up(&self) -> Self {
        Self {
            name: self.name.clone(),
            routing_name: self.routing_name.clone(),
            common_routing: None,
            nodes: self.nodes.clone(),
            names: self.names.clone(),
            gateways: self.gateways.clone(),
            study: self.study.clone(),
            plots: None,
            world: self.world.at_start(),
            is_live: false,
            transitions: Vec::new(),
            events: Vec::new(),
            resolved: String::new(),
            workloads: Vec::new(),
            flows: Vec::new(),
            transfers: Vec::new(),
            execs: Vec::new(),
            expectations: Vec::new(),
            warnings: Vec::new(),
            faults: Vec::new(),
            needs: Vec::new(),
            source: self.source.clone(),
            ..*self
        }
    }

    pub fn measure_names(&self) -> MeasureNames<'_> {
        let kinds = self.nodes.iter().filter_map(Node::agent).flat_map(|agent| agent.definition.message_types());
        let kinds = kinds.copied().chain(self.daemons().map(|(_, daemon)| daemon.name.as_str()));
        MeasureNames {
            workloads: self
                .workloads
                .iter()
                .map(|workload| (workload.name.as_str(), workload.kind == Kind::Transfers))
                .collect(),
            message_types: indexmap::IndexSet::<&str>::from_iter(kinds).into_iter().collect(),
            events: self.events.iter().filter_map(|event| event.name.as_deref()).collect(),
        }
    }

    pub fn daemons(&self) -> impl Iterator<Item = (NodeId, &Daemon)> {
        self.node_ids().filter_map(|node| Some((node, self.node(node).daemon()?)))
    }

    /// The programs that a run starts, other than the testbed's own agents.
    pub fn programs(&self) -> impl Iterator<Item = &Program> {
        let of_daemons = self.daemons().flat_map(|(_, daemon)| daemon.programs());
        of_daemons.chain(self.execs.iter().map(|exec| &exec.program))
    }

    /// The words of those programs' commands, and the texts of the files that the testbed writes for them.
    pub fn command_texts(&self) -> impl Iterator<Item = &str> {
        let of_execs = self.execs.iter().flat_map(|exec| &exec.program.argv).map(String::as_str);
        self.daemons().flat_map(|(_, daemon)| daemon.templates()).chain(of_execs)
    }

    /// The parts that a run's results depend on. Their text tells one run of a study from another.
    pub fn substance(&self) -> impl std::fmt::Debug {
        // The pattern has no `..`, so that a new field cannot be forgotten here.
        let Self {
            name,
            duration,
            backend,
            routing_name,
            nodes,
            world,
            transitions,
            events,
            workloads,
            flows,
            transfers,
            gateways,
            ipv6,
            wake_up_latency,
            execs,
            expectations,
            common_routing: _,
            is_live: _,
            names: _,
            resolved: _,
            study: _,
            plots: _,
            warnings: _,
            faults: _,
            needs: _,
            source: _,
        } = self;
        let network = (backend, routing_name, nodes, world, gateways, ipv6, wake_up_latency);
        (name, duration, network, transitions, events, workloads, flows, transfers, execs, expectations)
    }

    /// Whether an interface is an 802.11 device, from whose driver an agent reads signal strength and failures.
    pub fn has_driver(&self, interface: InterfaceId) -> bool {
        self.backend.has_driver() && !self.world.interfaces.is_wired(interface)
    }

    /// The source and the destination of each flow and transfer.
    pub fn destinations(&self) -> impl Iterator<Item = (NodeId, &Destination)> {
        self.flows.iter().map(|flow| (flow.from, &flow.to)).chain(self.transfers.iter().map(|it| (it.from, &it.to)))
    }

    /// Whether there may be traffic other than the flows' and the routing's.
    pub fn runs_programs(&self) -> bool {
        self.is_live || !self.execs.is_empty()
    }

    /// The times at which agents restart and lose their state, in order.
    pub fn agent_restarts(&self) -> VecDeque<(Time, NodeId)> {
        let restarts = self.transitions.iter().filter(|(.., transition)| *transition == Transition::Restart);
        restarts.filter(|(_, node, _)| self.node(*node).agent().is_some()).map(|(at, node, _)| (*at, *node)).collect()
    }

    /// The packet size at which links are judged when no single flow is meant: the largest that the workloads send.
    pub fn largest_packet(&self) -> usize {
        self.flows
            .iter()
            .map(Flow::ip_bytes)
            .max()
            .filter(|_| !self.runs_programs() && self.transfers.is_empty())
            .unwrap_or(MTU as usize)
    }

    /// A node's static routes in the versions of IP that the scenario has, with the longest prefix first.
    pub fn static_routes(&self, node: NodeId) -> impl Iterator<Item = (IpNet, Hop)> {
        self.node(node).routes.iter().copied().filter(|(prefix, _)| prefix.addr().is_ipv4() || self.ipv6)
    }

    /// The ideal routes to the ends of the flows, and to the prefixes. If programs run or the routes are judged, they
    /// lead to every node.
    pub fn ideal_routes(&self) -> IdealRoutes<'_> {
        let is_ideal = self.nodes.iter().map(|node| matches!(node.routing, Routing::Ideal)).collect();
        let host = |node: NodeId, version| Target { prefix: node.address(version).into(), owners: vec![node] };
        let mut targets = self.gateways.all().to_vec();
        if self.runs_programs() || self.expectations.iter().any(Expectation::is_of_routes) {
            targets.extend(self.node_ids().map(|node| host(node, IpVersion::V4)));
            targets.extend(self.node_ids().filter(|node| self.has_ipv6(*node)).map(|node| host(node, IpVersion::V6)));
        }
        for (from, to) in self.destinations() {
            targets.extend([from].into_iter().chain(to.as_node()).map(|node| host(node, to.version())));
        }
        IdealRoutes::new(&self.world, is_ideal, targets, self.largest_packet())
    }
}
