//! A study's `runs.csv`.

use anyhow::Result;
use indexmap::IndexSet;
use testbed_results::study::Plan;
use testbed_results::{DropCause, MEASURES, NamedMeasure, Results, StudyUse};

use crate::render::canvas::format_number;
use crate::render::table::Table;

/// Makes the CSV, with a row for each stored run. It has the usual columns, and then any other of the `averaged` measures.
pub fn runs_csv(plan: &Plan, results: &[Option<Results>], averaged: &[NamedMeasure]) -> Result<String> {
    let messages: IndexSet<&String> = results.iter().flatten().flat_map(|run| run.control.keys()).collect();
    let measures = || MEASURES.iter().filter(|measure| measure.study_use != StudyUse::Ignored);
    let events: IndexSet<&str> =
        results.iter().flatten().flat_map(|run| &run.events).map(|it| it.name.as_str()).collect();
    let of_events =
        Vec::from_iter(NamedMeasure::averaged(events).into_iter().filter(|measure| measure.event.is_some()));
    let words = |words: &[&str]| Vec::from_iter(words.iter().map(|word| (*word).to_owned()));
    let header = [
        words(&["protocol"]),
        plan.keys.clone(),
        words(&["seed", "sound", "passed"]),
        measures().map(|measure| measure.study_name()).collect(),
        messages.iter().map(|kind| format!("control.{kind}")).collect(),
        DropCause::ALL.iter().map(|(_, cause)| format!("drops.{cause}")).collect(),
        of_events.iter().map(NamedMeasure::study_name).collect(),
    ];
    let header = header.concat();
    let others = Vec::from_iter(averaged.iter().filter(|measure| !header.contains(&measure.study_name())));
    let mut table = Table::new(header.into_iter().chain(others.iter().map(|measure| measure.study_name())), 0);
    for (planned, run) in plan.stored(results) {
        let cell = |value: Option<f64>| value.map_or_else(String::new, |value| format_number(&value));
        let count = |count: Option<&u64>| cell(count.map(|count| *count as f64));
        let row = [
            vec![planned.protocol.clone()],
            planned.values.clone(),
            vec![planned.seed.to_string(), run.is_sound().to_string(), run.passed.to_string()],
            measures().map(|measure| cell(measure.read(run))).collect(),
            messages.iter().map(|kind| count(run.control.get(*kind))).collect(),
            DropCause::ALL.iter().map(|(cause, _)| count(run.drops.get(cause))).collect(),
            of_events.iter().chain(others.iter().copied()).map(|measure| cell(measure.read(run))).collect(),
        ];
        table.push(row.concat());
    }
    table.csv()
}
