//! What an update says of a destination: a sequence number and a metric.

use crate::protocols::shared::SequenceNumber;

/// A destination gives itself even numbers. A node that loses its route adds one, so an odd number has no metric.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Distance {
    pub sequence: SequenceNumber,
    /// `None` is the infinite metric of a broken route.
    pub hops: Option<u8>,
}

impl Distance {
    /// The metric that stands for infinity in a message.
    pub const INFINITE_METRIC: u8 = u8::MAX;

    /// Returns `None` unless the number is odd just when the metric is infinite.
    pub fn new(sequence: SequenceNumber, metric: u8) -> Option<Self> {
        let hops = Some(metric).filter(|metric| *metric != Self::INFINITE_METRIC);
        (hops.is_none() == (sequence.0 & 1 == 1)).then_some(Self { sequence, hops })
    }

    pub fn is_broken(self) -> bool {
        self.hops.is_none()
    }

    /// What a working route becomes when its link breaks.
    pub fn broken(self) -> Self {
        Self { sequence: self.sequence.next(), hops: None }
    }

    /// The distance from a node that hears this one advertised, or `None` if that is too long to advertise.
    pub fn across_link(self) -> Option<Self> {
        Self::new(self.sequence, self.hops.map_or(Self::INFINITE_METRIC, |hops| hops + 1))
    }

    /// A newer number always wins. Between equal numbers, the shorter route does.
    pub fn is_better_than(self, other: Self) -> bool {
        self.sequence.is_newer_than(other.sequence) || (self.sequence == other.sequence && self.hops < other.hops)
    }
}
