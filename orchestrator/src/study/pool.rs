//! Carries out a study's runs. Each has a process of its own, so that a run that fails does not end the others.

use std::collections::VecDeque;
use std::fs::{self, File};
use std::io::{Read, Seek};
use std::os::unix::process::{CommandExt, ExitStatusExt};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, ExitStatus, Stdio};

use anyhow::{Context, Result, bail};
use nix::sys::memfd::{MFdFlags, memfd_create};
use nix::sys::signal::Signal;
use node_agent::hosting::stop_signals;
use tracing::{debug, info};

use testbed_results::Results;
use testbed_results::folder::{LOGS, OutputFolder};
use testbed_results::store::{DISK_FULL, RESULTS, read_json};
use testbed_results::study::Plan;

/// The outcome of a run. The first field of each variant is the run's number.
pub enum Progress {
    Stored(usize, Box<Results>),
    Failed(usize, String),
    /// The run was unsound while others ran. It will run again, with at most the given number of runs at once.
    Requeued(usize, usize),
}

struct Worker {
    number: usize,
    child: Child,
    /// The worker's standard error. It is in memory, so that it can still tell of a full disk.
    errors: File,
    /// The most runs that were under way at once while this worker ran.
    peak_concurrency: usize,
}

pub struct Pool<'a> {
    pub plan: &'a Plan,
    pub folder: &'a OutputFolder,
    pub max_parallel: usize,
    /// Makes the command that carries out a run and leaves its results in a folder. It also sets the standard output.
    pub command: &'a dyn Fn(usize, &Path) -> Command,
}

impl Pool<'_> {
    /// Carries out the waiting runs. Returns the signal that stopped the study early, if any.
    pub fn run(
        mut self,
        mut waiting: VecDeque<usize>,
        mut on_progress: impl FnMut(Progress),
    ) -> Result<Option<Signal>> {
        let signals = stop_signals() | Signal::SIGCHLD;
        signals.thread_block()?;
        info!(runs = waiting.len(), max_at_once = self.max_parallel, "starting the workers");
        let (mut workers, ceiling, mut sound_in_a_row) = (Workers(Vec::new()), self.max_parallel, 0);
        while !(waiting.is_empty() && workers.0.is_empty()) {
            while workers.0.len() < self.max_parallel
                && let Some(number) = waiting.pop_front()
            {
                workers.0.push(self.start(number)?);
            }
            let concurrency = workers.0.len();
            workers.0.iter_mut().for_each(|worker| worker.peak_concurrency = worker.peak_concurrency.max(concurrency));
            match signals.wait()? {
                Signal::SIGCHLD => {}
                stop => return Ok(Some(stop)),
            }
            for index in (0..workers.0.len()).rev() {
                if let Some(status) = workers.0[index].child.try_wait()? {
                    let progress = self.collect(&workers.0.remove(index), status)?;
                    if let Progress::Requeued(number, _) = progress {
                        waiting.push_front(number);
                    }
                    // After enough sound runs the limit rises again, since another program may have caused the
                    // overload.
                    let is_sound = matches!(&progress, Progress::Stored(_, results) if results.is_sound());
                    sound_in_a_row = if is_sound { sound_in_a_row + 1 } else { 0 };
                    if sound_in_a_row >= 2 * self.max_parallel {
                        (self.max_parallel, sound_in_a_row) = ((self.max_parallel + 1).min(ceiling), 0);
                    }
                    on_progress(progress);
                }
            }
        }
        Ok(None)
    }

    fn scratch(&self, number: usize) -> PathBuf {
        self.folder.staging().join(number.to_string())
    }

    fn start(&self, number: usize) -> Result<Worker> {
        let scratch = self.scratch(number);
        fs::create_dir_all(scratch.join(LOGS)).with_context(|| format!("cannot write to {}", scratch.display()))?;
        let errors = File::from(memfd_create("errors", MFdFlags::MFD_CLOEXEC).context("cannot start a run")?);
        let mut command = (self.command)(number, &scratch);
        info!(run = number, "starting {}", self.plan.describe(&self.plan.runs[number]));
        debug!(run = number, ?command, "starting a worker");
        // The worker gets a process group of its own, so that Ctrl-C reaches only this process.
        let child = command.stdin(Stdio::null()).stderr(errors.try_clone()?).process_group(0).spawn();
        Ok(Worker { number, child: child.context("cannot start a run")?, errors, peak_concurrency: 0 })
    }

    fn collect(&mut self, worker: &Worker, status: ExitStatus) -> Result<Progress> {
        let (number, scratch) = (worker.number, self.scratch(worker.number));
        let progress = match read_json::<Results>(&scratch.join(RESULTS)).ok().filter(|_| status.success()) {
            Some(results) if !results.is_sound() && worker.peak_concurrency > 1 => {
                self.max_parallel = self.max_parallel.min(worker.peak_concurrency / 2);
                Progress::Requeued(number, self.max_parallel)
            }
            Some(results) => {
                let path = self.plan.runs[number].path(self.folder.path());
                fs::rename(scratch.join(RESULTS), &path).with_context(|| format!("cannot write {}", path.display()))?;
                Progress::Stored(number, Box::new(results))
            }
            None => {
                // Every later run would fail in the same way. A program that cannot write its log may not say why.
                const RESUME: &str =
                    "The runs so far are kept: free some space, and the same command resumes the study";
                let cause = worker.failure(status);
                match self.folder.check_room() {
                    Err(error) => bail!("{error:#}. {RESUME}"),
                    Ok(()) if cause.contains(DISK_FULL) => bail!("{cause}. {RESUME}"),
                    Ok(()) => Progress::Failed(number, cause),
                }
            }
        };
        match &progress {
            Progress::Stored(_, results) => {
                info!(run = number, passed = results.passed, sound = results.is_sound(), "the run finished")
            }
            Progress::Failed(..) => info!(run = number, %status, "the run failed"),
            Progress::Requeued(_, limit) => {
                info!(run = number, max_at_once = limit, "the run was unsound, and is queued again")
            }
        }
        let _ = fs::remove_dir_all(scratch);
        Ok(progress)
    }
}

impl Worker {
    /// Why the worker left no results.
    fn failure(&self, status: ExitStatus) -> String {
        let (mut errors, mut bytes) = (&self.errors, Vec::new());
        let _ = errors.rewind().and_then(|()| errors.read_to_end(&mut bytes));
        match String::from_utf8_lossy(&bytes).trim().trim_start_matches("error: ") {
            "" if status.signal() == Some(libc::SIGKILL) => {
                "it was killed, as the kernel does when the host is out of memory: try fewer --jobs".to_owned()
            }
            "" => format!("it ended with {status}"),
            cause => cause.to_owned(),
        }
    }
}

struct Workers(Vec<Worker>);

impl Drop for Workers {
    fn drop(&mut self) {
        for Worker { child, .. } in &mut self.0 {
            let _ = child.kill().and_then(|()| child.wait());
        }
    }
}
