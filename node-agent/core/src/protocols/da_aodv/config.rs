//! The settings of DA-AODV and DA-AODVM.

use std::time::Duration;

use crate::protocols::shared::{BaseConfig, Defaults};
use crate::{SettingError, Settings};

#[derive(Clone, Debug)]
pub struct Config {
    pub base: BaseConfig,
    pub is_multipath: bool,
    pub max_paths: usize,
    /// Whether to relay every copy of a request, and not only the first.
    pub forward_duplicates: bool,
    pub local_repair: bool,
    pub max_repair_ttl: u8,
    pub local_add_ttl: u8,
    /// The delay bound for a repaired route, and for rule 3-2 where no delay request of this node's applies.
    pub max_route_delay: Duration,
    pub max_link_delay: Duration,
    pub max_queued_time: Duration,
}

impl Config {
    pub fn read(settings: &mut Settings, is_multipath: bool) -> Result<Self, SettingError> {
        let defaults =
            Defaults { optimized_hellos: Some(true), expanding_ring_search: !is_multipath, link_layer_feedback: false };
        let base = BaseConfig::read(settings, &defaults)?;
        let max_route_delay = settings.duration("max_route_delay", Duration::from_millis(150))?;
        let config = Self {
            is_multipath,
            max_paths: if is_multipath { settings.number("max_paths", 8, 1..=16)? } else { 1 },
            forward_duplicates: is_multipath && settings.switch("forward_duplicates", false)?,
            local_repair: settings.switch("local_repair", true)?,
            max_repair_ttl: settings.number(
                "max_repair_ttl",
                (u16::from(base.ring.net_diameter) * 3 / 10) as u8,
                0..=255,
            )?,
            local_add_ttl: settings.number("local_add_ttl", 2, 0..=255)?,
            max_route_delay,
            // The default is the delay for voice divided by 1.5 (chapter 4, 4.2).
            max_link_delay: settings.duration("max_link_delay", max_route_delay * 2 / 3)?,
            max_queued_time: settings.duration("max_queued_time", Duration::from_millis(400))?,
            base,
        };
        settings.unused_unless(config.local_repair, &["local_add_ttl", "max_repair_ttl"], "`local_repair` is off");
        Ok(config)
    }
}
