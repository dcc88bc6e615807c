//! Follows the workloads' packets and counts the protocols' messages as they pass the medium.

use anyhow::Result;
use indexmap::IndexMap;
use node_agent_core::hosting::{MessageKind, PacketFate, encapsulation_port, inner_packet};
use node_agent_core::{Definition, Time};
use rustc_hash::FxHashMap;
use testbed_model::node::{Hop, InterfaceId, IpVersion, NodeId};
use testbed_model::radio::{Frame, FrameKind, FrameLoss, Outcome};
use testbed_model::workload::wire::{Content, Inspected, PacketId, hops_by_ttl};
use testbed_model::workload::{Due, Flow, Transfer};
use testbed_results::{Clock, DropCause};
use testbed_scenario::{Node, Routing, Scenario};

use super::RunOptions;
use super::capture::Captures;
use super::fragments::FragmentLog;
use super::packet_log::{Fate, PacketLog};

pub struct Recorder<'a> {
    pub(super) scenario: &'a Scenario,
    pub(super) clock: Clock,
    protocols: Vec<Definition>,
    pub packets: PacketLog,
    pub(super) control: Vec<(MessageKind<'a>, u64)>,
    /// The control packets and their bytes that each node has sent.
    pub(super) control_by_node: Vec<[u64; 2]>,
    /// Whether some daemon wraps packets in frames of its own, so that the TTL does not count their hops.
    pub(super) has_tunnels: bool,
    pub(super) route_errors: Vec<(Time, NodeId)>,
    /// For each transfer, the sum and the count of the hops that its segments took.
    pub(super) transfer_hops: Vec<[u64; 2]>,
    /// There is a log only if some flow's packets are sent in fragments.
    pub(super) fragments: Option<FragmentLog>,
    /// The nodes that have received each broadcast packet, by its id.
    pub(super) listeners: FxHashMap<u32, Vec<NodeId>>,
    /// Whether the delivery of a broadcast frame can matter.
    follows_broadcasts: bool,
    captures: Option<Captures>,
    pub(super) keeps_replay: bool,
}

