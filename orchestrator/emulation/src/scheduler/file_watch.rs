//! Reports each path that a run's programs execute or open. A seccomp filter stops such a call until the path has been
//! read, which needs no privilege and sees every kind of program.

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};
use std::sync::{Arc, mpsc};

use nix::errno::Errno;

use super::kernel::memory::Pointer;
use super::kernel::sys::{self, Listener, Reply, Syscall};
use super::kernel::{self, NATIVE_ARCH};
use crate::opened_files::{Access, OpenedFiles};

#[derive(Clone, Copy, PartialEq)]
enum Kind {
    /// The argument after the path has the flags of open(2).
    Open,
    /// The argument after the path points to those flags.
    OpenHow,
    Execute,
    Look,
}

/// Each call that takes a path, and the path's place. Where that is 1, the first argument is the path's folder.
const CALLS: &[(libc::c_long, usize, Kind)] = &[
    (libc::SYS_openat, 1, Kind::Open),
    (libc::SYS_openat2, 1, Kind::OpenHow),
    (libc::SYS_execve, 0, Kind::Execute),
    (libc::SYS_execveat, 1, Kind::Execute),
    (libc::SYS_newfstatat, 1, Kind::Look),
    (libc::SYS_statx, 1, Kind::Look),
    (libc::SYS_faccessat, 1, Kind::Look),
    (libc::SYS_faccessat2, 1, Kind::Look),
    #[cfg(target_arch = "x86_64")]
    (libc::SYS_open, 0, Kind::Open),
    #[cfg(target_arch = "x86_64")]
    (libc::SYS_stat, 0, Kind::Look),
    #[cfg(target_arch = "x86_64")]
    (libc::SYS_lstat, 0, Kind::Look),
    #[cfg(target_arch = "x86_64")]
    (libc::SYS_access, 0, Kind::Look),
];

/// The calls that the lockstep clock's filter must stop as well.
pub(super) fn watched_calls() -> Vec<libc::c_long> {
    CALLS.iter().map(|(number, ..)| *number).collect()
}

/// Notes the path of a stopped call, if it has one. Lets the call go on and returns true if it was stopped only for that.
pub(super) fn passes(files: Option<&OpenedFiles>, listener: &Listener, call: &Syscall) -> bool {
    let is_passed = files.and_then(|files| note(files, listener, call)).is_some_and(|kind| kind != Kind::Execute);
    if is_passed {
        listener.reply(call, Reply::Continue);
    }
    is_passed
}

/// On the real clock, watches every program that this thread and its new threads start from now on.
pub fn watch_on_real_clock(files: &Arc<OpenedFiles>) {
    if std::fs::read_link("/proc/self").is_ok_and(|id| id.as_os_str() != "1") {
        return files.note_gap("this container forbids mounting /proc, which watching the programs needs");
    }
    let (sender, receiver) = mpsc::channel::<Listener>();
    let log = files.clone();
    // The thread starts before the filter is installed, so its own calls are not stopped.
    let watcher = std::thread::Builder::new().spawn(move || {
        let Ok(listener) = receiver.recv() else { return };
        loop {
            let Some(call) = listener.receive() else { continue };
            if !Path::new(&format!("/proc/self/task/{}", call.thread)).exists() {
                note(&log, &listener, &call);
            }
            listener.reply(&call, Reply::Continue);
        }
    });
    // A signal can interrupt a stopped call. Programs expect that of `open`, but would take it from `stat` to mean that
    // the file is missing.
    let calls = Vec::from_iter(CALLS.iter().filter(|(.., kind)| *kind != Kind::Look).map(|(number, ..)| *number));
    match watcher.and_then(|_| Ok(sys::filter_this_thread(&kernel::filter_of(&calls))?)) {
        Ok(listener) => drop(sender.send(listener)),
        Err(error) => files.note_gap(&format!("watching the programs needs seccomp and Linux 5.19 or later ({error})")),
    }
}

fn note(files: &OpenedFiles, listener: &Listener, call: &Syscall) -> Option<Kind> {
    let &(_, place, kind) = CALLS.iter().find(|(number, ..)| *number == call.number && call.arch == NATIVE_ARCH)?;
    let pointer = |place: usize| Pointer { thread: call.thread, address: call.args[place] };
    let access = match kind {
        Kind::Open => access_by_flags(call.args[place + 1] as i32),
        Kind::OpenHow => pointer(place + 1).read_words().map_or(Access::Read, |[flags]| access_by_flags(flags as i32)),
        Kind::Execute => Access::Execute,
        Kind::Look => Access::Look,
    };
    match path_of(pointer(place), if place == 1 { call.args[0] as i32 } else { libc::AT_FDCWD }) {
        Ok(path) => path.iter().for_each(|path| files.note(path, access)),
        Err(Errno::EPERM | Errno::EACCES | Errno::ENOSYS) if listener.is_waiting(call) => {
            files.note_gap("this host forbids reading the paths that a program opens")
        }
        // The call itself fails, or its thread has been killed.
        Err(_) => {}
    }
    Some(kind)
}

fn access_by_flags(flags: i32) -> Access {
    match flags & libc::O_ACCMODE {
        _ if flags & libc::O_PATH != 0 || flags & libc::O_TMPFILE == libc::O_TMPFILE => Access::Look,
        _ if flags & (libc::O_TRUNC | libc::O_EXCL) != 0 => Access::Replace,
        libc::O_WRONLY => Access::Write,
        libc::O_RDWR => Access::Update,
        _ => Access::Read,
    }
}

/// The absolute path that a call names. There is none if the call is about the descriptor `folder` itself.
fn path_of(name: Pointer, folder: i32) -> nix::Result<Option<PathBuf>> {
    let bytes = name.read_text()?;
    let path = Path::new(OsStr::from_bytes(&bytes));
    if bytes.is_empty() || path.is_absolute() {
        return Ok(path.is_absolute().then(|| path.to_owned()));
    }
    let link = if folder == libc::AT_FDCWD { "cwd".to_owned() } else { format!("fd/{folder}") };
    let start = nix::fcntl::readlink(format!("/proc/{}/{link}", name.thread).as_str())?;
    Ok(Some(Path::new(&start).join(path)).filter(|path| path.is_absolute()))
}
