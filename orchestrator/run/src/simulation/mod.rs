//! The virtual clock: the same protocols, bytes and medium, driven by one queue of events with no kernel.

mod host;
mod last_frames;
mod network;

use std::time::Duration;

use anyhow::Result;
use network::Network;
use node_agent_core::Time;

use crate::recording::{Recorder, RunEnd, RunOptions, Stop};
use testbed_results::folder::LOGS;
use testbed_results::{Clock, Run, store};
use testbed_scenario::Scenario;

/// Runs a scenario that needs no kernel. `on_progress` is told the time now and then, and may stop the run.
pub fn run(
    scenario: &Scenario,
    options: &RunOptions,
    mut on_progress: impl FnMut(Time) -> Option<Stop>,
) -> Result<(Run, Option<Stop>)> {
    let mut stop = None;
    let (run, logs) =
        simulate(scenario, options, |now| on_progress(now).inspect(|reason| stop = Some(reason.clone())))?;
    for (node, log) in scenario.nodes.iter().zip(logs).filter(|(node, _)| node.agent().is_some()) {
        store::write_file(&options.folder.join(LOGS).join(format!("{}.log", node.name)), log)?;
    }
    Ok((run, stop))
}

/// Runs a scenario, and returns the run and each node's log without storing them.
pub fn simulate(
    scenario: &Scenario,
    options: &RunOptions,
    mut on_progress: impl FnMut(Time) -> Option<Stop>,
) -> Result<(Run, Vec<String>)> {
    let mut network =
        Network::new(scenario, Recorder::new(scenario, Clock::Virtual, options)?, scenario.logs_routes(options.replay));
    let step = (scenario.duration / 1000).max(Duration::from_millis(1));
    let (mut at, mut stop) = (Time::ZERO, None);
    while at < scenario.end() {
        stop = on_progress(at);
        if stop.is_some() {
            break;
        }
        at = (at + step).min(scenario.end());
        network.run_until(at);
    }
    let active_times = Some(network.active_times(at));
    let (mut recorder, routes, logs) = network.finish(at);
    recorder.close(at);
    Ok((
        recorder.into_run(RunEnd {
            clock: Clock::Virtual,
            at,
            stop,
            execs: Vec::new(),
            transfers: Vec::new(),
            active_times,
            routes,
            fidelity: None,
            timing: None,
        })?,
        logs,
    ))
}
