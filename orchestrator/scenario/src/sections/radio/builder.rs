//! Applies profiles and keys to a radio, checks them against each other, and lists what takes effect.

use std::time::Duration;

use node_agent_core::{BitRate, Dbm};
use testbed_input::InputError;
use testbed_input::units::{Db, Milliwatts};
use testbed_model::radio::{
    ChannelNumber, Environment, Fading, MacRules, Nakagami, PowerDraw, Propagation, Radio, Reception, Standard,
};

use crate::sections::in_effect::{Values, quantity, span};
use crate::sections::radio_keys::{ARP_MODES, RadioKeys};
use crate::yaml::At;
use crate::yaml::profiles::Kind;
use crate::yaml::values::{Rate, Text};

const UNIT_DISK_LOSS: Db = Db(66.0);

#[derive(Clone, Copy, PartialEq)]
pub enum Model {
    UnitDisk,
    FreeSpace,
    LogDistance,
    TwoRay,
}

pub const MODELS: [(&str, Model); 4] = [
    ("unit-disk", Model::UnitDisk),
    ("free-space", Model::FreeSpace),
    ("log-distance", Model::LogDistance),
    ("two-ray", Model::TwoRay),
];

impl Model {
    fn name(self) -> &'static str {
        MODELS[self as usize].0
    }
}

/// A radio to which profiles and keys are being applied, each over the last.
#[derive(Clone)]
pub struct RadioBuilder {
    standard: Standard,
    pub radio: Radio,
    /// Whether `carrier_sense` was given. Until then, the threshold follows the sensitivity.
    has_carrier_sense: bool,
    /// The channel, if it was given.
    channel: Option<ChannelNumber>,
    model: Model,
    reference_loss: Option<Db>,
    exponent: f64,
    /// The frequency, if it was given.
    hertz: Option<f64>,
    antenna_height: f64,
    fading: Fading,
    nakagami: Option<Nakagami>,
}

/// The standard's default rates for data, for broadcasts and for ACKs.
fn default_rates(standard: Standard) -> [BitRate; 3] {
    let mbps = match standard {
        Standard::B => [2.0, 1.0, 2.0],
        Standard::A | Standard::G => [54.0, 6.0, 24.0],
        Standard::P => [6.0; 3],
    };
    mbps.map(|mbps| BitRate(mbps * 1e6))
}

fn default_channel(standard: Standard) -> ChannelNumber {
    ChannelNumber(match standard {
        Standard::B | Standard::G => 1,
        Standard::A => 36,
        Standard::P => 178,
    })
}

impl RadioBuilder {
    pub fn new() -> Self {
        let [data_rate, broadcast_rate, ack_rate] = default_rates(Standard::B).map(|rate| Standard::B.rate_up_to(rate));
        let radio = Radio {
            channel: default_channel(Standard::B),
            data_rate,
            broadcast_rate,
            ack_rate,
            adapts_rate: false,
            mac: MacRules::Standard,
            sends_arp: false,
            attempts: 7,
            long_attempts: 4,
            rts_threshold: None,
            queue_packets: 500,
            queue_max_delay: Duration::from_millis(500),
            queues_routing_first: false,
            tx_power: Dbm(16.0).into(),
            // These are the defaults of ns-3's WifiRadioEnergyModel, at 3 V.
            power_draw: PowerDraw {
                sending: Milliwatts(1140.0),
                receiving: Milliwatts(939.0),
                idle: Milliwatts(819.0),
            },
            battery: None,
            reception: Reception::Sinr,
            noise: Dbm(-94.0).into(),
            sensitivity: Dbm(-90.0).into(),
            carrier_sense: Dbm(-90.0).into(),
            preamble_sinr: Db(4.0).ratio(),
            capture_sinr: None,
            range: f64::INFINITY,
            processing_delay: Duration::ZERO,
            is_promiscuous: false,
        };
        Self {
            standard: Standard::B,
            radio,
            has_carrier_sense: false,
            channel: None,
            model: Model::LogDistance,
            reference_loss: None,
            exponent: 3.0,
            hertz: None,
            antenna_height: 1.5,
            fading: Fading { sigma: Db(0.0), coherence: Duration::from_secs(1) },
            nakagami: None,
        }
    }

