//! An Ethernet frame as a node hands it to its radio.

use std::net::Ipv4Addr;
use std::sync::Arc;

use etherparse::EtherType;

use crate::node::{Mac, address_of};

pub const ETHERNET_HEADER: usize = 14;

/// What a frame holds, as far as a queue treats it differently.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum FrameKind {
    /// A message of a routing protocol or a daemon.
    Routing,
    Other,
}

/// A frame is at least as long as its header. A clone shares the bytes.
#[derive(Clone, Debug)]
pub struct Frame(Arc<[u8]>);

impl Frame {
    pub const BROADCAST: Mac = [0xFF; 6];

    /// The payload is a whole 802.11 frame. Wireshark knows this type.
    pub const RAW_WIFI: EtherType = EtherType(0x2452);

    pub fn parse(bytes: &[u8]) -> Option<Self> {
        (bytes.len() >= ETHERNET_HEADER).then(|| Self(bytes.into()))
    }

    /// Makes a frame of an IP packet of either version.
    #[inline]
    pub fn with_ip(from: Mac, to: Mac, packet: &[u8]) -> Self {
        let is_ipv6 = packet.first().is_some_and(|first| first >> 4 == 6);
        Self::with_payload(from, to, if is_ipv6 { EtherType::IPV6 } else { EtherType::IPV4 }, packet)
    }

    pub fn with_payload(from: Mac, to: Mac, ether_type: EtherType, packet: &[u8]) -> Self {
        let mut shared: Arc<[u8]> = std::iter::repeat_n(0, ETHERNET_HEADER + packet.len()).collect();
        let bytes = Arc::make_mut(&mut shared);
        bytes[..6].copy_from_slice(&to);
        bytes[6..12].copy_from_slice(&from);
        bytes[12..ETHERNET_HEADER].copy_from_slice(&ether_type.0.to_be_bytes());
        bytes[ETHERNET_HEADER..].copy_from_slice(packet);
        Self(shared)
    }

    /// A number that the frame shares with its clones, and with no other frame while one of them lives.
    pub fn identity(&self) -> usize {
        self.0.as_ptr().addr()
    }

    pub fn sender(&self) -> Mac {
        std::array::from_fn(|index| self.0[6 + index])
    }

    #[inline]
    pub fn bytes(&self) -> &[u8] {
        &self.0
    }

    #[inline]
    pub fn payload(&self) -> &[u8] {
        &self.0[ETHERNET_HEADER..]
    }

    #[inline]
    pub fn has_type(&self, ether_type: EtherType) -> bool {
        self.0[12..ETHERNET_HEADER] == ether_type.0.to_be_bytes()
    }

    #[inline]
    pub fn is_raw_wifi(&self) -> bool {
        self.has_type(Self::RAW_WIFI)
    }

    /// The bytes to which the radio adds its own headers. A whole 802.11 frame has 32 of those already.
    #[inline]
    pub fn carried_bytes(&self) -> usize {
        self.payload().len().saturating_sub(if self.is_raw_wifi() { 32 } else { 0 })
    }

    #[inline]
    pub fn ipv4(&self) -> Option<&[u8]> {
        self.has_type(EtherType::IPV4).then(|| self.payload())
    }

    /// The IP packet of either version.
    #[inline]
    pub fn ip(&self) -> Option<&[u8]> {
        (self.has_type(EtherType::IPV4) || self.has_type(EtherType::IPV6)).then(|| self.payload())
    }

    /// The destination MAC address, or `None` for a broadcast or a multicast.
    #[inline]
    pub fn unicast_receiver(&self) -> Option<Mac> {
        self.0.first_chunk().copied().filter(|mac: &Mac| mac[0] & 1 == 0)
    }

    /// The IP address of the neighbour that a unicast is for.
    pub fn receiver_address(&self) -> Option<Ipv4Addr> {
        address_of(self.unicast_receiver()?)
    }
}
