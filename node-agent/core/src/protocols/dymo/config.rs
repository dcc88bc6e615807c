//! The draft's timers and constants (11), and the settings that DYMO shares with AODV.

use std::time::Duration;

use crate::protocols::shared::{DEFAULT_HELLO_INTERVAL, HelloConfig, RingSearch};
use crate::{SettingError, Settings};

#[derive(Clone, Debug)]
pub struct Config {
    pub link_layer_feedback: bool,
    pub hellos: HelloConfig,
    pub wait_on_reboot: bool,
    pub broadcast_jitter: Duration,
    /// The most packets in any one second.
    pub control_traffic_limit: Option<usize>,
    pub enable_idle_in_rerr: bool,
    pub active_interval: Duration,
    pub max_idletime: Duration,
    pub max_blacklist_time: Duration,
    pub max_seqnum_lifetime: Duration,
    pub rerr_timeout: Duration,
    pub rtemsg_entry_time: Duration,
    pub rreq_wait_time: Duration,
    pub rrep_ack_sent_timeout: Duration,
    pub rreq_holddown_time: Duration,
    pub discovery_attempts_max: u8,
    pub rrep_retries: u8,
    pub max_hopcount: u8,
}

impl Config {
    pub fn read(settings: &mut Settings) -> Result<Self, SettingError> {
        let seconds = Duration::from_secs;
        let link_layer_feedback = settings.switch("link_layer_feedback", true)?;
        let active_interval = settings.duration("active_interval", seconds(5))?;
        let ratelimit = settings.switch("ratelimit", true)?;
        let config = Self {
            link_layer_feedback,
            hellos: read_hellos(settings, link_layer_feedback, active_interval)?,
            wait_on_reboot: settings.switch("wait_on_reboot", true)?,
            broadcast_jitter: settings.duration_or_zero("broadcast_jitter", Duration::from_millis(10))?,
            control_traffic_limit: ratelimit.then_some(settings.number("control_traffic_limit", 50, 1..=10_000)?),
            enable_idle_in_rerr: settings.switch("enable_idle_in_rerr", false)?,
            active_interval,
            max_idletime: settings.duration("max_idletime", seconds(200))?,
            max_blacklist_time: settings.duration("max_blacklist_time", seconds(200))?,
            max_seqnum_lifetime: settings.duration("max_seqnum_lifetime", seconds(300))?,
            rerr_timeout: settings.duration("rerr_timeout", seconds(3))?,
            rtemsg_entry_time: settings.duration("rtemsg_entry_time", seconds(12))?,
            rreq_wait_time: settings.duration("rreq_wait_time", seconds(2))?,
            rrep_ack_sent_timeout: settings.duration("rrep_ack_sent_timeout", seconds(1))?,
            rreq_holddown_time: settings.duration("rreq_holddown_time", seconds(10))?,
            discovery_attempts_max: settings.number("discovery_attempts_max", 3, 1..=100)?,
            rrep_retries: settings.number("rrep_retries", 2, 0..=10)?,
            max_hopcount: settings.number("max_hopcount", 20, 1..=255)?,
        };
        settings.unused_unless(ratelimit, &["control_traffic_limit"], "`ratelimit` is off");
        if config.max_blacklist_time <= config.rreq_wait_time {
            let cause = format!(
                "max_blacklist_time ({:?}) must be more than rreq_wait_time ({:?}): see the AODVv2 draft, section 11.1",
                config.max_blacklist_time, config.rreq_wait_time
            );
            let changed_wait = config.rreq_wait_time != seconds(2);
            return Err(SettingError::new(if changed_wait { "rreq_wait_time" } else { "max_blacklist_time" }, cause));
        }
        Ok(config)
    }

    /// The search of 7.6, which is AODV's without its rings.
    pub fn search(&self) -> RingSearch {
        RingSearch {
            enabled: false,
            ttl_start: self.max_hopcount,
            ttl_increment: 0,
            ttl_threshold: 0,
            net_diameter: self.max_hopcount,
            timeout_buffer: 0,
            rreq_retries: self.discovery_attempts_max - 1,
            node_traversal_time: Duration::ZERO,
            net_traversal_time: self.rreq_wait_time,
        }
    }
}

/// The draft leaves it to other mechanisms to find broken links (7.2). HELLOs do so where the radio is not asked to.
fn read_hellos(
    settings: &mut Settings,
    link_layer_feedback: bool,
    active_interval: Duration,
) -> Result<HelloConfig, SettingError> {
    let hello = settings.switch("hello", !link_layer_feedback)?;
    if !hello && !link_layer_feedback {
        return Err(SettingError::new(
            "hello",
            "without HELLOs no broken link is noticed: turn on link_layer_feedback",
        ));
    }
    let optimized_hellos = settings.switch("optimized_hellos", true)?;
    let hello_jittering = settings.switch("hello_jittering", true)?;
    let hello_interval = settings.duration("hello_interval", DEFAULT_HELLO_INTERVAL)?;
    let allowed_silence = hello_interval * settings.number("allowed_hello_loss", 2, 1..=100)?;
    let keys = ["optimized_hellos", "hello_jittering", "hello_interval", "allowed_hello_loss"];
    settings.unused_unless(hello, &keys, "`hello` is off");
    Ok(HelloConfig {
        hello,
        optimized_hellos,
        hello_jittering,
        hello_interval,
        allowed_silence,
        active_time: active_interval.max(allowed_silence + hello_interval),
        // A neighbour that stops its HELLOs when data ends must not take the Idle routes with it.
        watch_period: if optimized_hellos { Duration::ZERO } else { Duration::MAX },
    })
}
