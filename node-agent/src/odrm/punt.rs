//! The punt device: a veth pair that passes the agent the packets that have no host route. The ODRM thesis used a dummy
//! device, but a veth pair needs no kernel module.

use std::net::Ipv4Addr;
use std::os::fd::OwnedFd;

use anyhow::{Context, Result};
use netlink_packet_core::{NLM_F_CREATE, NLM_F_EXCL, NLM_F_REPLACE};
use netlink_packet_route::link::{InfoData, InfoKind, InfoVeth, LinkAttribute, LinkFlags, LinkInfo, LinkMessage};
use netlink_packet_route::neighbour::{NeighbourAddress, NeighbourAttribute, NeighbourMessage, NeighbourState};
use netlink_packet_route::{AddressFamily, RouteNetlinkMessage};
use nix::net::if_::if_nametoindex;

use super::interface::Interface;
use super::links::{Link, with_one_queue};
use super::netlink::Netlink;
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

fn link_named(name: &str) -> LinkMessage {
    let mut link = LinkMessage::default();
    link.attributes.push(LinkAttribute::IfName(name.to_owned()));
    link
}

fn with_up_flag(mut link: LinkMessage) -> LinkMessage {
    (link.header.flags, link.header.change_mask) = (LinkFlags::Up, LinkFlags::Up);
    link
}

/// Routes the subnet into a new veth pair, and returns the packet socket at its capture end.
///
/// `saved_sysctls` becomes the device's alias, where the values outlive a crash.
pub fn create(netlink: &mut Netlink, interface: &Interface, mtu: u32, saved_sysctls: &str) -> Result<OwnedFd> {
    let (routed_end, capture_end) = (routed_end(interface.index), format!("{}x", routed_end(interface.index)));
    let mut pair = with_one_queue(with_up_flag(link_named(&capture_end)));
    let peer = InfoData::Veth(InfoVeth::Peer(with_one_queue(link_named(&routed_end))));
    pair.attributes.push(LinkAttribute::Mtu(interface.mtu));
    pair.attributes.push(LinkAttribute::LinkInfo(vec![LinkInfo::Kind(InfoKind::Veth), LinkInfo::Data(peer)]));
    netlink
        .request(RouteNetlinkMessage::NewLink(pair), NLM_F_CREATE | NLM_F_EXCL)
        .context("cannot create a veth pair")?;
    sys::disable_offloads(&routed_end).context("cannot turn off checksum offload")?;
    // The routed end is brought up second, so it has a carrier at once and need not wait for the kernel's link watcher.
    let mut settings = with_up_flag(link_named(&routed_end));
    settings.attributes.extend([LinkAttribute::Mtu(mtu), LinkAttribute::IfAlias(saved_sysctls.to_owned())]);
    netlink
        .request(RouteNetlinkMessage::SetLink(settings), 0)
        .with_context(|| format!("cannot bring {routed_end} up"))?;

    let device = if_nametoindex(routed_end.as_str())?;
    let mut gateway = NeighbourMessage::default();
    gateway.header.family = AddressFamily::Inet;
    gateway.header.ifindex = device;
    gateway.header.state = NeighbourState::Permanent;
    gateway.attributes = vec![
        NeighbourAttribute::Destination(NeighbourAddress::Inet(GATEWAY)),
        NeighbourAttribute::LinkLayerAddress(GATEWAY_MAC.to_vec()),
    ];
    netlink.request(RouteNetlinkMessage::NewNeighbour(gateway), NLM_F_CREATE | NLM_F_REPLACE)?;
    let socket = sys::packet_socket(if_nametoindex(capture_end.as_str())?, libc::ETH_P_IP as u16)
        .context("cannot open a packet socket")?;
    // Two halves are more specific than the interface's own route to the subnet, which can therefore stay.
    for half in interface.subnet.halves() {
        let route = routes::Route {
            table: routes::Table::Main,
            destination: half,
            prefix: interface.subnet.prefix() + 1,
            gateway: GATEWAY,
            device,
            source: interface.address,
        };
        routes::set(netlink, route).with_context(|| format!("cannot route {} to {routed_end}", interface.subnet))?;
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
    netlink.request(RouteNetlinkMessage::DelLink(link_named(&routed_end(interface))), 0)?;
    Ok(())
}
