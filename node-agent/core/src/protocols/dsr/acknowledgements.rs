//! The Maintenance Buffer (4.5), which watches links by passive and network-layer acknowledgements (8.3.2 and 8.3.3).
//!
//! Only the request for an acknowledgement is repeated, and not the packet, since the radio has retried that already.

use std::collections::BTreeMap;
use std::net::Ipv4Addr;
use std::time::Duration;

use super::config::AckConfig;
use super::header::AckId;
use super::packet::{DsrPacket, Hop};
use crate::{Packet, Time};

const MAX_NEIGHBOURS: usize = 1024;
/// The bounds of the wait for an acknowledgement, and the wait before a round trip has been measured.
const MIN_TIMEOUT: Duration = Duration::from_millis(100);
const MAX_TIMEOUT: Duration = Duration::from_secs(2);
const INITIAL_TIMEOUT: Duration = Duration::from_millis(250);

/// What follows when an acknowledgement has not come in time.
pub enum Overdue {
    Ask(AckId),
    /// The link is broken, and these packets were sent over it unconfirmed.
    Broken(Vec<DsrPacket>),
}

struct Wait {
    due: Time,
    /// How many acknowledgements have been requested.
    requests: u8,
    last_request: Option<(AckId, Time)>,
    packets: Vec<DsrPacket>,
}

/// The smoothed round-trip time and its variation, as in RFC 6298.
#[derive(Clone, Copy)]
struct RoundTrip {
    mean: Duration,
    variation: Duration,
}

#[derive(Default)]
struct Neighbour {
    trusted_until: Time,
    /// Whether a passive acknowledgement has stayed away, and nothing has been overheard from the neighbour since.
    is_unheard: bool,
    round_trip: Option<RoundTrip>,
    wait: Option<Wait>,
}

impl Neighbour {
    fn timeout(&self) -> Duration {
        let estimate = self.round_trip.map(|RoundTrip { mean, variation }| mean + variation * 4);
        estimate.unwrap_or(INITIAL_TIMEOUT).clamp(MIN_TIMEOUT, MAX_TIMEOUT)
    }

    fn measure(&mut self, sample: Duration) {
        self.round_trip = Some(match self.round_trip {
            None => RoundTrip { mean: sample, variation: sample / 2 },
            Some(RoundTrip { mean, variation }) => {
                RoundTrip { mean: (mean * 7 + sample) / 8, variation: (variation * 3 + mean.abs_diff(sample)) / 4 }
            }
        });
    }

    /// Starts the wait for the answer to a request, which doubles with each.
    fn ask(&mut self, now: Time, id: AckId) {
        let timeout = self.timeout();
        if let Some(wait) = &mut self.wait {
            (wait.due, wait.last_request) = (now + timeout * (1 << wait.requests), Some((id, now)));
            wait.requests += 1;
        }
    }
}

pub struct MaintenanceBuffer {
    config: AckConfig,
    neighbours: BTreeMap<Ipv4Addr, Neighbour>,
    last_id: AckId,
}

impl MaintenanceBuffer {
    pub fn new(config: AckConfig) -> Self {
        Self { config, neighbours: BTreeMap::new(), last_id: AckId::default() }
    }

    fn waits(&self) -> impl Iterator<Item = &Wait> {
        self.neighbours.values().filter_map(|neighbour| neighbour.wait.as_ref())
    }

    fn next_id(&mut self) -> AckId {
        self.last_id = AckId(self.last_id.0.wrapping_add(1));
        self.last_id
    }

    /// Keeps a packet until its hop is confirmed. Returns the Acknowledgement Request that it is to carry, if any.
    pub fn on_sent(&mut self, now: Time, hop: &Hop, packet: &DsrPacket) -> Option<AckId> {
        if !self.neighbours.contains_key(&hop.receiver()) && self.neighbours.len() >= MAX_NEIGHBOURS {
            self.neighbours.pop_first();
        }
        let has_room = self.waits().map(|wait| wait.packets.len()).sum::<usize>() < self.config.rexmt_buffer_size;
        let (id, neighbour) = (self.next_id(), self.neighbours.entry(hop.receiver()).or_default());
        if now < neighbour.trusted_until {
            return None;
        }
        if let Some(wait) = &mut neighbour.wait {
            wait.packets.extend(has_room.then(|| packet.clone()));
            return None;
        }
        // Each wait keeps its first packet even in a full buffer, or no source would hear of the broken link.
        let passive = self.config.passive_ack_timeout.filter(|_| !hop.is_last() && !neighbour.is_unheard);
        let due = now + passive.unwrap_or_default();
        neighbour.wait = Some(Wait { due, requests: 0, last_request: None, packets: vec![packet.clone()] });
        passive.is_none().then(|| neighbour.ask(now, id)).map(|()| id)
    }

    pub fn on_ack(&mut self, now: Time, from: Ipv4Addr, id: AckId) {
        let Some(neighbour) = self.neighbours.get_mut(&from) else { return };
        let Some(wait) = neighbour.wait.take_if(|wait| wait.requests > 0) else { return };
        neighbour.trusted_until = now + self.config.maint_holdoff_time;
        if let Some((_, asked_at)) = wait.last_request.filter(|(asked, _)| *asked == id) {
            neighbour.measure(now - asked_at);
        }
    }

    /// Takes a packet that the neighbour passes on as an acknowledgement of it (8.3.2).
    pub fn on_overheard(&mut self, now: Time, from: Ipv4Addr, heard: &DsrPacket) {
        let Some(neighbour) = self.neighbours.get_mut(&from) else { return };
        neighbour.is_unheard = false;
        if neighbour.wait.take_if(|wait| wait.packets.iter().any(|sent| is_further_on(heard, sent))).is_some() {
            neighbour.trusted_until = now + self.config.maint_holdoff_time;
        }
    }

    pub fn next_due(&self) -> Time {
        self.waits().map(|wait| wait.due).min().unwrap_or(Time::NEVER)
    }

    pub fn poll(&mut self, now: Time) -> Option<(Ipv4Addr, Overdue)> {
        let id = self.next_id();
        let is_due = |neighbour: &Neighbour| neighbour.wait.as_ref().is_some_and(|wait| wait.due <= now);
        let (&address, neighbour) = self.neighbours.iter_mut().find(|(_, neighbour)| is_due(neighbour))?;
        if let Some(wait) = neighbour.wait.take_if(|wait| wait.requests > self.config.max_maint_rexmt) {
            return Some((address, Overdue::Broken(wait.packets)));
        }
        neighbour.is_unheard |= neighbour.wait.as_ref().is_some_and(|wait| wait.requests == 0);
        neighbour.ask(now, id);
        Some((address, Overdue::Ask(id)))
    }
}

/// Whether `heard` is the packet that was `sent`, on a later hop.
fn is_further_on(heard: &DsrPacket, sent: &DsrPacket) -> bool {
    let left = |packet: &DsrPacket| packet.header.route.as_ref().map_or(0, |route| route.segments_left);
    (heard.source, heard.destination) == (sent.source, sent.destination)
        && heard.data.as_ref().map(Packet::payload) == sent.data.as_ref().map(Packet::payload)
        && left(heard) < left(sent)
}
