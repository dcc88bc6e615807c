//! The output folder. A run writes beside the earlier results and replaces them only when it has its own.

use std::fs::{self, File, TryLockError};
use std::io::{self, Write};
use std::os::unix::fs::{MetadataExt, lchown};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, anyhow};
use indexmap::IndexSet;
use nix::sys::statvfs::statvfs;
use nix::unistd::geteuid;
use testbed_input::InputError;
use tracing::info;

use super::store::{DISK_FULL, FLOWS, LINKS, NODES, PACKETS, REPLAY, RESOLVED, RESULTS, SIGNALS, TIMELINE};
use super::study::{EARLIER, RUNS, RUNS_CSV, STUDY, SUMMARY};

pub const LOGS: &str = "logs";
pub const CAPTURES: &str = "pcap";
pub const EXEC_OUTPUT: &str = "exec";
pub const NODE_FILES: &str = "nodes";
pub const PLOT_SVG: &str = "plot.svg";
pub const PLOT_PNG: &str = "plot.png";
pub const PLOTS: &str = "plots";
pub const PAGE: &str = "report.html";
pub const JUNIT: &str = "junit.xml";
pub const JOB_SUMMARY: &str = "summary.md";

const DEFAULT_PARENT: &str = "results";
/// The least space that the plots and the page take.
const MIN_BYTES: u64 = 100_000;

/// What one kind of output has in its folder.
pub struct Layout {
    kind: &'static str,
    /// The file that lists the names which the testbed made in the folder. It is locked while the folder is in use.
    marker: &'static str,
    staging: &'static str,
    /// The names that are also replaced, but that not every run writes.
    extras: &'static [&'static str],
    /// The names that each run replaces. The results come last, so a folder that has the results has the rest.
    replaced: &'static [&'static str],
    /// The names that are kept and added to from one use of the folder to the next.
    kept: &'static [&'static str],
}

pub const RUN_LAYOUT: Layout = Layout {
    kind: "run",
    marker: ".testbed",
    staging: ".running",
    extras: &[CAPTURES, EXEC_OUTPUT, NODE_FILES, SIGNALS, PLOTS],
    replaced: &[
        LOGS,
        PLOT_SVG,
        PLOT_PNG,
        PAGE,
        JUNIT,
        JOB_SUMMARY,
        RESOLVED,
        REPLAY,
        PACKETS,
        FLOWS,
        NODES,
        LINKS,
        TIMELINE,
        RESULTS,
    ],
    kept: &[],
};

pub const STUDY_LAYOUT: Layout = Layout {
    kind: "study",
    marker: ".testbed-study",
    staging: ".running-study",
    extras: &[],
    replaced: &[PLOTS, PAGE, JUNIT, JOB_SUMMARY, RUNS_CSV, SUMMARY],
    kept: &[STUDY, RUNS, EARLIER],
};

/// Each scenario of a suite has a run's folder inside this one.
pub const SUITE_LAYOUT: Layout = Layout {
    kind: "suite of scenarios",
    marker: ".testbed-suite",
    staging: ".running-suite",
    extras: &[],
    replaced: &[JOB_SUMMARY, JUNIT, super::suite::INDEX],
    kept: &[],
};

/// The record of a hunt's runs, from which it resumes.
pub const TRIALS: &str = "trials.jsonl";
pub const SMALLEST: &str = "smallest.yaml";
pub const SMALLEST_RUN: &str = "smallest";
/// A folder for each further kind of failure.
pub const OTHER_FAILURES: &str = "others";

const HUNT_LAYOUT: Layout = Layout {
    kind: "hunt",
    marker: ".testbed-hunt",
    staging: ".running-hunt",
    extras: &[],
    replaced: &[SMALLEST, SMALLEST_RUN, OTHER_FAILURES, SUMMARY],
    kept: &[TRIALS],
};

const LAYOUTS: [Layout; 4] = [RUN_LAYOUT, STUDY_LAYOUT, SUITE_LAYOUT, HUNT_LAYOUT];

pub fn is_output_folder(path: &Path) -> bool {
    LAYOUTS.iter().any(|layout| path.join(layout.marker).exists())
}

/// Whether a path is an output folder, or the default parent of output folders.
pub fn holds_results(path: &Path) -> bool {
    path.ends_with(DEFAULT_PARENT) || is_output_folder(path)
}

