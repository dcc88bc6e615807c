//! The generalised MANET packet format of RFC 5444. Numbers in this module's comments are that RFC's sections.

mod read;
#[cfg(test)]
mod tests;
mod write;

use std::borrow::Cow;
use std::net::Ipv4Addr;
use std::ops::RangeInclusive;

pub use read::read_packet;
pub use write::write_packet;

pub const IPV4_LENGTH: u8 = 4;

/// The bits of `<pkt-flags>` (5.1).
mod packet_flag {
    pub const HAS_SEQUENCE: u8 = 0x08;
    pub const HAS_TLVS: u8 = 0x04;
}

/// The bits of `<msg-flags>` (5.2).
mod message_flag {
    pub const HAS_ORIGINATOR: u8 = 0x80;
    pub const HAS_HOP_LIMIT: u8 = 0x40;
    pub const HAS_HOP_COUNT: u8 = 0x20;
    pub const HAS_SEQUENCE: u8 = 0x10;
}

/// The bits of `<addr-flags>` (5.3).
mod address_flag {
    pub const HAS_HEAD: u8 = 0x80;
    pub const HAS_FULL_TAIL: u8 = 0x40;
    pub const HAS_ZERO_TAIL: u8 = 0x20;
    pub const HAS_ONE_PREFIX_LENGTH: u8 = 0x10;
    pub const HAS_PREFIX_LENGTHS: u8 = 0x08;
}

/// The bits of `<tlv-flags>` (5.4.1).
mod tlv_flag {
    pub const HAS_TYPE_EXTENSION: u8 = 0x80;
    pub const HAS_ONE_INDEX: u8 = 0x40;
    pub const HAS_TWO_INDICES: u8 = 0x20;
    pub const HAS_VALUE: u8 = 0x10;
    pub const HAS_LONG_LENGTH: u8 = 0x08;
    pub const IS_MULTIVALUE: u8 = 0x04;
}

/// A message (5.2).
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Message<'a> {
    pub kind: u8,
    /// The octets in each address, from 1 to 16.
    pub address_length: u8,
    pub originator: Option<&'a [u8]>,
    pub hop_limit: Option<u8>,
    pub hop_count: Option<u8>,
    pub sequence: Option<u16>,
    pub tlvs: Vec<Tlv<'a>>,
    pub blocks: Vec<AddressBlock<'a>>,
}

impl Message<'_> {
    /// An empty message for IPv4 addresses.
    pub fn new(kind: u8) -> Self {
        Self { kind, address_length: IPV4_LENGTH, ..Self::default() }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct TlvType {
    pub number: u8,
    pub extension: u8,
}

/// A TLV (5.4.1). A missing value is an empty one.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Tlv<'a> {
    pub kind: TlvType,
    /// The addresses of its block that the TLV applies to. In a packet or a message this is `0..=0`.
    indices: RangeInclusive<u8>,
    /// Whether `value` is divided equally among those addresses.
    is_multivalue: bool,
    value: Cow<'a, [u8]>,
}

impl Tlv<'_> {
    /// A message's TLV with no value.
    pub fn flag(kind: TlvType) -> Self {
        Self::shared(kind, 0..=0, Vec::new())
    }

    /// A TLV that gives several addresses one value.
    pub fn shared(kind: TlvType, indices: RangeInclusive<u8>, value: Vec<u8>) -> Self {
        Self { kind, indices, is_multivalue: false, value: value.into() }
    }

    /// A TLV that gives each address its own share of `values`.
    pub fn each(kind: TlvType, indices: RangeInclusive<u8>, values: Vec<u8>) -> Self {
        Self { kind, is_multivalue: indices.len() > 1, indices, value: values.into() }
    }

    /// The value for the address at `index`, or `None` if the TLV does not apply to that address.
    pub fn value_for(&self, index: u8) -> Option<&[u8]> {
        if !self.indices.contains(&index) {
            return None;
        }
        if !self.is_multivalue {
            return Some(&self.value);
        }
        let length = self.value.len() / self.indices.len();
        self.value.get(usize::from(index - self.indices.start()) * length..)?.get(..length)
    }
}

/// An address block (5.3) with its TLVs. The addresses stay compressed, since seven octets can stand for 255 of them.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct AddressBlock<'a> {
    count: u8,
    head: Cow<'a, [u8]>,
    mids: Cow<'a, [u8]>,
    tail: &'a [u8],
    /// None, one for all addresses, or one for each.
    prefix_lengths: &'a [u8],
    pub tlvs: Vec<Tlv<'a>>,
}

impl<'a> AddressBlock<'a> {
    /// A block of 1 to 255 hosts, with their common head taken out if that saves room.
    pub fn of_hosts(hosts: &[Ipv4Addr], tlvs: Vec<Tlv<'a>>) -> Self {
        let first = hosts[0].octets();
        let saves_room = |length: &usize| {
            length * (hosts.len() - 1) > 1 && hosts.iter().all(|host| host.octets().starts_with(&first[..*length]))
        };
        let head = (1..first.len()).rfind(saves_room).unwrap_or(0);
        Self {
            count: hosts.len() as u8,
            head: first[..head].to_vec().into(),
            mids: hosts.iter().flat_map(|host| host.octets().into_iter().skip(head)).collect(),
            tail: &[],
            prefix_lengths: &[],
            tlvs,
        }
    }

    pub fn count(&self) -> u8 {
        self.count
    }

    /// The octets of the address at `index`.
    pub fn octets(&self, index: u8) -> impl Iterator<Item = u8> {
        let length = self.mids.len() / usize::from(self.count);
        let mid = self.mids.iter().skip(usize::from(index) * length).take(length);
        self.head.iter().chain(mid).chain(self.tail).copied()
    }

    /// The prefix length in bits of the address at `index`.
    pub fn prefix_length(&self, index: u8) -> u8 {
        let given = self.prefix_lengths.get(usize::from(index)).or(self.prefix_lengths.first());
        given.copied().unwrap_or_else(|| 8 * self.octets(index).count() as u8)
    }

    /// The value that the first TLV of this type gives the address at `index`.
    pub fn value(&self, kind: TlvType, index: u8) -> Option<&[u8]> {
        self.tlvs.iter().filter(|tlv| tlv.kind == kind).find_map(|tlv| tlv.value_for(index))
    }
}
