//! A measure that a study averages: one of the whole run, or one of a named event.

use serde::{Serialize, Serializer};

use super::format::Results;
use super::measures::{MEASURES, Measure, StudyUse, Unit};

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct StudyMeasure {
    pub row: &'static Measure,
    pub event: Option<String>,
}

impl StudyMeasure {
    /// Those of the whole run in the order of the table of measures, and then those of each event.
    pub fn all<'a>(events: impl IntoIterator<Item = &'a str>) -> Vec<Self> {
        let rows = || MEASURES.iter().filter(|row| row.study_use == StudyUse::Averaged);
        let of_event = |event: &'a str| {
            rows().filter(|row| row.of_event.is_some()).map(move |row| Self { row, event: Some(event.to_owned()) })
        };
        rows().map(Self::from).chain(events.into_iter().flat_map(of_event)).collect()
    }

    fn with_event(&self, name: String) -> String {
        self.event.as_ref().map_or_else(|| name.clone(), |event| format!("{event}.{name}"))
    }

    /// The name in `expect:`, such as `cut.convergence`.
    pub fn name(&self) -> String {
        self.with_event(self.row.name())
    }

    /// The name in `summary.json` and `runs.csv`.
    pub fn study_name(&self) -> String {
        self.with_event(self.row.study_name())
    }

    /// The name of its plot, without the extension.
    pub fn plot_name(&self) -> String {
        self.with_event(self.row.plot_file.map_or_else(|| self.row.name().replace(['.', '_'], "-"), str::to_owned))
    }

    /// Whether a user may mean this measure by `word`.
    pub fn is_called(&self, word: &str) -> bool {
        let names = [self.name(), self.study_name(), self.plot_name(), self.with_event(self.row.field.to_owned())];
        names.iter().any(|name| name.replace('-', "_").eq_ignore_ascii_case(&word.replace('-', "_")))
    }

    /// The name in words.
    pub fn label(&self) -> String {
        match &self.event {
            Some(event) => format!("{} after {event}", self.row.label),
            None if self.row.name() == "convergence" => format!("{} from time zero", self.row.label),
            None => self.row.label.to_owned(),
        }
    }

    /// Its heading and its decimals in the terminal's tables, if it has a column there.
    pub fn column(&self) -> Option<(String, usize)> {
        match self.event {
            Some(_) => Some((format!("{} {}", self.name(), self.row.unit.symbol()), 0)),
            None => self.row.study_column.map(|column| (column.heading.to_owned(), column.decimals)),
        }
    }

    /// The least and the most that it can be, in the unit that is shown.
    pub fn limits(&self) -> [f64; 2] {
        match self.row.unit {
            Unit::Share => [0.0, 100.0],
            _ if self.row.field == "fairness" => [0.0, 1.0],
            _ => [0.0, f64::INFINITY],
        }
    }

    /// Whether a run measured this, if only to find that the flows never recovered or the routes never converged.
    pub fn is_measured_in(&self, results: &Results) -> bool {
        let event = results.events.iter().find(|event| Some(&event.name) == self.event.as_ref());
        self.read(results).is_some()
            || event.is_some_and(|event| match self.row.is_of_routes {
                true => event.no_convergence.is_some(),
                false => !event.workloads.is_empty(),
            })
    }

    pub fn read(&self, results: &Results) -> Option<f64> {
        match &self.event {
            Some(name) => (self.row.of_event?)(results.events.iter().find(|event| event.name == *name)?),
            None => self.row.read(results),
        }
    }
}

impl From<&'static Measure> for StudyMeasure {
    fn from(row: &'static Measure) -> Self {
        Self { row, event: None }
    }
}

impl Serialize for StudyMeasure {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(&self.study_name())
    }
}