impl<'a> Recorder<'a> {
    pub fn new(scenario: &'a Scenario, clock: Clock, options: &RunOptions) -> Result<Self> {
        let definitions =
            scenario.nodes.iter().filter_map(Node::agent).map(|agent| (agent.definition.name(), agent.definition));
        let protocols: Vec<Definition> = definitions.collect::<IndexMap<_, _>>().into_values().collect();
        let kinds = protocols.iter().flat_map(Definition::message_types).map(|kind| -> &'a str { kind });
        let kinds = kinds.chain(scenario.daemons().map(|(_, daemon)| daemon.name.as_str()));
        let control: IndexMap<&str, u64> = kinds.map(|kind| (kind, 0)).collect();
        let captures = options.capture.then(|| Captures::create(scenario, &options.folder)).transpose()?;
        Ok(Self {
            scenario,
            clock,
            protocols,
            packets: PacketLog::default(),
            control: control.into_iter().map(|(name, count)| (MessageKind::named(name), count)).collect(),
            control_by_node: vec![[0; 2]; scenario.nodes.len()],
            has_tunnels: scenario.daemons().any(|(_, daemon)| daemon.data_interface.is_some()),
            route_errors: Vec::new(),
            transfer_hops: vec![[0; 2]; scenario.transfers.len()],
            fragments: scenario.flows.iter().any(Flow::is_fragmented).then(FragmentLog::default),
            listeners: FxHashMap::default(),
            follows_broadcasts: options.capture
                || !scenario.transfers.is_empty()
                || scenario.flows.iter().any(|flow| flow.to.is_broadcast()),
            captures,
            keeps_replay: options.replay,
        })
    }

    /// A copy of the record so far, without the captures and the replay.
    pub fn copy(&self) -> Self {
        Self {
            protocols: self.protocols.clone(),
            packets: self.packets.clone(),
            control: self.control.clone(),
            control_by_node: self.control_by_node.clone(),
            route_errors: self.route_errors.clone(),
            transfer_hops: self.transfer_hops.clone(),
            fragments: self.fragments.clone(),
            listeners: self.listeners.clone(),
            captures: None,
            keeps_replay: false,
            ..*self
        }
    }

    /// Counts a packet as sent, whether or not the socket then takes it. Returns `None` if the source is not running.
    pub fn packet_offered(&mut self, due: Due, now: Time) -> Option<PacketId> {
        let source = self.scenario.flows[due.flow].from;
        let is_running = self.is_running(source, now);
        let cause = if is_running { self.default_drop_cause(source) } else { DropCause::NodeDown };
        Some(self.packets.open(due, now, source, cause)).filter(|_| is_running)
    }

    /// Whether a node is running. A stopped or absent node is only cut off, so what its agent does then must not show.
    fn is_running(&self, node: NodeId, time: Time) -> bool {
        self.scenario.world.script.is_running(node, time)
    }

    /// The cause of loss for a packet that enters `node` and is not seen again.
    fn default_drop_cause(&self, node: NodeId) -> DropCause {
        let routing = &self.scenario.node(node).routing;
        let handles_packets_itself = matches!(routing, Routing::Command(_))
            || self.scenario.node(node).agent().is_some_and(|agent| agent.needs.header_room.is_some());
        if self.clock == Clock::Virtual || handles_packets_itself { DropCause::InsideNode } else { DropCause::Host }
    }

    /// Whether a frame holds a routing protocol's message.
    pub fn is_control(&self, frame: &Frame) -> bool {
        let content = frame.ipv4().and_then(Inspected::of).map(|packet| packet.content);
        matches!(content, Some(Content::Udp { port, .. }) if self.protocols.iter().any(|protocol| protocol.port() == port))
    }

    /// The IP packet in a frame, even if a protocol carries the packet behind a header of its own.
    fn carried_bytes<'p>(&self, frame: &'p Frame) -> Option<&'p [u8]> {
        match Inspected::of(frame.ip()?)?.content {
            Content::Udp { port, payload } if self.protocols.iter().any(|it| encapsulation_port(it.port()) == port) => {
                inner_packet(payload)
            }
            _ => frame.ip(),
        }
    }

    fn carried_packet<'p>(&self, frame: &'p Frame) -> Option<Inspected<'p>> {
        if self.has_tunnels { Inspected::within(frame.bytes()) } else { None }
            .or_else(|| Inspected::of(self.carried_bytes(frame)?))
    }

    /// Notes where a frame was seen, if it holds a fragment. With no cause, the node has received it.
    fn note_fragment(&mut self, at: Time, node: NodeId, frame: &Frame, cause: Option<DropCause>) {
        let Some(bytes) = self.fragments.as_ref().and_then(|_| self.carried_bytes(frame)) else { return };
        let relayed = Inspected::of(bytes).filter(|packet| !self.scenario.has_address(node, packet.destination));
        let cause = cause.or_else(|| relayed.map(|packet| self.cause_on_entry(node, &packet)));
        self.fragments
            .iter_mut()
            .for_each(|log| log.note(bytes, cause.map(|cause| Fate::LastSeen { at, node, cause })));
    }

    fn is_broadcast(&self, id: PacketId) -> bool {
        let record = self.packets.records().get(id.0 as usize);
        record.is_some_and(|record| self.scenario.flows[record.flow as usize].to.is_broadcast())
    }

    /// Records what a workload's socket has read. A broadcast counts where a radio receives it, so its copies do not.
    pub fn packet_read(&mut self, id: PacketId, at: Time, ttl: u8) {
        if !self.is_broadcast(id) {
            self.packets.record_arrival(id, at, ttl);
        }
    }

    fn workload_packet<'p>(&self, frame: &'p Frame) -> Option<(PacketId, Inspected<'p>)> {
        self.carried_packet(frame).and_then(|packet| Some((packet.id()?, packet)))
    }

    /// The transfer that a frame belongs to, and its segment.
    fn transfer_segment<'p>(&self, frame: &'p Frame) -> Option<(usize, Inspected<'p>)> {
        let packet = self.scenario.transfers.first().and_then(|_| self.carried_packet(frame))?;
        let Content::Tcp { source_port, port } = packet.content else { return None };
        [(port, packet.destination), (source_port, packet.source)].into_iter().find_map(|(port, address)| {
            let index = Transfer::index_at(port)?;
            (self.scenario.transfers.get(index)?.to.address == address).then_some((index, packet))
        })
    }

    /// Writes out what has been captured so far. Returns false if the run captures nothing.
    pub fn flush_captures(&mut self) -> bool {
        self.captures.as_mut().map(Captures::flush).is_some()
    }

    /// Records that a node handed a frame to an interface, and says what the frame holds.
    pub fn frame_sent(&mut self, now: Time, from: InterfaceId, frame: &Frame) -> FrameKind {
        let node = from.node();
        if let Some(captures) = &mut self.captures {
            captures.write(from, now, frame);
        }
        if let Some(Content::Udp { port, payload }) = frame.ipv4().and_then(Inspected::of).map(|packet| packet.content)
        {
            let own = self.scenario.node(node).agent().map(|agent| &agent.definition);
            if let Some(protocol) = own.into_iter().chain(&self.protocols).find(|protocol| protocol.port() == port) {
                self.count_message(now, from, frame, MessageKind::named(protocol.message_type(payload)));
                return FrameKind::Routing;
            }
        }
        self.note_fragment(now, node, frame, Some(DropCause::InFlight));
        if let Some((id, _)) = self.workload_packet(frame) {
            let to = frame.unicast_receiver().and_then(|mac| self.scenario.world.interfaces.with_mac(mac));
            self.packets.record_sending(id, now, node, to.map(|to| Hop { from, to }));
        } else if let Some(daemon) = self.scenario.node(node).daemon()
            && daemon.sent_as_control(frame.bytes())
            && self.transfer_segment(frame).is_none()
            && self.fragments.as_ref().zip(frame.ipv4()).is_none_or(|(log, packet)| !log.knows(packet))
        {
            self.count_message(now, from, frame, MessageKind::named(&daemon.name));
            return FrameKind::Routing;
        }
        FrameKind::Other
    }

    fn count_message(&mut self, now: Time, from: InterfaceId, frame: &Frame, kind: MessageKind<'a>) {
        // A radio that is off sends nothing.
        if !self.scenario.world.script.is_up(from, now) {
            return;
        }
        let [packets, bytes] = &mut self.control_by_node[from.node().index()];
        (*packets, *bytes) = (*packets + 1, *bytes + frame.payload().len() as u64);
        match self.control.iter_mut().find(|(known, _)| *known == kind) {
            Some((_, count)) => *count += 1,
            None => self.control.push((kind, 1)),
        }
        if kind == MessageKind::RouteError {
            self.route_errors.push((now, from.node()));
        }
    }

    #[inline(always)]
    pub fn handle_outcome(&mut self, outcome: &Outcome) {
        // Most outcomes are deliveries of broadcasts, of which few runs take note.
        let is_broadcast = matches!(outcome, Outcome::Delivered { frame, .. } if frame.unicast_receiver().is_none());
        if !is_broadcast || self.follows_broadcasts {
            self.record_outcome(outcome);
        }
    }

    #[inline(never)]
    fn record_outcome(&mut self, outcome: &Outcome) {
        match *outcome {
            Outcome::Delivered { at, from, to: receiver, ref frame, .. } => {
                let (from, to) = (from.node(), receiver.node());
                if let Some(captures) = &mut self.captures {
                    captures.write(receiver, at, frame);
                }
                self.note_fragment(at, to, frame, None);
                if let Some((id, packet)) =
                    self.workload_packet(frame).filter(|(id, _)| to != from && self.is_broadcast(*id))
                {
                    self.packets.record_arrival(id, at, packet.ttl);
                    self.listeners.entry(id.0).or_default().push(to);
                } else if let Some((id, packet)) = self.unicast_workload_packet(frame) {
                    self.record_hop(id, from, to, &packet);
                    self.packets.record_sighting(id, at, to, self.cause_on_entry(to, &packet));
                } else if let Some((index, segment)) = self.transfer_segment(frame)
                    && self.scenario.transfers[index].to.address == segment.destination
                    && self.scenario.transfers[index].to.is_at(to)
                    && !self.has_tunnels
                {
                    let [hops, segments] = &mut self.transfer_hops[index];
                    (*hops, *segments) = (*hops + u64::from(hops_by_ttl(segment.ttl)), *segments + 1);
                }
            }
            Outcome::Overheard { at, to, ref frame, .. } => {
                if let Some(captures) = &mut self.captures {
                    captures.write(to, at, frame);
                }
            }
            Outcome::Lost { at, from, ref frame, cause } => {
                let cause = match cause {
                    FrameLoss::QueueFull => DropCause::QueueFull,
                    FrameLoss::QueueTimeout => DropCause::QueueTimeout,
                    FrameLoss::RetryLimit => DropCause::RetryLimit,
                    FrameLoss::Purged => DropCause::NoRoute,
                    FrameLoss::LinkLoss => DropCause::LinkLoss,
                    FrameLoss::NodeDown => DropCause::NodeDown,
                };
                self.note_fragment(at, from.node(), frame, Some(cause));
                let counts = |id: PacketId| frame.unicast_receiver().is_some() || self.is_broadcast(id);
                if let Some((id, _)) = self.workload_packet(frame).filter(|(id, _)| counts(*id)) {
                    self.packets.record_sighting(id, at, from.node(), cause);
                }
            }
            Outcome::Acknowledged { .. } | Outcome::Unacknowledged { .. } => {}
        }
    }

    /// Whether a frame that `node` has received holds a packet for another node.
    pub(crate) fn is_to_be_relayed(&self, node: NodeId, frame: &Frame) -> bool {
        let (scenario, packet) = (self.scenario, frame.unicast_receiver().and_then(|_| self.carried_packet(frame)));
        packet.is_some_and(|Inspected { destination, .. }| match scenario.world.interfaces.with_ip(destination) {
            Some(owner) => owner.node() != node,
            None => scenario.gateways.find(destination).is_some_and(|network| !network.owners.contains(&node)),
        })
    }

    pub(crate) fn dropped_on_purpose(&mut self, at: Time, node: NodeId, frame: &Frame) {
        self.note_fragment(at, node, frame, Some(DropCause::Misbehaviour));
        if let Some((id, _)) = self.workload_packet(frame) {
            self.packets.record_sighting(id, at, node, DropCause::Misbehaviour);
        }
    }

    /// The cause of loss for a packet that `node` has received, if the packet is not seen again.
    fn cause_on_entry(&self, node: NodeId, packet: &Inspected<'_>) -> DropCause {
        let is_relayed = || !self.scenario.has_address(node, packet.destination);
        // The kernel gives an agent only the packets for the subnet, so no agent reports one for a gateway.
        let is_unreported =
            || self.scenario.node(node).agent().is_some() && !IpVersion::V4.subnet().contains(&packet.destination);
        match () {
            () if packet.ttl <= 1 && is_relayed() => DropCause::TtlExpired,
            () if !self.scenario.gateways.all().is_empty() && is_unreported() && is_relayed() => DropCause::NoRoute,
            () => self.default_drop_cause(node),
        }
    }

    fn record_hop(&mut self, id: PacketId, from: NodeId, to: NodeId, packet: &Inspected<'_>) {
        if let Some(record) = self.packets.records().get(id.0 as usize) {
            let is_reply = matches!(packet.content, Content::EchoReply { .. });
            self.packets.record_hop(id, &self.scenario.flows[record.flow as usize], from, to, is_reply);
        }
    }

    pub fn unicast_workload_packet<'p>(&self, frame: &'p Frame) -> Option<(PacketId, Inspected<'p>)> {
        frame.unicast_receiver().and_then(|_| self.workload_packet(frame))
    }

    /// Records what an agent did with the packet that starts with `head`.
    pub fn packet_fate(&mut self, at: Time, node: NodeId, head: &[u8], fate: PacketFate) {
        let cause = match fate {
            _ if !self.is_running(node, at) => DropCause::NodeDown,
            PacketFate::Kept => DropCause::InsideNode,
            PacketFate::Held => DropCause::AwaitingRoute,
            PacketFate::NoRoute => DropCause::NoRoute,
            PacketFate::HoldOverflow => DropCause::HoldOverflow,
            PacketFate::HoldTimeout => DropCause::HoldTimeout,
            PacketFate::TtlExpired => DropCause::TtlExpired,
        };
        self.fragments.iter_mut().for_each(|log| log.note(head, Some(Fate::LastSeen { at, node, cause })));
        if let Some(id) = Inspected::of(head).and_then(|packet| packet.id()) {
            self.packets.record_agent_report(id, at, node, cause);
        }
    }

    /// Closes the capture files, and reports the first failure to write them.
    pub(super) fn finish_captures(&mut self) -> Result<()> {
        self.captures.take().map_or(Ok(()), Captures::finish)
    }
}
