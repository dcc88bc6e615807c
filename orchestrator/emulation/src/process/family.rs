//! All the processes that descend from one, whatever process group, session or parent they have since taken.
//!
//! The first gets a UTS namespace of its own, with the node's host name. The others inherit it, and are known by it.

use std::collections::BTreeSet;
use std::fs::{self, File};
use std::os::unix::fs::MetadataExt;

use nix::sched::{CloneFlags, unshare};
use nix::sys::signal::{Signal, kill};
use nix::unistd::{Pid, getpgid};

pub struct Family {
    /// It is kept open, so that no other namespace gets its number.
    namespace: File,
}

impl Family {
    /// Makes a family of the processes that this thread starts, unless `/proc` has another PID namespace's ids.
    pub fn of_this_thread() -> Option<Self> {
        fs::read_link("/proc/self").ok().filter(|id| id.as_os_str() == "1")?;
        unshare(CloneFlags::CLONE_NEWUTS).ok()?;
        Some(Self { namespace: File::open("/proc/thread-self/ns/uts").ok()? })
    }

    pub fn members(&self) -> BTreeSet<Pid> {
        let Ok(own) = self.namespace.metadata() else { return BTreeSet::new() };
        let processes = fs::read_dir("/proc").into_iter().flatten().flatten();
        let ids = processes.filter_map(|entry| entry.file_name().to_str()?.parse().ok());
        let is_member = |id: &i32| fs::metadata(format!("/proc/{id}/ns/uts")).is_ok_and(|it| it.ino() == own.ino());
        ids.filter(is_member).map(Pid::from_raw).collect()
    }

    /// Signals each member once, but for those in the process `groups`, which have had the signal.
    pub fn signal(&self, signal: Signal, groups: &[Pid]) {
        let mut seen = BTreeSet::new();
        loop {
            let new = Vec::from_iter(self.members().into_iter().filter(|member| seen.insert(*member)));
            let others = new.iter().filter(|member| getpgid(Some(**member)).is_ok_and(|it| !groups.contains(&it)));
            others.for_each(|member| _ = kill(*member, signal));
            // One that is killed may have forked just before. One that is asked to end may start others to tidy up.
            if new.is_empty() || signal != Signal::SIGKILL {
                return;
            }
        }
    }
}
