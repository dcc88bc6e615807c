//! A node's next-hop objects (`ip nexthop`), which a route may name in place of its next hops.

use std::collections::HashMap;
use std::net::IpAddr;

use node_agent::hosting::attributes::{HEADER, child, children, raw_message};
use testbed_model::node::NodeId;
use testbed_run::recording::NextHop;

use super::network::Network;

/// The next hops of each object, by its id. The numbers are those of linux/nexthop.h.
pub fn list(node: NodeId, network: &Network) -> HashMap<u32, Vec<NextHop>> {
    const RTM_GETNEXTHOP: u16 = 106;
    const ANY: [u8; 8] = [0; 8];
    const ID: u16 = 1;
    const GROUP: u16 = 2;
    const INTERFACE: u16 = 5;
    const GATEWAY: u16 = 6;
    let (mut singles, mut members) = (HashMap::new(), HashMap::new());
    let read = |item: &[u8]| {
        let attributes = item.get(HEADER + ANY.len()..).unwrap_or_default();
        let Some(id) = child(attributes, ID).map(u32::from_ne_bytes) else { return };
        // Each member of a group takes eight bytes, which begin with its id.
        let group = children(attributes, GROUP).next().map(|group| group.chunks(8).filter_map(<[u8]>::first_chunk));
        members.insert(id, group.map_or_else(|| vec![id], |ids| ids.copied().map(u32::from_ne_bytes).collect()));
        let gateway = children(attributes, GATEWAY).next().and_then(|bytes| {
            <[u8; 4]>::try_from(bytes).map(IpAddr::from).or(<[u8; 16]>::try_from(bytes).map(IpAddr::from)).ok()
        });
        let interface = child(attributes, INTERFACE).map(|index| network.interface_at(node, u32::from_ne_bytes(index)));
        singles.extend(interface.map(|interface| (id, NextHop { interface, gateway })));
    };
    let dump = raw_message(RTM_GETNEXTHOP, libc::NLM_F_DUMP as u16, &ANY, &[]);
    let _ = network.with_netlink(node, |netlink| netlink.exchange(&dump, read));
    let next_hops = |ids: Vec<u32>| ids.iter().filter_map(|id| singles.get(id).copied()).collect();
    members.into_iter().map(|(id, ids)| (id, next_hops(ids))).collect()
}
