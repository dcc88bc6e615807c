//! The output folder. A run writes beside the earlier results and replaces them only when it has its own.

use std::fs::{self, File, TryLockError};
use std::io;
use std::os::unix::fs::{MetadataExt, lchown};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};
use nix::unistd::geteuid;

use super::store::{PACKETS, RESULTS, TIMELINE};

pub const LOGS: &str = "logs";
pub const CAPTURES: &str = "pcap";
pub const EXEC_OUTPUT: &str = "exec";
pub const PLOT_SVG: &str = "plot.svg";
pub const PLOT_PNG: &str = "plot.png";
/// All that a run ever replaces. The results come last, so a folder that has them has the rest.
const OURS: [&str; 8] = [LOGS, CAPTURES, EXEC_OUTPUT, PLOT_SVG, PLOT_PNG, PACKETS, TIMELINE, RESULTS];
/// Says that those names are a run's, and is locked while one is using the folder.
const MARKER: &str = ".testbed";
const STAGING: &str = ".running";

pub struct OutputFolder {
    path: PathBuf,
    /// Who gets the files when root writes into someone else's folder.
    owner: Option<(u32, u32)>,
    _lock: File,
}

impl OutputFolder {
    /// The folder that the user named.
    pub fn claim(path: &Path) -> Result<Self> {
        Self::try_claim(path)?
            .with_context(|| format!("another run is writing to {}: choose another --out", path.display()))
    }

    /// `results/NAME`, or a numbered one beside it while another run has that. Where the current folder
    /// cannot be written, a folder among the temporary files.
    pub fn claim_default(scenario: &str, warn: impl Fn(&str)) -> Result<Self> {
        let is_plain = |c: char| c.is_alphanumeric() || "-_".contains(c);
        let name: String = scenario.chars().take(60).map(|c| if is_plain(c) { c } else { '_' }).collect();
        let name = if name.is_empty() { "scenario" } else { &name };
        for number in 1.. {
            let path =
                Path::new("results").join(if number == 1 { name.to_owned() } else { format!("{name}-{number}") });
            match Self::try_claim(&path) {
                Ok(Some(folder)) => return Ok(folder),
                Ok(None) => {}
                Err(error) if error.downcast_ref::<io::Error>().is_none() => return Err(error),
                Err(error) => {
                    warn(&format!("{error:#}; using a temporary folder"));
                    break;
                }
            }
        }
        Self::claim(
            &nix::unistd::mkdtemp(&std::env::temp_dir().join(format!("testbed-{name}-XXXXXX")))
                .context("cannot make a temporary folder")?,
        )
    }

    /// `None` if another run has it.
    fn try_claim(path: &Path) -> Result<Option<Self>> {
        let unwritable = || format!("cannot write to {}", path.display());
        if !path.join(MARKER).exists()
            && let Some(name) = OURS.iter().chain(&[STAGING]).find(|name| path.join(name).symlink_metadata().is_ok())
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
        let lock = File::options().create(true).append(true).open(path.join(MARKER)).with_context(unwritable)?;
        if let Err(TryLockError::WouldBlock) = lock.try_lock() {
            return Ok(None);
        }
        let folder = Self { path: path.to_owned(), owner, _lock: lock };
        remove(&folder.staging())
            .and_then(|()| fs::create_dir_all(folder.staging().join(LOGS)))
            .with_context(unwritable)?;
        for made in missing.into_iter().chain([path.join(MARKER).as_path()]) {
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
        self.path.join(STAGING)
    }

    /// Puts what the run wrote in place of the earlier results.
    pub fn publish(&self) -> Result<()> {
        self.hand_over(&self.staging(), true);
        let replace = || -> io::Result<()> {
            OURS.iter().rev().try_for_each(|name| remove(&self.path.join(name)))?;
            for name in OURS.iter().filter(|name| self.staging().join(name).exists()) {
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
