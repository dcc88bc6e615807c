//! The folder in which a user's live networks are found. Each has a socket there, and a record that it keeps locked.

use std::fs::{self, DirBuilder, File};
use std::io::{Seek, Write};
use std::os::unix::fs::{DirBuilderExt, MetadataExt};
use std::os::unix::net::UnixListener;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};
use nix::unistd::geteuid;
use node_agent::hosting::unknown_word;
use serde::{Deserialize, Serialize};
use testbed_input::InputError;

#[derive(Default, Serialize, Deserialize)]
pub struct Record {
    started_in: PathBuf,
    /// How the network ended. The record outlasts a network that ends by itself, so that `down` can still tell.
    #[serde(rename = "farewell")]
    pub exit: Option<ExitRecord>,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct ExitRecord {
    /// Where the network's results are, if it stored any.
    pub results: Option<PathBuf>,
    pub exit_code: u8,
    pub fault: Option<String>,
}

/// A live network's place in the folder.
pub struct Listing {
    pub entry: Entry,
    record: File,
    pub(super) listener: UnixListener,
}

pub struct Entry {
    pub name: String,
    folder: PathBuf,
}

/// The folder is not under `XDG_RUNTIME_DIR`, which goes at logout while the network stays.
fn folder() -> Result<PathBuf> {
    let parent = std::env::var_os("TESTBED_TMPDIR").filter(|path| !path.is_empty()).unwrap_or_else(|| "/tmp".into());
    let folder = std::path::absolute(Path::new(&parent).join(format!("testbed-{}", geteuid())))?;
    let _ = DirBuilder::new().mode(0o700).create(&folder);
    let about = folder.symlink_metadata().with_context(|| format!("cannot make {}", folder.display()))?;
    if !about.is_dir() || about.uid() != geteuid().as_raw() || about.mode() & 0o077 != 0 {
        bail!("{} is not a folder that is yours alone: remove it, or set TESTBED_TMPDIR", folder.display());
    }
    Ok(folder)
}

impl Listing {
    pub fn claim(name: &str) -> Result<Self> {
        let plain = name.chars().take(40).map(|c| if c.is_ascii_alphanumeric() || c == '-' { c } else { '_' });
        let entry =
            Entry { name: if name.is_empty() { "network".to_owned() } else { plain.collect() }, folder: folder()? };
        let record = File::options().create(true).truncate(false).write(true).open(entry.record_path())?;
        if record.try_lock().is_err() {
            bail!(InputError::new(format!(
                "a network `{}` is up already: take it down, or give this one a `--network NAME`",
                entry.name
            )));
        }
        let _ = fs::remove_file(entry.socket_path());
        let listener = UnixListener::bind(entry.socket_path());
        let listener = listener.with_context(|| format!("cannot listen at {}", entry.socket_path().display()))?;
        let listing = Self { entry, record, listener };
        listing.write(None).map(|()| listing)
    }

    fn write(&self, exit: Option<ExitRecord>) -> Result<()> {
        let text = serde_json::to_vec(&Record { started_in: current_folder(), exit })?;
        let mut file = &self.record;
        Ok(file.set_len(0).and_then(|()| file.rewind()).and_then(|()| file.write_all(&text))?)
    }

    /// Closes the listing. With no exit record, nothing is left of it.
    pub fn close(&self, exit: Option<ExitRecord>) {
        let _ = fs::remove_file(self.entry.socket_path());
        if exit.is_none() || self.write(exit).is_err() {
            self.entry.remove();
        }
    }
}

fn current_folder() -> PathBuf {
    std::env::current_dir().unwrap_or_default().to_string_lossy().into_owned().into()
}

impl Entry {
    /// Finds the network that is named, or else the only one. Networks that were started in the current folder are
    /// preferred, and then networks that are up.
    pub fn find(name: Option<&str>) -> Result<Self> {
        let folder = folder()?;
        let paths = fs::read_dir(&folder)?.flatten().map(|entry| entry.path());
        let names = paths.filter_map(|path| Some(path.file_name()?.to_str()?.strip_suffix(".json")?.to_owned()));
        let mut entries: Vec<Self> = names.map(|name| Self { name, folder: folder.clone() }).collect();
        entries.sort_by(|a, b| a.name.cmp(&b.name));
        if let Some(name) = name.filter(|_| !entries.is_empty()) {
            let unknown =
                InputError::new(unknown_word("network", name, entries.iter().map(|entry| entry.name.as_str())));
            return Ok(entries.into_iter().find(|entry| entry.name == name).ok_or(unknown)?);
        }
        let rank = |entry: &Self| (entry.record().started_in == current_folder(), entry.is_up());
        entries.retain(|entry| rank(entry) != (false, false));
        let best = entries.iter().map(rank).max();
        entries.retain(|entry| Some(rank(entry)) == best);
        match &entries[..] {
            [] => bail!(InputError::new("no network is up: start one with `testbed up FILE --detach`")),
            [_] => Ok(entries.remove(0)),
            _ => {
                let names = Vec::from_iter(entries.iter().map(|entry| entry.name.as_str())).join(", ");
                bail!(InputError::new(format!("choose a network with `--network NAME`: there are {names}")))
            }
        }
    }

    pub(super) fn socket_path(&self) -> PathBuf {
        self.folder.join(format!("{}.sock", self.name))
    }

    fn record_path(&self) -> PathBuf {
        self.folder.join(format!("{}.json", self.name))
    }

    pub fn record(&self) -> Record {
        fs::read(self.record_path()).ok().and_then(|text| serde_json::from_slice(&text).ok()).unwrap_or_default()
    }

    pub fn is_up(&self) -> bool {
        File::open(self.record_path()).is_ok_and(|record| record.try_lock_shared().is_err())
    }

    /// Returns once every process of the network has ended.
    pub fn wait_for_end(&self) -> Result<()> {
        Ok(File::open(self.record_path())?.lock_shared()?)
    }

    pub fn remove(&self) {
        let _ = (fs::remove_file(self.socket_path()), fs::remove_file(self.record_path()));
    }
}
