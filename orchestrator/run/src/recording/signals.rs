//! Each link's signal over time, as the radio model has it.

use std::sync::Arc;
use std::time::Duration;

use node_agent_core::Time;
use testbed_model::node::PerInterface;
use testbed_model::radio::Topology;
use testbed_results::SignalRow;
use testbed_scenario::Scenario;

const MAX_ROWS: f64 = 5e6;

/// Fails if the scenario's links have no signals, or would give too many rows at this interval.
pub fn check(scenario: &Scenario, interval: Duration) -> Result<(), String> {
    const LOOKS: u32 = 10;
    let (mut topology, interfaces) = (Topology::new(&scenario.world), &scenario.world.interfaces);
    let times = (0..LOOKS).map(|look| Time::ZERO + scenario.duration * look / LOOKS);
    let links: usize =
        times.map(|time| interfaces.all().map(|from| topology.receivers(from, time).len()).sum::<usize>()).sum();
    let rows =
        (links as f64 / f64::from(LOOKS)).max(interfaces.count() as f64) * scenario.duration.div_duration_f64(interval);
    match rows > MAX_ROWS {
        true => Err(format!("that is about {rows:.0} rows, and the most is {MAX_ROWS}: give a longer interval")),
        false => Ok(()),
    }
}

/// A row for each direction in which a frame can be heard, at each multiple of `interval` before `end`.
pub fn sample(scenario: &Scenario, interval: Duration, end: Time) -> Vec<SignalRow> {
    let (mut topology, interfaces, mut rows) = (Topology::new(&scenario.world), &scenario.world.interfaces, Vec::new());
    let names: PerInterface<Arc<str>> =
        PerInterface::from_fn(interfaces, |it| scenario.names.label(it, interfaces).into());
    let (bytes, end) = (scenario.largest_packet(), end.min(scenario.end()));
    for time in std::iter::successors(Some(Time::ZERO), |time| Some(*time + interval)).take_while(|time| *time < end) {
        for from in interfaces.all() {
            for (to, signal) in topology.receivers(from, time) {
                rows.push(SignalRow {
                    time_s: time.as_secs_f64(),
                    from: names[from].clone(),
                    to: names[to].clone(),
                    signal_dbm: (signal.dbm().0 * 100.0).round() / 100.0,
                    chance: (topology.crossing_chance(from, to, time, bytes) * 1e3).round() / 1e3,
                });
            }
        }
    }
    rows
}
