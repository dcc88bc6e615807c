//! ARP on the air, as ns-2.35 has it. The nodes' kernels keep their static entries, and their frames wait here instead.

use etherparse::{ArpEthIpv4Packet, ArpOperation, ArpPacket, EtherType};
use node_agent_core::Time;
use rustc_hash::FxHashMap;

use super::Dcf;
use crate::node::{InterfaceId, Mac, address_of};
use crate::radio::frame::{Frame, FrameKind};
use crate::radio::outcome::{FrameLoss, Outbox, Outcome};

/// After this many unanswered requests, the next frame makes the link count as broken.
const MAX_REQUESTS: u8 = 3;

enum Entry {
    /// An entry never expires.
    Resolved,
    /// Only the newest frame waits, and only a new frame repeats the request.
    Incomplete { requests: u8, held: (Frame, FrameKind) },
}

/// What each interface knows of each neighbour.
#[derive(Default)]
pub struct Arp(FxHashMap<(InterfaceId, Mac), Entry>);

impl Arp {
    /// Queues a unicast for `to`, or holds it until `to` has answered a request.
    pub fn send(
        &mut self,
        now: Time,
        (from, to): (InterfaceId, Mac),
        (frame, kind): (Frame, FrameKind),
        dcf: &mut Dcf<'_>,
        outbox: &mut Outbox<'_>,
    ) {
        if let Some(Entry::Resolved) = self.0.get(&(from, to)) {
            return dcf.enqueue(now, from, frame, kind, outbox);
        }
        let requests = match self.0.remove(&(from, to)) {
            Some(Entry::Incomplete { requests: MAX_REQUESTS, held: (older, _) }) => {
                return [older, frame].into_iter().for_each(|frame| outbox.give_up(now, from, frame, false));
            }
            Some(Entry::Incomplete { requests, held: (older, _) }) => {
                outbox.lose(now, from, older, FrameLoss::QueueFull);
                requests + 1
            }
            _ => 1,
        };
        self.0.insert((from, to), Entry::Incomplete { requests, held: (frame, kind) });
        dcf.enqueue(now, from, message(ArpOperation::REQUEST, from, to), FrameKind::Other, outbox);
    }

    /// Acts on an outcome if it is about an ARP frame, and says whether it is.
    pub fn take(&mut self, outcome: &Outcome, dcf: &mut Dcf<'_>, outbox: &mut Outbox<'_>) -> bool {
        let frame = outcome.frame();
        if !frame.has_type(EtherType::ARP) {
            return false;
        }
        // Whoever hears a request learns its sender.
        if let Outcome::Delivered { at, from, to, .. } = *outcome {
            if let Some(Entry::Incomplete { held: (held, kind), .. }) = self.0.insert((to, from.mac()), Entry::Resolved)
            {
                dcf.enqueue(at, to, held, kind, outbox);
            }
            let packet = ArpPacket::from_slice(frame.payload()).ok().and_then(|it| it.try_eth_ipv4().ok());
            if packet.is_some_and(|it| it.operation == ArpOperation::REQUEST && it.target_ipv4 == to.address().octets())
            {
                dcf.enqueue(at, to, message(ArpOperation::REPLY, to, from.mac()), FrameKind::Other, outbox);
            }
        }
        true
    }
}

fn message(operation: ArpOperation, from: InterfaceId, to: Mac) -> Frame {
    let receiver = if operation == ArpOperation::REQUEST { Frame::BROADCAST } else { to };
    let packet = ArpEthIpv4Packet {
        operation,
        sender_mac: from.mac(),
        sender_ipv4: from.address().octets(),
        target_mac: receiver,
        target_ipv4: address_of(to).map_or([0; 4], |address| address.octets()),
    };
    Frame::with_payload(from.mac(), receiver, EtherType::ARP, &packet.to_bytes())
}
