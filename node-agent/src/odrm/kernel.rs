//! Everything that an agent sets up in the kernel, and takes down again.

use std::io;
use std::net::Ipv4Addr;
use std::os::fd::OwnedFd;
use std::os::linux::net::SocketAddrExt;
use std::os::unix::net::{SocketAddr, UnixDatagram};

use anyhow::{Context, Result, anyhow};
use netlink_sys::protocols::NETLINK_ROUTE;
use node_agent_core::hosting::Router;
use node_agent_core::hosting::encapsulation_port;

use super::interface::Interface;
use super::links::Link;
use super::netlink::Netlink;
use super::routes::Table;
use super::shared_radio_state::SharedRadioState;
use super::sockets::{NeighbourSocket, RawSocket, enlarge_receive_buffer};
use super::usage::RouteUsage;
use super::{punt, routes, sys, sysctl};
use crate::Ipv4Net;

pub struct Kernel {
    pub interface: Interface,
    pub messages: NeighbourSocket,
    pub carried: Option<NeighbourSocket>,
    pub punted: OwnedFd,
    pub overheard: Option<OwnedFd>,
    pub to_neighbours: RawSocket,
    pub to_applications: RawSocket,
    pub usage: RouteUsage,
    netlink: Netlink,
    table: Table,
    _lock: UnixDatagram,
}

impl Kernel {
    /// Clears what a crashed agent left on the interface, and sets the interface up for `router`.
    /// `testbed` is the radio's page, if a testbed has just made this namespace and will delete it.
    pub fn set_up(interface: Interface, router: &Router, testbed: Option<&SharedRadioState>) -> Result<Self> {
        let lock = lock(interface.index).map_err(|_| anyhow!("another node-agent is running on {}", interface.name))?;
        let to_neighbours = RawSocket::on(&interface).context("needs root, or CAP_NET_ADMIN and CAP_NET_RAW")?;
        let to_applications = RawSocket::local()?;
        let bind =
            |port| NeighbourSocket::bind(&interface, port).with_context(|| format!("cannot bind UDP port {port}"));
        let messages = bind(router.port())?;
        let carried = router.needs().header_room.map(|_| bind(encapsulation_port(router.port()))).transpose()?;
        let overheard = router.needs().overhearing.then(|| sys::overhearing_socket(interface.index)).transpose()?;
        overheard.iter().for_each(enlarge_receive_buffer);
        let mut netlink = Netlink::open(NETLINK_ROUTE)?;
        let mut usage = RouteUsage::open(&interface, router.port()).context(NO_NFTABLES)?;
        let mut saved = String::new();
        if testbed.is_none() {
            clear(&mut netlink, &mut usage, &interface).context("cannot clear what an earlier agent left")?;
            let (own, others) = (sysctl::save(&interface)?, punt::find_all(&Link::all(&mut netlink)?));
            saved = others.iter().fold(own, |saved, other| sysctl::inherit(&saved, &other.saved_sysctls));
        }

        let table = if router.needs().own_packets { Table::Relay } else { Table::Main };
        let mut configure = || -> Result<OwnedFd> {
            // The punt device is created first and deleted last, because it marks that there is something to clear.
            let mtu = router.punt_mtu(interface.mtu);
            let punted = punt::create(&mut netlink, &interface, mtu, &saved)?;
            enlarge_receive_buffer(&punted);
            sysctl::apply(&interface)?;
            // On the lockstep clock the testbed tells the agent when routes were last used.
            if !testbed.is_some_and(SharedRadioState::is_lockstep) {
                usage.install().context(NO_NFTABLES)?;
            }
            if table == Table::Relay {
                routes::add_relay_rule(&mut netlink, &interface)
                    .context("cannot add a routing rule (CONFIG_IP_MULTIPLE_TABLES)")?;
            }
            Ok(punted)
        };
        let punted = configure().inspect_err(|_| drop(clear(&mut netlink, &mut usage, &interface)))?;
        Ok(Self {
            interface,
            messages,
            carried,
            punted,
            overheard,
            to_neighbours,
            to_applications,
            usage,
            netlink,
            table,
            _lock: lock,
        })
    }

    /// Sets a route, or deletes it if there is no next hop.
    pub fn set_route(&mut self, destination: Ipv4Net, next_hop: Option<Ipv4Addr>) -> io::Result<()> {
        let Self { netlink, table, interface, .. } = self;
        match next_hop {
            Some(next_hop) => routes::set(netlink, *table, destination, (next_hop, interface.index), interface.address),
            None => routes::delete(netlink, *table, interface, destination),
        }
    }

    pub fn delete_all_routes(&mut self) -> io::Result<()> {
        routes::delete_all(&mut self.netlink, &self.interface)
    }

    /// Leaves the kernel as it was found.
    pub fn tear_down(mut self) -> Result<()> {
        clear(&mut self.netlink, &mut self.usage, &self.interface)
    }
}

const NO_NFTABLES: &str = "cannot use nftables, which tells when routes were last used (kernel module nf_tables)";

/// Locks an interface by binding an abstract socket name, which belongs to the network
/// namespace and is freed however the process ends.
fn lock(interface: u32) -> io::Result<UnixDatagram> {
    UnixDatagram::bind_addr(&SocketAddr::from_abstract_name(format!("node-agent/{interface}"))?)
}

/// Removes an agent's state for `interface`, and what crashed agents left for interfaces that no longer exist. Every
/// step is tried, even if an earlier step fails.
fn clear(netlink: &mut Netlink, usage: &mut RouteUsage, interface: &Interface) -> Result<()> {
    let (links, mut steps) = (Link::all(netlink)?, Vec::new());
    let is_orphan = |index: u32| links.iter().all(|link| link.index != index) && lock(index).is_ok();
    let mut devices = punt::find_all(&links);
    devices.retain(|device| device.interface == interface.index || is_orphan(device.interface));
    for device in &devices {
        if device.interface == interface.index {
            steps.push(routes::delete_all(netlink, interface).context("cannot delete the routes"));
            steps.push(sysctl::restore(interface, &device.saved_sysctls));
        }
        steps.extend([
            routes::delete_relay_rule(netlink, interface).context("cannot delete the routing rule"),
            usage.remove(device.interface).context("cannot delete the nftables table"),
            punt::remove(netlink, device.interface).context("cannot delete the veth pair"),
        ]);
    }
    // This check comes after the deletion, so that of two agents that stop at once, one is sure
    // to find itself the last.
    if let Some(last) = devices.last()
        && punt::find_all(&Link::all(netlink)?).is_empty()
    {
        steps.push(sysctl::restore_shared(interface, &last.saved_sysctls));
    }
    steps.into_iter().collect()
}
