//! `--baseline`: stored results as expectations for a new run.

use std::path::{Path, PathBuf};

use node_agent_core::hosting::parse_quantity;
use testbed_input::InputError;

use super::expectation::Expectation;
use super::format::{Clock, Results};
use super::measure_names::MeasureNames;
use super::measures::{Better, Unit};
use super::store::{RESULTS, read_json};

/// The amount by which the delays of sound real-clock runs differ from run to run, however short the delays are.
const HOST_NOISE_MS: f64 = 1.0;

/// One value of `--margin`, such as `5%` or `delay.p95=10ms`.
#[derive(Clone, Debug)]
pub struct Margin {
    measure: Option<String>,
    amount: String,
}

impl Margin {
    /// The one measure that it is for, if it names one.
    pub fn measure(&self) -> Option<&str> {
        self.measure.as_deref()
    }

    pub fn parse(text: &str) -> Result<Self, String> {
        let (measure, amount) = text.split_once('=').map_or((None, text), |(name, amount)| (Some(name.trim()), amount));
        match measure.is_some() || amount.trim().ends_with('%') {
            true => Ok(Self { measure: measure.map(str::to_owned), amount: amount.trim().to_owned() }),
            false => Err("expected a share such as 5%, or a measure and an amount such as delay.p95=10ms".to_owned()),
        }
    }

    /// A warning for each margin that a later one for the same measure replaces.
    pub fn warnings_of_repeats(all: &[Self]) -> impl Iterator<Item = String> {
        all.iter().enumerate().filter_map(|(index, earlier)| {
            let last = all[index..].iter().rfind(|later| later.measure == earlier.measure)?;
            let name = earlier.measure.as_ref().map_or_else(String::new, |name| format!("{name}="));
            (last.amount != earlier.amount)
                .then(|| format!("--margin {name}{} has no effect: {name}{} replaces it", earlier.amount, last.amount))
        })
    }

    /// The amount by which a run may be worse than `value`, in the measure's unit.
    fn tolerance_for(&self, value: f64, unit: Unit) -> Result<f64, String> {
        let amount = match self.amount.ends_with('%') {
            true => value * parse_quantity(&self.amount, "a share", "5%", &[("%", 0.01)])?,
            false => unit.parse(&self.amount)?,
        };
        if self.amount.starts_with('-') { Err("a margin cannot be negative".to_owned()) } else { Ok(amount) }
    }
}

pub struct Baseline {
    pub path: PathBuf,
    pub results: Results,
}

impl Baseline {
    pub fn read(path: &Path) -> Result<Self, InputError> {
        let path = if path.is_dir() { path.join(RESULTS) } else { path.to_owned() };
        let results: Results = read_json(&path)
            .map_err(|error| InputError::new(format!("{error}\n  a baseline is the {RESULTS} of one run")))?;
        if !results.broken_bounds.is_empty() {
            return Err(InputError::new(format!(
                "{}: a run whose results broke their bounds is no baseline",
                path.display()
            )));
        }
        match results.partial || !results.is_sound() {
            true => Err(InputError::in_file(&path, "a run that was partial or unsound is no baseline")),
            false => Ok(Self { path, results }),
        }
    }

    /// Turns the stored values into expectations. `measure_names` and `clock` belong to the new run.
    pub fn expectations(
        &self,
        margins: &[Margin],
        measure_names: &MeasureNames<'_>,
        clock: Clock,
    ) -> Result<Vec<Expectation>, InputError> {
        let is_real = clock == Clock::Real || self.results.clock == Clock::Real;
        let mut expectations = indexmap::IndexMap::new();
        let (named, general): (Vec<&Margin>, Vec<&Margin>) =
            margins.iter().partition(|margin| margin.measure.is_some());
        for margin in general.into_iter().chain(named) {
            let fault = |cause: String| {
                let name = margin.measure.as_ref().map_or_else(String::new, |name| format!("{name}="));
                InputError::new(format!("--margin {name}{}: {cause}", margin.amount))
            };
            let measures = match &margin.measure {
                Some(name) => vec![measure_names.find(name).map_err(fault)?],
                None => measure_names.baseline_defaults(),
            };
            for measure in measures {
                let value = match measure.read_as_stored(&self.results) {
                    Some(value) => value,
                    None if margin.measure.is_none() => continue,
                    None => return Err(fault(format!("{} has no value for it", self.path.display()))),
                };
                let mut tolerance = margin.tolerance_for(value, measure.row.unit).map_err(fault)?;
                if is_real && margin.measure.is_none() && measure.row.unit == Unit::Milliseconds {
                    tolerance = tolerance.max(HOST_NOISE_MS);
                }
                let bound = if measure.row.better == Better::Higher { value - tolerance } else { value + tolerance };
                let reason = format!("baseline {}, margin {}", measure.row.unit.show(value), margin.amount);
                expectations.insert(measure.name(), Expectation::no_worse_than(measure, bound, &reason));
            }
        }
        let is_idle = self.results.summary.measures.sent == 0 && !self.results.workloads.iter().any(|it| it.is_tcp());
        match is_idle && margins.iter().all(|margin| margin.measure.is_none()) {
            true => Err(InputError::in_file(&self.path, "the baseline sent no packets to compare with")),
            false => Ok(expectations.into_values().collect()),
        }
    }
}
