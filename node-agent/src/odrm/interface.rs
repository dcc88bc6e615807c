//! The radio interface that an agent routes on.

use std::net::Ipv4Addr;

use anyhow::{Context, Result, bail};
use netlink_sys::protocols::NETLINK_ROUTE;
use node_agent_core::hosting::Identity;
use node_agent_core::hosting::Subnet;

use super::links::{Address, Link};
use super::netlink::Netlink;

#[derive(Clone, Debug)]
pub struct Interface {
    pub name: String,
    pub index: u32,
    pub mtu: u32,
    pub address: Ipv4Addr,
    pub subnet: Subnet,
    /// The interface's addresses in other subnets, which are not routed.
    pub other_addresses: Vec<Ipv4Addr>,
}

impl Interface {
    /// Finds the interface called `name`. Its address is `wanted`, or else its first address that is not link-local.
    pub fn find(name: &str, wanted: Option<Ipv4Addr>) -> Result<Self> {
        let mut netlink = Netlink::open(NETLINK_ROUTE)?;
        let Link { index, mtu, is_up, .. } =
            Link::named(&mut netlink, name)?.with_context(|| format!("there is no interface `{name}`"))?;
        if !is_up {
            bail!("{name} is down: bring it up first");
        }
        let mut addresses = Address::all(&mut netlink)?;
        addresses.retain(|address| address.interface == index);
        addresses.sort_by_key(|address| address.local.is_link_local());
        let chosen = addresses.iter().find(|address| wanted.is_none_or(|wanted| wanted == address.local));
        let &Address { local: address, prefix, .. } = chosen.with_context(|| match wanted {
            Some(wanted) => format!("{name} does not have the address {wanted}"),
            None => format!("{name} has no IPv4 address: give it one in the ad hoc network's subnet"),
        })?;
        let subnet = Subnet::new(address, prefix).with_context(|| {
            format!("{name} is {address}/{prefix}: give it the prefix of the whole ad hoc network, such as /16")
        })?;
        let others = addresses.iter().map(|other| other.local).filter(|other| !subnet.contains_host(*other));
        Ok(Self {
            name: name.to_owned(),
            index,
            mtu: mtu.unwrap_or(1500),
            address,
            subnet,
            other_addresses: others.collect(),
        })
    }

    pub fn identity(&self, seed: u64) -> Identity {
        Identity {
            address: self.address,
            subnet: self.subnet,
            interface: self.name.clone(),
            seed,
            conduct: Default::default(),
        }
    }
}
