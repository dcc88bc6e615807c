//! The settings of every protocol that descends from AODV. The defaults, and how they follow from each other, are
//! those of RFC 3561, section 10.

use std::time::Duration;

use super::RingSearch;
use crate::{Node, SettingError, Settings};

pub const DEFAULT_HELLO_INTERVAL: Duration = Duration::from_secs(1);

/// The defaults in which protocols differ.
pub struct Defaults {
    /// The default of `optimized_hellos`, or `None` if HELLOs carry more than a sign of life and cannot be left out.
    pub optimized_hellos: Option<bool>,
    pub expanding_ring_search: bool,
    pub link_layer_feedback: bool,
}

#[derive(Clone, Debug)]
pub struct BaseConfig {
    pub hello: bool,
    /// Whether HELLOs are sent only while the node is on an active route.
    pub optimized_hellos: bool,
    pub hello_jittering: bool,
    pub link_layer_feedback: bool,
    pub wait_on_reboot: bool,
    pub broadcast_jitter: Duration,
    pub ring: RingSearch,
    pub active_route_timeout: Duration,
    pub allowed_hello_loss: u32,
    pub blacklist_timeout: Duration,
    pub delete_period: Duration,
    pub hello_interval: Duration,
    pub my_route_timeout: Duration,
    pub path_discovery_time: Duration,
    pub rerr_ratelimit: Option<usize>,
    pub rreq_ratelimit: Option<usize>,
}

impl BaseConfig {
    pub fn read(settings: &mut Settings, defaults: &Defaults) -> Result<Self, SettingError> {
        let ring = read_ring(settings, defaults.expanding_ring_search)?;
        let active_route_timeout = settings.duration("active_route_timeout", Duration::from_secs(3))?;
        let hello_interval = settings.duration("hello_interval", DEFAULT_HELLO_INTERVAL)?;
        let allowed_hello_loss = settings.number("allowed_hello_loss", 2, 1..=100)?;
        let longest_life = active_route_timeout.max(hello_interval * allowed_hello_loss);
        let k: u32 = settings.number("k", 5, 1..=100)?;
        let ratelimit = settings.switch("ratelimit", true)?;
        let (hello, optimized_hellos) = match defaults.optimized_hellos {
            Some(default) => (settings.switch("hello", true)?, settings.switch("optimized_hellos", default)?),
            None => (settings.fixed("hello", true), settings.fixed("optimized_hellos", false)),
        };
        let config = Self {
            hello,
            optimized_hellos,
            hello_jittering: settings.switch("hello_jittering", true)?,
            link_layer_feedback: settings.switch("link_layer_feedback", defaults.link_layer_feedback)?,
            wait_on_reboot: settings.switch("wait_on_reboot", true)?,
            broadcast_jitter: settings.duration_or_zero("broadcast_jitter", Duration::from_millis(10))?,
            blacklist_timeout: settings
                .duration("blacklist_timeout", ring.net_traversal_time * ring.rreq_retries.max(1).into())?,
            delete_period: settings.duration("delete_period", longest_life * k)?,
            my_route_timeout: settings.duration("my_route_timeout", active_route_timeout * 2)?,
            path_discovery_time: settings.duration("path_discovery_time", ring.net_traversal_time * 2)?,
            rerr_ratelimit: ratelimit.then_some(settings.number("rerr_ratelimit", 10, 1..=10_000)?),
            rreq_ratelimit: ratelimit.then_some(settings.number("rreq_ratelimit", 10, 1..=10_000)?),
            active_route_timeout,
            allowed_hello_loss,
            hello_interval,
            ring,
        };
        settings.unused_unless(hello, &["optimized_hellos", "hello_jittering"], "`hello` is off");
        settings.unused_unless(ratelimit, &["rerr_ratelimit", "rreq_ratelimit"], "`ratelimit` is off");
        let rings = ["ttl_start", "ttl_increment", "ttl_threshold"];
        settings.unused_unless(config.ring.enabled, &rings, "`expanding_ring_search` is off");
        config.check().map(|()| config)
    }

    fn check(&self) -> Result<(), SettingError> {
        if self.hello && self.active_route_timeout <= self.allowed_silence() {
            let cause = format!(
                "active_route_timeout ({:?}) must be more than allowed_hello_loss times hello_interval ({:?}): \
                 see RFC 3561, section 10",
                self.active_route_timeout,
                self.allowed_silence()
            );
            let changed_hellos = self.hello_interval != DEFAULT_HELLO_INTERVAL;
            return Err(SettingError::new(
                if changed_hellos { "hello_interval" } else { "active_route_timeout" },
                cause,
            ));
        }
        if !self.hello && !self.link_layer_feedback {
            return Err(SettingError::new(
                "hello",
                "without HELLOs no broken link is noticed: turn on link_layer_feedback",
            ));
        }
        Ok(())
    }

    /// The number from which a node counts its sequence numbers and its requests' ids.
    ///
    /// RFC 3561, 6.13, starts from zero after a wait in which other nodes forget the old numbers. A node that skips the
    /// wait starts from the clock's milliseconds, which are past any number that the node has used. From zero, its
    /// requests would be refused as stale whenever a route to it broke, for as long as other nodes kept that route.
    pub fn initial_sequence(&self, node: &mut Node<'_>, rebooted: bool) -> u32 {
        if rebooted && !self.wait_on_reboot { (node.shared_time().as_nanos() / 1_000_000) as u32 } else { 0 }
    }

    pub fn allowed_silence(&self) -> Duration {
        self.hello_interval * self.allowed_hello_loss
    }
}

fn read_ring(settings: &mut Settings, is_default: bool) -> Result<RingSearch, SettingError> {
    let net_diameter: u8 = settings.number("net_diameter", 35, 1..=255)?;
    let node_traversal_time = settings.duration("node_traversal_time", Duration::from_millis(40))?;
    Ok(RingSearch {
        enabled: settings.switch("expanding_ring_search", is_default)?,
        ttl_start: settings.number("ttl_start", 1, 1..=255)?,
        ttl_increment: settings.number("ttl_increment", 2, 1..=255)?,
        ttl_threshold: settings.number("ttl_threshold", 7, 1..=255)?,
        timeout_buffer: settings.number("timeout_buffer", 2, 0..=255)?,
        rreq_retries: settings.number("rreq_retries", 2, 0..=100)?,
        net_traversal_time: settings.duration("net_traversal_time", node_traversal_time * 2 * net_diameter.into())?,
        net_diameter,
        node_traversal_time,
    })
}
