//! The guest as a process of the host: how it is started, watched and ended.

use std::ffi::OsString;
use std::fs::File;
use std::io::{Read, Seek};
use std::os::fd::{AsFd, OwnedFd};
use std::os::unix::fs::{FileExt, MetadataExt};
use std::os::unix::net::UnixStream;
use std::os::unix::process::ExitStatusExt;
use std::process::{Child, Command};
use std::time::Duration;

use anyhow::{Context, Result, anyhow, bail, ensure};
use nix::poll::{PollFd, PollFlags, poll};
use nix::sys::memfd::{MFdFlags, memfd_create};
use nix::sys::personality::{self, Persona};
use nix::sys::resource::{Resource, getrlimit, setrlimit};
use nix::sys::signal::Signal;
use nix::sys::signalfd::{SfdFlags, SignalFd};
use nix::unistd::Pid;
use node_agent::hosting::stop_signals;
use serde::Serialize;
use testbed_run::recording::Stop;
use testbed_scenario::Scenario;

use super::image::Image;
use super::init::BOOT;
use super::messages::{Answer, send};
use crate::scheduler::{Core, LIMIT_AFTER_STOP_SIGNAL, START_OF_WALL_CLOCK, Unfollowable, procfs, spin_limit};
use crate::timing::Deadline;

const MEMORY_VARIABLE: &str = "TESTBED_GUEST_MEMORY";
const MEBIBYTE: u64 = 1 << 20;

pub struct Machine {
    process: Child,
    channel: UnixStream,
    status: File,
    console: File,
    memory_mib: u64,
    signals: SignalFd,
    /// The first stop signal, and the time after which another ends the guest at once.
    interrupted: Option<(Signal, Deadline)>,
    /// Until the first process has answered, it would drop a signal.
    has_answered: bool,
    core: Core,
    spin_limit: Duration,
    /// A number of turns, and the processor time that had been used when the guest was first seen to stand there.
    standing: (u64, Duration),
    /// A reading of its clock, and likewise the kernel's processor time.
    instant: (Duration, Duration),
}

/// `struct testbed_status` of guest/testbed.c.
struct Status {
    /// How often the guest has let a process run.
    turns: u64,
    monotonic: Duration,
    /// The rest is about the process that runs now.
    host_pid: Pid,
    guest_pid: u32,
    is_program: bool,
    command: String,
    node: String,
}

impl Status {
    const STOP_SIGNAL_AT: u64 = 28;

    fn read(page: &File) -> Result<Self> {
        let mut bytes = [0; 112];
        page.read_exact_at(&mut bytes, 0)?;
        let word = |at: usize| u32::from_ne_bytes(std::array::from_fn(|byte| bytes[at + byte]));
        let long = |at: usize| u64::from_ne_bytes(std::array::from_fn(|byte| bytes[at + byte]));
        let text = |bytes: &[u8]| String::from_utf8_lossy(bytes).split('\0').next().unwrap_or_default().to_owned();
        Ok(Self {
            turns: long(0),
            monotonic: Duration::from_nanos(long(8)),
            host_pid: Pid::from_raw(word(16).cast_signed()),
            guest_pid: word(20),
            is_program: word(24) != 0,
            command: text(&bytes[32..48]),
            node: text(&bytes[48..]),
        })
    }
}

impl Machine {
    pub fn start(image: &Image, scenario: &Scenario) -> Result<Self> {
        let spin_limit = spin_limit()?;
        let memory_mib = memory_mib(scenario)?;
        stop_signals().thread_block()?;
        let signals = SignalFd::with_flags(&stop_signals(), SfdFlags::SFD_NONBLOCK | SfdFlags::SFD_CLOEXEC)?;
        let (channel, their_channel) = UnixStream::pair()?;
        let status = File::from(memfd_create("status", MFdFlags::MFD_CLOEXEC)?);
        status.set_len(4096)?;
        let console = File::from(memfd_create("console", MFdFlags::MFD_CLOEXEC)?);
        let mut command = Command::new(&image.path);
        command.args([
            format!("mem={memory_mib}M"),
            format!("seed={}", scenario.world.seed),
            format!("wake_up_latency_ns={}", scenario.wake_up_latency.as_nanos()),
            format!("time-travel-start={}", START_OF_WALL_CLOCK.as_nanos()),
        ]);
        command.args(include_str!("../../guest/arguments").lines().filter(|line| !line.starts_with('#')));
        command.args(init_arguments()?);
        // The processes that the guest clones must not inherit the C library's restartable sequences.
        command.env_clear().env("GLIBC_TUNABLES", "glibc.pthread.rseq=0").env("HOME", "/");
        command.stdin(OwnedFd::from(their_channel)).stdout(status.try_clone()?).stderr(console.try_clone()?);
        // The guest keeps a descriptor for each of the host's files that is open in it.
        let (_, most_files) = getrlimit(Resource::RLIMIT_NOFILE)?;
        let _ = setrlimit(Resource::RLIMIT_NOFILE, most_files, most_files);
        let core = Core::claim()?;
        // The guest's memory must follow its heap with no gap. Docker's filter forbids this, and it mostly does anyway.
        let persona = personality::get().and_then(|old| personality::set(old | Persona::ADDR_NO_RANDOMIZE));
        let process = command.spawn();
        let _ = persona.map(personality::set);
        let process = process.with_context(|| format!("cannot start the guest kernel {}", image.path.display()))?;
        tracing::info!(pid = process.id(), memory_mib, kernel = ?image.path, "started the guest kernel");
        let standing = (u64::MAX, Duration::ZERO);
        Ok(Self {
            process,
            channel,
            status,
            console,
            memory_mib,
            signals,
            interrupted: None,
            has_answered: false,
            core,
            spin_limit,
            standing,
            instant: (Duration::MAX, Duration::ZERO),
        })
    }

