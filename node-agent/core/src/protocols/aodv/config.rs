//! AODV's own options and constants (RFC 3561, section 10).

use std::time::Duration;

use crate::protocols::shared::{BaseConfig, Defaults, Variant};
use crate::{SettingError, Settings};

#[derive(Clone, Debug)]
pub struct Config {
    pub base: BaseConfig,
    pub variant: Variant,
    /// Whether the frames that are queued for a next hop are dropped when a route through it breaks.
    pub purge_queue: bool,
    /// Whether the wait for a reply follows from how long earlier replies took.
    pub adaptive_timeouts: bool,
    pub receive_n_hellos: u32,
    pub destination_only: bool,
    pub local_repair: bool,
    pub rreq_gratuitous: bool,
    /// Whether to ask for a RREP-ACK for every RREP.
    pub unidir_hack: bool,
    pub local_add_ttl: u8,
    pub max_repair_ttl: u8,
    pub next_hop_wait: Duration,
}

impl Config {
    pub fn read(settings: &mut Settings) -> Result<Self, SettingError> {
        if settings.switch("internet_gw_mode", false)? {
            return Err(SettingError::new("internet_gw_mode", "Internet gateway mode is not supported: set it to 0"));
        }
        let base = BaseConfig::read(
            settings,
            &Defaults { optimized_hellos: Some(true), link_layer_feedback: false, expanding_ring_search: true },
        )?;
        let receive_n_hellos = settings.number("receive_n_hellos", 0, 0..=100)?;
        if receive_n_hellos > 0 && (base.optimized_hellos || !base.hello) {
            let cause = "idle nodes would never become neighbours: turn hello on and optimized_hellos off";
            return Err(SettingError::new("receive_n_hellos", cause));
        }
        let usual_repair_ttl = (u16::from(base.ring.net_diameter) * 3 / 10) as u8;
        let config = Self {
            variant: Variant::read(settings)?,
            purge_queue: settings.switch("purge_queue", false)?,
            adaptive_timeouts: settings.switch("adaptive_timeouts", false)?,
            receive_n_hellos,
            destination_only: settings.switch("destination_only", false)?,
            local_repair: settings.switch("local_repair", false)?,
            rreq_gratuitous: settings.switch("rreq_gratuitous", true)?,
            unidir_hack: settings.switch("unidir_hack", false)?,
            local_add_ttl: settings.number("local_add_ttl", 2, 0..=255)?,
            max_repair_ttl: settings.number("max_repair_ttl", usual_repair_ttl, 0..=255)?,
            next_hop_wait: settings
                .duration("next_hop_wait", base.ring.node_traversal_time + Duration::from_millis(10))?,
            base,
        };
        settings.unused_unless(config.local_repair, &["local_add_ttl", "max_repair_ttl"], "`local_repair` is off");
        settings.unused_unless(config.unidir_hack, &["next_hop_wait"], "`unidir_hack` is off");
        settings.unused_unless(config.variant == Variant::Rfc, &["max_repair_ttl"], "`variant` is ns-2");
        Ok(config)
    }
}
