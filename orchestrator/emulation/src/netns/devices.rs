//! Looks through the devices, queues and neighbour entries that programs have caused in a node.

use std::net::IpAddr;

use anyhow::Result;
use netlink_packet_core::NLM_F_DUMP;
use netlink_packet_route::RouteNetlinkMessage::{
    GetLink, GetNeighbour, GetQueueDiscipline, NewLink, NewNeighbour, NewQueueDiscipline,
};
use netlink_packet_route::link::{BridgeStpState, InfoBridge, InfoData, LinkAttribute, LinkInfo};
use netlink_packet_route::neighbour::{NeighbourAddress, NeighbourAttribute, NeighbourState};
use netlink_packet_route::tc::TcAttribute;
use testbed_model::node::NodeId;

use super::network::Network;

/// The kinds of device that send or drop packets by timers of their own.
const TIMED_DEVICES: [&str; 5] = ["batadv", "wireguard", "bond", "team", "hsr"];
/// The queueing disciplines that never hold a packet back for a time.
const UNTIMED_QDISCS: [&str; 9] =
    ["noqueue", "noop", "pfifo", "bfifo", "pfifo_fast", "prio", "mq", "ingress", "clsact"];

/// Names a device or a qdisc in the node that works by the kernel's timers, if there is one.
pub fn find_timed(network: &Network, node: NodeId) -> Result<Option<String>> {
    let answers = network.request(node, GetLink(Default::default()), NLM_F_DUMP)?;
    let links = answers.iter().filter_map(|answer| if let NewLink(link) = answer { Some(link) } else { None });
    let mut details = links.flat_map(|link| &link.attributes).flat_map(|attribute| match attribute {
        LinkAttribute::LinkInfo(details) => &details[..],
        _ => &[],
    });
    let timed = details.find_map(|detail| match detail {
        LinkInfo::Kind(kind) if TIMED_DEVICES.contains(&kind.to_string().as_str()) => Some(format!("a {kind} device")),
        LinkInfo::Data(InfoData::Bridge(settings)) => {
            let has_stp = |setting: &InfoBridge| matches!(setting, InfoBridge::StpState(state) if *state != BridgeStpState::Disabled);
            settings.iter().any(has_stp).then(|| "a bridge with spanning tree".to_owned())
        }
        _ => None,
    });
    if timed.is_some() {
        return Ok(timed);
    }
    let answers = network.request(node, GetQueueDiscipline(Default::default()), NLM_F_DUMP)?;
    let qdiscs = answers.iter().filter_map(|it| if let NewQueueDiscipline(qdisc) = it { Some(qdisc) } else { None });
    // The host's default qdisc has no handle, and no device of a node is ever too busy for it to pass a packet on.
    let chosen = qdiscs.filter(|qdisc| qdisc.header.handle.major != 0);
    Ok(chosen.flat_map(|qdisc| &qdisc.attributes).find_map(|attribute| match attribute {
        TcAttribute::Kind(kind) if !UNTIMED_QDISCS.contains(&kind.as_str()) => Some(format!("a {kind} qdisc")),
        _ => None,
    }))
}

/// Finds an address that the node has asked for by ARP or neighbour discovery, and has had no answer for.
pub fn find_unresolved(network: &Network, node: NodeId) -> Result<Option<IpAddr>> {
    let answers = network.request(node, GetNeighbour(Default::default()), NLM_F_DUMP)?;
    let entries = answers.iter().filter_map(|it| if let NewNeighbour(entry) = it { Some(entry) } else { None });
    let unresolved =
        entries.filter(|entry| matches!(entry.header.state, NeighbourState::Incomplete | NeighbourState::Failed));
    let addresses = unresolved.flat_map(|entry| &entry.attributes).filter_map(|attribute| match attribute {
        NeighbourAttribute::Destination(NeighbourAddress::Inet(address)) => Some(IpAddr::from(*address)),
        NeighbourAttribute::Destination(NeighbourAddress::Inet6(address)) => Some(IpAddr::from(*address)),
        _ => None,
    });
    Ok(addresses.min())
}