/// What a command is going to write to its folder.
#[derive(Clone, Copy)]
pub struct OutputSpec<'a> {
    pub layout: &'static Layout,
    pub extras: &'a [&'static str],
    /// The least space that is needed beyond the plots and the page.
    pub min_bytes: u64,
}

impl OutputSpec<'_> {
    pub const STUDY: Self = Self { layout: &STUDY_LAYOUT, extras: &[], min_bytes: 0 };
    pub const HUNT: Self = Self { layout: &HUNT_LAYOUT, extras: &[], min_bytes: 0 };
    pub const SUITE: Self = Self { layout: &SUITE_LAYOUT, extras: &[], min_bytes: 0 };

    fn names(&self) -> impl Iterator<Item = &'static str> {
        self.extras.iter().chain(self.layout.replaced).chain(self.layout.kept).copied()
    }
}

pub struct OutputFolder {
    path: PathBuf,
    layout: &'static Layout,
    /// The user and the group that get the files when root writes into someone else's folder.
    owner: Option<(u32, u32)>,
    marker: File,
    /// The names that belong to the testbed, now or once the run is over.
    names: IndexSet<&'static str>,
}

/// Refuses a path for a folder if a file is in its way.
pub fn check_is_no_file(folder: &Path) -> Result<(), InputError> {
    let file = folder.ancestors().find(|path| path.is_file());
    file.map_or(Ok(()), |file| Err(InputError::new(format!("{} is a file, and --out takes a folder", file.display()))))
}

impl OutputFolder {
    /// Locks the folder that the user named, or else the default folder for `name`.
    pub fn claim(path: Option<&Path>, name: &str, spec: OutputSpec<'_>, warn: impl FnMut(&str)) -> Result<Self> {
        let folder = path.map_or_else(|| Self::claim_default(name, spec, warn), |path| Self::claim_path(path, spec));
        folder.map_err(|error| if error.is::<io::Error>() { error } else { InputError::new(error).into() })
    }

    fn claim_path(path: &Path, spec: OutputSpec<'_>) -> Result<Self> {
        check_is_no_file(path)?;
        Self::try_claim(path, spec)?
            .with_context(|| format!("another run is writing to {}: choose another --out", path.display()))
    }

    /// Claims `results/NAME`, or a numbered folder beside it while another run holds that name. Where the current
    /// folder cannot be written, this claims a temporary folder.
    fn claim_default(scenario: &str, spec: OutputSpec<'_>, mut warn: impl FnMut(&str)) -> Result<Self> {
        let name = safe_file_name(scenario);
        for number in 1.. {
            let path =
                Path::new(DEFAULT_PARENT).join(if number == 1 { name.clone() } else { format!("{name}-{number}") });
            match Self::try_claim(&path, spec) {
                Ok(Some(folder)) => return Ok(folder),
                Ok(None) => {}
                Err(error) if error.downcast_ref::<io::Error>().is_none() => return Err(error),
                Err(error) => {
                    warn(&format!("{error:#}; using a temporary folder"));
                    break;
                }
            }
        }
        let temporary = nix::unistd::mkdtemp(&std::env::temp_dir().join(format!("testbed-{name}-XXXXXX")));
        Self::claim_path(&temporary.context("cannot make a temporary folder")?, spec)
    }

