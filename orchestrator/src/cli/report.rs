//! `testbed report`.

use std::path::PathBuf;

use anyhow::Result;
use clap::Args;

use crate::report;
use crate::results::study::{Plan, STUDY};
use crate::results::{Comparison, store};

/// Remake the table and the plots from stored results
#[derive(Args)]
pub struct Report {
    /// The output folder of a run or of a study, finished or not
    #[arg(value_name = "DIR")]
    folder: PathBuf,
}

impl Report {
    pub fn run(self) -> Result<u8> {
        if self.folder.join(STUDY).exists() {
            let plan = Plan::read(&self.folder)?;
            let results = plan.read_runs(&self.folder)?;
            let comparison = Comparison::new(&plan, &results);
            super::print(&report::tables(&comparison))?;
            report::write_study(&plan, &results, &comparison, &self.folder)?;
            if !self.folder.join(store::RESULTS).exists() {
                return Ok(super::PASSED);
            }
        }
        let run = store::read(&self.folder)?;
        super::print(&report::summary(&run.results))?;
        report::unsoundness(&run.results).inspect(|warning| super::warn(warning));
        report::write_plots(&run, &self.folder)?;
        Ok(super::PASSED)
    }
}
