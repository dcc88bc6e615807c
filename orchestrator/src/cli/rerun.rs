//! `testbed rerun`.

use std::path::{Path, PathBuf};
use std::time::Instant;

use anyhow::Result;
use clap::Args;
use indexmap::IndexSet;
use node_agent::Registry;
use node_agent::hosting::unknown_word;
use serde_json::Value;
use testbed_emulation::digests::program_digest;
use testbed_input::InputError;
use testbed_results::folder::safe_file_name;
use testbed_results::study::{Plan, PlannedRun, STUDY};
use testbed_results::{Clock, Results};
use testbed_scenario::Scenario;

use super::plot_arguments::{parse_pair, warn_of_repeats};
use super::single_run::{OutputArguments, SingleRun, conclude};
use super::{print_stderr, warn};
use crate::study::{Grid, Present};

/// Repeat one run of a study, and keep its packets, its replay and its captures
#[derive(Args)]
#[command(
    after_help = "Examples:\n  testbed rerun results/qmrs-80-study --protocol qmrs --at mobility.max_speed=20 --seed 3"
)]
pub struct Rerun {
    /// The study's folder
    #[arg(value_name = "DIR")]
    study: PathBuf,
    /// The run's protocol, if the study has several
    #[arg(long, value_name = "NAME")]
    protocol: Option<String>,
    /// The run's value of a varied key, as runs.csv has it
    #[arg(long, value_name = "KEY.PATH=VALUE", value_parser = parse_pair)]
    at: Vec<(String, String)>,
    /// The run's seed, if the study has several
    #[arg(long, value_name = "N")]
    seed: Option<u64>,
    /// The folder of the files that the scenario names, if they have moved since the study ran
    #[arg(long, value_name = "DIR")]
    files: Option<PathBuf>,
    /// Where the results go [default: a folder in DIR/reruns]
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    /// Write no captures
    #[arg(long)]
    no_pcap: bool,
    #[command(flatten)]
    output: OutputArguments,
}

impl Rerun {
    pub fn run(self, registry: &Registry, started: Instant) -> Result<u8> {
        let plan = Plan::read(&self.study)?;
        let in_plan = |cause: &str| InputError::in_file(&self.study.join(STUDY), cause);
        let (number, planned) = self.choose(&plan)?;
        let resolved = plan.resolved.as_ref().ok_or_else(|| in_plan("it does not hold its scenario"))?;
        let folder = self.files.as_ref().unwrap_or(&self.study);
        let program = program_digest()?;
        let loaded = Grid::of_stored(resolved, plan.clock, plan.kernel, folder, registry)
            .map_err(anyhow::Error::new)
            .and_then(|grid| grid.run(number, &program));
        let (scenario, own) = loaded.map_err(|cause| {
            in_plan(&format!(
                "its scenario cannot be read. If its files are elsewhere, give their folder with --files\n{cause}"
            ))
        })?;
        // The stored scenario has the whole path of a file that a flag named, and such a name is part of a run's id.
        let labels = |run: &PlannedRun| [std::slice::from_ref(&run.protocol), &run.values].concat();
        let is_same = |(own, stored): (&String, &String)| {
            own == stored || Path::new(own).ends_with(stored.trim_start_matches("./"))
        };
        if own.seed != planned.seed || !labels(&own).iter().zip(&labels(planned)).all(is_same) {
            return Err(in_plan("its runs are not those of its scenario").into());
        }
        if self.files.is_some() && !Scenario::names_files(&scenario.resolved) {
            warn("--files has no effect: the scenario names no file");
        }
        if own.id != planned.id && labels(&own) == labels(planned) {
            warn("this testbed, or a file that the scenario names, is not the one that the study ran with");
        }
        let stored = planned.read(&self.study)?;
        let mut present = Present::new(Vec::from_iter(scenario.command_texts()).join("\n"));
        if let Some(change) = stored.as_ref().and_then(|stored| present.change_since(stored)) {
            warn(&format!("seen from this folder, the programs' files are not those of the study's run: {change}"));
        }
        let words =
            [vec![planned.protocol.clone()], plan.point(&planned.values), vec![format!("seed{}", planned.seed)]]
                .concat();
        let name = Vec::from_iter(words.iter().map(|word| safe_file_name(word))).join("-");
        let out = self.out.clone().unwrap_or_else(|| self.study.join("reruns").join(name));
        let run = SingleRun {
            pause: None,
            clock: plan.clock,
            kernel: stored.as_ref().and_then(Results::guest_kernel).map_or(plan.kernel, |kernel| kernel.kind),
            out: Some(&out),
            pcap: !self.no_pcap,
            output: &self.output,
            check_folder: &|_| Ok(()),
            on_results: &|results| stored.iter().for_each(|stored| compare(stored, results)),
        };
        run.execute(scenario, None, started).map(conclude)
    }