    pub fn send(&mut self, message: &impl Serialize) -> Result<()> {
        send(&self.channel, message).map_err(|_| self.explain_end())
    }

    /// Waits for an answer, and now and then tells what the guest's monotonic clock reads. An error ends the guest.
    pub fn receive(&mut self, tell: &dyn Fn(Duration)) -> Result<Answer> {
        const CHECK_INTERVAL_MS: u16 = 100;
        let mut line = Vec::new();
        let mut chunk = vec![0; 1 << 16];
        while line.last() != Some(&b'\n') {
            let mut sources = [self.channel.as_fd(), self.signals.as_fd()].map(|fd| PollFd::new(fd, PollFlags::POLLIN));
            let _ = poll(&mut sources, CHECK_INTERVAL_MS);
            if sources[0].any() == Some(true) {
                match self.channel.read(&mut chunk) {
                    Ok(length @ 1..) => line.extend(&chunk[..length]),
                    _ => return Err(self.explain_end()),
                }
            } else {
                self.check().inspect_err(|_| self.end()).map(tell)?;
            }
        }
        self.has_answered = true;
        serde_json::from_str(&String::from_utf8_lossy(&line)).context("cannot read the guest's answer")
    }

    /// Passes a stop signal on, and fails if the guest will never answer. Returns its monotonic clock's reading.
    fn check(&mut self) -> Result<Duration> {
        /// One Ctrl-C may come both from the terminal and from a parent process.
        const SAME_SIGNAL_WITHIN: Duration = Duration::from_secs(1);
        /// The first process has the whole run to sum up, and the kernel its memory to set up.
        const OWN_LIMIT: Duration = Duration::from_secs(600);
        while let Some(signal) = self.signals.read_signal()? {
            let signal = Signal::try_from(signal.ssi_signo.cast_signed())?;
            let is_second =
                self.interrupted.get_or_insert((signal, Deadline::after(SAME_SIGNAL_WITHIN))).1.has_passed();
            if is_second || !self.has_answered {
                bail!(Stop::Signal(signal));
            }
            self.status.write_all_at(&(signal as u32).to_ne_bytes(), Status::STOP_SIGNAL_AT)?;
        }
        if self.process.try_wait()?.is_some() {
            return Err(self.explain_end());
        }
        let status = Status::read(&self.status)?;
        let kernel = Pid::from_raw(self.process.id().cast_signed());
        let used: Duration = [kernel, status.host_pid].into_iter().filter_map(procfs::cpu_time).sum();
        if self.standing.0 != status.turns {
            self.standing = (status.turns, used);
        }
        let of_kernel = procfs::cpu_time(kernel).unwrap_or_default();
        if self.instant.0 != status.monotonic {
            self.instant = (status.monotonic, of_kernel);
        }
        let spun = used.saturating_sub(self.standing.1);
        let is_node = status.guest_pid > 1;
        match self.interrupted {
            Some((signal, _)) if is_node && spun > LIMIT_AFTER_STOP_SIGNAL => bail!(Stop::Signal(signal)),
            _ if is_node && spun > self.spin_limit => {
                let name = format!("`{}` in {}", status.command, status.node);
                let name = if status.is_program { &name } else { "an agent" };
                bail!("the lockstep clock cannot follow {name}: {}", Unfollowable::Spins(self.spin_limit))
            }
            _ if spun.max(of_kernel.saturating_sub(self.instant.1)) > OWN_LIMIT => {
                bail!("the guest kernel is stuck{}", self.end_of_console())
            }
            _ => {}
        }
        let children = procfs::read(format!("/proc/{kernel}/task/{kernel}/children"));
        let all = children.split_whitespace().filter_map(|id| id.parse().ok().map(Pid::from_raw)).chain([kernel]);
        let before = self.core.current();
        self.core.review(all.clone());
        if self.core.current() != before {
            all.for_each(|process| _ = self.core.bind(process));
        }
        Ok(status.monotonic)
    }

