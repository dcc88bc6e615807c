//! The output folder. A run writes beside the earlier results and replaces them only when it has its own.

use std::fs::{self, File, TryLockError};
use std::io;
use std::os::unix::fs::{MetadataExt, lchown};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};
use nix::unistd::geteuid;

use super::store::{PACKETS, RESULTS, TIMELINE};
use super::study::{EARLIER, RUNS, RUNS_CSV, STUDY, SUMMARY};
use crate::input::InputError;

pub const LOGS: &str = "logs";
pub const CAPTURES: &str = "pcap";
pub const EXEC_OUTPUT: &str = "exec";
pub const NODE_FILES: &str = "nodes";
pub const PLOT_SVG: &str = "plot.svg";
pub const PLOT_PNG: &str = "plot.png";
pub const PLOTS: &str = "plots";

/// What one kind of output has in its folder.
pub struct Layout {
    /// Says that the names below are ours, and is locked while the folder is in use.
    marker: &'static str,
    staging: &'static str,
    /// All that is ever replaced. The results come last, so a folder that has them has the rest.
    replaced: &'static [&'static str],
    /// What is added to, from one use to the next.
    kept: &'static [&'static str],
}

pub const OF_A_RUN: Layout = Layout {
    marker: ".testbed",
    staging: ".running",
    replaced: &[LOGS, CAPTURES, EXEC_OUTPUT, NODE_FILES, PLOT_SVG, PLOT_PNG, PACKETS, TIMELINE, RESULTS],
    kept: &[],
};

pub const OF_A_STUDY: Layout = Layout {
    marker: ".testbed-study",
    staging: ".running-study",
    replaced: &[PLOTS, RUNS_CSV, SUMMARY],
    kept: &[STUDY, RUNS, EARLIER],
};

pub struct OutputFolder {
    path: PathBuf,
    layout: &'static Layout,
    /// Who gets the files when root writes into someone else's folder.
    owner: Option<(u32, u32)>,
    _lock: File,
}

impl OutputFolder {
    /// The folder that the user named, or else the default one for `name`.
    pub fn claim(path: Option<&Path>, name: &str, layout: &'static Layout, warn: impl Fn(&str)) -> Result<Self> {
        let folder =
            path.map_or_else(|| Self::claim_default(name, layout, warn), |path| Self::claim_path(path, layout));
        folder.map_err(|error| if error.is::<io::Error>() { error } else { InputError(error.to_string()).into() })
    }

    fn claim_path(path: &Path, layout: &'static Layout) -> Result<Self> {
        Self::try_claim(path, layout)?
            .with_context(|| format!("another run is writing to {}: choose another --out", path.display()))
    }

    /// `results/NAME`, or a numbered one beside it while another run has that. Where the current folder
    /// cannot be written, a folder among the temporary files.
    fn claim_default(scenario: &str, layout: &'static Layout, warn: impl Fn(&str)) -> Result<Self> {
        let is_plain = |c: char| c.is_alphanumeric() || "-_".contains(c);
        let name: String = scenario.chars().take(60).map(|c| if is_plain(c) { c } else { '_' }).collect();
        let name = if name.is_empty() { "scenario" } else { &name };
        for number in 1.. {
            let path =
                Path::new("results").join(if number == 1 { name.to_owned() } else { format!("{name}-{number}") });
            match Self::try_claim(&path, layout) {
                Ok(Some(folder)) => return Ok(folder),
                Ok(None) => {}
                Err(error) if error.downcast_ref::<io::Error>().is_none() => return Err(error),
                Err(error) => {
                    warn(&format!("{error:#}; using a temporary folder"));
                    break;
                }
            }
        }
        Self::claim_path(
            &nix::unistd::mkdtemp(&std::env::temp_dir().join(format!("testbed-{name}-XXXXXX")))
                .context("cannot make a temporary folder")?,
            layout,
        )
    }

    /// `None` if another run has it.
    fn try_claim(path: &Path, layout: &'static Layout) -> Result<Option<Self>> {
        let unwritable = || format!("cannot write to {}", path.display());
        if !path.join(layout.marker).exists()
            && let Some(name) = layout
                .replaced
                .iter()
                .chain(layout.kept)
                .chain([&layout.staging])
                .find(|name| path.join(name).symlink_metadata().is_ok())
        {
            bail!(
                "{} was not made by a run, and a run would replace it: choose another --out",
                path.join(name).display()
            );
        }
        let absolute = std::path::absolute(path).with_context(unwritable)?;
        let missing: Vec<&Path> = absolute.ancestors().take_while(|folder| !folder.exists()).collect();
        let nearest = absolute.ancestors().find_map(|folder| folder.metadata().ok());
        let owner = nearest
            .filter(|folder| geteuid().is_root() && folder.uid() != 0)
            .map(|folder| (folder.uid(), folder.gid()));
        fs::create_dir_all(path).with_context(unwritable)?;
        let lock = File::options().create(true).append(true).open(path.join(layout.marker)).with_context(unwritable)?;
        if let Err(TryLockError::WouldBlock) = lock.try_lock() {
            return Ok(None);
        }
        let folder = Self { path: path.to_owned(), layout, owner, _lock: lock };
        remove(&folder.staging())
            .and_then(|()| fs::create_dir_all(folder.staging().join(LOGS)))
            .with_context(unwritable)?;
        for made in missing.into_iter().chain([path.join(layout.marker).as_path()]) {
            folder.hand_over(made, false);
        }
        folder.hand_over(&folder.staging(), true);
        Ok(Some(folder))
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    /// Where the run writes until it is over.
    pub fn staging(&self) -> PathBuf {
        self.path.join(self.layout.staging)
    }

    /// Puts what the run wrote in place of the earlier results.
    pub fn publish(&self) -> Result<()> {
        self.hand_over(&self.staging(), true);
        self.layout.kept.iter().for_each(|name| self.hand_over(&self.path.join(name), true));
        let replace = || -> io::Result<()> {
            self.layout.replaced.iter().rev().try_for_each(|name| remove(&self.path.join(name)))?;
            for name in self.layout.replaced.iter().filter(|name| self.staging().join(name).exists()) {
                fs::rename(self.staging().join(name), self.path.join(name))?;
            }
            remove(&self.staging())
        };
        replace().with_context(|| format!("cannot move the results from {}", self.staging().display()))
    }

    /// Removes what a run that came to nothing wrote.
    pub fn abandon(&self) {
        let _ = remove(&self.staging());
    }

    /// Without this, one `sudo testbed up` would lock the user out of their own results folder.
    fn hand_over(&self, path: &Path, with_contents: bool) {
        let Some((user, group)) = self.owner else { return };
        if with_contents && path.symlink_metadata().is_ok_and(|entry| entry.is_dir()) {
            path.read_dir().into_iter().flatten().flatten().for_each(|entry| self.hand_over(&entry.path(), true));
        }
        let _ = lchown(path, Some(user), Some(group));
    }
}

fn remove(path: &Path) -> io::Result<()> {
    match path.symlink_metadata() {
        Ok(entry) if entry.is_dir() => fs::remove_dir_all(path),
        Ok(_) => fs::remove_file(path),
        Err(_) => Ok(()),
    }
}
