//! YAML, units and profiles in; one validated [`Scenario`] out. Nothing starts until this has succeeded.

mod backend;
mod build;
mod classes;
mod compare;
mod document;
mod file;
mod links;
mod nodes;
mod placement;
mod profiles;
mod radio;
mod routing;
#[cfg(test)]
mod tests;
mod values;
mod workloads;

use std::path::Path;
use std::time::Duration;

pub use backend::Backend;
pub use compare::Design;
pub use document::Override;
use node_agent::hosting::{Router, SettingValues};
use node_agent::{Definition, Needs, Registry, Settings, Time};
pub use placement::read_trace;

use crate::input::{InputError, read_text};
use crate::node::{MTU, NodeId};
use crate::radio::{IdealRoutes, World};
use crate::results::Expectation;
use crate::workload::{Exec, Flow, Program, Workload};

#[derive(Clone, Debug)]
pub struct Scenario {
    pub name: String,
    pub duration: Duration,
    pub backend: Backend,
    /// The routing of the nodes that name none of their own, as the user called it.
    pub routing_name: String,
    pub nodes: Vec<Node>,
    pub world: World,
    /// In order of time.
    pub restarts: Vec<(Time, NodeId)>,
    pub workloads: Vec<Workload>,
    pub flows: Vec<Flow>,
    pub execs: Vec<Exec>,
    pub expectations: Vec<Expectation>,
    pub study: Design,
    pub warnings: Vec<String>,
    /// Why the virtual clock cannot run it, if it cannot.
    pub needs_kernel: Option<InputError>,
}

#[derive(Clone, Debug)]
pub struct Node {
    pub name: String,
    pub routing: Routing,
}

#[derive(Clone, Debug)]
pub enum Routing {
    None,
    Ideal,
    Agent(Agent),
    Command(Program),
}

/// A protocol with settings that it has accepted.
#[derive(Clone, Debug)]
pub struct Agent {
    pub definition: Definition,
    pub settings: SettingValues,
    pub needs: Needs,
    /// The longest packet that it can take without a kernel route.
    pub mtu: u32,
}

impl Agent {
    pub fn router(&self, node: NodeId, seed: u64) -> Router {
        Router::new(&self.definition, Settings::new(&self.settings), node.identity(seed))
            .expect("the protocol accepted these settings when the scenario was read")
    }
}

impl Node {
    pub fn agent(&self) -> Option<&Agent> {
        if let Routing::Agent(agent) = &self.routing { Some(agent) } else { None }
    }
}

impl Scenario {
    pub fn load(path: &Path, overrides: &[Override], registry: &Registry) -> Result<Self, InputError> {
        Self::load_with_protocol(path, overrides, None, registry)
    }

    /// With the study's protocol of this index, if one is given, in place of the file's routing.
    pub fn load_with_protocol(
        path: &Path,
        overrides: &[Override],
        protocol: Option<usize>,
        registry: &Registry,
    ) -> Result<Self, InputError> {
        let text = read_text(path, document::MOST_MEGABYTES)?;
        build::build(&document::Document::parse(text, path, overrides)?, protocol, registry)
    }

    /// `path` names the text in messages, and is what the paths in it are relative to.
    #[cfg(test)]
    pub fn parse(text: String, path: &Path, overrides: &[Override], registry: &Registry) -> Result<Self, InputError> {
        build::build(&document::Document::parse(text, path, overrides)?, None, registry)
    }

    pub fn end(&self) -> Time {
        Time::ZERO + self.duration
    }

    pub fn node_ids(&self) -> impl Iterator<Item = NodeId> + Clone + use<> {
        NodeId::all(self.nodes.len())
    }

    pub fn node(&self, id: NodeId) -> &Node {
        &self.nodes[id.index()]
    }

    /// The size at which links are judged where no one flow is meant: the largest that the workloads send.
    pub fn largest_packet(&self) -> usize {
        self.flows.iter().map(Flow::ip_bytes).max().filter(|_| self.execs.is_empty()).unwrap_or(MTU as usize)
    }

    /// Routes to the ends of the flows, or to every node if programs run, since they may talk to anyone.
    pub fn ideal_routes(&self) -> IdealRoutes<'_> {
        let is_ideal = self.nodes.iter().map(|node| matches!(node.routing, Routing::Ideal)).collect();
        let destinations = match self.execs.is_empty() {
            true => self.flows.iter().flat_map(|flow| [flow.from, flow.to]).collect(),
            false => self.node_ids().collect(),
        };
        IdealRoutes::new(&self.world, is_ideal, destinations, self.largest_packet())
    }
}
