//! The numbers that messages carry: times (18.3), sequence numbers (19) and willingness (18.8).

use std::time::Duration;

/// A span of time in a byte, as a mantissa and an exponent: the fields Vtime and Htime.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct TimeCode(pub u8);

impl TimeCode {
    /// The constant C (18.1), which is also the shortest span.
    pub const SHORTEST: Duration = Duration::from_micros(62_500);
    pub const LONGEST: Duration = Duration::from_secs(3968);

    /// The code of the shortest span that is at least `span`, or else of the longest span.
    pub fn at_least(span: Duration) -> Self {
        let sixteenths = span.clamp(Self::SHORTEST, Self::LONGEST).as_nanos() * 16;
        let sixteenths = sixteenths.div_ceil(Self::SHORTEST.as_nanos());
        let exponent = sixteenths.ilog2() - 4;
        match sixteenths.div_ceil(1 << exponent) - 16 {
            16 => Self(exponent as u8 + 1),
            mantissa => Self((mantissa as u8) << 4 | exponent as u8),
        }
    }

    pub fn span(self) -> Duration {
        let (mantissa, exponent) = (u64::from(self.0 >> 4), self.0 & 15);
        Duration::from_nanos((Self::SHORTEST.as_nanos() as u64 / 16 * (16 + mantissa)) << exponent)
    }
}

/// A 16-bit counter that wraps around. It has no total order, so it does not implement `Ord`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Sequence(pub u16);

impl Sequence {
    /// Increments the counter, and returns its new value.
    pub fn increment(&mut self) -> Self {
        self.0 = self.0.wrapping_add(1);
        *self
    }

    pub fn is_newer_than(self, other: Self) -> bool {
        let is_near = self.0.abs_diff(other.0) <= u16::MAX / 2;
        self != other && (self.0 > other.0) == is_near
    }

    /// How many numbers lie between `earlier` and this one. None do unless this one is newer.
    pub fn skipped_since(self, earlier: Self) -> u16 {
        if self.is_newer_than(earlier) { self.0.wrapping_sub(earlier.0) - 1 } else { 0 }
    }
}

/// How willing a node is to relay, from 0 to 7.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Willingness(pub u8);

impl Willingness {
    pub const NEVER: Self = Self(0);
    pub const DEFAULT: Self = Self(3);
    pub const ALWAYS: Self = Self(7);
}
