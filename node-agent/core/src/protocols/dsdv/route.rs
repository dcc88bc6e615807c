//! One destination's route, and what updates say of it, which lags behind by the settling time.

use std::net::Ipv4Addr;

use super::config::Config;
use super::distance::Distance;
use super::packet::UpdateKind;
use super::settling::SettlingTime;
use crate::Time;

pub struct Route {
    pub next_hop: Ipv4Addr,
    pub distance: Distance,
    /// When the route will trigger an update.
    pub triggers_at: Option<Time>,
    settling: SettlingTime,
    /// When `distance` may be advertised.
    settles_at: Time,
    /// The earlier distance that updates carry until then.
    stand_in: Option<Distance>,
    /// What the neighbours were last told.
    advertised: Option<Distance>,
    /// Whether the metric has changed since the last full dump, so that each incremental update repeats the route.
    is_repeated: bool,
}

impl Route {
    pub fn new(now: Time, next_hop: Ipv4Addr, distance: Distance, config: &Config) -> Self {
        let settling = SettlingTime::new(now, config.initial_settling_time);
        // A broken route to an unknown destination is no news. Its number is kept to refuse older routes.
        let is_news = !distance.is_broken();
        let settles_at = if is_news && config.settle_new_destinations { now + settling.wait() } else { now };
        Self {
            next_hop,
            distance,
            triggers_at: is_news.then_some(settles_at),
            settling,
            settles_at,
            stand_in: None,
            advertised: (!is_news).then_some(distance),
            is_repeated: is_news,
        }
    }

    /// Changes to a route that is better than this one.
    pub fn replace(&mut self, now: Time, next_hop: Ipv4Addr, distance: Distance, config: &Config) {
        let is_shorter = distance.sequence == self.distance.sequence;
        // No shorter route with the old number can count now. So updates keep up even if no wait ever runs out.
        if (self.is_settled(now) || !is_shorter) && !config.withhold_unsettled_routes {
            self.stand_in = Some(self.distance);
        }
        if is_shorter {
            self.settling.on_shorter_route(now);
        } else {
            self.settling.on_new_sequence(now, config.settling_weight_permille);
        }
        // Whether a destination can be reached at all is news that must not wait.
        let is_urgent = distance.is_broken() || self.distance.is_broken();
        self.settles_at = if is_urgent { now } else { now + self.settling.wait() };
        (self.next_hop, self.distance) = (next_hop, distance);

        let is_new_metric = self.advertised.is_none_or(|advertised| advertised.hops != distance.hops);
        self.is_repeated = is_new_metric;
        if config.trigger_on_new_sequence || (is_new_metric && (is_shorter || config.trigger_on_new_metric)) {
            self.triggers_at = Some(self.settles_at);
        } else if config.trigger_on_new_metric {
            // The metric is back at what the neighbours know, which is what the wait was for.
            self.triggers_at = None;
        }
    }

    pub fn advertise_at_once(&mut self, now: Time) {
        (self.settles_at, self.triggers_at, self.is_repeated) = (now, Some(now), true);
    }

    pub fn is_settled(&self, now: Time) -> bool {
        self.settles_at <= now
    }

    /// What an update of this kind would say of the destination.
    pub fn advertisement(&self, now: Time, kind: UpdateKind) -> Option<Distance> {
        let distance = if self.is_settled(now) { self.distance } else { self.stand_in? };
        let has_changed = self.advertised != Some(distance) || (self.is_repeated && self.is_settled(now));
        (kind == UpdateKind::FullDump || has_changed).then_some(distance)
    }

    /// The [advertisement](Self::advertisement) for an update that is about to be sent.
    pub fn take_advertisement(&mut self, now: Time, kind: UpdateKind) -> Option<Distance> {
        self.advertised = Some(self.advertisement(now, kind)?);
        if kind == UpdateKind::FullDump && self.is_settled(now) {
            self.is_repeated = false;
        }
        self.advertised
    }
}
