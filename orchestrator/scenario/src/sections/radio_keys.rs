//! The keys of a radio, as a scenario or a profile writes them.

use schemars::JsonSchema;
use serde::Deserialize;
use testbed_model::radio::{MacRules, Reception, Standard};

use crate::yaml::values::{
    Attenuation, Bytes, Channel, Count, DataRate, Energy, Exponent, Frequency, Length, NakagamiShape, OrNone,
    PositiveTimeSpan, PowerLevel, Rate, Switch, Text, TimeSpan, Wattage,
};

/// The values of `arp`, each with whether ARP goes on the air.
pub(super) const ARP_MODES: [(&str, bool); 2] = [("static", false), ("ns-2", true)];

#[derive(Clone, Default, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct RadioKeys {
    pub(super) profile: Option<Text>,
    #[schemars(extend("enum" = Standard::ALL.map(|(name, _)| name)))]
    pub(super) standard: Option<Text>,
    /// Radios on different channels neither hear nor disturb each other.
    pub(super) channel: Option<Channel>,
    pub(super) data_rate: Option<DataRate>,
    pub(super) broadcast_rate: Option<Rate>,
    pub(super) ack_rate: Option<Rate>,
    /// Whose channel access the radio has: IEEE 802.11's, or a simulator's.
    #[schemars(extend("enum" = MacRules::ALL.map(|(name, _)| name)))]
    pub(super) mac: Option<Text>,
    /// Whether a node knows its neighbours' addresses, or asks for them on the air as in ns-2.
    #[schemars(extend("enum" = ARP_MODES.map(|(name, _)| name)))]
    pub(super) arp: Option<Text>,
    pub(super) attempts: Option<Count>,
    pub(super) long_attempts: Option<Count>,
    pub(super) rts_threshold: Option<OrNone<Bytes>>,
    pub(super) queue: Option<QueueKeys>,
    pub(super) tx_power: Option<PowerLevel>,
    /// What the radio takes from its battery in each state, for the measure `energy`.
    pub(super) power_draw: Option<PowerDrawKeys>,
    /// What each node's battery holds, in J or Wh. A node dies when that is used up.
    pub(super) battery: Option<OrNone<Energy>>,
    /// How the radio fares among frames that overlap.
    #[schemars(extend("enum" = Reception::ALL.map(|(name, _)| name)))]
    pub(super) reception: Option<Text>,
    pub(super) noise: Option<PowerLevel>,
    pub(super) sensitivity: Option<PowerLevel>,
    pub(super) carrier_sense: Option<PowerLevel>,
    pub(super) preamble_snr: Option<Attenuation>,
    pub(super) capture_threshold: Option<OrNone<Attenuation>>,
    pub(super) range: Option<OrNone<Length>>,
    pub(super) processing_delay: Option<TimeSpan>,
    #[schemars(extend("enum" = ["unit-disk", "free-space", "log-distance", "two-ray"]))]
    pub(super) propagation: Option<Text>,
    pub(super) reference_loss: Option<Attenuation>,
    pub(super) path_loss_exponent: Option<Exponent>,
    pub(super) frequency: Option<Frequency>,
    pub(super) antenna_height: Option<Length>,
    pub(super) fading: Option<FadingKeys>,
}

#[derive(Clone, Default, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, expecting = "{packets: N, max_delay: TIME}")]
pub(super) struct QueueKeys {
    pub(super) packets: Option<Count>,
    pub(super) max_delay: Option<PositiveTimeSpan>,
    pub(super) routing_first: Option<Switch>,
}

#[derive(Clone, Default, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, expecting = "{sigma: DB, coherence: TIME}")]
pub(super) struct FadingKeys {
    pub(super) sigma: Option<Attenuation>,
    pub(super) coherence: Option<PositiveTimeSpan>,
    pub(super) nakagami: Option<OrNone<NakagamiShape>>,
}

#[derive(Clone, Copy, Default, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, expecting = "{sending: POWER, receiving: POWER, idle: POWER}")]
pub(super) struct PowerDrawKeys {
    pub(super) sending: Option<Wattage>,
    pub(super) receiving: Option<Wattage>,
    pub(super) idle: Option<Wattage>,
}

impl RadioKeys {
    /// Whether any key is given that matters only where frames contend for the channel, and so not on netem.
    pub fn describe_contention(&self) -> bool {
        self.mac.is_some() || self.reception.is_some() || self.arp.is_some()
    }

    /// Whether any key is given that matters only on the air, and not on a declared link.
    pub fn describe_the_air(&self) -> bool {
        let rates =
            self.standard.is_some() || self.data_rate.is_some() || self.broadcast_rate.or(self.ack_rate).is_some();
        let access = self.attempts.or(self.long_attempts).is_some() || self.rts_threshold.is_some();
        let levels = self.tx_power.or(self.noise).or(self.carrier_sense).is_some() || self.power_draw.is_some();
        let reception = self.preamble_snr.or(self.reference_loss).is_some() || self.capture_threshold.is_some();
        let reach = self.range.is_some() || self.propagation.is_some() || self.path_loss_exponent.is_some();
        let channel = self.frequency.is_some() || self.antenna_height.is_some() || self.fading.is_some();
        self.describe_contention()
            || rates
            || access
            || levels
            || reception
            || reach
            || channel
            || self.channel.is_some()
    }
}

impl From<Text> for RadioKeys {
    fn from(profile: Text) -> Self {
        Self { profile: Some(profile), ..Self::default() }
    }
}
