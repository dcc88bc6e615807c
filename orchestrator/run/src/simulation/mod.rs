//! The virtual clock: the same protocols, bytes and medium, driven by one queue of events with no kernel.

mod host;
mod last_frames;
mod network;

use std::path::PathBuf;
use std::time::Duration;

use anyhow::Result;
use network::{Failure, Network};
use nix::sys::signal::Signal;
use nix::sys::signalfd::{SfdFlags, SignalFd};
use node_agent_core::Time;
use testbed_model::node::NodeId;
use testbed_results::folder::LOGS;
use testbed_results::{Applied, Clock, Crash, Run, store};
use testbed_scenario::{Effect, Scenario, Transition};

use crate::recording::{Recorder, RunEnd, RunOptions, Stop};
use crate::{Driver, Route, Watch};

pub struct Simulation<'a> {
    scenario: &'a Scenario,
    network: Network<'a>,
    now: Time,
    logs: Option<PathBuf>,
    signals: Option<SignalFd>,
}

impl<'a> Simulation<'a> {
    pub fn open(scenario: &'a Scenario, options: &RunOptions) -> Result<Self> {
        let recorder = Recorder::new(scenario, Clock::Virtual, options)?;
        let signals = options.stop_signals.map(|signals| {
            signals.thread_block().and_then(|()| SignalFd::with_flags(&signals, SfdFlags::SFD_NONBLOCK))
        });
        Ok(Self {
            scenario,
            network: Network::new(scenario, recorder, scenario.logs_routes(options.replay)),
            now: Time::ZERO,
            logs: options.logs.then(|| options.folder.join(LOGS)),
            signals: signals.transpose()?,
        })
    }

    fn ending(&self, stop: Option<Stop>) -> RunEnd {
        let crashes = Vec::from_iter(self.network.failure.iter().map(|failure| self.crash(failure)));
        RunEnd { at: self.now, stop, activity: Some(self.network.activity(self.now)), crashes, ..RunEnd::default() }
    }

    fn crash(&self, failure: &Failure) -> Crash {
        let node = self.scenario.node(failure.node);
        let (program, how) = (node.routing.name().to_owned(), "raised an exception".to_owned());
        Crash { node: node.name.clone(), program, how, was_stopping: false }
    }

    fn check_protocols(&self) -> Result<(), Stop> {
        let Some(failure) = &self.network.failure else { return Ok(()) };
        let (crash, traceback) = (self.crash(failure), failure.traceback.replace('\n', "\n  "));
        let what = crash.describe(&format!(" in {}", crash.node));
        Err(Stop::Fault(format!("{what} at {:.6} s:\n  {traceback}", failure.at.as_secs_f64())))
    }
}

impl Driver for Simulation<'_> {
    fn now(&self) -> Time {
        self.now
    }

    fn run_until(&mut self, end: Time, watch: &mut Watch<'_>) -> Result<(), Stop> {
        let step = (self.scenario.duration / 1000).max(Duration::from_millis(1));
        let end = end.min(self.scenario.end());
        while self.now < end && self.network.failure.is_none() {
            watch.tell(self.now);
            if let Some(signal) = self.signals.as_ref().and_then(|signals| signals.read_signal().ok()?) {
                return Err(Stop::Signal(Signal::try_from(signal.ssi_signo.cast_signed()).unwrap_or(Signal::SIGTERM)));
            }
            self.now = (self.now + step).min(end);
            self.network.run_until(self.now);
        }
        self.check_protocols()
    }

    fn apply(&mut self, effect: &Effect, _: &Applied) -> Result<()> {
        self.network.ideal.catch_up(self.now);
        if let Some((node, Transition::Restart)) = effect.transition
            && self.scenario.node(node).agent().is_some()
        {
            let place = self.network.restarts.partition_point(|(at, _)| *at <= self.now);
            self.network.restarts.insert(place, (self.now, node));
        }
        Ok(())
    }

    fn routes(&mut self, node: NodeId) -> Result<Vec<Route>> {
        Ok(self.network.routes_of(node))
    }

    fn results_so_far(&mut self) -> Result<Run> {
        let stop = (self.now < self.scenario.end()).then_some(Stop::Unfinished);
        self.network.recorder.copy().into_run(RunEnd { routes: self.network.routes.clone(), ..self.ending(stop) })
    }

    fn finish(mut self: Box<Self>, stop: Option<Stop>) -> Result<(Run, Option<Stop>)> {
        for (node, folder) in self.scenario.node_ids().zip(self.logs.iter().cycle()) {
            let path = folder.join(format!("{}.log", self.scenario.node(node).name));
            self.network.log_of(node, self.now).map_or(Ok(()), |log| store::write_file(&path, log))?;
        }
        let ending = RunEnd { routes: self.network.routes.take(), ..self.ending(stop.clone()) };
        Ok((self.network.into_recorder().into_run(ending)?, stop))
    }
}
