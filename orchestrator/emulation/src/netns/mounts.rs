//! What a node has to itself once other people's programs run in it: its host name, `/sys`, `/run` and `/var/lib`.

use std::ffi::OsString;
use std::fs::{self, DirEntry, File};
use std::os::fd::AsRawFd;
use std::os::unix::fs::symlink;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, anyhow};
use nix::mount::{MsFlags, mount};
use nix::sched::{CloneFlags, setns, unshare};

const RUN: &str = "/run";
const NOTHING: Option<&str> = None;

/// A node's mount namespace and UTS namespace.
pub struct NodeMounts {
    pub namespaces: [File; 2],
    /// The names in `/run` that came from the host.
    inherited: Vec<OsString>,
}

/// Does `work` on a new thread in the network namespace `network`. Namespaces are a thread's own, and a thread that has
/// entered a mount namespace cannot well go back.
pub fn on_own_thread<T: Send>(network: &File, work: impl FnOnce() -> Result<T> + Send) -> Result<T> {
    let enter = || {
        unshare(CloneFlags::CLONE_FS)?;
        setns(network, CloneFlags::CLONE_NEWNET).context("cannot enter a namespace")?;
        work()
    };
    std::thread::scope(|scope| {
        std::thread::Builder::new().spawn_scoped(scope, enter)?.join().map_err(|_| anyhow!("a thread failed"))?
    })
}

impl NodeMounts {
    /// Moves this thread into new namespaces, in which each of `private` is an empty folder.
    pub fn create(host_name: &str, private: &[PathBuf]) -> Result<Self> {
        unshare(CloneFlags::CLONE_NEWNS | CloneFlags::CLONE_NEWUTS)
            .context("cannot create a node's mount namespace")?;
        nix::unistd::sethostname(host_name)?;
        // The host's /sys would list the host's interfaces. It has to do in a container that forbids this mount.
        let _ = mount(Some("sysfs"), "/sys", Some("sysfs"), MsFlags::empty(), NOTHING);
        let inherited = make_private(Path::new(RUN))?;
        make_private(Path::new("/var/lib"))?;
        for folder in private {
            let made = fs::create_dir_all(folder).and_then(|()| Ok(mount_tmpfs(folder)?));
            made.with_context(|| format!("cannot give a node its own {}", folder.display()))?;
        }
        let [mounts, names] = ["mnt", "uts"].map(|kind| File::open(format!("/proc/thread-self/ns/{kind}")));
        Ok(Self { namespaces: [mounts?, names?], inherited })
    }

    pub fn enter(&self) -> Result<()> {
        self.namespaces
            .iter()
            .try_for_each(|namespace| setns(namespace, CloneFlags::empty()))
            .context("cannot enter a node")
    }

    /// Removes the node's own files in `/run`, as a reboot would. The thread must have entered the namespaces.
    pub fn clear_run(&self, private: &[PathBuf]) {
        for folder in private.iter().filter(|folder| folder.starts_with(RUN) || folder.starts_with("/var/run")) {
            let _ = mount_tmpfs(folder);
        }
        for entry in fs::read_dir(RUN)
            .into_iter()
            .flatten()
            .flatten()
            .filter(|entry| !self.inherited.contains(&entry.file_name()))
        {
            let _ = fs::remove_file(entry.path()).or_else(|_| fs::remove_dir_all(entry.path()));
        }
    }
}

fn mount_tmpfs(folder: &Path) -> nix::Result<()> {
    mount(Some("tmpfs"), folder, Some("tmpfs"), MsFlags::MS_NOSUID | MsFlags::MS_NODEV, Some("mode=755"))
}

/// Covers a folder, and puts back what was in it. Whatever is added then is the node's own. Returns the names put back.
fn make_private(folder: &Path) -> Result<Vec<OsString>> {
    let Ok(covered) = File::open(folder) else { return Ok(Vec::new()) };
    mount_tmpfs(folder).with_context(|| format!("cannot give a node its own {}", folder.display()))?;
    let entries = fs::read_dir(format!("/proc/thread-self/fd/{}", covered.as_raw_fd()))?.flatten();
    // What cannot be put back is what this user could not have opened.
    let kept = entries.filter(|entry| put_back(entry, &folder.join(entry.file_name())).is_ok_and(|is_kept| is_kept));
    Ok(kept.map(|entry| entry.file_name()).collect())
}

fn put_back(entry: &DirEntry, place: &Path) -> std::io::Result<bool> {
    const MAX_COPIED_BYTES: u64 = 1 << 16;
    let (source, about) = (entry.path(), entry.metadata()?);
    let bind = || mount(Some(&source), place, NOTHING, MsFlags::MS_BIND | MsFlags::MS_REC, NOTHING);
    // Pid and lock files belong to the host's own daemons. The host's name cache would not know the nodes.
    if entry.file_name() == "nscd" || place.extension().is_some_and(|kind| kind == "pid" || kind == "lock") {
        return Ok(false);
    } else if about.is_dir() {
        fs::create_dir(place).and_then(|()| Ok(bind()?))?;
    } else if about.is_symlink() {
        symlink(fs::read_link(&source)?, place)?;
    } else if about.is_file() && about.len() <= MAX_COPIED_BYTES {
        // A small file may be a daemon's state, which the nodes must not share.
        fs::copy(&source, place)?;
    } else if about.is_file() {
        File::create(place).and_then(|_| Ok(bind()?))?;
    }
    Ok(place.symlink_metadata().is_ok())
}
