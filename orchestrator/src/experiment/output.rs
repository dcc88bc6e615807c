//! The folder of one run.

use std::path::Path;

use anyhow::Result;
use testbed_model::workload::Exec;
use testbed_report::{PlotFiles, write_failed_start, write_run};
use testbed_results::folder::{CAPTURES, EXEC_OUTPUT, NODE_FILES, OutputFolder, OutputSpec, PLOTS, RUN_LAYOUT};
use testbed_results::{Run, store};
use testbed_run::recording::{RunOptions, Stop};
use testbed_scenario::Scenario;

pub struct Output {
    pub folder: OutputFolder,
    plots: PlotFiles,
    extras: Vec<&'static str>,
}

impl Output {
    /// Locks the folder that the user named, or else the default one. `asked` may have [`CAPTURES`] and
    /// [`store::SIGNALS`].
    pub fn claim(
        out: Option<&Path>,
        scenario: &Scenario,
        asked: &[&'static str],
        warn: &mut dyn FnMut(&str),
    ) -> Result<Self> {
        let has_files = scenario.daemons().next().is_some() || scenario.execs.iter().any(Exec::uses_dir);
        let needed = [(!scenario.execs.is_empty()).then_some(EXEC_OUTPUT), has_files.then_some(NODE_FILES)];
        let extras = Vec::from_iter(asked.iter().copied().chain(needed.into_iter().flatten()));
        let packets: f64 = scenario.flows.iter().map(|flow| flow.arrivals.count_until(scenario.end())).sum();
        let min_bytes = packets as u64 * store::MIN_BYTES_PER_PACKET;
        let spec = OutputSpec { layout: &RUN_LAYOUT, extras: &extras, min_bytes };
        let mut folder = OutputFolder::claim(out, &scenario.name, spec, &mut *warn)?;
        let plots = match (folder.adopt(PLOTS), &scenario.plots) {
            (true, Some(_)) => PlotFiles::All,
            (true, None) => PlotFiles::Svg,
            (false, _) => {
                let path = folder.path().join(PLOTS);
                warn(&format!("{} was not made by a run, so the plots are only in the page", path.display()));
                PlotFiles::None
            }
        };
        Ok(Self { folder, plots, extras })
    }

    pub fn options(&self) -> RunOptions {
        let capture = self.extras.contains(&CAPTURES);
        RunOptions { folder: self.folder.staging(), capture, replay: true, logs: true, stop_signals: None }
    }

    /// Writes the run's files, and puts them in place of the earlier ones.
    pub fn store(&self, run: &Run) -> Result<()> {
        let staging = self.folder.staging();
        write_run(run, &run.timeline.plots.clone().unwrap_or_default(), self.plots, &staging)?;
        store::write(run, &staging)?;
        if self.extras.contains(&store::SIGNALS) {
            store::write_rows(&staging.join(store::SIGNALS), run.signals.iter().cloned())?;
        }
        self.folder.publish()
    }

    /// Keeps what the nodes wrote in a run that has no results, or else cleans up. Returns the error to show.
    pub fn fail(&self, scenario: &Scenario, error: anyhow::Error) -> anyhow::Error {
        let folder = &self.folder;
        let cause = folder.with_final_paths(&format!("{error:#}"));
        let keep = || {
            write_failed_start(&scenario.name, &cause, &folder.staging())?;
            store::write_file(&folder.staging().join(store::RESOLVED), &scenario.resolved)?;
            folder.publish()
        };
        if !matches!(error.downcast_ref(), Some(Stop::Signal(_))) && folder.has_node_output() && keep().is_ok() {
            return anyhow::anyhow!("{cause}\nthe nodes' logs and files are in {}", folder.path().display());
        }
        self.discard(scenario, error)
    }

    /// Removes what a run has written, and marks the earlier verdicts as failed. Returns the error to show.
    pub fn discard(&self, scenario: &Scenario, error: anyhow::Error) -> anyhow::Error {
        self.folder.discard();
        self.folder.invalidate_verdicts(|path| write_failed_start(&scenario.name, &format!("{error:#}"), path));
        error
    }
}
