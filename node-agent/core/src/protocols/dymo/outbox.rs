//! The limit on control traffic, and the queue of packets that wait for it (7.5).

use std::collections::VecDeque;
use std::net::Ipv4Addr;

use super::config::Config;
use super::packet::{self, DymoMessage};
use crate::protocols::shared::{JitteredBroadcasts, RateLimit};
use crate::{Node, Time};

/// Every packet is for neighbours only. A message's own hop limit says how far it is passed on.
const TTL: u8 = 1;

/// The most urgent comes first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Priority {
    Ack,
    UndeliverablePacket,
    Reply,
    Request,
    BrokenRoute,
    UndeliverableReply,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Recipient {
    Neighbour(Ipv4Addr),
    /// A broadcast, which stands for LL-MANET-Routers.
    AllRouters,
}

struct Queued {
    priority: Priority,
    to: Recipient,
    bytes: Vec<u8>,
}

pub struct Outbox {
    limit: RateLimit,
    by_priority: VecDeque<Queued>,
    /// The queue holds what one second lets through.
    capacity: usize,
    broadcasts: JitteredBroadcasts,
}

impl Outbox {
    pub fn new(config: &Config) -> Self {
        Self {
            limit: RateLimit::new(config.control_traffic_limit),
            by_priority: VecDeque::new(),
            capacity: config.control_traffic_limit.unwrap_or(0),
            broadcasts: JitteredBroadcasts::new(config.broadcast_jitter),
        }
    }

    /// Sends messages in one packet, as soon as the limit allows. A full queue loses its least urgent packet.
    pub fn send(&mut self, node: &mut Node<'_>, priority: Priority, to: Recipient, messages: &[DymoMessage]) {
        let place = self.by_priority.partition_point(|queued| queued.priority <= priority);
        self.by_priority.insert(place, Queued { priority, to, bytes: packet::encode(messages) });
        self.send_due(node);
        self.by_priority.truncate(self.capacity);
    }

    /// Sends a HELLO past the limit, since a late one would look like a broken link.
    pub fn send_hello(node: &mut Node<'_>) {
        node.broadcast(TTL, packet::encode(&[DymoMessage::Hello]));
    }

    pub fn next_due(&self) -> Time {
        let queue = if self.by_priority.is_empty() { Time::NEVER } else { self.limit.free_at() };
        queue.min(self.broadcasts.next_due())
    }

    pub fn send_due(&mut self, node: &mut Node<'_>) {
        while !self.by_priority.is_empty()
            && self.limit.admit(node.now())
            && let Some(Queued { to, bytes, .. }) = self.by_priority.pop_front()
        {
            match to {
                Recipient::Neighbour(neighbour) => node.send(neighbour, TTL, bytes),
                Recipient::AllRouters => self.broadcasts.broadcast(node, TTL, |_| bytes),
            }
        }
        self.broadcasts.send_due(node);
    }
}
