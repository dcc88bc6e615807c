//! The punt device: a veth pair that passes the agent the packets that have no host route. The ODRM thesis used a dummy
//! device, but a veth pair needs no kernel module.

use std::net::Ipv4Addr;
use std::os::fd::OwnedFd;

use anyhow::{Context, Result};
use netlink_packet_route::RouteNetlinkMessage;
use netlink_packet_route::link::LinkAttribute::{IfAlias, IfName, Mtu};
use netlink_packet_route::link::LinkFlags;
use nix::net::if_::if_nametoindex;

use super::interface::Interface;
use super::links::Link;
use super::netlink::Netlink;
use super::rtnetlink::link;
use super::{routes, sys};

/// The made-up gateway of the punt routes: the dummy address of RFC 7600, which no node can have.
///
/// One gateway takes one permanent ARP entry. On-link routes would take an entry for each destination, out of a table
/// that all the host's namespaces share.
const GATEWAY: Ipv4Addr = Ipv4Addr::new(192, 0, 0, 8);
/// The gateway's MAC address. It differs from the capture end's, so that the IP layer there ignores what arrives.
const GATEWAY_MAC: [u8; 6] = [2, 0, 0, 0, 0, 0];

const PREFIX: &str = "odrm";

/// A punt device that some agent has made, and may have left behind.
pub struct PuntDevice {
    /// The index of the radio interface that the device serves.
    pub interface: u32,
    pub saved_sysctls: String,
}

fn routed_end(interface: u32) -> String {
    format!("{PREFIX}{interface}")
}

/// Routes the subnet into a new veth pair, and returns the packet socket at its capture end.
///
/// `saved_sysctls` becomes the device's alias, where the values outlive a crash.
pub fn create(netlink: &mut Netlink, interface: &Interface, mtu: u32, saved_sysctls: &str) -> Result<OwnedFd> {
    let (routed_end, capture_end) = (routed_end(interface.index), format!("{}x", routed_end(interface.index)));
    let own = link(0, LinkFlags::Up, vec![IfName(capture_end.clone()), Mtu(interface.mtu)]);
    let peer = link(0, LinkFlags::empty(), vec![IfName(routed_end.clone())]);
    netlink.add_veth([own, peer]).context("cannot create a veth pair")?;
    sys::disable_offloads(&routed_end).context("cannot turn off checksum offload")?;
    // The routed end is brought up second, so it has a carrier at once and need not wait for the kernel's link watcher.
    let device = if_nametoindex(routed_end.as_str())?;
    let settings = vec![Mtu(mtu), IfAlias(saved_sysctls.to_owned())];
    netlink.bring_up(device, settings).with_context(|| format!("cannot bring {routed_end} up"))?;
    netlink.add_neighbour(device, GATEWAY.into(), GATEWAY_MAC)?;
    let socket = sys::packet_socket(if_nametoindex(capture_end.as_str())?, libc::ETH_P_IP as u16)
        .context("cannot open a packet socket")?;
    // Two halves are more specific than the interface's own route to the subnet, which can therefore stay.
    for half in interface.subnet.halves() {
        routes::set(netlink, routes::Table::Main, half, (GATEWAY, device), interface.address)
            .with_context(|| format!("cannot route {} to {routed_end}", interface.subnet))?;
    }
    Ok(socket)
}

/// The punt devices among a host's `links`.
pub fn find_all(links: &[Link]) -> Vec<PuntDevice> {
    let device = |link: &Link| {
        Some(PuntDevice { interface: link.name.strip_prefix(PREFIX)?.parse().ok()?, saved_sysctls: link.alias.clone() })
    };
    links.iter().filter_map(device).collect()
}

/// Deletes the punt device of the interface with this index. The kernel deletes the device's routes with it.
pub fn remove(netlink: &mut Netlink, interface: u32) -> Result<()> {
    let device = link(0, LinkFlags::empty(), vec![IfName(routed_end(interface))]);
    Ok(netlink.request(RouteNetlinkMessage::DelLink(device), 0).map(drop)?)
}
