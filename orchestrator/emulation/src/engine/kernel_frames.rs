//! The frames that a node's kernel sends by its own timers, which the lockstep clock does not move.

use etherparse::{EtherType, IpNumber, LaxNetSlice, LaxSlicedPacket};
use testbed_model::radio::Frame;

/// A frame whose timing the host decides.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum KernelFrame {
    /// A report of multicast membership, a router solicitation or an IPv6 redirect. No node needs it, so it is kept off the air.
    Housekeeping,
    Tcp,
    /// A frame of this other protocol that runs in the kernel.
    Other(&'static str),
}

impl KernelFrame {
    pub fn of(frame: &Frame) -> Option<Self> {
        const BATMAN_ADV: EtherType = EtherType(0x4305);
        const MLD_REPORTS_ROUTER_SOLICITATION_AND_REDIRECT: &[u8] = &[131, 132, 143, 133, 137];
        const IGMP_REPORTS: &[u8] = &[0x12, 0x16, 0x17, 0x22];
        if frame.bytes()[12..14] == BATMAN_ADV.0.to_be_bytes() {
            return Some(Self::Other("batman-adv in the kernel"));
        }
        let payload = match LaxSlicedPacket::from_ethernet(frame.bytes()).ok()?.net? {
            LaxNetSlice::Ipv4(packet) => packet.payload().clone(),
            LaxNetSlice::Ipv6(packet) => packet.payload().clone(),
            LaxNetSlice::Arp(_) => return None,
        };
        let has_type =
            |types: &[u8]| !payload.fragmented && payload.payload.first().is_some_and(|kind| types.contains(kind));
        match payload.ip_number {
            IpNumber::TCP => Some(Self::Tcp),
            IpNumber::SCTP | IpNumber::DCCP => Some(Self::Other("SCTP or DCCP")),
            IpNumber::IGMP => has_type(IGMP_REPORTS).then_some(Self::Housekeeping),
            IpNumber::IPV6_ICMP => has_type(MLD_REPORTS_ROUTER_SOLICITATION_AND_REDIRECT).then_some(Self::Housekeeping),
            _ => None,
        }
    }
}
