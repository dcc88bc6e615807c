//! `expect:` lines, such as `probe.delay.p95 < 50ms`.

use node_agent::hosting::{parse_duration, parse_quantity, parse_switch, unknown_word};
use serde_json::Value;

use super::{DropCause, Verdict};
use crate::units::{parse_bit_rate, parse_share};

#[derive(Clone, Copy, Debug, PartialEq)]
enum Unit {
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

type Comparison = fn(&f64, &f64) -> bool;

const COMPARISONS: [(&str, Comparison); 9] = [
    (">=", f64::ge),
    ("<=", f64::le),
    ("==", f64::eq),
    ("!=", f64::ne),
    ("≥", f64::ge),
    ("≤", f64::le),
    (">", f64::gt),
    ("<", f64::lt),
    ("=", f64::eq),
];

/// The names that a scenario's expectations can use.
pub struct Vocabulary<'a> {
    pub workloads: Vec<&'a str>,
    pub message_types: Vec<&'a str>,
}

struct Measure {
    name: String,
    field: String,
    /// Where it is in the results, as a JSON pointer.
    pointer: String,
    unit: Unit,
}

impl Vocabulary<'_> {
    /// Whether a workload of this name would make expectations ambiguous.
    pub fn is_reserved(name: &str) -> bool {
        ["summary", "control", "drops", "fidelity", "timing"].contains(&name.to_lowercase().as_str())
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
        all
    }
}

#[derive(Clone)]
pub struct Expectation {
    text: String,
    pointer: String,
    unit: Unit,
    holds: Comparison,
    bound: f64,
}

impl std::fmt::Debug for Expectation {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.text.fmt(f)
    }
}

impl Expectation {
    pub fn parse(text: &str, vocabulary: &Vocabulary<'_>) -> Result<Self, String> {
        let (name, rest) = text.split_at(text.find(|c| "<>=!≥≤".contains(c)).unwrap_or(text.len()));
        let name = name.trim().strip_prefix("summary.").unwrap_or(name.trim());
        let measures = vocabulary.measures();
        let found = measures
            .iter()
            .find(|known| known.name.eq_ignore_ascii_case(name) || known.field.eq_ignore_ascii_case(name));
        let measure = found.ok_or_else(|| unknown_measure(name, &measures))?;
        let comparison =
            COMPARISONS.iter().find_map(|(symbol, holds)| Some((*holds, rest.strip_prefix(symbol)?.trim())));
        let (holds, bound) = match comparison {
            Some(comparison) => comparison,
            None if rest.is_empty() && measure.unit == Unit::Switch => (f64::eq as Comparison, "true"),
            None => return Err("expected a measure, a comparison and a value, such as `delivery >= 90%`".to_owned()),
        };
        let unit_is_in_name = !measure.name.eq_ignore_ascii_case(name);
        let bound = match bound.parse::<f64>() {
            Ok(number) if unit_is_in_name && number.is_finite() => number,
            _ => measure.unit.parse(bound)?,
        };
        Ok(Self { text: text.trim().to_owned(), pointer: measure.pointer.clone(), unit: measure.unit, holds, bound })
    }

    /// A measure that has no value fails: no delay is not a short delay.
    pub fn judge(&self, results: &Value) -> Verdict {
        let field = results.pointer(&self.pointer);
        let value = field.and_then(|field| field.as_f64().or(field.as_bool().map(f64::from)));
        let skipped = field.is_none() && ["/fidelity/", "/timing/"].iter().any(|part| self.pointer.starts_with(part));
        // So that 7 of 100 equals 7%, whichever way each was rounded.
        let is_level = |value: f64| (value - self.bound).abs() <= 1e-12 * self.bound.abs();
        let passed = skipped
            || value.is_some_and(|value| (self.holds)(&if is_level(value) { self.bound } else { value }, &self.bound));
        let measured = match value {
            Some(value) => self.unit.show(value),
            None if skipped => "only on the real clock".to_owned(),
            None => "nothing to measure".to_owned(),
        };
        Verdict { expectation: self.text.clone(), passed, skipped, value, measured }
    }
}

fn unknown_measure(name: &str, measures: &[Measure]) -> String {
    let names = || measures.iter().map(|measure| measure.name.as_str());
    let parts: Vec<&str> =
        names().filter(|known| known.strip_prefix(name).is_some_and(|rest| rest.starts_with('.'))).collect();
    match node_agent::hosting::nearest_word(name, names()) {
        _ if !parts.is_empty() => format!("`{name}` has several measures: choose from {}", parts.join(", ")),
        Some(_) => unknown_word("measure", name, names()),
        None => format!(
            "unknown measure `{name}`; expected one such as delivery, delay.p95, WORKLOAD.hops, control.rerr or fidelity.ok, \
             then a comparison and a value"
        ),
    }
}

impl Unit {
    fn parse(self, text: &str) -> Result<f64, String> {
        match self {
            Self::Count | Self::Number => parse_quantity(text, "a number", "3", &[("", 1.0)]),
            Self::Share => parse_share(text),
            Self::Switch => parse_switch(text).map(f64::from),
            Self::Time(nanos, _) => Ok(parse_duration(text)?.as_nanos() as f64 / nanos),
            Self::Kbps => Ok(parse_bit_rate(text)? / 1000.0),
        }
    }

    fn show(self, value: f64) -> String {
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

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    fn parse(text: &str) -> Result<Expectation, String> {
        Expectation::parse(text, &Vocabulary { workloads: vec!["load", "probe"], message_types: vec!["rerr"] })
    }

    #[test]
    fn values_are_compared_in_the_unit_of_their_field() {
        let results = json!({
            "summary": {"delivery": 0.07, "goodput_kbps": 1500.0, "delay_ms": {"p95": null}},
            "workloads": [{}, {"delay_ms": {"p95": 50.0}}],
            "control": {"rerr": 3},
            "fidelity": {"ok": false, "lateness_us": {"p99": 900.0}},
        });
        for (text, passes) in [
            ("delivery >= 7%", true),
            ("delivery > 7%", false),
            ("summary.delivery==0.07", true),
            ("goodput > 1.4 Mbps", true),
            ("goodput_kbps > 1600", false),
            ("probe.delay.p95 < 50ms", false),
            ("probe.delay.p95 <= 0.05s", true),
            ("delay.p95 < 1s", false),
            ("delay.p95 != 1s", false),
            ("control.rerr != 0", true),
            ("fidelity.ok", false),
            ("fidelity.ok == false", true),
            ("fidelity.lateness.p99 < 1ms", true),
        ] {
            let verdict = parse(text).unwrap().judge(&results);
            assert_eq!((verdict.passed, verdict.skipped), (passes, false), "{text}");
        }
        assert!(parse("fidelity.ok").unwrap().judge(&json!({})).skipped);
    }

    #[test]
    fn an_expectation_that_could_be_misread_is_refused() {
        for (text, cause) in [
            ("delivery >= 60", "from 0 to 1"),
            ("delay.p95 < 50", "no unit"),
            ("delay < 50ms", "delay.mean"),
            ("delivry > 1%", "did you mean `delivery`"),
            ("prob.hops == 3", "did you mean `probe.hops`"),
            ("control.rer > 0", "did you mean `control.rerr`"),
            ("delivery", "a comparison"),
            ("delivery => 5%", "not a share"),
            ("goodput > 2MB/s", "bytes"),
        ] {
            let error = parse(text).unwrap_err();
            assert!(error.contains(cause), "{text}: {error}");
        }
    }
}
