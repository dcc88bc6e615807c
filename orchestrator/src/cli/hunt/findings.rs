//! What a hunt has found, as it is printed and as `summary.json` has it.

use std::fmt;
use std::path::PathBuf;

use serde::Serialize;
use testbed_scenario::abbreviated_list;

#[derive(Serialize)]
pub struct Findings {
    pub scenario: String,
    pub first_seed: u64,
    /// The number of seeds that ran to a verdict.
    pub runs: u64,
    /// The number of faults in all those runs.
    pub faults: usize,
    pub network_time_s: f64,
    pub failures: Vec<Finding>,
    /// The seeds that gave no verdict, each with the cause.
    pub errors: Vec<(u64, String)>,
}

#[derive(Serialize)]
pub struct Finding {
    pub what: String,
    pub seeds: Vec<u64>,
    /// The rest is about the smallest scenario.
    pub file: PathBuf,
    pub measured: String,
    pub events: Vec<String>,
    pub duration_s: f64,
    pub command: String,
}

impl fmt::Display for Findings {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { scenario, first_seed, runs, faults, network_time_s, .. } = self;
        writeln!(f, "{scenario}: {runs} runs from seed {first_seed}, with {faults} faults in {network_time_s:.0} s")?;
        for Finding { what, seeds, measured, events, duration_s, command, .. } in &self.failures {
            let listed = abbreviated_list(&Vec::from_iter(seeds.iter().map(u64::to_string)));
            writeln!(f, "\nFAIL  {what}\n  in {} of {runs} runs, with the seeds {listed}", seeds.len())?;
            let with = if events.is_empty() { "no fault at all" } else { "these events" };
            writeln!(f, "  the smallest lasts {duration_s} s, with {with}")?;
            events.iter().try_for_each(|event| writeln!(f, "    {event}"))?;
            writeln!(f, "  it measures {measured}\n  repeat it with: {command}")?;
        }
        if let Some((seed, cause)) = self.errors.first() {
            writeln!(f, "\n{} more runs gave no verdict. That of seed {seed}: {cause}", self.errors.len())?;
        }
        if self.failures.is_empty() && *runs > 0 {
            // This is the share at which so many passes in a row have a chance of 5%.
            let share = 100.0 * (1.0 - 0.05_f64.powf(1.0 / *runs as f64));
            writeln!(
                f,
                "No run failed. With 95% confidence, under {:.1}% of such runs do",
                (share * 10.0).ceil() / 10.0
            )?;
        }
        Ok(())
    }
}
