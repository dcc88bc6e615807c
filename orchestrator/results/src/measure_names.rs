//! The names that a scenario's expectations can use: the table of measures, applied to its workloads and events.

use node_agent_core::hosting::unknown_word;

use super::format::{DropCause, EventResult, Results, WorkloadRecovery};
use super::measures::{Better, MEASURES, Measure, PACKETS, Reader, Source, Unit};

/// The parts of a scenario that appear in the names of measures.
pub struct MeasureNames<'a> {
    /// Each workload's name, and whether it is a `tcp` workload.
    pub workloads: Vec<(&'a str, bool)>,
    pub message_types: Vec<&'a str>,
    pub events: Vec<&'a str>,
}

/// One number in a run's results that a user can name, such as `probe.delay.p95`.
#[derive(Clone)]
pub struct NamedMeasure {
    pub name: String,
    /// The name with its unit, such as `probe.delay_ms.p95`.
    field: String,
    pub unit: Unit,
    pub better: Better,
    pub is_of_routes: bool,
    pub scope: Scope,
}

/// Where a named measure is in the results. Workloads and events are given by their indices.
#[derive(Clone)]
pub enum Scope {
    Run(&'static Measure),
    Workload {
        workload: usize,
        measure: &'static Measure,
    },
    Event {
        event: usize,
        read: Reader<EventResult>,
    },
    EventWorkload {
        event: usize,
        workload: usize,
        read: Reader<WorkloadRecovery>,
    },
    /// The count of the control messages of one type.
    Control(String),
    /// The count of the packets that were lost to one cause.
    Drops(DropCause),
}

impl NamedMeasure {
    fn new(prefix: &str, measure: &Measure, scope: Scope) -> Self {
        let (name, field) = (format!("{prefix}{}", measure.name()), format!("{prefix}{}", measure.field));
        Self { name, field, unit: measure.unit, better: measure.better, is_of_routes: measure.is_of_routes, scope }
    }

    fn counter(name: String, scope: Scope) -> Self {
        Self { field: name.clone(), name, unit: PACKETS, better: Better::Lower, is_of_routes: false, scope }
    }

    fn is_called(&self, name: &str) -> bool {
        self.name.eq_ignore_ascii_case(name) || self.field.eq_ignore_ascii_case(name)
    }

    /// The value as `results.json` stores it, so a value that is not finite is `None`.
    pub fn read(&self, results: &Results) -> Option<f64> {
        let value = match &self.scope {
            Scope::Run(measure) => measure.read(results),
            Scope::Workload { workload, measure } => measure.read_flows(&results.workloads.get(*workload)?.measures),
            Scope::Event { event, read } => read(results.events.get(*event)?),
            Scope::EventWorkload { event, workload, read } => {
                read(results.events.get(*event)?.workloads.get(*workload)?)
            }
            Scope::Control(kind) => results.control.get(kind).map(|count| *count as f64),
            Scope::Drops(cause) => results.drops.get(cause).map(|count| *count as f64),
        };
        value.filter(|value| value.is_finite())
    }
}

impl MeasureNames<'_> {
    /// Whether a workload or an event of this name would make expectations ambiguous.
    pub fn is_reserved(name: &str) -> bool {
        ["summary", "control", "drops", "fidelity", "timing"].contains(&name.to_lowercase().as_str())
    }

    /// Finds a measure by its name, with or without the unit, and in any case.
    pub fn find(&self, name: &str) -> Result<NamedMeasure, String> {
        let mut measures = self.measures();
        match measures.iter().position(|known| known.is_called(name)) {
            Some(index) => Ok(measures.swap_remove(index)),
            None => Err(self.of_other_type(name).unwrap_or_else(|| unknown_measure(name, &measures))),
        }
    }

    /// Says so if a name would be a measure for another type of workload.
    fn of_other_type(&self, name: &str) -> Option<String> {
        let flipped = self.workloads.iter().map(|(name, is_tcp)| (*name, !is_tcp)).collect();
        let others = MeasureNames { workloads: flipped, message_types: Vec::new(), events: self.events.clone() };
        let found = others.measures().into_iter().find(|known| known.is_called(name))?;
        let (Scope::Workload { workload, .. } | Scope::EventWorkload { workload, .. }) = found.scope else {
            return None;
        };
        Some(match self.workloads[workload] {
            (own, true) => format!(
                "`{own}` is a tcp workload, which has goodput, retransmissions, completion, longest_outage and hops"
            ),
            (own, false) => format!("`{name}` is a measure of tcp workloads, and `{own}` is not one"),
        })
    }

    /// The measures that a `--margin` applies to if it names none. They are those of the summary, and of each workload
    /// if there are several, because one workload that collapses can hide in the sum of many.
    pub fn baseline_defaults(&self) -> Vec<NamedMeasure> {
        let is_default = |named: &NamedMeasure| match named.scope {
            Scope::Run(measure) => measure.is_baseline_default,
            Scope::Workload { measure, .. } => measure.is_baseline_default && self.workloads.len() > 1,
            _ => false,
        };
        self.measures().into_iter().filter(is_default).collect()
    }

    fn measures(&self) -> Vec<NamedMeasure> {
        let rows = || MEASURES.iter();
        let mut all = Vec::from_iter(rows().map(|measure| NamedMeasure::new("", measure, Scope::Run(measure))));
        for &kind in &self.message_types {
            all.push(NamedMeasure::counter(format!("control.{kind}"), Scope::Control(kind.to_owned())));
        }
        for (cause, name) in DropCause::ALL {
            all.push(NamedMeasure::counter(format!("drops.{name}"), Scope::Drops(cause)));
        }
        for (workload, (name, is_tcp)) in self.workloads.iter().enumerate() {
            for measure in
                rows().filter(|measure| matches!(measure.source, Source::Flows(_)) && measure.applies_to(*is_tcp))
            {
                all.push(NamedMeasure::new(&format!("{name}."), measure, Scope::Workload { workload, measure }));
            }
        }
        for (event, event_name) in self.events.iter().enumerate() {
            for (measure, read) in rows().filter_map(|measure| Some((measure, measure.of_event?))) {
                all.push(NamedMeasure::new(&format!("{event_name}."), measure, Scope::Event { event, read }));
            }
            for (measure, read) in rows().filter_map(|measure| Some((measure, measure.of_event_workload?))) {
                let of_packets = self.workloads.iter().enumerate().filter(|(_, (_, is_tcp))| !is_tcp);
                all.extend(of_packets.map(|(workload, (name, _))| {
                    let scope = Scope::EventWorkload { event, workload, read };
                    NamedMeasure::new(&format!("{event_name}.{name}."), measure, scope)
                }));
            }
        }
        all
    }
}

fn unknown_measure(name: &str, measures: &[NamedMeasure]) -> String {
    let names = || measures.iter().map(|measure| measure.name.as_str());
    let parts: Vec<&str> =
        names().filter(|known| known.strip_prefix(name).is_some_and(|rest| rest.starts_with('.'))).collect();
    match node_agent_core::hosting::nearest_word(name, names()) {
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
