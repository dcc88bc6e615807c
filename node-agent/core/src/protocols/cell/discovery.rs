//! Route discovery along the backbone (2E), and route establishment (2F).

use std::net::Ipv4Addr;
use std::time::Duration;

use super::Cell;
use super::packet::{CellMessage, MAX_NODES};
use crate::protocol::Conduct;
use crate::protocols::shared::{Flow, QosRequirement, Step};
use crate::{Message, Node};

impl Cell {
    /// Whether the flow fits where `senders` of its nodes are in range.
    fn can_provide(&mut self, node: &mut Node<'_>, qos: QosRequirement, senders: u8) -> bool {
        let busy = self.load.busy_share(node);
        self.load.fits(self.load.share_of(qos, senders), busy)
    }

    pub(super) fn poll_discoveries(&mut self, node: &mut Node<'_>) {
        while let Some(step) = self.discoveries.poll(node.now()) {
            match step {
                Step::Request { destination: flow, ttl } => self.originate_request(node, flow, ttl),
                Step::GiveUp { destination: flow } => {
                    self.pending_flows.remove(&flow);
                    flow.give_up(node);
                }
            }
        }
    }

    fn originate_request(&mut self, node: &mut Node<'_>, flow: Flow, ttl: u8) {
        let Some(&qos) = self.pending_flows.get(&flow) else { return };
        if self.is_backbone && self.is_in_my_cell(node, flow.destination) {
            return self.establish(node, flow, Duration::ZERO, &[flow.destination]);
        }
        self.request_id = self.request_id.wrapping_add(1);
        let request = CellMessage::Request { id: self.request_id, flow, qos };
        let backbones: Vec<Ipv4Addr> = self.neighbourhood.backbones().map(|(address, _)| address).collect();
        match backbones[..] {
            [only] if !self.is_backbone => node.send(only, ttl, request.encode()),
            _ => self.broadcast(node, ttl, &request),
        }
    }

    fn is_in_my_cell(&self, node: &Node<'_>, destination: Ipv4Addr) -> bool {
        self.neighbourhood.mutual(destination).is_some_and(|hello| hello.own_backbone == Some(node.address()))
    }

    /// Whether this node must bridge a request. A bridge is needed only if one of this node's B-nodes cannot hear the
    /// B-node that sent the request.
    fn bridges_from(&self, sender: Ipv4Addr) -> bool {
        let neighbourhood = &self.neighbourhood;
        neighbourhood.mutual(sender).is_some_and(|hello| hello.is_backbone)
            && neighbourhood.backbones().any(|(other, _)| other != sender && !neighbourhood.are_linked(sender, other))
    }

    pub(super) fn on_request(
        &mut self,
        node: &mut Node<'_>,
        message: &Message<'_>,
        id: u32,
        flow: Flow,
        qos: QosRequirement,
    ) {
        let (now, from, key) = (node.now(), message.from, (flow.source, id));
        if !node.is_peer(flow.source) || self.requests.contains(now, key) || self.neighbourhood.mutual(from).is_none() {
            return;
        }
        let is_for_me = flow.destination == node.address();
        if !is_for_me && node.conduct() != Conduct::Honest {
            if node.conduct() == Conduct::BlackHole && self.requests.insert(now, key) {
                let route = vec![node.address(), flow.destination];
                node.send(from, 1, CellMessage::Reply { id, flow, delay: Duration::ZERO, route }.encode());
            }
            return;
        }
        if !(self.is_backbone || (!is_for_me && self.bridges_from(from) && self.can_provide(node, qos, 2))) {
            return;
        }
        *self.requests.entry(now, key).0 = Some((from, qos));
        if is_for_me {
            if self.can_provide(node, qos, 1) {
                let reply = CellMessage::Reply { id, flow, delay: Duration::ZERO, route: vec![flow.destination] };
                node.send(from, 1, reply.encode());
            }
        } else if self.is_backbone && self.is_in_my_cell(node, flow.destination) {
            self.on_reply(node, id, flow, Duration::ZERO, &[flow.destination]);
        } else if message.ttl > 1 {
            self.broadcast(node, message.ttl - 1, &CellMessage::Request { id, flow, qos });
        }
    }

    /// Adds this node's delay to `delay`. Returns the sum if it is within the flow's bound and the flow fits here.
    fn check(
        &mut self,
        node: &mut Node<'_>,
        qos: QosRequirement,
        delay: Duration,
        route: &[Ipv4Addr],
        is_source: bool,
    ) -> Option<Duration> {
        let delay = delay + node.delay_to(*route.first()?).unwrap_or_default();
        let senders = 1 + u8::from(!is_source) + u8::from(route.len() > 1);
        let is_valid = route.len() < MAX_NODES && !route.contains(&node.address());
        (is_valid && qos.allows_delay(delay) && self.can_provide(node, qos, senders)).then_some(delay)
    }

    pub(super) fn on_reply(&mut self, node: &mut Node<'_>, id: u32, flow: Flow, delay: Duration, route: &[Ipv4Addr]) {
        if flow.source == node.address() {
            return self.establish(node, flow, delay, route);
        }
        if let Some((previous_hop, qos)) = self.requests.get(node.now(), (flow.source, id)).and_then(Option::take)
            && let Some(delay) = self.check(node, qos, delay, route, false)
        {
            node.send(
                previous_hop,
                1,
                CellMessage::Reply { id, flow, delay, route: [&[node.address()], route].concat() }.encode(),
            );
        }
    }

    fn establish(&mut self, node: &mut Node<'_>, flow: Flow, delay: Duration, route: &[Ipv4Addr]) {
        let Some(&qos) = self.pending_flows.get(&flow) else { return };
        if route.last() == Some(&flow.destination) && self.check(node, qos, delay, route, true).is_some() {
            self.pending_flows.remove(&flow);
            self.discoveries.finish(flow);
            node.log(format_args!("route found to {}: {route:?}", flow.destination));
            self.open(node.now(), flow, [&[flow.source], route].concat());
            self.send_held(node, flow);
        }
    }
}