    fn end(&mut self) {
        let _ = self.process.kill().and_then(|()| self.process.wait());
    }

    fn console(&mut self) -> String {
        let mut bytes = Vec::new();
        let _ = self.console.rewind().and_then(|()| self.console.read_to_end(&mut bytes));
        String::from_utf8_lossy(&bytes).into_owned()
    }

    /// The console's lines around the kernel's panic, or else its last.
    fn end_of_console(&mut self) -> String {
        const LINES: usize = 8;
        let console = self.console();
        let lines = Vec::from_iter(console.lines().filter(|line| !line.trim().is_empty()));
        let end = lines.iter().position(|line| line.contains("Kernel panic")).map_or(lines.len(), |at| at + 1);
        lines[end.saturating_sub(LINES)..end]
            .iter()
            .fold(if end == 0 { "" } else { "; its console ends:" }.to_owned(), |text, it| text + "\n  " + it)
    }

    fn explain_end(&mut self) -> anyhow::Error {
        const TIME_TO_EXIT: Duration = Duration::from_secs(2);
        let deadline = Deadline::after(TIME_TO_EXIT);
        while self.process.try_wait().is_ok_and(|ended| ended.is_none()) && !deadline.has_passed() {
            deadline.sleep(Duration::from_millis(5));
        }
        let ending = self.process.try_wait().ok().flatten();
        let signal = ending.and_then(|ended| ended.signal());
        let how = ending.map_or(String::new(), |ended| format!(" ({ended})"));
        self.end();
        let console = self.console();
        if console.contains("Out of memory") {
            let memory = self.memory_mib;
            let remedy = format!("set {MEMORY_VARIABLE}={}MiB or more", 2 * memory);
            anyhow!("the guest kernel's {memory} MiB of memory are full\n  remedy: {remedy}")
        } else if signal == Some(libc::SIGKILL) {
            anyhow!("the guest kernel was killed by SIGKILL, as the host does when it is out of memory")
        } else if console.contains("Kernel panic") {
            anyhow!("the guest kernel has panicked{}", self.end_of_console())
        } else if console.contains("Linux version") {
            anyhow!("the guest kernel has ended{how}{}", self.end_of_console())
        } else {
            anyhow!("the guest kernel did not start{how}. It needs to be allowed ptrace{}", self.end_of_console())
        }
    }
}

impl Drop for Machine {
    fn drop(&mut self) {
        self.end();
        if tracing::enabled!(tracing::Level::DEBUG) {
            self.console().lines().for_each(|line| tracing::debug!("guest: {line}"));
        }
    }
}

/// The arguments that make this program the guest's first process. The guest can find it only by its path.
fn init_arguments() -> Result<Vec<OsString>> {
    let words = crate::this_program::words()?;
    let identity = |path: &std::path::Path| path.metadata().ok().map(|about| (about.dev(), about.ino()));
    ensure!(
        words.len() > 1 || identity(words[0].as_ref()) == identity("/proc/self/exe".as_ref()),
        "this program's file has been replaced since it started, so the guest kernel cannot run it: start again"
    );
    let quoted =
        |key: &str, word: &OsString| OsString::from_iter([key.as_ref(), "\"".as_ref(), &**word, "\"".as_ref()]);
    let own = words[1..].iter().map(|word| quoted("", word));
    Ok([quoted("init=", &words[0]), "--".into()].into_iter().chain(own).chain([BOOT.into()]).collect())
}

/// The host gives only the pages that the guest uses, so this can be generous.
fn memory_mib(scenario: &Scenario) -> Result<u64> {
    const LEAST_MIB: u64 = 64;
    let of_host = nix::sys::sysinfo::sysinfo()?.ram_total() / MEBIBYTE;
    if let Ok(text) = std::env::var(MEMORY_VARIABLE) {
        let bytes = testbed_input::units::parse_bytes(&text).map_err(|cause| anyhow!("{MEMORY_VARIABLE}: {cause}"))?;
        let wanted = bytes as u64 / MEBIBYTE;
        ensure!(
            (LEAST_MIB..=of_host).contains(&wanted),
            "{MEMORY_VARIABLE}: give {LEAST_MIB}MiB to the host's {of_host}MiB"
        );
        return Ok(wanted);
    }
    let packets: f64 = scenario.flows.iter().map(|flow| flow.arrivals.count_until(scenario.end())).sum();
    let daemons: usize = scenario.daemons().map(|(_, daemon)| daemon.processes.len()).sum();
    let of_nodes = 8 * scenario.nodes.len() + 64 * daemons + 512 * scenario.execs.len();
    let wanted = 512 + of_nodes as u64 + (packets / 1024.0) as u64;
    Ok(wanted.min(of_host))
}
