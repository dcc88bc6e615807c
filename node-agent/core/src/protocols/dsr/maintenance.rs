//! Route Maintenance: Route Errors (8.3.4) and salvaging (8.3.6).

use std::hash::BuildHasher;
use std::net::Ipv4Addr;
use std::time::Duration;

use rustc_hash::FxBuildHasher;

use super::Dsr;
use super::acknowledgements::Overdue;
use super::header::{ErrorKind, Header, MAX_SALVAGE_COUNT, RouteError};
use super::packet::DsrPacket;
use crate::Node;
use crate::protocol::Purge;

/// The packets that were queued behind a failed one fail too, and one Route Error serves for those within this time.
pub const ERROR_HOLDOFF: Duration = Duration::from_millis(100);
/// How long a relay sends no data over a link that has broken. This stands in for `purge_queue` (3.4.2):
/// the retries of a fast flow would otherwise fill that queue, and the Route Error would never leave it.
pub const BREAK_HOLDOFF: Duration = Duration::from_secs(1);

impl Dsr {
    /// Handles the link layer's notice. A driver does not say which packet it has `lost`.
    pub(super) fn on_unicast_failed(&mut self, node: &mut Node<'_>, neighbour: Ipv4Addr, lost: Option<DsrPacket>) {
        if lost.is_some() {
            return self.on_link_break(node, neighbour, Vec::from_iter(lost));
        }
        self.on_link_break(node, neighbour, Vec::new());
        *self.unreported.entry(node.now(), neighbour).0 = true;
        if self.replied_to.contains(node.now(), neighbour) {
            self.blacklist.on_failure(node.now(), neighbour, true);
        }
    }

    pub(super) fn poll_acknowledgements(&mut self, node: &mut Node<'_>) {
        while let Some((neighbour, overdue)) = self.unconfirmed.as_mut().and_then(|buffer| buffer.poll(node.now())) {
            match overdue {
                Overdue::Ask(id) => {
                    let header = Header { ack_request: Some(id), ..Header::default() };
                    DsrPacket::along(&[node.address(), neighbour], header).send(node, neighbour);
                }
                Overdue::Broken(packets) => self.on_link_break(node, neighbour, packets),
            }
        }
    }

    fn on_link_break(&mut self, node: &mut Node<'_>, neighbour: Ipv4Addr, lost: Vec<DsrPacket>) {
        node.log(format_args!("link to {neighbour} lost"));
        self.cache.remove_link(node.address(), neighbour);
        if self.config.purge_queue && self.unconfirmed.is_none() {
            node.purge_queue(neighbour, Purge::Fail);
        } else {
            *self.just_broken.entry(node.now(), neighbour).0 = true;
        }
        let is_of_discovery = |packet: &DsrPacket| packet.header.request.is_some() || !packet.header.replies.is_empty();
        self.blacklist.on_failure(node.now(), neighbour, lost.iter().any(is_of_discovery));
        for packet in lost {
            // The results already have the link as the cause for a packet that cannot be saved.
            drop(self.on_undelivered(node, packet));
        }
    }

    /// Reports the broken hop of a packet, and sends the packet another way. Returns it if there is none.
    pub(super) fn on_undelivered(&mut self, node: &mut Node<'_>, packet: DsrPacket) -> Option<DsrPacket> {
        let hop = packet.hop().filter(|hop| hop.sender() == node.address() && node.is_peer(hop.receiver()));
        let Some(hop) = hop else { return Some(packet) };
        let (now, salvage) = (node.now(), packet.salvage());
        self.cache.remove_link(hop.sender(), hop.receiver());
        if hop.index > 0 && self.errors_sent.insert(now, (hop.route[0], hop.receiver())) {
            self.send_error(node, &hop.way_back(), salvage, ErrorKind::Unreachable(hop.receiver()));
        }
        if let Some(data) = packet.data.as_ref().filter(|_| hop.index == 0 && salvage == 0) {
            // Without a limit, a packet that is too long for a weak link would be tried over it for ever.
            let (failures, _) = self.resent.entry(now, FxBuildHasher.hash_one(data.bytes()));
            if *failures >= MAX_SALVAGE_COUNT {
                return Some(packet);
            }
            *failures += 1;
            self.originate(node, data.clone());
            return None;
        }
        // A Route Reply must prove its own route, and an acknowledgement is about one link. ns-2 salvages even those.
        let is_worth_it = self.config.is_like_ns2()
            || packet.header.replies.is_empty() && (packet.data.is_some() || !packet.header.errors.is_empty());
        if !self.config.salvaging || !is_worth_it || salvage >= MAX_SALVAGE_COUNT {
            return Some(packet);
        }
        let Some(route) = self.cache.choose(now, packet.destination) else {
            return self.seek_to_salvage(node, packet);
        };
        node.log_detail(format_args!("salvaged a packet for {} over {:?}", packet.destination, &route[1..]));
        self.transmit(node, packet.with_route(&route, salvage + 1));
        None
    }

    /// Asks the neighbours for a route to salvage by, as ns-2 does. Data is kept meanwhile, and a message is returned.
    fn seek_to_salvage(&mut self, node: &mut Node<'_>, packet: DsrPacket) -> Option<DsrPacket> {
        if !self.config.salvage_requests || !self.searches.make_room(packet.destination) {
            return Some(packet);
        }
        let (now, target) = (node.now(), packet.destination);
        self.searches.start_nearby(now, target);
        let unkept = match packet.data {
            Some(data) => {
                node.hold(data);
                None
            }
            None => Some(packet),
        };
        self.poll_searches(node);
        unkept
    }

    /// Sends a Route Error along `way_back`, which ends at the node that chose the route at fault.
    pub(super) fn send_error(&mut self, node: &mut Node<'_>, way_back: &[Ipv4Addr], salvage: u8, kind: ErrorKind) {
        let error = RouteError { salvage, source: node.address(), destination: way_back[way_back.len() - 1], kind };
        node.log(format_args!("RERR sent to {}: {:?}", error.destination, error.kind));
        self.transmit(node, DsrPacket::along(way_back, Header { errors: vec![error], ..Header::default() }));
    }
}
