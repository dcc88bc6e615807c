//! The nodes on the virtual clock, with as much of an IP stack as ping, CBR and the agents need.

use std::cmp::Reverse;
use std::collections::{BinaryHeap, VecDeque};
use std::net::{IpAddr, Ipv4Addr};

use ipnet::{IpNet, Ipv4Net};
use node_agent_core::Time;
use node_agent_core::hosting::{Action, Input, PacketFate, Router, encapsulation_port};
use testbed_model::ideal_routing::IdealRoutes;
use testbed_model::node::{Hop, InterfaceId, Mac, NodeId, PerInterface, SUBNET, mac_of};
use testbed_model::radio::{Activity, Frame, Medium, Outcome};
use testbed_model::workload::fragments::{self, Fragment, Reassembly};
use testbed_model::workload::wire::{self, Content, Echo, INITIAL_TTL, Inspected, IpBuilder, PacketId};
use testbed_model::workload::{Due, Schedule};
use testbed_scenario::{Routing, Scenario};

use super::host::{Host, HostReadings};
use super::last_frames::LastFrames;
use crate::recording::{NextHop, Recorder, RouteLog};
use crate::{Misbehaviour, Route};

pub struct Network<'a> {
    scenario: &'a Scenario,
    hosts: Vec<Host>,
    last_frames: LastFrames,
    medium: Medium<'a>,
    schedule: Schedule<'a>,
    pub ideal: IdealRoutes<'a>,
    pub restarts: VecDeque<(Time, NodeId)>,
    timers: BinaryHeap<Reverse<(Time, NodeId)>>,
    pub recorder: Recorder<'a>,
    pub routes: Option<RouteLog>,
    /// The first exception that a protocol has raised.
    pub failure: Option<Failure>,
    misbehaviour: Misbehaviour,
    reassembly: Reassembly,
    spare_actions: Vec<Action>,
}

pub struct Failure {
    pub at: Time,
    pub node: NodeId,
    pub traceback: String,
}

/// The address that a node's agent and workloads use.
fn address(node: NodeId) -> Ipv4Addr {
    node.first_interface().address()
}

fn through(node: NodeId, next_hop: Ipv4Addr) -> NextHop {
    NextHop { interface: Some(node.first_interface()), gateway: Some(next_hop.into()) }
}

impl<'a> Network<'a> {
    pub fn new(scenario: &'a Scenario, recorder: Recorder<'a>, logs_routes: bool) -> Self {
        let host = |_| Host { timer: Time::NEVER, ..Host::default() };
        let mut network = Self {
            scenario,
            hosts: scenario.node_ids().map(host).collect(),
            last_frames: LastFrames::new(&scenario.world.interfaces),
            medium: Medium::new(&scenario.world),
            schedule: Schedule::new(&scenario.flows),
            ideal: scenario.ideal_routes(),
            restarts: scenario.agent_restarts(),
            timers: BinaryHeap::new(),
            recorder,
            routes: logs_routes.then(RouteLog::default),
            failure: None,
            misbehaviour: Misbehaviour::new(scenario),
            reassembly: Reassembly::default(),
            spare_actions: Vec::new(),
        };
        for node in scenario.node_ids() {
            for (prefix, hop) in scenario.static_routes(node) {
                network.log_route(Time::ZERO, node, prefix, Some(hop.into()));
            }
            network.start_agent(Time::ZERO, node, false);
        }
        network
    }

    /// Handles everything that happens before `end`.
    pub fn run_until(&mut self, end: Time) {
        loop {
            let timer = self.timers.peek().map_or(Time::NEVER, |Reverse((at, _))| *at);
            let restart = self.restarts.front().map_or(Time::NEVER, |(at, _)| *at);
            let battery = self.medium.next_battery_check();
            let now = timer.min(restart).min(battery).min(self.ideal.next_update()).min(self.schedule.next_due());
            if let Some(outcome) = self.medium.poll(now.min(end)) {
                self.on_outcome(&outcome);
            } else if now >= end {
                return;
            } else if now == battery {
                self.medium.check_battery();
                self.ideal.catch_up(now);
            } else if now == self.ideal.next_update() {
                for change in self.ideal.update() {
                    self.log_route(now, change.node, change.destination, change.next_hop.map(NextHop::from));
                }
            } else if now == restart {
                self.restart_next();
            } else if now == timer {
                self.fire_next_timer();
            } else if let Some(due) = self.schedule.pop() {
                self.send_workload_packet(due);
            }
        }
    }