    /// Finds the one run that the flags leave, and its number.
    fn choose<'a>(&self, plan: &'a Plan) -> Result<(usize, &'a PlannedRun), InputError> {
        let keys = plan.point(&plan.keys);
        if let Some((key, _)) = self.at.iter().find(|(key, _)| !keys.contains(key)) {
            let cause = if keys.is_empty() {
                "the study varies no key".to_owned()
            } else {
                unknown_word("varied key", key, keys.iter().map(String::as_str))
            };
            return Err(InputError::new(format!("--at {key}: {cause}")));
        }
        warn_of_repeats("at", &self.at);
        let mut runs = Vec::from_iter(plan.runs.iter().enumerate());
        let mut narrow = |flag: &str, wanted: Option<String>, value: &dyn Fn(&PlannedRun) -> String| {
            const MAX_NAMED: usize = 12;
            let values: IndexSet<String> = runs.iter().map(|(_, run)| value(run)).collect();
            if wanted.as_ref().map_or(values.len() > 1, |wanted| !values.contains(wanted)) {
                let mut named = Vec::from_iter(values.iter().map(String::as_str));
                if named.len() > MAX_NAMED {
                    named.splice(MAX_NAMED - 2..named.len() - 1, ["..."]);
                }
                let start = wanted.map_or_else(
                    || "choose a run".to_owned(),
                    |wanted| format!("the study has no run with {flag}{wanted}"),
                );
                return Err(InputError::new(format!("{start}: give {flag}VALUE, with one of {}", named.join(", "))));
            }
            runs.retain(|(_, run)| wanted.as_ref().is_none_or(|wanted| value(run) == *wanted));
            Ok(())
        };
        narrow("--protocol ", self.protocol.clone(), &|run| run.protocol.clone())?;
        for (index, key) in keys.iter().enumerate() {
            let wanted = self.at.iter().rfind(|(own, _)| own == key).map(|(_, value)| value.clone());
            narrow(&format!("--at {key}="), wanted, &|run| plan.point(&run.values).swap_remove(index))?;
        }
        narrow("--seed ", self.seed.map(|seed| seed.to_string()), &|run| run.seed.to_string())?;
        runs.first().copied().ok_or_else(|| InputError::in_file(&self.study, "the study has no runs"))
    }
}

/// Says whether the run came out as it did in the study. Measures that an earlier release lacked do not count.
fn compare(stored: &Results, fresh: &Results) {
    let [then, now] = [stored, fresh].map(|results| serde_json::to_value(&results.summary).unwrap_or(Value::Null));
    let differing = then.as_object().into_iter().flatten().find(|(key, value)| !value.is_null() && now[key] != **value);
    if stored.guest_kernel().zip(fresh.guest_kernel()).is_some_and(|(then, now)| then.build != now.build) {
        warn("this guest kernel is another build than the one that the study ran on");
    }
    match (differing, fresh.clock) {
        (None, _) => print_stderr("the measures are those of the study's run"),
        (Some(_), Clock::Real) => {
            print_stderr("note: on the real clock, a run's measures vary from one time to the next")
        }
        (Some((key, value)), _) => {
            warn(&format!("this run differs from the study's: `{key}` was {value}, and is {}", now[key]))
        }
    }
}
