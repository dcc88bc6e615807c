//! Signal strength and failed unicasts from an 802.11 driver's station statistics.

use std::io;
use std::net::Ipv4Addr;
use std::os::fd::{AsRawFd, OwnedFd};
use std::time::Duration;

use anyhow::{Context, Result};
use nix::sys::socket::{MsgFlags, recv};
use node_agent_core::hosting::Subnet;
use rustc_hash::FxHashMap;

use super::attributes::{attribute, child, children, u32_attribute};
use super::genetlink::GenericNetlink;
use super::headers::{ETHERNET_LEN, ETHERNET_SOURCE, IPV4_SOURCE};
use super::interface::Interface;
use super::netlink::ANY_PORT;
use super::{nl80211, sys};
use crate::{Dbm, Time};

type Mac = [u8; 6];

/// How often the driver's counters are polled. A driver itself announces a failure only after 50 frames have failed.
pub const POLL_INTERVAL: Duration = Duration::from_millis(50);
const MAX_NEIGHBOURS: usize = 4096;

pub struct Wireless {
    nl80211: GenericNetlink,
    interface: u32,
    subnet: Subnet,
    /// A socket for the headers of the protocol's messages, which give the neighbours' MAC addresses. ARP knows only
    /// the neighbours that have been sent a unicast.
    headers: OwnedFd,
    /// Each neighbour's MAC address, and when its last message came.
    neighbours: FxHashMap<Ipv4Addr, (Mac, Time)>,
    failures: FxHashMap<Mac, u32>,
}

impl Wireless {
    /// Returns `None` unless the interface is an 802.11 one. `port` is the UDP port of the protocol's messages.
    pub fn open(interface: &Interface, port: u16) -> Result<Option<Self>> {
        let Some(mut nl80211) = GenericNetlink::open(nl80211::FAMILY, ANY_PORT)? else { return Ok(None) };
        if nl80211
            .execute(nl80211::CMD_GET_INTERFACE, &[u32_attribute(nl80211::ATTR_IFINDEX, interface.index)])
            .is_err()
        {
            return Ok(None);
        }
        let headers = sys::udp_header_socket(interface.index, port).context("needs root, or CAP_NET_RAW")?;
        let (neighbours, failures) = Default::default();
        let mut wireless =
            Self { nl80211, interface: interface.index, subnet: interface.subnet, headers, neighbours, failures };
        wireless.take_failures().context("cannot read the station statistics")?;
        Ok(Some(wireless))
    }

    /// Learns the MAC addresses of the neighbours whose messages have arrived so far.
    pub fn learn_stations(&mut self, now: Time) {
        let mut frame = [0; sys::UDP_SNAP_LEN];
        while recv(self.headers.as_raw_fd(), &mut frame, MsgFlags::empty()) == Ok(frame.len()) {
            let station = frame[ETHERNET_SOURCE..].first_chunk::<6>();
            let source = frame[ETHERNET_LEN + IPV4_SOURCE..].first_chunk::<4>();
            let (Some(station), Some(source)) = (station, source) else { return };
            if self.neighbours.len() >= MAX_NEIGHBOURS {
                self.neighbours.clear();
            }
            if self.subnet.contains_host((*source).into()) {
                self.neighbours.insert((*source).into(), (*station, now));
            }
        }
    }

    /// When a neighbour's last message came. The driver's own time would count beacons, which outlive an agent.
    pub fn last_message(&self, neighbour: Ipv4Addr) -> Option<Time> {
        self.neighbours.get(&neighbour).map(|(_, at)| *at)
    }

    /// The strength of a neighbour's last frame.
    pub fn signal(&mut self, neighbour: Ipv4Addr) -> Option<Dbm> {
        let (station, _) = self.neighbours.get(&neighbour)?;
        let query = [u32_attribute(nl80211::ATTR_IFINDEX, self.interface), attribute(nl80211::ATTR_MAC, station)];
        let mut signal = None;
        self.nl80211
            .request(nl80211::CMD_GET_STATION, &query, |answer| signal = statistic(answer, nl80211::STA_INFO_SIGNAL))
            .ok()?;
        signal.map(|level| Dbm(i8::from_ne_bytes(level).into()))
    }

    /// The neighbours to which a unicast has failed since the last call, sorted by address.
    pub fn take_failures(&mut self) -> io::Result<Vec<Ipv4Addr>> {
        let mut counts = FxHashMap::default();
        self.nl80211.list(
            nl80211::CMD_GET_STATION,
            &[u32_attribute(nl80211::ATTR_IFINDEX, self.interface)],
            |station| {
                let count = statistic(station, nl80211::STA_INFO_TX_FAILED).map(u32::from_ne_bytes);
                counts.extend(child::<6>(station, nl80211::ATTR_MAC).zip(count));
            },
        )?;
        let before = std::mem::replace(&mut self.failures, counts);
        let has_failed = |station: &Mac| self.failures.get(station).unwrap_or(&0) > before.get(station).unwrap_or(&0);
        let failed = self.neighbours.iter().filter(|(_, (station, _))| has_failed(station));
        let mut failed: Vec<Ipv4Addr> = failed.map(|(neighbour, _)| *neighbour).collect();
        failed.sort();
        Ok(failed)
    }
}

fn statistic<const N: usize>(station: &[u8], kind: u16) -> Option<[u8; N]> {
    child(children(station, nl80211::ATTR_STA_INFO).next()?, kind)
}
