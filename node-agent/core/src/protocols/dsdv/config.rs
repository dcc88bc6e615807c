//! DSDV's settings. The times and the weight are those of ns-2's agent.

use std::time::Duration;

use crate::{SettingError, Settings};

#[derive(Clone, Debug)]
pub struct Config {
    pub periodic_update_interval: Duration,
    /// How long a neighbour may be silent before its link counts as broken.
    pub allowed_silence: Duration,
    pub min_trigger_interval: Duration,
    pub initial_settling_time: Duration,
    /// The weight of the old average in each new average of the settling time, in thousandths.
    pub settling_weight_permille: u32,
    /// Whether the first route to a destination also waits for its settling time.
    pub settle_new_destinations: bool,
    /// Whether updates leave out a route that is settling. Otherwise they carry the route before it.
    pub withhold_unsettled_routes: bool,
    /// Whether a new sequence number triggers an update if it changes the metric.
    pub trigger_on_new_metric: bool,
    /// Whether every new sequence number triggers an update.
    pub trigger_on_new_sequence: bool,
    /// Whether a neighbour's routes are taken only while its updates show that it hears this node.
    pub two_way_check: bool,
    /// Whether a relay holds the packets that it has no route for, as their source does.
    pub hold_at_relays: bool,
    pub link_layer_feedback: bool,
    pub wait_on_reboot: bool,
    pub broadcast_jitter: Duration,
}

impl Config {
    pub fn read(settings: &mut Settings) -> Result<Self, SettingError> {
        let periodic_update_interval = settings.duration("periodic_update_interval", Duration::from_secs(15))?;
        let config = Self {
            periodic_update_interval,
            allowed_silence: periodic_update_interval * settings.number("allowed_update_loss", 3, 1..=100)?,
            min_trigger_interval: settings.duration("min_trigger_interval", Duration::from_secs(1))?,
            initial_settling_time: settings.duration_or_zero("initial_settling_time", Duration::from_secs(6))?,
            settling_weight_permille: settings.number("settling_weight_permille", 875, 0..=1000)?,
            settle_new_destinations: settings.switch("settle_new_destinations", false)?,
            withhold_unsettled_routes: settings.switch("withhold_unsettled_routes", false)?,
            trigger_on_new_metric: settings.switch("trigger_on_new_metric", true)?,
            trigger_on_new_sequence: settings.switch("trigger_on_new_sequence", false)?,
            two_way_check: settings.switch("two_way_check", false)?,
            hold_at_relays: settings.switch("hold_at_relays", false)?,
            link_layer_feedback: settings.switch("link_layer_feedback", false)?,
            wait_on_reboot: settings.switch("wait_on_reboot", true)?,
            broadcast_jitter: settings.duration_or_zero("broadcast_jitter", Duration::from_millis(10))?,
        };
        let reason = "`trigger_on_new_sequence` is on";
        settings.unused_unless(!config.trigger_on_new_sequence, &["trigger_on_new_metric"], reason);
        let waits_at_first = !config.initial_settling_time.is_zero();
        settings.unused_unless(waits_at_first, &["settle_new_destinations"], "`initial_settling_time` is 0");
        let ever_waits = waits_at_first || config.settling_weight_permille < 1000;
        settings.unused_unless(ever_waits, &["withhold_unsettled_routes"], "the settling time is always 0");
        Ok(config)
    }
}
