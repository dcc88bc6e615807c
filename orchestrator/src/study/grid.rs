//! The runs of a study, by number.

use std::path::{Path, PathBuf};

use indexmap::IndexSet;
use node_agent::Registry;

use super::run_id;
use crate::input::InputError;
use crate::results::study::{Plan, PlannedRun};
use crate::results::{Clock, FORMAT};
use crate::scenario::{Override, Purpose, Scenario};

pub struct Grid<'a> {
    file: PathBuf,
    overrides: Vec<Override>,
    registry: &'a Registry,
    base: Scenario,
    clock: Clock,
}

impl<'a> Grid<'a> {
    pub fn load(file: &Path, overrides: Vec<Override>, registry: &'a Registry) -> Result<Self, InputError> {
        let base = Scenario::load(file, &overrides, registry)?;
        for axis in &base.study.axes {
            overrides.iter().try_for_each(|change| change.check_not_varied(&axis.key))?;
        }
        let mut grid = Self {
            clock: base.study.clock.unwrap_or(Clock::Virtual),
            base,
            file: file.to_owned(),
            overrides,
            registry,
        };
        if grid.base.study.clock.is_none() {
            for number in 0..grid.runs_a_seed() {
                if grid.scenario(number)?.0.needs_kernel.is_some() {
                    grid.clock = Clock::Real;
                    break;
                }
            }
        }
        Ok(grid)
    }

    pub fn clock(&self) -> Clock {
        self.clock
    }

    fn protocols(&self) -> Vec<String> {
        let design = &self.base.study;
        if design.protocols.is_empty() { vec![self.base.routing_name.clone()] } else { design.protocols.clone() }
    }

    fn runs_a_seed(&self) -> usize {
        self.protocols().len() * self.base.study.axes.iter().map(|axis| axis.values.len()).product::<usize>()
    }

    /// The seed changes slowest, so that a study that is cut short has as much of each protocol and value.
    fn scenario(&self, number: usize) -> Result<(Scenario, PlannedRun), InputError> {
        let (design, protocols) = (&self.base.study, self.protocols());
        let (protocol, mut rest) = (number % protocols.len(), number / protocols.len());
        let mut choices = Vec::new();
        for axis in design.axes.iter().rev() {
            choices.insert(0, axis.values[rest % axis.values.len()].clone());
            rest /= axis.values.len();
        }
        let seed = self.base.world.seed.wrapping_add(rest as u64);
        let (values, changes): (Vec<String>, Vec<Override>) = choices.into_iter().unzip();
        let overrides = [self.overrides.clone(), changes, vec![Override::flag("seed", &seed.to_string())]].concat();
        let rival = if design.protocols.is_empty() { Purpose::Run } else { Purpose::Rival(protocol) };
        let scenario = Scenario::load_for(rival, &self.file, &overrides, self.registry)?;
        Ok((scenario, PlannedRun { id: String::new(), protocol: protocols[protocol].clone(), values, seed }))
    }

    pub fn run(&self, number: usize, program: &str) -> Result<(Scenario, PlannedRun), InputError> {
        let (scenario, run) = self.scenario(number)?;
        if let Some(refusal) = scenario.needs_kernel.clone().filter(|_| self.clock == Clock::Virtual) {
            return Err(refusal);
        }
        let id = run_id(&scenario, self.clock, program);
        Ok((scenario, PlannedRun { id, ..run }))
    }

    /// Reads every run's scenario, so that a fault in any is found before the first starts. Also gives their warnings.
    pub fn plan(&self, program: &str, includes_unsound: bool) -> Result<(Plan, IndexSet<String>), InputError> {
        let (design, protocols) = (&self.base.study, self.protocols());
        let count = design.seeds * self.runs_a_seed();
        let (mut runs, mut warnings, mut backends) = (Vec::new(), IndexSet::new(), IndexSet::new());
        for number in 0..count {
            let (scenario, run) = self.run(number, program)?;
            backends.insert(scenario.backend.name());
            warnings.extend(scenario.warnings);
            runs.push(run);
        }
        if runs.iter().map(|run| &run.id).collect::<IndexSet<_>>().len() < runs.len() {
            warnings.insert("some of the values give the very same scenario".to_owned());
        }
        let plan = Plan {
            format: FORMAT,
            version: env!("CARGO_PKG_VERSION").to_owned(),
            scenario: self.base.name.clone(),
            clock: self.clock,
            backend: Vec::from_iter(backends).join(" and "),
            protocols,
            keys: design.axes.iter().map(|axis| axis.key.clone()).collect(),
            includes_unsound,
            runs,
            resolved: Some(self.base.resolved.clone()),
        };
        Ok((plan, warnings))
    }
}
