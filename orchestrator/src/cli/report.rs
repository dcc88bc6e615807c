//! `testbed report`.

use std::path::{Path, PathBuf};

use anyhow::{Result, bail};
use clap::Args;
use testbed_input::InputError;
use testbed_report::{self as report, PlotFiles};
use testbed_results::folder::{OutputFolder, OutputSpec, PLOTS, RUN_LAYOUT, adopt};
use testbed_results::study::{Plan, STUDY};
use testbed_results::{Comparison, store};

use super::plot_arguments::PlotArguments;
use super::study_folder::{check_bounds, folder_name, install_plan, list_missing, publish_study};
use super::{COULD_NOT_RUN, PASSED, print, print_results_path, print_stderr, warn};
use crate::study::shards;

/// Remake the tables, plots and pages from stored results, or merge the shards of a study
#[derive(Args)]
#[command(after_help = "Examples:\n  testbed report results/iron-door\n  testbed report shard1 shard2 --out study\n  \
    testbed report results/qmrs-80-study --measures delivery --width column --legend aodv=AODV --plots-to figures")]
pub struct Report {
    /// The output folder of a run or of a study, finished or not; or the folders of a study's shards
    #[arg(value_name = "DIR", required = true)]
    folders: Vec<PathBuf>,
    /// Where a merged study goes [default: the one DIR, or else results/NAME-study]
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    /// Print results.json or summary.json in place of the tables
    #[arg(long)]
    json: bool,
    /// Write only the plots and the LaTeX tables, to this folder, and leave the results' folder as it is
    #[arg(long, value_name = "DIR", conflicts_with_all = ["out", "json"])]
    plots_to: Option<PathBuf>,
    #[command(flatten)]
    plots: PlotArguments,
}

impl Report {
    pub fn run(self) -> Result<u8> {
        let is_run = |folder: &Path| folder.join(store::RESULTS).exists() || parts_of(folder).is_empty();
        match &self.folders[..] {
            [folder] if self.out.is_none() && is_run(folder) => self.of_run(folder),
            [folder] if self.out.is_none() && parts_of(folder) == [[folder.clone()]] => self.of_study(folder),
            [folder] if self.plots_to.is_some() && folder.join(STUDY).exists() => self.of_study(folder),
            _ if self.plots_to.is_some() => {
                bail!(InputError::new("--plots-to takes one run or one study: merge the shards first"))
            }
            _ => self.merge(),
        }
    }

    fn of_run(&self, folder: &Path) -> Result<u8> {
        if folder.join(testbed_results::suite::INDEX).exists() {
            bail!(InputError::new(format!("{} holds several scenarios: name the subfolder of one", folder.display())));
        }
        let run = store::read(folder)?;
        self.plots.check_fit_a_run()?;
        let options = self.plots.options(run.timeline.plots.as_ref(), &report::run_subjects(&run))?;
        if let Some(target) = &self.plots_to {
            return report::write_run_plots(&run, &options, target).map(|()| plots_are_in(target));
        }
        print(&if self.json { store::results_text(&run.results)? } else { report::summary(&run.results) })?;
        report::unsoundness(&run.results).inspect(|warning| warn(warning));
        adopt(folder, &RUN_LAYOUT, PLOTS);
        report::write_run(&run, &options, PlotFiles::All, folder)?;
        print_results_path(folder);
        run.results.bug().map_or(Ok(PASSED), |bug| bail!(bug))
    }

    fn of_study(&self, folder: &Path) -> Result<u8> {
        let plan = Plan::read(folder)?;
        let results = plan.read_runs(folder)?;
        let comparison = Comparison::new(&plan, &results, &self.plots.measures);
        let options = self.plots.options_of_study(plan.plots.as_ref(), &comparison)?;
        if let Some(target) = &self.plots_to {
            return report::write_study_plots(&comparison, &options, target).map(|_| plots_are_in(target));
        }
        print(&if self.json { report::comparison_text(&comparison)? } else { report::tables(&comparison) })?;
        report::write_study(&plan, &results, &comparison, &options, folder)?;
        report::identical_entries(&comparison).for_each(|warning| warn(&warning));
        list_missing(&plan, &results);
        print_results_path(folder);
        check_bounds(&plan, &results).map(|()| PASSED)
    }

    fn merge(&self) -> Result<u8> {
        let mut groups = Vec::new();
        for folder in &self.folders {
            match parts_of(folder) {
                parts if parts.is_empty() => {
                    bail!(InputError::new(format!("{} holds no study and no shard", folder.display())))
                }
                parts => groups.extend(parts),
            }
        }
        let (plan, outdated) = common_plan(&groups)?;
        tracing::info!(folders = groups.iter().flatten().count(), runs = plan.runs.len(), "merging shards");
        let only = self.folders.first().filter(|_| self.folders.len() == 1);
        let folder = OutputFolder::claim(
            self.out.as_ref().or(only).map(PathBuf::as_path),
            &folder_name(&plan.scenario),
            OutputSpec::STUDY,
            warn,
        )?;
        let merged = install_plan(&plan, folder.path())
            .and_then(|()| shards::merge_runs(&plan, &groups.concat(), folder.path(), |_| true, warn))
            .and_then(|()| publish_study(&plan, &folder, self.json, Some(&self.plots)));
        let code = merged.inspect_err(|_| folder.discard())?;
        if code != COULD_NOT_RUN {
            return Ok(code);
        }
        outdated.iter().for_each(|folder| warn(&format!("{} is of {ANOTHER_STUDY}", folder.display())));
        print_stderr("error: some runs are missing, unsound or of other files: run their shards again");
        Ok(COULD_NOT_RUN)
    }
}

fn plots_are_in(folder: &Path) -> u8 {
    print_stderr(&format!("the plots are in {}", folder.display()));
    PASSED
}

const ANOTHER_STUDY: &str = "another study: its scenario, flags or build of testbed differ";

/// The folders that have a plan, in a group for each `--out` that they were written to. CI services put each job's
/// files in a folder of their own, so folders one level down count too.
fn parts_of(folder: &Path) -> Vec<Vec<PathBuf>> {
    let own = Some(folder.to_owned()).filter(|folder| folder.join(STUDY).exists());
    let below = shards::subfolders(folder).into_iter().map(|folder| shards::under(&folder));
    let groups = [own.into_iter().chain(shards::under(folder)).collect()].into_iter().chain(below);
    groups.filter(|group: &Vec<PathBuf>| !group.is_empty()).collect()
}

/// The newest plan of each group, which must be the same in all groups. Also returns the folders with older plans.
fn common_plan(groups: &[Vec<PathBuf>]) -> Result<(Plan, Vec<&PathBuf>), InputError> {
    let written = |folder: &&PathBuf| folder.join(STUDY).metadata().and_then(|file| file.modified()).ok();
    let newest: Vec<&PathBuf> = groups.iter().filter_map(|group| group.iter().max_by_key(written)).collect();
    let (plan, mut outdated) = (Plan::read(newest[0])?, Vec::new());
    for folder in groups.iter().flatten() {
        if Plan::read(folder)?.runs != plan.runs {
            outdated.push(folder);
        }
    }
    match newest.iter().find(|folder| outdated.contains(folder)) {
        Some(folder) => Err(InputError::new(format!(
            "{} and {} do not belong together. One is of {ANOTHER_STUDY}",
            newest[0].display(),
            folder.display()
        ))),
        None => Ok((plan, outdated)),
    }
}
