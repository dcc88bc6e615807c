//! The settings of QMRS and AMR.

use std::time::Duration;

use crate::protocols::shared::{BaseConfig, Defaults};
use crate::units::parse_quantity;
use crate::{SettingError, Settings};

#[derive(Clone, Debug)]
pub struct Config {
    pub base: BaseConfig,
    pub destination_only: bool,
    pub max_paths: usize,
    pub inspect_interval: Duration,
    /// The settings for delay, which AMR does not have.
    pub delay: Option<DelayConfig>,
}

#[derive(Clone, Debug)]
pub struct DelayConfig {
    /// Paths within this many decibels of the strongest path count as equally stable (3.3).
    pub signal_band: f64,
    /// A fixed delay for each hop, which replaces the radio's reading.
    pub hop_delay: Option<Duration>,
}

impl Config {
    pub fn read_amr(settings: &mut Settings) -> Result<Self, SettingError> {
        let base = BaseConfig::read(
            settings,
            &Defaults { optimized_hellos: Some(false), link_layer_feedback: false, expanding_ring_search: false },
        )?;
        let inspect_interval = settings.duration("inspect_interval", base.active_route_timeout / 3)?;
        if inspect_interval * 2 >= base.active_route_timeout {
            let cause = "must be under half of active_route_timeout, or one lost inspection would end a path";
            return Err(SettingError::new("inspect_interval", cause));
        }
        let destination_only = settings.switch("destination_only", false)?;
        Ok(Self {
            base,
            destination_only,
            max_paths: settings.number("max_paths", 3, 1..=8)?,
            inspect_interval,
            delay: None,
        })
    }

    pub fn read_qmrs(settings: &mut Settings) -> Result<Self, SettingError> {
        let band =
            |text: &str| match parse_quantity(text, "a difference in strength", "3dB", &[("dB", 1.0), ("", 1.0)])? {
                decibels if decibels >= 0.0 => Ok(decibels),
                _ => Err("must not be negative".to_owned()),
            };
        let delay = DelayConfig {
            signal_band: settings.parsed_or("signal_band", "3dB", band)?,
            hop_delay: Some(settings.duration_or_zero("hop_delay", Duration::ZERO)?).filter(|delay| !delay.is_zero()),
        };
        Ok(Self { delay: Some(delay), ..Self::read_amr(settings)? })
    }
}
