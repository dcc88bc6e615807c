//! How a carried packet travels in UDP: the header's length in two bytes, the header, then the packet.

use crate::Packet;

/// The bytes that encapsulation adds: the outer IP header, the UDP header and the length field.
pub const OVERHEAD: u16 = 20 + 8 + 2;

/// The UDP port of the packets that a protocol on `control_port` carries.
pub const fn encapsulation_port(control_port: u16) -> u16 {
    control_port.wrapping_add(1)
}

pub fn encapsulate(header: &[u8], packet: &Packet) -> Vec<u8> {
    [&(header.len() as u16).to_be_bytes(), header, packet.bytes()].concat()
}

/// Splits a UDP payload into the protocol's header and the carried packet.
pub fn decapsulate(bytes: &[u8]) -> Option<(&[u8], &[u8])> {
    let (length, rest) = bytes.split_first_chunk::<2>()?;
    rest.split_at_checked(u16::from_be_bytes(*length).into())
}

/// The IP packet inside a UDP payload on the [`encapsulation_port`].
pub fn inner_packet(bytes: &[u8]) -> Option<&[u8]> {
    decapsulate(bytes).map(|(_, packet)| packet)
}
