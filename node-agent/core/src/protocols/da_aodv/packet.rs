//! What DA-AODV appends to AODV's RREQ and RREP (1.2.1, 2.2.1), as extensions of RFC 3561, section 9.

use std::net::Ipv4Addr;
use std::time::Duration;

use crate::protocols::aodv::packet::Extensions;
use crate::protocols::shared::{Reader, Timestamp, encode};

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
        let (previous_transmit_time, accumulated_delay) = Reader(extensions.find(DELAY)?).read()?;
        let route = extensions.find(ROUTE).and_then(|route| Reader(route).read());
        let no_reverse_route = extensions.find(NO_REVERSE_ROUTE).is_some();
        Some(Self { previous_transmit_time, accumulated_delay, route, no_reverse_route })
    }

    pub fn encode(self) -> Vec<u8> {
        let mut bytes = encode!([DELAY, 8], self.previous_transmit_time, self.accumulated_delay);
        bytes.extend(self.route.iter().flat_map(|route| encode!([ROUTE, 8], *route)));
        bytes.extend(if self.no_reverse_route { &[NO_REVERSE_ROUTE, 0][..] } else { &[] });
        bytes
    }
}
