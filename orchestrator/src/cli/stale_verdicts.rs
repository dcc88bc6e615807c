//! Keeps CI from taking an earlier run's `junit.xml` and `summary.md` for the verdicts of a run that has no results.

use std::path::{Path, PathBuf};

use testbed_report::write_failed_start;
use testbed_results::folder::{self, OutputFolder, RUN_LAYOUT, STUDY_LAYOUT, SUITE_LAYOUT};
use testbed_results::suite;
use testbed_scenario::{Scenario, examples};

use super::study_folder;

#[derive(Clone, Copy)]
pub enum Kind {
    Run,
    Study,
    Suite,
}

/// Marks the earlier verdicts as failed when a command fails before it has claimed its folder. `out` is the value of
/// `--out`, and `name` is the scenario's name.
pub fn invalidate(kind: Kind, name: &str, out: Option<&Path>, cause: &str) {
    let (layout, folder_name) = match kind {
        Kind::Run => (&RUN_LAYOUT, name.to_owned()),
        Kind::Study => (&STUDY_LAYOUT, study_folder::folder_name(name)),
        Kind::Suite => (&SUITE_LAYOUT, suite::NAME.to_owned()),
    };
    let path = out.map_or_else(|| folder::default_path(&folder_name), Path::to_owned);
    // A pattern such as `*.yaml` may match one file today and several tomorrow.
    let other = match kind {
        Kind::Run => Some(&SUITE_LAYOUT),
        Kind::Suite => Some(&RUN_LAYOUT),
        Kind::Study => None,
    };
    for layout in other.into_iter().chain([layout]) {
        folder::invalidate_verdicts(&path, layout, |path| write_failed_start(name, cause, path));
    }
}

/// Marks the verdicts as failed when the work starts, since a process that is killed cannot do it later.
pub fn invalidate_until_done(folder: &OutputFolder, name: &str) {
    folder.invalidate_verdicts(|path| write_failed_start(name, "it is still running, or it was killed", path));
}

/// Marks the earlier verdicts as failed when the command line is refused. It could not be parsed, so the scenario and
/// the folder are guessed from its words.
pub fn invalidate_for_command_line(words: &[String], cause: &str) {
    let kind = match words.first().map(String::as_str) {
        Some("up") => Kind::Run,
        Some("compare") => Kind::Study,
        _ => return,
    };
    let after_flag = words.windows(2).find(|pair| pair[0] == "--out").map(|pair| pair[1].as_str());
    let out = after_flag.or(words.iter().find_map(|word| word.strip_prefix("--out="))).map(PathBuf::from);
    let paths = || words[1..].iter().map(Path::new);
    let is_scenario = |path: &&Path| path.is_file() || examples::named_by(path).is_some();
    let may_be_suite = paths().any(examples::is_folder) || paths().filter(is_scenario).count() > 1;
    if matches!(kind, Kind::Run) && may_be_suite {
        invalidate(Kind::Suite, suite::NAME, out.as_deref(), cause);
    }
    let file = paths().find(is_scenario);
    if file.is_some() || out.is_some() {
        let name = file.map_or_else(|| "testbed".to_owned(), |file| Scenario::name_in(file, &[]));
        invalidate(kind, &name, out.as_deref(), cause);
    }
}