    /// The frequency, which by default is that of the standard's default channel.
    fn hertz(&self) -> f64 {
        self.hertz.unwrap_or(match self.standard {
            Standard::B | Standard::G => 2.412e9,
            Standard::A => 5.18e9,
            Standard::P => 5.89e9,
        })
    }

    pub fn with(mut self, keys: &RadioKeys, at: &At<'_>, depth: usize) -> Result<Self, InputError> {
        if let Some(Text(name)) = &keys.profile {
            let profile = Kind::Radio.open(name, at, depth, &[])?;
            // A node with another radio still has the same battery.
            let battery = self.radio.battery;
            self = Self::new().with(&profile.read()?, &profile.root(), depth + 1)?;
            self.radio.battery = self.radio.battery.or(battery);
        }
        self.set_rates(keys, at)?;
        self.channel = keys.channel.map(|channel| channel.0).or(self.channel);
        self.radio.channel = self.channel.unwrap_or(default_channel(self.standard));
        self.set_hardware(keys, at)?;
        self.set_propagation(keys, at)?;
        Ok(self)
    }

    fn set_rates(&mut self, keys: &RadioKeys, at: &At<'_>) -> Result<(), InputError> {
        let standard = at.choose("standard", &keys.standard, &Standard::ALL)?.unwrap_or(self.standard);
        let radio = &mut self.radio;
        radio.adapts_rate = keys.data_rate.map_or(radio.adapts_rate, |rate| rate.0.is_none());
        let rates = [
            ("data_rate", keys.data_rate.and_then(|rate| rate.0).map(Rate), &mut radio.data_rate),
            ("broadcast_rate", keys.broadcast_rate, &mut radio.broadcast_rate),
            ("ack_rate", keys.ack_rate, &mut radio.ack_rate),
        ];
        for ((key, given, rate), default) in rates.into_iter().zip(default_rates(standard)) {
            let Some(wanted) = given.map(|rate| rate.0).or((standard != self.standard).then_some(default)) else {
                continue;
            };
            *rate = standard.rate_up_to(wanted);
            if (f64::from(rate.kbps) * 1000.0 - wanted.0).abs() > 0.5 {
                let offered: Vec<String> =
                    standard.rates().iter().map(|rate| (f64::from(rate.kbps) / 1000.0).to_string()).collect();
                return Err(at.key(key).error(format!("this standard's rates are {} Mbit/s", offered.join(", "))));
            }
        }
        if radio.adapts_rate {
            radio.data_rate = standard.rate_up_to(BitRate(f64::INFINITY));
        }
        self.standard = standard;
        Ok(())
    }

    fn set_hardware(&mut self, keys: &RadioKeys, at: &At<'_>) -> Result<(), InputError> {
        const MAX_QUEUED: usize = 100_000;
        let (radio, queue) = (&mut self.radio, keys.queue.clone().unwrap_or_default());
        for (key, given, limit) in [
            ("attempts", keys.attempts, &mut radio.attempts),
            ("long_attempts", keys.long_attempts, &mut radio.long_attempts),
        ] {
            *limit = given
                .map_or(Ok(*limit), |count| count.0.try_into())
                .map_err(|_| at.key(key).error("must be at most 255"))?;
        }
        radio.mac = at.choose("mac", &keys.mac, &MacRules::ALL)?.unwrap_or(radio.mac);
        radio.sends_arp = at.choose("arp", &keys.arp, &ARP_MODES)?.unwrap_or(radio.sends_arp);
        radio.reception = at.choose("reception", &keys.reception, &Reception::ALL)?.unwrap_or(radio.reception);
        radio.rts_threshold = keys.rts_threshold.map_or(radio.rts_threshold, |given| given.0.map(|bytes| bytes.0));
        radio.queues_routing_first = queue.routing_first.map_or(radio.queues_routing_first, |switch| switch.0);
        radio.capture_sinr =
            keys.capture_threshold.map_or(radio.capture_sinr, |given| given.0.map(|margin| margin.0.ratio()));
        radio.queue_packets = queue.packets.map_or(radio.queue_packets, |count| count.0);
        if radio.queue_packets > MAX_QUEUED {
            return Err(at.key("queue").key("packets").error(format!("must be at most {MAX_QUEUED}")));
        }
        radio.queue_max_delay = queue.max_delay.map_or(radio.queue_max_delay, |span| span.0);
        radio.processing_delay = keys.processing_delay.map_or(radio.processing_delay, |span| span.0);
        radio.range = keys.range.map_or(radio.range, |range| range.0.map_or(f64::INFINITY, |metres| metres.0));
        radio.preamble_sinr = keys.preamble_snr.map_or(radio.preamble_sinr, |margin| margin.0.ratio());
        radio.battery = keys.battery.map_or(radio.battery, |given| given.0.map(|energy| energy.0));
        let power_before = radio.tx_power;
        for (given, level) in [
            (keys.tx_power, &mut radio.tx_power),
            (keys.noise, &mut radio.noise),
            (keys.sensitivity, &mut radio.sensitivity),
            (keys.carrier_sense, &mut radio.carrier_sense),
        ] {
            *level = given.map_or(*level, |given| given.0.into());
        }
        radio.power_draw = radio.power_draw.after_change_of_power(power_before, radio.tx_power);
        let (given, PowerDraw { sending, receiving, idle }) =
            (keys.power_draw.unwrap_or_default(), &mut radio.power_draw);
        for (given, power) in [(given.sending, sending), (given.receiving, receiving), (given.idle, idle)] {
            *power = given.map_or(*power, |given| given.0);
        }
        self.has_carrier_sense |= keys.carrier_sense.is_some();
        if !self.has_carrier_sense {
            radio.carrier_sense = radio.sensitivity;
        }
        Ok(())
    }

