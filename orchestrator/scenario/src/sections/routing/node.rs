//! A node and its validated routing.

use std::collections::BTreeSet;
use std::sync::{Arc, LazyLock};

use ipnet::IpNet;
use node_agent_core::hosting::{Conduct, Identity, Router, SettingValues};
use node_agent_core::{Definition, Needs, Registry, SettingError, Settings};
use testbed_model::node::{Hop, IpVersion, MTU, NodeId, SUBNET};
use testbed_model::program::Daemon;
use testbed_model::radio::World;

use crate::sections::behaviour::Behaviour;

#[derive(Clone, Debug)]
pub struct Node {
    pub name: String,
    pub routing: Routing,
    pub behaviour: Behaviour,
    /// The static routes, in both versions of IP and with the longest prefix first.
    pub routes: Vec<(IpNet, Hop)>,
}

#[derive(Clone, Debug)]
pub enum Routing {
    None,
    Ideal,
    Agent(Agent),
    Command(Arc<Daemon>),
}

/// The protocol of the nodes that name no routing of their own, with the settings that it was given.
#[derive(Clone, Debug)]
pub struct CommonRouting {
    pub definition: Definition,
    pub settings: SettingValues,
    /// The settings that were written for this protocol alone, and do not come from a study's equal terms.
    pub set_apart: BTreeSet<String>,
}

/// A protocol with settings that it has accepted.
#[derive(Clone, Debug)]
pub struct Agent {
    pub definition: Definition,
    pub settings: SettingValues,
    pub needs: Needs,
    pub conduct: Conduct,
    /// The longest packet that the agent can take without a kernel route.
    pub mtu: u32,
}

impl Agent {
    /// The protocol accepted its settings when the scenario was read, so only one in Python is likely to fail.
    pub fn router(&self, node: NodeId, world: &World) -> Result<Router, SettingError> {
        let (address, interface) = (node.first_interface().address(), world.interfaces.name(node.first_interface()));
        let identity = Identity {
            address,
            subnet: SUBNET,
            interface: interface.to_owned(),
            seed: world.seed,
            conduct: self.conduct,
        };
        Router::new(&self.definition, Settings::new(&self.settings), identity)
    }
}

impl Routing {
    pub fn name(&self) -> &str {
        match self {
            Self::None => "none",
            Self::Ideal => "ideal",
            Self::Agent(agent) => agent.definition.name(),
            Self::Command(daemon) => &daemon.name,
        }
    }

    /// Whether a node with this routing may carry packets of this version of IP.
    pub fn routes(&self, version: IpVersion) -> bool {
        match self {
            Self::None | Self::Ideal => true,
            Self::Agent(_) => version == IpVersion::V4,
            Self::Command(daemon) => daemon.routes(version),
        }
    }

    /// Whether this routing may do admission control, and so heed a workload's `min_bandwidth`.
    ///
    /// A built-in protocol admits flows exactly if it measures the channel's busy time. A user's protocol could do so
    /// by other means, so it is assumed to.
    pub(super) fn may_admit_flows(&self) -> bool {
        static BUILT_IN: LazyLock<Registry> = LazyLock::new(Registry::standard);
        let Self::Agent(agent) = self else { return false };
        agent.needs.busy_time || BUILT_IN.find(agent.definition.name()).is_none()
    }
}

impl Node {
    /// The longest packet that the node's routing takes.
    pub fn mtu(&self) -> usize {
        self.agent().map_or(MTU, |agent| agent.mtu) as usize
    }

    #[inline]
    pub fn agent(&self) -> Option<&Agent> {
        if let Routing::Agent(agent) = &self.routing { Some(agent) } else { None }
    }

    #[inline]
    pub fn daemon(&self) -> Option<&Daemon> {
        if let Routing::Command(daemon) = &self.routing { Some(daemon) } else { None }
    }
}
