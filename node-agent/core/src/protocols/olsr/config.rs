//! OLSR's options and constants (section 18).

use std::time::Duration;

use super::hysteresis::Hysteresis;
use super::numbers::{TimeCode, Willingness};
use crate::Ipv4Net;
use crate::subnet::is_routable;
use crate::{SettingError, Settings};

/// Three such intervals still fit in a Vtime field.
const LONGEST_INTERVAL: Duration = Duration::from_secs(1200);

/// How often one type of message is sent, and for how long its receivers believe it.
#[derive(Clone, Copy, Debug)]
pub struct Timing {
    pub interval: Duration,
    pub hold_time: Duration,
}

/// The neighbours that a TC advertises (15.1).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum TcRedundancy {
    Selectors,
    SelectorsAndMprs,
    AllNeighbours,
}

#[derive(Clone, Debug)]
pub struct Config {
    pub hello: Timing,
    pub tc: Timing,
    pub hna: Timing,
    pub dup_hold_time: Duration,
    /// The most by which an interval is shortened.
    pub max_jitter: Duration,
    /// The longest that a message waits before it is forwarded.
    pub broadcast_jitter: Duration,
    /// Whether a node's own messages are generated at exact intervals, and then wait as forwarded messages do.
    pub fixed_intervals: bool,
    pub triggered_tc: bool,
    pub willingness: Willingness,
    pub tc_redundancy: TcRedundancy,
    pub mpr_coverage: usize,
    pub hysteresis: Option<Hysteresis>,
    pub link_layer_feedback: bool,
    pub hna_networks: Vec<Ipv4Net>,
    pub external_routes: bool,
}

impl Config {
    pub fn read(settings: &mut Settings) -> Result<Self, SettingError> {
        let hello = read_timing(settings, "hello_interval", Duration::from_secs(2), "neighb_hold_time")?;
        let tc = read_timing(settings, "tc_interval", Duration::from_secs(5), "top_hold_time")?;
        let hna = read_timing(settings, "hna_interval", tc.interval, "hna_hold_time")?;
        let hna_networks = settings.parsed("hna_networks", parse_networks)?.unwrap_or_default();
        let is_gateway = !hna_networks.is_empty();
        settings.unused_unless(is_gateway, &["hna_interval", "hna_hold_time"], "`hna_networks` is empty");
        let shortest = hello.interval.min(tc.interval).min(if is_gateway { hna.interval } else { Duration::MAX });
        let max_jitter = read_jitter(settings, "maxjitter", shortest / 4, shortest)?;
        let broadcast_jitter = read_jitter(settings, "broadcast_jitter", max_jitter, shortest)?;
        let fixed_intervals = settings.switch("fixed_intervals", false)?;
        let follows_max_jitter = settings.parsed("broadcast_jitter", |_| Ok(()))?.is_none();
        let reason = "`fixed_intervals` is on and `broadcast_jitter` is given";
        settings.unused_unless(follows_max_jitter || !fixed_intervals, &["maxjitter"], reason);
        let willingness =
            Willingness(settings.number("willingness", Willingness::DEFAULT.0, 0..=Willingness::ALWAYS.0)?);
        let tc_redundancy = match settings.number("tc_redundancy", 0, 0..=2)? {
            0 => TcRedundancy::Selectors,
            1 => TcRedundancy::SelectorsAndMprs,
            _ => TcRedundancy::AllNeighbours,
        };
        if willingness == Willingness::NEVER && tc_redundancy != TcRedundancy::Selectors {
            let cause = "must be 0 where willingness is 0, or others would route through the node: see RFC 3626, 15.1";
            return Err(SettingError::new("tc_redundancy", cause));
        }
        accept_on_demand_settings(settings)?;
        Ok(Self {
            dup_hold_time: settings.duration("dup_hold_time", Duration::from_secs(30))?,
            triggered_tc: settings.switch("triggered_tc", true)?,
            mpr_coverage: settings.number("mpr_coverage", 1, 1..=255)?,
            hysteresis: read_hysteresis(settings)?,
            link_layer_feedback: settings.switch("link_layer_feedback", false)?,
            external_routes: settings.switch("external_routes", true)?,
            hello,
            tc,
            hna,
            max_jitter,
            broadcast_jitter,
            fixed_intervals,
            willingness,
            tc_redundancy,
            hna_networks,
        })
    }
}

