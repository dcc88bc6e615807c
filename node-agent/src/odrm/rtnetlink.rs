//! The rtnetlink messages that both an agent and the testbed send.

use std::io;
use std::net::IpAddr;

use ipnet::IpNet;
use netlink_packet_core::{NLM_F_CREATE, NLM_F_EXCL, NLM_F_REPLACE};
use netlink_packet_route::link::{InfoData, InfoKind, InfoVeth, LinkAttribute, LinkFlags, LinkInfo, LinkMessage};
use netlink_packet_route::neighbour::{NeighbourAttribute, NeighbourMessage, NeighbourState};
use netlink_packet_route::route::{RouteAttribute, RouteHeader, RouteMessage, RouteProtocol, RouteType};
use netlink_packet_route::{AddressFamily, RouteNetlinkMessage};

use super::netlink::Netlink;

/// The flags of a request that fails if its object exists.
pub const CREATE: u16 = NLM_F_CREATE | NLM_F_EXCL;
/// The flags of a request whose object takes the place of any earlier one.
pub const REPLACE: u16 = NLM_F_CREATE | NLM_F_REPLACE;

/// The family of an address.
pub fn family_of(address: IpAddr) -> AddressFamily {
    if address.is_ipv4() { AddressFamily::Inet } else { AddressFamily::Inet6 }
}

/// A device with some flags to set. If `index` is 0, the device goes by the name among its attributes.
pub fn link(index: u32, flags: LinkFlags, attributes: Vec<LinkAttribute>) -> LinkMessage {
    let mut link = LinkMessage::default();
    (link.header.index, link.header.flags, link.header.change_mask) = (index, flags, flags);
    link.attributes = attributes;
    link
}

/// A route of the main table.
pub fn route(to: IpNet, kind: RouteType, protocol: RouteProtocol, attributes: Vec<RouteAttribute>) -> RouteMessage {
    let mut route = RouteMessage::default();
    route.header.address_family = family_of(to.addr());
    route.header.destination_prefix_length = to.prefix_len();
    route.header.table = RouteHeader::RT_TABLE_MAIN;
    route.header.protocol = protocol;
    route.header.kind = kind;
    route.attributes = [vec![RouteAttribute::Destination(to.addr().into())], attributes].concat();
    route
}

impl Netlink {
    /// Makes a veth pair. By default the kernel would give each end a queue for each processor, and remove all but one.
    pub fn add_veth(&mut self, mut ends: [LinkMessage; 2]) -> io::Result<()> {
        let one_queue = [LinkAttribute::NumTxQueues(1), LinkAttribute::NumRxQueues(1)];
        ends.iter_mut().for_each(|end| end.attributes.extend(one_queue.clone()));
        let [mut pair, peer] = ends;
        let peer = LinkInfo::Data(InfoData::Veth(InfoVeth::Peer(peer)));
        pair.attributes.push(LinkAttribute::LinkInfo(vec![LinkInfo::Kind(InfoKind::Veth), peer]));
        self.request(RouteNetlinkMessage::NewLink(pair), CREATE).map(drop)
    }

    /// Changes a device, and brings it up.
    pub fn bring_up(&mut self, index: u32, attributes: Vec<LinkAttribute>) -> io::Result<()> {
        self.request(RouteNetlinkMessage::SetLink(link(index, LinkFlags::Up, attributes)), 0).map(drop)
    }

    /// Adds a permanent neighbour entry, which does not count against the limit of 1,024 that a host's namespaces share.
    pub fn add_neighbour(&mut self, device: u32, address: IpAddr, mac: [u8; 6]) -> io::Result<()> {
        let mut entry = NeighbourMessage::default();
        entry.header.family = family_of(address);
        entry.header.ifindex = device;
        entry.header.state = NeighbourState::Permanent;
        entry.attributes =
            vec![NeighbourAttribute::Destination(address.into()), NeighbourAttribute::LinkLayerAddress(mac.to_vec())];
        self.request(RouteNetlinkMessage::NewNeighbour(entry), REPLACE).map(drop)
    }
}
