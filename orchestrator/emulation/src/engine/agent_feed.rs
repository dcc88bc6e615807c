//! Tells the agents what a radio's driver would: signal strengths, failed unicasts and counters.

use std::cell::LazyCell;
use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::net::{IpAddr, Ipv4Addr};
use std::time::Duration;

use node_agent::Time;
use node_agent::hosting::{DRIVER_POLL_INTERVAL, Direction, ToAgent};
use testbed_input::units::Milliwatts;
use testbed_model::node::{InterfaceId, NodeId, SUBNET};
use testbed_model::radio::{Frame, Outcome};
use testbed_model::workload::wire::{Content, Inspected};
use testbed_scenario::Scenario;

use crate::backend::Links;
use crate::process::Agents;

/// How often agents that read their radio's counters or their position get fresh ones.
const STATUS_INTERVAL: Duration = Duration::from_millis(20);

/// How often agents get the positions of all other nodes, which is work for each pair of nodes.
const LOCATIONS_INTERVAL: Duration = Duration::from_millis(100);

pub struct AgentFeed<'a> {
    scenario: &'a Scenario,
    pub agents: &'a Agents,
    status_readers: Vec<NodeId>,
    next_status: Time,
    next_locations: Time,
    /// On the lockstep clock an agent does not poll its driver for failed unicasts. It is told when it would have.
    failures: BTreeSet<(Time, NodeId, Ipv4Addr)>,
    /// The orders that an agent's socket had no room for, as when a whole queue fails at once.
    backlog: BTreeMap<NodeId, VecDeque<ToAgent>>,
    next_retry: Time,
    /// How many orders were lost because an agent was too far behind to take them.
    pub orders_dropped: u64,
}

impl<'a> AgentFeed<'a> {
    pub fn new(scenario: &'a Scenario, agents: &'a Agents) -> Self {
        let reads_status = |node: &NodeId| {
            let agent = scenario.node(*node).agent();
            agent.is_some_and(|agent| {
                agent.needs.delay
                    || agent.needs.busy_time
                    || agent.needs.position
                    || agent.needs.locations
                    || agent.needs.battery
            })
        };
        let status_readers: Vec<NodeId> = scenario.node_ids().filter(reads_status).collect();
        let next_status = if status_readers.is_empty() { Time::NEVER } else { Time::ZERO };
        Self {
            scenario,
            agents,
            status_readers,
            next_status,
            next_locations: Time::ZERO,
            failures: BTreeSet::new(),
            backlog: BTreeMap::new(),
            next_retry: Time::ZERO,
            orders_dropped: 0,
        }
    }

    /// When [`publish_status`](Self::publish_status) is next due.
    pub fn next_status(&self) -> Time {
        let retry = if self.backlog.is_empty() { Time::NEVER } else { self.next_retry };
        self.failures.first().map_or(Time::NEVER, |(at, ..)| *at).min(self.next_status).min(retry)
    }

    pub fn publish_status(&mut self, now: Time, links: &mut dyn Links<'_>) {
        while self.failures.first().is_some_and(|(at, ..)| *at <= now)
            && let Some((_, node, neighbour)) = self.failures.pop_first()
        {
            self.send(node, ToAgent::LinkFailed { neighbour, packet: Vec::new() });
        }
        if self.next_status > now {
            return;
        }
        self.next_status = now + STATUS_INTERVAL;
        for &node in &self.status_readers {
            let Some(agent) = self.agents.get(node) else { continue };
            let interface = node.first_interface();
            agent.radio.set_status(&links.status(interface));
            for link in &self.scenario.world.links[interface] {
                agent.radio.set_link_delay(link.to.address(), links.link_delay(interface, link));
            }
        }
        if self.next_locations <= now {
            self.next_locations = now + LOCATIONS_INTERVAL;
            self.publish_locations(now);
        }
    }

