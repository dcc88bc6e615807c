//! Source-routed data, and the repair of a route at the point where it broke (2G).

use std::net::Ipv4Addr;
use std::time::Duration;

use super::Cell;
use super::packet::{CellMessage, read_route};
use crate::protocols::shared::{Flow, QosRequirement, Reader, encode};
use crate::{Node, Packet, Time};

const MAX_CONNECTIONS: usize = 4096;
/// The most substitutions for one connection in one second. The HELLOs that substitutes are
/// picked by may be out of date.
const MAX_SUBSTITUTIONS: u8 = 3;

/// A flow that starts at this node or passes through it.
pub struct Connection {
    /// The route as the flow's packets bring it.
    offered: Vec<Ipv4Addr>,
    /// The route in use, with this node's mappings applied.
    route: Vec<Ipv4Addr>,
    pub last_used: Time,
    /// The time until which a FAILURE REPLY is awaited.
    pub repair_deadline: Option<Time>,
    substitutions: (u8, Time),
    /// The last few next hops that failed. A one-way link still shows in HELLOs for a while.
    failed: [Option<Ipv4Addr>; 4],
}

impl Connection {
    pub fn next_hop(&self, me: Ipv4Addr) -> Option<Ipv4Addr> {
        hop_after(&self.route, me)
    }
}

fn hop_after(route: &[Ipv4Addr], me: Ipv4Addr) -> Option<Ipv4Addr> {
    route.iter().skip_while(|node| **node != me).nth(1).copied()
}

impl Cell {
    pub(super) fn open(&mut self, now: Time, flow: Flow, route: Vec<Ipv4Addr>) {
        let is_known = self.connections.get(&flow).map(|known| known.offered == route);
        if is_known.map_or(self.connections.len() < MAX_CONNECTIONS, |is_same| !is_same) {
            let connection = Connection {
                offered: route.clone(),
                route,
                last_used: now,
                repair_deadline: None,
                substitutions: (0, now),
                failed: [None; 4],
            };
            self.connections.insert(flow, connection);
        }
    }

    pub(super) fn on_data(&mut self, node: &mut Node<'_>, header: &[u8], packet: Packet) {
        if packet.destination() == node.address() {
            return node.deliver(packet);
        }
        let (flow, me) = (Flow::of(&packet), node.address());
        let is_valid =
            |route: &Vec<Ipv4Addr>| flow.source != me && route.contains(&me) && route.last() == Some(&flow.destination);
        match read_route(&mut Reader(header), (header.len() / 4) as u8).filter(is_valid) {
            Some(route) => {
                self.open(node.now(), flow, route);
                // A new route ends a wait for a FAILURE REPLY.
                if self.connections.get(&flow).is_some_and(|connection| connection.repair_deadline.is_none()) {
                    self.send_held(node, flow);
                }
                self.send_data(node, packet);
            }
            None => node.discard(packet),
        }
    }

    pub(super) fn send_data(&mut self, node: &mut Node<'_>, packet: Packet) {
        let (flow, qos) = (Flow::of(&packet), QosRequirement::of(&packet, node));
        let Some(connection) = self.connections.get_mut(&flow) else {
            if flow.source != node.address() || self.discoveries.is_full() {
                return node.discard(packet);
            }
            qos.hold(node, packet);
            if self.pending_flows.insert(flow, qos).is_none() {
                node.log(format_args!("seeking a route to {}", flow.destination));
                self.discoveries.start(node.now(), flow, None);
                self.poll_discoveries(node);
            }
            return;
        };
        connection.last_used = node.now();
        match connection.next_hop(node.address()).filter(|_| connection.repair_deadline.is_none()) {
            Some(next_hop) => node.carry(packet, next_hop, &encode!(connection.route)),
            None => qos.hold(node, packet),
        }
    }

    pub(super) fn send_held(&mut self, node: &mut Node<'_>, flow: Flow) {
        flow.take_held(node).into_iter().for_each(|packet| self.send_data(node, packet));
    }

    pub(super) fn on_link_break(&mut self, node: &mut Node<'_>, neighbour: Ipv4Addr) {
        self.signalling.sensing.neighbours.forget(neighbour);
        self.neighbourhood.retain(|known| known != neighbour);
        let is_broken = |connection: &Connection| {
            connection.repair_deadline.is_none() && connection.next_hop(node.address()) == Some(neighbour)
        };
        let broken: Vec<Flow> =
            self.connections.iter().filter(|(_, connection)| is_broken(connection)).map(|(flow, _)| *flow).collect();
        for flow in broken {
            node.log(format_args!("link to {neighbour} lost on the way to {}", flow.destination));
            self.repair(node, flow);
        }
    }

