//! Whole scenarios that are drawn from seeds, and held to bounds and relations that need no reference.

mod checks;
mod draw;
mod sketch;

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::panic::{AssertUnwindSafe, catch_unwind};

use checks::{Check, OF_THE_RUN, RELATIONS};
use node_agent_core::{Registry, Time};
use sketch::{Files, Sketch};
use tempfile::TempDir;
use testbed_results::Run;
use testbed_run::recording::RunOptions;
use testbed_scenario::Scenario;

const QUICK_SEEDS: &str = "0..600";
/// Shrinking takes many runs, so further failures of one kind are only listed.
const SHRUNK_OF_A_KIND: usize = 2;

/// Runs scenarios from files, as a user would.
struct Bench {
    folder: TempDir,
    written: RefCell<BTreeMap<String, String>>,
}

impl Bench {
    fn run(&self, sketch: &Sketch, stem: &str) -> Result<Run, String> {
        self.run_files(sketch.files(stem), Time::NEVER)
    }

    fn run_files(&self, files: Files, stop: Time) -> Result<Run, String> {
        self.run_prepared(files, stop, |_, _| {})
    }

    /// Fails if the scenario is refused, panics or breaks a bound.
    fn run_prepared(
        &self,
        files: Files,
        stop: Time,
        prepare: impl FnOnce(&Scenario, &mut RunOptions),
    ) -> Result<Run, String> {
        let path = self.folder.path().join(&files[0].0);
        files.iter().for_each(|(name, text)| std::fs::write(self.folder.path().join(name), text).unwrap());
        self.written.borrow_mut().extend(files);
        let run = catch_unwind(AssertUnwindSafe(|| {
            let scenario = Scenario::load(&path, &[], &Registry::standard()).map_err(|it| format!("refused: {it}"))?;
            let folder = self.folder.path().to_owned();
            let mut options = RunOptions { replay: scenario.world.seed % 8 == 0, folder, ..RunOptions::default() };
            prepare(&scenario, &mut options);
            let ended = crate::testing::run_until(&scenario, &options, stop);
            let run = ended.map_err(|error| format!("failed: {error:#}"))?;
            let table = testbed_report::summary(&run.results);
            if run.results.broken_bounds.is_empty() { Ok(run) } else { Err(format!("a bound is broken: {table}")) }
        }));
        run.unwrap_or_else(|_| Err("panicked: the message is above".to_owned()))
    }

    fn fault(&self, sketch: &Sketch) -> Option<String> {
        self.written.borrow_mut().clear();
        let relations = RELATIONS.iter().skip((sketch.seed % 2) as usize).step_by(2);
        let check_all = |run: Run| {
            OF_THE_RUN.iter().chain(relations).try_for_each(|check: &Check| {
                // A failure shows the drawn files and those of the check that failed.
                self.written.borrow_mut().retain(|name, _| name.starts_with("drawn."));
                check(self, sketch, &run)
            })
        };
        self.run(sketch, "drawn").and_then(check_all).err()
    }

    /// Takes parts out of a sketch while it has a fault of the same kind. Returns that fault and the files.
    fn shrink(&self, mut sketch: Sketch, kind: &str) -> String {
        let has_fault = |sketch: &Sketch| self.fault(sketch).is_some_and(|fault| kind_of(&fault) == kind);
        // Most parts cannot go without another refusal.
        while let Some(simpler) = sketch.simpler().into_iter().filter(|_| kind != "refused").find(has_fault) {
            sketch = simpler;
        }
        let fault = self.fault(&sketch).unwrap_or_default();
        fault + &String::from_iter(self.written.borrow().iter().map(|(name, text)| format!("\n# File: {name}\n{text}")))
    }
}

/// A fault's text starts with its kind.
fn kind_of(fault: &str) -> &str {
    fault.split(':').next().unwrap_or_default()
}

#[test]
fn drawn_scenarios_keep_their_bounds_and_relations() {
    let seeds = std::env::var("SCENARIO_SEEDS").unwrap_or(QUICK_SEEDS.to_owned());
    let (first, end) = seeds.split_once("..").expect("SCENARIO_SEEDS is a range, such as 0..20000");
    let seeds = first.parse::<u64>().unwrap()..end.parse().unwrap();
    assert!(!seeds.is_empty(), "SCENARIO_SEEDS is empty");
    // This is the longest test, and on one thread it would end long after the others.
    std::thread::scope(|scope| {
        for half in [0, 1] {
            let seeds = seeds.clone().skip(half).step_by(2);
            scope.spawn(|| check_drawn(seeds));
        }
    });
}

fn check_drawn(seeds: impl Iterator<Item = u64>) {
    let bench = Bench { folder: TempDir::new().unwrap(), written: RefCell::default() };
    let mut failed = BTreeMap::<String, Vec<u64>>::new();
    for (seed, sketch) in seeds.map(|seed| (seed, draw::draw(seed))) {
        let Some(fault) = bench.fault(&sketch) else { continue };
        let of_its_kind = failed.entry(kind_of(&fault).to_owned()).or_default();
        of_its_kind.push(seed);
        if of_its_kind.len() <= SHRUNK_OF_A_KIND {
            let repeat = format!("SCENARIO_SEEDS={seed}..{} cargo test --test virtual_clock drawn_scenarios", seed + 1);
            println!("To repeat: {repeat}\n{}", bench.shrink(sketch, kind_of(&fault)));
        }
    }
    assert!(failed.is_empty(), "the seeds that failed: {failed:?}");
}
