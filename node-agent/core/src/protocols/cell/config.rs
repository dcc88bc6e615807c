//! The settings of cell routing.

use std::f64::consts::SQRT_2;
use std::time::Duration;

use crate::protocols::shared::{BaseConfig, Defaults};
use crate::settings::SettingRole;
use crate::units::{parse_bit_rate, parse_quantity};
use crate::{BitRate, Dbm, SettingError, Settings};

#[derive(Clone, Debug)]
pub struct Config {
    pub base: BaseConfig,
    /// Whether this node is a BC-node, which is capable of joining the backbone.
    pub is_capable: bool,
    pub cell_side: f64,
    /// The transmit power of a BC-node that is not elected.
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
        let config = Self {
            base: BaseConfig::read(settings, &defaults)?,
            is_capable: settings.switch("backbone", true)?,
            // The range R is twice a cell's diagonal (2C).
            cell_side: settings.parsed_or("range", "160m", range)? / (2.0 * SQRT_2),
            low_power: Dbm(settings.parsed_or("low_power", "7dBm", power)?),
            low_rate: BitRate(settings.parsed_or("low_rate", "2Mbit/s", parse_bit_rate)?),
            claim_wait: settings.duration("claim_wait", Duration::from_millis(100))?,
            substitution: settings.switch("substitution", true)?,
            failure_wait: settings.duration("failure_wait", Duration::from_millis(200))?,
        };
        settings.assign(&["range"], SettingRole::Radio);
        settings.assign(&["wait_on_reboot"], SettingRole::Unused("packets bring their routes, so a node never waits"));
        settings.assign(&["my_route_timeout"], SettingRole::Unused("replies carry no lifetime"));
        settings.assign(&["blacklist_timeout"], SettingRole::Unused("HELLOs show which links work both ways"));
        settings.unused_unless(config.substitution, &["failure_wait"], "`substitution` is off");
        Ok(config)
    }
}