    /// Starts the repair of a flow's route. A B-node finds a substitute itself. Any other node asks the B-node of the
    /// failed hop, or else its own B-node.
    pub(super) fn repair(&mut self, node: &mut Node<'_>, flow: Flow) {
        let (now, me) = (node.now(), node.address());
        let Some(connection) = self.connections.get_mut(&flow) else { return };
        if !connection.failed.contains(&connection.next_hop(me)) {
            connection.failed.rotate_right(1);
            connection.failed[0] = connection.next_hop(me);
        }
        connection.repair_deadline = None;
        let (count, since) = connection.substitutions;
        connection.substitutions =
            if now - since < Duration::from_secs(1) { (count.saturating_add(1), since) } else { (1, now) };
        if !self.config.substitution || connection.substitutions.0 > MAX_SUBSTITUTIONS {
            return self.finish_repair(node, flow, None);
        }
        if self.is_backbone {
            let repaired = self.neighbourhood.repair(&connection.route, me);
            return self.finish_repair(node, flow, repaired);
        }
        let failed = connection.next_hop(me);
        let knows_failed = self
            .neighbourhood
            .backbones()
            .find(|(address, _)| failed.is_some_and(|failed| self.neighbourhood.are_linked(*address, failed)));
        let Some(helper) = knows_failed.map(|(address, _)| address).or(self.neighbourhood.own_backbone(self.cell))
        else {
            return self.finish_repair(node, flow, None);
        };
        connection.repair_deadline = Some(now + self.config.failure_wait);
        self.next_maintenance = self.next_maintenance.min(now + self.config.failure_wait);
        node.send(helper, 1, CellMessage::Failure { flow, route: connection.route.clone() }.encode());
    }

    pub(super) fn on_failure(&self, node: &mut Node<'_>, from: Ipv4Addr, flow: Flow, route: &[Ipv4Addr]) {
        let route = self.neighbourhood.repair(route, from).unwrap_or_default();
        node.send(from, 1, CellMessage::FailureReply { flow, route }.encode());
    }

    pub(super) fn on_failure_reply(&mut self, node: &mut Node<'_>, flow: Flow, route: Vec<Ipv4Addr>) {
        if self.connections.get(&flow).is_some_and(|connection| connection.repair_deadline.is_some()) {
            let is_valid = route.contains(&node.address()) && route.last() == Some(&flow.destination);
            self.finish_repair(node, flow, is_valid.then_some(route));
        }
    }

    /// Continues on the repaired route, or gives the connection up and tells its source.
    pub(super) fn finish_repair(&mut self, node: &mut Node<'_>, flow: Flow, repaired: Option<Vec<Ipv4Addr>>) {
        let me = node.address();
        let is_untried =
            |(connection, route): &(&mut Connection, Vec<Ipv4Addr>)| !connection.failed.contains(&hop_after(route, me));
        if let Some((connection, route)) = self.connections.get_mut(&flow).zip(repaired).filter(is_untried) {
            node.log(format_args!("route to {} mended: {route:?}", flow.destination));
            (connection.route, connection.repair_deadline) = (route, None);
        } else if let Some(Connection { offered, .. }) = self.connections.remove(&flow) {
            self.send_error(node, flow, offered);
        }
        self.send_held(node, flow);
    }

    pub(super) fn on_error(&mut self, node: &mut Node<'_>, from: Ipv4Addr, flow: Flow, route: Vec<Ipv4Addr>) {
        if self.connections.get(&flow).is_some_and(|connection| connection.next_hop(node.address()) == Some(from)) {
            node.log(format_args!("RERR from {from}: the route to {} is gone", flow.destination));
            self.finish_repair(node, flow, None);
        } else if !self.connections.contains_key(&flow) {
            self.send_error(node, flow, route);
        }
    }

    fn send_error(&mut self, node: &mut Node<'_>, flow: Flow, route: Vec<Ipv4Addr>) {
        let previous_hop = route.iter().rev().skip_while(|hop| **hop != node.address()).nth(1).copied();
        if let Some(previous_hop) = previous_hop.filter(|_| self.signalling.error_limit.admit(node.now())) {
            node.send(previous_hop, 1, CellMessage::Error { flow, route }.encode());
        }
    }
}
