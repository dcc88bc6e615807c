//! The state that the framework keeps for a protocol between events.

use std::collections::BTreeMap;
use std::net::Ipv4Addr;

use rustc_hash::FxHashMap;

use super::classes::ServiceClasses;
use super::conduct::Conduct;
use super::hold::HoldBuffer;
use super::readings::Needs;
use crate::Ipv4Net;
use crate::Random;
use crate::subnet::Subnet;

/// A node's address, network, interface and seed.
#[derive(Clone, Debug)]
pub struct Identity {
    /// The node's address.
    pub address: Ipv4Addr,
    /// The ad hoc network.
    pub subnet: Subnet,
    /// The name of the node's radio interface.
    pub interface: String,
    /// The seed of the node's random stream. The stream also depends on the address.
    pub seed: u64,
    /// How honestly the node routes.
    pub conduct: Conduct,
}

impl Identity {
    /// An identity for a router that is built only to check its settings.
    pub fn placeholder() -> Self {
        const ADDRESS: Ipv4Addr = Ipv4Addr::new(10, 0, 0, 1);
        const SUBNET: Subnet = Subnet::new(ADDRESS, 16).expect("a valid prefix");
        Self { address: ADDRESS, subnet: SUBNET, interface: String::new(), seed: 0, conduct: Conduct::Honest }
    }
}

/// The state behind [`Node`](crate::Node).
pub(crate) struct Services {
    pub identity: Identity,
    pub broadcast_address: Ipv4Addr,
    pub needs: Needs,
    pub random: Random,
    pub held: HoldBuffer,
    pub classes: ServiceClasses,
    pub routes: FxHashMap<Ipv4Addr, Ipv4Addr>,
    pub external_routes: BTreeMap<Ipv4Net, Ipv4Addr>,
    pub log_level: u8,
}

impl Services {
    #[inline]
    pub fn is_peer(&self, address: Ipv4Addr) -> bool {
        address != self.identity.address && self.identity.subnet.contains_host(address)
    }
}
