//! What a row of the table of measures says, and the methods that build a row.

use std::fmt;
use std::hash::{Hash, Hasher};

use super::bounds::Bound;
use super::unit::Unit;
use crate::format::{EventResult, Measures, Results, WorkloadRecovery};

/// Reads a measure from one part of the results. It returns `None` if there was nothing to measure.
pub type Reader<T> = fn(&T) -> Option<f64>;

/// The direction in which a measure improves. A baseline bounds the other direction.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Better {
    Higher,
    Lower,
}

/// The part of the results that a measure is read from.
#[derive(Clone, Copy)]
pub enum Source {
    /// The measure is taken over flows, so the summary and each workload have a value.
    Flows(Reader<Measures>),
    /// The measure has one value for the whole run.
    Run(Reader<Results>),
    /// Only a run on the real clock has a value. On the virtual clock an expectation of the measure is skipped.
    RealClock(Reader<Results>),
}

/// The workloads for which a measure of flows can have a value.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum AppliesTo {
    Packets,
    Tcp,
    Both,
}

/// What a study does with a measure.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum StudyUse {
    Ignored,
    /// `runs.csv` has the value of each run.
    Listed,
    /// `runs.csv` has the value of each run, and `summary.json` has the means and the paired differences.
    Averaged,
}

/// A measure's column in a table.
#[derive(Clone, Copy)]
pub struct Column {
    pub heading: &'static str,
    pub decimals: usize,
}

/// One row of the table of measures.
pub struct Measure {
    /// The name with its unit, as in `results.json`: `delay_ms.p95`. The other spellings derive from this one.
    pub field: &'static str,
    /// The name in words, for the title and the axis of a plot.
    pub label: &'static str,
    pub unit: Unit,
    pub better: Better,
    pub source: Source,
    /// The bounds that hold whatever the scenario, beyond those of the unit. Every run checks them.
    pub bounds: &'static [Bound],
    pub applies: AppliesTo,
    /// Whether the measure comes from the forwarding tables.
    pub is_of_routes: bool,
    /// The reader for `EVENT.NAME`, if each named event has a value.
    pub of_event: Option<Reader<EventResult>>,
    /// The reader for `EVENT.WORKLOAD.NAME`, if each workload has a value at each named event.
    pub of_event_workload: Option<Reader<WorkloadRecovery>>,
    /// Whether a `--margin` that names no measure applies to this measure.
    pub is_baseline_default: bool,
    pub run_column: Option<Column>,
    pub study_use: StudyUse,
    /// The column in a study's tables. A measure that has a column also has a panel in the overview.
    pub study_column: Option<Column>,
    /// The name of the measure's plot in a study's `plots` folder, without the extension.
    pub plot_file: Option<&'static str>,
    /// Another averaged measure, which plots draw behind this measure as a grey line.
    pub plot_reference: Option<&'static Measure>,
}

impl Measure {
    /// Defines a measure that `expect:` and `--margin` accept, and that no table or study shows yet.
    pub(super) const fn new(
        field: &'static str,
        label: &'static str,
        unit: Unit,
        better: Better,
        source: Source,
    ) -> Self {
        Self {
            field,
            label,
            unit,
            better,
            source,
            bounds: &[],
            applies: AppliesTo::Packets,
            is_of_routes: false,
            of_event: None,
            of_event_workload: None,
            is_baseline_default: false,
            run_column: None,
            study_use: StudyUse::Ignored,
            study_column: None,
            plot_file: None,
            plot_reference: None,
        }
    }

    pub(super) const fn applying_to(self, applies: AppliesTo) -> Self {
        Self { applies, ..self }
    }

    pub(super) const fn of_routes(self) -> Self {
        Self { is_of_routes: true, ..self }
    }

    pub fn applies_to(&self, is_tcp: bool) -> bool {
        self.applies != if is_tcp { AppliesTo::Packets } else { AppliesTo::Tcp }
    }

    pub(super) const fn for_each_event(self, read: Reader<EventResult>) -> Self {
        Self { of_event: Some(read), ..self }
    }

    pub(super) const fn for_each_event_and_workload(self, read: Reader<WorkloadRecovery>) -> Self {
        Self { of_event_workload: Some(read), ..self }
    }

    pub(super) const fn within(self, bounds: &'static [Bound]) -> Self {
        Self { bounds, ..self }
    }

    pub(super) const fn baseline_default(self) -> Self {
        Self { is_baseline_default: true, ..self }
    }

    pub(super) const fn in_run_table(self, heading: &'static str, decimals: usize) -> Self {
        assert!(matches!(self.source, Source::Flows(_)), "a run's table has a row for each workload");
        Self { run_column: Some(Column { heading, decimals }), ..self }
    }

    pub(super) const fn listed_in_studies(self) -> Self {
        Self { study_use: StudyUse::Listed, ..self }
    }

    pub(super) const fn averaged_in_studies(self) -> Self {
        Self { study_use: StudyUse::Averaged, ..self }
    }

    /// Gives the measure a column in a study's tables, so studies also average the measure.
    pub(super) const fn in_study_table(self, heading: &'static str, decimals: usize) -> Self {
        Self { study_column: Some(Column { heading, decimals }), ..self.averaged_in_studies() }
    }

    /// Gives the measure a plot of its own in a study, so studies also average the measure.
    pub(super) const fn plotted(self, file: &'static str) -> Self {
        Self { plot_file: Some(file), ..self.averaged_in_studies() }
    }

    pub(super) const fn with_reference(self, reference: &'static Self) -> Self {
        assert!(matches!(reference.study_use, StudyUse::Averaged), "a plot draws the means of its reference");
        Self { plot_reference: Some(reference), ..self }
    }

    /// The name without its unit, as users write it in `expect:`: `delay.p95`.
    pub fn name(&self) -> String {
        let parts = self.field.split('.').map(|part| part.strip_suffix(self.unit.suffix()).unwrap_or(part));
        Vec::from_iter(parts).join(".")
    }

    /// The name in `summary.json` and `runs.csv`: `delay_p95_ms`.
    pub fn study_name(&self) -> String {
        self.name().replace('.', "_") + self.unit.suffix()
    }

    /// The value for the whole run.
    pub fn read(&self, results: &Results) -> Option<f64> {
        match self.source {
            Source::Flows(read) => read(&results.summary.measures),
            Source::Run(read) | Source::RealClock(read) => read(results),
        }
    }

    /// The value for a set of flows, such as a workload. A measure of the whole run has none.
    pub fn read_flows(&self, flows: &Measures) -> Option<f64> {
        match self.source {
            Source::Flows(read) => read(flows),
            Source::Run(_) | Source::RealClock(_) => None,
        }
    }
}

// The field's name identifies a measure, so that a measure can be the key of a map.
impl PartialEq for Measure {
    fn eq(&self, other: &Self) -> bool {
        self.field == other.field
    }
}

impl Eq for Measure {}

impl Hash for Measure {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.field.hash(state);
    }
}

impl fmt::Debug for Measure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.field)
    }
}
