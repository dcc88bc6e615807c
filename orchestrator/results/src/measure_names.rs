//! The names that a scenario's expectations can use: the table of measures, applied to its workloads and events.

use indexmap::IndexSet;
use node_agent_core::hosting::unknown_word;

use super::format::{DropCause, Results};
use super::measures::{MEASURES, Source};
use super::named_measure::NamedMeasure;

/// The parts of a scenario that appear in the names of measures.
pub struct MeasureNames<'a> {
    /// Each workload's name, and whether it is a `tcp` workload.
    pub workloads: Vec<(&'a str, bool)>,
    pub message_types: Vec<&'a str>,
    pub events: Vec<&'a str>,
}

impl<'a> MeasureNames<'a> {
    /// The names that any of these runs has.
    pub fn of(runs: impl Iterator<Item = &'a Results> + Clone) -> Self {
        let workloads = runs.clone().flat_map(|run| &run.workloads).map(|it| (it.name.as_str(), it.is_tcp()));
        let message_types = runs.clone().flat_map(|run| run.control.keys()).map(String::as_str);
        let events = runs.flat_map(|run| &run.events).map(|event| event.name.as_str());
        Self { workloads: distinct(workloads), message_types: distinct(message_types), events: distinct(events) }
    }

    /// Whether a workload or an event of this name would make expectations ambiguous.
    pub fn is_reserved(name: &str) -> bool {
        ["summary", "control", "drops", "fidelity", "timing"].contains(&name.to_lowercase().as_str())
    }

    /// Finds a measure by its name, with or without the unit, and in any case.
    pub fn find(&self, name: &str) -> Result<NamedMeasure, String> {
        self.named(name).ok_or_else(|| self.of_other_type(name).unwrap_or_else(|| unknown_measure(name, &self.all())))
    }

    fn named(&self, name: &str) -> Option<NamedMeasure> {
        let spellings = |it: &NamedMeasure| [it.name(), it.qualified(it.row.field.to_owned())];
        self.all().into_iter().find(|it| spellings(it).iter().any(|own| own.eq_ignore_ascii_case(name)))
    }

    /// Says so if a name would be a measure for another type of workload.
    fn of_other_type(&self, name: &str) -> Option<String> {
        let flipped = self.workloads.iter().map(|(name, is_tcp)| (*name, !is_tcp)).collect();
        let others = MeasureNames { workloads: flipped, message_types: Vec::new(), events: self.events.clone() };
        let workload = others.named(name)?.workload?;
        Some(match self.workloads.iter().find(|(own, _)| *own == workload)? {
            (own, true) => format!(
                "`{own}` is a tcp workload, which has goodput, retransmissions, completion, longest_outage and hops"
            ),
            (own, false) => format!("`{name}` is a measure of tcp workloads, and `{own}` is not one"),
        })
    }

    /// The measures that a `--margin` applies to if it names none. They are those of the summary, and of each workload
    /// if there are several, because one workload that collapses can hide in the sum of many.
    pub fn baseline_defaults(&self) -> Vec<NamedMeasure> {
        let is_default =
            |it: &NamedMeasure| it.row.is_baseline_default && (it.workload.is_none() || self.workloads.len() > 1);
        self.all().into_iter().filter(is_default).collect()
    }

    pub fn all(&self) -> Vec<NamedMeasure> {
        let mut all = Vec::from_iter(MEASURES.iter().map(NamedMeasure::from));
        for (field, parts) in [("control_packets", &self.message_types[..]), ("lost", &DropCause::ALL.map(|it| it.1))] {
            for row in MEASURES.iter().filter(|row| row.field == field) {
                all.extend(parts.iter().map(|part| NamedMeasure { part: Some((*part).to_owned()), ..row.into() }));
            }
        }
        let own = |row, event: Option<&str>, workload: Option<&str>| NamedMeasure {
            row,
            event: event.map(str::to_owned),
            workload: workload.map(str::to_owned),
            part: None,
        };
        for &(workload, is_tcp) in &self.workloads {
            for row in MEASURES.iter().filter(|row| matches!(row.source, Source::Flows(_)) && row.applies_to(is_tcp)) {
                let events = self.events.iter().filter(|_| row.of_event_workload.is_some()).map(|it| Some(*it));
                all.extend([None].into_iter().chain(events).map(|event| own(row, event, Some(workload))));
            }
        }
        for event in &self.events {
            all.extend(MEASURES.iter().filter(|row| row.of_event.is_some()).map(|row| own(row, Some(event), None)));
        }
        all
    }
}

fn distinct<T: std::hash::Hash + Eq>(items: impl Iterator<Item = T>) -> Vec<T> {
    IndexSet::<T>::from_iter(items).into_iter().collect()
}

fn unknown_measure(name: &str, measures: &[NamedMeasure]) -> String {
    let names = Vec::from_iter(measures.iter().map(NamedMeasure::name));
    let names = || names.iter().map(String::as_str);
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
            "unknown measure `{name}`; expected one such as delivery, delay.p95, WORKLOAD.hops, control.rerr or fidelity.ok. \
             In `expect`, a comparison and a value follow it"
        ),
    }
}
