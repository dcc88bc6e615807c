//! What DA-AODV appends to AODV's RREQ and RREP (1.2.1, 2.2.1), as extensions of RFC 3561, section 9.

use std::net::Ipv4Addr;
use std::time::Duration;

use crate::protocols::aodv::packet::Extensions;
use crate::protocols::shared::{Reader, Timestamp, micros};

const DELAY: u8 = 64;
const ROUTE: u8 = 65;
const NO_REVERSE_ROUTE: u8 = 66;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct DelayExtension {
    pub previous_transmit_time: Timestamp,
    pub accumulated_delay: Duration,
    /// The id of the request that a multipath reply answers, and the reply's route id.
    pub route: Option<(u32, Ipv4Addr)>,
    /// Whether some relay has kept an older route to a request's originator, so that the
    /// request must not be taken as a route.
    pub no_reverse_route: bool,
}

impl DelayExtension {
    pub fn decode(extensions: Extensions<'_>) -> Option<Self> {
        let mut delay = Reader(extensions.find(DELAY)?);
        let route = extensions.find(ROUTE).map(Reader).and_then(|mut route| Some((route.u32()?, route.address()?)));
        let no_reverse_route = extensions.find(NO_REVERSE_ROUTE).is_some();
        Some(Self {
            previous_transmit_time: delay.timestamp()?,
            accumulated_delay: delay.micros()?,
            route,
            no_reverse_route,
        })
    }

    pub fn encode(self) -> Vec<u8> {
        let mut bytes =
            [&[DELAY, 8][..], &self.previous_transmit_time.0.to_be_bytes(), &micros(self.accumulated_delay)].concat();
        if let Some((request_id, route_id)) = self.route {
            bytes.extend([&[ROUTE, 8][..], &request_id.to_be_bytes(), &route_id.octets()].concat());
        }
        bytes.extend(if self.no_reverse_route { &[NO_REVERSE_ROUTE, 0][..] } else { &[] });
        bytes
    }
}