    /// Claims `path`, or returns `None` if another run holds the folder.
    fn try_claim(path: &Path, spec: OutputSpec<'_>) -> Result<Option<Self>> {
        let unwritable = || format!("cannot write to {}", path.display());
        let (layout, exists) = (spec.layout, |name: &str| path.join(name).symlink_metadata().is_ok());
        let in_use = || spec.names().chain([layout.staging]).filter(|name| exists(name));
        // A folder that is refused gets no marker. A run makes its marker first, so the marker is looked for last.
        if let Some(name) = in_use().next().filter(|_| !exists(layout.marker)) {
            return Err(not_ours(path, layout, name));
        }
        let absolute = std::path::absolute(path).with_context(unwritable)?;
        let missing: Vec<&Path> = absolute.ancestors().take_while(|folder| !folder.exists()).collect();
        let nearest = absolute.ancestors().find_map(|folder| folder.metadata().ok());
        let owner = nearest
            .filter(|folder| geteuid().is_root() && folder.uid() != 0)
            .map(|folder| (folder.uid(), folder.gid()));
        fs::create_dir_all(path).with_context(unwritable)?;
        check_free_space(path, MIN_BYTES + spec.min_bytes).with_context(unwritable)?;
        let marker =
            File::options().create(true).append(true).open(path.join(layout.marker)).with_context(unwritable)?;
        if let Err(TryLockError::WouldBlock) = marker.try_lock() {
            return Ok(None);
        }
        // Only the lock keeps the list and the files in step.
        let listed = fs::read_to_string(path.join(layout.marker)).unwrap_or_default();
        let is_ours = |name: &str| listed.lines().any(|line| line == name);
        if let Some(name) = in_use().find(|name| !is_ours(name)) {
            return Err(not_ours(path, layout, name));
        }
        let earlier = layout.extras.iter().copied().filter(|name| is_ours(name));
        let names = earlier.chain(spec.names()).chain([layout.staging]).collect();
        let folder = Self { path: path.to_owned(), layout, owner, marker, names };
        let added: String = folder.names.iter().filter(|name| !is_ours(name)).map(|name| format!("{name}\n")).collect();
        (&folder.marker)
            .write_all(added.as_bytes())
            .and_then(|()| remove(&folder.staging()))
            .and_then(|()| fs::create_dir_all(folder.staging().join(LOGS)))
            .with_context(unwritable)?;
        for made in missing.into_iter().chain([path.join(layout.marker).as_path()]) {
            folder.chown_to_owner(made, false);
        }
        folder.chown_to_owner(&folder.staging(), true);
        info!(?path, "claimed the output folder");
        Ok(Some(folder))
    }

