//! Sequence numbers (5.4), and how they order routes (7.7.1).

use std::num::NonZeroU16;
use std::time::Duration;

use crate::Node;

/// A 16-bit counter that rolls over. Zero means unknown, and is `None` here.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct SequenceNumber(NonZeroU16);

impl SequenceNumber {
    pub fn new(number: u16) -> Option<Self> {
        NonZeroU16::new(number).map(Self)
    }

    pub fn get(self) -> u16 {
        self.0.get()
    }

    /// The number with which a black hole answers a request for `asked`. It is past any that an honest node is near.
    pub fn forged(asked: Option<Self>) -> Self {
        Self::new(asked.map_or(0, Self::get).wrapping_add(1 << 13)).unwrap_or(Self(NonZeroU16::MIN))
    }

    /// Compares in signed 16-bit arithmetic.
    pub fn is_newer_than(self, other: Self) -> bool {
        self.get().wrapping_sub(other.get()).cast_signed() > 0
    }
}

/// How fresh and how long a route is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Distance {
    pub sequence: SequenceNumber,
    pub hops: u8,
}

impl Distance {
    pub fn is_better_than(self, other: Self) -> bool {
        self.sequence.is_newer_than(other.sequence) || (self.sequence == other.sequence && self.hops < other.hops)
    }

    /// The distance from a node that hears this one advertised, or `None` if that exceeds MAX_METRIC (6).
    pub fn across_link(self) -> Option<Self> {
        Some(Self { hops: self.hops.checked_add(1)?, ..self })
    }
}

/// This node's own sequence number.
pub struct OwnSequence {
    /// How many numbers have been used or skipped.
    count: u64,
    /// If the number keeps up with the clock, the time for each step.
    tick: Option<Duration>,
}

impl OwnSequence {
    /// A number that starts from one and rises by one.
    pub fn counted() -> Self {
        Self { count: 0, tick: None }
    }

    /// A number that never falls behind the clock, which stands in for the persistent storage of 5.4. The clock takes it
    /// a quarter of the way round in `lifetime`, so after a reboot it is newer than any that other nodes still hold.
    pub fn following_clock(lifetime: Duration) -> Self {
        Self { count: 0, tick: Some(lifetime / (1 << 14)) }
    }

    pub fn current(&self) -> SequenceNumber {
        SequenceNumber(NonZeroU16::MIN.saturating_add((self.count % u64::from(u16::MAX)) as u16))
    }

    pub fn advance(&mut self, node: &mut Node<'_>) -> SequenceNumber {
        let ticks = self.tick.and_then(|tick| u128::from(node.shared_time().as_nanos()).checked_div(tick.as_nanos()));
        self.count = (self.count + 1).max(ticks.unwrap_or(0) as u64);
        self.current()
    }
}