    fn publish_locations(&self, now: Time) {
        let scenario = self.scenario;
        let places = LazyCell::new(|| {
            let place = |node: NodeId| Some((node.first_interface().address(), scenario.world.position(node, now)?));
            Vec::from_iter(scenario.node_ids().filter_map(place))
        });
        for (_, agent) in
            self.agents.iter().filter(|(node, _)| scenario.node(*node).agent().is_some_and(|it| it.needs.locations))
        {
            places.iter().for_each(|(address, place)| agent.radio.set_position_of(*address, *place));
        }
    }

    /// `is_control` says whether a frame holds a routing protocol's message.
    pub fn outcome(&mut self, outcome: &Outcome, is_control: impl FnOnce(&Frame) -> bool) {
        match *outcome {
            Outcome::Delivered { at, from, to, ref frame, signal } => {
                if let Some(agent) = self.agents.get(to.node()) {
                    agent.radio.note_frame(from.address(), at, signal.dbm(), is_control(frame));
                }
                self.record_use(Direction::Received, at, to, frame);
            }
            Outcome::Overheard { at, from, to, signal, .. } => {
                if let Some(agent) = self.agents.get(to.node()) {
                    agent.radio.note_frame(from.address(), at, signal.dbm(), false);
                }
            }
            Outcome::Unacknowledged { at, from, ref frame } => {
                let node = from.node();
                let is_wanted = self.scenario.node(node).agent().is_some_and(|agent| agent.needs.link_failures);
                let Some(neighbour) = frame.receiver_address().filter(|_| is_wanted) else { return };
                if !self.scenario.has_driver(from) {
                    let packet = frame.ipv4().unwrap_or_default().to_vec();
                    self.send(node, ToAgent::LinkFailed { neighbour, packet });
                } else if self.agents.get(node).is_some_and(|agent| agent.radio.is_lockstep()) {
                    let polls = at.as_nanos() / DRIVER_POLL_INTERVAL.as_nanos() as u64 + 1;
                    self.failures.insert((
                        Time::from_nanos(polls * DRIVER_POLL_INTERVAL.as_nanos() as u64),
                        node,
                        neighbour,
                    ));
                }
            }
            _ => {}
        }
    }

    /// Tells an agent on the lockstep clock of a packet through its interface, by the rules of its own nftables sets.
    pub fn record_use(&self, direction: Direction, at: Time, interface: InterfaceId, frame: &Frame) {
        if let Some(agent) = self.agents.get(interface.node()).filter(|agent| agent.radio.is_lockstep())
            && frame.unicast_receiver().is_some()
            && let Some(packet) = frame.ipv4().and_then(Inspected::of)
            && let Some(own_port) = self.scenario.node(interface.node()).agent().map(|agent| agent.definition.port())
            && !matches!(packet.content, Content::Udp { port, .. } if port == own_port)
            && let IpAddr::V4(address) =
                if let Direction::Sent = direction { packet.destination } else { packet.source }
            && SUBNET.contains_host(address)
        {
            agent.radio.record_use(direction, address, at);
        }
    }

    pub fn expect_signal(&self, from: InterfaceId, to: InterfaceId, signal: Milliwatts) {
        if let Some(agent) = self.agents.get(to.node()) {
            agent.radio.expect_signal(from.address(), signal.dbm());
        }
    }

    pub fn send(&mut self, node: NodeId, order: ToAgent) {
        const MAX_WAITING: usize = 100_000;
        if self.backlog.contains_key(&node) || self.agents.send(node, &order).is_err() {
            match self.backlog.entry(node).or_default() {
                waiting if waiting.len() < MAX_WAITING => waiting.push_back(order),
                _ => self.orders_dropped += 1,
            }
        }
    }

    /// Sends the waiting orders that there is now room for, and says whether there was room for any.
    pub fn send_backlog(&mut self, now: Time) -> bool {
        const RETRY_INTERVAL: Duration = Duration::from_millis(1);
        let mut has_sent = false;
        self.backlog.retain(|node, waiting| {
            while waiting.front().is_some_and(|order| self.agents.send(*node, order).is_ok()) {
                waiting.pop_front();
                has_sent = true;
            }
            !waiting.is_empty()
        });
        self.next_retry = now + RETRY_INTERVAL;
        has_sent
    }
}
