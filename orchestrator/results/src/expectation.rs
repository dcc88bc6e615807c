//! `expect:` lines, such as `probe.delay.p95 < 50ms`.

use super::format::{Results, Verdict};
use super::measure_names::MeasureNames;
use super::measures::{Better, Source, Unit};
use super::named_measure::NamedMeasure;

type Operator = fn(&f64, &f64) -> bool;

const OPERATORS: [(&str, Operator); 9] = [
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

#[derive(Clone)]
pub struct Expectation {
    text: String,
    measure: NamedMeasure,
    holds: Operator,
    bound: f64,
    is_from_baseline: bool,
}

/// An expectation from a baseline, in the form in which it goes to another process.
#[derive(serde::Serialize, serde::Deserialize)]
pub struct BaselineBound {
    text: String,
    measure: String,
    bound: f64,
}

impl BaselineBound {
    pub fn expectation(&self, measure_names: &MeasureNames<'_>) -> Result<Expectation, String> {
        let measure = measure_names.find(&self.measure)?;
        Ok(Expectation { text: self.text.clone(), ..Expectation::no_worse_than(measure, self.bound, "") })
    }
}

impl std::fmt::Debug for Expectation {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.text.fmt(f)
    }
}

impl Expectation {
    /// The measure's name, and the comparison with its value.
    pub(super) fn split(text: &str) -> (&str, &str) {
        let (name, rest) = text.split_at(text.find(|c| "<>=!≥≤".contains(c)).unwrap_or(text.len()));
        (name.trim().strip_prefix("summary.").unwrap_or(name.trim()), rest)
    }

    pub fn parse(text: &str, measure_names: &MeasureNames<'_>) -> Result<Self, String> {
        let (name, rest) = Self::split(text);
        let measure = measure_names.find(name)?;
        let comparison = OPERATORS.iter().find_map(|(symbol, holds)| Some((*holds, rest.strip_prefix(symbol)?.trim())));
        let (holds, bound) = match comparison {
            Some(comparison) => comparison,
            None if rest.is_empty() && measure.row.unit == Unit::Switch => (f64::eq as Operator, "true"),
            None => return Err("expected a measure, a comparison and a value, such as `delivery >= 90%`".to_owned()),
        };
        let unit_is_in_name = !measure.name().eq_ignore_ascii_case(name);
        let bound = match bound.parse::<f64>() {
            Ok(number) if unit_is_in_name && number.is_finite() => number,
            _ => measure.row.unit.parse(bound)?,
        };
        if bound < 0.0 {
            return Err(format!("`{}` is never negative", measure.name()));
        }
        Ok(Self { text: text.trim().to_owned(), measure, holds, bound, is_from_baseline: false })
    }

    pub(super) fn no_worse_than(measure: NamedMeasure, bound: f64, reason: &str) -> Self {
        let (symbol, holds): (&str, Operator) = match measure.row.better {
            Better::Higher => (">=", f64::ge),
            Better::Lower => ("<=", f64::le),
        };
        Self {
            text: format!("{} {symbol} {} ({reason})", measure.name(), measure.row.unit.show(bound)),
            measure,
            holds,
            bound,
            is_from_baseline: true,
        }
    }

    pub fn baseline_bound(&self) -> Option<BaselineBound> {
        let bound = || BaselineBound { text: self.text.clone(), measure: self.measure.name(), bound: self.bound };
        self.is_from_baseline.then(bound)
    }

    /// Checks the expectation against a run. A measure that has no value fails: no delay is not a short delay.
    pub fn check(&self, results: &Results) -> Verdict {
        let verdict = self.verdict(self.measure.read_as_stored(results));
        if verdict.value.is_some() {
            let detail = self.detail(results, verdict.passed).map(|detail| format!(": {detail}"));
            return Verdict { measured: verdict.measured.clone() + &detail.unwrap_or_default(), ..verdict };
        }
        if self.measure.name() == "lifetime" && results.summary.alive.is_some() {
            // The lifetime is then known only to be longer than the run.
            let passed = [results.duration_s + 1e-6, f64::MAX].iter().all(|time| self.verdict(Some(*time)).passed);
            let measured = format!("over {} s: no battery ran out", results.duration_s);
            return Verdict { passed, measured, ..verdict };
        }
        let why = match self.is_of_routes() {
            true => self
                .measure
                .event_in(results)
                .and_then(|it| it.no_convergence.clone())
                .or(results.no_convergence.clone()),
            false => {
                let name = self.measure.workload.as_ref().filter(|_| self.measure.event.is_none());
                results.workloads.iter().find(|it| Some(&it.name) == name).and_then(|it| it.error.clone())
            }
        };
        Verdict { measured: why.map_or_else(|| verdict.measured.clone(), |why| format!("nothing: {why}")), ..verdict }
    }

