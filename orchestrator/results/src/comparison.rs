//! A study's means, and each protocol's paired difference from the baseline.

use std::collections::BTreeMap;

use indexmap::IndexMap;
use serde::Serialize;

use super::best::Best;
use super::curves::Curves;
use super::format::{Clock, DropCause, FORMAT, REVISION, Results};
use super::inputs::MixedInputs;
use super::measure_names::MeasureNames;
use super::named_measure::NamedMeasure;
use super::replayed::Replayed;
use super::statistics::{Estimate, NoValue, holm};
use super::study::{DifferingSetting, Plan};

/// The content of `summary.json`.
#[derive(Debug, Serialize)]
pub struct Comparison {
    pub format: u32,
    pub scenario: String,
    pub clock: Clock,
    pub backend: String,
    pub protocols: Vec<String>,
    /// The protocol that differences are from.
    pub baseline: String,
    pub keys: Vec<String>,
    /// The varied keys, without a key whose values are the protocols. Tables and plots are arranged by these keys.
    #[serde(skip)]
    pub axes: Vec<String>,
    /// The measures that some run measured.
    #[serde(skip)]
    pub measures: Vec<NamedMeasure>,
    pub planned: usize,
    /// The number of runs that have failed or have not run yet.
    pub missing: usize,
    pub unsound: usize,
    pub includes_unsound: bool,
    /// The number of runs whose results broke a bound. They count, since leaving them out would hide the bug.
    pub out_of_bounds: usize,
    /// The number of counted runs that failed an expectation of the scenario.
    pub failed_expectations: usize,
    /// The readings that the backend could only estimate in some run.
    pub estimates: IndexMap<String, String>,
    /// The settings in which the protocols differ, or `None` if they are not known.
    pub differing_settings: Option<Vec<DifferingSetting>>,
    /// The pairs of protocols whose runs are all the same.
    pub identical: Vec<[String; 2]>,
    /// The inputs that are the same in every seed, which the intervals therefore take no account of.
    pub replayed: Vec<Replayed>,
    pub mixed_inputs: MixedInputs,
    /// The number of counted runs on each build of the guest kernel.
    #[serde(skip_serializing_if = "IndexMap::is_empty")]
    pub on_guest: IndexMap<String, usize>,
    /// The number of counted runs that a testbed with other models or measures made.
    pub of_other_revision: usize,
    /// The protocol with the best mean, for each measure and each set of values.
    pub best: Vec<Best>,
    /// The cells, ordered by the varied values and then by protocol.
    pub cells: Vec<Cell>,
}

/// One protocol at one set of values.
#[derive(Debug, Serialize)]
pub struct Cell {
    pub protocol: String,
    pub values: Vec<String>,
    /// The value of each of the comparison's `axes`.
    #[serde(skip)]
    pub point: Vec<String>,
    /// The value for `testbed up --routing` that repeats the cell's runs, if the protocol has settings.
    pub routing: Option<String>,
    /// The number of runs that count.
    pub runs: usize,
    /// The mean of each measure. Each run weighs the same, and a run with nothing to measure is left out of that mean.
    pub means: IndexMap<NamedMeasure, Estimate>,
    /// The share of the runs that each mean leaves out.
    pub no_value: IndexMap<NamedMeasure, NoValue>,
    /// The mean differences from the baseline, over the seeds that both this protocol and the baseline have.
    pub differences: IndexMap<NamedMeasure, Estimate>,
    /// The share of those seeds that each difference leaves out, because either run has no value.
    pub no_difference: IndexMap<NamedMeasure, NoValue>,
    /// The p-value of each difference that has an interval.
    pub p_values: IndexMap<NamedMeasure, PValue>,
    /// The least and the most that each measure can be in this cell's runs and the baseline's, in the unit that is shown.
    #[serde(skip)]
    limits: IndexMap<NamedMeasure, [f64; 2]>,
    pub sent: u64,
    pub drops: IndexMap<DropCause, u64>,
    #[serde(skip)]
    pub curves: Option<Curves>,
}

/// The result of a two-sided paired t-test.
#[derive(Clone, Copy, Debug, Serialize)]
pub struct PValue {
    pub alone: f64,
    /// This is corrected by Holm's method, for all the study's differences in the same measure.
    pub corrected: f64,
}

