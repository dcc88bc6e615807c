//! Runs a suite's scenarios, each in a process of its own.

use std::collections::BTreeMap;
use std::io::{BufRead, BufReader, Read};
use std::os::unix::process::{CommandExt, ExitStatusExt};
use std::process::{Child, Command, Stdio};
use std::sync::mpsc::{self, Sender};
use std::thread::{self, JoinHandle};

use anyhow::{Context, Result};
use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;
use node_agent::hosting::stop_signals;

use super::members::Found;
use crate::cli::{COULD_NOT_RUN, print_stderr};

/// What a scenario's process left.
pub struct Ended {
    pub exit_code: u8,
    pub stdout: String,
    /// The error that it printed, or else the signal that killed it.
    pub error: Option<String>,
    pub warnings: Vec<String>,
}

#[derive(Default)]
struct Messages {
    error: Option<String>,
    warnings: Vec<String>,
}

enum Event {
    Closed { number: usize, stdout: String, messages: Messages },
    Stop(Signal),
}

/// Runs up to `jobs` members at once. A signal is passed on to those that are running, which keep their partial
/// results, and no more are started. Returns that signal.
pub fn run(
    members: &[Found],
    jobs: usize,
    command: impl Fn(&Found) -> Command,
    mut on_end: impl FnMut(usize, Ended),
) -> Result<Option<Signal>> {
    let (signals, (events, received)) = (stop_signals(), mpsc::channel());
    signals.thread_block()?;
    let stops = events.clone();
    spawn(move || while signals.wait().is_ok_and(|signal| stops.send(Event::Stop(signal)).is_ok()) {})?;
    let (mut waiting, mut running, mut stop) = (members.iter().enumerate(), BTreeMap::new(), None);
    loop {
        while stop.is_none()
            && running.len() < jobs
            && let Some((number, member)) = waiting.next()
        {
            running.insert(number, start(command(member), number, member.name.clone(), events.clone())?);
        }
        if running.is_empty() {
            return Ok(stop);
        }
        match received.recv()? {
            Event::Stop(signal) => {
                stop = Some(signal);
                for child in running.values() {
                    let _ = kill(Pid::from_raw(child.id().cast_signed()), signal);
                }
            }
            Event::Closed { number, stdout, messages: Messages { error, warnings } } => {
                let Some(mut child) = running.remove(&number) else { continue };
                let status = child.wait()?;
                let exit_code = status.code().and_then(|code| code.try_into().ok()).unwrap_or(COULD_NOT_RUN);
                let error = error.or_else(|| status.signal().map(|_| format!("it ended with {status}")));
                on_end(number, Ended { exit_code, stdout, error, warnings });
            }
        }
    }
}

fn start(mut command: Command, number: usize, name: String, events: Sender<Event>) -> Result<Child> {
    // The process gets a group of its own, so that it hears of Ctrl-C only once, from this process.
    command.stdin(Stdio::null()).stdout(Stdio::piped()).stderr(Stdio::piped()).process_group(0);
    let mut child = command.spawn().with_context(|| format!("cannot start {name}"))?;
    let (mut output, errors) = child.stdout.take().zip(child.stderr.take()).context("a run has no pipes")?;
    let relay = spawn(move || relay_errors(errors, &name))?;
    spawn(move || {
        let mut stdout = String::new();
        let _ = output.read_to_string(&mut stdout);
        let _ = events.send(Event::Closed { number, stdout, messages: relay.join().unwrap_or_default() });
    })?;
    Ok(child)
}

fn spawn<T: Send + 'static>(work: impl FnOnce() -> T + Send + 'static) -> Result<JoinHandle<T>> {
    thread::Builder::new().spawn(work).context("cannot start a thread: the host is out of memory or of processes")
}

/// Shows each line as it comes, behind the scenario's name. Returns the warnings, and the text from `error: ` on.
fn relay_errors(errors: impl Read, name: &str) -> Messages {
    let Messages { mut error, mut warnings } = Messages::default();
    for line in BufReader::new(errors).split(b'\n').map_while(Result::ok) {
        let line = String::from_utf8_lossy(&line);
        print_stderr(&format!("[{name}] {line}"));
        warnings.extend(line.strip_prefix("warning: ").map(str::to_owned));
        match &mut error {
            Some(error) => error.extend(["\n", &line]),
            None => error = line.strip_prefix("error: ").map(str::to_owned),
        }
    }
    Messages { error, warnings }
}