    /// What lies behind a measure of the forwarding tables. A pass gets it only if the routing did not earn that.
    fn detail(&self, results: &Results, passed: bool) -> Option<String> {
        if self.is_of_loops() {
            return results.longest_loop.as_ref().filter(|_| !passed).map(ToString::to_string);
        }
        let last_route = match self.is_of_first_convergence() {
            true => &results.last_route,
            false => &self.measure.event_in(results).filter(|_| self.is_of_routes())?.last_route,
        };
        last_route.as_ref().filter(|route| !passed || route.ended_by.is_some()).map(ToString::to_string)
    }

    pub fn text(&self) -> &str {
        &self.text
    }

    pub fn is_of_loops(&self) -> bool {
        self.measure.name() == "longest_loop"
    }

    /// Whether the expectation is about the forwarding tables.
    pub fn is_of_routes(&self) -> bool {
        self.measure.row.is_of_routes
    }

    /// Whether the expectation is about the convergence from time zero.
    pub fn is_of_first_convergence(&self) -> bool {
        self.measure.name() == "convergence"
    }

    /// Checks the expectation against any JSON. JSON that is not a run's results has no value for any measure.
    pub fn judge(&self, json: &serde_json::Value) -> Verdict {
        serde_json::from_str(&json.to_string()).map_or_else(|_| self.verdict(None), |results| self.check(&results))
    }

    fn verdict(&self, value: Option<f64>) -> Verdict {
        let skipped = value.is_none() && matches!(self.measure.row.source, Source::RealClock(_));
        // The tolerance makes 7 of 100 equal to 7%, whichever way each was rounded.
        let is_equal = |value: f64| (value - self.bound).abs() <= 1e-12 * self.bound.abs();
        let passed = skipped
            || value.is_some_and(|value| (self.holds)(&if is_equal(value) { self.bound } else { value }, &self.bound));
        let measured = match value {
            Some(value) => self.measure.row.unit.show(value),
            None if skipped => "only on the real clock".to_owned(),
            None if self.measure.event.is_some() => "no recovery, or no flow at the time".to_owned(),
            None => "nothing to measure".to_owned(),
        };
        Verdict { expectation: self.text.clone(), passed, skipped, value, measured, output: None }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn parse(text: &str) -> Result<Expectation, String> {
        Expectation::parse(
            text,
            &MeasureNames {
                workloads: vec![("load", false), ("probe", false), ("bulk", true)],
                message_types: vec!["rerr"],
                events: vec![],
            },
        )
    }

    #[test]
    fn values_are_compared_in_the_unit_of_their_field() {
        let mut results: Results = serde_json::from_str(include_str!("../../tests/stored/run-1/results.json")).unwrap();
        let summary = &mut results.summary.measures;
        (summary.delivery, summary.goodput_kbps, summary.delay_ms.p95) = (Some(0.07), Some(1500.0), None);
        results.workloads = vec![results.workloads[0].clone(); 2];
        results.workloads[0].name = "load".to_owned();
        results.workloads[1].name = "probe".to_owned();
        results.workloads[1].measures.delay_ms.p95 = Some(50.0);
        results.control.insert("rerr".to_owned(), 3);
        let fidelity = results.fidelity.as_mut().unwrap();
        (fidelity.ok, fidelity.lateness_us.p99) = (false, 900.0);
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
            let verdict = parse(text).unwrap().check(&results);
            assert_eq!((verdict.passed, verdict.skipped), (passes, false), "{text}");
        }
        results.fidelity = None;
        assert!(parse("fidelity.ok").unwrap().check(&results).skipped);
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
            ("bulk.delivery > 1%", "`bulk` is a tcp workload"),
            ("probe.completion < 1s", "`probe` is not one"),
            ("delivery", "a comparison"),
            ("delivery => 5%", "not a share"),
            ("goodput > 2MB/s", "bytes"),
            ("delay_ms.p95 > -1", "never negative"),
        ] {
            let error = parse(text).unwrap_err();
            assert!(error.contains(cause), "{text}: {error}");
        }
    }
}
