//! What a page or a job summary says of a run or a study, whatever its markup.

use serde::Serialize;

use super::table::Table;

/// What a report says of the fidelity of runs on the virtual clock.
pub const VIRTUAL_FIDELITY: &str = "the clock was virtual, so the host's speed changed nothing";

#[derive(Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Status {
    Good,
    /// Nothing failed, but the numbers need care.
    Doubtful,
    Bad,
}

#[derive(Serialize)]
pub struct ReportContent {
    pub title: String,
    pub caption: String,
    pub status: Status,
    /// The verdict in a word or two.
    pub verdict: String,
    pub reason: String,
    /// The tables that come before all else, each with its heading.
    pub findings: Vec<(String, Table)>,
    pub expectations: Table,
    /// The end of each failed program's output, with its heading.
    pub outputs: Vec<(String, String)>,
    pub fidelity: String,
    /// The tables, each with its heading.
    pub tables: Vec<(String, Table)>,
    /// The facts that no table shows, each with its label.
    pub facts: Vec<(&'static str, String)>,
    pub version: String,
    pub seeds: String,
    pub resolved: Option<String>,
    /// The command that repeats the run or the study, given the resolved scenario in a file.
    pub command: String,
}
