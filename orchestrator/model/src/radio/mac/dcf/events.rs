//! What the stations are going to do, in order of time.

use std::cmp::Ordering;
use std::collections::BinaryHeap;

use node_agent_core::Time;

use crate::node::InterfaceId;

#[derive(Clone, Copy, Debug)]
pub enum Event {
    FrameEnds,
    AckMissed,
    CtsMissed,
    NavResets,
    AckStarts {
        to: InterfaceId,
    },
    CtsStarts {
        to: InterfaceId,
    },
    /// A CTS has come, and the data follows it.
    DataStarts,
    Access,
}

impl Event {
    /// The order in which events of one instant happen: the air clears before anything new goes on it.
    #[inline]
    fn rank(self) -> (u16, u16) {
        match self {
            Self::FrameEnds => (0, 0),
            Self::AckMissed => (1, 0),
            Self::CtsMissed => (2, 0),
            Self::NavResets => (3, 0),
            Self::AckStarts { to } => (4, to.number()),
            Self::CtsStarts { to } => (5, to.number()),
            Self::DataStarts => (6, 0),
            Self::Access => (7, 0),
        }
    }
}

struct Scheduled {
    /// The time, the rank and the interface in one number, which the heap compares without a branch.
    order: u128,
    event: Event,
    interface: InterfaceId,
}

impl Scheduled {
    fn at(&self) -> Time {
        Time::from_nanos((self.order >> 64) as u64)
    }
}

impl Ord for Scheduled {
    #[inline]
    fn cmp(&self, other: &Self) -> Ordering {
        other.order.cmp(&self.order)
    }
}

impl PartialOrd for Scheduled {
    #[inline]
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }

    #[inline]
    fn le(&self, other: &Self) -> bool {
        other.order <= self.order
    }
}

impl PartialEq for Scheduled {
    fn eq(&self, other: &Self) -> bool {
        self.order == other.order
    }
}

impl Eq for Scheduled {}

#[derive(Default)]
pub struct Events(BinaryHeap<Scheduled>);

impl Events {
    #[inline]
    pub fn push(&mut self, at: Time, interface: InterfaceId, event: Event) {
        let (kind, peer) = event.rank();
        let within_instant = u64::from(kind) << 32 | u64::from(peer) << 16 | u64::from(interface.number());
        self.0.push(Scheduled {
            order: u128::from(at.as_nanos()) << 64 | u128::from(within_instant),
            event,
            interface,
        });
    }

    #[inline]
    pub fn next_time(&self) -> Time {
        self.0.peek().map_or(Time::NEVER, Scheduled::at)
    }

    #[inline]
    pub fn pop(&mut self) -> Option<(Time, InterfaceId, Event)> {
        self.0.pop().map(|next| (next.at(), next.interface, next.event))
    }
}
