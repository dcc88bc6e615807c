//! Carries out the runs of a study or a suite. Each has a process of its own, so that one that fails ends no other.

use std::collections::VecDeque;
use std::fs::File;
use std::io::{Read, Seek, Write};
use std::num::NonZeroUsize;
use std::os::fd::AsFd;
use std::os::unix::process::{CommandExt, ExitStatusExt};
use std::process::{Child, ChildStderr, Command, Stdio};
use std::sync::atomic::{AtomicBool, Ordering};

use anyhow::{Context, Result};
use nix::errno::Errno;
use nix::poll::{PollFd, PollFlags, PollTimeout, poll};
use nix::sys::memfd::{MFdFlags, memfd_create};
use nix::sys::signal::{SigSet, Signal, kill};
use nix::sys::signalfd::{SfdFlags, SignalFd};
use nix::unistd::Pid;
use node_agent::hosting::stop_signals;
use serde::{Deserialize, Serialize};
use testbed_results::{Clock, Results};
use tracing::{debug, info};

use crate::exit::{COULD_NOT_RUN, EXPECTATION_FAILED};

/// What a worker tells its pool, as JSON on its standard output.
#[derive(Serialize, Deserialize)]
pub enum Report {
    Warning(String),
    Error(String),
    /// The text of `results.json`.
    Results(String),
}

static IS_WORKER: AtomicBool = AtomicBool::new(false);

/// Ties this process to the pool that started it.
pub fn become_worker() -> Result<()> {
    IS_WORKER.store(true, Ordering::Relaxed);
    nix::sys::prctl::set_pdeathsig(Signal::SIGKILL)?;
    Ok(SigSet::all().thread_unblock()?)
}

pub fn is_worker() -> bool {
    IS_WORKER.load(Ordering::Relaxed)
}

/// Tells this process's pool, if it has one.
pub fn report(report: &Report) {
    if is_worker() {
        let _ = writeln!(std::io::stdout(), "{}", serde_json::json!(report));
    }
}

/// What a worker left.
#[derive(Default)]
pub struct Ended {
    pub exit_code: u8,
    /// The results, and their text.
    pub results: Option<(Results, String)>,
    pub error: Option<String>,
    pub warnings: Vec<String>,
    /// Whether the pool had been told to stop by then.
    pub is_interrupted: bool,
}

/// Runs that are known by their numbers.
pub trait Runs {
    fn describe(&self, number: usize) -> String;
    fn command(&mut self, number: usize) -> Result<Command>;
    /// Takes a line of a worker's standard error.
    fn show(&mut self, number: usize, line: &str);
    fn warn(&mut self, warning: &str);
    fn collect(&mut self, number: usize, ended: Ended) -> Result<()>;
}

/// Carries out the waiting runs, by default one for each core. A stop signal is passed on to those under way, and no
/// more are started. Returns that signal.
///
/// Runs on the real clock mostly wait, but take the host's time from each other. So they start one at a time, and rise
/// to two for each core while they are sound. One that is unsound beside others runs again, with half as many at once.
pub fn run(
    mut waiting: VecDeque<usize>,
    jobs: Option<NonZeroUsize>,
    clock: Clock,
    runs: &mut dyn Runs,
) -> Result<Option<Signal>> {
    stop_signals().thread_block()?;
    let signals = SignalFd::with_flags(&stop_signals(), SfdFlags::SFD_NONBLOCK | SfdFlags::SFD_CLOEXEC)?;
    let cores = std::thread::available_parallelism().map_or(1, NonZeroUsize::get);
    let by_default = if clock == Clock::Real { [1, 2 * cores] } else { [cores; 2] };
    let [mut limit, ceiling] = jobs.map_or(by_default, |jobs| [jobs.get(); 2]);
    info!(runs = waiting.len(), max_at_once = ceiling, "starting the workers");
    let mut sound_in_a_row = 0;
    let mut workers: Vec<Worker> = Vec::new();
    let mut stop = None;
    loop {
        while let Some(signal) = signals.read_signal()? {
            stop = Signal::try_from(signal.ssi_signo.cast_signed()).ok();
            workers.iter().for_each(|worker| _ = kill(Pid::from_raw(worker.child.id().cast_signed()), stop));
        }
        while stop.is_none()
            && workers.len() < limit
            && let Some(number) = waiting.pop_front()
        {
            info!(run = number, "starting {}", runs.describe(number));
            workers.push(Worker::start(number, runs.command(number)?).context("cannot start a run")?);
        }
        let at_once = workers.len();
        if at_once == 0 {
            return Ok(stop);
        }
        workers.iter_mut().for_each(|worker| worker.most_at_once = worker.most_at_once.max(at_once));
        for index in wait_for_output(&workers, &signals)?.into_iter().rev() {
            if workers[index].read_errors(runs) {
                continue;
            }
            let mut worker = workers.remove(index);
            let ended = Ended { is_interrupted: stop.is_some(), ..worker.end()? };
            let is_sound = ended.results.as_ref().map(|(results, _)| results.is_sound());
            let number = worker.number;
            info!(run = number, exit_code = ended.exit_code, sound = is_sound, "the run finished");
            // The limit rises even after an overload, since another program may have caused that.
            sound_in_a_row = if is_sound == Some(true) { sound_in_a_row + 1 } else { 0 };
            if sound_in_a_row >= 2 * limit {
                limit = ceiling.min(limit + 1);
                sound_in_a_row = 0;
            }
            if is_sound == Some(false) && worker.most_at_once > 1 && ended.exit_code <= EXPECTATION_FAILED {
                limit = limit.min(worker.most_at_once / 2);
                waiting.push_front(number);
                let run = runs.describe(number);
                runs.warn(&format!("the run of {run} was unsound, and runs again with at most {limit} at once"));
            } else {
                runs.collect(number, ended)?;
            }
        }
    }
}

