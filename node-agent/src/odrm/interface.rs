//! The radio interface that an agent routes on.

use std::io;
use std::net::{IpAddr, Ipv4Addr};

use anyhow::{Context, Result, bail};
use netlink_packet_core::NLM_F_DUMP;
use netlink_packet_route::address::{AddressAttribute, AddressMessage};
use netlink_packet_route::link::{LinkAttribute, LinkFlags, LinkMessage};
use netlink_packet_route::{AddressFamily, RouteNetlinkMessage};
use netlink_sys::protocols::NETLINK_ROUTE;

use super::netlink::Netlink;
use crate::router::Identity;
use crate::subnet::Subnet;

#[derive(Clone, Debug)]
pub struct Interface {
    pub name: String,
    pub index: u32,
    pub mtu: u32,
    pub address: Ipv4Addr,
    pub subnet: Subnet,
}

impl Interface {
    /// The interface called `name`, with its first IPv4 address.
    pub fn find(name: &str) -> Result<Self> {
        let mut netlink = Netlink::open(NETLINK_ROUTE)?;
        let link = find_link(&mut netlink, name)?.with_context(|| format!("there is no interface `{name}`"))?;
        if !link.header.flags.contains(LinkFlags::Up) {
            bail!("{name} is down: bring it up first");
        }
        let index = link.header.index;
        let mtu = link.attributes.iter().find_map(|attribute| match attribute {
            LinkAttribute::Mtu(mtu) => Some(*mtu),
            _ => None,
        });
        let mut query = AddressMessage::default();
        query.header.family = AddressFamily::Inet;
        let addresses = netlink.request(RouteNetlinkMessage::GetAddress(query), NLM_F_DUMP)?;
        let (address, prefix) = addresses
            .iter()
            .find_map(|answer| match answer {
                RouteNetlinkMessage::NewAddress(found) if found.header.index == index => local_address(found),
                _ => None,
            })
            .with_context(|| format!("{name} has no IPv4 address: give it one in the ad hoc network's subnet"))?;
        let subnet = Subnet::new(address, prefix).with_context(|| {
            format!("{name} is {address}/{prefix}: give it the prefix of the whole ad hoc network, such as /16")
        })?;
        Ok(Self { name: name.to_owned(), index, mtu: mtu.unwrap_or(1500), address, subnet })
    }

    pub fn identity(&self, seed: u64) -> Identity {
        Identity { address: self.address, subnet: self.subnet, interface: self.name.clone(), seed }
    }
}

fn local_address(message: &AddressMessage) -> Option<(Ipv4Addr, u8)> {
    message.attributes.iter().find_map(|attribute| match attribute {
        AddressAttribute::Local(IpAddr::V4(address)) => Some((*address, message.header.prefix_len)),
        _ => None,
    })
}

pub(super) fn find_link(netlink: &mut Netlink, name: &str) -> io::Result<Option<LinkMessage>> {
    if name.is_empty() || name.len() >= libc::IFNAMSIZ {
        return Ok(None);
    }
    let mut query = LinkMessage::default();
    query.attributes.push(LinkAttribute::IfName(name.to_owned()));
    match netlink.request(RouteNetlinkMessage::GetLink(query), 0).map(|answers| answers.into_iter().next()) {
        Ok(Some(RouteNetlinkMessage::NewLink(link))) => Ok(Some(link)),
        Err(error) if error.raw_os_error() != Some(libc::ENODEV) => Err(error),
        _ => Ok(None),
    }
}
