//! The measures that users can name, and their units.

use node_agent::hosting::{parse_duration, parse_quantity, parse_switch, unknown_word};
use serde_json::Value;

use super::DropCause;
use crate::units::{parse_bit_rate, parse_share};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Unit {
    Count,
    Number,
    Share,
    Switch,
    /// Of this many nanoseconds, with its symbol.
    Time(f64, &'static str),
    Kbps,
}

const MICROS: Unit = Unit::Time(1e3, "us");
const MILLIS: Unit = Unit::Time(1e6, "ms");
const SECONDS: Unit = Unit::Time(1e9, "s");

/// Fields of the summary and of each workload. Each may also be written without the unit in its name.
const MEASURES: &[(&str, Unit)] = &[
    ("sent", Unit::Count),
    ("received", Unit::Count),
    ("lost", Unit::Count),
    ("delivery", Unit::Share),
    ("loss", Unit::Share),
    ("reachable", Unit::Share),
    ("on_time", Unit::Share),
    ("within_150ms", Unit::Share),
    ("within_400ms", Unit::Share),
    ("recovery_ms", MILLIS),
    ("longest_outage_ms", MILLIS),
    ("goodput_kbps", Unit::Kbps),
    ("delay_ms.min", MILLIS),
    ("delay_ms.mean", MILLIS),
    ("delay_ms.p50", MILLIS),
    ("delay_ms.p95", MILLIS),
    ("delay_ms.p99", MILLIS),
    ("delay_ms.max", MILLIS),
    ("jitter_ms", MILLIS),
    ("hops", Unit::Number),
];

const REAL_CLOCK_MEASURES: &[(&str, Unit)] = &[
    ("fidelity.ok", Unit::Switch),
    ("fidelity.lateness_us.p50", MICROS),
    ("fidelity.lateness_us.p99", MICROS),
    ("fidelity.lateness_us.max", MICROS),
    ("fidelity.host_drops", Unit::Count),
    ("timing.setup_s", SECONDS),
    ("timing.teardown_s", SECONDS),
];

/// The names that a scenario's expectations can use.
pub struct Vocabulary<'a> {
    pub workloads: Vec<&'a str>,
    pub message_types: Vec<&'a str>,
    pub events: Vec<&'a str>,
}

#[derive(Clone)]
pub struct Measure {
    pub name: String,
    /// The name with its unit.
    field: String,
    /// Where it is in the results, as a JSON pointer.
    pub pointer: String,
    pub unit: Unit,
}

impl Measure {
    pub fn read(&self, results: &Value) -> Option<f64> {
        let field = results.pointer(&self.pointer)?;
        field.as_f64().or(field.as_bool().map(f64::from))
    }

    pub fn is_better_when_higher(&self) -> bool {
        const HIGHER: [&str; 9] = [
            "sent",
            "received",
            "delivery",
            "reachable",
            "on_time",
            "within_150ms",
            "within_400ms",
            "goodput_kbps",
            "ok",
        ];
        HIGHER.iter().any(|field| self.pointer.rsplit('/').next() == Some(field))
    }
}

impl Vocabulary<'_> {
    /// Whether a workload or an event of this name would make expectations ambiguous.
    pub fn is_reserved(name: &str) -> bool {
        ["summary", "control", "drops", "fidelity", "timing"].contains(&name.to_lowercase().as_str())
    }

    pub fn find(&self, name: &str) -> Result<Measure, String> {
        let mut measures = self.measures();
        let is_meant =
            |known: &Measure| known.name.eq_ignore_ascii_case(name) || known.field.eq_ignore_ascii_case(name);
        match measures.iter().position(is_meant) {
            Some(index) => Ok(measures.swap_remove(index)),
            None => Err(unknown_measure(name, &measures)),
        }
    }

    fn measures(&self) -> Vec<Measure> {
        let measure = |prefix: &str, parent: &str, field: &str, unit: Unit| {
            let unitless = field.replace("_kbps", "").replace("_ms", "").replace("_us", "");
            let name = format!("{prefix}{}", unitless.strip_suffix("_s").unwrap_or(&unitless));
            Measure {
                name,
                field: format!("{prefix}{field}"),
                pointer: format!("{parent}/{}", field.replace('.', "/")),
                unit,
            }
        };
        let summary = MEASURES.iter().chain(&[("control_packets", Unit::Count)]);
        let mut all: Vec<Measure> = summary.map(|(field, unit)| measure("", "/summary", field, *unit)).collect();
        all.extend(REAL_CLOCK_MEASURES.iter().map(|(field, unit)| measure("", "", field, *unit)));
        all.extend(self.message_types.iter().map(|kind| measure("control.", "/control", kind, Unit::Count)));
        all.extend(DropCause::ALL.iter().map(|(_, cause)| measure("drops.", "/drops", cause, Unit::Count)));
        for (index, workload) in self.workloads.iter().enumerate() {
            let (prefix, parent) = (format!("{workload}."), format!("/workloads/{index}"));
            all.extend(MEASURES.iter().map(|(field, unit)| measure(&prefix, &parent, field, *unit)));
        }
        for (index, event) in self.events.iter().enumerate() {
            all.push(measure(&format!("{event}."), &format!("/events/{index}"), "recovery_ms", MILLIS));
            all.extend(self.workloads.iter().enumerate().map(|(place, workload)| {
                let parent = format!("/events/{index}/workloads/{place}");
                measure(&format!("{event}.{workload}."), &parent, "recovery_ms", MILLIS)
            }));
        }
        all
    }
}

fn unknown_measure(name: &str, measures: &[Measure]) -> String {
    let names = || measures.iter().map(|measure| measure.name.as_str());
    let parts: Vec<&str> =
        names().filter(|known| known.strip_prefix(name).is_some_and(|rest| rest.starts_with('.'))).collect();
    match node_agent::hosting::nearest_word(name, names()) {
        _ if !parts.is_empty() => format!("`{name}` has several measures: choose from {}", parts.join(", ")),
        Some(_) => unknown_word("measure", name, names()),
        None if name.starts_with("control.") => {
            let kinds = Vec::from_iter(names().filter(|known| known.starts_with("control")));
            format!("unknown measure `{name}`; this scenario's routing has {}", kinds.join(", "))
        }
        None => format!(
            "unknown measure `{name}`; expected one such as delivery, delay.p95, WORKLOAD.hops, control.rerr or fidelity.ok, \
             then a comparison and a value"
        ),
    }
}

impl Unit {
    pub fn parse(self, text: &str) -> Result<f64, String> {
        match self {
            Self::Count | Self::Number => parse_quantity(text, "a number", "3", &[("", 1.0)]),
            Self::Share => parse_share(text),
            Self::Switch => parse_switch(text).map(f64::from),
            Self::Time(nanos, _) => Ok(parse_duration(text)?.as_nanos() as f64 / nanos),
            Self::Kbps => Ok(parse_bit_rate(text)? / 1000.0),
        }
    }

    pub fn show(self, value: f64) -> String {
        // Enough digits that a near miss does not look like a pass.
        let digits = |value: f64| format!("{value:.3}").trim_end_matches('0').trim_end_matches('.').to_owned();
        match self {
            Self::Count | Self::Number => digits(value),
            Self::Share => format!("{}%", digits(value * 100.0)),
            Self::Switch => (value != 0.0).to_string(),
            Self::Time(_, symbol) => format!("{} {symbol}", digits(value)),
            Self::Kbps => format!("{} kbit/s", digits(value)),
        }
    }
}
