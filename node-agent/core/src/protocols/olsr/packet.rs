//! Packets and the header that all messages share (3.3).

use std::net::Ipv4Addr;

use super::numbers::{Sequence, TimeCode};
use crate::protocols::shared::Reader;

pub const PACKET_HEADER_BYTES: usize = 4;
const MESSAGE_HEADER_BYTES: usize = 12;

/// The type of a message (18.4).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct MessageType(pub u8);

impl MessageType {
    pub const HELLO: Self = Self(1);
    pub const TC: Self = Self(2);
    pub const MID: Self = Self(3);
    pub const HNA: Self = Self(4);
}

/// A message whose body has not been decoded. Duplicates and messages of unknown types need no more than this.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Envelope<'a> {
    pub kind: MessageType,
    pub validity: TimeCode,
    pub originator: Ipv4Addr,
    pub ttl: u8,
    pub hops: u8,
    pub sequence: Sequence,
    pub body: &'a [u8],
}

impl<'a> Envelope<'a> {
    fn read(reader: &mut Reader<'a>) -> Option<Self> {
        let [kind, validity] = reader.array()?;
        let (size, originator, [ttl, hops], sequence) =
            (reader.read::<u16>()?, reader.read()?, reader.array()?, Sequence(reader.read::<u16>()?));
        let body = reader.take(usize::from(size).checked_sub(MESSAGE_HEADER_BYTES)?)?;
        Some(Self { kind: MessageType(kind), validity: TimeCode(validity), originator, ttl, hops, sequence, body })
    }

    pub fn size(&self) -> usize {
        MESSAGE_HEADER_BYTES + self.body.len()
    }

    pub fn append_to(&self, bytes: &mut Vec<u8>) {
        bytes.extend([self.kind.0, self.validity.0]);
        bytes.extend((self.size() as u16).to_be_bytes());
        bytes.extend(self.originator.octets());
        bytes.extend([self.ttl, self.hops]);
        bytes.extend(self.sequence.0.to_be_bytes());
        bytes.extend_from_slice(self.body);
    }
}

/// The payload of one UDP datagram.
pub struct OlsrPacket<'a> {
    pub sequence: Sequence,
    /// The encoded messages, one after another.
    pub messages: &'a [u8],
}

impl<'a> OlsrPacket<'a> {
    /// The packet in `bytes`, or `None` if it is cut short or has no room for a message (3.3.1).
    pub fn decode(bytes: &'a [u8]) -> Option<Self> {
        let mut reader = Reader(bytes);
        let (length, sequence) = (usize::from(reader.read::<u16>()?), Sequence(reader.read::<u16>()?));
        let messages = reader.take(length.checked_sub(PACKET_HEADER_BYTES)?)?;
        (messages.len() >= MESSAGE_HEADER_BYTES).then_some(Self { sequence, messages })
    }

    pub fn encode(&self) -> Vec<u8> {
        let length = (PACKET_HEADER_BYTES + self.messages.len()) as u16;
        [&length.to_be_bytes(), &self.sequence.0.to_be_bytes(), self.messages].concat()
    }

    /// The messages, up to the first whose size does not fit the packet.
    pub fn envelopes(&self) -> impl Iterator<Item = Envelope<'a>> + use<'a> {
        let mut reader = Reader(self.messages);
        std::iter::from_fn(move || Envelope::read(&mut reader)).fuse()
    }
}
