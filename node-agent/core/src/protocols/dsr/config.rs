//! DSR's options, and the configuration variables of section 9.

use std::time::Duration;

use super::header::SourceRoute;
use crate::protocols::shared::Variant;
use crate::suggest::unknown_word;
use crate::{SettingError, Settings};

/// The two ways to organise a route cache (4.1).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum CacheKind {
    Links,
    Paths,
}

/// How links are watched without the link layer's help (8.3.2 and 8.3.3).
#[derive(Clone, Copy, Debug)]
pub struct AckConfig {
    pub maint_holdoff_time: Duration,
    pub max_maint_rexmt: u8,
    pub rexmt_buffer_size: usize,
    /// This is `None` if passive acknowledgements are not tried.
    pub passive_ack_timeout: Option<Duration>,
}

#[derive(Clone, Debug)]
pub struct Config {
    pub variant: Variant,
    pub route_cache: CacheKind,
    pub route_cache_timeout: Duration,
    pub cache_requests: bool,
    pub cached_replies: bool,
    pub salvaging: bool,
    /// Whether a relay with no other route keeps the packet, and asks its neighbours for a route.
    pub salvage_requests: bool,
    /// Whether a broken link's frames are taken back out of the interface queue (3.4.2).
    pub purge_queue: bool,
    pub overhearing: bool,
    pub route_shortening: bool,
    pub grat_reply_holdoff: Duration,
    pub blacklist_timeout: Duration,
    /// The most hops of a Route Request, and of any route.
    pub discovery_hop_limit: u8,
    pub broadcast_jitter: Duration,
    /// Zero leaves out the request that only the neighbours hear.
    pub nonprop_request_timeout: Duration,
    pub request_period: Duration,
    pub max_request_period: Duration,
    pub max_request_rexmt: u8,
    pub request_table_size: usize,
    pub request_table_ids: usize,
    /// This is `None` with link-layer feedback.
    pub acknowledgements: Option<AckConfig>,
}

impl Config {
    pub fn is_like_ns2(&self) -> bool {
        self.variant == Variant::Ns2
    }

    pub fn read(settings: &mut Settings) -> Result<Self, SettingError> {
        let (millis, seconds) = (Duration::from_millis, Duration::from_secs);
        let overhearing = settings.switch("overhearing", true)?;
        let config = Self {
            variant: Variant::read(settings)?,
            route_cache: settings.parsed_or("route_cache", "links", |word| match word.to_lowercase().as_str() {
                "links" => Ok(CacheKind::Links),
                "paths" => Ok(CacheKind::Paths),
                _ => Err(unknown_word("value", word, ["links", "paths"])),
            })?,
            route_cache_timeout: settings.duration("route_cache_timeout", seconds(300))?,
            cache_requests: settings.switch("cache_requests", true)?,
            cached_replies: settings.switch("cached_replies", true)?,
            salvaging: settings.switch("salvaging", true)?,
            salvage_requests: settings.switch("salvage_requests", false)?,
            purge_queue: settings.switch("purge_queue", false)?,
            overhearing,
            route_shortening: settings.switch("route_shortening", true)?,
            grat_reply_holdoff: settings.duration("grat_reply_holdoff", seconds(1))?,
            blacklist_timeout: settings.duration_or_zero("blacklist_timeout", seconds(3))?,
            discovery_hop_limit: settings.number("discovery_hop_limit", 35, 1..=SourceRoute::MAX_HOPS)?,
            broadcast_jitter: settings.duration_or_zero("broadcast_jitter", millis(10))?,
            nonprop_request_timeout: settings.duration_or_zero("nonprop_request_timeout", millis(30))?,
            request_period: settings.duration("request_period", millis(500))?,
            max_request_period: settings.duration("max_request_period", seconds(10))?,
            max_request_rexmt: settings.number("max_request_rexmt", 16, 0..=100)?,
            request_table_size: settings.number("request_table_size", 64, 1..=4096)?,
            request_table_ids: settings.number("request_table_ids", 16, 1..=256)?,
            acknowledgements: read_acknowledgements(settings, overhearing)?,
        };
        if config.max_request_period < config.request_period {
            let cause = format!(
                "request_period ({:?}) must not be more than max_request_period ({:?})",
                config.request_period, config.max_request_period
            );
            let changed_most = config.max_request_period != seconds(10);
            return Err(SettingError::new(if changed_most { "max_request_period" } else { "request_period" }, cause));
        }
        settings.unused_unless(config.route_shortening, &["grat_reply_holdoff"], "`route_shortening` is off");
        settings.unused_unless(overhearing, &["route_shortening", "grat_reply_holdoff"], "`overhearing` is off");
        settings.unused_unless(config.salvaging, &["salvage_requests"], "`salvaging` is off");
        settings.unused_unless(config.acknowledgements.is_none(), &["purge_queue"], "`link_layer_feedback` is off");
        settings.switch("wait_on_reboot", true)?;
        settings.unused_unless(false, &["wait_on_reboot"], "a source route cannot loop, so it needs no such wait");
        Ok(config)
    }
}

fn read_acknowledgements(settings: &mut Settings, overhearing: bool) -> Result<Option<AckConfig>, SettingError> {
    const KEYS: [&str; 5] =
        ["try_passive_acks", "passive_ack_timeout", "maint_holdoff_time", "max_maint_rexmt", "rexmt_buffer_size"];
    let link_layer_feedback = settings.switch("link_layer_feedback", true)?;
    let try_passive_acks = settings.switch(KEYS[0], true)?;
    let passive_ack_timeout = settings.duration(KEYS[1], Duration::from_millis(100))?;
    let config = AckConfig {
        passive_ack_timeout: (try_passive_acks && overhearing).then_some(passive_ack_timeout),
        maint_holdoff_time: settings.duration_or_zero(KEYS[2], Duration::from_millis(250))?,
        max_maint_rexmt: settings.number(KEYS[3], 2, 0..=10)?,
        rexmt_buffer_size: settings.number(KEYS[4], 50, 1..=10_000)?,
    };
    settings.unused_unless(try_passive_acks, &KEYS[1..2], "`try_passive_acks` is off");
    settings.unused_unless(overhearing, &KEYS[..2], "`overhearing` is off");
    settings.unused_unless(!link_layer_feedback, &KEYS, "`link_layer_feedback` is on");
    Ok((!link_layer_feedback).then_some(config))
}
