//! One run of a study, in the process that the study started for it.

use std::path::Path;
use std::sync::Arc;
use std::time::Instant;

use anyhow::{Result, bail};
use nix::sys::signal::{SigSet, Signal};

use super::PASSED;
use crate::study::Grid;
use testbed_emulation as emulation;
use testbed_emulation::Caller;
use testbed_emulation::opened_files::OpenedFiles;
use testbed_emulation::sandbox::{self, Side};
use testbed_results::{Clock, Results, store};
use testbed_run::recording::RunOptions;
use testbed_run::simulation;

pub fn execute(grid: &Grid<'_>, number: usize, id: &str, program: &str, folder: &Path, started: Instant) -> Result<u8> {
    nix::sys::prctl::set_pdeathsig(Signal::SIGKILL)?;
    SigSet::all().thread_unblock()?;
    let _span = tracing::info_span!("worker", run = number).entered();
    let (scenario, run) = grid.run(number, program)?;
    if run.id != id {
        bail!("the scenario, or a file that it names, has changed since the study began");
    }
    tracing::info!(protocol = run.protocol, seed = run.seed, clock = ?grid.clock(), "starting the run");
    let options = RunOptions { folder: folder.to_owned(), capture: false, replay: false };
    let opened_files = scenario.programs().next().map(|_| Arc::<OpenedFiles>::default());
    let run = match grid.clock() {
        Clock::Virtual => simulation::simulate(&scenario, &options, |_| None)?.0,
        Clock::Real | Clock::Lockstep => match sandbox::enter(&scenario, grid.clock(), &options, || {})? {
            Side::Outside(code) => return Ok(code),
            Side::Inside(sandbox) => match emulation::run(
                &scenario,
                grid.clock(),
                &options,
                &sandbox,
                Caller { started, live: None, opened_files: opened_files.clone(), on_progress: &mut |_| {} },
            )? {
                (_, Some(stop)) => bail!(stop),
                (run, None) => run,
            },
        },
    };
    let inputs = opened_files.map(|files| files.inputs(&scenario, folder));
    let results = Results { curves: Some(run.curves(None)), inputs, ..run.results };
    store::write_atomically(&folder.join(store::RESULTS), serde_json::to_string(&results)? + "\n")?;
    Ok(PASSED)
}
