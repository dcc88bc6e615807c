//! `testbed down`.

use anyhow::Result;
use clap::Args;
use testbed_report as report;
use testbed_results::{Results, store};

use super::network_arguments::NetworkArguments;
use super::{print, print_stderr, warn};

/// Take a live network down, and report its results
#[derive(Args)]
#[command(after_help = "Examples:\n  testbed down\n  testbed down --network diamond --json")]
pub struct Down {
    #[command(flatten)]
    network: NetworkArguments,
    /// Print results.json in place of the table
    #[arg(long)]
    json: bool,
}

impl Down {
    pub fn run(self) -> Result<u8> {
        let exit_record = self.network.client()?.take_down()?;
        if let Some(folder) = &exit_record.results {
            let results: Results = store::read_json(&folder.join(store::RESULTS))?;
            print(&if self.json { store::results_text(&results)? } else { report::summary(&results) })?;
            report::unsoundness(&results).inspect(|warning| warn(warning));
            super::print_results_path(folder);
        }
        exit_record.fault.inspect(|fault| print_stderr(&format!("error: {fault}")));
        Ok(exit_record.exit_code)
    }
}
