//! Destination sequence numbers (RFC 3561, 6.1).

/// A 32-bit counter that rolls over. It has no total order, so it does not implement `Ord`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct SequenceNumber(pub u32);

impl SequenceNumber {
    pub fn next(self) -> Self {
        Self(self.0.wrapping_add(1))
    }

    /// The number with which a black hole answers a request for `asked`. It is even, and past any honest one.
    pub fn forged(asked: Option<Self>) -> Self {
        Self(asked.unwrap_or_default().0.wrapping_add(1 << 24) & !1)
    }

    /// Compares in signed 32-bit arithmetic.
    pub fn is_newer_than(self, other: Self) -> bool {
        self.0.wrapping_sub(other.0).cast_signed() > 0
    }

    pub fn is_at_least(self, other: Self) -> bool {
        self == other || self.is_newer_than(other)
    }

    /// The newer of the two numbers, or `self` if `other` is `None`.
    pub fn or_newer(self, other: Option<Self>) -> Self {
        other.filter(|other| other.is_newer_than(self)).unwrap_or(self)
    }
}
