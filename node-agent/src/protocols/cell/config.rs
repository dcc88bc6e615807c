//! The settings of cell routing.

use std::f64::consts::SQRT_2;
use std::time::Duration;

use crate::protocols::shared::{BaseConfig, Defaults};
use crate::units::{parse_bit_rate, parse_quantity};
use crate::{BitRate, Dbm, SettingError, Settings};

#[derive(Clone, Debug)]
pub struct Config {
    pub base: BaseConfig,
    /// A BC-node.
    pub is_capable: bool,
    pub cell_side: f64,
    /// Of a BC-node that is not elected.
    pub low_power: Dbm,
    pub low_rate: BitRate,
    pub claim_wait: Duration,
    pub substitution: bool,
    pub failure_wait: Duration,
}

impl Config {
    pub fn read(settings: &mut Settings) -> Result<Self, SettingError> {
        let defaults = Defaults { optimized_hellos: None, expanding_ring_search: false, link_layer_feedback: true };
        let range =
            |text: &str| match parse_quantity(text, "a distance", "320m", &[("m", 1.0), ("km", 1000.0), ("", 1.0)])? {
                metres if metres >= 0.01 => Ok(metres),
                _ => Err("must be more than zero".to_owned()),
            };
        let power = |text: &str| parse_quantity(text, "a power", "7dBm", &[("dBm", 1.0)]);
        Ok(Self {
            base: BaseConfig::read(settings, &defaults)?,
            is_capable: settings.switch("backbone", true)?,
            // 2C: R is twice a cell's diagonal.
            cell_side: settings.parsed("range", range)?.unwrap_or(160.0) / (2.0 * SQRT_2),
            low_power: Dbm(settings.parsed("low_power", power)?.unwrap_or(7.0)),
            low_rate: BitRate(settings.parsed("low_rate", parse_bit_rate)?.unwrap_or(2e6)),
            claim_wait: settings.duration("claim_wait", Duration::from_millis(100))?,
            substitution: settings.switch("substitution", true)?,
            failure_wait: settings.duration("failure_wait", Duration::from_millis(200))?,
        })
    }
}
