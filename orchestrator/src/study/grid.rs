//! The runs of a study, by number.

use std::path::{Path, PathBuf};

use indexmap::{IndexMap, IndexSet};
use node_agent::Registry;
use testbed_emulation::digests::run_id;
use testbed_input::InputError;
use testbed_results::replayed::{Replayed, ReplayedInput};
use testbed_results::study::{EntryRouting, Plan, PlannedRun};
use testbed_results::{Clock, FORMAT, Kernel, store};
use testbed_scenario::{CommonRouting, Override, Purpose, Scenario};

use super::differing::{Entry, differing, merge};
use crate::pool::is_worker;

pub struct Grid<'a> {
    file: PathBuf,
    /// The scenario's text, if it comes from a stored plan and not from `file`.
    stored: Option<String>,
    overrides: Vec<Override>,
    registry: &'a Registry,
    base: Scenario,
    clock: Clock,
    kernel: Kernel,
}

impl<'a> Grid<'a> {
    pub fn load(file: &Path, overrides: Vec<Override>, registry: &'a Registry) -> Result<Self, InputError> {
        let base = Scenario::load(file, &overrides, registry)?;
        for (index, axis) in base.study.axes.iter().enumerate() {
            let other_axes = base.study.axes.iter().enumerate().filter(|(other, _)| *other != index);
            for change in overrides.iter().chain(other_axes.flat_map(|(_, other)| &other.values).flat_map(|(_, it)| it))
            {
                axis.values.iter().flat_map(|(_, it)| it).try_for_each(|varied| change.check_not_varied(varied))?;
            }
        }
        let mut grid = Self {
            clock: base.study.clock.unwrap_or(if base.study.kernel == Kernel::Auto {
                Clock::Virtual
            } else {
                Clock::Lockstep
            }),
            kernel: base.study.kernel,
            base,
            file: file.to_owned(),
            stored: None,
            overrides,
            registry,
        };
        if grid.base.study.clock.is_none() && grid.any_run(|run| !run.can_run_on(grid.clock))? {
            grid.clock = Clock::Real;
        }
        let is_choosing = grid.clock == Clock::Lockstep && grid.kernel == Kernel::Auto;
        if is_choosing && !is_worker() && grid.any_run(|run| run.why_guest().is_some())? {
            grid.kernel = Kernel::Guest;
        }
        Ok(grid)
    }

    pub fn can_fail_a_verdict(&self) -> Result<bool, InputError> {
        self.any_run(|run| !run.expectations.is_empty() || !run.execs.is_empty())
    }

    fn any_run(&self, holds: impl Fn(&Scenario) -> bool) -> Result<bool, InputError> {
        let mut verdicts = (0..self.runs_per_seed()).map(|number| Ok(holds(&self.scenario(number)?.0)));
        verdicts.find(|verdict| !matches!(verdict, Ok(false))).unwrap_or(Ok(false))
    }

    /// The runs of a stored study. `resolved` is the scenario that its plan holds.
    pub fn of_stored(
        resolved: &str,
        clock: Clock,
        kernel: Kernel,
        folder: &Path,
        registry: &'a Registry,
    ) -> Result<Self, InputError> {
        let file = folder.join(store::RESOLVED);
        let base = Scenario::load_resolved(Purpose::Run, resolved, &file, &[], registry)?;
        Ok(Self { file, stored: Some(resolved.to_owned()), overrides: Vec::new(), registry, base, clock, kernel })
    }

    /// Whether the study is on the real clock, though as far as can be known the lockstep clock needs no guest for it.
    pub fn could_use_lockstep(&self) -> bool {
        self.clock == Clock::Real && self.any_run(|run| run.why_guest().is_some()).is_ok_and(|any| !any)
    }

    pub fn kernel(&self) -> Kernel {
        self.kernel
    }

    pub fn clock(&self) -> Clock {
        self.clock
    }

    fn protocols(&self) -> Vec<String> {
        let design = &self.base.study;
        match self.base.study.protocol_axis() {
            Some(axis) => design.axes[axis].values.iter().map(|(label, _)| label.clone()).collect(),
            None if design.protocols.is_empty() => vec![self.base.routing_name.clone()],
            None => design.protocols.clone(),
        }
    }

    fn runs_per_seed(&self) -> usize {
        let design = &self.base.study;
        design.protocols.len().max(1) * design.axes.iter().map(|axis| axis.values.len()).product::<usize>()
    }

    /// Loads the scenario of one run. The seed changes slowest with `number`, so that a study that is cut short has
    /// equally many runs of each protocol and value.
    fn scenario(&self, number: usize) -> Result<(Scenario, PlannedRun), InputError> {
        let (design, listed) = (&self.base.study, self.base.study.protocols.len().max(1));
        let (protocol, mut rest) = (number % listed, number / listed);
        let mut choices = Vec::new();
        for axis in design.axes.iter().rev() {
            choices.insert(0, axis.values[rest % axis.values.len()].clone());
            rest /= axis.values.len();
        }
        let seed = self.base.world.seed.wrapping_add(rest as u64);
        let (values, changes): (Vec<String>, Vec<Vec<Override>>) = choices.into_iter().unzip();
        let overrides =
            [self.overrides.clone(), changes.concat(), vec![Override::flag("seed", &seed.to_string())]].concat();
        let purpose = if design.protocols.is_empty() { Purpose::Run } else { Purpose::StudyEntry(protocol) };
        let scenario = match &self.stored {
            Some(text) => Scenario::load_resolved(purpose, text, &self.file, &overrides, self.registry)?,
            None => Scenario::load_for(purpose, &self.file, &overrides, self.registry)?,
        };
        let protocol = self
            .base
            .study
            .protocol_axis()
            .map_or_else(|| self.protocols().swap_remove(protocol), |axis| values[axis].clone());
        Ok((scenario, PlannedRun { id: String::new(), protocol, values, seed }))
    }

