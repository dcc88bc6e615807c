//! `testbed exec`.

use std::ffi::{CString, OsString};
use std::os::unix::ffi::OsStringExt;

use anyhow::Result;
use clap::Args;
use nix::errno::Errno;
use nix::spawn::{PosixSpawnAttr, PosixSpawnFileActions, PosixSpawnFlags, posix_spawnp};
use nix::sys::signal::{SigSet, Signal, kill};
use nix::sys::signalfd::{SfdFlags, SignalFd};
use nix::sys::wait::{WaitPidFlag, WaitStatus, waitpid};
use nix::unistd::Pid;

use super::detach::Choice;
use super::tell;

const PASSED_ON: [Signal; 7] = [
    Signal::SIGHUP,
    Signal::SIGINT,
    Signal::SIGQUIT,
    Signal::SIGTERM,
    Signal::SIGUSR1,
    Signal::SIGUSR2,
    Signal::SIGALRM,
];

/// Run a command, or a shell, in a node of a live network
#[derive(Args)]
#[command(
    after_help = "The exit code is the command's.\n\nExamples:\n  testbed exec node1 -- ping -c 3 node4\n  testbed exec node2"
)]
pub struct Exec {
    #[command(flatten)]
    choice: Choice,
    node: String,
    /// [default: your shell]
    #[arg(trailing_var_arg = true)]
    command: Vec<OsString>,
}

impl Exec {
    pub fn run(mut self) -> Result<u8> {
        if self.command.is_empty() {
            self.command.push(std::env::var_os("SHELL").unwrap_or_else(|| "sh".into()));
        }
        self.choice.client()?.enter(&self.node)?;
        let signals: SigSet = PASSED_ON.into_iter().chain([Signal::SIGCHLD]).collect();
        signals.thread_block()?;
        match spawn(&self.command) {
            Ok(child) => wait_for(child, &SignalFd::with_flags(&signals, SfdFlags::SFD_CLOEXEC)?),
            // As a shell has it.
            Err(error) => {
                tell(&format!("error: cannot run `{}`: {}", self.command[0].display(), error.desc()));
                Ok(if error == Errno::ENOENT { 127 } else { 126 })
            }
        }
    }
}

/// Unlike the standard library's, this can give the child a signal mask of its own.
fn spawn(command: &[OsString]) -> nix::Result<Pid> {
    let to_c = |text: OsString| CString::new(text.into_vec()).unwrap_or_default();
    let words: Vec<CString> = command.iter().cloned().map(to_c).collect();
    let variables = std::env::vars_os().map(|(name, value)| to_c([name, value].join("=".as_ref())));
    let mut attributes = PosixSpawnAttr::init()?;
    attributes.set_sigmask(&SigSet::empty())?;
    attributes.set_sigdefault(&Signal::SIGPIPE.into())?;
    attributes.set_flags(PosixSpawnFlags::POSIX_SPAWN_SETSIGMASK | PosixSpawnFlags::POSIX_SPAWN_SETSIGDEF)?;
    posix_spawnp(&words[0], &PosixSpawnFileActions::init()?, &attributes, &words, &Vec::from_iter(variables))
}

fn wait_for(child: Pid, signals: &SignalFd) -> Result<u8> {
    loop {
        match waitpid(child, Some(WaitPidFlag::WNOHANG))? {
            WaitStatus::Exited(_, code) => return Ok(code as u8),
            WaitStatus::Signaled(_, signal, _) => return Ok(128 + signal as u8),
            _ => {}
        }
        // What a terminal sends has reached the child as well.
        let sent = signals.read_signal()?.filter(|about| about.ssi_code != libc::SI_KERNEL);
        let signal = sent.and_then(|about| Signal::try_from(about.ssi_signo.cast_signed()).ok());
        if let Some(signal) = signal.filter(|signal| PASSED_ON.contains(signal)) {
            let _ = kill(child, signal);
        }
    }
}
