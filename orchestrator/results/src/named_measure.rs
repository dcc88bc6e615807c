//! One number in a run's results that a user can name: of the whole run, of a named event, of a workload, or of both.

use serde::{Serialize, Serializer};

use super::format::{EventResult, Results};
use super::measures::{Bound, Limit, Limits, MEASURES, Measure, StudyUse, Unit};

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct NamedMeasure {
    pub row: &'static Measure,
    pub event: Option<String>,
    pub workload: Option<String>,
    /// The one cause of `lost`, or the one type of `control_packets`, that is counted.
    pub(super) part: Option<String>,
}

impl NamedMeasure {
    /// The same measure of another row.
    pub fn with_row(&self, row: &'static Measure) -> Self {
        Self { row, ..self.clone() }
    }

    /// Those that every study averages: of the whole run in the order of the table of measures, and then of each event.
    pub fn averaged<'a>(events: impl IntoIterator<Item = &'a str>) -> Vec<Self> {
        let rows = || MEASURES.iter().filter(|row| row.study_use == StudyUse::Averaged);
        let of_event = |event: &'a str| {
            rows()
                .filter(|row| row.of_event.is_some())
                .map(move |row| Self { event: Some(event.to_owned()), ..row.into() })
        };
        rows().map(Self::from).chain(events.into_iter().flat_map(of_event)).collect()
    }

    pub(super) fn qualified(&self, name: String) -> String {
        match &self.part {
            Some(cause) if self.row.field == "lost" => format!("drops.{cause}"),
            Some(kind) => format!("control.{kind}"),
            None => Vec::from_iter(self.event.iter().chain(&self.workload).cloned().chain([name])).join("."),
        }
    }

    /// The name in `expect:`, such as `cut.convergence`.
    pub fn name(&self) -> String {
        self.qualified(self.row.name())
    }

    /// The name in `summary.json` and `runs.csv`.
    pub fn study_name(&self) -> String {
        self.qualified(self.row.study_name())
    }

    /// The name of its plot, without the extension.
    pub fn plot_name(&self) -> String {
        // The plot `goodput` is that of each flow.
        let name = if self.row.name() == "goodput" { self.row.study_name() } else { self.row.name() };
        self.qualified(self.row.plot_file.map_or_else(|| name.replace(['.', '_'], "-"), str::to_owned))
    }

    /// Whether a user may mean this measure by `word`.
    pub fn is_called(&self, word: &str) -> bool {
        let names = [self.name(), self.study_name(), self.plot_name(), self.qualified(self.row.field.to_owned())];
        names.iter().any(|name| name.replace('-', "_").eq_ignore_ascii_case(&word.replace('-', "_")))
    }

    /// The name in words.
    pub fn label(&self) -> String {
        let label = match &self.event {
            Some(event) => format!("{} after {event}", self.row.label),
            None if self.row.name() == "convergence" => format!("{} from time zero", self.row.label),
            None => self.row.label.to_owned(),
        };
        self.workload.iter().chain(&self.part).fold(label, |label, name| format!("{label}: {name}"))
    }

    /// Its heading and its decimals, if it is one of the usual columns of a study's tables.
    pub fn column(&self) -> Option<(String, usize)> {
        match self.event {
            Some(_) => Some((format!("{} {}", self.name(), self.row.unit.symbol()), 0)),
            None if self.workload.is_some() || self.part.is_some() => None,
            None => self.row.study_column.map(|column| (column.heading.to_owned(), column.decimals)),
        }
    }

    /// Its heading and its decimals in a study's tables. A measure of a workload or a cause always gets a column, since the user asked for it.
    pub fn table_column(&self) -> Option<(String, usize)> {
        let own = || (format!("{} {}", self.name(), self.row.unit.symbol()).trim_end().to_owned(), 2);
        self.column().or_else(|| (self.workload.is_some() || self.part.is_some()).then(own))
    }

    /// The least and the most that it can be, in the unit that is shown: in any scenario, or else in that of `run`.
    pub fn limits(&self, run: Option<&Results>) -> [f64; 2] {
        let scale = if self.row.unit == Unit::Share { 100.0 } else { 1.0 };
        let value = |limit| match limit {
            Limit::Fixed(limit) => Some(limit),
            Limit::Given(_, read) => read(&self.limits_of_scenario(run?)),
            // The scenario fixes how many packets are sent if each flow has a constant interval, which `offered_kbps` shows.
            Limit::Field(field @ "sent") if self.limits_of_scenario(run?).offered_kbps.is_some() => {
                let row = MEASURES.iter().find(|row| row.field == field)?;
                Self { part: None, ..self.with_row(row) }.read(run?)
            }
            // Any other measure differs from seed to seed, so it sets no limit to a mean over seeds.
            Limit::Field(_) => None,
        };
        let range = self.row.all_bounds().fold([0.0, f64::INFINITY], |[least, most], bound| match bound {
            Bound::AtLeast(limit) => [value(limit).map_or(least, |limit| limit.max(least)), most],
            Bound::AtMost(limit) => [least, value(limit).map_or(most, |limit| limit.min(most))],
        });
        range.map(|end| end * scale)
    }

    /// What a run's stored results tell of its scenario's limits.
    fn limits_of_scenario(&self, run: &Results) -> Limits {
        let workloads = run.workloads.iter().filter(|it| self.workload.as_ref().is_none_or(|name| *name == it.name));
        let workloads = workloads.filter(|it| it.is_tcp() || it.measures.sent > 0);
        let start_s = self.event_in(run).map_or(0.0, |it| it.at_s);
        let flows = workloads.clone().map(|it| it.flows).sum();
        let sharers = if self.row.field == "goodput_per_flow_kbps" { flows as f64 } else { 1.0 };
        Limits {
            run_ms: (run.duration_s - start_s) * 1e3,
            flows,
            nodes: Some(run.nodes as f64),
            offered_kbps: workloads.map(|it| Some(it.offered_kbps? / sharers)).sum(),
            ..Limits::default()
        }
    }

    /// Whether a run measured this, if only to find that the flows never recovered or the routes never converged.
    pub fn is_measured_in(&self, results: &Results) -> bool {
        self.read(results).is_some()
            || self.event_in(results).is_some_and(|event| match self.row.is_of_routes {
                true => event.no_convergence.is_some(),
                false => !event.workloads.is_empty(),
            })
    }

    pub(super) fn event_in<'a>(&self, results: &'a Results) -> Option<&'a EventResult> {
        results.events.iter().find(|event| Some(&event.name) == self.event.as_ref())
    }

    pub fn read(&self, results: &Results) -> Option<f64> {
        match (&self.event, &self.workload, &self.part) {
            (Some(_), Some(workload), _) => {
                (self.row.of_event_workload?)(self.event_in(results)?.workloads.iter().find(|it| it.name == *workload)?)
            }
            (Some(_), None, _) => (self.row.of_event?)(self.event_in(results)?),
            (None, Some(name), _) => {
                self.row.read_flows(&results.workloads.iter().find(|it| it.name == *name)?.measures)
            }
            (.., Some(_)) => self.row.read(results).map(|_| self.count(results).unwrap_or(0.0)),
            _ => self.row.read(results),
        }
    }

    /// The value as `results.json` stores it. That has no value which is not finite, and has the count of each type of
    /// message even where their sum is in doubt.
    pub fn read_as_stored(&self, results: &Results) -> Option<f64> {
        self.count(results).or(self.read(results)).filter(|value| value.is_finite())
    }

    fn count(&self, results: &Results) -> Option<f64> {
        let part = self.part.as_ref()?;
        let drops = results.drops.iter().find(|(cause, _)| cause.name() == part).map(|(_, count)| count);
        if self.row.field == "lost" { drops } else { results.control.get(part) }.map(|count| *count as f64)
    }
}

impl From<&'static Measure> for NamedMeasure {
    fn from(row: &'static Measure) -> Self {
        Self { row, event: None, workload: None, part: None }
    }
}

impl Serialize for NamedMeasure {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(&self.study_name())
    }
}