    pub fn activity(&self, now: Time) -> PerInterface<Activity> {
        self.medium.activity(now)
    }

    /// Frees the nodes, so that the results can have their memory.
    pub fn into_recorder(self) -> Recorder<'a> {
        self.recorder
    }

    /// What a node's agent has logged, and its routing table.
    pub fn log_of(&self, node: NodeId, now: Time) -> Option<String> {
        let host = &self.hosts[node.index()];
        Some(host.log.clone() + &host.router.as_ref()?.table_text(now))
    }

    pub fn routes_of(&self, node: NodeId) -> Vec<Route> {
        let host = &self.hosts[node.index()];
        let to_peers = self
            .scenario
            .node_ids()
            .map(address)
            .filter_map(|peer| Some((Ipv4Net::from(peer).into(), host.router.as_ref()?.next_hop(peer)?)));
        let of_agent = to_peers.chain(host.external_routes.iter().map(|(prefix, next_hop)| (*prefix, *next_hop)));
        let of_agent = of_agent.map(|(prefix, next_hop)| (prefix, through(node, next_hop)));
        let ideal =
            self.ideal.of(node).chain(self.scenario.static_routes(node)).map(|(prefix, hop)| (prefix, hop.into()));
        let mut routes = Vec::from_iter(of_agent.chain(ideal));
        routes.sort_by_key(|(prefix, _)| *prefix);
        routes.into_iter().map(|(prefix, next_hop)| Route::named(self.scenario, prefix, next_hop)).collect()
    }

    fn restart_next(&mut self) {
        let Some((now, node)) = self.restarts.pop_front() else { return };
        self.hosts[node.index()].external_routes.clear();
        self.routes.iter_mut().for_each(|routes| routes.clear(now, node));
        self.start_agent(now, node, true);
    }

    fn start_agent(&mut self, now: Time, node: NodeId, rebooted: bool) {
        match self.scenario.node(node).agent().map(|agent| agent.router(node, &self.scenario.world)).transpose() {
            Ok(router) => self.hosts[node.index()].router = router,
            Err(error) => return self.perform(now, node, 0, Action::Fail(error.to_string())),
        }
        self.tell_agent(now, node, Input::Start { rebooted });
    }

    fn fire_next_timer(&mut self) {
        let Some(Reverse((now, node))) = self.timers.pop() else { return };
        // An entry that an earlier timer has replaced stays in the queue.
        if self.hosts[node.index()].timer == now {
            self.hosts[node.index()].timer = Time::NEVER;
            self.tell_agent(now, node, Input::Timer);
        }
    }

    #[inline(always)]
    fn tell_agent(&mut self, now: Time, node: NodeId, input: Input<'_>) {
        let host = &mut self.hosts[node.index()];
        let Some(router) = &mut host.router else { return };
        let is_timer = matches!(input, Input::Timer);
        router.handle(
            now,
            input,
            &mut HostReadings {
                now,
                interface: node.first_interface(),
                world: &self.scenario.world,
                counters: &host.counters,
                last_frames: &self.last_frames,
                medium: &mut self.medium,
            },
            &mut self.spare_actions,
        );
        let (port, due) = (router.port(), router.next_timer());
        let due = if is_timer && due <= now { now + Router::MIN_TIMER_STEP } else { due.max(now) };
        if due < host.timer {
            host.timer = due;
            self.timers.push(Reverse((due, node)));
        }
        if self.spare_actions.is_empty() {
            return;
        }
        let mut actions = std::mem::take(&mut self.spare_actions);
        for action in actions.drain(..) {
            self.perform(now, node, port, action);
        }
        self.spare_actions = actions;
    }

    #[inline(never)]
    fn perform(&mut self, now: Time, node: NodeId, port: u16, action: Action) {
        let envelope =
            |to: Ipv4Addr, ttl| IpBuilder { source: address(node).into(), destination: to.into(), ttl, tos: 0 };

        match action {
            Action::Message { to, ttl, bytes } => self.transmit(now, node, to, &envelope(to, ttl).udp(port, &bytes)),
            Action::Carry { next_hop, bytes } => {
                let packet = envelope(next_hop, 1).udp(encapsulation_port(port), &bytes);
                self.transmit_data(now, node, next_hop, next_hop, &packet);
            }
            Action::Forward { packet, next_hop } => {
                self.transmit_data(now, node, packet.destination(), next_hop, packet.bytes())
            }
            Action::Deliver(packet) => self.deliver(now, node, packet.bytes()),
            Action::Report { head, fate } => self.recorder.packet_fate(now, node, &head, fate),
            Action::SetPower(power) => self.medium.set_power(node.first_interface(), power),
            Action::SetRate(rate) => self.medium.set_rate(node.first_interface(), rate),
            Action::PurgeQueue { neighbour, purge } => {
                self.medium.purge_queue(now, node.first_interface(), neighbour, purge)
            }
            Action::Log(text) | Action::LogTable(text) => self.hosts[node.index()].log += &text,
            Action::Fail(traceback) => {
                self.hosts[node.index()].log += &format!("{now} {traceback}\n");
                self.failure.get_or_insert(Failure { at: now, node, traceback });
            }
            // The router's own copy of its routes within the subnet stands in for the kernel's.
            Action::Route { destination, next_hop } => {
                let (prefix, external) = (destination.into(), &mut self.hosts[node.index()].external_routes);
                match next_hop {
                    _ if destination.prefix_len() == 32 && SUBNET.contains_host(destination.addr()) => None,
                    Some(next_hop) => external.insert(prefix, next_hop),
                    None => external.remove(&prefix),
                };
                self.log_route(now, node, prefix, next_hop.map(|next_hop| through(node, next_hop)));
            }
        }
    }

    fn log_route(&mut self, now: Time, node: NodeId, prefix: IpNet, next_hop: Option<NextHop>) {
        if let Some(routes) = &mut self.routes {
            routes.set(now, node, prefix, next_hop.as_ref().map(std::slice::from_ref));
        }
    }

    fn send_workload_packet(&mut self, due: Due) {
        let flow = &self.scenario.flows[due.flow];
        let Some(id) = self.recorder.packet_offered(due, due.at) else { return };
        match flow.to.is_broadcast() {
            true => self.send_frame(due.at, flow.from.first_interface(), Frame::BROADCAST, &flow.packet(due, id)),
            false => self.originate(due.at, flow.from, flow.to.address, &flow.packet(due, id), id),
        }
    }

    fn originate(&mut self, now: Time, node: NodeId, destination: IpAddr, packet: &[u8], id: PacketId) {
        match self.scenario.node(node).mtu() {
            mtu if packet.len() <= mtu => self.route(now, node, destination, packet),
            mtu => fragments::split(packet, mtu, id.0 as u16)
                .iter()
                .for_each(|part| self.route(now, node, destination, part)),
        }
    }

    fn route(&mut self, now: Time, node: NodeId, destination: IpAddr, packet: &[u8]) {
        let (world, host) = (&self.scenario.world, &self.hosts[node.index()]);
        let is_own = || Inspected::of(packet).is_some_and(|packet| packet.source == address(node));
        let hop = match (&host.router, destination, &self.scenario.node(node).routing) {
            (Some(router), IpAddr::V4(destination), _) if SUBNET.contains_host(destination) => {
                return match router.next_hop(destination) {
                    Some(next_hop) if !(router.needs().own_packets && is_own()) => {
                        self.transmit_data(now, node, destination, next_hop, packet)
                    }
                    _ => self.tell_agent(now, node, Input::NoRoute(packet)),
                };
            }
            (Some(_), ..) => {
                let matching = host.external_routes.iter().filter(|(prefix, _)| {
                    prefix.contains(&destination)
                        && !self.scenario.gateways.discards(node, destination, prefix.prefix_len())
                });
                let next_hop = matching.max_by_key(|(prefix, _)| prefix.prefix_len()).map(|(_, next_hop)| *next_hop);
                let to = next_hop.and_then(|next_hop| world.interfaces.with_address(next_hop));
                to.map(|to| Hop { from: node.first_interface(), to })
            }
            (None, _, Routing::Ideal) => self.ideal.route(node, destination).map(|(_, hop)| hop),
            (None, ..) => {
                // With no route of its own to another node, a node sends straight to it.
                let direct = world.interfaces.with_ip(destination).map(|to| world.direct_hop(node, to.node()));
                let is_better = |prefix: &IpNet| direct.is_none() || prefix.prefix_len() == prefix.max_prefix_len();
                let mut routes = self.scenario.static_routes(node);
                routes.find(|(prefix, _)| prefix.contains(&destination) && is_better(prefix)).map(|it| it.1).or(direct)
            }
        };
        match hop {
            Some(Hop { from, to }) => self.send_frame(now, from, to.mac(), packet),
            None => self.recorder.packet_fate(now, node, packet, PacketFate::NoRoute),
        }
    }

    fn transmit_data(&mut self, now: Time, node: NodeId, destination: Ipv4Addr, next_hop: Ipv4Addr, packet: &[u8]) {
        self.hosts[node.index()].counters.data_sent(now, destination);
        self.transmit(now, node, next_hop, packet);
    }

    /// Sends a packet of an agent's, which has one interface.
    fn transmit(&mut self, now: Time, node: NodeId, to: Ipv4Addr, packet: &[u8]) {
        let (world, from) = (&self.scenario.world, node.first_interface());
        let mac = match world.interfaces.with_address(to) {
            Some(wanted) => world.answering(from, wanted).mac(),
            None if SUBNET.contains_host(to) => mac_of(to),
            None => Frame::BROADCAST,
        };
        self.send_frame(now, from, mac, packet);
    }

    fn send_frame(&mut self, now: Time, from: InterfaceId, to: Mac, packet: &[u8]) {
        let frame = Frame::with_ip(from.mac(), to, packet);
        let kind = self.recorder.frame_sent(now, from, &frame);
        self.medium.send(now, from, frame, kind);
    }

    fn on_outcome(&mut self, outcome: &Outcome) {
        if self.misbehaviour.drops(outcome, &mut self.recorder) {
            return;
        }
        self.recorder.handle_outcome(outcome);
        match *outcome {
            Outcome::Delivered { ref frame, .. } => {
                // A broadcast is read once for all its receivers.
                let packet = Inspected::of(frame.payload());
                self.on_delivery(outcome, packet.as_ref());
                while let Some(next) = self.medium.poll_delivery_of(frame) {
                    self.recorder.handle_outcome(&next);
                    self.on_delivery(&next, packet.as_ref());
                }
            }
            Outcome::Overheard { at, from, to, ref frame, signal } => {
                self.last_frames.note(from, to, (at, signal));
                self.tell_agent(at, to.node(), Input::Overheard(frame.payload()));
            }
            Outcome::Unacknowledged { at, from, ref frame } => {
                if let Some(neighbour) = frame.receiver_address() {
                    self.tell_agent(at, from.node(), Input::LinkFailed { neighbour, packet: frame.payload() });
                }
            }
            Outcome::Acknowledged { .. } | Outcome::Lost { .. } => {}
        }
    }

    #[inline(always)]
    fn on_delivery(&mut self, outcome: &Outcome, packet: Option<&Inspected<'_>>) {
        let Outcome::Delivered { at, from, to, ref frame, signal } = *outcome else { return };
        self.last_frames.note(from, to, (at, signal));
        if let Some(packet) = packet {
            self.receive(at, to.node(), packet, frame.payload());
        }
    }

    fn receive(&mut self, now: Time, node: NodeId, packet: &Inspected<'_>, bytes: &[u8]) {
        if let (IpAddr::V4(from), IpAddr::V4(to)) = (packet.source, packet.destination) {
            let host = &mut self.hosts[node.index()];
            let own_port = host.router.as_ref().map(|router| router.port());
            match packet.content {
                Content::Udp { port, payload } if Some(port) == own_port => {
                    return self.tell_agent(now, node, Input::Message { from, to, ttl: packet.ttl, bytes: payload });
                }
                _ if to.is_broadcast() || to.is_multicast() || to == SUBNET.broadcast() => return,
                _ => host.counters.data_received(now, from),
            }
            if let Content::Udp { port, payload } = packet.content
                && Some(port) == own_port.map(encapsulation_port)
            {
                return self.tell_agent(now, node, Input::Carried { from, bytes: payload });
            }
        }
        if self.scenario.has_address(node, packet.destination) {
            self.deliver(now, node, bytes);
        } else if let Some(relayed) = wire::relayed(bytes) {
            self.route(now, node, packet.destination, &relayed);
        }
    }

    fn deliver(&mut self, now: Time, node: NodeId, bytes: &[u8]) {
        if let Some(fragment) = Fragment::of(bytes) {
            return self.reassembly.add(now, &fragment, bytes).iter().for_each(|whole| self.deliver(now, node, whole));
        }
        let Some((packet, id)) = Inspected::of(bytes).and_then(|packet| Some((packet, packet.id()?))) else { return };
        if let Content::EchoRequest { echo, payload } = packet.content {
            let envelope =
                IpBuilder { source: packet.destination, destination: packet.source, ttl: INITIAL_TTL, tos: packet.tos };
            let reply = envelope.icmp(&envelope.echo_message(Echo::Reply, echo, payload));
            self.originate(now, node, packet.source, &reply, id);
        } else {
            self.recorder.packets.record_arrival(id, now, packet.ttl);
        }
    }
}