impl Comparison {
    /// `results` are in the order of the plan's runs. The measures that `requested` or the plan's `plots` name are averaged
    /// besides the usual ones.
    pub fn new(plan: &Plan, results: &[Option<Results>], requested: &[String]) -> Self {
        let baseline = plan.protocols.iter().find(|name| *name == plan.baseline.as_deref().unwrap_or("aodv"));
        let baseline = baseline.or(plan.protocols.first()).cloned().unwrap_or_default();
        let mut points: IndexMap<Vec<String>, IndexMap<&str, Runs<'_>>> = IndexMap::new();
        for (run, result) in plan.runs.iter().zip(results) {
            let runs = points.entry(plan.point(&run.values)).or_default().entry(&run.protocol);
            let runs = runs.or_insert_with(|| Runs { values: &run.values, routing: None, by_seed: BTreeMap::new() });
            let counted = result.iter().filter(|result| plan.counts(result));
            runs.by_seed.extend(counted.map(|result| (run.seed, result)));
        }
        for entry in &plan.routings {
            if let Some(runs) = points.get_mut(&plan.point(&entry.values)).and_then(|at| at.get_mut(&*entry.protocol)) {
                runs.routing = Some(&entry.routing);
            }
        }
        let counted = || points.values().flat_map(IndexMap::values).flat_map(|runs| runs.by_seed.values());
        let names = MeasureNames::of(counted().copied());
        let (mut measures, others) = (NamedMeasure::averaged(names.events.clone()), names.all());
        for word in requested.iter().chain(plan.plots.iter().flat_map(|plots| &plots.measures)).map(|word| word.trim())
        {
            let Some(measure) = measures.iter().chain(&others).find(|it| it.is_called(word)).cloned() else { continue };
            for wanted in
                [measure.row, measure.row.plot_reference.unwrap_or(measure.row)].map(|row| measure.with_row(row))
            {
                measures.extend(Some(wanted).filter(|wanted| !measures.contains(wanted)));
            }
        }
        measures.retain(|measure| counted().any(|run| measure.is_measured_in(run)));
        let cells = points.iter().flat_map(|(point, protocols)| {
            let (baseline, measures) = (baseline.as_str(), &measures);
            protocols.iter().map(move |(protocol, runs)| {
                let baseline = protocols.get(baseline).filter(|_| *protocol != baseline);
                Cell::new(protocol, point, runs, baseline.map(|runs| &runs.by_seed), measures)
            })
        });
        let mut cells = Vec::from_iter(cells);
        for measure in &measures {
            let mut tested = Vec::from_iter(cells.iter_mut().filter_map(|cell| cell.p_values.get_mut(measure)));
            let corrected = holm(&Vec::from_iter(tested.iter().map(|it| it.alone)));
            tested.iter_mut().zip(corrected).for_each(|(it, p)| it.corrected = p);
        }
        let contests = Vec::from_iter(points.iter().map(|(point, protocols)| {
            (&point[..], Vec::from_iter(protocols.iter().map(|(name, runs)| (*name, &runs.by_seed))))
        }));
        let ranked = measures.iter().filter(|measure| measure.row.field != "sent");
        let best = ranked.flat_map(|measure| Best::find(measure, &contests)).collect();
        let names = &plan.protocols;
        let pairs = (0..names.len()).flat_map(|a| (a + 1..names.len()).map(move |b| [&names[a], &names[b]]));
        let identical = pairs.filter(|pair| {
            points
                .values()
                .all(|at| at.get(&**pair[0]).zip(at.get(&**pair[1])).is_some_and(|(a, b)| a.are_identical_to(b)))
        });
        Self {
            format: FORMAT,
            scenario: plan.scenario.clone(),
            clock: plan.clock,
            backend: plan.backend.clone(),
            protocols: plan.protocols.clone(),
            keys: plan.keys.clone(),
            axes: plan.point(&plan.keys),
            planned: plan.runs.len(),
            missing: results.iter().filter(|result| result.is_none()).count(),
            unsound: results.iter().flatten().filter(|result| !result.is_sound()).count(),
            includes_unsound: plan.includes_unsound,
            out_of_bounds: results.iter().flatten().filter(|result| !result.broken_bounds.is_empty()).count(),
            failed_expectations: counted().filter(|result| !result.passed).count(),
            estimates: counted().flat_map(|result| result.estimates.clone()).collect(),
            differing_settings: plan.differing_settings.clone(),
            identical: identical.map(|pair| pair.map(String::clone)).collect(),
            replayed: plan.replayed(),
            on_guest: counted().filter_map(|run| run.guest_kernel()).fold(IndexMap::new(), |mut counts, kernel| {
                *counts.entry(kernel.build.clone()).or_default() += 1;
                counts
            }),
            mixed_inputs: MixedInputs::among(counted().filter_map(|result| result.inputs.as_ref())),
            of_other_revision: counted().filter(|result| result.revision != REVISION).count(),
            best,
            cells,
            baseline,
            measures,
        }
    }

