//! Fields in network byte order. They are read from bytes that may end early.

use std::net::Ipv4Addr;
use std::time::Duration;

use super::SequenceNumber;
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

    pub fn read<T: Field>(&mut self) -> Option<T> {
        T::read(self)
    }

    pub fn list<T: Field>(&mut self, count: u8) -> Option<Vec<T>> {
        (0..count).map(|_| self.read()).collect()
    }
}

/// A value that has one form in every message.
pub trait Field: Sized {
    fn read(reader: &mut Reader<'_>) -> Option<Self>;
    fn write(&self, bytes: &mut Vec<u8>);
}

/// The bytes of some [`Field`]s, one after another.
macro_rules! encode {
    ($($field:expr),+ $(,)?) => {{
        let mut bytes = Vec::with_capacity(64);
        $($crate::protocols::shared::Field::write(&$field, &mut bytes);)+
        bytes
    }};
}

/// Makes a struct a [`Field`], with its parts in this order. The parts after a semicolon are for the caller to read and
/// write, since they are in the message's first four bytes or take their length from those.
macro_rules! layout {
    ($name:ty: $($part:tt),+ $(; $($other:ident),+)?) => {
        impl $crate::protocols::shared::Field for $name {
            fn read(reader: &mut $crate::protocols::shared::Reader<'_>) -> Option<Self> {
                Some(Self { $($part: reader.read()?,)+ $($($other: Default::default(),)+)? })
            }

            fn write(&self, bytes: &mut Vec<u8>) {
                $($crate::protocols::shared::Field::write(&self.$part, bytes);)+
            }
        }
    };
}

/// Makes a type a [`Field`], by its conversions from and to an array of bytes.
macro_rules! fields {
    ($($name:ty: $read:expr, $write:expr;)+) => {$(
        impl $crate::protocols::shared::Field for $name {
            fn read(reader: &mut $crate::protocols::shared::Reader<'_>) -> Option<Self> {
                reader.array().map($read)
            }

            fn write(&self, bytes: &mut Vec<u8>) {
                bytes.extend($write(*self));
            }
        }
    )+};
}

pub(crate) use {encode, fields, layout};

fields! {
    u8: u8::from_be_bytes, u8::to_be_bytes;
    u16: u16::from_be_bytes, u16::to_be_bytes;
    u32: u32::from_be_bytes, u32::to_be_bytes;
    i32: i32::from_be_bytes, i32::to_be_bytes;
    bool: |[byte]| byte != 0, |is_set| [u8::from(is_set)];
    Ipv4Addr: Ipv4Addr::from, |address: Ipv4Addr| address.octets();
    Duration: |bytes| Duration::from_micros(u32::from_be_bytes(bytes).into()),
        |span: Duration| (span.min(NO_BOUND).as_micros() as u32).to_be_bytes();
}
layout!(SequenceNumber: 0);
layout!(Timestamp: 0);

impl<A: Field, B: Field> Field for (A, B) {
    fn read(reader: &mut Reader<'_>) -> Option<Self> {
        Some((reader.read()?, reader.read()?))
    }

    fn write(&self, bytes: &mut Vec<u8>) {
        self.0.write(bytes);
        self.1.write(bytes);
    }
}

impl<T: Field + Copy, const N: usize> Field for [T; N] {
    fn read(reader: &mut Reader<'_>) -> Option<Self> {
        let mut items = [reader.read()?; N];
        for item in &mut items[1..] {
            *item = reader.read()?;
        }
        Some(items)
    }

    fn write(&self, bytes: &mut Vec<u8>) {
        self.iter().for_each(|item| item.write(bytes));
    }
}

/// A value that is absent is written as zero. Only a flag elsewhere tells the reader so.
impl<T: Field + Default> Field for Option<T> {
    fn read(reader: &mut Reader<'_>) -> Option<Self> {
        reader.read().map(Some)
    }

    fn write(&self, bytes: &mut Vec<u8>) {
        self.as_ref().unwrap_or(&T::default()).write(bytes);
    }
}

/// A list has no count of its own, and so runs to the end of the bytes. [`Reader::list`] reads one that has a count.
impl<T: Field> Field for Vec<T> {
    fn read(reader: &mut Reader<'_>) -> Option<Self> {
        std::iter::from_fn(|| (!reader.0.is_empty()).then(|| reader.read())).collect()
    }

    fn write(&self, bytes: &mut Vec<u8>) {
        self.iter().for_each(|item| item.write(bytes));
    }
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