/// Waits for a signal, or for workers to write or to end. Returns the places of those workers.
fn wait_for_output(workers: &[Worker], signals: &SignalFd) -> Result<Vec<usize>> {
    let sources = workers.iter().map(|worker| worker.errors.as_fd()).chain([signals.as_fd()]);
    let mut sources = Vec::from_iter(sources.map(|source| PollFd::new(source, PollFlags::POLLIN)));
    match poll(&mut sources, PollTimeout::NONE) {
        Ok(_) | Err(Errno::EINTR) => Ok((0..workers.len()).filter(|at| sources[*at].any() == Some(true)).collect()),
        Err(error) => Err(error.into()),
    }
}

struct Worker {
    number: usize,
    child: Child,
    /// The worker's standard output. It is in memory, so that it can still tell of a full disk.
    reports: File,
    errors: ChildStderr,
    unfinished_line: Vec<u8>,
    /// All that a worker which crashes can say.
    last_lines: VecDeque<String>,
    /// The most runs that were under way at once while this worker ran.
    most_at_once: usize,
}

impl Worker {
    fn start(number: usize, mut command: Command) -> Result<Self> {
        debug!(run = number, ?command, "starting a worker");
        let reports = File::from(memfd_create("reports", MFdFlags::MFD_CLOEXEC)?);
        // The worker gets a process group of its own, so that it hears of Ctrl-C only once, from this process.
        command.stdin(Stdio::null()).stdout(reports.try_clone()?).stderr(Stdio::piped()).process_group(0);
        let mut child = command.spawn()?;
        let errors = child.stderr.take().context("it has no pipe")?;
        Ok(Self {
            number,
            child,
            reports,
            errors,
            unfinished_line: Vec::new(),
            last_lines: VecDeque::new(),
            most_at_once: 0,
        })
    }

    /// Passes on the lines that have come. Returns false once the worker has ended.
    fn read_errors(&mut self, runs: &mut dyn Runs) -> bool {
        const KEPT_LINES: usize = 3;
        let mut bytes = [0; 4096];
        let length = self.errors.read(&mut bytes).unwrap_or(0);
        self.unfinished_line.extend(&bytes[..length]);
        while let Some(end) = self.unfinished_line.iter().position(|byte| *byte == b'\n') {
            let line = String::from_utf8_lossy(&self.unfinished_line[..end]).into_owned();
            self.unfinished_line.drain(..=end);
            runs.show(self.number, &line);
            self.last_lines.push_back(line);
            self.last_lines.drain(..self.last_lines.len().saturating_sub(KEPT_LINES));
        }
        length > 0
    }

    fn end(&mut self) -> Result<Ended> {
        let status = self.child.wait()?;
        let code = status.code().and_then(|code| code.try_into().ok());
        let mut ended = Ended { exit_code: code.unwrap_or(COULD_NOT_RUN), ..Ended::default() };
        self.reports.rewind()?;
        for report in serde_json::Deserializer::from_reader(std::io::BufReader::new(&self.reports)).into_iter() {
            match report {
                Ok(Report::Warning(warning)) => ended.warnings.push(warning),
                Ok(Report::Error(error)) => ended.error = Some(error),
                Ok(Report::Results(text)) => ended.results = serde_json::from_str(&text).ok().zip(Some(text)),
                Err(_) => break,
            }
        }
        if ended.error.is_none() && ended.exit_code > EXPECTATION_FAILED {
            let how = match status.signal() {
                Some(libc::SIGKILL) => {
                    "it was killed, as the kernel does when the host is out of memory: try fewer --jobs".into()
                }
                _ => format!("it ended with {status}"),
            };
            ended.error = Some(self.last_lines.iter().fold(how, |text, line| text + "\n  " + line));
        }
        Ok(ended)
    }
}

impl Drop for Worker {
    fn drop(&mut self) {
        let _ = self.child.kill().and_then(|()| self.child.wait());
    }
}
