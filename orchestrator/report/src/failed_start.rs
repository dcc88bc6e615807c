//! The verdicts for CI of a run or a study that has no results.

use std::path::Path;

use anyhow::Result;
use testbed_results::folder::{JOB_SUMMARY, JUNIT};
use testbed_results::store;

use super::render::{junit, markdown};

pub fn write_failed_start(name: &str, cause: &str, folder: &Path) -> Result<()> {
    let suite = junit::suite(name, vec![junit::error_case("it starts", Some(cause.to_owned()))], "");
    store::write_file(&folder.join(JUNIT), junit::text([suite])?)?;
    store::write_file(&folder.join(JOB_SUMMARY), markdown::of_failed_start(name, cause))
}

/// Whether the verdicts in a folder are those of a run that stored no results.
pub fn holds_failed_start(folder: &Path) -> bool {
    std::fs::read_to_string(folder.join(JOB_SUMMARY)).is_ok_and(|text| text.starts_with(markdown::FAILED_START))
}
