//! The settings of a radio, and of the surroundings that all radios share.

use std::time::Duration;

use testbed_input::units::{Joules, Milliwatts};

use super::fading::Fading;
use super::nakagami::Nakagami;
use super::propagation::Propagation;
use super::standard::{FRAME_OVERHEAD, Rate, Standard};

/// The part of a radio profile that all nodes share.
#[derive(Clone, Debug, PartialEq)]
pub struct Environment {
    pub standard: Standard,
    pub propagation: Propagation,
    pub fading: Option<Fading>,
    pub nakagami: Option<Nakagami>,
}

/// The number of an 802.11 channel.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct ChannelNumber(pub u8);

/// What a radio takes from its battery in each state.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct PowerDraw {
    pub sending: Milliwatts,
    pub receiving: Milliwatts,
    pub idle: Milliwatts,
}

impl PowerDraw {
    /// The draw of the same radio once its transmit power has gone `from` one level `to` another.
    pub fn after_change_of_power(self, from: Milliwatts, to: Milliwatts) -> Self {
        /// The amplifier's, as in ns-3's `LinearWifiTxCurrentModel`.
        const EFFICIENCY: f64 = 0.1;
        // A radio that draws less than such an amplifier would has a better one, and saves only in proportion.
        let least = self.sending.0 * (to.0 / from.0).min(1.0);
        Self { sending: Milliwatts((self.sending.0 + (to.0 - from.0) / EFFICIENCY).max(least)), ..self }
    }
}

/// Whose rules a radio follows where the simulators depart from IEEE 802.11's channel access.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum MacRules {
    Standard,
    /// EIFS is kept as a NAV, so it also stops a CTS and the data after one. Every frame waits a back-off, and no NAV
    /// ends early. This is ns-2.35's `Mac/802_11`.
    Ns2,
    /// EIFS counts from the end of the undecoded frame, even if the channel stays busy. A frame that found the channel
    /// idle never backs off. This is ns-3.37.
    Ns3,
}

impl MacRules {
    pub const ALL: [(&str, Self); 3] = [("standard", Self::Standard), ("ns-2", Self::Ns2), ("ns-3", Self::Ns3)];
}

/// How a radio fares among frames that overlap.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Reception {
    /// It locks on to a frame that it can decode, and all other signals add up to interference.
    Sinr,
    /// The first frame that it senses occupies it, even one that it cannot decode. Later frames are compared with that
    /// frame one at a time. This is ns-2.35's `Mac/802_11`.
    Ns2,
}

impl Reception {
    pub const ALL: [(&str, Self); 2] = [("sinr", Self::Sinr), ("ns-2", Self::Ns2)];
}

/// The part of a radio profile that each node may have its own way.
#[derive(Clone, Debug, PartialEq)]
pub struct Radio {
    /// Radios on different channels neither hear nor disturb each other.
    pub channel: ChannelNumber,
    /// The rate of unicasts, or the fastest that they may use if the rate adapts.
    pub data_rate: &'static Rate,
    pub adapts_rate: bool,
    /// The rate of broadcasts, and of RTS and CTS.
    pub broadcast_rate: &'static Rate,
    /// An ACK goes at this rate or the data's, whichever is slower.
    pub ack_rate: &'static Rate,
    pub mac: MacRules,
    /// Whether a unicast waits for ARP on the air, as in ns-2.
    pub sends_arp: bool,
    /// The short retry limit, which counts RTS frames, and data frames that go without one.
    pub attempts: u8,
    /// The long retry limit, which counts data frames that follow a CTS.
    pub long_attempts: u8,
    /// A unicast frame of more bytes than this is preceded by RTS and CTS.
    pub rts_threshold: Option<usize>,
    pub queue_packets: usize,
    pub queue_max_delay: Duration,
    /// Whether routing messages go ahead of other frames in the queue.
    pub queues_routing_first: bool,
    pub tx_power: Milliwatts,
    pub power_draw: PowerDraw,
    /// The node's battery, which all its radios share. Only that of its first interface counts.
    pub battery: Option<Joules>,
    pub reception: Reception,
    pub noise: Milliwatts,
    /// The weakest frame that the radio locks on to.
    pub sensitivity: Milliwatts,
    /// The power at which the channel counts as busy.
    pub carrier_sense: Milliwatts,
    /// The ratio of signal to interference and noise that it needs in order to lock on.
    pub preamble_sinr: f64,
    /// A frame is lost if its ratio ever falls below this, whatever its modulation could bear.
    pub capture_sinr: Option<f64>,
    /// The distance in metres beyond which its frames are neither heard nor sensed.
    pub range: f64,
    /// How long the node takes over each frame that it receives.
    pub processing_delay: Duration,
    /// Whether the node is also given the unicasts of other nodes. Its protocol decides this.
    pub is_promiscuous: bool,
}

impl Radio {
    /// A weaker signal makes no difference to this radio, even as interference.
    pub fn signal_floor(&self) -> Milliwatts {
        // A signal this far under the noise raises it by 0.4 dB.
        const SHARE_OF_NOISE: f64 = 0.1;
        Milliwatts(self.carrier_sense.0.min(match self.reception {
            Reception::Sinr => self.noise.0 * SHARE_OF_NOISE,
            Reception::Ns2 => self.sensitivity.0,
        }))
    }

    /// No weaker frame is received, even on an idle channel.
    pub fn weakest_frame(&self) -> Milliwatts {
        let least_snr = self.preamble_sinr.max(self.capture_sinr.unwrap_or_default());
        Milliwatts(self.sensitivity.0.max(self.noise.0 * least_snr))
    }

    /// Whether a unicast of an IP packet of this size is preceded by RTS and CTS.
    pub fn needs_rts(&self, ip_bytes: usize) -> bool {
        self.rts_threshold.is_some_and(|threshold| ip_bytes + FRAME_OVERHEAD > threshold)
    }

    /// How often a unicast of an IP packet of this size may be sent.
    pub fn data_attempts(&self, ip_bytes: usize) -> u8 {
        if self.needs_rts(ip_bytes) { self.long_attempts } else { self.attempts }
    }
}