    pub fn run(&self, number: usize, program: &str) -> anyhow::Result<(Scenario, PlannedRun)> {
        let (mut scenario, run) = self.scenario(number)?;
        scenario.warnings.extend(scenario.check_clock(self.clock, self.kernel)?);
        let id = run_id(&scenario, self.clock, self.kernel, program);
        Ok((scenario, PlannedRun { id, ..run }))
    }

    /// Reads every run's scenario, so that a fault in any is found before the first run starts. Returns the plan and
    /// the scenarios' warnings.
    pub fn plan(&self, program: &str, includes_unsound: bool) -> anyhow::Result<(Plan, IndexSet<String>)> {
        let (design, protocols) = (&self.base.study, self.protocols());
        let count = design.seeds * self.runs_per_seed();
        let (mut runs, mut warnings, mut backends) = (Vec::new(), IndexSet::new(), IndexSet::new());
        let mut routings = Vec::new();
        let mut replayed = Vec::new();
        let mut commands = IndexSet::new();
        for number in 0..count {
            let (scenario, run) = self.run(number, program)?;
            backends.insert(scenario.backend.name());
            if number < self.runs_per_seed() {
                replayed.push(ReplayedInput::all_in(&scenario.resolved, &[]));
                commands.extend(scenario.command_texts().map(str::to_owned));
            }
            // What `plots` may name depends on the whole study, and not on one of its runs.
            warnings.extend(
                scenario.warnings.into_iter().filter(|it| !it.contains(": plots.") || self.base.warnings.contains(it)),
            );
            routings.extend(scenario.common_routing.filter(|_| number < self.runs_per_seed()).map(|own| (number, own)));
            runs.push(run);
        }
        warnings.extend(duplicate_warnings(&runs[..self.runs_per_seed()]));
        let mut plan = Plan {
            format: FORMAT,
            version: env!("CARGO_PKG_VERSION").to_owned(),
            scenario: self.base.name.clone(),
            clock: self.clock,
            kernel: self.kernel,
            backend: Vec::from_iter(backends).join(" and "),
            protocols,
            baseline: self.base.study.baseline.clone(),
            keys: design.axes.iter().map(|axis| axis.key.clone()).collect(),
            includes_unsound,
            fails_on_expect: false,
            runs,
            resolved: Some(self.base.resolved.clone()),
            protocol_key: self.base.study.protocol_axis().map(|axis| design.axes[axis].key.clone()),
            routings: Vec::new(),
            differing_settings: None,
            plots: self.base.plots.clone(),
            replayed: None,
            commands: Vec::from_iter(commands).join("\n"),
        };
        add_replayed(&mut plan, &replayed);
        warnings.extend(plan.replayed().iter().map(|replayed| replayed.warning(&plan.point(&plan.keys))));
        add_settings(&mut plan, &routings);
        Ok((plan, warnings))
    }
}

/// Adds the inputs that every seed shares to the plan. `by_run` has those of each run of the first seed.
fn add_replayed(plan: &mut Plan, by_run: &[Vec<ReplayedInput>]) {
    let replayed = IndexSet::<_>::from_iter(by_run.iter().flatten()).into_iter().map(|input| {
        let runs = plan.runs.iter().zip(by_run).filter(|(_, inputs)| inputs.contains(input));
        let points = IndexSet::<_>::from_iter(runs.map(|(run, _)| plan.point(&run.values)));
        let is_everywhere = by_run.iter().all(|inputs| inputs.contains(input));
        Replayed { input: *input, at: (!is_everywhere).then(|| Vec::from_iter(points)) }
    });
    plan.replayed = Some(replayed.collect());
}

/// Adds each protocol's settings to the plan. `routings` has the number and the routing of each run of the first seed.
fn add_settings(plan: &mut Plan, routings: &[(usize, CommonRouting)]) {
    let mut by_point: IndexMap<Vec<String>, Vec<Entry<'_>>> = IndexMap::new();
    for (number, routing) in routings {
        let PlannedRun { protocol, values, .. } = &plan.runs[*number];
        let entry = Entry::new(protocol, routing);
        plan.routings.push(EntryRouting {
            protocol: protocol.clone(),
            values: values.clone(),
            routing: entry.as_yaml(),
        });
        by_point.entry(plan.point(values)).or_default().push(entry);
    }
    if by_point.values().any(|entries| entries.len() > 1) {
        let rows =
            by_point.into_iter().map(|(point, entries)| (point, differing(&entries, plan.protocol_key.is_none())));
        plan.differing_settings = Some(merge(rows.collect()));
    }
}

/// A warning for each protocol whose scenario is the same at two sets of values. `runs` are the runs of one seed.
fn duplicate_warnings(runs: &[PlannedRun]) -> Vec<String> {
    let (mut first_with_id, mut warnings) = (IndexMap::new(), IndexMap::new());
    for run in runs {
        let first: &PlannedRun = first_with_id.entry(&run.id).or_insert(run);
        if first.values != run.values {
            let [a, b] = [first, run].map(|run| format!("`{}` at {}", run.protocol, run.values.join(", ")));
            warnings.entry(&run.protocol).or_insert(format!("{a} and {b} are the very same scenario"));
        }
    }
    warnings.into_values().collect()
}
