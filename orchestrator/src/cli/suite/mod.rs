//! `testbed up` with several scenarios, which get one verdict.

pub mod members;

use std::collections::HashSet;
use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::Result;
use clap::Args;
use members::Found;
use testbed_emulation::this_program;
use testbed_report as report;
use testbed_results::folder::{JOB_SUMMARY, JUNIT, OutputFolder, OutputSpec, remove_verdicts, safe_file_name};
use testbed_results::suite::{INDEX, Member, NAME, SuiteEntry, SuiteIndex, digest_of, path_in_index};
use testbed_results::suite_results::SuiteResults;
use testbed_results::{Clock, FORMAT, Unit, store};
use testbed_run::recording::Stop;

use super::progress::ProgressDisplay;
use super::{command_line, exit_code_of, logging, print, print_stderr, stale_verdicts, warn};
use crate::pool::{self, Ended, Runs};

#[derive(Args)]
#[command(next_help_heading = "Several scenarios or seeds")]
pub struct SuiteArguments {
    /// Run each scenario with this many seeds, counted up from its own, and judge every run
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u64).range(1..=100_000))]
    seeds: Option<u64>,
    /// Pass if at most this share of a scenario's seeds fail their expectations, such as 5%
    #[arg(long, value_name = "SHARE", requires = "seeds", value_parser = |text: &str| Unit::Share.parse(text))]
    allow_failures: Option<f64>,
    /// The most scenarios that run at once [default: one for each core. The real clock starts with one, and rises to two a core]
    #[arg(long, value_name = "N")]
    jobs: Option<NonZeroUsize>,
    /// Marks this process as the one that runs this file of the suite
    #[arg(long, hide = true, requires = "member_out")]
    member_file: Option<PathBuf>,
    #[arg(long, hide = true, requires = "member_file")]
    member_out: Option<PathBuf>,
    #[arg(long, hide = true, requires = "member_file")]
    member_seed: Option<u64>,
}

impl SuiteArguments {
    /// If a suite started this process, this ties the process to the suite's, and returns its file, its folder and its seed.
    pub fn become_member(&self) -> Result<Option<(PathBuf, PathBuf, Option<u64>)>> {
        let member = self.member_file.clone().zip(self.member_out.clone());
        if member.is_some() {
            pool::become_worker()?;
        }
        Ok(member.map(|(file, out)| (file, out, self.member_seed)))
    }

    pub fn has_seeds(&self) -> bool {
        self.seeds.is_some()
    }

    pub fn warn_of_no_suite(&self) {
        if let Some(jobs) = self.jobs {
            warn(&format!(
                "--jobs {jobs} has no effect: it is for several scenarios, and one run uses no more cores for it"
            ));
        }
    }

    pub fn run(
        &self,
        paths: &[PathBuf],
        seed_of: &dyn Fn(&Path) -> Option<u64>,
        clock: Clock,
        out: Option<&Path>,
        json: bool,
    ) -> Result<u8> {
        let mut warnings = Vec::new();
        let members = members::find(paths, &mut |warning| {
            warn(warning);
            warnings.push(warning.to_owned());
        })?;
        let members = self.seeds.iter().fold(members, |files, count| members::with_seeds(&files, *count, seed_of));
        let listed = members.iter().map(|it| Member {
            file: path_in_index(&it.file),
            name: it.name.clone(),
            seed: it.seed,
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
        let entries = Vec::from_iter(index.scenarios.iter().cloned().map(SuiteEntry::not_run));
        let display = self.seeds.map(|_| ProgressDisplay::of_runs(NAME, members.len()));
        let said = HashSet::new();
        let mut runs =
            SuiteRuns { members: &members, folder: folder.path(), json, index: &mut index, entries, display, said };
        let stop = pool::run((0..members.len()).collect(), self.jobs, clock, &mut runs);
        drop(runs.display);
        let repeat = |entry: &SuiteEntry| {
            let file = folder.path().join(&entry.name).join(store::RESOLVED);
            let kernel = entry.results.as_ref().and_then(|it| it.guest_kernel()).map_or("", |_| " --kernel guest");
            format!("testbed up {} --clock {}{kernel}", file.display(), clock.name())
        };
        let results = SuiteResults::new(runs.entries, warnings, self.allow_failures.unwrap_or(0.0), &repeat);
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

struct SuiteRuns<'a> {
    members: &'a [Found],
    folder: &'a Path,
    json: bool,
    index: &'a mut SuiteIndex,
    entries: Vec<SuiteEntry>,
    /// Runs of many seeds show their progress, and not each its own results.
    display: Option<ProgressDisplay>,
    /// The warnings and errors that such runs have shown, each with its file.
    said: HashSet<(PathBuf, String)>,
}

impl Runs for SuiteRuns<'_> {
    fn describe(&self, number: usize) -> String {
        self.members[number].name.clone()
    }

    fn command(&mut self, number: usize) -> Result<Command> {
        let member = &self.members[number];
        let own = [("--member-file=", member.file.clone()), ("--member-out=", self.folder.join(&member.name))];
        let own = own.map(|(flag, path)| std::ffi::OsString::from_iter([flag.as_ref(), path.as_os_str()]));
        let mut command = this_program::command();
        command.arg("up").args(own).args(member.seed.map(|seed| format!("--member-seed={seed}")));
        command.args(command_line::after_command());
        Ok(command)
    }

    fn show(&mut self, number: usize, line: &str) {
        if self.display.is_none() || logging::is_on() {
            print_stderr(&format!("[{}] {line}", self.members[number].name));
        }
    }

    fn warn(&mut self, warning: &str) {
        warn(warning);
    }

    fn collect(&mut self, number: usize, Ended { exit_code, results, error, warnings, .. }: Ended) -> Result<()> {
        let (results, text) = results.unzip();
        self.index.scenarios[number].results_digest = Some(digest_of(&text.unwrap_or_default()));
        if let Some(display) = &self.display {
            let Found { file, name, .. } = &self.members[number];
            let lines =
                warnings.iter().map(|it| format!("warning: {it}")).chain(error.iter().map(|it| format!("error: {it}")));
            for line in lines.filter(|line| self.said.insert((file.clone(), line.clone()))) {
                display.bar.suspend(|| print_stderr(&format!("[{name}] {line}")));
            }
            display.show_runs(display.bar.position() + 1);
        } else if let Some(results) = results.as_ref().filter(|_| !self.json) {
            let _ = print(&format!("{}\n", report::summary(results)));
        }
        let entry = SuiteEntry::not_run(self.index.scenarios[number].clone());
        self.entries[number] = SuiteEntry { exit_code: Some(exit_code), error, warnings, results, ..entry };
        Ok(())
    }
}
