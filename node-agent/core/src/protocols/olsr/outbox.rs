//! The packets that wait to be sent: jitter and piggybacking (3.5).

use std::collections::VecDeque;
use std::time::Duration;

use super::numbers::Sequence;
use super::packet::{Envelope, OlsrPacket, PACKET_HEADER_BYTES};
use crate::{Node, Time};

/// The UDP payload that fills an MTU of 1500 bytes.
const MAX_PACKET_BYTES: usize = 1472;

pub struct Outbox {
    /// The messages of each packet. A full packet waits too, or all the MPRs that one frame had filled would collide.
    packets: VecDeque<Vec<u8>>,
    due: Time,
    sequence: Sequence,
    longest_wait: Duration,
}

impl Outbox {
    /// Past this many packets, the oldest is sent early.
    const CAPACITY: usize = 32;

    pub fn new(longest_wait: Duration) -> Self {
        Self { packets: VecDeque::new(), due: Time::NEVER, sequence: Sequence::default(), longest_wait }
    }

    /// Adds a message. The first message draws the jitter, and later messages ride along.
    pub fn push(&mut self, node: &mut Node<'_>, message: &Envelope<'_>) {
        if self.packets.is_empty() {
            self.due = node.now() + node.random().duration_up_to(self.longest_wait);
        }
        let has_room =
            |messages: &&mut Vec<u8>| PACKET_HEADER_BYTES + messages.len() + message.size() <= MAX_PACKET_BYTES;
        if let Some(last) = self.packets.back_mut().filter(has_room) {
            return message.append_to(last);
        }
        self.send_all_but(node, Self::CAPACITY - 1);
        let mut messages = Vec::new();
        message.append_to(&mut messages);
        self.packets.push_back(messages);
    }

    /// Adds a message that has had its jitter, so that everything is due now.
    pub fn push_now(&mut self, node: &mut Node<'_>, message: &Envelope<'_>) {
        self.push(node, message);
        self.due = node.now();
    }

    pub fn next_due(&self) -> Time {
        self.due
    }

    pub fn send_due(&mut self, node: &mut Node<'_>) {
        if self.due <= node.now() {
            self.send_all_but(node, 0);
            self.due = Time::NEVER;
        }
    }

    fn send_all_but(&mut self, node: &mut Node<'_>, newest: usize) {
        for messages in self.packets.drain(..self.packets.len().saturating_sub(newest)) {
            node.broadcast(1, OlsrPacket { sequence: self.sequence.increment(), messages: &messages }.encode());
        }
    }
}
