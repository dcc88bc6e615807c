//! What /proc tells about the threads in the run's PID namespace.
//!
//! The scheduler reads six fields of a thread's status in many of its turns. The crate `procfs` would parse all sixty.

use std::fs::{self, File};
use std::io::Read;
use std::path::Path;
use std::time::Duration;

use nix::unistd::Pid;

/// A set of signals, with signal 1 in the lowest bit.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct SignalSet(pub u64);

impl SignalSet {
    pub fn is_empty(self) -> bool {
        self.0 == 0
    }

    pub fn contains(self, signal: i32) -> bool {
        self.overlaps(Self(1 << (signal - 1)))
    }

    pub fn union(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }

    pub fn without(self, other: Self) -> Self {
        Self(self.0 & !other.0)
    }

    pub fn overlaps(self, other: Self) -> bool {
        self.0 & other.0 != 0
    }
}

/// What a thread is doing, as the kernel's scheduler has it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Activity {
    Running,
    /// It sleeps, and any signal would wake it.
    Sleeping,
    /// It sleeps, and only a fatal signal or nothing at all would wake it.
    Uninterruptible,
    Stopped,
    Ended,
}

/// The part of /proc/TID/status that the scheduler uses.
#[derive(Clone, Copy, Debug)]
pub struct Status {
    pub activity: Activity,
    pub process: Pid,
    /// Whether a debugger in the run's PID namespace is attached to it.
    pub is_traced: bool,
    /// The pending signals that were sent to this thread.
    pub own_signals: SignalSet,
    /// The pending signals that were sent to its process.
    pub shared_signals: SignalSet,
    pub blocked: SignalSet,
}

impl Status {
    /// Reads a thread's status. A thread that is gone counts as ended.
    pub fn of(thread: Pid) -> Self {
        let none = SignalSet::default();
        let mut status = Self {
            activity: Activity::Ended,
            process: thread,
            is_traced: false,
            own_signals: none,
            shared_signals: none,
            blocked: none,
        };
        let set = |digits: &str| SignalSet(u64::from_str_radix(digits, 16).unwrap_or_default());
        for field in read(format!("/proc/{thread}/status")).lines().filter_map(|line| line.split_once(":\t")) {
            match field {
                ("State", state) => {
                    status.activity = match state.as_bytes().first() {
                        Some(b'R') => Activity::Running,
                        Some(b'S') => Activity::Sleeping,
                        Some(b'T' | b't') => Activity::Stopped,
                        Some(b'Z' | b'X') => Activity::Ended,
                        _ => Activity::Uninterruptible,
                    }
                }
                ("Tgid", id) => status.process = id.parse().map_or(thread, Pid::from_raw),
                ("TracerPid", id) => status.is_traced = id != "0",
                ("SigPnd", digits) => status.own_signals = set(digits),
                ("ShdPnd", digits) => status.shared_signals = set(digits),
                ("SigBlk", digits) => status.blocked = set(digits),
                _ => {}
            }
        }
        status
    }

    pub fn pending(&self) -> SignalSet {
        self.own_signals.union(self.shared_signals)
    }
}

/// Reads a file of /proc, which is empty if its thread has gone.
pub fn read(path: impl AsRef<Path>) -> String {
    let mut bytes = Vec::with_capacity(4096);
    let _ = File::open(path).and_then(|file| file.take(u64::MAX).read_to_end(&mut bytes));
    String::from_utf8_lossy(&bytes).into_owned()
}

/// The number and the arguments of the system call in which a thread sleeps.
pub fn sleeping_call(thread: Pid) -> Option<(libc::c_long, Vec<u64>)> {
    let text = read(format!("/proc/{thread}/syscall"));
    let mut words = text.split_whitespace();
    let number = words.next()?.parse().ok().filter(|number| *number >= 0)?;
    Some((number, words.filter_map(|word| u64::from_str_radix(word.strip_prefix("0x")?, 16).ok()).collect()))
}

/// The id that the newest thread in this PID namespace was given.
pub fn newest_thread() -> Option<Pid> {
    read("/proc/loadavg").split_whitespace().last()?.parse().ok().map(Pid::from_raw)
}

/// The name by which a process was started.
pub fn program_name(process: Pid) -> String {
    let command = read(format!("/proc/{process}/cmdline"));
    let first = command.split('\0').next().unwrap_or_default();
    first.rsplit('/').next().unwrap_or_default().to_owned()
}

/// What one of our own descriptors stands for: a path, or a kind such as `anon_inode:[timerfd]`.
pub fn target_of(fd: i32) -> String {
    fs::read_link(format!("/proc/self/fd/{fd}")).unwrap_or_default().to_string_lossy().into_owned()
}

/// One field of what the kernel tells about one of our own descriptors.
pub fn descriptor_field(fd: i32, name: &str) -> Option<String> {
    let info = read(format!("/proc/self/fdinfo/{fd}"));
    info.lines().find_map(|line| Some(line.strip_prefix(name)?.strip_prefix(':')?.trim().to_owned()))
}

/// The processor time that all threads of a process have used.
pub fn cpu_time(process: Pid) -> Option<Duration> {
    nix::time::clock_getcpuclockid(process).and_then(nix::time::clock_gettime).ok().map(Duration::from)
}