    /// Takes one of the layout's extras for this run, unless the user has a file of that name.
    pub fn adopt(&mut self, name: &'static str) -> bool {
        let is_ours = self.names.contains(name) || adopt(&self.path, self.layout, name);
        self.names.extend(is_ours.then_some(name));
        is_ours
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    /// The folder in which the run writes until it is over.
    pub fn staging(&self) -> PathBuf {
        self.path.join(self.layout.staging)
    }

    /// Puts what the run wrote in place of the earlier results.
    pub fn publish(&self) -> Result<()> {
        info!(path = ?self.path, "publishing the results");
        self.chown_to_owner(&self.staging(), true);
        self.layout.kept.iter().for_each(|name| self.chown_to_owner(&self.path.join(name), true));
        let replace = || -> io::Result<()> {
            let names = self.layout.extras.iter().chain(self.layout.replaced).filter(|name| self.names.contains(*name));
            names.clone().rev().try_for_each(|name| remove(&self.path.join(name)))?;
            for name in names.filter(|name| self.staging().join(name).exists()) {
                fs::rename(self.staging().join(name), self.path.join(name))?;
            }
            self.prune_marker();
            remove(&self.staging())
        };
        replace().with_context(|| format!("cannot move the results from {}", self.staging().display()))
    }

    /// Fails if the folder's disk has no room left even for the plots.
    pub fn check_room(&self) -> Result<()> {
        check_free_space(&self.path, MIN_BYTES).with_context(|| format!("cannot write to {}", self.path.display()))
    }

    /// Whether a node has left a log, or has files of its own.
    pub fn has_node_output(&self) -> bool {
        let is_filled =
            |name: &str| self.staging().join(name).read_dir().is_ok_and(|mut entries| entries.next().is_some());
        is_filled(LOGS) || is_filled(NODE_FILES)
    }

    /// Rewrites each path into the staging folder in `text` to where the file is after publishing.
    pub fn with_final_paths(&self, text: &str) -> String {
        text.replace(&format!("/{}/", self.layout.staging), "/")
    }

    /// Does the same as [`invalidate_verdicts`], for the folder that this run holds.
    pub fn invalidate_verdicts(&self, write: impl FnOnce(&Path) -> Result<()>) {
        replace_verdicts(&self.path, self.layout, write);
    }

    /// Removes the staged files of a run that has no results.
    pub fn discard(&self) {
        info!(path = ?self.staging(), "removing unfinished results");
        let _ = remove(&self.staging());
        self.prune_marker();
    }

    /// Takes the names that no longer exist off the marker, so that a file which the user later gives such a name is
    /// safe.
    fn prune_marker(&self) {
        let exists = |name: &&str| self.path.join(name).symlink_metadata().is_ok();
        let (is_in_use, extras) = (self.layout.replaced.iter().chain(self.layout.kept).any(exists), self.layout.extras);
        let kept = self.names.iter().filter(|name| exists(name) || is_in_use && !extras.contains(name));
        let list: String = kept.map(|name| format!("{name}\n")).collect();
        // The list is written over the old list and then truncated, which needs no free space on the disk.
        let marker = File::options().write(true).open(self.path.join(self.layout.marker));
        let _ = marker
            .and_then(|mut marker| marker.write_all(list.as_bytes()).and_then(|()| marker.set_len(list.len() as u64)));
    }

    /// Gives `path` to the folder's owner. Otherwise one `sudo testbed up` would lock the user out of their own
    /// results.
    fn chown_to_owner(&self, path: &Path, with_contents: bool) {
        let Some((user, group)) = self.owner else { return };
        if with_contents && path.symlink_metadata().is_ok_and(|entry| entry.is_dir()) {
            path.read_dir().into_iter().flatten().flatten().for_each(|entry| self.chown_to_owner(&entry.path(), true));
        }
        let _ = lchown(path, Some(user), Some(group));
    }
}

fn not_ours(path: &Path, layout: &Layout, name: &str) -> anyhow::Error {
    let kind = layout.kind;
    let other = LAYOUTS.iter().find(|other| other.kind != kind && path.join(other.marker).exists());
    let holds = other.map_or_else(String::new, |other| format!(" (the folder holds a {})", other.kind));
    let file = path.join(name);
    anyhow!("{} was not made by a {kind}, and a {kind} would replace it{holds}: choose another --out", file.display())
}

/// Lists a name that is not in use as the testbed's own, so that the next run may replace it. Returns whether it did.
pub fn adopt(path: &Path, layout: &Layout, name: &str) -> bool {
    let list = || writeln!(File::options().append(true).open(path.join(layout.marker))?, "{name}");
    path.join(name).symlink_metadata().is_err() && list().is_ok()
}

/// Replaces the verdicts that an earlier run or study left in `path`, so that CI does not take them for the verdicts of
/// a command that failed to start. `write` writes the new verdicts. A folder that is in use, or that the testbed did
/// not make, is left alone.
pub fn invalidate_verdicts(path: &Path, layout: &Layout, write: impl FnOnce(&Path) -> Result<()>) {
    if let Ok(marker) = File::open(path.join(layout.marker))
        && marker.try_lock().is_ok()
    {
        replace_verdicts(path, layout, write);
    }
}

/// Removes the verdicts of an earlier run, which `testbed report` can remake.
pub fn remove_verdicts(path: &Path) {
    invalidate_verdicts(path, &RUN_LAYOUT, |path| Ok(remove(&path.join(JUNIT)).and(remove(&path.join(JOB_SUMMARY)))?));
}

fn replace_verdicts(path: &Path, layout: &Layout, write: impl FnOnce(&Path) -> Result<()>) {
    let listed = fs::read_to_string(path.join(layout.marker)).unwrap_or_default();
    let are_ours = [JUNIT, JOB_SUMMARY].iter().all(|name| listed.lines().any(|line| line == *name));
    if are_ours && write(path).is_err() {
        [JUNIT, JOB_SUMMARY].into_iter().for_each(|name| drop(remove(&path.join(name))));
    }
}

pub fn default_path(scenario: &str) -> PathBuf {
    Path::new(DEFAULT_PARENT).join(safe_file_name(scenario))
}

/// Turns a scenario's name into a file name that cannot lead to another folder.
pub fn safe_file_name(scenario: &str) -> String {
    let is_plain = |c: char| c.is_alphanumeric() || "-_".contains(c);
    let name: String = scenario.chars().take(60).map(|c| if is_plain(c) { c } else { '_' }).collect();
    if name.is_empty() { "scenario".to_owned() } else { name }
}

fn check_free_space(path: &Path, bytes: u64) -> io::Result<()> {
    // Some network file systems report no size at all.
    let Some(disk) = statvfs(path).ok().filter(|disk| disk.blocks() > 0) else { return Ok(()) };
    let blocks = if geteuid().is_root() { disk.blocks_free() } else { disk.blocks_available() };
    let [free, needed] = [blocks as f64 * disk.fragment_size() as f64, bytes as f64].map(|bytes| bytes / 1e6);
    let cause = || format!("{DISK_FULL}: it has {free:.2} MB free, and the results need over {needed:.2} MB");
    if free < needed { Err(io::Error::new(io::ErrorKind::StorageFull, cause())) } else { Ok(()) }
}

fn remove(path: &Path) -> io::Result<()> {
    match path.symlink_metadata() {
        Ok(entry) if entry.is_dir() => fs::remove_dir_all(path),
        Ok(_) => fs::remove_file(path),
        Err(_) => Ok(()),
    }
}
