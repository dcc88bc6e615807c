//! Catches the packets that have no host route. The thesis used a dummy device; a veth pair needs no module.

use std::net::Ipv4Addr;
use std::os::fd::OwnedFd;

use anyhow::{Context, Result};
use netlink_packet_core::{NLM_F_CREATE, NLM_F_EXCL, NLM_F_REPLACE};
use netlink_packet_route::link::{InfoData, InfoKind, InfoVeth, LinkAttribute, LinkFlags, LinkInfo, LinkMessage};
use netlink_packet_route::neighbour::{NeighbourAddress, NeighbourAttribute, NeighbourMessage, NeighbourState};
use netlink_packet_route::{AddressFamily, RouteNetlinkMessage};
use nix::net::if_::if_nametoindex;

use super::interface::{Interface, find_link};
use super::netlink::Netlink;
use super::{routes, sys};

/// One made-up gateway takes one permanent ARP entry. On-link routes would take an entry for each destination,
/// out of a table that all the host's namespaces share.
const GATEWAY: Ipv4Addr = Ipv4Addr::new(169, 254, 0, 1);
/// Not the far end's address, so that its IP layer ignores what arrives.
const GATEWAY_MAC: [u8; 6] = [2, 0, 0, 0, 0, 0];

fn entrance(interface: &Interface) -> String {
    format!("odrm{}", interface.index)
}

fn link_named(name: &str) -> LinkMessage {
    let mut link = LinkMessage::default();
    link.attributes.push(LinkAttribute::IfName(name.to_owned()));
    link
}

fn raised(mut link: LinkMessage) -> LinkMessage {
    (link.header.flags, link.header.change_mask) = (LinkFlags::Up, LinkFlags::Up);
    link
}

/// Routes the subnet into a new veth pair, and returns the socket at its far end.
///
/// `note` becomes the device's alias, where it outlives a crash.
pub fn create(netlink: &mut Netlink, interface: &Interface, mtu: u32, note: &str) -> Result<OwnedFd> {
    let (entrance, exit) = (entrance(interface), format!("{}x", entrance(interface)));
    let mut pair = raised(link_named(&exit));
    let peer = InfoData::Veth(InfoVeth::Peer(link_named(&entrance)));
    pair.attributes.push(LinkAttribute::Mtu(interface.mtu));
    pair.attributes.push(LinkAttribute::LinkInfo(vec![LinkInfo::Kind(InfoKind::Veth), LinkInfo::Data(peer)]));
    netlink
        .request(RouteNetlinkMessage::NewLink(pair), NLM_F_CREATE | NLM_F_EXCL)
        .context("cannot create a veth pair")?;
    sys::disable_offloads(&entrance).context("cannot turn off checksum offload")?;
    // Raised second, it has a carrier at once and can send without waiting for the kernel's link watcher.
    let mut settings = raised(link_named(&entrance));
    settings.attributes.extend([LinkAttribute::Mtu(mtu), LinkAttribute::IfAlias(note.to_owned())]);
    netlink
        .request(RouteNetlinkMessage::SetLink(settings), 0)
        .with_context(|| format!("cannot bring {entrance} up"))?;

    let device = if_nametoindex(entrance.as_str())?;
    let mut gateway = NeighbourMessage::default();
    gateway.header.family = AddressFamily::Inet;
    gateway.header.ifindex = device;
    gateway.header.state = NeighbourState::Permanent;
    gateway.attributes = vec![
        NeighbourAttribute::Destination(NeighbourAddress::Inet(GATEWAY)),
        NeighbourAttribute::LinkLayerAddress(GATEWAY_MAC.to_vec()),
    ];
    netlink.request(RouteNetlinkMessage::NewNeighbour(gateway), NLM_F_CREATE | NLM_F_REPLACE)?;
    let socket = sys::packet_socket(if_nametoindex(exit.as_str())?, libc::ETH_P_IP as u16)
        .context("cannot open a packet socket")?;
    // Two halves are more specific than the interface's own route to the subnet, which can therefore stay.
    for half in interface.subnet.halves() {
        routes::set(
            netlink,
            routes::Table::Main,
            (half, interface.subnet.prefix() + 1),
            (GATEWAY, device),
            interface.address,
        )
        .with_context(|| format!("cannot route {} to {entrance}", interface.subnet))?;
    }
    Ok(socket)
}

/// The note on the pair, if there is a pair.
pub fn note(netlink: &mut Netlink, interface: &Interface) -> Result<Option<String>> {
    let alias = |attribute| if let LinkAttribute::IfAlias(alias) = attribute { Some(alias) } else { None };
    Ok(find_link(netlink, &entrance(interface))?
        .map(|link| link.attributes.into_iter().find_map(alias).unwrap_or_default()))
}

/// Deletes the pair, and with it its routes.
pub fn remove(netlink: &mut Netlink, interface: &Interface) -> Result<()> {
    netlink.request(RouteNetlinkMessage::DelLink(link_named(&entrance(interface))), 0)?;
    Ok(())
}
