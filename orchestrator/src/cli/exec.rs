//! `testbed exec`.

use std::ffi::{CString, OsString};
use std::io::{BufRead, BufReader};
use std::os::unix::ffi::OsStringExt;
use std::process::Stdio;

use anyhow::{Context, Result, bail};
use clap::Args;
use nix::errno::Errno;
use nix::spawn::{PosixSpawnAttr, PosixSpawnFileActions, PosixSpawnFlags, posix_spawnp};
use nix::sys::signal::{SigSet, Signal, kill};
use nix::sys::signalfd::{SfdFlags, SignalFd};
use nix::sys::wait::{WaitPidFlag, WaitStatus, waitpid};
use nix::unistd::Pid;
use testbed_emulation::this_program;
use testbed_input::InputError;

use super::network_arguments::NetworkArguments;
use super::{COULD_NOT_RUN, PASSED, print, print_stderr};
use crate::live::{Client, Request};

const FORWARDED_SIGNALS: [Signal; 7] = [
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
    after_help = "The exit code is the command's.\n\nExamples:\n  testbed exec node1 -- ping -c 3 node4\n  testbed exec node2\n  testbed exec --all -- ip route"
)]
pub struct Exec {
    #[command(flatten)]
    network: NetworkArguments,
    /// Run the command in every node at once. Each line of output starts with its node's name, and the exit code comes from the first node in which the command fails
    #[arg(long)]
    all: bool,
    #[arg(required_unless_present = "all")]
    node: Option<OsString>,
    /// The command and its arguments [default: your shell]
    #[arg(trailing_var_arg = true)]
    command: Vec<OsString>,
}

impl Exec {
    pub fn run(mut self) -> Result<u8> {
        if self.all {
            return run_in_all(&self.network.client()?, &Vec::from_iter(self.node.into_iter().chain(self.command)));
        }
        if self.command.is_empty() {
            self.command.push(std::env::var_os("SHELL").unwrap_or_else(|| "sh".into()));
        }
        self.network.client()?.enter(&self.node.unwrap_or_default().to_string_lossy())?;
        let signals: SigSet = FORWARDED_SIGNALS.into_iter().chain([Signal::SIGCHLD]).collect();
        signals.thread_block()?;
        tracing::info!(program = ?self.command[0], "starting the command in the node");
        match spawn(&self.command) {
            Ok(child) => wait_for(child, &SignalFd::with_flags(&signals, SfdFlags::SFD_CLOEXEC)?),
            // The exit codes are the same as a shell's.
            Err(error) => {
                print_stderr(&format!("error: cannot run `{}`: {}", self.command[0].display(), error.desc()));
                Ok(if error == Errno::ENOENT { 127 } else { 126 })
            }
        }
    }
}

fn run_in_all(client: &Client, command: &[OsString]) -> Result<u8> {
    const MAX_PARALLEL: usize = 128;
    if command.is_empty() {
        bail!(InputError::new("--all needs a command, as in: testbed exec --all -- ip route"));
    }
    let (nodes, network) = (client.tell(&Request::Status(None))?.nodes, client.name());
    let run_in = |node: &str| -> Result<u8> {
        let (output, their_output) = std::io::pipe()?;
        let mut child = this_program::command()
            .args(["exec", "--network", network, node, "--"])
            .args(command)
            .stdin(Stdio::null())
            .stdout(their_output.try_clone()?)
            .stderr(their_output)
            .spawn()?;
        for line in BufReader::new(output).split(b'\n') {
            print(&format!("{node}: {}\n", String::from_utf8_lossy(&line?)))?;
        }
        Ok(child.wait()?.code().map_or(COULD_NOT_RUN, |code| code as u8))
    };
    let mut codes = Vec::new();
    for nodes in nodes.chunks(MAX_PARALLEL) {
        std::thread::scope(|scope| {
            let threads =
                nodes.iter().map(|node| std::thread::Builder::new().spawn_scoped(scope, || run_in(&node.name)));
            let threads = Vec::from_iter(threads.map(|thread| thread.context("cannot start a thread")));
            codes.extend(threads.into_iter().map(|thread| thread?.join().unwrap_or(Ok(COULD_NOT_RUN))));
        });
    }
    codes.into_iter().find(|code| !matches!(code, Ok(PASSED))).unwrap_or(Ok(PASSED))
}

/// Starts a command. Unlike the standard library, `posix_spawnp` can give the child a signal mask of its own.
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
        // A signal from the terminal has reached the child as well.
        let sent = signals.read_signal()?.filter(|about| about.ssi_code != libc::SI_KERNEL);
        let signal = sent.and_then(|about| Signal::try_from(about.ssi_signo.cast_signed()).ok());
        if let Some(signal) = signal.filter(|signal| FORWARDED_SIGNALS.contains(signal)) {
            let _ = kill(child, signal);
        }
    }
}
