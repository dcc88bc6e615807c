//! The lockstep clock's driver for the host's kernel.

mod barrier;
mod kernel_time;
mod turns;

use std::fs::File;
use std::sync::Arc;

use anyhow::Result;
use node_agent::Time;
use testbed_model::node::NodeId;
use testbed_results::{Applied, Run};
use testbed_run::recording::{RunOptions, Stop};
use testbed_run::{Driver, Route, Watch};
use testbed_scenario::{Effect, Scenario, Transition};
use turns::Turns;

use crate::host::sandbox::Sandbox;
use crate::run::{Caller, Emulation};
use crate::scheduler::Scheduler;

pub struct Lockstep {
    turns: Turns,
    emulation: Emulation,
}

impl Lockstep {
    pub fn open(scenario: Arc<Scenario>, options: &RunOptions, caller: Caller) -> Result<Self> {
        let sandbox = Sandbox::take()?;
        let mut scheduler = Scheduler::new(scenario.world.seed, scenario.wake_up_latency)?;
        let files = caller.file_log(&scenario);
        files.iter().for_each(|files| scheduler.watch_files(files.clone()));
        let (mut emulation, parts) = Emulation::set_up(scenario, options, caller, sandbox, files, Some(scheduler))?;
        // The kernel does some work in the background when an interface comes up.
        let network = &emulation.supervisor.network;
        network.interfaces.all().try_for_each(|interface| network.wait_until_usable(interface))?;
        let (phase, requests) = emulation.start(parts, |emulation, phase, requests| {
            let mut turns = Turns::new(emulation, phase, requests, true)?;
            turns.run_until(emulation, Time::NEVER, &Watch::default())?;
            turns.close(emulation)?;
            turns.finish()
        })?;
        Ok(Self { turns: Turns::new(&mut emulation, phase, requests, false)?, emulation })
    }
}

impl Driver for Lockstep {
    fn now(&self) -> Time {
        self.turns.now
    }

    fn run_until(&mut self, end: Time, watch: &mut Watch<'_>) -> Result<(), Stop> {
        let Self { turns, emulation } = self;
        let last = emulation.caller.end;
        if turns.now < end.min(last) {
            turns.run_until(emulation, end.min(last), watch)?;
            if turns.now == last {
                turns.close(emulation)?;
            }
        }
        Ok(())
    }

    fn apply(&mut self, effect: &Effect, _: &Applied) -> Result<()> {
        let now = self.turns.now;
        self.turns.next_instant = now;
        let Some((node, transition)) = effect.transition else { return Ok(()) };
        let transitions = &mut self.emulation.supervisor.transitions;
        transitions.insert(transitions.partition_point(|(at, ..)| *at <= now), (now, node, transition));
        if transition == Transition::Restart && self.emulation.agents.get(node).is_some() {
            self.turns.engine.restart_agent(now, node);
        }
        self.turns.next_poll = now;
        Ok(())
    }

    fn routes(&mut self, node: NodeId) -> Result<Vec<Route>> {
        self.emulation.routes(node)
    }

    fn namespaces(&mut self, node: NodeId) -> Result<Vec<File>> {
        self.emulation.namespaces(node)
    }

    fn answer_visitors(&mut self) -> Result<(), Stop> {
        Ok(self.turns.answer_visitors(&mut self.emulation)?)
    }

    fn results_so_far(&mut self) -> Result<Run> {
        self.emulation.results_so_far(self.turns.engine.record_so_far(self.turns.now))
    }

    fn finish(mut self: Box<Self>, stop: Option<Stop>) -> Result<(Run, Option<Stop>)> {
        self.emulation.finish(self.turns.finish()?, stop)
    }
}