    fn set_propagation(&mut self, keys: &RadioKeys, at: &At<'_>) -> Result<(), InputError> {
        const MAX_SIGMA: Db = Db(30.0);
        if let Some(model) = at.choose("propagation", &keys.propagation, &MODELS)?
            && std::mem::replace(&mut self.model, model) != model
        {
            self.reference_loss = None;
        }
        self.reference_loss = keys.reference_loss.map(|loss| loss.0).or(self.reference_loss);
        let takes_loss = matches!(self.model, Model::UnitDisk | Model::LogDistance);
        let ineffective_keys = [
            ("reference_loss", keys.reference_loss.is_some() && !takes_loss),
            ("path_loss_exponent", keys.path_loss_exponent.is_some() && self.model != Model::LogDistance),
            ("antenna_height", keys.antenna_height.is_some() && self.model != Model::TwoRay),
            ("frequency", keys.frequency.is_some() && (self.model == Model::UnitDisk || self.reference_loss.is_some())),
        ];
        if let Some((key, _)) = ineffective_keys.iter().find(|(_, is_unused)| *is_unused) {
            let model = self.model.name();
            let why = if *key == "frequency" && self.reference_loss.is_some() {
                ", which has a `reference_loss`"
            } else {
                ""
            };
            return Err(at.key(key).error(format!("would have no effect on this `{model}` propagation{why}")));
        }
        self.exponent = keys.path_loss_exponent.map_or(self.exponent, |exponent| exponent.0);
        self.hertz = keys.frequency.map(|frequency| frequency.0).or(self.hertz);
        self.antenna_height = keys.antenna_height.map_or(self.antenna_height, |height| height.0);
        let fading = keys.fading.clone().unwrap_or_default();
        self.fading.sigma = fading.sigma.map_or(self.fading.sigma, |sigma| sigma.0);
        self.fading.coherence = fading.coherence.map_or(self.fading.coherence, |span| span.0);
        self.nakagami = fading.nakagami.map_or(self.nakagami, |given| given.0.map(|shape| Nakagami { m: shape.0 }));
        if self.fading.sigma > MAX_SIGMA {
            return Err(at.key("fading").key("sigma").error(format!("must be at most {}dB", MAX_SIGMA.0)));
        }
        Ok(())
    }

