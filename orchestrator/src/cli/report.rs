//! `testbed report`.

use std::path::PathBuf;

use anyhow::Result;
use clap::Args;

use crate::report;
use crate::results::store;

/// Remake the table and the plots from stored results
#[derive(Args)]
pub struct Report {
    /// The output folder of a run
    #[arg(value_name = "DIR")]
    folder: PathBuf,
}

impl Report {
    pub fn run(self) -> Result<u8> {
        let run = store::read(&self.folder)?;
        super::print(&report::summary(&run.results))?;
        report::unsoundness(&run.results).inspect(|warning| super::warn(warning));
        report::write_plots(&run, &self.folder)?;
        Ok(super::PASSED)
    }
}