    /// Whether every planned run counts, and all are of one experiment.
    pub fn is_complete(&self) -> bool {
        self.missing == 0 && (self.unsound == 0 || self.includes_unsound) && self.mixed_inputs.conflicting.is_empty()
    }
}

/// The counted runs of one protocol at one set of values.
struct Runs<'a> {
    values: &'a [String],
    routing: Option<&'a str>,
    by_seed: BTreeMap<u64, &'a Results>,
}

impl Runs<'_> {
    /// Whether both sets of runs measured the same with every seed, or would have but for the real clock's noise.
    fn are_identical_to(&self, other: &Self) -> bool {
        let numbers = |runs: &Self| {
            let numbers = |run: &&Results| serde_json::json!([run.seed, run.summary, run.workloads, run.drops]);
            Vec::from_iter(runs.by_seed.values().map(numbers))
        };
        let has_same_routing = self.routing.is_some() && self.routing == other.routing;
        has_same_routing || (!self.by_seed.is_empty() && numbers(self) == numbers(other))
    }
}

impl Cell {
    /// Where the interval of a mean ends at the latest. The mean itself always lies within.
    pub fn limits(&self, measure: &NamedMeasure) -> [f64; 2] {
        let [least, most] = self.limits.get(measure).copied().unwrap_or_else(|| measure.limits(None));
        let mean = self.means.get(measure).map_or(least, |it| it.as_shown(measure.row.unit).mean);
        [least.min(mean), most.max(mean)]
    }

    pub fn limits_of_difference(&self, measure: &NamedMeasure) -> [f64; 2] {
        let [least, most] = self.limits(measure);
        [least - most, most - least]
    }

    fn new(
        protocol: &str,
        point: &[String],
        own: &Runs<'_>,
        baseline: Option<&BTreeMap<u64, &Results>>,
        measures: &[NamedMeasure],
    ) -> Self {
        let runs = &own.by_seed;
        let (means, no_value) = averages(measures, |measure| runs.values().map(|run| measure.read(run)).collect());
        let pairs = Vec::from_iter(runs.iter().filter_map(|(seed, run)| Some((run, baseline?.get(seed)?))));
        let (differences, no_difference) = averages(measures, |measure| {
            pairs.iter().map(|(run, baseline)| Some(measure.read(run)? - measure.read(baseline)?)).collect()
        });
        let total = |count: &dyn Fn(&Results) -> u64| runs.values().map(|run| count(run)).fold(0, u64::saturating_add);
        let limits = |measure: &NamedMeasure| {
            let all = runs.values().chain(baseline.into_iter().flat_map(BTreeMap::values));
            let (all, fixed) = (Vec::from_iter(all.map(|run| measure.limits(Some(run)))), measure.limits(None));
            // A limit that the seed draws, such as the packets of a random flow, says nothing about the true mean.
            let is_shared = |end: usize| all.iter().all(|it| (it[end] / all[0][end] - 1.0).abs() <= 1e-9);
            let first = all.first()?;
            Some((measure.clone(), [0, 1].map(|end| if is_shared(end) { first[end] } else { fixed[end] })))
        };
        Self {
            limits: measures.iter().filter_map(limits).collect(),
            protocol: protocol.to_owned(),
            values: own.values.to_vec(),
            point: point.to_vec(),
            routing: own.routing.map(str::to_owned),
            runs: runs.len(),
            means,
            no_value,
            p_values: differences
                .iter()
                .filter_map(|(measure, it)| {
                    Some((measure.clone(), it.p_value().map(|p| PValue { alone: p, corrected: p })?))
                })
                .collect(),
            differences,
            no_difference,
            curves: Curves::mean_of(&Vec::from_iter(runs.values().filter_map(|run| run.curves.as_ref()))),
            sent: total(&|run| run.summary.measures.sent),
            drops: DropCause::ALL
                .iter()
                .map(|(cause, _)| (*cause, total(&|run| run.drops.get(cause).copied().unwrap_or(0))))
                .collect(),
        }
    }
}

/// The mean of each measure's samples, and how many of them have no value.
fn averages(
    measures: &[NamedMeasure],
    samples_of: impl Fn(&NamedMeasure) -> Vec<Option<f64>>,
) -> (IndexMap<NamedMeasure, Estimate>, IndexMap<NamedMeasure, NoValue>) {
    let mut means = IndexMap::new();
    let mut no_value = IndexMap::new();
    for measure in measures {
        let samples = samples_of(measure);
        let values = Vec::from_iter(samples.iter().flatten().copied());
        means.extend(Estimate::of(&values).map(|mean| (measure.clone(), mean)));
        if !samples.is_empty() {
            no_value.insert(measure.clone(), NoValue { count: samples.len() - values.len(), out_of: samples.len() });
        }
    }
    (means, no_value)
}
