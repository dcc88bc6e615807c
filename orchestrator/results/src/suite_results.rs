//! A suite's verdict, and each scenario's verdicts over many seeds.

use serde::Serialize;

use super::expectation::Expectation;
use super::format::Verdict;
use super::measure_names::MeasureNames;
use super::measures::Better;
use super::suite::SuiteEntry;

#[derive(Serialize)]
pub struct SuiteResults {
    pub passed: bool,
    /// What was left out of the suite.
    pub warnings: Vec<String>,
    pub scenarios: Vec<SuiteEntry>,
    /// A summary of each file that ran with several seeds.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub seeds: Vec<OverSeeds>,
}

impl SuiteResults {
    /// `may_fail` is the share of a file's seeds that may fail. `repeat` gives the command that repeats a run.
    pub fn new(
        mut scenarios: Vec<SuiteEntry>,
        warnings: Vec<String>,
        may_fail: f64,
        repeat: &dyn Fn(&SuiteEntry) -> String,
    ) -> Self {
        let files = scenarios.chunk_by_mut(|one, other| one.file == other.file).filter(|runs| runs[0].seed.is_some());
        let seeds = files.map(|runs| OverSeeds::judge(runs, may_fail, repeat)).collect();
        let passed = scenarios.iter().all(|entry| entry.passed() || entry.is_allowed_to_fail);
        Self { passed, warnings, scenarios, seeds }
    }

    /// The highest of the scenarios' codes.
    pub fn exit_code(&self) -> u8 {
        let counted = self.scenarios.iter().filter(|entry| !entry.is_allowed_to_fail);
        counted.filter_map(|entry| entry.exit_code).max().unwrap_or_default()
    }
}

#[derive(Serialize)]
pub struct OverSeeds {
    pub file: String,
    pub runs: usize,
    pub passed: usize,
    /// How many runs may fail.
    pub allowed: usize,
    pub expectations: Vec<OfExpectation>,
    /// A seed that gave no verdict, or else the worst for the expectation that failed most often.
    pub worst_seed: Option<u64>,
    /// The command that repeats that run.
    pub command: Option<String>,
}

#[derive(Serialize)]
pub struct OfExpectation {
    pub expectation: String,
    pub passed: usize,
    /// The number of runs that ran to their end.
    pub runs: usize,
    pub best: String,
    pub worst: String,
    pub worst_seed: u64,
}

impl OverSeeds {
    /// Sums the runs up, and marks those that are allowed to fail.
    fn judge(runs: &mut [SuiteEntry], may_fail: f64, repeat: &dyn Fn(&SuiteEntry) -> String) -> Self {
        // The margin makes 29% of 100 come to 29.
        let allowed = (may_fail * runs.len() as f64 + 1e-9) as usize;
        let has_failed = |run: &SuiteEntry| run.exit_code == Some(1);
        if runs.iter().filter(|run| has_failed(run)).count() <= allowed {
            runs.iter_mut().for_each(|run| run.is_allowed_to_fail = has_failed(run));
        }
        let whole = Vec::from_iter(runs.iter().filter_map(|run| run.results.as_ref().filter(|it| !it.partial)));
        let count = whole.iter().map(|results| results.expectations.len()).max().unwrap_or(0);
        let names = MeasureNames::of(whole.iter().copied());
        let expectations = Vec::from_iter((0..count).filter_map(|index| {
            let verdicts = whole.iter().filter_map(|results| Some((results.expectations.get(index)?, results.seed)));
            let mut verdicts = Vec::from_iter(verdicts.filter(|(verdict, _)| !verdict.skipped).rev());
            let sign = if wants_more(&verdicts.first()?.0.expectation, &names) { -1.0 } else { 1.0 };
            let badness = |verdict: &Verdict| verdict.value.map_or(f64::INFINITY, |value| sign * value);
            verdicts.sort_by(|(one, _), (other, _)| {
                other.passed.cmp(&one.passed).then(badness(one).total_cmp(&badness(other)))
            });
            let (&(best, _), &(worst, worst_seed)) = verdicts.first().zip(verdicts.last())?;
            Some(OfExpectation {
                expectation: worst.expectation.clone(),
                passed: verdicts.iter().filter(|(verdict, _)| verdict.passed).count(),
                runs: verdicts.len(),
                best: best.measured.clone(),
                worst: worst.measured.clone(),
                worst_seed,
            })
        }));
        let broken = runs.iter().find(|run| run.exit_code > Some(1)).and_then(|run| run.seed);
        let worst_seed = broken.or(expectations.iter().min_by_key(|it| it.passed).map(|it| it.worst_seed));
        let worst = runs.iter().find(|run| run.seed == worst_seed && run.results.is_some());
        let passed = runs.iter().filter(|run| run.passed()).count();
        Self {
            file: runs[0].file.clone(),
            runs: runs.len(),
            passed,
            allowed,
            expectations,
            worst_seed,
            command: worst.map(repeat),
        }
    }
}

/// Whether a higher value is better. Where the comparison does not tell, as in `received == 30`, the measure does.
fn wants_more(expectation: &str, names: &MeasureNames<'_>) -> bool {
    let (name, comparison) = Expectation::split(expectation);
    let is_by_measure =
        !comparison.starts_with(['<', '≤']) && names.find(name).is_ok_and(|it| it.row.better == Better::Higher);
    comparison.starts_with(['>', '≥']) || is_by_measure
}