    /// The value of every key that applies to this radio.
    pub fn values(&self) -> Values {
        let (radio, is_disk) = (&self.radio, self.model == Model::UnitDisk);
        let [data, broadcast, ack] = [radio.data_rate, radio.broadcast_rate, radio.ack_rate]
            .map(|rate| quantity(f64::from(rate.kbps) / 1e3, "Mbit/s"));
        let level = |power: Milliwatts| quantity(power.dbm().0, "dBm");
        let decibels = |ratio: f64| quantity(10.0 * libm::log10(ratio), "dB");
        let or_none = |value: Option<String>| value.unwrap_or_else(|| "none".to_owned());
        let loss = self.reference_loss.or(is_disk.then_some(UNIT_DISK_LOSS));
        let PowerDraw { sending, receiving, idle } = radio.power_draw;
        let [sending, receiving, idle] = [sending, receiving, idle].map(|power| quantity(power.0 / 1e3, "W"));
        let always = [
            ("standard", self.standard.name().to_owned()),
            ("channel", radio.channel.0.to_string()),
            ("data_rate", if radio.adapts_rate { "auto".to_owned() } else { data }),
            ("broadcast_rate", broadcast),
            ("ack_rate", ack),
            ("mac", MacRules::ALL[radio.mac as usize].0.to_owned()),
            ("arp", ARP_MODES[usize::from(radio.sends_arp)].0.to_owned()),
            ("attempts", radio.attempts.to_string()),
            ("long_attempts", radio.long_attempts.to_string()),
            ("rts_threshold", or_none(radio.rts_threshold.map(|bytes| bytes.to_string()))),
            (
                "queue",
                format!(
                    "{{packets: {}, max_delay: {}, routing_first: {}}}",
                    radio.queue_packets,
                    span(radio.queue_max_delay),
                    radio.queues_routing_first
                ),
            ),
            ("tx_power", level(radio.tx_power)),
            ("power_draw", format!("{{sending: {sending}, receiving: {receiving}, idle: {idle}}}")),
            ("battery", or_none(radio.battery.map(|energy| quantity(energy.0, "J")))),
            ("reception", Reception::ALL[radio.reception as usize].0.to_owned()),
            ("noise", level(radio.noise)),
            ("sensitivity", level(radio.sensitivity)),
            ("carrier_sense", level(radio.carrier_sense)),
            ("preamble_snr", decibels(radio.preamble_sinr)),
            ("capture_threshold", or_none(radio.capture_sinr.map(decibels))),
            ("range", if radio.range.is_finite() { quantity(radio.range, "m") } else { "none".to_owned() }),
            ("processing_delay", span(radio.processing_delay)),
            (
                "fading",
                format!(
                    "{{sigma: {}, coherence: {}, nakagami: {}}}",
                    quantity(self.fading.sigma.0, "dB"),
                    span(self.fading.coherence),
                    or_none(self.nakagami.map(|fading| quantity(fading.m, "")))
                ),
            ),
            ("propagation", self.model.name().to_owned()),
        ];
        let of_model = [
            loss.map(|loss| ("reference_loss", quantity(loss.0, "dB"))),
            loss.is_none().then(|| ("frequency", quantity(self.hertz() / 1e6, "MHz"))),
            (self.model == Model::LogDistance).then(|| ("path_loss_exponent", quantity(self.exponent, ""))),
            (self.model == Model::TwoRay).then(|| ("antenna_height", quantity(self.antenna_height, "m"))),
        ];
        always.into_iter().chain(of_model.into_iter().flatten()).collect()
    }

    pub fn environment(&self, at: &At<'_>) -> Result<Environment, InputError> {
        let free_space = Propagation::free_space_gain(self.hertz());
        let propagation = match self.model {
            Model::UnitDisk if self.radio.range.is_infinite() => {
                return Err(at.error("`unit-disk` propagation needs a `range`"));
            }
            Model::UnitDisk => {
                Propagation::UnitDisk { gain: 1.0 / self.reference_loss.unwrap_or(UNIT_DISK_LOSS).ratio() }
            }
            Model::FreeSpace => Propagation::LogDistance { gain_at_one_metre: free_space, exponent: 2.0 },
            Model::LogDistance => Propagation::LogDistance {
                gain_at_one_metre: self.reference_loss.map_or(free_space, |loss| 1.0 / loss.ratio()),
                exponent: self.exponent,
            },
            Model::TwoRay => Propagation::TwoRay { gain_at_one_metre: free_space, antenna_height: self.antenna_height },
        };
        Ok(Environment {
            standard: self.standard,
            propagation,
            fading: (self.fading.sigma.0 > 0.0).then(|| self.fading.clone()),
            nakagami: self.nakagami,
        })
    }
}
