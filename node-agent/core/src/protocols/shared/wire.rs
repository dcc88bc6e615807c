//! Fields in network byte order, read from bytes that may end early.

use std::net::Ipv4Addr;
use std::time::Duration;

use crate::Time;

/// The delay bound of traffic that has no bound. This is the longest delay that a message can hold.
pub const NO_BOUND: Duration = Duration::from_micros(u32::MAX as u64);

/// A cursor over the bytes of a message that have not yet been read.
pub struct Reader<'a>(pub &'a [u8]);

impl<'a> Reader<'a> {
    pub fn array<const N: usize>(&mut self) -> Option<[u8; N]> {
        let (head, rest) = self.0.split_first_chunk()?;
        self.0 = rest;
        Some(*head)
    }

    pub fn take(&mut self, length: usize) -> Option<&'a [u8]> {
        let (head, rest) = self.0.split_at_checked(length)?;
        self.0 = rest;
        Some(head)
    }

    pub fn u16(&mut self) -> Option<u16> {
        self.array().map(u16::from_be_bytes)
    }

    pub fn u32(&mut self) -> Option<u32> {
        self.array().map(u32::from_be_bytes)
    }

    pub fn micros(&mut self) -> Option<Duration> {
        Some(Duration::from_micros(self.u32()?.into()))
    }

    pub fn timestamp(&mut self) -> Option<Timestamp> {
        self.u32().map(Timestamp)
    }

    pub fn addresses(&mut self, count: u8) -> Option<Vec<Ipv4Addr>> {
        (0..count).map(|_| self.address()).collect()
    }

    pub fn address(&mut self) -> Option<Ipv4Addr> {
        self.array::<4>().map(Ipv4Addr::from)
    }
}

pub fn micros(span: Duration) -> [u8; 4] {
    u32::try_from(span.as_micros()).unwrap_or(u32::MAX).to_be_bytes()
}

pub fn addresses(nodes: &[Ipv4Addr]) -> Vec<u8> {
    nodes.iter().flat_map(Ipv4Addr::octets).collect()
}

/// A time in microseconds, which rolls over every 71 minutes.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Timestamp(pub u32);

impl Timestamp {
    pub fn of(time: Time) -> Self {
        Self((time.as_nanos() / 1000) as u32)
    }

    /// The time since `earlier`, or zero if `earlier` is in fact later.
    pub fn since(self, earlier: Self) -> Duration {
        Duration::from_micros(self.0.wrapping_sub(earlier.0).cast_signed().max(0) as u64)
    }

    pub fn after(self, span: Duration) -> Self {
        Self(self.0.wrapping_add(span.as_micros() as u32))
    }
}
