//! Route Discovery (8.2).

use std::net::Ipv4Addr;
use std::time::Duration;

use super::Dsr;
use super::blacklist::Doubt;
use super::cache::Origin;
use super::header::{Header, Request, RequestId};
use super::packet::{DsrPacket, is_simple_route};
use super::searches::Step;
use crate::protocol::Conduct;
use crate::{Node, Packet};

/// An older Route Error is not spread, since its link may be back.
const ERROR_FRESHNESS: Duration = Duration::from_secs(1);
/// Past this many waiting replies, a reply goes without its jitter.
const MAX_WAITING_REPLIES: usize = 256;

impl Dsr {
    /// Keeps a packet in the Send Buffer, and seeks a route for it.
    pub(super) fn seek(&mut self, node: &mut Node<'_>, packet: Packet) {
        let target = packet.destination();
        if !self.searches.make_room(target) {
            return node.discard(packet);
        }
        node.hold(packet);
        if self.searches.start(node.now(), target) {
            node.log(format_args!("seeking a route to {target}"));
            self.poll_searches(node);
        }
    }

    pub(super) fn poll_searches(&mut self, node: &mut Node<'_>) {
        while let Some((target, step)) = self.searches.poll(node.now(), |target| node.is_holding(target)) {
            if step == Step::GiveUp {
                node.log(format_args!("no route found to {target}"));
                node.discard_held(target);
                continue;
            }
            let mut request = self.new_request(node, target);
            let error = self.last_error.take().filter(|(at, _)| node.now() - *at < ERROR_FRESHNESS);
            request.header.errors.extend(error.iter().map(|(_, error)| error.clone()));
            // Only a flood takes the error to every cache.
            self.last_error = error.filter(|_| step != Step::Flood);
            let ttl = if step == Step::Flood { self.config.discovery_hop_limit } else { 1 };
            self.broadcasts.broadcast(node, ttl, |_| request.to_message());
        }
    }

    fn new_request(&mut self, node: &Node<'_>, target: Ipv4Addr) -> DsrPacket {
        self.last_request = RequestId(self.last_request.0.wrapping_add(1));
        let request = Some(Request { id: self.last_request, target, record: Vec::new() });
        DsrPacket::flooded(node.address(), Header { request, ..Header::default() })
    }

    /// Sends the packets of the Send Buffer that now have a route (8.2.6).
    pub(super) fn send_waiting(&mut self, node: &mut Node<'_>) {
        for target in self.searches.targets() {
            if let Some(route) = self.cache.find(node.now(), target, &[]) {
                node.log(format_args!("route found to {target}: {:?}", &route[1..]));
                node.take_held(target).into_iter().for_each(|packet| self.originate(node, packet));
                self.searches.finish(target);
            }
        }
    }

    /// Follows 8.2.2.
    pub(super) fn on_request(&mut self, node: &mut Node<'_>, from: Ipv4Addr, ttl: u8, mut packet: DsrPacket) {
        let Some(request) = packet.header.request.clone() else { return };
        let mut route = [&[packet.source], &request.record[..]].concat();
        let is_sound = route.last() == Some(&from) && is_simple_route(node, &route);
        if !is_sound || !packet.header.handle_unknown_options() {
            return;
        }
        if route.iter().rev().nth(1) == Some(&node.address()) {
            self.confirm_link(node, from);
        }
        if route.contains(&node.address()) || route.len() > self.config.discovery_hop_limit.into() {
            return;
        }
        let (now, is_target) = (node.now(), request.target == node.address());
        let doubt = self.blacklist.doubt(now, from);
        if self.config.cache_requests && doubt.is_none() {
            self.learn(node, &Vec::from_iter(route.iter().rev().copied()), Origin::Passing);
        }
        self.remove_broken_links(&packet.header);
        if is_target {
            route.push(node.address());
            return self.reply(node, &route);
        }
        match doubt {
            Some(Doubt::Probable) => return,
            Some(Doubt::Questionable) => return self.test_link(node, from, ttl, packet),
            None if !node.is_peer(request.target) || !self.requests_seen.insert(packet.source, &request) => return,
            None => {}
        }
        if node.conduct() != Conduct::Honest {
            if node.conduct() == Conduct::BlackHole && !route.contains(&request.target) {
                self.reply(node, &[route, vec![node.address(), request.target]].concat());
            }
        } else if let Some(cached) =
            self.config.cached_replies.then(|| self.cache.find(now, request.target, &route)).flatten()
        {
            self.reply(node, &[route, cached].concat());
        } else if ttl > 1 && route.len() < self.config.discovery_hop_limit.into() {
            packet.header.request.iter_mut().for_each(|request| request.record.push(node.address()));
            self.broadcasts.broadcast(node, ttl - 1, |_| packet.to_message());
        }
    }

    /// Puts off a request until its sender has answered one of this node's own.
    fn test_link(&mut self, node: &mut Node<'_>, neighbour: Ipv4Addr, ttl: u8, request: DsrPacket) {
        if self.blacklist.put_off(node.now(), neighbour, ttl, request) {
            self.new_request(node, neighbour).send(node, neighbour);
        }
    }

    /// Notes that a neighbour has answered or passed on what this node sent.
    pub(super) fn confirm_link(&mut self, node: &mut Node<'_>, neighbour: Ipv4Addr) {
        for failures in [&mut self.unreported, &mut self.just_broken] {
            failures.get(node.now(), neighbour).into_iter().for_each(|has_failed| *has_failed = false);
        }
        if let Some(waiting) = self.blacklist.confirm(node.now(), neighbour) {
            self.on_request(node, neighbour, waiting.ttl, waiting.request);
        }
    }

    /// Returns `route`, on which this node lies, to its first node. The reply goes back over that route (8.2.4).
    pub(super) fn reply(&mut self, node: &mut Node<'_>, route: &[Ipv4Addr]) {
        let way_back = Vec::from_iter(route.iter().rev().copied().skip_while(|address| *address != node.address()));
        if self.config.is_like_ns2() {
            self.learn(node, &way_back[1..], Origin::Reply);
        }
        let reply = DsrPacket::along(&way_back, Header { replies: vec![route[1..].to_vec()], ..Header::default() });
        // In ns-2 only the target's replies wait.
        let is_prompt = self.config.is_like_ns2() && route.last() != Some(&node.address());
        if is_prompt || self.config.broadcast_jitter.is_zero() || self.replies.len() >= MAX_WAITING_REPLIES {
            return self.transmit(node, reply);
        }
        let due = node.now() + node.random().duration_up_to(self.config.broadcast_jitter);
        self.replies.insert(self.replies.partition_point(|(other, _)| *other <= due), (due, reply));
    }
}
