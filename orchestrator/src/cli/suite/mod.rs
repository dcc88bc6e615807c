//! `testbed up` with several scenarios, which get one verdict.

mod members;
mod pool;

use std::num::NonZeroUsize;
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::Result;
use clap::Args;
use members::Found;
use nix::sys::signal::{SigSet, Signal};

use super::{command_line, exit_code_of, print, print_stderr, stale_verdicts, warn};
use testbed_report as report;
use testbed_results::folder::{JOB_SUMMARY, JUNIT, OutputFolder, OutputSpec, remove_verdicts, safe_file_name};
use testbed_results::suite::{INDEX, Member, NAME, SuiteEntry, SuiteIndex, SuiteResults, digest_of, path_in_index};
use testbed_results::{Clock, FORMAT, store};
use testbed_run::recording::Stop;

#[derive(Args)]
#[command(next_help_heading = "Several scenarios")]
pub struct SuiteArguments {
    /// The most scenarios that run at once [default: one for each core, or one on the real clock]
    #[arg(long, value_name = "N")]
    jobs: Option<NonZeroUsize>,
    /// Marks this process as the one that runs this file of the suite
    #[arg(long, hide = true, requires = "member_out")]
    member_file: Option<PathBuf>,
    #[arg(long, hide = true, requires = "member_file")]
    member_out: Option<PathBuf>,
}

impl SuiteArguments {
    /// If a suite started this process, this ties the process to the suite's, and returns its file and its folder.
    pub fn become_member(&self) -> Result<Option<(PathBuf, PathBuf)>> {
        let member = self.member_file.clone().zip(self.member_out.clone());
        if member.is_some() {
            nix::sys::prctl::set_pdeathsig(Signal::SIGKILL)?;
            SigSet::all().thread_unblock()?;
        }
        Ok(member)
    }

    pub fn warn_of_no_suite(&self) {
        if let Some(jobs) = self.jobs {
            warn(&format!(
                "--jobs {jobs} has no effect: it is for several scenarios, and one run uses no more cores for it"
            ));
        }
    }

    pub fn run(&self, paths: &[PathBuf], clock: Clock, out: Option<&Path>, json: bool) -> Result<u8> {
        let mut warnings = Vec::new();
        let members = members::find(paths, &mut |warning| {
            warn(warning);
            warnings.push(warning.to_owned());
        })?;
        let listed = members.iter().map(|it| Member {
            file: path_in_index(&it.file),
            name: it.name.clone(),
            results_digest: Some(String::new()),
        });
        let mut index = SuiteIndex { format: FORMAT, scenarios: listed.collect() };
        let folder = OutputFolder::claim(out, NAME, OutputSpec::SUITE, warn)?;
        stale_verdicts::invalidate_until_done(&folder, NAME);
        // A scenario that is gone, or whose turn never comes, must not keep an earlier pass.
        let earlier = SuiteIndex::read(folder.path()).map(|earlier| earlier.scenarios).unwrap_or_default();
        for member in earlier.iter().chain(&index.scenarios) {
            remove_verdicts(&folder.path().join(safe_file_name(&member.name)));
        }
        // Runs on the real clock would take the host's time from each other.
        let cores = std::thread::available_parallelism().ok().filter(|_| clock != Clock::Real);
        let jobs = self.jobs.or(cores).map_or(1, NonZeroUsize::get);
        let command = |member: &Found| {
            let mut command = Command::new("/proc/self/exe");
            let own = [("--member-file=", member.file.clone()), ("--member-out=", folder.path().join(&member.name))];
            let own = own.map(|(flag, path)| std::ffi::OsString::from_iter([flag.as_ref(), path.as_os_str()]));
            command.arg0("testbed").arg("up").args(own).args(command_line::after_command());
            command
        };
        let mut entries = Vec::from_iter(index.scenarios.iter().cloned().map(SuiteEntry::not_run));
        let stop = pool::run(&members, jobs, command, |number, ended| {
            let entry = &mut entries[number];
            (entry.exit_code, entry.error, entry.warnings) = (Some(ended.exit_code), ended.error, ended.warnings);
            entry.results = serde_json::from_str(&ended.stdout).ok();
            index.scenarios[number].results_digest = Some(digest_of(&ended.stdout));
            if let Some(results) = entry.results.as_ref().filter(|_| !json) {
                let _ = print(&format!("{}\n", report::summary(results)));
            }
        });
        let results = SuiteResults::new(entries, warnings);
        print(&if json { serde_json::to_string_pretty(&results)? + "\n" } else { report::suite_table(&results) })?;
        let stored = report::write_suite(&results, &folder.staging())
            .and_then(|()| {
                store::write_file(&folder.staging().join(INDEX), serde_json::to_string_pretty(&index)? + "\n")
            })
            .and_then(|()| folder.publish());
        let stop = stored.and(stop).inspect_err(|_| folder.discard())?;
        print_stderr(&format!("the verdicts are in {}: {JUNIT} and {JOB_SUMMARY}", folder.path().display()));
        Ok(stop.map_or_else(|| results.exit_code(), |signal| exit_code_of(&Stop::Signal(signal))))
    }
}
