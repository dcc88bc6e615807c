//! IPv4 fragments (RFC 791) of workload packets, as a kernel makes and joins them.

use std::net::Ipv4Addr;
use std::time::Duration;

use etherparse::{IpFragOffset, Ipv4HeaderSlice};
use node_agent_core::Time;
use rustc_hash::FxHashMap;

/// The datagram that a fragment is part of: its source and its identification.
pub type Datagram = (Ipv4Addr, u16);

pub struct Fragment {
    pub datagram: Datagram,
    /// Where its payload stands in the datagram's, and how long it is.
    pub offset: usize,
    length: usize,
    is_last: bool,
}

impl Fragment {
    /// Reads the start of a packet. One that is whole is no fragment.
    pub fn of(packet: &[u8]) -> Option<Self> {
        let header = Ipv4HeaderSlice::from_slice(packet).ok().filter(Ipv4HeaderSlice::is_fragmenting_payload)?;
        Some(Self {
            datagram: (header.source_addr(), header.identification()),
            offset: header.fragments_offset().byte_offset().into(),
            length: header.payload_len().ok()?.into(),
            is_last: !header.more_fragments(),
        })
    }
}

/// Cuts a packet that is longer than `mtu`.
pub fn split(packet: &[u8], mtu: usize, identification: u16) -> Vec<Vec<u8>> {
    let Ok(mut header) = Ipv4HeaderSlice::from_slice(packet).map(|header| header.to_header()) else {
        return Vec::new();
    };
    let (payload, step) = (&packet[header.header_len()..], (mtu - header.header_len()) / 8 * 8);
    header.identification = identification;
    header.dont_fragment = false;
    let mut fragments = Vec::new();
    let mut offset = 0;
    while offset < payload.len() {
        // Only the last fragment's length need not be a multiple of 8.
        let end = if payload.len() - offset + header.header_len() <= mtu { payload.len() } else { offset + step };
        header.fragment_offset = IpFragOffset::try_new((offset / 8) as u16).unwrap_or_default();
        header.more_fragments = end < payload.len();
        header.total_len = (header.header_len() + end - offset) as u16;
        header.header_checksum = header.calc_header_checksum();
        fragments.push([&header.to_bytes(), &payload[offset..end]].concat());
        offset = end;
    }
    fragments
}

#[derive(Default)]
struct Partial {
    began: Time,
    first: Vec<u8>,
    offsets: Vec<usize>,
    received: usize,
    length: Option<usize>,
}

/// The datagrams of which some fragments have arrived.
#[derive(Default)]
pub struct Reassembly(FxHashMap<Datagram, Partial>);

impl Reassembly {
    /// Linux's `ipfrag_time`.
    const TIMEOUT: Duration = Duration::from_secs(30);

    /// Returns the whole packet once its last part has come. A workload's packet has only zeros after its first fragment.
    pub fn add(&mut self, now: Time, fragment: &Fragment, bytes: &[u8]) -> Option<Vec<u8>> {
        let partial = self.0.entry(fragment.datagram).or_default();
        if partial.offsets.is_empty() || now - partial.began > Self::TIMEOUT {
            *partial = Partial { began: now, ..Partial::default() };
        } else if partial.offsets.contains(&fragment.offset) {
            return None;
        }
        partial.offsets.push(fragment.offset);
        partial.received += fragment.length;
        partial.length = partial.length.or(fragment.is_last.then_some(fragment.offset + fragment.length));
        if fragment.offset == 0 {
            partial.first = bytes.to_vec();
        }
        let length = partial.length.filter(|length| *length == partial.received)?;
        let mut whole = self.0.remove(&fragment.datagram)?.first;
        let mut header = Ipv4HeaderSlice::from_slice(&whole).ok()?.to_header();
        header.more_fragments = false;
        header.set_payload_len(length).ok()?;
        whole.resize(header.total_len.into(), 0);
        whole[..header.header_len()].copy_from_slice(&header.to_bytes());
        Some(whole)
    }
}
