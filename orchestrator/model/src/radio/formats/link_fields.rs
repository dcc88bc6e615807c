//! Reads the fields that a graph gives a link beside its two ends.

use std::time::Duration;

use node_agent_core::BitRate;
use node_agent_core::hosting::parse_duration;
use serde_json::{Map, Value};
use testbed_input::units::parse_rate;

pub type Fields = Map<String, Value>;

/// meshnet-lab's field names. With `source_` or `target_` in front, a field applies to the direction that starts there.
const LATENCY: &str = "latency_ms";
const BANDWIDTH: &str = "bandwidth_mbit";

fn of_side<'a>(fields: &'a Fields, side: &str, name: &str) -> Option<&'a Value> {
    [format!("{side}_{name}").as_str(), name]
        .into_iter()
        .find_map(|key| fields.get(key).filter(|value| !value.is_null()))
}

fn quantity<T>(
    fields: &Fields,
    side: &str,
    name: &str,
    unit: &str,
    parse: fn(&str) -> Result<T, String>,
) -> Result<Option<T>, String> {
    let text = |value: &Value| value.as_str().map_or_else(|| value.to_string(), str::to_owned) + unit;
    of_side(fields, side, name)
        .map(|value| parse(&text(value)).map_err(|cause| format!("`{name}`: {cause}")))
        .transpose()
}

pub fn delay(fields: &Fields, side: &str) -> Result<Option<Duration>, String> {
    quantity(fields, side, LATENCY, "ms", parse_duration)
}

pub fn rate(fields: &Fields, side: &str) -> Result<Option<BitRate>, String> {
    quantity(fields, side, BANDWIDTH, "Mbit/s", parse_rate)
}

/// The delivery ratio of one direction, from its TQ or from the link's ETX. An ETX is one over the product of both
/// directions' delivery ratios, which are taken to be equal.
pub fn quality(fields: &Fields, side: &str, metric: &str) -> Result<Option<f64>, String> {
    let given = |key: &str| fields.get(key).filter(|value| !value.is_null());
    match (given(&format!("{side}_tq")), given("cost")) {
        (Some(tq), _) => match tq.as_f64() {
            Some(share) if (0.0..=1.0).contains(&share) => Ok(Some(share)),
            _ => Err(format!("the tq {tq} is not a number from 0 to 1")),
        },
        (None, Some(cost)) if metric.to_lowercase().contains("etx") => match cost.as_f64() {
            Some(etx) if etx >= 1.0 => Ok(Some(1.0 / etx.sqrt())),
            _ => Err(format!("the ETX {cost} is not a number from 1 up")),
        },
        (None, Some(_)) => Err(format!("only an ETX can be read as loss, and this graph's metric is `{metric}`")),
        (None, None) => Ok(None),
    }
}

/// Lists the fields that are not read, though their names suggest that they could change a result.
pub fn ignored(fields: &Fields) -> impl Iterator<Item = &str> {
    const METRIC_WORDS: &str = "loss lost weight delay latency rtt bandwidth bw rate jitter capacity speed throughput \
        etx tq lq quality signal rssi snr pdr";
    let is_read = |key: &str| {
        let name = key.strip_prefix("source_").or(key.strip_prefix("target_"));
        name == Some("tq") || [LATENCY, BANDWIDTH].contains(&name.unwrap_or(key))
    };
    let names_a_metric = |key: &str| {
        let key = key.to_lowercase();
        let mut words = key.split(|c: char| !c.is_alphabetic());
        words.any(|word| {
            METRIC_WORDS.split(' ').any(|metric| word == metric || (metric.len() > 3 && word.contains(metric)))
        })
    };
    // NetJSON keeps all that is not in its standard under `properties`.
    let nested = fields.get("properties").and_then(Value::as_object).into_iter().flatten();
    let unread = fields.iter().filter(move |(key, _)| !is_read(key)).chain(nested);
    unread.filter(move |(key, value)| !value.is_null() && names_a_metric(key)).map(|(key, _)| key.as_str())
}
