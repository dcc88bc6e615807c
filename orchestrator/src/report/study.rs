//! The files that show a study, and how each measure is shown.

use std::fs;
use std::path::Path;

use anyhow::{Context, Result};
use indexmap::IndexSet;

use super::canvas::Figure;
use super::study_plot::Sheet;
use crate::results::folder::PLOTS;
use crate::results::study::{Plan, RUNS_CSV, SUMMARY};
use crate::results::{Clock, Comparison, DropCause, Estimate, MEASURES, Measure, Results, store};

pub struct Shown {
    /// In a comparison.
    pub measure: &'static str,
    pub file: &'static str,
    pub heading: &'static str,
    pub title: &'static str,
    pub unit: &'static str,
    pub decimals: usize,
}

const fn shown([measure, file, heading, title, unit]: [&'static str; 5], decimals: usize) -> Shown {
    Shown { measure, file, heading, title, unit, decimals }
}

pub static SHOWN: [Shown; 6] = [
    shown(["delivery", "delivery", "delivery %", "Delivery", "%"], 1),
    shown(["on_time", "on-time", "on time %", "Delivered within the bound", "%"], 1),
    shown(["delay_mean_ms", "delay", "mean ms", "Mean delay", "ms"], 1),
    shown(["delay_p50_ms", "median-delay", "p50 ms", "Median delay", "ms"], 2),
    shown(["goodput_per_flow_kbps", "goodput", "kbit/s a flow", "Goodput per flow", "kbit/s"], 3),
    shown(["control_packets", "overhead", "control", "Control overhead", "packets"], 0),
];

/// These get a plot each, and no place in the tables or the overview.
static PLOTTED: [Shown; 5] = [
    shown(["within_150ms", "within-150ms", "", "Delivered within 150 ms", "%"], 1),
    shown(["within_400ms", "within-400ms", "", "Delivered within 400 ms", "%"], 1),
    shown(["jitter_ms", "jitter", "", "Jitter", "ms"], 1),
    shown(["recovery_ms", "recovery", "", "Time to recover", "ms"], 1),
    shown(["hops", "hops", "", "Route length", "hops"], 2),
];

impl Shown {
    fn is_in(&self, comparison: &Comparison) -> bool {
        comparison.cells.iter().any(|cell| cell.means.contains_key(self.measure))
    }

    pub fn is_share(&self) -> bool {
        self.unit == "%"
    }

    pub fn in_unit(&self, estimate: Estimate) -> Estimate {
        let scale = if self.is_share() { 100.0 } else { 1.0 };
        Estimate { mean: estimate.mean * scale, ci95: estimate.ci95.map(|half| half * scale), ..estimate }
    }
}

/// The measures that some run has.
pub fn measured(comparison: &Comparison) -> Vec<&'static Shown> {
    SHOWN.iter().filter(|shown| shown.is_in(comparison)).collect()
}

pub fn caption(comparison: &Comparison) -> String {
    let clock = if comparison.clock == Clock::Real {
        format!("real clock, {}", comparison.backend)
    } else {
        "virtual clock".to_owned()
    };
    let seeds = comparison.planned / comparison.cells.len().max(1);
    format!("{seeds} seed{}, {clock}; means with 95% confidence intervals", if seeds == 1 { "" } else { "s" })
}

/// What a reader must know before trusting the numbers.
pub fn flags(comparison: &Comparison) -> Vec<String> {
    let Comparison { planned, missing, unsound, includes_unsound, .. } = *comparison;
    let treatment = if includes_unsound { "INCLUDED" } else { "left out" };
    let flags = [
        (missing, format!("INCOMPLETE: {missing} of {planned} runs are missing")),
        (unsound, format!("UNSOUND: the host did not keep up in {unsound} of {planned} runs, which are {treatment}")),
    ];
    flags.into_iter().filter(|(count, _)| *count > 0).map(|(_, flag)| flag).collect()
}

pub fn comparison_text(comparison: &Comparison) -> Result<String> {
    Ok(serde_json::to_string_pretty(comparison)? + "\n")
}

/// `results` are in the order of the plan's runs.
pub fn write_study(plan: &Plan, results: &[Option<Results>], comparison: &Comparison, folder: &Path) -> Result<()> {
    store::write_file(&folder.join(RUNS_CSV), runs_csv(plan, results)?)?;
    store::write_file(&folder.join(SUMMARY), comparison_text(comparison)?)?;
    let plots = folder.join(PLOTS);
    fs::create_dir_all(&plots).with_context(|| format!("cannot write to {}", folder.display()))?;
    let save = |sheet: Sheet<'_>, name: &str| {
        sheet.save(&plots.join(format!("{name}.svg")), &plots.join(format!("{name}.png")))
    };
    let measures = measured(comparison);
    let mut plotted = SHOWN.iter().chain(&PLOTTED).filter(|shown| shown.is_in(comparison));
    plotted.try_for_each(|shown| save(Sheet::of_one(comparison, shown), shown.file))?;
    if measures.is_empty() { Ok(()) } else { save(Sheet::overview(comparison, &measures), "overview") }
}

/// A row for each stored run.
fn runs_csv(plan: &Plan, results: &[Option<Results>]) -> Result<Vec<u8>> {
    let messages: IndexSet<&String> = results.iter().flatten().flat_map(|run| run.control.keys()).collect();
    let mut table = csv::Writer::from_writer(Vec::new());
    let words = |words: &[&str]| Vec::from_iter(words.iter().map(|word| (*word).to_owned()));
    let header = [
        words(&["protocol"]),
        plan.keys.clone(),
        words(&["seed", "sound", "passed", "sent", "received"]),
        words(&MEASURES.map(|measure| measure.name)),
        messages.iter().map(|kind| format!("control.{kind}")).collect(),
        DropCause::ALL.iter().map(|(_, cause)| format!("drops.{cause}")).collect(),
    ];
    table.write_record(header.concat())?;
    for (planned, run) in plan.runs.iter().zip(results).filter_map(|(planned, run)| Some((planned, run.as_ref()?))) {
        let cell = |value: Option<f64>| value.map_or_else(String::new, |value| super::canvas::plain(&value));
        let count = |count: Option<&u64>| cell(count.map(|count| *count as f64));
        let measures = &run.summary.measures;
        let row = [
            vec![planned.protocol.clone()],
            planned.values.clone(),
            vec![
                planned.seed.to_string(),
                run.is_sound().to_string(),
                run.passed.to_string(),
                measures.sent.to_string(),
                measures.received.to_string(),
            ],
            MEASURES.iter().map(|Measure { read, .. }| cell(read(run))).collect(),
            messages.iter().map(|kind| count(run.control.get(*kind))).collect(),
            DropCause::ALL.iter().map(|(cause, _)| count(run.drops.get(cause))).collect(),
        ];
        table.write_record(row.concat())?;
    }
    Ok(table.into_inner()?)
}