fn read_timing(
    settings: &mut Settings,
    interval_key: &'static str,
    default_interval: Duration,
    hold_key: &'static str,
) -> Result<Timing, SettingError> {
    let interval = settings.duration(interval_key, default_interval)?;
    if !(TimeCode::SHORTEST..=LONGEST_INTERVAL).contains(&interval) {
        let cause = format!("must be from {:?} to {LONGEST_INTERVAL:?}, to fit in a message", TimeCode::SHORTEST);
        return Err(SettingError::new(interval_key, cause));
    }
    let hold_time = settings.duration(hold_key, interval * 3)?;
    if hold_time <= interval || hold_time > TimeCode::LONGEST {
        let cause = format!(
            "must be more than {interval_key} ({interval:?}) and at most {:?}: see RFC 3626, 18.1 and 18.3",
            TimeCode::LONGEST
        );
        return Err(SettingError::new(hold_key, cause));
    }
    Ok(Timing { interval, hold_time })
}

fn read_jitter(
    settings: &mut Settings,
    key: &'static str,
    default: Duration,
    shortest_interval: Duration,
) -> Result<Duration, SettingError> {
    let jitter = settings.duration_or_zero(key, default)?;
    if jitter > shortest_interval / 2 {
        let cause = format!("must be at most half of the shortest interval between messages ({shortest_interval:?})");
        return Err(SettingError::new(key, cause));
    }
    Ok(jitter)
}

fn parse_networks(text: &str) -> Result<Vec<Ipv4Net>, String> {
    let network = |word: &str| match word.parse::<Ipv4Net>() {
        Err(_) => Err(format!("`{word}` is not an IPv4 prefix: write it like `192.168.5.0/24`")),
        Ok(prefix) if prefix != prefix.trunc() => {
            Err(format!("`{word}` has bits set past its length: did you mean `{}`?", prefix.trunc()))
        }
        Ok(prefix) if is_routable(prefix) => Ok(prefix),
        Ok(prefix) => Err(format!("no router forwards to `{prefix}`")),
    };
    text.split([',', ' ']).filter(|word| !word.is_empty()).map(network).collect()
}

fn read_hysteresis(settings: &mut Settings) -> Result<Option<Hysteresis>, SettingError> {
    const KEYS: [&str; 3] = ["hyst_threshold_high", "hyst_threshold_low", "hyst_scaling"];
    let fraction = |text: &str| {
        let number = text.trim().parse::<f64>().ok().filter(|number| 0.0 < *number && *number < 1.0);
        number.ok_or_else(|| format!("`{text}` is not a number above 0 and below 1"))
    };
    let is_on = settings.switch("link_hysteresis", false)?;
    let hysteresis = Hysteresis {
        high: settings.parsed_or(KEYS[0], "0.8", fraction)?,
        low: settings.parsed_or(KEYS[1], "0.3", fraction)?,
        scaling: settings.parsed_or(KEYS[2], "0.5", fraction)?,
    };
    if hysteresis.low > hysteresis.high {
        let cause = format!("must not be more than hyst_threshold_high ({})", hysteresis.high);
        return Err(SettingError::new(KEYS[1], cause));
    }
    settings.unused_unless(is_on, &KEYS, "`link_hysteresis` is off");
    Ok(is_on.then_some(hysteresis))
}

/// Accepts, with a warning, the settings that a scenario written for an on-demand protocol is likely to have.
fn accept_on_demand_settings(settings: &mut Settings) -> Result<(), SettingError> {
    settings.switch("wait_on_reboot", true)?;
    settings.unused_unless(false, &["wait_on_reboot"], "it needs no wait after a reboot");
    // The framework reads and checks these two.
    for key in ["hold_packets", "hold_timeout"] {
        settings.parsed(key, |_| Ok(()))?;
        settings.unused_unless(false, &[key], "it drops a packet that has no route");
    }
    Ok(())
}
