//! Admission control, which compares the share of the channel's time that a flow needs with how busy the channel is.

use std::net::Ipv4Addr;
use std::time::Duration;

use super::{NO_BOUND, layout};
use crate::protocol::DSCP_MASK;
use crate::settings::SettingRole;
use crate::units::parse_bit_rate;
use crate::{Node, Packet, SettingError, Settings, Time};

/// A source, a destination and a type of service.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Flow {
    pub source: Ipv4Addr,
    pub destination: Ipv4Addr,
    pub tos: u8,
}

layout!(Flow: source, destination, tos);

impl Flow {
    pub fn of(packet: &Packet) -> Self {
        Self { source: packet.source(), destination: packet.destination(), tos: packet.tos() & DSCP_MASK }
    }

    pub fn take_held(self, node: &mut Node<'_>) -> Vec<Packet> {
        node.take_held_if(|packet, _| Self::of(packet) == self)
    }

    /// Ends a search that found no route, and discards the packets that waited for it.
    pub fn give_up(self, node: &mut Node<'_>) {
        node.log(format_args!("no route found to {}", self.destination));
        self.take_held(node).into_iter().for_each(|packet| node.discard(packet));
    }
}

/// What a flow asks of its route.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct QosRequirement {
    /// The rate of IP bytes that the flow asks for.
    pub bits_per_second: u32,
    /// The size of the flow's packets. Small packets take far more of the channel for the same rate.
    pub packet_bytes: u16,
    pub bound: Duration,
}

layout!(QosRequirement: bits_per_second, packet_bytes, bound);

impl QosRequirement {
    pub fn of(packet: &Packet, node: &Node<'_>) -> Self {
        const TCP: u8 = 6;
        // A TCP connection opens with small packets and goes on with full-sized packets.
        let is_tcp = packet.bytes().get(9) == Some(&TCP);
        Self {
            bits_per_second: node.min_bandwidth(packet).map_or(0, |rate| rate.0 as u32),
            packet_bytes: if is_tcp { 1500 } else { packet.bytes().len() as u16 },
            bound: node.max_delay(packet).map_or(NO_BOUND, |bound| bound.min(NO_BOUND)),
        }
    }

    pub fn allows_delay(self, delay: Duration) -> bool {
        delay < self.bound || self.bound == NO_BOUND
    }

    /// Holds a packet for a route, for a limited time. A backlog that was sent at once would break the delay bounds of
    /// its own flow and of other flows.
    pub fn hold(self, node: &mut Node<'_>, packet: Packet) {
        const MAX_HOLD_WITH_RATE: Duration = Duration::from_millis(400);
        node.hold_back(packet, if self.bits_per_second > 0 { self.bound.min(MAX_HOLD_WITH_RATE) } else { self.bound });
    }
}

pub struct ChannelLoad {
    bits_per_second: f64,
    frame_overhead: Duration,
    max_busy: f64,
    /// The channel's busy time at two moments, with the earlier sample first.
    samples: [(Time, Duration); 2],
}

impl ChannelLoad {
    pub fn read(settings: &mut Settings) -> Result<Self, SettingError> {
        let rate = |text: &str| {
            parse_bit_rate(text)
                .and_then(|rate| if rate >= 1.0 { Ok(rate) } else { Err("must be more than zero".to_owned()) })
        };
        let load = Self {
            bits_per_second: settings.parsed_or("channel_rate", "2Mbit/s", rate)?,
            // The default adds DIFS, the mean back-off, the preamble, the MAC's 36 bytes, SIFS
            // and the ACK of 802.11b at 2 Mbit/s.
            frame_overhead: settings.duration_or_zero("frame_overhead", Duration::from_micros(954))?,
            max_busy: f64::from(settings.number::<u8>("max_busy_percent", 80, 1..=100)?) / 100.0,
            samples: [(Time::ZERO, Duration::ZERO); 2],
        };
        settings.assign(&["channel_rate", "frame_overhead"], SettingRole::Radio);
        Ok(load)
    }

    /// The share of the last one or two windows in which the channel was busy. Call this at least once a window.
    pub fn busy_share(&mut self, node: &mut Node<'_>) -> f64 {
        const WINDOW: Duration = Duration::from_millis(500);
        let (now, busy) = (node.now(), node.channel_busy_time().unwrap_or_default());
        if now - self.samples[1].0 >= WINDOW {
            self.samples = [self.samples[1], (now, busy)];
        }
        let (since, busy_before) = self.samples[0];
        busy.saturating_sub(busy_before).as_secs_f64() / (now - since).max(WINDOW).as_secs_f64()
    }

    /// The share of the channel that a flow takes where `senders` of its nodes are in range.
    pub fn share_of(&self, qos: QosRequirement, senders: u8) -> f64 {
        let bits = f64::from(qos.packet_bytes.max(20)) * 8.0;
        let each = self.frame_overhead.as_secs_f64() + bits / self.bits_per_second;
        f64::from(qos.bits_per_second) / bits * each * f64::from(senders)
    }

    /// Whether the `wanted` share fits beside the `used` share. A flow that asks for no rate always fits.
    pub fn fits(&self, wanted: f64, used: f64) -> bool {
        wanted == 0.0 || used + wanted <= self.max_busy
    }
}
